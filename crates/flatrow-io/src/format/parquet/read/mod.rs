//! Reads the needed leaves of a Parquet file, a row group at a time.

pub(crate) mod direct;
pub(crate) mod footer;
mod hints;
pub(crate) mod projection;
mod reading;
mod required;
mod spark;
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) mod unaided;
mod variants;

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch, StructArray};
use arrow_schema::{ArrowError, DataType, Fields, IntervalUnit, Schema};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Encoding;
use parquet::file::metadata::ColumnChunkMetaData;

use self::footer::{FileBytes, Footer, retype};
use self::projection::mark;
use self::reading::RowGroupReader;
use crate::base::arithmetic::scale;
use crate::base::error::{Error, Result};
use crate::format::columnar::{Batches, decoding};
use crate::format::input::{Numbers, Wanted};
use crate::storage::input::Blob;

/// A batch holds about this many values of its longest leaf, so that it stays in the cache.
const BATCH_VALUES: u64 = 32 * 1024;
/// A batch holds about this many bytes at most.
const BATCH_BYTES: u64 = 4 << 20;

pub(crate) struct ParquetFile {
    name: String,
    blob: Arc<dyn Blob>,
    pub footer: Footer,
    /// The columns to read, by number.
    columns: Vec<usize>,
}

impl ParquetFile {
    pub(crate) fn open(
        name: &str,
        blob: Arc<dyn Blob>,
        wanted: Option<Wanted<'_>>,
    ) -> Result<Self> {
        let footer = decoding(name, "Parquet", || Footer::read(&blob))?;
        let all = DataType::Struct(footer.fields.clone());
        let wanted =
            wanted.map_or_else(|| all.clone(), |wanted| DataType::Struct(wanted(&footer.fields)));
        let mut needed = Vec::new();
        mark(&all, Some(&wanted), &mut needed);
        let columns = (0..needed.len()).filter(|&column| needed[column]).collect();
        Ok(Self { name: name.to_owned(), blob, footer, columns })
    }

    pub(crate) fn row_groups(&self) -> usize {
        self.footer.metadata.num_row_groups()
    }

    pub(crate) fn records(&self, group: usize) -> u64 {
        self.footer.metadata.row_group(group).num_rows().unsigned_abs()
    }

    /// The share of the file's bytes that stands for this row group, for progress.
    pub(crate) fn stored_bytes(&self, group: usize) -> u64 {
        let records = self.footer.metadata.file_metadata().num_rows().unsigned_abs();
        scale(self.blob.size(), self.records(group), records)
    }

    fn chunks(&self, group: usize) -> impl Iterator<Item = &ColumnChunkMetaData> {
        let group = self.footer.metadata.row_group(group);
        self.columns.iter().filter_map(|&column| group.columns().get(column))
    }

    /// About the bytes of a row group's needed leaves, once decoded.
    pub(crate) fn weight(&self, group: usize) -> u64 {
        self.chunks(group).map(chunk_weight).fold(0, u64::saturating_add)
    }

    pub(crate) fn batches(self: &Arc<Self>, group: usize, numbers: Numbers) -> Batches {
        let mut reading = RowGroupReader::new(self, group, self.batch_records(group), numbers);
        let first = || (0..group).map(|earlier| self.records(earlier)).sum();
        let batches = Box::new(move || reading.next());
        match self.footer.index.clone() {
            Some(index) => index.appending(batches, first()),
            None => batches,
        }
    }

    /// Why a row group cannot be read, if its pages are said to be in another file.
    fn elsewhere(&self, group: usize) -> Option<Error> {
        let path = self
            .chunks(group)
            .find_map(|chunk| chunk.file_path().filter(|path| !path.is_empty()))?;
        let cause =
            format!("this is a summary of other Parquet files, such as {path}; name those instead");
        Some(Error::input(&self.name, cause))
    }

    fn batch_records(&self, group: usize) -> usize {
        let records = self.records(group);
        let values = self.chunks(group).map(|chunk| chunk.num_values().unsigned_abs()).max();
        let by_values = scale(records, BATCH_VALUES, values.unwrap_or(records));
        let by_bytes = scale(records, BATCH_BYTES, self.weight(group));
        usize::try_from(by_values.min(by_bytes).clamp(1, BATCH_VALUES)).unwrap_or(1)
    }

    /// The file, told that this row group is about to be read.
    fn fetching(&self, group: usize) -> FileBytes {
        let ranges = self.chunks(group).map(ColumnChunkMetaData::byte_range);
        let ranges: Vec<_> = ranges.map(|(start, len)| start..start.saturating_add(len)).collect();
        FileBytes(self.blob.clone().expecting(&ranges))
    }

    fn stock(
        &self,
        chunks: FileBytes,
        group: usize,
        size: usize,
    ) -> parquet::errors::Result<ParquetRecordBatchReader> {
        let options =
            ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(self.carriers(group))));
        let metadata = ArrowReaderMetadata::try_new(self.footer.metadata.clone(), options)?;
        let mask = ProjectionMask::leaves(metadata.parquet_schema(), self.columns.iter().copied());
        ParquetRecordBatchReaderBuilder::new_with_metadata(chunks, metadata)
            .with_row_groups(vec![group])
            .with_projection(mask)
            .with_batch_size(size)
            .build()
    }

    /// A batch of the stock reader, with valid nulls, and with intervals for their raw bytes.
    fn mended(&self, batch: RecordBatch) -> Result<RecordBatch, ArrowError> {
        let records: ArrayRef = Arc::new(StructArray::from(batch));
        let batch = crate::schema::batch::batch_of(required::mended(&records, None)?.as_struct())?;
        if self.footer.intervals.is_empty() {
            return Ok(batch);
        }
        let fields = retype(batch.schema_ref().fields(), |leaf, data_type| {
            if self.footer.intervals.contains(&self.columns[leaf]) {
                DataType::Interval(IntervalUnit::MonthDayNano)
            } else {
                data_type.clone()
            }
        });
        crate::schema::batch::conform_batch(batch, fields)
    }

    /// Text is read without copying it: as keys where the whole chunk uses its dictionary, else as
    /// views of the pages. Neither form has a limit of 2 GiB.
    fn carriers(&self, group: usize) -> Fields {
        let chunks = self.footer.metadata.row_group(group).columns();
        retype(&self.footer.stored, |column, leaf| match leaf {
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View
                if chunks.get(column).is_some_and(is_dictionary) =>
            {
                DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8))
            }
            DataType::Utf8 | DataType::LargeUtf8 => DataType::Utf8View,
            DataType::Binary | DataType::LargeBinary => DataType::BinaryView,
            other => other.clone(),
        })
    }
}

/// About the bytes of a column chunk, once decoded.
pub(super) fn chunk_weight(chunk: &ColumnChunkMetaData) -> u64 {
    let levels = chunk.num_values().unsigned_abs().saturating_mul(4);
    chunk.uncompressed_size().unsigned_abs().saturating_add(levels)
}

fn is_dictionary(chunk: &ColumnChunkMetaData) -> bool {
    let only =
        |encoding| chunk.page_encoding_stats_mask().is_some_and(|pages| pages.is_only(encoding));
    only(Encoding::RLE_DICTIONARY) || only(Encoding::PLAIN_DICTIONARY)
}
