//! Reads the needed leaves of a Parquet file, a row group at a time.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{ArrowError, DataType, Fields, IntervalUnit, Schema};
use flatrow::internal::{children, element, same_name};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Encoding;
use parquet::file::metadata::ColumnChunkMetaData;

use super::footer::{Chunks, Footer, retype};
use super::pieces::Wanted;
use super::{Batches, decoding};
use crate::error::{Error, Result};
use crate::input::Blob;

/// A batch holds about this many values of its longest leaf, so that it stays in the cache.
const BATCH_VALUES: u64 = 32 * 1024;
/// And about this many bytes at most.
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
        super::scale(self.blob.size(), self.records(group), records)
    }

    fn chunks(&self, group: usize) -> impl Iterator<Item = &ColumnChunkMetaData> {
        let group = self.footer.metadata.row_group(group);
        self.columns.iter().filter_map(|&column| group.columns().get(column))
    }

    /// About the bytes of a row group's needed leaves, once decoded.
    pub(crate) fn weight(&self, group: usize) -> u64 {
        let bytes = |chunk: &ColumnChunkMetaData| {
            chunk
                .uncompressed_size()
                .unsigned_abs()
                .saturating_add(chunk.num_values().unsigned_abs().saturating_mul(4))
        };
        self.chunks(group).map(bytes).fold(0, u64::saturating_add)
    }

    pub(crate) fn batches(&self, group: usize) -> Result<Batches> {
        let records = self.records(group);
        let values = self
            .chunks(group)
            .map(|chunk| chunk.num_values().unsigned_abs())
            .max()
            .unwrap_or(records);
        let rows = super::scale(records, BATCH_VALUES, values).min(super::scale(
            records,
            BATCH_BYTES,
            self.weight(group),
        ));
        let mut reader = decoding(&self.name, "Parquet", || {
            let options =
                ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(self.carriers(group))));
            let metadata = ArrowReaderMetadata::try_new(self.footer.metadata.clone(), options)?;
            let mask =
                ProjectionMask::leaves(metadata.parquet_schema(), self.columns.iter().copied());
            let ranges = self.chunks(group).map(ColumnChunkMetaData::byte_range);
            let ranges: Vec<_> =
                ranges.map(|(start, len)| start..start.saturating_add(len)).collect();
            ParquetRecordBatchReaderBuilder::new_with_metadata(
                Chunks(self.blob.clone().expecting(&ranges)),
                metadata,
            )
            .with_row_groups(vec![group])
            .with_projection(mask)
            .with_batch_size(usize::try_from(rows.clamp(1, BATCH_VALUES)).unwrap_or(1))
            .build()
        })?;
        let (name, mut read) = (self.name.clone(), 0);
        let intervals: Vec<_> =
            self.columns.iter().map(|column| self.footer.intervals.contains(column)).collect();
        Ok(Box::new(move || {
            let batch: Option<RecordBatch> =
                decoding(&name, "Parquet", || reader.next().transpose())?;
            read += batch.as_ref().map_or(0, RecordBatch::num_rows) as u64;
            if batch.is_none() && read < records {
                let cause = format!(
                    "the Parquet data is corrupt (a row group of {records} records holds {read}); get the file again"
                );
                return Err(Error::input(&name, cause));
            }
            Ok(batch.map(|batch| with_intervals(batch, &intervals)).transpose()?)
        }))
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

/// Turns the leaves that are intervals from their raw bytes into their type.
fn with_intervals(batch: RecordBatch, intervals: &[bool]) -> Result<RecordBatch, ArrowError> {
    if !intervals.contains(&true) {
        return Ok(batch);
    }
    let fields = retype(batch.schema_ref().fields(), |leaf, data_type| {
        if intervals[leaf] {
            DataType::Interval(IntervalUnit::MonthDayNano)
        } else {
            data_type.clone()
        }
    });
    super::conform_batch(batch, fields)
}

fn is_dictionary(chunk: &ColumnChunkMetaData) -> bool {
    let only =
        |encoding| chunk.page_encoding_stats_mask().is_some_and(|pages| pages.is_only(encoding));
    only(Encoding::RLE_DICTIONARY) || only(Encoding::PLAIN_DICTIONARY)
}

/// Notes for each leaf whether it is needed. A wanted list or struct needs at least one leaf, to
/// tell its length or whether it is null, even if this file lacks all its wanted fields.
fn mark(data_type: &DataType, wanted: Option<&DataType>, needed: &mut Vec<bool>) {
    let start = needed.len();
    match (data_type, element(data_type)) {
        (DataType::Struct(fields), _) => {
            let among: Fields = wanted.map(children).unwrap_or_default().into();
            for (field, position) in fields.iter().zip(same_name(fields, &among)) {
                mark(
                    field.data_type(),
                    position.map(|position| among[position].data_type()),
                    needed,
                );
            }
        }
        // The reader takes a map only with both its key and its value.
        (DataType::Map(..), Some(entry)) => {
            let among = wanted.and_then(element);
            for field in children(entry.data_type()) {
                let same = among
                    .iter()
                    .flat_map(|among| children(among.data_type()))
                    .find(|other| other.name() == field.name());
                let below = wanted.map(|_| same.map_or(&DataType::Null, |same| same.data_type()));
                mark(field.data_type(), below, needed);
            }
        }
        (_, Some(item)) => {
            let among = wanted.map(|wanted| {
                element(wanted).map_or(DataType::Null, |item| item.data_type().clone())
            });
            mark(item.data_type(), among.as_ref(), needed);
        }
        _ => needed.push(wanted.is_some()),
    }
    if wanted.is_some()
        && !needed[start..].contains(&true)
        && let Some(first) = children(data_type).first()
    {
        let mut shortest = Vec::new();
        mark(first.data_type(), Some(&DataType::Null), &mut shortest);
        needed[start..start + shortest.len()].copy_from_slice(&shortest);
    }
}
