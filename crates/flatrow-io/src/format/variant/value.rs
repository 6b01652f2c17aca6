//! One VARIANT value, whatever it was stored as.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BinaryArray, Date32Array, Decimal128Array, Float32Array, Float64Array, StringArray,
    Time64MicrosecondArray, TimestampMicrosecondArray, TimestampNanosecondArray,
};
use arrow_schema::{ArrowError, Field};
use flatrow::internal::{Speller, write_f64, write_i64, write_json_string};
use uuid::Uuid;

#[derive(Debug)]
pub(super) enum Value<'a> {
    Null,
    Bool(bool),
    Integer(i64),
    Float(f32),
    Double(f64),
    /// The digits, and how many of them follow the point.
    Decimal(i128, u8),
    Text(&'a str),
    Bytes(&'a [u8]),
    Uuid([u8; 16]),
    /// Days since 1970.
    Date(i32),
    /// Microseconds since midnight.
    Time(i64),
    /// Nanoseconds or microseconds since 1970.
    Timestamp {
        ticks: i64,
        is_in_nanoseconds: bool,
        is_utc: bool,
    },
    List(Vec<Value<'a>>),
    /// In the order of the keys, each of which comes once.
    Object(Vec<(&'a str, Value<'a>)>),
}

impl Value<'_> {
    pub(super) fn is_scalar(&self) -> bool {
        !matches!(self, Self::Null | Self::List(_) | Self::Object(_))
    }

    /// Appends it as JSON, with its scalars as text formats write them.
    pub(super) fn write_json(&self, out: &mut Vec<u8>) -> Result<(), ArrowError> {
        let alone: ArrayRef = match *self {
            Self::Float(value) => Arc::new(Float32Array::from(vec![value])),
            Self::Double(value) if !value.is_finite() => Arc::new(Float64Array::from(vec![value])),
            Self::Decimal(digits, scale) => Arc::new(
                Decimal128Array::from(vec![digits])
                    .with_precision_and_scale(38, scale.cast_signed())?,
            ),
            Self::Bytes(bytes) => Arc::new(BinaryArray::from(vec![bytes])),
            Self::Uuid(bytes) => {
                Arc::new(StringArray::from(vec![Uuid::from_bytes(bytes).to_string()]))
            }
            Self::Date(days) => Arc::new(Date32Array::from(vec![days])),
            Self::Time(ticks) => Arc::new(Time64MicrosecondArray::from(vec![ticks])),
            Self::Timestamp { ticks, is_in_nanoseconds: true, is_utc } => Arc::new(
                TimestampNanosecondArray::from(vec![ticks])
                    .with_timezone_opt(is_utc.then_some("UTC")),
            ),
            Self::Timestamp { ticks, is_utc, .. } => Arc::new(
                TimestampMicrosecondArray::from(vec![ticks])
                    .with_timezone_opt(is_utc.then_some("UTC")),
            ),
            _ => return self.write_plain(out),
        };
        Speller::new(&Field::new("", alone.data_type().clone(), true), &alone)
            .map(|speller| speller.json(0, out))
    }

    /// As [`write_json`](Self::write_json), for the kinds that JSON has.
    fn write_plain(&self, out: &mut Vec<u8>) -> Result<(), ArrowError> {
        match self {
            Self::Bool(value) => out.extend_from_slice(if *value { b"true" } else { b"false" }),
            Self::Integer(value) => write_i64(*value, out),
            Self::Double(value) => write_f64(*value, out),
            Self::Text(text) => write_json_string(text, out),
            Self::List(elements) => {
                out.push(b'[');
                for (position, element) in elements.iter().enumerate() {
                    out.extend((position > 0).then_some(b','));
                    element.write_json(out)?;
                }
                out.push(b']');
            }
            Self::Object(members) => {
                out.push(b'{');
                for (position, (key, value)) in members.iter().enumerate() {
                    out.extend((position > 0).then_some(b','));
                    write_json_string(key, out);
                    out.push(b':');
                    value.write_json(out)?;
                }
                out.push(b'}');
            }
            _ => out.extend_from_slice(b"null"),
        }
        Ok(())
    }
}
