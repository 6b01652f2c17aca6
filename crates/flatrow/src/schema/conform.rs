//! Brings an array to another type by field name: prunes, reorders, adds nulls and widens.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Date64Type};
use arrow_array::{
    Array, ArrayRef, FixedSizeListArray, GenericListArray, GenericListViewArray, ListArray,
    MapArray, OffsetSizeTrait, StructArray, UInt64Array, UnionArray, make_array, new_null_array,
};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields};
use arrow_select::take::take;

use super::{Role, children, element, interval, same_name, with_element};

/// The array as `target`. Struct fields match by name: extra ones are dropped and missing ones are
/// null. Buffers are shared wherever the leaf type stays.
///
/// # Errors
/// If a value does not fit its new type.
pub fn conform(array: &ArrayRef, target: &DataType) -> Result<ArrayRef, ArrowError> {
    let source = array.data_type();
    if source == target {
        return Ok(array.clone());
    }
    let all_null = !source.is_nested() && array.null_count() == array.len();
    if source.is_null() || target.is_null() || all_null {
        return Ok(new_null_array(target, array.len()));
    }
    match (source, target, element(target)) {
        (DataType::Dictionary(..), target, _) if !matches!(target, DataType::Dictionary(..)) => {
            let dictionary = array.as_any_dictionary();
            conform(&take(dictionary.values(), dictionary.keys(), None)?, target)
        }
        (DataType::Dictionary(..), DataType::Dictionary(..), _) => exact_cast(array, target),
        (DataType::RunEndEncoded(_, values), ..) => {
            conform(&exact_cast(array, values.data_type())?, target)
        }
        (DataType::Union(..), ..) => conform(&variants(array.as_union())?, target),
        (DataType::Struct(fields), DataType::Struct(wanted), _) => {
            let array = array.as_struct();
            let columns = by_name(fields, array.columns(), array.len(), wanted)?;
            structure(wanted, columns, array)
        }
        (DataType::FixedSizeBinary(12), DataType::Interval(_), _) => Ok(interval::unpack(array)),
        (DataType::Interval(_), DataType::FixedSizeBinary(12), _) => interval::pack(array),
        (DataType::Date64, DataType::Date32, _) => whole_days(array),
        (DataType::Map(..), ..) => map(array.as_map(), target),
        (_, _, Some(item)) if element(source).is_some() => {
            exact_cast(&relist(array, item)?, target)
        }
        _ => exact_cast(array, target),
    }
}

/// `target`, except that leaves keep the cheaper form that a source read them in:
/// views, or keys into the file's own dictionary. Sinks take those forms as they are.
#[must_use]
pub fn carried(source: &DataType, target: &DataType) -> DataType {
    use DataType::{
        Binary, BinaryView, Dictionary, LargeBinary, LargeUtf8, Struct, Utf8, Utf8View,
    };
    let retyped = |source: &Field, target: &Field| {
        Arc::new(target.clone().with_data_type(carried(source.data_type(), target.data_type())))
    };
    match (source, target) {
        _ if source == target => target.clone(),
        (Utf8View, Utf8 | LargeUtf8) | (BinaryView, Binary | LargeBinary) => source.clone(),
        (Dictionary(keys, values), Utf8 | LargeUtf8 | Utf8View)
            if **keys == DataType::Int32 && **values == Utf8 =>
        {
            source.clone()
        }
        (Dictionary(keys, values), _)
            if **keys == DataType::Int32 && **values == *target && target.is_primitive() =>
        {
            source.clone()
        }
        (Struct(fields), Struct(wanted)) => {
            let field = |(wanted, position): (&FieldRef, Option<usize>)| {
                position
                    .map_or_else(|| wanted.clone(), |position| retyped(&fields[position], wanted))
            };
            Struct(wanted.iter().zip(same_name(wanted, fields)).map(field).collect())
        }
        _ => match (element(source), element(target)) {
            (Some(from), Some(to)) => with_element(target, retyped(&from, &to)),
            _ => target.clone(),
        },
    }
}

/// The array with its inline fields as ordinary ones, which is what they are in a subtree that stays
/// nested. Fields match only their like, so conforming to that subtree's type would drop them.
pub(crate) fn without_inline(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    fn has_inline(data_type: &DataType) -> bool {
        let is_or_has = |field: &FieldRef| Role::Inline.of(field) || has_inline(field.data_type());
        children(data_type).iter().any(is_or_has)
            || element(data_type).as_ref().is_some_and(is_or_has)
    }
    if !has_inline(array.data_type()) {
        return Ok(array.clone());
    }
    let data = array.to_data();
    let below = data.child_data().iter().map(|child| without_inline(&make_array(child.clone())));
    let below = below.collect::<Result<Vec<_>, _>>()?;
    let ordinary = |(field, array): (&FieldRef, &ArrayRef)| {
        let field = Field::clone(field).with_metadata(Role::unmarked(field));
        Arc::new(field.with_data_type(array.data_type().clone()))
    };
    let data_type = match (array.data_type(), element(array.data_type())) {
        (list, Some(item)) => with_element(list, ordinary((&item, &below[0]))),
        (other, None) => {
            DataType::Struct(children(other).iter().zip(&below).map(ordinary).collect())
        }
    };
    let below = below.iter().map(Array::to_data).collect();
    Ok(make_array(data.into_builder().data_type(data_type).child_data(below).build()?))
}

/// A cast that fails where the default one would give null.
fn exact_cast(array: &dyn Array, target: &DataType) -> Result<ArrayRef, ArrowError> {
    cast_with_options(array, target, &CastOptions { safe: false, ..CastOptions::default() })
}

/// Arrow's cast would drop a time of day, which some writers leave in a date.
fn whole_days(dates: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    const DAY: i64 = 86_400_000;
    let day = |millis: i64| {
        i32::try_from(millis / DAY).ok().filter(|_| millis % DAY == 0).ok_or_else(|| {
            ArrowError::CastError(format!(
                "a date of {millis} ms is no whole day in range; --cast the column to timestamp or date"
            ))
        })
    };
    Ok(Arc::new(dates.as_primitive::<Date64Type>().try_unary::<_, Date32Type, _>(day)?))
}

fn by_name(
    fields: &Fields,
    columns: &[ArrayRef],
    len: usize,
    wanted: &Fields,
) -> Result<Vec<ArrayRef>, ArrowError> {
    let column = |(field, position): (&FieldRef, Option<usize>)| match position {
        Some(position) => conform(&columns[position], field.data_type()),
        None => Ok(new_null_array(field.data_type(), len)),
    };
    wanted.iter().zip(same_name(wanted, fields)).map(column).collect()
}

fn structure(
    fields: &Fields,
    columns: Vec<ArrayRef>,
    like: &dyn Array,
) -> Result<ArrayRef, ArrowError> {
    let nulls = like.nulls().cloned();
    Ok(Arc::new(StructArray::try_new_with_length(fields.clone(), columns, nulls, like.len())?))
}

/// A struct with a field for each variant, null but where the union holds that variant.
fn variants(union: &UnionArray) -> Result<ArrayRef, ArrowError> {
    let mut fields = Vec::new();
    let mut columns = Vec::new();
    for (id, field) in union.fields().iter() {
        let holds = |row| (union.type_id(row) == id).then(|| union.value_offset(row) as u64);
        let indices: UInt64Array = (0..union.len()).map(holds).collect();
        // Unions and run-end arrays have no nulls of their own for `take` to set.
        let field = Field::clone(field).with_nullable(true);
        let normal = super::select::normalize(&vec![field].into())?[0].clone();
        columns.push(take(&conform(union.child(id), normal.data_type())?, &indices, None)?);
        fields.push(normal);
    }
    structure(&fields.into(), columns, union)
}

fn map(array: &MapArray, target: &DataType) -> Result<ArrayRef, ArrowError> {
    let mismatch = || ArrowError::CastError(format!("a map does not convert to {target}"));
    let entry = element(array.data_type()).ok_or_else(mismatch)?;
    let DataType::Struct(pair) = entry.data_type() else { return Err(mismatch()) };
    let entries = structure(pair, array.entries().columns().to_vec(), array.entries())?;
    let (offsets, nulls) = (array.offsets().clone(), array.nulls().cloned());
    let DataType::Map(field, sorted) = target else {
        let list: ArrayRef = Arc::new(ListArray::try_new(entry, offsets, entries, nulls)?);
        return conform(&list, target);
    };
    let entries = conform(&entries, element(target).ok_or_else(mismatch)?.data_type())?;
    let DataType::Struct(pair) = field.data_type() else { return Err(mismatch()) };
    let entries = structure(pair, entries.as_struct().columns().to_vec(), &entries)?;
    let entries = entries.as_struct().clone();
    Ok(Arc::new(MapArray::try_new(field.clone(), offsets, entries, nulls, *sorted)?))
}

/// The list in its own layout, with its elements conformed to `item`.
fn relist(array: &ArrayRef, item: FieldRef) -> Result<ArrayRef, ArrowError> {
    fn plain<O: OffsetSizeTrait>(
        list: &GenericListArray<O>,
        item: FieldRef,
    ) -> Result<ArrayRef, ArrowError> {
        let (_, offsets, values, nulls) = list.clone().into_parts();
        let values = conform(&values, item.data_type())?;
        Ok(Arc::new(GenericListArray::try_new(item, offsets, values, nulls)?))
    }
    fn view<O: OffsetSizeTrait>(
        list: &GenericListViewArray<O>,
        item: FieldRef,
    ) -> Result<ArrayRef, ArrowError> {
        let (_, offsets, sizes, values, nulls) = list.clone().into_parts();
        let values = conform(&values, item.data_type())?;
        Ok(Arc::new(GenericListViewArray::try_new(item, offsets, sizes, values, nulls)?))
    }
    match array.data_type() {
        DataType::List(_) => plain(array.as_list::<i32>(), item),
        DataType::LargeList(_) => plain(array.as_list::<i64>(), item),
        DataType::ListView(_) => view(array.as_list_view::<i32>(), item),
        DataType::LargeListView(_) => view(array.as_list_view::<i64>(), item),
        _ => {
            let (_, size, values, nulls) = array.as_fixed_size_list().clone().into_parts();
            let values = conform(&values, item.data_type())?;
            let list =
                FixedSizeListArray::try_new_with_length(item, size, values, nulls, array.len())?;
            Ok(Arc::new(list))
        }
    }
}
