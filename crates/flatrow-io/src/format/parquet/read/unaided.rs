//! The page decoder without its safety net, for tests and fuzzing.

use super::ParquetFile;
use super::direct::PageDecoder;
use crate::format::input::Numbers;
use crate::storage::memory::Memory;
use arrow_array::RecordBatch;
use std::sync::Arc;

/// The batches that the page decoder alone makes of a file's first row group, and whether it came
/// to the end. The parquet crate's reader does not take over, and a panic is not caught.
#[must_use]
pub fn decode_pages(
    file: Vec<u8>,
    batch_records: usize,
    numbers_as_keys: bool,
) -> (Vec<RecordBatch>, bool) {
    let numbers = if numbers_as_keys { Numbers::Keys } else { Numbers::Values };
    let file = ParquetFile::open("in", Arc::new(Memory(file.into())), None).ok();
    let mut decoder = file.filter(|file| file.row_groups() > 0).and_then(|file| {
        let (group, columns) =
            (file.footer.metadata.row_group(0), (&file.footer.stored, &file.columns[..]));
        PageDecoder::new(file.fetching(0), group, columns, batch_records, numbers)
    });
    let mut batches = Vec::new();
    while let Some(batch) = decoder.as_mut().and_then(PageDecoder::next) {
        if batch.num_rows() == 0 {
            return (batches, true);
        }
        batches.push(batch);
    }
    (batches, false)
}
