//! `join`: the values of each leaf below a list, as one text.

use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, DataType, Field};

use super::{Lists, structure};
use crate::bind::{Extents, covered, masked, open};
use crate::counts::count;
use crate::schema::conform::conform;
use crate::schema::{Role, children, element};
use crate::text::{Speller, append_text};

/// What a field becomes: its structs without their lists, and text at each leaf.
pub(super) fn joined_field(field: &Field) -> Field {
    let mut inner = field.data_type().clone();
    while let Some(item) = element(&inner) {
        inner = item.data_type().clone();
    }
    let data_type = match children(&inner) {
        [] => DataType::Utf8,
        fields => DataType::Struct(fields.iter().map(|field| joined_field(field)).collect()),
    };
    let joined = Field::new(field.name(), data_type, true);
    let kept = [Role::Inline, Role::Meta].into_iter().filter(|role| role.of(field));
    kept.fold(joined, |joined, role| role.mark(joined))
}

pub(super) fn join(lists: &mut Lists<'_>, between: &str) -> Result<ArrayRef, ArrowError> {
    let mut joiner = Joiner { between, ambiguous: 0 };
    let texts = joiner.join(&lists.item, &lists.values, &lists.extents)?;
    count(&mut lists.counts.ambiguous, || lists.path.to_string(), joiner.ambiguous);
    Ok(texts)
}

struct Joiner<'a> {
    between: &'a str,
    /// How many values held `between`.
    ambiguous: u64,
}

impl Joiner<'_> {
    /// One text for each group of values, at each leaf.
    fn join(
        &mut self,
        field: &Field,
        values: &ArrayRef,
        groups: &Extents,
    ) -> Result<ArrayRef, ArrowError> {
        if let Some(item) = element(values.data_type()) {
            let lists = conform(values, &DataType::LargeList(item.clone()))?;
            let (elements, inner) = open(&lists, Some(&covered(groups, values.len())));
            let texts = self.join(&item, &elements, &inner)?;
            // The texts hold `between` by our own doing.
            return Joiner { ambiguous: 0, ..*self }.join(&joined_field(field), &texts, groups);
        }
        let fields = children(values.data_type());
        if fields.is_empty() {
            return self.leaf(field, values, groups);
        }
        let mut columns = Vec::new();
        for (field, column) in fields.iter().zip(values.as_struct().columns()) {
            columns.push(self.join(field, &masked(column, values.nulls())?, groups)?);
        }
        let fields: Vec<_> = fields.iter().map(|field| joined_field(field)).collect();
        let filled: NullBuffer = groups.iter().map(|group| !group.is_empty()).collect();
        structure(fields.iter().zip(columns), Some(filled), groups.len())
    }

    fn leaf(
        &mut self,
        field: &Field,
        values: &ArrayRef,
        groups: &Extents,
    ) -> Result<ArrayRef, ArrowError> {
        let speller = Speller::new(field, values)?;
        let mut texts = StringBuilder::with_capacity(groups.len(), 0);
        let (mut joined, mut scratch) = (String::new(), Vec::new());
        for group in groups {
            joined.clear();
            for row in group.clone() {
                if row > group.start {
                    joined.push_str(self.between);
                }
                let text = speller.text(row, &mut scratch).unwrap_or("");
                self.ambiguous +=
                    u64::from(!self.between.is_empty() && text.contains(self.between));
                joined.push_str(text);
            }
            append_text(&mut texts, (!group.is_empty()).then_some(&joined))?;
        }
        Ok(Arc::new(texts.finish()))
    }
}
