//! Expands one column from its runs. Fixed-width and text columns have their own loops, which
//! read no index for each row; every other type goes through `take`.
#![expect(unsafe_code, reason = "checking copied text for UTF-8 again costs as much as the copy")]

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::ByteArrayType;
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, DictionaryArray, GenericByteArray, Int32Array,
    PrimitiveArray, downcast_primitive_array, new_null_array,
};
use arrow_buffer::{ArrowNativeType, Buffer, OffsetBuffer};
use arrow_schema::{ArrowError, DataType};
use arrow_select::take::take;

use super::runs::{Runs, RunsBuilder, Span};

/// A short repeat is written as this many copies and then cut back, which needs no loop.
const BURST: usize = 8;
/// A short text is copied as this many bytes and then cut back, which needs no call.
const BLOCK: usize = 48;

pub(super) fn gather(values: &ArrayRef, runs: &Runs) -> Result<ArrayRef, ArrowError> {
    match (runs.spans(), runs.repeats()) {
        ([Span::Elements(all)], []) => return Ok(values.slice(all.start, all.len())),
        ([] | [Span::Gap(_)], _) => return Ok(new_null_array(values.data_type(), runs.rows())),
        _ => {}
    }
    let values = values.as_ref();
    downcast_primitive_array! {
        values => Ok(primitive(values, runs)),
        DataType::Utf8 => bytes(values.as_string::<i32>(), runs),
        DataType::LargeUtf8 => bytes(values.as_string::<i64>(), runs),
        DataType::Binary => bytes(values.as_binary::<i32>(), runs),
        DataType::LargeBinary => bytes(values.as_binary::<i64>(), runs),
        _ => take(values, runs.indices(), None),
    }
}

/// The column as keys into its own sources. Columns of one level share the keys.
pub(super) fn dictionary(values: &ArrayRef, runs: &Runs) -> Result<ArrayRef, ArrowError> {
    let mut once = RunsBuilder::default();
    let mut count = 0;
    for sources in runs.sources() {
        once.push(count, sources.clone(), 1);
        count += sources.len();
    }
    let keys = Int32Array::new(runs.keys().values().clone(), runs.validity(values.nulls()));
    let values = gather(values, &once.finish(count))?;
    // SAFETY: each key that is not null is a position among the sources, which `values` holds.
    Ok(Arc::new(unsafe { DictionaryArray::new_unchecked(keys, values) }))
}

fn primitive<T: ArrowPrimitiveType>(values: &PrimitiveArray<T>, runs: &Runs) -> ArrayRef {
    let (expanded, nulls) = (fixed(values.values(), runs), runs.validity(values.nulls()));
    Arc::new(
        PrimitiveArray::<T>::new(expanded.into(), nulls).with_data_type(values.data_type().clone()),
    )
}

pub(super) fn fixed<T: ArrowNativeType>(values: &[T], runs: &Runs) -> Vec<T> {
    let mut out = Vec::with_capacity(runs.rows() + BURST);
    let mut repeats = runs.repeats();
    for span in runs.spans() {
        match span {
            Span::Gap(rows) => out.resize(out.len() + rows, T::default()),
            Span::Elements(all) if repeats.is_empty() => {
                out.extend_from_slice(&values[all.clone()]);
            }
            Span::Elements(all) => {
                let (counts, later) = repeats.split_at(all.len());
                repeats = later;
                for (&value, &count) in values[all.clone()].iter().zip(counts) {
                    let end = out.len() + count as usize;
                    out.extend_from_slice(&[value; BURST]);
                    out.resize(end, value);
                }
            }
        }
    }
    out
}

fn bytes<T: ByteArrayType>(
    values: &GenericByteArray<T>,
    runs: &Runs,
) -> Result<ArrayRef, ArrowError> {
    let (offsets, data) = match (runs.sources(), runs.repeats()) {
        ([all], []) => (spaced(values.value_offsets(), all.start, runs), values.values().clone()),
        _ => copied(values, runs)?,
    };
    let nulls = runs.validity(values.nulls());
    // SAFETY: both branches give one offset for each row and one more, never falling and within
    // `data`, and each pair spans nothing or exactly the bytes of one value of a valid array.
    let array = unsafe {
        GenericByteArray::<T>::new_unchecked(
            OffsetBuffer::new_unchecked(offsets.into()),
            data,
            nulls,
        )
    };
    Ok(Arc::new(array))
}

/// The offsets of contiguous values with gaps put between them. The bytes need not move.
fn spaced<O: ArrowNativeType>(offsets: &[O], first: usize, runs: &Runs) -> Vec<O> {
    let mut out = Vec::with_capacity(runs.rows() + 1);
    out.push(offsets[first]);
    for span in runs.spans() {
        match span {
            Span::Gap(rows) => out.resize(out.len() + rows, out[out.len() - 1]),
            Span::Elements(all) => out.extend_from_slice(&offsets[all.start + 1..=all.end]),
        }
    }
    out
}

fn copied<T: ByteArrayType>(
    values: &GenericByteArray<T>,
    runs: &Runs,
) -> Result<(Vec<T::Offset>, Buffer), ArrowError> {
    let (offsets, data) = (values.value_offsets(), values.value_data());
    let size = super::weigh::spanned(offsets, runs);
    T::Offset::from_usize(size).ok_or(ArrowError::OffsetOverflowError(size))?;
    let mut out = Vec::with_capacity(size + BLOCK);
    let mut ends = Vec::with_capacity(runs.rows() + 1);
    ends.push(T::Offset::default());
    runs.for_each(|element, rows| {
        let value: Range<usize> = element
            .map_or(0..0, |element| offsets[element].as_usize()..offsets[element + 1].as_usize());
        let (start, len) = (out.len(), value.len());
        ends.extend((0..rows).map(|copy| T::Offset::usize_as(start + (copy + 1) * len)));
        match data[value.start..].first_chunk::<BLOCK>() {
            _ if len == 0 => {}
            Some(block) if len <= BLOCK => {
                for copy in 0..rows {
                    out.extend_from_slice(block);
                    out.truncate(start + (copy + 1) * len);
                }
            }
            _ => (0..rows).for_each(|_| out.extend_from_slice(&data[value.clone()])),
        }
    });
    Ok((ends, Buffer::from_vec(out)))
}
