//! What Spark says of its columns in a footer, beyond their Parquet types.

use arrow_schema::{DataType, TimeUnit};
use flatrow::Path;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::statistics::Statistics;
use serde_json::Value;

use super::footer::entry;
use crate::base::caveat::{Caveat, Caveats};

const VERSION: &str = "org.apache.spark.version";
const SCHEMA: &str = "org.apache.spark.sql.parquet.row.metadata";
/// The calendars agree on dates from 1582-10-15, and on times from 1900-01-01: in days since 1970.
const FIRST_COMMON_DATE: i64 = -141_427;
const FIRST_COMMON_TIME: i64 = -25_567;

/// Spark's INT96 timestamps are instants. Those of Hive and Impala may be local times.
pub(super) fn wrote(metadata: &ParquetMetaData) -> bool {
    [VERSION, SCHEMA].iter().any(|key| entry(metadata, key).is_some())
}

/// Whether a column may hold days that Spark counted in the Julian calendar.
pub(super) fn has_legacy_days(metadata: &ParquetMetaData, column: usize, leaf: &DataType) -> bool {
    let first_common = match leaf {
        DataType::Date32 => FIRST_COMMON_DATE,
        DataType::Timestamp(TimeUnit::Millisecond, Some(_)) => FIRST_COMMON_TIME * 86_400_000,
        DataType::Timestamp(TimeUnit::Microsecond, Some(_)) => FIRST_COMMON_TIME * 86_400_000_000,
        _ => return false,
    };
    let physical = metadata.file_metadata().schema_descr().column(column).physical_type();
    let (marker, corrected_since) = if physical == parquet::basic::Type::INT96 {
        ("org.apache.spark.legacyINT96", (3, 1))
    } else {
        ("org.apache.spark.legacyDateTime", (3, 0))
    };
    let version = entry(metadata, VERSION).and_then(|version| {
        let mut numbers = version.split('.').map(str::parse::<u32>);
        Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
    });
    let is_legacy = entry(metadata, marker).is_some()
        || version.is_some_and(|version| version < corrected_since);
    let mut chunks = metadata.row_groups().iter().filter_map(|group| group.columns().get(column));
    is_legacy
        && chunks.any(|chunk| {
            let least = match chunk.statistics() {
                Some(all) if all.null_count_opt() == chunk.num_values().try_into().ok() => {
                    return false;
                }
                Some(Statistics::Int32(days)) => days.min_opt().map(|least| i64::from(*least)),
                Some(Statistics::Int64(ticks)) => ticks.min_opt().copied(),
                _ => None,
            };
            least.is_none_or(|least| least < first_common)
        })
}

/// Notes the intervals, which Spark stores as bare integers.
pub(super) fn note_intervals(metadata: &ParquetMetaData, caveats: &mut Caveats) {
    fn walk(spark_type: &Value, path: &Path, caveats: &mut Caveats) {
        if let Some(units) = spark_type.as_str().and_then(|name| name.strip_prefix("interval ")) {
            let counts_months = units.starts_with("year") || units.starts_with("month");
            let caveat =
                if counts_months { Caveat::SparkMonths } else { Caveat::SparkMicroseconds };
            caveats.note(caveat, path);
        }
        for field in spark_type["fields"].as_array().into_iter().flatten() {
            walk(&field["type"], &path.child(field["name"].as_str().unwrap_or("")), caveats);
        }
        for (member, key) in
            [("elementType", None), ("keyType", Some("key")), ("valueType", Some("value"))]
        {
            if let Some(inner) = spark_type.get(member) {
                walk(inner, &key.map_or_else(|| path.clone(), |key| path.child(key)), caveats);
            }
        }
    }
    if let Some(schema) = schema_with(metadata, "\"interval ") {
        walk(&schema, &Path::default(), caveats);
    }
}

/// Spark's own schema of the file, if this text is in it.
pub(super) fn schema_with(metadata: &ParquetMetaData, text: &str) -> Option<Value> {
    serde_json::from_str(entry(metadata, SCHEMA).filter(|schema| schema.contains(text))?).ok()
}
