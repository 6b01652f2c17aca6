//! Reads a Parquet footer, and mends what would make the parquet crate lose values.

use std::io::BufReader;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, IntervalUnit, TimeUnit};
use bytes::Bytes;
use flatrow::Path;
use flatrow::internal::{children, element, map_leaves};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, parquet_to_arrow_schema};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{
    FileMetaData, ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData,
};
use parquet::file::reader::{ChunkReader, Length};
use parquet::schema::types::ColumnDescPtr;
use serde_json::Value;

use super::{hints, spark, variants};
use crate::base::caveat::{Caveat, Caveats};
use crate::format::pandas::{RangeIndex, note_timedeltas};
use crate::format::parquet::leaves::with_leaves;
use crate::format::parquet::write::categories::widened;
use crate::schema::geometry;
use crate::storage::input::{Blob, BlobReader, read_range};

/// A blob, as the parquet crate reads it.
#[derive(Clone)]
pub(crate) struct FileBytes(pub Arc<dyn Blob>);

impl Length for FileBytes {
    fn len(&self) -> u64 {
        self.0.size()
    }
}

impl ChunkReader for FileBytes {
    type T = BufReader<BlobReader>;

    fn get_read(&self, offset: u64) -> Result<Self::T> {
        // Only page headers are read this way.
        Ok(BufReader::with_capacity(512, BlobReader { blob: self.0.clone(), offset }))
    }

    fn get_bytes(&self, offset: u64, len: usize) -> Result<Bytes> {
        Ok(read_range(&self.0, offset, len)?)
    }
}

pub(crate) struct Footer {
    pub metadata: Arc<ParquetMetaData>,
    /// The types that the file's columns have, for users.
    pub fields: Fields,
    /// The fields by the schema alone, without what other programs' entries and the pages add.
    pub declared: Fields,
    /// The types that its columns are decoded to.
    pub stored: Fields,
    /// The columns that are decoded as bytes, and are intervals.
    pub intervals: Vec<usize>,
    pub index: Option<RangeIndex>,
    pub caveats: Caveats,
}

/// The value of one of the footer's entries.
pub(super) fn entry<'a>(metadata: &'a ParquetMetaData, key: &str) -> Option<&'a str> {
    let entries = metadata.file_metadata().key_value_metadata()?;
    entries.iter().find(|entry| entry.key == key).map(|entry| entry.value.as_deref().unwrap_or(""))
}

impl Footer {
    pub(crate) fn read(blob: &Arc<dyn Blob>) -> Result<Self> {
        let chunks = FileBytes(blob.clone());
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&chunks)?;
        let (original, mut caveats) = (metadata.file_metadata().schema_descr(), Caveats::default());
        let hint = hints::usable(original, entry(&metadata, ARROW_SCHEMA_META_KEY), &mut caveats)?;
        // Arrow's writers store intervals that lose nothing, unless they say that all parts are used.
        let mut hinted = Vec::new();
        let is_interval =
            |column: &ColumnDescPtr| column.converted_type() == ConvertedType::INTERVAL;
        if hint.is_some() && original.columns().iter().any(is_interval) {
            retype(parquet_to_arrow_schema(original, hint.as_ref())?.fields(), |_, leaf| {
                hinted.push(leaf.clone());
                leaf.clone()
            });
        }
        let whole_interval = |column: usize| {
            is_interval(&original.column(column))
                && !matches!(
                    hinted.get(column),
                    Some(DataType::Interval(IntervalUnit::YearMonth | IntervalUnit::DayTime))
                )
        };
        // Enums become text rather than bytes, and whole intervals their raw 12 bytes.
        let schema = with_leaves(original, &|column, bare| match original
            .column(column)
            .converted_type()
        {
            _ if whole_interval(column) => Some(bare.with_length(12)),
            ConvertedType::ENUM => Some(bare.with_logical_type(Some(LogicalType::String))),
            _ => None,
        })?;
        let arrow = parquet_to_arrow_schema(&schema, hint.as_ref())?;
        let declared = retype(arrow.fields(), |column, leaf| match leaf {
            // Nanoseconds wrap around after the year 2262.
            DataType::Timestamp(_, zone)
                if original.column(column).physical_type() == Physical::INT96 =>
            {
                DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
            }
            leaf => leaf.clone(),
        });
        let stored =
            variants::marked(refined(&declared, &metadata, &chunks, &mut caveats), &metadata);
        let with_intervals = |fields: &Fields| {
            let whole = DataType::Interval(IntervalUnit::MonthDayNano);
            retype(fields, |column, leaf| {
                if whole_interval(column) { &whole } else { leaf }.clone()
            })
        };
        let (fields, declared) = (with_intervals(&stored), with_intervals(&declared));
        // The reader takes one entry fewer than narrow keys can number.
        let stored = retype(&stored, |_, leaf| widened(leaf));
        let intervals =
            (0..schema.num_columns()).filter(|&column| whole_interval(column)).collect();
        // The reader trusts the total, which some writers leave at 0.
        let mut counts = metadata.row_groups().iter().map(RowGroupMetaData::num_rows);
        let rows = counts.try_fold(0_i64, |sum, rows| sum.checked_add(rows).filter(|_| rows >= 0));
        let rows =
            rows.ok_or_else(|| ParquetError::General("a row count is out of range".to_owned()))?;
        let pandas = entry(&metadata, RangeIndex::KEY)
            .or_else(|| arrow.metadata().get(RangeIndex::KEY).map(String::as_str));
        let index = pandas
            .and_then(|pandas| RangeIndex::described(pandas, &fields))
            .filter(|index| index.records == rows.unsigned_abs());
        if let Some(pandas) = pandas {
            note_timedeltas(pandas, &fields, &mut caveats);
        }
        if let Some(index) = &index {
            index.note(&mut caveats);
        }
        let version = metadata.file_metadata().version();
        let file = FileMetaData::new(version, rows, None, None, Arc::new(schema), None);
        let metadata =
            Arc::new(ParquetMetaData::new(file, metadata.into_builder().take_row_groups()));
        Ok(Self { metadata, fields, declared, stored, intervals, index, caveats })
    }
}

/// The fields with what the rest of the footer says of each leaf.
fn refined(
    fields: &Fields,
    metadata: &ParquetMetaData,
    chunks: &FileBytes,
    caveats: &mut Caveats,
) -> Fields {
    let schema = metadata.file_metadata().schema_descr();
    let geo = entry(metadata, geometry::GEO).and_then(|geo| serde_json::from_str(geo).ok());
    let geo = geo.filter(Value::is_object).unwrap_or_default();
    let (by_spark, has_hint) =
        (spark::wrote(metadata), entry(metadata, ARROW_SCHEMA_META_KEY).is_some());
    spark::note_intervals(metadata, caveats);
    for field in fields.iter().filter(|field| geometry::is_coordinates(&geo, field.name())) {
        caveats.note(Caveat::Coordinates, &Path::new([field.name()]));
    }
    let mut paths = Vec::new();
    let mut note = |caveat, column| {
        if paths.is_empty() {
            for field in fields {
                leaf_paths(field, &Path::new([field.name()]), &mut paths);
            }
        }
        caveats.note(caveat, &paths[column]);
    };
    change_leaves(fields, |column, leaf| {
        let descriptor = schema.column(column);
        let mut leaf = hints::dictionary(leaf, column, metadata, chunks);
        match (descriptor.physical_type(), descriptor.logical_type_ref(), leaf.data_type()) {
            (Physical::INT96, _, DataType::Timestamp(_, zone)) => {
                let zone = zone.clone().or_else(|| by_spark.then(|| "UTC".into()));
                leaf.set_data_type(DataType::Timestamp(TimeUnit::Microsecond, zone));
            }
            // Arrow's writers have said this of every time of day, so with a hint it means nothing.
            (_, Some(LogicalType::Time(time)), _) if time.is_adjusted_to_u_t_c && !has_hint => {
                leaf.metadata_mut().insert(UTC_TIME, "");
            }
            (Physical::BYTE_ARRAY, logical, _) => {
                let geo = if descriptor.path().parts().len() == 1 { &geo } else { &Value::Null };
                leaf = geometry::marked(&leaf, logical, geo, |key| entry(metadata, key));
            }
            _ => {}
        }
        if leaf.metadata().contains_key(UTC_TIME) {
            note(Caveat::UtcTime, column);
        }
        if by_spark && spark::has_legacy_days(metadata, column, leaf.data_type()) {
            note(Caveat::LegacyCalendar, column);
        }
        leaf
    })
}

/// The field metadata by which the parquet crate writes a time of day as one in UTC.
const UTC_TIME: &str = "adjusted_to_utc";

fn leaf_paths(field: &FieldRef, path: &Path, paths: &mut Vec<Path>) {
    if let Some(item) = element(field.data_type()) {
        return leaf_paths(&item, path, paths);
    }
    paths.extend((!field.data_type().is_nested()).then(|| path.clone()));
    for child in children(field.data_type()) {
        leaf_paths(child, &path.child(child.name()), paths);
    }
}

/// The fields with each leaf replaced. Leaves are numbered as Parquet numbers its columns.
fn change_leaves(fields: &Fields, mut change: impl FnMut(usize, &Field) -> Field) -> Fields {
    let mut column = 0;
    let mut change = |leaf: &Field| {
        column += 1;
        change(column - 1, leaf)
    };
    fields.iter().map(|field| map_leaves(field, &mut change)).collect()
}

/// The fields with the type of each leaf changed, given the leaf's number.
pub(crate) fn retype(
    fields: &Fields,
    mut change: impl FnMut(usize, &DataType) -> DataType,
) -> Fields {
    change_leaves(fields, |column, leaf| {
        leaf.clone().with_data_type(change(column, leaf.data_type()))
    })
}
