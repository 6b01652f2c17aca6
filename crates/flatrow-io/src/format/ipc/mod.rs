//! Arrow IPC.

pub(crate) mod read;
pub(crate) mod write;
