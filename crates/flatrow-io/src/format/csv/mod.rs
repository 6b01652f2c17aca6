//! CSV and TSV.

pub(super) mod write;
