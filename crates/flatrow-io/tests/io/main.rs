//! Tests of sources, sinks and jobs, through files.
#![expect(clippy::unwrap_used, reason = "a panic is a failed test")]

mod columnar;
mod files;
mod folder;
mod json;
mod parquet_sink;
mod scratch;
