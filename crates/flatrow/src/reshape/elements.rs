//! `first` and `spread`: elements by their position.

use arrow_array::ArrayRef;
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, DataType, Field};

use super::{Lists, structure};
use crate::RecordFault;
use crate::bind::nth;
use crate::counts::count;

pub(super) fn first(lists: &mut Lists<'_>) -> Result<ArrayRef, ArrowError> {
    let left_out = lists.extents.iter().map(|list| list.len().saturating_sub(1) as u64).sum();
    count(&mut lists.counts.left_out, || lists.path.to_string(), left_out);
    nth(&lists.values, &lists.extents, 0)
}

/// The type that a list of `item` becomes.
pub(super) fn spread_type(item: &Field, names: &[String]) -> DataType {
    DataType::Struct(
        names.iter().map(|name| item.clone().with_name(name).with_nullable(true)).collect(),
    )
}

pub(super) fn spread(
    lists: &mut Lists<'_>,
    names: &[String],
    is_counted: bool,
    nulls: Option<&NullBuffer>,
) -> Result<ArrayRef, ArrowError> {
    for list in 0..lists.extents.len() {
        let (path, len, columns) = (lists.path, lists.extents[list].len(), names.len());
        if len > columns && is_counted {
            lists.blame(list, RecordFault::Spread { path: path.clone(), len, columns });
        } else if len > columns {
            lists.blame(list, RecordFault::too_few_names(path, len, columns));
        }
    }
    let fields: Vec<_> =
        names.iter().map(|name| Field::clone(&lists.item).with_name(name)).collect();
    let columns = (0..names.len()).map(|position| nth(&lists.values, &lists.extents, position));
    let columns = columns.collect::<Result<Vec<_>, _>>()?;
    structure(fields.iter().zip(columns), nulls.cloned(), lists.extents.len())
}
