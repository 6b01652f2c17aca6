//! Spells numbers, times and bytes. Every value has a spelling, and none loses a digit.

use std::fmt::Display;

use arrow_array::cast::AsArray;
use arrow_array::types as t;
use arrow_array::{Array, ArrowPrimitiveType};
use arrow_schema::{ArrowError, DataType, Field, IntervalUnit, TimeUnit};
use lexical_core::ToLexical;

use super::number::{write_f64, write_i64};
use super::{Kind, Write};

const DAY: i64 = 86_400;
const NANOS: i64 = 1_000_000_000;

pub(super) fn kind<'a>(field: &Field, array: &'a dyn Array) -> Result<Kind<'a>, ArrowError> {
    let unknown = || ArrowError::NotYetImplemented(format!("{field} has no spelling as text"));
    let word = || temporal(array).or_else(|| binary(field, array)).map(Kind::Word);
    number(array).map(Kind::Bare).or_else(word).ok_or_else(unknown)
}

fn each<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    write: impl Fn(T::Native, &mut Vec<u8>) + 'a,
) -> Write<'a> {
    let values: &[T::Native] = array.as_primitive::<T>().values();
    Box::new(move |row, out| write(values[row], out))
}

fn number(array: &dyn Array) -> Option<Write<'_>> {
    Some(match *array.data_type() {
        DataType::Boolean => {
            let array = array.as_boolean();
            Box::new(move |row, out| {
                out.extend_from_slice(if array.value(row) { b"true" } else { b"false" });
            })
        }
        DataType::Int8 => each::<t::Int8Type>(array, integer),
        DataType::Int16 => each::<t::Int16Type>(array, integer),
        DataType::Int32 => each::<t::Int32Type>(array, integer),
        DataType::Int64 => each::<t::Int64Type>(array, write_i64),
        DataType::UInt8 => each::<t::UInt8Type>(array, integer),
        DataType::UInt16 => each::<t::UInt16Type>(array, integer),
        DataType::UInt32 => each::<t::UInt32Type>(array, integer),
        DataType::UInt64 => each::<t::UInt64Type>(array, integer),
        DataType::Float16 => each::<t::Float16Type>(array, |value, out| float(value.to_f32(), out)),
        DataType::Float32 => each::<t::Float32Type>(array, float),
        DataType::Float64 => each::<t::Float64Type>(array, write_f64),
        DataType::Decimal32(_, scale) => decimals::<t::Decimal32Type>(array, scale, integer),
        DataType::Decimal64(_, scale) => decimals::<t::Decimal64Type>(array, scale, integer),
        DataType::Decimal128(_, scale) => decimals::<t::Decimal128Type>(array, scale, integer),
        DataType::Decimal256(_, scale) => decimals::<t::Decimal256Type>(array, scale, display),
        _ => return None,
    })
}

fn temporal(array: &dyn Array) -> Option<Write<'_>> {
    use TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
    let time = |unit| move |ticks: i64, out: &mut Vec<u8>| clock(ticks, unit, out);
    let span = |unit| move |ticks: i64, out: &mut Vec<u8>| period(0, 0, ticks, unit, out);
    Some(match array.data_type() {
        DataType::Date32 => each::<t::Date32Type>(array, |days, out| date(days.into(), out)),
        DataType::Date64 => {
            each::<t::Date64Type>(array, |millis, out| match millis % (DAY * 1000) {
                0 => date(millis / (DAY * 1000), out),
                _ => timestamp(millis, Millisecond, false, out),
            })
        }
        DataType::Timestamp(unit, zone) => {
            let write =
                move |ticks, out: &mut Vec<u8>| timestamp(ticks, *unit, zone.is_some(), out);
            match unit {
                Second => each::<t::TimestampSecondType>(array, write),
                Millisecond => each::<t::TimestampMillisecondType>(array, write),
                Microsecond => each::<t::TimestampMicrosecondType>(array, write),
                Nanosecond => each::<t::TimestampNanosecondType>(array, write),
            }
        }
        DataType::Time32(Second) => {
            each::<t::Time32SecondType>(array, |ticks, out| clock(ticks.into(), Second, out))
        }
        DataType::Time32(_) => each::<t::Time32MillisecondType>(array, |ticks, out| {
            clock(ticks.into(), Millisecond, out);
        }),
        DataType::Time64(Microsecond) => each::<t::Time64MicrosecondType>(array, time(Microsecond)),
        DataType::Time64(_) => each::<t::Time64NanosecondType>(array, time(Nanosecond)),
        DataType::Duration(Second) => each::<t::DurationSecondType>(array, span(Second)),
        DataType::Duration(Millisecond) => {
            each::<t::DurationMillisecondType>(array, span(Millisecond))
        }
        DataType::Duration(Microsecond) => {
            each::<t::DurationMicrosecondType>(array, span(Microsecond))
        }
        DataType::Duration(Nanosecond) => {
            each::<t::DurationNanosecondType>(array, span(Nanosecond))
        }
        DataType::Interval(IntervalUnit::YearMonth) => {
            each::<t::IntervalYearMonthType>(array, |months, out| period(months, 0, 0, Second, out))
        }
        DataType::Interval(IntervalUnit::DayTime) => {
            each::<t::IntervalDayTimeType>(array, |span, out| {
                period(0, span.days, span.milliseconds.into(), Millisecond, out);
            })
        }
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            each::<t::IntervalMonthDayNanoType>(array, |span, out| {
                period(span.months, span.days, span.nanoseconds, Nanosecond, out);
            })
        }
        _ => return None,
    })
}

fn binary<'a>(field: &Field, array: &'a dyn Array) -> Option<Write<'a>> {
    Some(match array.data_type() {
        DataType::FixedSizeBinary(16) if field.extension_type_name() == Some("arrow.uuid") => {
            Box::new(move |row, out| {
                let bytes = array.as_fixed_size_binary().value(row);
                for group in [0..4, 4..6, 6..8, 8..10, 10..16] {
                    out.extend((group.start > 0).then_some(b'-'));
                    hex(&bytes[group], out);
                }
            })
        }
        DataType::FixedSizeBinary(_) => {
            Box::new(move |row, out| hex(array.as_fixed_size_binary().value(row), out))
        }
        DataType::Binary => Box::new(move |row, out| hex(array.as_binary::<i32>().value(row), out)),
        DataType::LargeBinary => {
            Box::new(move |row, out| hex(array.as_binary::<i64>().value(row), out))
        }
        DataType::BinaryView => {
            Box::new(move |row, out| hex(array.as_binary_view().value(row), out))
        }
        _ => return None,
    })
}

pub(super) fn hex(bytes: &[u8], out: &mut Vec<u8>) {
    let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
    out.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
}

#[inline]
pub(super) fn integer<T: ToLexical>(value: T, out: &mut Vec<u8>) {
    // Writing in place spares a copy of unknown length.
    let start = out.len();
    out.extend_from_slice(&[0; 48]);
    let len = lexical_core::write(value, &mut out[start..]).len();
    out.truncate(start + len);
}

fn display(value: impl Display, out: &mut Vec<u8>) {
    out.extend_from_slice(value.to_string().as_bytes());
}

/// The shortest digits that read back to the same float.
#[inline]
pub(super) fn float<T: ryu::Float>(value: T, out: &mut Vec<u8>) {
    out.extend_from_slice(match ryu::Buffer::new().format(value) {
        "inf" => b"Infinity",
        "-inf" => b"-Infinity",
        digits => digits.as_bytes(),
    });
}

fn decimals<T: ArrowPrimitiveType>(
    array: &dyn Array,
    scale: i8,
    digits: fn(T::Native, &mut Vec<u8>),
) -> Write<'_> {
    let places = usize::from(scale.unsigned_abs());
    each::<T>(array, move |value, out| {
        let start = out.len();
        digits(value, out);
        if scale > 0 {
            let start = start + usize::from(out[start] == b'-');
            while out.len() - start <= places {
                out.insert(start, b'0');
            }
            out.insert(out.len() - places, b'.');
        } else if out[start] != b'0' {
            out.resize(out.len() + places, b'0');
        }
    })
}

/// At least `width` digits of a number that is not negative.
fn padded(value: u64, width: u32, out: &mut Vec<u8>) {
    let digits = value.checked_ilog10().unwrap_or(0) + 1;
    out.extend((digits..width).map(|_| b'0'));
    integer(value, out);
}

fn per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => NANOS,
    }
}

/// The proleptic Gregorian date. Counting from 1 March of year 0 puts leap days at a year's end.
/// Unlike chrono's, it has no range that a stored value can leave.
fn date(days: i64, out: &mut Vec<u8>) {
    const CYCLE: i64 = 146_097;
    let shifted = days + 719_468;
    let in_cycle = shifted.rem_euclid(CYCLE);
    let years = (in_cycle - in_cycle / 1460 + in_cycle / 36_524 - in_cycle / (CYCLE - 1)) / 365;
    let in_year = in_cycle - (365 * years + years / 4 - years / 100);
    let months = (5 * in_year + 2) / 153;
    let year = shifted.div_euclid(CYCLE) * 400 + years + i64::from(months >= 10);
    out.extend((year < 0).then_some(b'-').or((year > 9999).then_some(b'+')));
    padded(year.unsigned_abs(), 4, out);
    for part in [(months + 2) % 12 + 1, in_year - (153 * months + 2) / 5 + 1] {
        out.push(b'-');
        padded(part.unsigned_abs(), 2, out);
    }
}

/// The part of `ticks` below a second, in as few groups of three digits as hold it.
fn fraction(ticks: u64, unit: TimeUnit, out: &mut Vec<u8>) {
    let per_second = per_second(unit).unsigned_abs();
    let (mut digits, mut width) = (ticks % per_second, per_second.ilog10());
    if digits > 0 {
        while digits % 1000 == 0 {
            (digits, width) = (digits / 1000, width - 3);
        }
        out.push(b'.');
        padded(digits, width, out);
    }
}

fn clock(ticks: i64, unit: TimeUnit, out: &mut Vec<u8>) {
    out.extend((ticks < 0).then_some(b'-'));
    let seconds = (ticks / per_second(unit)).unsigned_abs();
    padded(seconds / 3600, 2, out);
    for part in [seconds / 60 % 60, seconds % 60] {
        out.push(b':');
        padded(part, 2, out);
    }
    fraction(ticks.unsigned_abs(), unit, out);
}

fn timestamp(ticks: i64, unit: TimeUnit, in_utc: bool, out: &mut Vec<u8>) {
    let per_day = DAY * per_second(unit);
    date(ticks.div_euclid(per_day), out);
    out.push(b'T');
    clock(ticks.rem_euclid(per_day), unit, out);
    out.extend(in_utc.then_some(b'Z'));
}

/// An ISO 8601 duration, each part with its own sign.
fn period(months: i32, days: i32, ticks: i64, unit: TimeUnit, out: &mut Vec<u8>) {
    out.push(b'P');
    for (count, letter) in [(months, b'M'), (days, b'D')] {
        if count != 0 {
            integer(count, out);
            out.push(letter);
        }
    }
    if ticks != 0 || (months, days) == (0, 0) {
        out.extend_from_slice(if ticks < 0 { b"T-" } else { b"T" });
        integer((ticks / per_second(unit)).unsigned_abs(), out);
        fraction(ticks.unsigned_abs(), unit, out);
        out.push(b'S');
    }
}
