//! Merges the schemas of several inputs by field name, widening types without loss.

use std::sync::Arc;

use arrow_schema::extension::{EXTENSION_TYPE_METADATA_KEY, EXTENSION_TYPE_NAME_KEY};
use arrow_schema::{DataType, Field, FieldRef, Fields, IntervalUnit, Metadata};
use flatrow::Path;
use flatrow::internal::{Role, children, element, path_of, same_name, with_element};

use super::geometry::{self, is_geometry};
use super::marks::TIME_OF_DAY;
use super::moment::{self, Moments};
use super::type_names::spell;

/// Two types at one path that no type holds both of.
#[derive(Debug)]
pub(crate) struct Conflict {
    pub path: Path,
    pub types: (String, String),
}

/// The fields of `first`, then those that only `second` has.
pub(crate) fn merge(first: &Fields, second: &Fields, path: &Path) -> Result<Fields, Conflict> {
    if first == second {
        return Ok(first.clone());
    }
    let optional = |field: &FieldRef| Arc::new(Field::clone(field).with_nullable(true));
    let mut merged = Vec::new();
    let mut unmatched = vec![true; second.len()];
    for (field, other) in first.iter().zip(same_name(first, second)) {
        merged.push(match other {
            Some(other) => {
                unmatched[other] = false;
                merge_field(field, &second[other], &path_of(path, field))?
            }
            None => optional(field),
        });
    }
    merged.extend(
        second.iter().zip(unmatched).filter(|(_, new)| *new).map(|(field, _)| optional(field)),
    );
    Ok(merged.into())
}

pub(crate) fn merge_field(
    first: &FieldRef,
    second: &FieldRef,
    path: &Path,
) -> Result<FieldRef, Conflict> {
    let untyped = |field: &Field| field.data_type().is_null() || Role::Unknown.of(field);
    if untyped(first) || untyped(second) {
        let typed = if untyped(second) { first } else { second };
        return Ok(Arc::new(Field::clone(typed).with_name(first.name()).with_nullable(true)));
    }
    let describe = |field: &Field| match field.extension_type_name() {
        _ if Role::Json.of(field) => "JSON text".to_owned(),
        Some(extension) => extension.to_owned(),
        None => spell(field.data_type()),
    };
    let conflict = || Conflict { path: path.clone(), types: (describe(first), describe(second)) };
    // Geometry is also plain bytes, and files that say so differ from those that do not.
    let extension = |field| Field::extension_type_name(field).filter(|_| !is_geometry(field));
    if extension(first) != extension(second) || Role::Json.of(first) != Role::Json.of(second) {
        return Err(conflict());
    }
    let (a, b) = (first.data_type(), second.data_type());
    let is_map = |data_type: &DataType| matches!(data_type, DataType::Map(..));
    let data_type = match (a, b, element(a).zip(element(b))) {
        _ if a == b => a.clone(),
        (DataType::Struct(a), DataType::Struct(b), _) => DataType::Struct(merge(a, b, path)?),
        (_, _, Some((item, other))) if is_map(a) == is_map(b) => {
            let item = merge_field(&item, &other, path)?;
            match with_element(a, item.clone()) {
                same if same == with_element(b, item.clone()) => same,
                DataType::Map(..) => DataType::Map(item, false),
                _ => DataType::LargeList(item),
            }
        }
        _ => widen(a, b).or_else(|| widen(b, a)).ok_or_else(conflict)?,
    };
    let nullable = first.is_nullable() || second.is_nullable();
    let field = Field::clone(first).with_data_type(data_type).with_nullable(nullable);
    Ok(Arc::new(field.with_metadata(common_metadata(first, second))))
}

/// The first field's roles, and the metadata that is true of both. An extension type goes whole if
/// its parameters differ.
fn common_metadata(first: &Field, second: &Field) -> Metadata {
    let same_extension = geometry::agree(first, second)
        || (first.extension_type_name() == second.extension_type_name()
            && first.extension_type_metadata().unwrap_or("")
                == second.extension_type_metadata().unwrap_or(""));
    let (public, mut common) = (Role::unmarked(first), first.metadata().clone());
    common.retain(|key, value| {
        if key.starts_with("ARROW:extension:") {
            same_extension
        } else {
            !public.contains_key(key) || second.metadata().get(key) == Some(value)
        }
    });
    if let Some(full) = second.extension_type_metadata()
        && same_extension
        && geometry::spells_out_system(second)
        && !geometry::spells_out_system(first)
    {
        common.insert(EXTENSION_TYPE_METADATA_KEY, full);
    }
    // Text is dates only if it is so in both.
    common.remove(moment::MARK);
    if let (Some(mut moments), Some(other)) = (Moments::of(first), Moments::of(second)) {
        moments.merge(other);
        common.insert(moment::MARK, moments.words());
    }
    // This mark holds of the whole if it holds of a part.
    if [first, second].iter().any(|field| field.metadata().contains_key(TIME_OF_DAY)) {
        common.insert(TIME_OF_DAY, "");
    }
    common
}

/// Visits each path whose metadata in `own` says what its values mean, and no longer does once that
/// is `merged` with others: an extension type, or the categories of a Polars Enum.
pub(crate) fn lost_extensions(
    own: &Fields,
    merged: &Fields,
    parent: &Path,
    visit: &mut dyn FnMut(&Path),
) {
    fn compare(own: &Field, merged: &Field, path: &Path, visit: &mut dyn FnMut(&Path)) {
        let is_meaning =
            |key: &&String| *key == EXTENSION_TYPE_NAME_KEY || key.starts_with("_PL_ENUM");
        if own.metadata().keys().filter(is_meaning).any(|key| !merged.metadata().contains_key(key))
        {
            visit(path);
        }
        let (a, b) = (own.data_type(), merged.data_type());
        match element(a).zip(element(b)) {
            Some((item, other)) => compare(&item, &other, path, visit),
            None => lost_extensions(&children(a).into(), &children(b).into(), path, visit),
        }
    }
    for (field, position) in own.iter().zip(same_name(own, merged)) {
        if let Some(position) = position {
            compare(field, &merged[position], &path_of(parent, field), visit);
        }
    }
}

/// The first path at which `merged` says more than the `known` fields that it was merged from.
pub(crate) fn first_difference(
    known: &[FieldRef],
    merged: &[FieldRef],
    path: &Path,
) -> Option<Path> {
    fn differs(known: &Field, merged: &Field, path: Path) -> Option<Path> {
        let (a, b) = (known.data_type(), merged.data_type());
        match element(a).zip(element(b)) {
            _ if spell(a) != spell(b) || known.is_nullable() != merged.is_nullable() => Some(path),
            Some((item, other)) => differs(&item, &other, path),
            None => first_difference(children(a), children(b), &path),
        }
    }
    let changed = known
        .iter()
        .zip(merged)
        .find_map(|(known, merged)| differs(known, merged, path_of(path, known)));
    changed.or_else(|| Some(path_of(path, merged.get(known.len())?)))
}

/// A leaf type that holds every value of both. Each rule is given for one order only.
pub(crate) fn widen(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType as T;
    let bytes = |data_type: &DataType| data_type.primitive_width().unwrap_or(0);
    Some(match (a, b) {
        _ if a == b => a.clone(),
        (T::Dictionary(_, values), _) => widen(values, b).or_else(|| widen(b, values))?,
        (T::Utf8, T::LargeUtf8 | T::Utf8View)
        | (T::LargeUtf8, T::Utf8View)
        | (T::Binary | T::FixedSizeBinary(_), T::Binary | T::LargeBinary | T::BinaryView)
        | (T::LargeBinary, T::BinaryView)
        | (T::Date32, T::Date64)
        | (T::Interval(_), T::Interval(IntervalUnit::MonthDayNano)) => b.clone(),
        (T::FixedSizeBinary(_), T::FixedSizeBinary(_)) => T::Binary,
        (T::Timestamp(unit, zone), T::Timestamp(other, other_zone))
            if zone.is_some() == other_zone.is_some() =>
        {
            T::Timestamp(
                *unit.max(other),
                if zone == other_zone { zone.clone() } else { Some("UTC".into()) },
            )
        }
        (T::Time32(unit) | T::Time64(unit), T::Time32(finer) | T::Time64(finer))
        | (T::Duration(unit), T::Duration(finer))
            if unit < finer =>
        {
            b.clone()
        }
        _ if a.is_floating() && b.is_floating() => if bytes(a) > bytes(b) { a } else { b }.clone(),
        _ if a.is_integer() && bytes(a) <= 4 && b.is_floating() => T::Float64,
        _ if a.is_integer() && b.is_integer() && a.is_signed_integer() == b.is_signed_integer() => {
            if bytes(a) > bytes(b) { a } else { b }.clone()
        }
        _ if a.is_integer() && b.is_integer() && *a != T::UInt64 && *b != T::UInt64 => {
            let signed_bytes = |integer: &DataType| {
                bytes(integer) * if integer.is_signed_integer() { 1 } else { 2 }
            };
            match signed_bytes(a).max(signed_bytes(b)) {
                2 => T::Int16,
                4 => T::Int32,
                _ => T::Int64,
            }
        }
        _ => {
            let ((whole, scale), (other_whole, other_scale)) = (digits(a)?, digits(b)?);
            let scale = scale.max(other_scale);
            match u8::try_from(whole.max(other_whole) + i16::from(scale)).ok()? {
                precision @ ..=38 => T::Decimal128(precision, scale),
                precision @ ..=76 => T::Decimal256(precision, scale),
                _ => return None,
            }
        }
    })
}

/// The digits before and after the point of an exact number.
fn digits(data_type: &DataType) -> Option<(i16, i8)> {
    use DataType as T;
    Some(match *data_type {
        T::Int8 | T::UInt8 => (3, 0),
        T::Int16 | T::UInt16 => (5, 0),
        T::Int32 | T::UInt32 => (10, 0),
        T::Int64 => (19, 0),
        T::UInt64 => (20, 0),
        T::Decimal32(precision, scale)
        | T::Decimal64(precision, scale)
        | T::Decimal128(precision, scale)
        | T::Decimal256(precision, scale) => (i16::from(precision) - i16::from(scale), scale),
        _ => return None,
    })
}

/// The fields of some inputs, with the marks that they have once they are `merged` with the others.
pub(crate) fn marked_like(own: &Fields, merged: &Fields) -> Fields {
    fn like(own: &Field, merged: &Field) -> Field {
        let (a, b) = (own.data_type(), merged.data_type());
        let mut field = own.clone();
        match (a, element(a).zip(element(b))) {
            (DataType::Struct(fields), _) => {
                field.set_data_type(DataType::Struct(marked_like(fields, &children(b).into())));
            }
            (_, Some((item, other))) => {
                field.set_data_type(with_element(a, Arc::new(like(&item, &other))));
            }
            _ => drop(field.metadata_mut().remove(moment::MARK)),
        }
        Moments::of(merged).map_or(field.clone(), |moments| moments.mark(field))
    }
    let field = |(own, at): (&FieldRef, Option<usize>)| {
        at.map_or_else(|| Field::clone(own), |at| like(own, &merged[at]))
    };
    own.iter().zip(same_name(own, merged)).map(field).collect()
}
