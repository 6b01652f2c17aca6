//! Tests of the engine through its public API.
#![expect(clippy::unwrap_used, reason = "a panic is a failed test")]

mod properties;
mod reference;
mod shaping;
mod spelling;
