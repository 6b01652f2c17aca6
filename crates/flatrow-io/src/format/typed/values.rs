//! The many types of Arrow as a few kinds of value.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, LargeBinaryArray, RecordBatch, make_array};
use arrow_buffer::{BooleanBuffer, NullBuffer, ScalarBuffer};
use arrow_cast::cast;
use arrow_schema::{DataType, Field, TimeUnit};
use flatrow::internal::Speller;

use crate::base::error::Result;

pub(crate) const NANOS_IN_A_DAY: i128 = 86_400_000_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Boolean,
    /// With the bytes of the signed integer that holds it.
    Integer(u8),
    Float32,
    Float64,
    /// An exact number, with its precision and scale.
    Decimal(u8, i8),
    Date,
    Time,
    Timestamp {
        is_zoned: bool,
    },
    Bytes,
    Uuid,
    Nested,
    /// Text, and all that has only its spelling in such a format.
    Text,
}

#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    Null,
    Boolean(bool),
    Integer(i64),
    Float(f64),
    /// Since 1970, or since midnight.
    #[cfg_attr(
        not(any(feature = "excel", feature = "postgres")),
        expect(dead_code, reason = "SQLite spells it")
    )]
    Nanos(i128),
    #[cfg_attr(
        not(any(feature = "postgres", feature = "sqlite")),
        expect(dead_code, reason = "Excel spells it")
    )]
    Bytes(&'a [u8]),
    /// What has only its [text](Values::text).
    Spelled,
}

impl Kind {
    pub(crate) fn of(field: &Field) -> Self {
        use DataType as T;
        match *field.data_type() {
            T::Boolean => Self::Boolean,
            T::Int8 | T::Int16 | T::UInt8 => Self::Integer(2),
            T::Int32 | T::UInt16 => Self::Integer(4),
            T::Int64 | T::UInt32 => Self::Integer(8),
            T::UInt64 => Self::Decimal(20, 0),
            T::Float16 | T::Float32 => Self::Float32,
            T::Float64 => Self::Float64,
            T::Decimal32(precision, scale)
            | T::Decimal64(precision, scale)
            | T::Decimal128(precision, scale)
            | T::Decimal256(precision, scale) => Self::Decimal(precision, scale),
            T::Date32 | T::Date64 => Self::Date,
            T::Time32(_) | T::Time64(_) => Self::Time,
            T::Timestamp(_, ref zone) => Self::Timestamp { is_zoned: zone.is_some() },
            T::FixedSizeBinary(16) if field.extension_type_name() == Some("arrow.uuid") => {
                Self::Uuid
            }
            T::FixedSizeBinary(_) | T::Binary | T::LargeBinary | T::BinaryView => Self::Bytes,
            ref other if other.is_nested() => Self::Nested,
            _ => Self::Text,
        }
    }
}

/// The values of one column, which is no dictionary.
pub(crate) struct Values<'a> {
    pub kind: Kind,
    /// The values in the widest type of their kind.
    wide: Wide,
    nulls: Option<NullBuffer>,
    speller: Speller<'a>,
}

enum Wide {
    Boolean(BooleanBuffer),
    Integer(ScalarBuffer<i64>),
    Float(ScalarBuffer<f64>),
    /// With the nanoseconds of one.
    Ticks(ScalarBuffer<i64>, i128),
    Bytes(LargeBinaryArray),
    None,
}

impl<'a> Values<'a> {
    pub(crate) fn of_batch(batch: &'a RecordBatch) -> Result<Vec<Self>> {
        batch
            .schema_ref()
            .fields()
            .iter()
            .zip(batch.columns())
            .map(|(field, array)| Self::new(field, array))
            .collect()
    }

    fn new(field: &Field, array: &'a ArrayRef) -> Result<Self> {
        let kind = Kind::of(field);
        let integers = |array: &ArrayRef| {
            cast(array, &DataType::Int64).map(|it| it.as_primitive::<Int64Type>().values().clone())
        };
        let wide = match kind {
            Kind::Boolean => Wide::Boolean(array.as_boolean().values().clone()),
            Kind::Integer(_) => Wide::Integer(integers(array)?),
            Kind::Float32 | Kind::Float64 => Wide::Float(
                cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().values().clone(),
            ),
            Kind::Date | Kind::Time | Kind::Timestamp { .. } => {
                let plain = if array.data_type().primitive_width() == Some(4) {
                    DataType::Int32
                } else {
                    DataType::Int64
                };
                let ticks = make_array(array.to_data().into_builder().data_type(plain).build()?);
                Wide::Ticks(integers(&ticks)?, nanos_in_a_tick(array.data_type()))
            }
            Kind::Bytes | Kind::Uuid => {
                Wide::Bytes(cast(array, &DataType::LargeBinary)?.as_binary().clone())
            }
            Kind::Decimal(..) | Kind::Nested | Kind::Text => Wide::None,
        };
        Ok(Self { kind, wide, nulls: array.logical_nulls(), speller: Speller::new(field, array)? })
    }

    #[inline]
    pub(crate) fn get(&self, row: usize) -> Value<'_> {
        match &self.wide {
            _ if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) => Value::Null,
            Wide::Boolean(values) => Value::Boolean(values.value(row)),
            Wide::Integer(values) => Value::Integer(values[row]),
            Wide::Float(values) => Value::Float(values[row]),
            Wide::Ticks(values, nanos) => Value::Nanos(i128::from(values[row]) * nanos),
            Wide::Bytes(values) => Value::Bytes(values.value(row)),
            Wide::None => Value::Spelled,
        }
    }

    /// A value as CSV spells it, made in `scratch` if need be.
    #[inline]
    pub(crate) fn text<'s>(&'s self, row: usize, scratch: &'s mut Vec<u8>) -> &'s str {
        self.speller.text(row, scratch).unwrap_or_default()
    }

    /// A value, short enough for a message.
    pub(crate) fn excerpt(&self, row: usize) -> String {
        self.speller.excerpt(row)
    }
}

fn nanos_in_a_tick(data_type: &DataType) -> i128 {
    match data_type {
        DataType::Time32(unit) | DataType::Time64(unit) | DataType::Timestamp(unit, _) => {
            match unit {
                TimeUnit::Second => 1_000_000_000,
                TimeUnit::Millisecond => 1_000_000,
                TimeUnit::Microsecond => 1000,
                TimeUnit::Nanosecond => 1,
            }
        }
        DataType::Date64 => 1_000_000,
        _ => NANOS_IN_A_DAY,
    }
}
