//! The one place that decides what an Arrow type becomes in Parquet.
//!
//! Only some readers look at the Arrow schema in the footer, so each column's Parquet type must
//! tell the truth alone. And that schema must claim nothing that the pages do not bear out.

use arrow_schema::{DataType, Field, FieldRef, Fields, IntervalUnit, Metadata, Schema, TimeUnit};
use flatrow::Notice;
use flatrow::internal::{listing, map_leaves, notice};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, ArrowSchemaConverter, encode_arrow_schema};
use parquet::errors::Result;
use parquet::file::metadata::KeyValue;
use parquet::schema::types::SchemaDescriptor;

use crate::format::parquet::leaves::with_leaves;
use crate::schema::geometry;
use crate::schema::marks::{TIME_OF_DAY, leaves};

/// The field in the nearest types that Parquet has, which hold every value exactly.
pub(crate) fn stored(field: &Field) -> Field {
    // A chunk's dictionary is in the order that its values came, not in that of the categories.
    map_leaves(field, &mut |leaf| {
        let mut leaf = leaf.clone().with_dict_is_ordered(false);
        let data_type = match leaf.metadata_mut().remove(TIME_OF_DAY) {
            Some(_) if *leaf.data_type() == DataType::Date64 => {
                DataType::Timestamp(TimeUnit::Millisecond, None)
            }
            _ => stored_leaf(leaf.data_type()),
        };
        leaf.with_data_type(data_type)
    })
}

fn stored_leaf(data_type: &DataType) -> DataType {
    use DataType as T;
    match data_type {
        T::Timestamp(TimeUnit::Second, zone) => T::Timestamp(TimeUnit::Millisecond, zone.clone()),
        T::Time32(TimeUnit::Second) => T::Time32(TimeUnit::Millisecond),
        T::Date64 => T::Date32,
        T::Decimal32(precision, scale @ ..0)
        | T::Decimal64(precision, scale @ ..0)
        | T::Decimal128(precision, scale @ ..0)
        | T::Decimal256(precision, scale @ ..0) => {
            match precision.saturating_add(scale.unsigned_abs()) {
                digits @ ..=38 => T::Decimal128(digits, 0),
                digits => T::Decimal256(digits.min(76), 0),
            }
        }
        T::Dictionary(_, values) if !values.is_string() && !is_bytes(values) => stored_leaf(values),
        other => other.clone(),
    }
}

/// Readers restore only dictionaries of text and bytes, and some refuse a file that hints at others.
fn is_bytes(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Binary | DataType::LargeBinary | DataType::BinaryView)
}

/// The parquet crate has no interval with all three parts. It is declared as a smaller one, which
/// has the same Parquet type, and handed over as bytes.
fn replace_intervals(field: &Field, replacement: &DataType) -> Field {
    map_leaves(field, &mut |leaf| match leaf.data_type() {
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            leaf.clone().with_data_type(replacement.clone())
        }
        _ => leaf.clone(),
    })
}

/// A stored field, as the parquet crate's column writers take it.
pub(super) fn for_stock_writer(field: &Field) -> Field {
    replace_intervals(field, &DataType::FixedSizeBinary(12))
}

fn is_geometry_bytes(field: &Field) -> bool {
    geometry::is_geometry(field) && is_bytes(field.data_type())
}

/// The Parquet schema of stored fields.
pub(super) fn describe(fields: &[FieldRef]) -> Result<SchemaDescriptor> {
    let declared = fields
        .iter()
        .map(|field| replace_intervals(field, &DataType::Interval(IntervalUnit::DayTime)));
    let plain = ArrowSchemaConverter::new().convert(&Schema::new(declared.collect::<Fields>()))?;
    let leaves: Vec<_> = fields.iter().flat_map(|field| leaves(field)).collect();
    with_leaves(&plain, &|column, bare| {
        let leaf = leaves.get(column).filter(|leaf| is_geometry_bytes(leaf))?;
        Some(bare.with_logical_type(Some(geometry::logical_type(leaf)?)))
    })
}

/// The footer's entries for a file of stored fields.
pub(super) fn entries(fields: Fields) -> Vec<KeyValue> {
    let geo = geometry::file_entry(fields.iter().map(AsRef::as_ref))
        .map(|geo| (geometry::GEO.to_owned(), geo));
    // pyarrow takes a table's metadata from the Arrow schema alone.
    let hint =
        encode_arrow_schema(&Schema::new(fields).with_metadata(Metadata::from_iter(geo.clone())));
    let entries = std::iter::once((ARROW_SCHEMA_META_KEY.to_owned(), hint)).chain(geo);
    entries.map(|(key, value)| KeyValue::new(key, value)).collect()
}

/// Names the columns whose meaning Parquet has no type for.
pub(super) fn notice_of(fields: &Fields) -> Option<Notice> {
    let is_duration = |leaf: &Field| matches!(leaf.data_type(), DataType::Duration(_));
    let names = listing(
        fields
            .iter()
            .filter(|field| leaves(field).iter().any(is_duration))
            .map(|field| field.name()),
    );
    (!names.is_empty()).then(|| {
        notice(format!(
            "Parquet has no duration, so readers that ignore Arrow's types, such as DuckDB and \
             Spark, see integers in {names}; --cast PATH=string gives ISO 8601"
        ))
    })
}
