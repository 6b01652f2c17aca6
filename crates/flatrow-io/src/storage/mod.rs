//! Inputs and outputs as bytes: on disk, in memory and in stores.

#[cfg(feature = "cloud")]
pub(crate) mod cloud;
pub(crate) mod content;
pub(crate) mod copy;
pub(crate) mod encoding;
pub(crate) mod identity;
pub(crate) mod input;
pub(crate) mod list;
pub(crate) mod local;
pub(crate) mod memory;
pub(crate) mod output;
pub(crate) mod paths;
pub(crate) mod table_format;
pub(crate) mod unreadable;
