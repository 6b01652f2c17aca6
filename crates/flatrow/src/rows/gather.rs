//! Expands one column from its runs. Fixed-width, boolean and text columns have their own loops, which
//! read no index for each row; every other type goes through `take`.
#![expect(unsafe_code, reason = "checking copied text for UTF-8 again costs as much as the copy")]

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{ByteArrayType, ByteViewType};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, BooleanArray, DictionaryArray, GenericByteArray,
    GenericByteViewArray, Int32Array, PrimitiveArray, downcast_primitive_array, new_null_array,
};
use arrow_buffer::{ArrowNativeType, OffsetBuffer};
use arrow_schema::{ArrowError, DataType};
use arrow_select::take::take;

use super::{Runs, RunsBuilder, Span};

/// A short repeat is written as this many copies and then cut back, which needs no loop.
const BURST: usize = 8;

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
        DataType::Utf8View => Ok(views(values.as_string_view(), runs)),
        DataType::BinaryView => Ok(views(values.as_binary_view(), runs)),
        DataType::Boolean => {
            let bits = runs.bits(values.as_boolean().values());
            Ok(Arc::new(BooleanArray::new(bits, runs.validity(values.nulls()))))
        }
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

fn views<T: ByteViewType>(values: &GenericByteViewArray<T>, runs: &Runs) -> ArrayRef {
    let (views, nulls) = (fixed(values.views(), runs), runs.validity(values.nulls()));
    let buffers = values.data_buffers().clone();
    // SAFETY: each view is empty, or one of a valid array with the same buffers.
    Arc::new(unsafe { GenericByteViewArray::<T>::new_unchecked(views.into(), buffers, nulls) })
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
        _ => super::repeat::copied(values.value_offsets(), values.value_data(), runs)?,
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
            Span::Gap(1) => out.push(out[out.len() - 1]),
            Span::Gap(rows) => out.resize(out.len() + rows, out[out.len() - 1]),
            Span::Elements(all) => out.extend_from_slice(&offsets[all.start + 1..=all.end]),
        }
    }
    out
}
