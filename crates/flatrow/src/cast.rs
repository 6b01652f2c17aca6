//! Converts a leaf to a type that the user chose.
//!
//! Every conversion reads the value's text, so a rule holds alike for JSON and Parquet, for numbers
//! and for strings, and nothing is rounded on the way.

use std::fmt::{self, Display};
use std::ops::Range;
use std::str::FromStr;
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type, TimestampMicrosecondType};
use arrow_array::{
    Array, ArrayRef, BooleanArray, Date32Array, Decimal128Array, Float32Array, Float64Array,
    Int32Array, Int64Array, TimestampMicrosecondArray,
};
use arrow_cast::parse::string_to_datetime;
use arrow_schema::{ArrowError, DataType, Field, TimeUnit};
use chrono::format::{Item, Numeric, Parsed, StrftimeItems};
use chrono::{NaiveDate, NaiveTime, Utc};

use crate::Error;
use crate::text::{Speller, append_text};

/// A type to convert a leaf to. It parses from the command's spelling.
///
/// ```
/// use flatrow::CastType;
/// assert_eq!("decimal(10,2)".parse::<CastType>()?, CastType::Decimal(10, 2));
/// assert_eq!("date(%d.%m.%Y)".parse::<CastType>()?, CastType::Date(Some("%d.%m.%Y".into())));
/// # Ok::<(), flatrow::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum CastType {
    /// From `true`, `false`, 1 and 0.
    Bool,
    /// From whole numbers in range.
    Int32,
    /// From whole numbers in range.
    Int64,
    /// The nearest float.
    Float32,
    /// The nearest float.
    Float64,
    /// Precision and scale. A number that needs more digits does not convert.
    Decimal(u8, u8),
    /// The value's text.
    String,
    /// From ISO 8601, or by a `strftime` pattern.
    Date(Option<String>),
    /// Microseconds in UTC, from ISO 8601 or by a `strftime` pattern. No offset means UTC.
    Timestamp(Option<String>),
    /// A timestamp in UTC from a count of this unit since 1970, spelled `timestamp(ms)`. It is in
    /// microseconds, unless the count is of nanoseconds.
    Epoch(TimeUnit),
}

const UNITS: [(&str, TimeUnit); 4] = [
    ("s", TimeUnit::Second),
    ("ms", TimeUnit::Millisecond),
    ("us", TimeUnit::Microsecond),
    ("ns", TimeUnit::Nanosecond),
];

const PLAIN: [(&str, CastType); 8] = [
    ("bool", CastType::Bool),
    ("int32", CastType::Int32),
    ("int64", CastType::Int64),
    ("float32", CastType::Float32),
    ("float64", CastType::Float64),
    ("string", CastType::String),
    ("date", CastType::Date(None)),
    ("timestamp", CastType::Timestamp(None)),
];

impl FromStr for CastType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let call = text.strip_suffix(')').and_then(|call| call.split_once('('));
        let name = call.map_or(text, |(name, _)| name).trim().to_ascii_lowercase();
        let parsed = match (name.as_str(), call.map(|(_, arguments)| arguments)) {
            ("date", Some(pattern)) => Some(Self::Date(Some(pattern.to_owned()))),
            ("timestamp", Some(pattern)) => {
                Some(match UNITS.iter().find(|(word, _)| *word == pattern) {
                    Some((_, unit)) => Self::Epoch(*unit),
                    None => Self::Timestamp(Some(pattern.to_owned())),
                })
            }
            ("decimal", Some(digits)) => digits.split_once(',').and_then(|(precision, scale)| {
                Some(Self::Decimal(precision.trim().parse().ok()?, scale.trim().parse().ok()?))
            }),
            (_, Some(_)) => None,
            (name, None) => PLAIN.into_iter().find(|(word, _)| *word == name).map(|(_, to)| to),
        };
        let expected = "the types are bool, int32, int64, float32, float64, decimal(P,S), string, \
                        date, timestamp, date(PATTERN), timestamp(PATTERN) and \
                        timestamp(s|ms|us|ns)";
        let parsed = parsed.ok_or_else(|| Error::syntax(text, expected))?;
        parsed.check().map(|()| parsed)
    }
}

impl Display for CastType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decimal(precision, scale) => write!(f, "decimal({precision},{scale})"),
            Self::Date(Some(pattern)) => write!(f, "date({pattern})"),
            Self::Timestamp(Some(pattern)) => write!(f, "timestamp({pattern})"),
            Self::Epoch(unit) => (UNITS.iter().filter(|(_, known)| known == unit))
                .try_for_each(|(word, _)| write!(f, "timestamp({word})")),
            plain => PLAIN
                .iter()
                .filter(|(_, to)| to == plain)
                .try_for_each(|(word, _)| f.write_str(word)),
        }
    }
}

impl CastType {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let expected = match self {
            Self::Decimal(precision, scale)
                if !(1..=38).contains(precision) || scale > precision =>
            {
                "the precision is 1 to 38, and the scale at most the precision"
            }
            Self::Date(Some(pattern)) | Self::Timestamp(Some(pattern))
                if !pattern.contains('%') || StrftimeItems::new(pattern).parse().is_err() =>
            {
                "write a strftime pattern, like %d.%m.%Y %H:%M:%S; timestamp also takes s, ms, us or ns"
            }
            _ => return Ok(()),
        };
        Err(Error::syntax(&self.to_string(), expected))
    }

    pub(crate) fn data_type(&self) -> DataType {
        let utc = |unit| DataType::Timestamp(unit, Some("UTC".into()));
        match self {
            Self::Bool => DataType::Boolean,
            Self::Int32 => DataType::Int32,
            Self::Int64 => DataType::Int64,
            Self::Float32 => DataType::Float32,
            Self::Float64 => DataType::Float64,
            Self::Decimal(precision, scale) => {
                DataType::Decimal128(*precision, scale.cast_signed())
            }
            Self::String => DataType::Utf8,
            Self::Date(_) => DataType::Date32,
            Self::Epoch(TimeUnit::Nanosecond) => utc(TimeUnit::Nanosecond),
            Self::Timestamp(_) | Self::Epoch(_) => utc(TimeUnit::Microsecond),
        }
    }
}

/// The converted array, and the positions that are null in it because they did not convert.
pub(crate) fn cast(
    field: &Field,
    array: &ArrayRef,
    to: &CastType,
) -> Result<(ArrayRef, Vec<usize>), ArrowError> {
    let data_type = to.data_type();
    if *array.data_type() == data_type {
        return Ok((array.clone(), Vec::new()));
    }
    let mut values = Values { array, speller: Speller::new(field, array)?, failed: Vec::new() };
    let converted: ArrayRef = match to {
        CastType::Bool => Arc::new(values.parse::<_, BooleanArray>(parse_bool)),
        CastType::Int32 => Arc::new(values.parse::<_, Int32Array>(parse_integer::<i32>)),
        CastType::Int64 => Arc::new(values.parse::<_, Int64Array>(parse_integer::<i64>)),
        CastType::Float32 => {
            Arc::new(values.parse::<_, Float32Array>(|text| parse_float(text, f32::is_infinite)))
        }
        CastType::Float64 => {
            Arc::new(values.parse::<_, Float64Array>(|text| parse_float(text, f64::is_infinite)))
        }
        CastType::Decimal(precision, scale) => {
            let fits = |value: &i128| value.unsigned_abs() < 10_u128.pow(u32::from(*precision));
            let parse = |text: &str| parse_decimal(text, *scale).filter(fits);
            Arc::new(values.parse::<_, Decimal128Array>(parse).with_data_type(data_type))
        }
        CastType::String => values.strings()?,
        CastType::Date(pattern) => {
            let pattern = compile(pattern.as_deref());
            Arc::new(values.parse::<_, Date32Array>(|text| parse_date(text, pattern.as_deref())))
        }
        CastType::Timestamp(pattern) => {
            let pattern = compile(pattern.as_deref());
            let parse = |text: &str| parse_timestamp(text, pattern.as_deref());
            Arc::new(values.parse::<_, TimestampMicrosecondArray>(parse).with_data_type(data_type))
        }
        CastType::Epoch(unit) => {
            let ticks = values.parse::<_, Int64Array>(|text| parse_epoch(text, *unit));
            arrow_cast::cast(&ticks, &data_type)?
        }
    };
    Ok((converted, values.failed))
}

/// The positions at which a pattern or a count gave a year before 100 or after 9999.
pub(crate) fn far_off(converted: &ArrayRef, to: &CastType) -> Vec<usize> {
    const PLAUSIBLE_DAYS: Range<i64> = -683_003..2_932_897;
    fn outside(days: impl Iterator<Item = Option<i64>>) -> Vec<usize> {
        let is_outside = |day: Option<i64>| day.is_some_and(|day| !PLAUSIBLE_DAYS.contains(&day));
        days.enumerate().filter(|(_, day)| is_outside(*day)).map(|(row, _)| row).collect()
    }
    match to {
        CastType::Date(Some(_)) => {
            outside(converted.as_primitive::<Date32Type>().iter().map(|day| day.map(i64::from)))
        }
        CastType::Epoch(TimeUnit::Nanosecond) => Vec::new(),
        CastType::Timestamp(Some(_)) | CastType::Epoch(_) => {
            let instants = converted.as_primitive::<TimestampMicrosecondType>().iter();
            outside(instants.map(|micros| micros.map(|micros| micros.div_euclid(86_400_000_000))))
        }
        _ => Vec::new(),
    }
}

struct Values<'a> {
    array: &'a ArrayRef,
    speller: Speller<'a>,
    failed: Vec<usize>,
}

impl Values<'_> {
    fn parse<T, A: FromIterator<Option<T>>>(&mut self, parse: impl Fn(&str) -> Option<T>) -> A {
        let floats = self.array.as_primitive_opt::<Float64Type>();
        let mut scratch = Vec::new();
        let convert = |row| {
            let text = self.speller.text(row, &mut scratch)?;
            // The shortest digits of a large float are not the integer that it holds.
            let large = floats.map(|floats| floats.value(row)).filter(|value| value.abs() >= 1e15);
            let value = match large.filter(|value| value.fract() == 0.0) {
                Some(value) => parse(&format!("{value:.0}")),
                None => parse(text.trim_ascii()),
            };
            if value.is_none() {
                self.failed.push(row);
            }
            value
        };
        (0..self.array.len()).map(convert).collect()
    }

    /// Binary values are read as UTF-8: that is how old writers stored text.
    fn strings(&mut self) -> Result<ArrayRef, ArrowError> {
        use DataType::{Binary, BinaryView, LargeBinary};
        if matches!(self.array.data_type(), Binary | LargeBinary | BinaryView) {
            let text = arrow_cast::cast(self.array, &DataType::Utf8)?;
            let invalid = |&row: &usize| text.is_null(row) && self.array.is_valid(row);
            self.failed = (0..text.len()).filter(invalid).collect();
            return Ok(text);
        }
        let (mut strings, mut scratch) = (StringBuilder::new(), Vec::new());
        for row in 0..self.array.len() {
            append_text(&mut strings, self.speller.text(row, &mut scratch))?;
        }
        Ok(Arc::new(strings.finish()))
    }
}

fn parse_bool(text: &str) -> Option<bool> {
    match parse_integer::<i8>(text)? {
        0 => Some(false),
        1 => Some(true),
        _ => None,
    }
}

fn parse_integer<T: TryFrom<i128> + FromStr>(text: &str) -> Option<T> {
    let truth =
        || ["false", "true"].iter().zip(0..).find(|(word, _)| text.eq_ignore_ascii_case(word));
    let whole = || parse_decimal(text, 0).or_else(|| Some(truth()?.1));
    text.parse().ok().or_else(|| whole()?.try_into().ok())
}

/// A number beyond the float's range is not infinity.
fn parse_float<T: FromStr + Copy>(text: &str, is_infinite: fn(T) -> bool) -> Option<T> {
    let overflows = |value: T| is_infinite(value) && text.contains(|c: char| c.is_ascii_digit());
    text.parse().ok().filter(|&value| !overflows(value))
}

/// The number times ten to the `scale`, if that is whole and fits. Exponents are allowed.
#[must_use]
pub fn parse_decimal(text: &str, scale: u8) -> Option<i128> {
    let (digits, exponent) = match text.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, exponent.parse::<i32>().ok()?),
        None => (text, 0),
    };
    let unsigned = digits.strip_prefix(['-', '+']).unwrap_or(digits);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let all = || whole.bytes().chain(fraction.bytes());
    if all().next().is_none() || !all().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let zeros = all().rev().take_while(|&digit| digit == b'0').count();
    let value =
        all().take(whole.len() + fraction.len() - zeros).try_fold(0_i128, |value, digit| {
            value.checked_mul(10)?.checked_add(i128::from(digit - b'0'))
        })?;
    if value == 0 {
        return Some(0);
    }
    let shift = i64::from(exponent) + i64::from(scale) + i64::try_from(zeros).ok()?
        - i64::try_from(fraction.len()).ok()?;
    let value = value.checked_mul(10_i128.checked_pow(shift.try_into().ok()?)?)?;
    Some(if digits.starts_with('-') { -value } else { value })
}

/// A count of this unit in the ticks of its timestamp. Finer digits are dropped.
fn parse_epoch(text: &str, unit: TimeUnit) -> Option<i64> {
    const FINER_DIGITS: u8 = 18;
    let digits = match unit {
        TimeUnit::Second => 6,
        TimeUnit::Millisecond => 3,
        TimeUnit::Microsecond | TimeUnit::Nanosecond => 0,
    };
    if let Ok(count) = text.parse::<i64>() {
        return count.checked_mul(10_i64.pow(digits.into()));
    }
    let fine = parse_decimal(text, digits + FINER_DIGITS)?;
    fine.div_euclid(10_i128.pow(FINER_DIGITS.into())).try_into().ok()
}

fn compile(pattern: Option<&str>) -> Option<Vec<Item<'_>>> {
    StrftimeItems::new(pattern?).parse().ok()
}

fn by_pattern(text: &str, pattern: &[Item<'_>]) -> Option<Parsed> {
    let mut parsed = Parsed::new();
    // chrono's `%s` takes no sign, and so no time before 1970.
    if let ([Item::Numeric(Numeric::Timestamp, _)], Ok(seconds)) = (pattern, text.parse()) {
        return parsed.set_timestamp(seconds).ok().map(|()| parsed);
    }
    chrono::format::parse(&mut parsed, text, pattern.iter()).ok().map(|()| parsed)
}

/// Days since 1970. Of a timestamp, the day as written.
fn parse_date(text: &str, pattern: Option<&[Item<'_>]>) -> Option<i32> {
    let date: NaiveDate = match pattern {
        Some(pattern) => {
            let parsed = by_pattern(text, pattern)?;
            let of_instant = || Some(parsed.to_naive_datetime_with_offset(0).ok()?.date());
            parsed.to_naive_date().ok().or_else(of_instant)?
        }
        None => parse_timestamp(text, None).and(text.get(..10))?.parse().ok()?,
    };
    Some(date.to_epoch_days())
}

/// Microseconds since 1970, in UTC. Finer digits are dropped.
#[must_use]
pub fn parse_timestamp(text: &str, pattern: Option<&[Item<'_>]>) -> Option<i64> {
    let Some(pattern) = pattern else {
        // ISO 8601 lets the seconds be left out; Arrow's parser does not.
        let with_seconds =
            || format!("{}:00{}", text.get(..16).unwrap_or(""), text.get(16..).unwrap_or(""));
        let instant =
            string_to_datetime(&Utc, text).or_else(|_| string_to_datetime(&Utc, &with_seconds()));
        return Some(instant.ok()?.timestamp_micros());
    };
    let parsed = by_pattern(text, pattern)?;
    let offset = parsed.offset().unwrap_or(0);
    let timeless = parsed.hour_mod_12().is_none() && parsed.timestamp().is_none();
    let local = if timeless {
        parsed.to_naive_date().ok()?.and_time(NaiveTime::MIN)
    } else {
        parsed.to_naive_datetime_with_offset(offset).ok()?
    };
    local.and_utc().timestamp_micros().checked_sub(i64::from(offset) * 1_000_000)
}
