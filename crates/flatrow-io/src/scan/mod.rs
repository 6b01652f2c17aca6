//! The passes over the inputs: those that settle one schema, and the one that reads nested batches.

pub(crate) mod date64;
pub(crate) mod infer;
pub(crate) mod measures;
pub(crate) mod morsels;
pub(crate) mod path_columns;
pub(crate) mod queue;
pub(crate) mod read;
pub(crate) mod source;
pub(crate) mod survey;
pub(crate) mod text_dates;
pub(crate) mod variants;
