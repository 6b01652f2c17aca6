//! Takes the place of `codecs` in a build without the `delta` feature, which refuses every table
//! before it comes here.

use arrow_array::RecordBatch;
use arrow_schema::{ArrowError, SchemaRef};
use serde::Serialize;

use crate::storage::entry::DeletedRows;

fn lacking() -> ArrowError {
    ArrowError::NotYetImplemented("this build has no `delta` feature".to_owned())
}

pub(super) fn from_base85(_text: &str) -> Option<Vec<u8>> {
    None
}

pub(super) fn bitmap(_bytes: &[u8], _count: u64) -> Option<Box<dyn DeletedRows>> {
    None
}

pub(super) fn to_lines(_: &RecordBatch) -> Result<Vec<u8>, ArrowError> {
    Err(lacking())
}

pub(super) fn to_batch(_: &[impl Serialize], _: SchemaRef) -> Result<RecordBatch, ArrowError> {
    Err(lacking())
}
