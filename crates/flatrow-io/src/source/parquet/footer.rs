//! Reads a Parquet footer, and mends what would make the parquet crate lose values.

use std::io::BufReader;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, IntervalUnit, TimeUnit};
use bytes::Bytes;
use flatrow::internal::map_leaves;
use parquet::arrow::{ARROW_SCHEMA_META_KEY, parquet_to_arrow_schema};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{
    FileMetaData, ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData,
};
use parquet::file::reader::{ChunkReader, Length};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use crate::input::{Blob, BlobReader, read_range};

/// A blob, as the parquet crate reads it.
#[derive(Clone)]
pub(crate) struct Chunks(pub Arc<dyn Blob>);

impl Length for Chunks {
    fn len(&self) -> u64 {
        self.0.size()
    }
}

impl ChunkReader for Chunks {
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
    /// The types that the file has, for users.
    pub fields: Fields,
    /// The types that its columns are decoded to.
    pub stored: Fields,
    /// The columns that are decoded as bytes, and are intervals.
    pub intervals: Vec<usize>,
}

impl Footer {
    pub(crate) fn read(blob: &Arc<dyn Blob>) -> Result<Self> {
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&Chunks(blob.clone()))?;
        let file = metadata.file_metadata();
        let (original, hints) = (file.schema_descr(), file.key_value_metadata());
        // Arrow's writers store intervals that lose nothing, unless they say that all parts are used.
        let mut hinted = Vec::new();
        if hints.is_some_and(|hints| hints.iter().any(|hint| hint.key == ARROW_SCHEMA_META_KEY)) {
            retype(parquet_to_arrow_schema(original, hints)?.fields(), |_, leaf| {
                hinted.push(leaf.clone());
                leaf.clone()
            });
        }
        let whole_interval = |column: usize| {
            original.column(column).converted_type() == ConvertedType::INTERVAL
                && !matches!(
                    hinted.get(column),
                    Some(DataType::Interval(IntervalUnit::YearMonth | IntervalUnit::DayTime))
                )
        };
        let schema = Arc::new(SchemaDescriptor::new(mended(
            &original.root_schema_ptr(),
            &mut 0,
            &whole_interval,
        )?));
        let stored =
            retype(parquet_to_arrow_schema(&schema, hints)?.fields(), |column, leaf| match leaf {
                // Nanoseconds wrap around after the year 2262.
                DataType::Timestamp(_, zone)
                    if schema.column(column).physical_type() == Physical::INT96 =>
                {
                    DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
                }
                leaf => leaf.clone(),
            });
        let fields = retype(&stored, |column, leaf| {
            if whole_interval(column) {
                DataType::Interval(IntervalUnit::MonthDayNano)
            } else {
                leaf.clone()
            }
        });
        let intervals =
            (0..schema.num_columns()).filter(|&column| whole_interval(column)).collect();
        // The reader trusts the total, which some writers leave at 0.
        let mut counts = metadata.row_groups().iter().map(RowGroupMetaData::num_rows);
        let rows = counts.try_fold(0_i64, |sum, rows| sum.checked_add(rows).filter(|_| rows >= 0));
        let rows =
            rows.ok_or_else(|| ParquetError::General("a row count is out of range".to_owned()))?;
        let file = FileMetaData::new(file.version(), rows, None, hints.cloned(), schema, None);
        let metadata =
            Arc::new(ParquetMetaData::new(file, metadata.into_builder().take_row_groups()));
        Ok(Self { metadata, fields, stored, intervals })
    }
}

/// The fields with each leaf's type replaced. Leaves are numbered as Parquet numbers its columns.
pub(crate) fn retype(
    fields: &Fields,
    mut change: impl FnMut(usize, &DataType) -> DataType,
) -> Fields {
    let mut column = 0;
    let mut change = |leaf: &Field| {
        column += 1;
        leaf.clone().with_data_type(change(column - 1, leaf.data_type()))
    };
    fields.iter().map(|field| map_leaves(field, &mut change)).collect()
}

/// Enums become text rather than bytes, and whole intervals their raw 12 bytes.
fn mended(
    node: &TypePtr,
    column: &mut usize,
    whole_interval: &impl Fn(usize) -> bool,
) -> Result<TypePtr> {
    let info = node.get_basic_info();
    if let Type::GroupType { fields, .. } = &**node {
        let fields = fields
            .iter()
            .map(|field| mended(field, column, whole_interval))
            .collect::<Result<_>>()?;
        return Ok(Arc::new(Type::GroupType { basic_info: info.clone(), fields }));
    }
    *column += 1;
    let leaf = Type::primitive_type_builder(info.name(), node.get_physical_type());
    let leaf = match info.converted_type() {
        _ if whole_interval(*column - 1) => leaf.with_length(12),
        ConvertedType::ENUM => leaf.with_logical_type(Some(LogicalType::String)),
        _ => return Ok(node.clone()),
    };
    Ok(Arc::new(
        leaf.with_repetition(info.repetition())
            .with_id(info.has_id().then(|| info.id()))
            .build()?,
    ))
}
