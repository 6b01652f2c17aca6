//! Puts a VARIANT value together from `metadata`, `value` and `typed_value`, which are found by name.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Float32Type, Float64Type, Int64Type, Time64MicrosecondType,
    TimestampMicrosecondType, TimestampNanosecondType,
};
use arrow_array::{Array, ArrayRef, BinaryViewArray};
use arrow_schema::{DataType, TimeUnit};
use chrono::{DateTime, Timelike, Utc};
use flatrow::internal::{MAX_DEPTH, element, open};
use parquet_variant::{Variant, VariantMetadata};

use super::value::Value;
use crate::base::error::catch;
use crate::schema::batch::exactly;
use crate::schema::type_names::spell;

/// The VARIANT values of one array. Every error is a cause, without a place.
pub(super) struct Stored(Option<(BinaryViewArray, Group)>);

/// A struct of `value` and `typed_value`, either of which may be left out.
struct Group {
    array: ArrayRef,
    encoded: Option<BinaryViewArray>,
    typed: Option<(ArrayRef, Shredding)>,
}

enum Shredding {
    Scalars,
    Lists(Vec<Range<usize>>, Box<Group>),
    Objects(Vec<(String, Group)>),
}

fn bytes(group: &ArrayRef, name: &str) -> Result<Option<BinaryViewArray>, String> {
    let Some(array) = group.as_struct().column_by_name(name) else { return Ok(None) };
    let views = exactly(array, &DataType::BinaryView)
        .ok_or_else(|| format!("its `{name}` is not binary"))?;
    Ok(Some(views.as_binary_view().clone()))
}

impl Stored {
    /// An array that is no struct stands for a column that a file lacks.
    pub(super) fn new(array: &ArrayRef) -> Result<Self, String> {
        if array.logical_null_count() == array.len() {
            return Ok(Self(None));
        }
        let group = Group::new(array)?;
        Ok(Self(Some((bytes(array, "metadata")?.ok_or("it has no `metadata`")?, group))))
    }

    pub(super) fn value(&self, row: usize) -> Result<Value<'_>, String> {
        let Some((metadata, group)) = &self.0 else { return Ok(Value::Null) };
        Ok(group.value(row, metadata.value(row))?.unwrap_or(Value::Null))
    }
}

impl Group {
    fn new(array: &ArrayRef) -> Result<Self, String> {
        let group = array.as_struct_opt().ok_or("a part of it is no struct")?;
        let typed = group.column_by_name("typed_value").map(shredding).transpose()?;
        Ok(Self { array: array.clone(), encoded: bytes(array, "value")?, typed })
    }

    /// `None` if the value is missing, which is not the same as null.
    fn value<'a>(&'a self, row: usize, metadata: &'a [u8]) -> Result<Option<Value<'a>>, String> {
        if self.array.is_null(row) {
            return Ok(None);
        }
        let encoded = self.encoded.as_ref().filter(|encoded| encoded.is_valid(row));
        let decoded = encoded.map(|encoded| decode(metadata, encoded.value(row))).transpose()?;
        let Some((array, shredding)) = self.typed.as_ref().filter(|(array, _)| array.is_valid(row))
        else {
            return Ok(decoded);
        };
        Ok(Some(match (shredding, decoded) {
            (Shredding::Scalars, None) => scalar(array, row),
            (Shredding::Lists(extents, elements), None) => {
                let element = |at| Ok(elements.value(at, metadata)?.unwrap_or(Value::Null));
                Value::List(extents[row].clone().map(element).collect::<Result<_, String>>()?)
            }
            (Shredding::Objects(fields), rest @ (None | Some(Value::Object(_)))) => {
                let mut members =
                    if let Some(Value::Object(rest)) = rest { rest } else { Vec::new() };
                // Where a key is in both, the shredded field decides, even if it is missing.
                members
                    .retain(|(key, _)| fields.binary_search_by_key(key, |(name, _)| name).is_err());
                for (name, field) in fields {
                    members.extend(field.value(row, metadata)?.map(|value| (name.as_str(), value)));
                }
                object(members)?
            }
            _ => return Err("it has both a `value` and a `typed_value`".to_owned()),
        }))
    }
}

/// A `typed_value`, with its scalars in the one Arrow type of their kind.
fn shredding(array: &ArrayRef) -> Result<(ArrayRef, Shredding), String> {
    use DataType as T;
    let leaf =
        if let T::Dictionary(_, values) = array.data_type() { values } else { array.data_type() };
    let unknown = || format!("it is shredded as {}, which VARIANT lacks", spell(leaf));
    let plain = match *leaf {
        T::Struct(ref fields) => {
            let members = fields.iter().zip(array.as_struct().columns());
            let members =
                members.map(|(field, group)| Ok((field.name().clone(), Group::new(group)?)));
            let mut members = members.collect::<Result<Vec<_>, String>>()?;
            members.sort_by(|a, b| a.0.cmp(&b.0));
            return Ok((array.clone(), Shredding::Objects(members)));
        }
        _ if element(leaf).is_some() && !matches!(leaf, T::Map(..)) => {
            let (elements, extents) = open(array, None);
            return Ok((
                array.clone(),
                Shredding::Lists(extents, Box::new(Group::new(&elements)?)),
            ));
        }
        T::Null => T::Boolean,
        T::Int8 | T::Int16 | T::Int32 => T::Int64,
        T::Utf8 | T::LargeUtf8 | T::Utf8View => T::Utf8View,
        T::Binary | T::LargeBinary | T::BinaryView => T::BinaryView,
        T::Decimal32(_, scale @ 0..)
        | T::Decimal64(_, scale @ 0..)
        | T::Decimal128(_, scale @ 0..) => T::Decimal128(38, scale),
        T::Boolean
        | T::Int64
        | T::Float32
        | T::Float64
        | T::Date32
        | T::FixedSizeBinary(16)
        | T::Time64(TimeUnit::Microsecond)
        | T::Timestamp(TimeUnit::Microsecond | TimeUnit::Nanosecond, _) => leaf.clone(),
        _ => return Err(unknown()),
    };
    Ok((exactly(array, &plain).ok_or_else(unknown)?, Shredding::Scalars))
}

fn scalar(array: &ArrayRef, row: usize) -> Value<'_> {
    match array.data_type() {
        DataType::Int64 => Value::Integer(array.as_primitive::<Int64Type>().value(row)),
        DataType::Float32 => Value::Float(array.as_primitive::<Float32Type>().value(row)),
        DataType::Float64 => Value::Double(array.as_primitive::<Float64Type>().value(row)),
        DataType::Decimal128(_, scale) => {
            Value::Decimal(array.as_primitive::<Decimal128Type>().value(row), scale.unsigned_abs())
        }
        DataType::Utf8View => Value::Text(array.as_string_view().value(row)),
        DataType::BinaryView => Value::Bytes(array.as_binary_view().value(row)),
        DataType::FixedSizeBinary(_) => {
            Value::Uuid(array.as_fixed_size_binary().value(row).try_into().unwrap_or_default())
        }
        DataType::Date32 => Value::Date(array.as_primitive::<Date32Type>().value(row)),
        DataType::Time64(_) => {
            Value::Time(array.as_primitive::<Time64MicrosecondType>().value(row))
        }
        DataType::Timestamp(unit, zone) => {
            let is_in_nanoseconds = *unit == TimeUnit::Nanosecond;
            let ticks = if is_in_nanoseconds {
                array.as_primitive::<TimestampNanosecondType>().value(row)
            } else {
                array.as_primitive::<TimestampMicrosecondType>().value(row)
            };
            Value::Timestamp { ticks, is_in_nanoseconds, is_utc: zone.is_some() }
        }
        _ => Value::Bool(array.as_boolean().value(row)),
    }
}

fn object<'a>(mut members: Vec<(&'a str, Value<'a>)>) -> Result<Value<'a>, String> {
    members.sort_by_key(|(key, _)| *key);
    match members.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => Err(format!("an object has the key `{}` twice", pair[0].0)),
        None => Ok(Value::Object(members)),
    }
}

/// The crate's full validation refuses keys that are not sorted, which some writers leave, and takes
/// exponential time where values overlap. Without it, the crate panics on damage.
fn decode<'a>(metadata: &'a [u8], value: &'a [u8]) -> Result<Value<'a>, String> {
    let decode = || {
        decoded(
            Variant::new_with_metadata(VariantMetadata::new(metadata), value),
            0,
            &mut value.len(),
        )
    };
    catch(decode).unwrap_or_else(|_| {
        Err("its bytes are damaged, or a date or time is out of range".to_owned())
    })
}

/// Each value takes a byte at least of those that are `left`, unless values overlap.
fn decoded<'a>(
    variant: Variant<'a, 'a>,
    depth: usize,
    left: &mut usize,
) -> Result<Value<'a>, String> {
    let size = variant.as_string().map(str::len).or(variant.as_u8_slice().map(<[u8]>::len));
    *left = left.checked_sub(1 + size.unwrap_or(0)).ok_or("its values overlap")?;
    if depth > MAX_DEPTH {
        return Err(format!("it is nested more than {MAX_DEPTH} deep"));
    }
    let micros = |time: DateTime<Utc>, is_utc| Value::Timestamp {
        ticks: time.timestamp_micros(),
        is_in_nanoseconds: false,
        is_utc,
    };
    let nanos = |time: DateTime<Utc>, is_utc| Value::Timestamp {
        ticks: time.timestamp_nanos_opt().unwrap_or_default(),
        is_in_nanoseconds: true,
        is_utc,
    };
    Ok(match variant {
        Variant::Null => Value::Null,
        Variant::BooleanTrue => Value::Bool(true),
        Variant::BooleanFalse => Value::Bool(false),
        Variant::Int8(value) => Value::Integer(value.into()),
        Variant::Int16(value) => Value::Integer(value.into()),
        Variant::Int32(value) => Value::Integer(value.into()),
        Variant::Int64(value) => Value::Integer(value),
        Variant::Float(value) => Value::Float(value),
        Variant::Double(value) => Value::Double(value),
        Variant::Decimal4(value) => Value::Decimal(value.integer().into(), value.scale()),
        Variant::Decimal8(value) => Value::Decimal(value.integer().into(), value.scale()),
        Variant::Decimal16(value) => Value::Decimal(value.integer(), value.scale()),
        Variant::String(text) => Value::Text(text),
        Variant::ShortString(text) => Value::Text(text.as_str()),
        Variant::Binary(bytes) => Value::Bytes(bytes),
        Variant::Uuid(uuid) => Value::Uuid(uuid.into_bytes()),
        Variant::Date(date) => Value::Date(date.to_epoch_days()),
        Variant::Time(time) => Value::Time(
            i64::from(time.num_seconds_from_midnight()) * 1_000_000
                + i64::from(time.nanosecond() / 1000),
        ),
        Variant::TimestampMicros(time) => micros(time, true),
        Variant::TimestampNtzMicros(time) => micros(time.and_utc(), false),
        Variant::TimestampNanos(time) => nanos(time, true),
        Variant::TimestampNtzNanos(time) => nanos(time.and_utc(), false),
        Variant::List(list) => Value::List(
            list.iter().map(|it| decoded(it, depth + 1, left)).collect::<Result<_, _>>()?,
        ),
        Variant::Object(members) => {
            let members = members.iter().map(|(key, it)| Ok((key, decoded(it, depth + 1, left)?)));
            object(members.collect::<Result<_, String>>()?)?
        }
    })
}
