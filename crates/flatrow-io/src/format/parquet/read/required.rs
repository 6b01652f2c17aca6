//! Mends the stock reader's required structs.
//!
//! Under a null parent it gives their leaves nulls, but not the structs themselves. Arrow takes
//! such a leaf for a required one with nulls, and refuses to build on it.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StructArray, make_array};
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, DataType, FieldRef};
use flatrow::internal::children;

fn fields(data_type: &DataType) -> Vec<FieldRef> {
    flatrow::internal::element(data_type)
        .map_or_else(|| children(data_type).to_vec(), |item| vec![item])
}

fn needs_mending(data_type: &DataType) -> bool {
    let is_required = |field: &FieldRef| !field.is_nullable() && field.data_type().is_nested();
    let passes_nulls = matches!(data_type, DataType::Struct(_) | DataType::FixedSizeList(..));
    fields(data_type)
        .iter()
        .any(|field| (passes_nulls && is_required(field)) || needs_mending(field.data_type()))
}

/// The array, with each required struct in it null where its parent is.
pub(super) fn mended(array: &ArrayRef, above: Option<&NullBuffer>) -> Result<ArrayRef, ArrowError> {
    let data_type = array.data_type();
    if !data_type.is_nested() || (above.is_none() && !needs_mending(data_type)) {
        return Ok(array.clone());
    }
    let nulls = NullBuffer::union(above, array.nulls());
    if let DataType::Struct(fields) = data_type {
        let column = |(field, column): (&FieldRef, _)| {
            mended(column, nulls.as_ref().filter(|_| !field.is_nullable()))
        };
        let columns = fields.iter().zip(array.as_struct().columns()).map(column);
        let columns = columns.collect::<Result<_, _>>()?;
        let array = StructArray::try_new_with_length(fields.clone(), columns, nulls, array.len());
        return Ok(Arc::new(array?));
    }
    let below = match (data_type, &nulls) {
        (DataType::FixedSizeList(item, size), Some(nulls)) if !item.is_nullable() => {
            Some(nulls.expand(size.unsigned_abs() as usize))
        }
        _ => None,
    };
    let data = array.to_data();
    let elements = mended(&make_array(data.child_data()[0].clone()), below.as_ref())?.to_data();
    Ok(make_array(data.into_builder().nulls(nulls).child_data(vec![elements]).build()?))
}
