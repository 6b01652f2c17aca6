//! Tests of the engine through its public API.
#![expect(clippy::unwrap_used, reason = "a panic is a failed test")]

mod leaves;
mod lists;
mod properties;
mod reference;
mod shaping;
mod spelling;

#[rustfmt::skip]
#[allow(warnings, clippy::all, clippy::pedantic, reason = "it is frozen, and lints are not")]
#[path = "../../../../testdata/released/0.1.0/rust/engine.rs"]
mod released_0_1_0;
