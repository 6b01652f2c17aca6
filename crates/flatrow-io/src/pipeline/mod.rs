//! Turns nested batches into rows, and delivers those whole or not at all.

pub(crate) mod conversion;
mod copying;
pub(crate) mod delivery;
mod growth;
pub(crate) mod inputs;
pub(crate) mod outputs;
pub(crate) mod summary;
mod worker;
