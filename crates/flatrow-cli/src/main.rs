//! The `flatrow` binary.

use std::process::ExitCode;

// Batches are large and short-lived. The system allocator hands their pages back each time, and
// faulting them in again costs more than the work on them.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Lets the allocator keep freed pages until the next row group needs them. By default it returns
/// them after 10 ms, and the system must then clear them again. `MIMALLOC_PURGE_DELAY` still wins.
#[expect(unsafe_code, reason = "the allocator's settings are C functions")]
fn keep_freed_pages() {
    /// `mi_option_purge_delay`, which the bindings do not name.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    const MILLISECONDS: std::ffi::c_long = 200;
    // SAFETY: it only stores a number, and no other thread runs yet.
    unsafe { libmimalloc_sys::mi_option_set_default(PURGE_DELAY, MILLISECONDS) }
}

fn main() -> ExitCode {
    keep_freed_pages();
    flatrow_cli::run(std::env::args_os()).into()
}
