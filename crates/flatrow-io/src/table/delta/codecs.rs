//! The encodings in a Delta table that take a crate of their own.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_schema::{ArrowError, SchemaRef};
use roaring::RoaringTreemap;
use serde::Serialize;

use crate::storage::entry::DeletedRows;

pub(super) fn from_base85(text: &str) -> Option<Vec<u8>> {
    text.len().is_multiple_of(5).then(|| z85::decode(text).ok())?
}

/// The rows of a portable 64-bit Roaring bitmap, if it is whole and has so many.
pub(super) fn bitmap(bytes: &[u8], count: u64) -> Option<Box<dyn DeletedRows>> {
    let rows = RoaringTreemap::deserialize_from(bytes).ok().filter(|rows| rows.len() == count)?;
    Some(Box::new(rows))
}

impl DeletedRows for RoaringTreemap {
    fn among(&self, rows: Range<u64>) -> Vec<u64> {
        let mut deleted = self.iter();
        deleted.advance_to(rows.start);
        deleted.take_while(|row| *row < rows.end).collect()
    }
}

pub(super) fn to_batch(
    rows: &[impl Serialize],
    schema: SchemaRef,
) -> Result<RecordBatch, ArrowError> {
    let mut decoder = arrow_json::ReaderBuilder::new(schema.clone()).build_decoder()?;
    decoder.serialize(rows)?;
    Ok(decoder.flush()?.unwrap_or_else(|| RecordBatch::new_empty(schema)))
}

/// A line of JSON for each row, with maps as objects, and without nulls.
pub(super) fn to_lines(batch: &RecordBatch) -> Result<Vec<u8>, ArrowError> {
    let mut writer = arrow_json::LineDelimitedWriter::new(Vec::new());
    writer.write(batch).map(|()| writer.into_inner())
}
