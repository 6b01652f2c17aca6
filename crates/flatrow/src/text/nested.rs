//! Spells structs, lists and maps as compact JSON.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, OffsetSizeTrait};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{ArrowError, DataType, Field};

use super::{Speller, Write, write_json_string};

pub(super) fn writer(array: &dyn Array) -> Result<Write<'_>, ArrowError> {
    match array.data_type() {
        DataType::Struct(_) => object(array),
        DataType::Map(..) => map(array),
        DataType::List(item) => plain::<i32>(item, array),
        DataType::LargeList(item) => plain::<i64>(item, array),
        DataType::ListView(item) => view::<i32>(item, array),
        DataType::LargeListView(item) => view::<i64>(item, array),
        DataType::FixedSizeList(item, size) => {
            let size = size.as_usize();
            list(item, array.as_fixed_size_list().values(), move |row| row * size..(row + 1) * size)
        }
        other => Err(ArrowError::NotYetImplemented(format!("{other} has no spelling as text"))),
    }
}

fn between<O: OffsetSizeTrait>(offsets: &[O], row: usize) -> Range<usize> {
    offsets[row].as_usize()..offsets[row + 1].as_usize()
}

fn plain<'a, O: OffsetSizeTrait>(
    item: &Field,
    array: &'a dyn Array,
) -> Result<Write<'a>, ArrowError> {
    let array = array.as_list::<O>();
    list(item, array.values(), move |row| between(array.offsets(), row))
}

fn view<'a, O: OffsetSizeTrait>(
    item: &Field,
    array: &'a dyn Array,
) -> Result<Write<'a>, ArrowError> {
    let array = array.as_list_view::<O>();
    list(item, array.values(), move |row| {
        let start = array.offsets()[row].as_usize();
        start..start + array.sizes()[row].as_usize()
    })
}

fn list<'a>(
    item: &Field,
    values: &'a dyn Array,
    extent: impl Fn(usize) -> Range<usize> + 'a,
) -> Result<Write<'a>, ArrowError> {
    let values = Speller::new(item, values)?;
    Ok(Box::new(move |row, out| {
        enclosed(*b"[]", extent(row), out, |element, out| values.json(element, out));
    }))
}

fn object(array: &dyn Array) -> Result<Write<'_>, ArrowError> {
    let array = array.as_struct();
    let mut members = Vec::new();
    for (field, child) in array.fields().iter().zip(array.columns()) {
        let mut key = Vec::new();
        write_json_string(field.name(), &mut key);
        key.push(b':');
        members.push((key, Speller::new(field, child)?));
    }
    Ok(Box::new(move |row, out| {
        enclosed(*b"{}", &members, out, |(key, value), out| {
            out.extend_from_slice(key);
            value.json(row, out);
        });
    }))
}

/// An object. Keys of any type become their text.
fn map(array: &dyn Array) -> Result<Write<'_>, ArrowError> {
    let array = array.as_map();
    let (key, value) = array.entries_fields();
    let (keys, values) = (Speller::new(key, array.keys())?, Speller::new(value, array.values())?);
    Ok(Box::new(move |row, out| {
        let mut scratch = Vec::new();
        enclosed(*b"{}", between(array.offsets(), row), out, |entry, out| {
            write_json_string(keys.text(entry, &mut scratch).unwrap_or("null"), out);
            out.push(b':');
            values.json(entry, out);
        });
    }))
}

fn enclosed<T>(
    [open, close]: [u8; 2],
    items: impl IntoIterator<Item = T>,
    out: &mut Vec<u8>,
    mut write: impl FnMut(T, &mut Vec<u8>),
) {
    out.push(open);
    for (position, item) in items.into_iter().enumerate() {
        if position > 0 {
            out.push(b',');
        }
        write(item, out);
    }
    out.push(close);
}
