//! Tests of sources, sinks and jobs, through files.
#![expect(clippy::unwrap_used, reason = "a panic is a failed test")]

mod columnar;
mod embedding;
mod files;
mod folder;
mod json;
mod json_streaming;
mod layers;
#[cfg(feature = "cloud")]
mod own_store;
mod parquet_copy;
mod parquet_sink;
mod reshaping;
mod scratch;
mod second_opinion;

#[rustfmt::skip]
#[allow(warnings, clippy::all, clippy::pedantic, reason = "it is frozen, and lints are not")]
#[path = "../../../../testdata/released/0.1.0/rust/files.rs"]
mod released_0_1_0;
