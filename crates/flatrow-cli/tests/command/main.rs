//! Tests of the built command.
#![expect(clippy::unwrap_used, reason = "a panic is a failed test")]

mod auto;
mod cases;
#[cfg(feature = "switches")]
mod fast_paths;
#[cfg(unix)]
mod faults;
#[cfg(unix)]
mod kills;

const BINARY: &str = env!("CARGO_BIN_EXE_flatrow");
