//! Notes what VARIANT values hold in a [`Shape`].

use super::value::Value;
use crate::schema::hint::Reading;
use crate::schema::shape::{BOOL, FRACTION, LARGE, Member, OWN, SMALL, STRING, Seen, Shape};
use crate::schema::variant::{
    BYTES, DATE, FAR, FLOAT, LOCAL, NANOSECONDS, OwnKinds, TIME, UTC, UUID,
};

/// With `dates`, strings are tried as dates. `seen` advances with each new key.
pub(super) fn add(shape: &mut Shape, value: &Value<'_>, dates: bool, seen: &mut Seen) {
    let reading = shape.reading();
    let mut own = |kinds| {
        shape.own.kinds |= kinds;
        OWN
    };
    shape.scalars |= match *value {
        Value::Null => 0,
        Value::List(_) | Value::Object(_) if reading == Some(Reading::Raw) => 0,
        Value::List(ref elements) => {
            let inner = shape.list.get_or_insert_with(|| Box::new(Shape::new(shape.hint.as_ref())));
            return elements.iter().for_each(|element| add(inner, element, dates, seen));
        }
        Value::Object(ref members) => return add_object(shape, members, dates, seen),
        Value::Bool(_) => BOOL,
        Value::Integer(value) if value.unsigned_abs() <= 1 << 53 => SMALL,
        Value::Integer(_) => LARGE,
        Value::Double(_) => FRACTION,
        Value::Text(text) => {
            if dates && !shape.moments.is_text() {
                shape.moments.add(text.as_bytes(), false);
            }
            STRING
        }
        Value::Decimal(digits, scale) => {
            shape.own.merge(OwnKinds::of_decimal(digits, scale));
            OWN
        }
        Value::Float(_) => own(FLOAT),
        Value::Bytes(_) => own(BYTES),
        Value::Uuid(_) => own(UUID),
        Value::Date(_) => own(DATE),
        Value::Time(_) => own(TIME),
        Value::Timestamp { ticks, is_in_nanoseconds, is_utc } => {
            let reach = if is_in_nanoseconds {
                NANOSECONDS
            } else {
                ticks.checked_mul(1000).map_or(FAR, |_| 0)
            };
            own(reach | if is_utc { UTC } else { LOCAL })
        }
    };
}

fn add_object(shape: &mut Shape, members: &[(&str, Value<'_>)], dates: bool, seen: &mut Seen) {
    let reading = shape.reading();
    let object = shape.object.get_or_insert_default();
    object.count += 1;
    object.size += members.len() as u64;
    for (key, value) in members {
        let number = object.keys.get(key.as_bytes()).or_else(|| {
            let below = if reading == Some(Reading::Map) { "value" } else { key };
            let shape = Shape::new(shape.hint.as_ref().and_then(|hint| hint.below(below)));
            seen.1 += 1;
            object.add(Member { name: (*key).to_owned(), seen: *seen, shape }, reading)
        });
        match number {
            Some(number) => add(&mut object.members[number].shape, value, dates, seen),
            None => add(object.values.get_or_insert_default(), value, dates, seen),
        }
    }
}
