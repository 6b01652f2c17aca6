//! Parquet.

pub(crate) mod leaves;
pub(crate) mod read;
pub(crate) mod write;
