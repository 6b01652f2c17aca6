//! The statistics of a data file, from those of its column chunks. Readers skip files by them, so a
//! bound that some reader could get wrong is widened or left out.

use std::collections::BTreeMap;

use arrow_array::types::{Decimal128Type, DecimalType};
use arrow_schema::{DataType, Fields};
use chrono::{DateTime, Datelike, Utc};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::statistics::Statistics;
use serde::Serialize;
use serde_json::value::RawValue;

use crate::schema::marks::leaves;

/// By default Delta has statistics for this many columns.
const COLUMNS: usize = 32;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct FileStatistics<'a> {
    num_records: u64,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    min_values: BTreeMap<&'a str, Box<RawValue>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    max_values: BTreeMap<&'a str, Box<RawValue>>,
    null_count: BTreeMap<&'a str, u64>,
}

#[derive(PartialEq, PartialOrd)]
enum Bound {
    Integer(i128),
    Float(f64),
    Bytes(Vec<u8>),
}

/// The JSON for a file of these stored fields and row groups.
pub(super) fn of(fields: &Fields, groups: &[Vec<ColumnCloseResult>]) -> Option<String> {
    let rows = groups.iter().filter_map(|chunks| chunks.first()).map(|chunk| chunk.rows_written);
    let (mut file, mut next_leaf) =
        (FileStatistics { num_records: rows.sum(), ..Default::default() }, 0);
    let mut lacks_bounds = false;
    for field in fields.iter().take(COLUMNS) {
        let (name, data_type, leaf) = (field.name().as_str(), field.data_type(), next_leaf);
        next_leaf += leaves(field).len();
        let chunks = groups.iter().map(|chunks| {
            let statistics = chunks.get(leaf)?.metadata.statistics()?;
            Some((statistics, statistics.null_count_opt()?, chunks[leaf].rows_written))
        });
        let Some(chunks) = chunks.collect::<Option<Vec<_>>>().filter(|_| !data_type.is_nested())
        else {
            continue;
        };
        file.null_count.insert(name, chunks.iter().map(|(_, nulls, _)| nulls).sum());
        let filled = || chunks.iter().filter(|(_, nulls, rows)| nulls < rows);
        let ranges = filled().map(|(statistics, ..)| range(statistics, data_type));
        let widest = |(min, max), (low, high)| {
            (if low < min { low } else { min }, if high > max { high } else { max })
        };
        if let Some((min, max)) =
            ranges.collect::<Option<Vec<_>>>().and_then(|it| it.into_iter().reduce(widest))
            && let Some((min, max)) = json(min, data_type, false).zip(json(max, data_type, true))
        {
            file.min_values.insert(name, min);
            file.max_values.insert(name, max);
        } else {
            lacks_bounds |= filled().next().is_some() && !data_type.is_binary();
        }
    }
    // Under a filter, deltalake's pyarrow reader skips a file in which only some columns have them.
    if lacks_bounds {
        file.min_values.clear();
        file.max_values.clear();
    }
    serde_json::to_string(&file).ok()
}

fn range(statistics: &Statistics, data_type: &DataType) -> Option<(Bound, Bound)> {
    let bound = |bytes: &[u8]| {
        Some(match statistics {
            Statistics::Boolean(_) => Bound::Integer((*bytes.first()?).into()),
            Statistics::Int32(_) => {
                Bound::Integer(i32::from_le_bytes(bytes.try_into().ok()?).into())
            }
            Statistics::Int64(_) => {
                Bound::Integer(i64::from_le_bytes(bytes.try_into().ok()?).into())
            }
            // Spark takes NaN for the greatest of all values.
            Statistics::Float(_) | Statistics::Double(_)
                if statistics.nan_count_opt() != Some(0) =>
            {
                return None;
            }
            Statistics::Float(_) => Bound::Float(f32::from_le_bytes(bytes.try_into().ok()?).into()),
            Statistics::Double(_) => Bound::Float(f64::from_le_bytes(bytes.try_into().ok()?)),
            Statistics::FixedLenByteArray(_) if bytes.len() <= 16 => {
                let sign = i128::from(bytes.first()?.cast_signed() >> 7);
                Bound::Integer(
                    bytes.iter().fold(sign, |value, byte| value << 8 | i128::from(*byte)),
                )
            }
            _ => Bound::Bytes(data_type.is_string().then(|| bytes.to_vec())?),
        })
    };
    bound(statistics.min_bytes_opt()?).zip(bound(statistics.max_bytes_opt()?))
}

/// Some readers take a decimal bound for a float. One with more digits than that keeps is moved outwards.
fn widened(digits: i128, is_upper: bool) -> i128 {
    let length = digits.unsigned_abs().checked_ilog10().map_or(0, |log| log + 1);
    if length <= f64::DIGITS {
        return digits;
    }
    let step = 10_i128.pow(length - f64::DIGITS);
    (digits.div_euclid(step) + if is_upper { 2 } else { -1 }).saturating_mul(step)
}

/// The log has times in milliseconds, so they are rounded outwards.
fn json(bound: Bound, data_type: &DataType, is_upper: bool) -> Option<Box<RawValue>> {
    let is_plain = |time: &DateTime<Utc>| (1..=9999).contains(&time.year());
    let at =
        |millis: i128| DateTime::from_timestamp_millis(millis.try_into().ok()?).filter(is_plain);
    let text = match (bound, data_type) {
        (Bound::Integer(value), DataType::Boolean) => (value != 0).to_string(),
        (Bound::Integer(days), DataType::Date32) => {
            format!("\"{}\"", at(days * 86_400_000)?.date_naive())
        }
        (Bound::Integer(micros), DataType::Timestamp(..)) => {
            let time = at((micros + if is_upper { 999 } else { 0 }).div_euclid(1000))?;
            format!("\"{}\"", time.to_rfc3339_opts(chrono::SecondsFormat::Millis, true))
        }
        (Bound::Integer(digits), DataType::Decimal128(precision, scale)) => {
            let digits = widened(digits, is_upper);
            Decimal128Type::is_valid_decimal_precision(digits, *precision)
                .then(|| Decimal128Type::format_decimal(digits, *precision, *scale))?
        }
        (Bound::Integer(value), _) => value.to_string(),
        (Bound::Float(value), _) => serde_json::Number::from_f64(value)?.to_string(),
        (Bound::Bytes(text), _) => serde_json::to_string(str::from_utf8(&text).ok()?).ok()?,
    };
    RawValue::from_string(text).ok()
}
