//! What every layer shares: errors, settings, threads, and small tools for text and bytes.

pub(crate) mod address;
pub(crate) mod arithmetic;
pub(crate) mod byte_count;
pub(crate) mod caveat;
pub(crate) mod context;
pub(crate) mod error;
pub(crate) mod mends;
pub(crate) mod monitor;
#[cfg(feature = "cloud")]
pub(crate) mod own_stores;
pub(crate) mod parallel;
pub(crate) mod report;
mod setters;
pub(crate) mod settings;
pub(crate) mod short_text;
pub(crate) mod terminal;
pub(crate) mod tokenizer;
