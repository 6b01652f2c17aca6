//! Widens the keys of a dictionary column that has more values than they can number.
//!
//! Each input batch brings its own dictionary, but readers join those of a row group or a file.
//! The keys' type is only a hint in the footer, so it is settled when all values have been seen.

use std::collections::HashSet;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, make_array};
use arrow_schema::{ArrowError, DataType, Field};
use flatrow::internal::{Speller, map_leaves};

use crate::schema::marks::leaves;

/// How many values keys of this type can number, if a table could well have more.
pub(crate) fn capacity(leaf: &DataType) -> Option<usize> {
    let DataType::Dictionary(keys, _) = leaf else { return None };
    let bits = 8 * keys.primitive_width()? - usize::from(keys.is_signed_integer());
    (bits <= 16).then(|| (1 << bits) - 1)
}

/// The leaf with keys of 32 bits, if it has narrower ones.
pub(crate) fn widened(leaf: &DataType) -> DataType {
    match leaf {
        DataType::Dictionary(_, values) if capacity(leaf).is_some() => {
            DataType::Dictionary(Box::new(DataType::Int32), values.clone())
        }
        other => other.clone(),
    }
}

/// The distinct values of one column's narrow dictionaries, until there are too many.
pub(crate) struct Categories {
    /// `None` for a column without such a dictionary.
    capacity: Option<usize>,
    values: HashSet<String>,
}

impl Categories {
    pub(super) fn new(field: &Field) -> Self {
        let capacity = leaves(field).iter().filter_map(|leaf| capacity(leaf.data_type())).min();
        Self { capacity, values: HashSet::new() }
    }

    fn has_room(&self) -> bool {
        self.capacity.is_some_and(|capacity| self.values.len() <= capacity)
    }

    pub(super) fn observe(&mut self, array: &ArrayRef) -> Result<(), ArrowError> {
        if !self.has_room() {
            return Ok(());
        }
        if capacity(array.data_type()).is_none() {
            let data = array.to_data();
            let mut children = data.child_data().iter().cloned().map(make_array);
            return children.try_for_each(|child| self.observe(&child));
        }
        let values = array.as_any_dictionary().values();
        let speller = Speller::new(&Field::new("", values.data_type().clone(), true), values)?;
        let mut scratch = Vec::new();
        for entry in 0..values.len() {
            if let Some(text) = speller.text(entry, &mut scratch)
                && !self.values.contains(text)
            {
                self.values.insert(text.to_owned());
            }
        }
        Ok(())
    }

    pub(super) fn add(&mut self, later: Self) {
        if self.has_room() {
            self.values.extend(later.values);
        }
    }

    /// The column's field, with keys that can number all that was seen.
    pub(super) fn fitted(&self, field: &Field) -> Field {
        if self.has_room() {
            return field.clone();
        }
        map_leaves(field, &mut |leaf| leaf.clone().with_data_type(widened(leaf.data_type())))
    }
}
