//! Builds the arrays of a field from VARIANT values. What does not fit it exactly is a fault.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::types::{
    Date32Type, Decimal128Type, DecimalType, Float32Type, Float64Type, Int64Type,
};
use arrow_array::{
    ArrayRef, ArrowPrimitiveType, BinaryArray, BooleanArray, FixedSizeBinaryArray, ListArray,
    MapArray, PrimitiveArray, StringArray, StructArray, make_array,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields, TimeUnit};
use flatrow::Path;
use flatrow::internal::{Role, children, element, path_of, same_name};

use super::Faults;
use super::value::Value;
use crate::schema::batch::holding;
use crate::schema::moment::Moments;
use crate::schema::type_names::spell;
use crate::schema::variant::float_of;

/// A value, and the record that has it.
pub(super) type Slot<'a> = (&'a Value<'a>, usize);

type Built = Result<ArrayRef, ArrowError>;

pub(super) struct Builder<'f> {
    pub faults: &'f mut Faults,
}

impl Builder<'_> {
    /// The `wanted` part of a field, with a row for each slot.
    pub(super) fn array(
        &mut self,
        field: &Field,
        wanted: &DataType,
        path: &Path,
        slots: &[Slot<'_>],
    ) -> Built {
        let item = element(wanted).map_or(DataType::Null, |item| item.data_type().clone());
        match field.data_type() {
            DataType::Struct(fields) => self.objects((field, fields), wanted, path, slots),
            DataType::List(own) => {
                let wraps = Role::Wraps.of(field);
                let lists = self.each(field, path, slots, |value| match value {
                    Value::List(elements) => Some(&elements[..]),
                    single => wraps.then_some(std::slice::from_ref(single)),
                });
                let (offsets, nulls, elements) = opened(&lists, slots, |element| element);
                let elements = self.array(own, &item, path, &elements)?;
                Ok(Arc::new(ListArray::try_new(holding(own, &elements), offsets, elements, nulls)?))
            }
            DataType::Map(entry, _) if let [key, value] = children(entry.data_type()) => {
                let objects = self.each(field, path, slots, members);
                let (offsets, nulls, values) = opened(&objects, slots, |(_, value)| value);
                let keys: Vec<_> = objects
                    .iter()
                    .flatten()
                    .copied()
                    .flatten()
                    .map(|(key, _)| Value::Text(key))
                    .collect();
                let keys: Vec<_> =
                    keys.iter().zip(&values).map(|(key, (_, record))| (key, *record)).collect();
                let wanted =
                    children(&item).iter().find(|it| it.name() == "value").unwrap_or(value);
                let keys = self.array(key, key.data_type(), &path.child("key"), &keys)?;
                let values =
                    self.array(value, wanted.data_type(), &path.child("value"), &values)?;
                if keys.null_count() > 0 {
                    return Ok(arrow_array::new_null_array(field.data_type(), slots.len()));
                }
                let pair = Fields::from(vec![holding(key, &keys), holding(value, &values)]);
                let entries = StructArray::try_new(pair.clone(), vec![keys, values], None)?;
                let entry = Arc::new(Field::new_struct(entry.name(), pair, false));
                Ok(Arc::new(MapArray::try_new(entry, offsets, entries, nulls, false)?))
            }
            _ => self.scalars(field, path, slots),
        }
    }

    /// What `take` makes of each value that is not null. One that it refuses is a fault.
    fn each<'a, T>(
        &mut self,
        field: &Field,
        path: &Path,
        slots: &[Slot<'a>],
        take: impl Fn(&'a Value<'a>) -> Option<T>,
    ) -> Vec<Option<T>> {
        let takes_empty_object = Role::EmptyObject.of(field);
        let taken = |&(value, record): &Slot<'a>| match value {
            Value::Null => None,
            Value::Object(members) if members.is_empty() && takes_empty_object => None,
            _ => take(value).or_else(|| {
                let shown: String = json(value).unwrap_or_default().chars().take(60).collect();
                let typed = Moments::typing(field).and_then(Moments::data_type);
                let kind = spell(typed.as_ref().unwrap_or(field.data_type()));
                self.fault(record, &format!("{path} holds {shown}, but the schema has {kind}"));
                None
            }),
        };
        slots.iter().map(taken).collect()
    }

    fn fault(&mut self, record: usize, cause: &str) {
        self.faults.push((record, format!("{cause}; update the schema, or use --on-error skip")));
    }

    /// An inline field takes the scalars beside objects, or else the objects as a map.
    fn objects(
        &mut self,
        (field, fields): (&Field, &Fields),
        wanted: &DataType,
        path: &Path,
        slots: &[Slot<'_>],
    ) -> Built {
        let inline = |is_map: bool| {
            fields.iter().position(|it| Role::Inline.of(it) && it.data_type().is_nested() == is_map)
        };
        let (of_scalars, of_objects) = (inline(false), inline(true));
        let fits = |value: &Value<'_>| {
            (members(value).is_some() || (value.is_scalar() && of_scalars.is_some())).then_some(())
        };
        let nulls: NullBuffer =
            self.each(field, path, slots, fits).iter().map(Option::is_some).collect();
        let keyed = fields.iter().enumerate().filter(|(_, field)| !Role::Inline.of(field));
        let positions: foldhash::HashMap<_, _> =
            keyed.map(|(at, field)| (field.name().as_str(), at)).collect();
        // Each field's values with their rows, as most objects may lack most keys.
        let mut found = vec![Vec::new(); fields.len()];
        for (row, &(value, record)) in slots.iter().enumerate() {
            match (members(value), of_objects, of_scalars) {
                (Some(_), Some(at), _) => found[at].push((row, value)),
                (None, _, Some(at)) if value.is_scalar() => found[at].push((row, value)),
                (members, ..) => {
                    for (key, value) in members.unwrap_or_default() {
                        match positions.get(key) {
                            Some(&at) => found[at].push((row, value)),
                            None => self.fault(
                                record,
                                &format!("the schema has no key {}", path.child(key)),
                            ),
                        }
                    }
                }
            }
        }
        let (wanted, mut built) =
            (Fields::from(children(wanted)), (Vec::<FieldRef>::new(), Vec::new()));
        for ((field, found), at) in fields.iter().zip(found).zip(same_name(fields, &wanted)) {
            let Some(at) = at else { continue };
            let mut own: Vec<_> = slots.iter().map(|(_, record)| (&Value::Null, *record)).collect();
            for (row, value) in found {
                own[row].0 = value;
            }
            let array = self.array(field, wanted[at].data_type(), &path_of(path, field), &own)?;
            built.extend([(holding(field, &array), array)]);
        }
        Ok(Arc::new(StructArray::try_new_with_length(
            built.0.into(),
            built.1,
            Some(nulls),
            slots.len(),
        )?))
    }

    fn scalars(&mut self, field: &Field, path: &Path, slots: &[Slot<'_>]) -> Built {
        use DataType as T;
        let place = (field, path, slots);
        match field.data_type() {
            T::Utf8 if let Some(moments) = Moments::typing(field) => {
                let ticks =
                    self.each(field, path, slots, |value| moments.ticks(text(value)?.as_bytes()));
                let nulls = ticks.iter().map(Option::is_some).collect();
                moments
                    .array(ticks.into_iter().map(Option::unwrap_or_default).collect(), Some(nulls))
            }
            T::Utf8 => {
                let (is_json, is_mixed) = (Role::Json.of(field), Role::Mixed.of(field));
                let texts = self.each(field, path, slots, |value| match text(value) {
                    _ if is_json => json(value).map(Cow::Owned),
                    None if is_mixed && value.is_scalar() => {
                        Some(json(value)?.trim_matches('"').to_owned().into())
                    }
                    text => text.map(Cow::Borrowed),
                });
                Ok(Arc::new(StringArray::from_iter(texts)))
            }
            T::Boolean => {
                let take = |value: &Value<'_>| {
                    if let Value::Bool(value) = value { Some(*value) } else { None }
                };
                Ok(Arc::new(BooleanArray::from(self.each(field, path, slots, take))))
            }
            T::Binary => {
                let bytes = self.each(field, path, slots, |value| {
                    if let Value::Bytes(bytes) = value { Some(*bytes) } else { None }
                });
                Ok(Arc::new(BinaryArray::from(bytes)))
            }
            T::FixedSizeBinary(16) => {
                let uuids = self.each(field, path, slots, |value| {
                    if let Value::Uuid(uuid) = value { Some(uuid) } else { None }
                });
                Ok(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(
                    uuids.into_iter(),
                    16,
                )?))
            }
            T::Float32 => self.numbers::<Float32Type>(place, |value| {
                if let Value::Float(value) = value { Some(*value) } else { None }
            }),
            T::Date32 => self.numbers::<Date32Type>(place, |value| {
                if let Value::Date(days) = value { Some(*days) } else { None }
            }),
            T::Float64 => self.numbers::<Float64Type>(place, double),
            T::Decimal128(precision, scale) => self.numbers::<Decimal128Type>(place, |value| {
                decimal(value, *scale).filter(|digits| {
                    Decimal128Type::is_valid_decimal_precision(*digits, *precision)
                })
            }),
            to @ (T::Int64 | T::Time64(_) | T::Timestamp(..)) => {
                self.numbers::<Int64Type>(place, |value| count(value, to))
            }
            other => Err(ArrowError::SchemaError(format!(
                "--schema gives {path} the type {}, which VARIANT is not read as; use --cast",
                spell(other)
            ))),
        }
    }

    fn numbers<T: ArrowPrimitiveType>(
        &mut self,
        (field, path, slots): (&Field, &Path, &[Slot<'_>]),
        take: impl Fn(&Value<'_>) -> Option<T::Native>,
    ) -> Built {
        let numbers = PrimitiveArray::<T>::from_iter(self.each(field, path, slots, take));
        Ok(make_array(
            arrow_array::Array::into_data(numbers)
                .into_builder()
                .data_type(field.data_type().clone())
                .build()?,
        ))
    }
}

/// The offsets and nulls of some lists, and a slot for each element.
fn opened<'a, T>(
    lists: &[Option<&'a [T]>],
    slots: &[Slot<'a>],
    value: impl Fn(&'a T) -> &'a Value<'a>,
) -> (OffsetBuffer<i32>, Option<NullBuffer>, Vec<Slot<'a>>) {
    let mut elements = Vec::new();
    for (list, (_, record)) in lists.iter().zip(slots) {
        elements.extend(list.unwrap_or_default().iter().map(|element| (value(element), *record)));
    }
    let offsets = OffsetBuffer::from_lengths(lists.iter().map(|list| list.map_or(0, <[T]>::len)));
    (offsets, Some(lists.iter().map(Option::is_some).collect()), elements)
}

fn members<'a>(value: &'a Value<'a>) -> Option<&'a [(&'a str, Value<'a>)]> {
    if let Value::Object(members) = value { Some(members) } else { None }
}

fn text<'a>(value: &Value<'a>) -> Option<&'a str> {
    if let Value::Text(text) = value { Some(text) } else { None }
}

fn json(value: &Value<'_>) -> Option<String> {
    let mut text = Vec::new();
    value.write_json(&mut text).ok().and_then(|()| String::from_utf8(text).ok())
}

/// A decimal counts if the float is spelled with its digits.
#[expect(clippy::cast_precision_loss, reason = "only integers that a float holds are cast")]
fn double(value: &Value<'_>) -> Option<f64> {
    match *value {
        Value::Double(value) => Some(value),
        Value::Float(value) => Some(value.into()),
        Value::Integer(value) => (value.unsigned_abs() <= 1 << 53).then_some(value as f64),
        Value::Decimal(digits, scale) => float_of(digits, scale),
        _ => None,
    }
}

/// The digits of an exact number, with so many after the point.
fn decimal(value: &Value<'_>, scale: i8) -> Option<i128> {
    let (digits, own) = match *value {
        Value::Integer(value) => (value.into(), 0),
        Value::Decimal(digits, own) => (digits, own),
        _ => return None,
    };
    let scale = u8::try_from(scale).ok()?;
    let factor = 10_i128.checked_pow(scale.abs_diff(own).into())?;
    if scale < own {
        (digits % factor == 0).then_some(digits / factor)
    } else {
        digits.checked_mul(factor)
    }
}

/// An integer, or the ticks of a time.
fn count(value: &Value<'_>, to: &DataType) -> Option<i64> {
    match (value, to) {
        (Value::Integer(count), DataType::Int64)
        | (Value::Time(count), DataType::Time64(TimeUnit::Microsecond)) => Some(*count),
        (
            Value::Timestamp { ticks, is_in_nanoseconds, is_utc },
            DataType::Timestamp(unit, zone),
        ) if *is_utc == zone.is_some() => match (is_in_nanoseconds, unit) {
            (true, TimeUnit::Nanosecond) | (false, TimeUnit::Microsecond) => Some(*ticks),
            (false, TimeUnit::Nanosecond) => ticks.checked_mul(1000),
            (true, TimeUnit::Microsecond) => (ticks % 1000 == 0).then_some(ticks / 1000),
            _ => None,
        },
        _ => None,
    }
}
