//! Estimates the size of a column once expanded, without expanding it.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, OffsetSizeTrait, downcast_dictionary_array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::DataType;

use super::runs::Runs;

/// A dictionary whose values are all this short is weighed by its longest one.
const SHORT: usize = 128;

/// Dictionaries and views count their values, because text sinks write those out.
pub(super) fn expanded(values: &dyn Array, runs: &Runs) -> usize {
    if let Some(width) = width(values.data_type()).or_else(|| longest_entry(values, runs.rows())) {
        return width * runs.rows();
    }
    let data = match values.data_type() {
        DataType::Utf8 => spanned(values.as_string::<i32>().value_offsets(), runs),
        DataType::LargeUtf8 => spanned(values.as_string::<i64>().value_offsets(), runs),
        DataType::Utf8View if !runs.repeats().is_empty() => {
            let views = values.as_string_view().views();
            let sources = runs.sources().iter().flat_map(|sources| &views[sources.clone()]);
            sources
                .zip(runs.repeats())
                .map(|(view, &rows)| view_bytes(&[*view]) * rows as usize)
                .sum()
        }
        _ if runs.repeats().is_empty() => {
            runs.sources().iter().map(|sources| bytes(values, sources.clone())).sum()
        }
        _ => (runs.sources().iter().flat_map(Range::clone).zip(runs.repeats()))
            .map(|(element, &rows)| bytes(values, element..element + 1) * rows as usize)
            .sum(),
    };
    data + 4 * runs.rows()
}

/// For plain text: no less than [`expanded`], without a look at each value.
pub(super) fn at_most(values: &dyn Array, runs: &Runs) -> Option<usize> {
    let texts = values.as_string_opt::<i32>()?;
    let once = runs.sources().iter().map(|sources| between(texts.value_offsets(), sources).len());
    Some(once.sum::<usize>().saturating_mul(runs.most()).saturating_add(4 * runs.rows()))
}

/// Exactly the bytes that the rows span, given the values' offsets.
pub(super) fn spanned<O: OffsetSizeTrait>(offsets: &[O], runs: &Runs) -> usize {
    let mut repeats = runs.repeats();
    let stretch = |sources: &Range<usize>| {
        let Some((counts, later)) = repeats.split_at_checked(sources.len()) else {
            return between(offsets, sources).len();
        };
        repeats = later;
        let ends = offsets[sources.start..].iter().zip(&offsets[sources.start + 1..]);
        ends.zip(counts)
            .map(|((&start, &end), &rows)| (end - start).as_usize() * rows as usize)
            .sum()
    };
    runs.sources().iter().map(stretch).sum()
}

fn between<O: OffsetSizeTrait>(offsets: &[O], rows: &Range<usize>) -> Range<usize> {
    offsets[rows.start].as_usize()..offsets[rows.end].as_usize()
}

#[inline]
fn view_bytes(views: &[u128]) -> usize {
    views.iter().map(|view| 16 + (view & u128::from(u32::MAX)) as usize).sum()
}

fn width(data_type: &DataType) -> Option<usize> {
    match data_type {
        DataType::Null | DataType::Boolean => Some(1),
        DataType::FixedSizeBinary(size) => Some(size.unsigned_abs() as usize),
        DataType::Dictionary(_, values) => width(values),
        other => other.primitive_width(),
    }
}

fn longest_entry(values: &dyn Array, rows: usize) -> Option<usize> {
    let entries = values.as_any_dictionary_opt()?.values().as_string_opt::<i32>()?;
    let offsets = Some(entries.value_offsets()).filter(|offsets| offsets.len() <= 16 * rows)?;
    let longest = offsets.iter().zip(&offsets[1..]).map(|(start, end)| end - start).max();
    Some(longest.unwrap_or(0).as_usize() + 4).filter(|&longest| longest <= SHORT)
}

/// The size of these rows of any array.
fn bytes(array: &dyn Array, rows: Range<usize>) -> usize {
    fn views<O: OffsetSizeTrait>(array: &dyn Array, rows: Range<usize>) -> usize {
        let list = array.as_list_view::<O>();
        let extent = |row: usize| {
            let start = list.offsets()[row].as_usize();
            start..start + list.sizes()[row].as_usize()
        };
        rows.map(|row| 8 + bytes(list.values(), extent(row))).sum()
    }
    if let Some(width) = width(array.data_type()) {
        return width * rows.len();
    }
    let offsets = 4 * rows.len();
    offsets
        + downcast_dictionary_array! {
            array => rows.filter_map(|row| array.key(row)).map(|key| bytes(array.values(), key..key + 1)).sum(),
            DataType::Utf8 => between(array.as_string::<i32>().value_offsets(), &rows).len(),
            DataType::LargeUtf8 => between(array.as_string::<i64>().value_offsets(), &rows).len(),
            DataType::Binary => between(array.as_binary::<i32>().value_offsets(), &rows).len(),
            DataType::LargeBinary => between(array.as_binary::<i64>().value_offsets(), &rows).len(),
            DataType::Utf8View => view_bytes(&array.as_string_view().views()[rows]),
            DataType::BinaryView => view_bytes(&array.as_binary_view().views()[rows]),
            DataType::Struct(_) => {
                array.as_struct().columns().iter().map(|child| bytes(child, rows.clone())).sum()
            }
            DataType::List(_) => {
                let list = array.as_list::<i32>();
                bytes(list.values(), between(list.offsets(), &rows))
            }
            DataType::LargeList(_) => {
                let list = array.as_list::<i64>();
                bytes(list.values(), between(list.offsets(), &rows))
            }
            DataType::Map(..) => bytes(array.as_map().entries(), between(array.as_map().offsets(), &rows)),
            DataType::FixedSizeList(_, size) => {
                let size = size.as_usize();
                bytes(array.as_fixed_size_list().values(), rows.start * size..rows.end * size)
            }
            DataType::ListView(_) => views::<i32>(array, rows),
            DataType::LargeListView(_) => views::<i64>(array, rows),
            _ => 0,
        }
}
