//! The `flatrow` binary.

use std::process::ExitCode;

// Batches are large and short-lived. The system allocator hands their pages back each time, and
// faulting them in again costs more than the work on them.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    flatrow_cli::run(std::env::args_os()).into()
}
