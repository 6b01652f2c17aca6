//! Finds the `date64` leaves that hold a time of day. Arrow forbids that, but its own older writers
//! did it, and Parquet's date could not hold those values.

use std::ops::ControlFlow;

use arrow_array::cast::AsArray;
use arrow_array::types::Date64Type;
use arrow_array::{Array, ArrayRef, make_array};
use arrow_schema::{DataType, Field, Fields};
use flatrow::internal::{conform, map_leaves, same_name};

use crate::base::context::Context;
use crate::base::error::Result;
use crate::format::for_each_batch;
use crate::schema::marks::{TIME_OF_DAY, leaves};
use crate::storage::input::Input;

/// An input's normalized fields, with such leaves marked. Only columns with a `date64` are read.
pub(super) fn marked(context: &Context, input: &Input, fields: Fields) -> Result<Fields> {
    let has_dates =
        |field: &Field| leaves(field).iter().any(|leaf| *leaf.data_type() == DataType::Date64);
    let wanted: Fields = fields.iter().filter(|field| has_dates(field)).cloned().collect();
    if wanted.is_empty() {
        return Ok(fields);
    }
    // For each wanted column, for each of its leaves.
    let mut has_time: Vec<_> =
        wanted.iter().map(|field| vec![false; leaves(field).len()]).collect();
    for_each_batch(context, input, &|_| wanted.clone(), |batch, _| {
        let positions = same_name(&wanted, batch.schema_ref().fields());
        for ((field, position), flags) in wanted.iter().zip(positions).zip(&mut has_time) {
            if let Some(position) = position {
                observe(
                    &conform(batch.column(position), field.data_type())?,
                    &mut flags.iter_mut(),
                );
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    let mut has_time = has_time.into_iter().flatten();
    let mut mark = |leaf: &Field| match has_time.next() {
        Some(true) => leaf.clone().with_metadata(leaf.metadata().clone().with(TIME_OF_DAY, "")),
        _ => leaf.clone(),
    };
    let field =
        |field: &Field| if has_dates(field) { map_leaves(field, &mut mark) } else { field.clone() };
    Ok(fields.iter().map(AsRef::as_ref).map(field).collect())
}

/// Takes one flag for each leaf of the array, depth first.
fn observe(array: &ArrayRef, has_time: &mut std::slice::IterMut<'_, bool>) {
    let data_type = array.data_type();
    if data_type.is_nested() {
        array
            .to_data()
            .child_data()
            .iter()
            .for_each(|child| observe(&make_array(child.clone()), has_time));
    } else if let Some(flag) = has_time.next()
        && let Some(dates) = array.as_primitive_opt::<Date64Type>()
    {
        *flag |= dates.iter().flatten().any(|millis| millis % 86_400_000 != 0);
    }
}
