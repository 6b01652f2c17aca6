//! Takes a column of lists, maps and structs apart into its leaves and their levels.
//!
//! It goes down a node at a time. Each entry has its levels so far, and the element of the node that
//! it stands for, unless something above is null or empty. For `[[x, null], null, []]`:
//!
//! ```text
//!             at the list      below it         at the leaf
//! slot        0  1  2          0  1  -  -       0  -  -  -
//! repetition  0  0  0          0  1  0  0       0  1  0  0
//! definition  0  0  0          2  2  0  1       3  2  0  1
//! ```

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field};
use flatrow::internal::{Runs, element, extents};
use parquet::errors::{ParquetError, Result};

use super::chunk::narrow;
use super::non_null_runs::NonNullRuns;
use super::page_levels::Entries;

/// The slot of an entry that has no element.
const NONE: i32 = -1;

/// Takes each leaf in turn: its levels, its array, and the elements that are its values.
pub(super) type Visit<'a> =
    &'a mut dyn FnMut(Entries<'_>, &dyn Array, &NonNullRuns<'_>) -> Result<()>;

/// The entries at one node.
#[derive(Clone, Default)]
struct Slots {
    elements: Vec<i32>,
    definitions: Vec<u8>,
}

/// What all nodes within one innermost list share.
#[derive(Clone, Copy)]
struct Within<'a> {
    repetitions: &'a [u8],
    lists: u8,
    rows: usize,
}

/// Visits the leaves of the rows that `runs` make of `values`. The field's levels must fit a byte.
pub(super) fn shred(field: &Field, values: &ArrayRef, runs: &Runs, visit: Visit<'_>) -> Result<()> {
    // Work is then in proportion to the window, and positions are small.
    let first = runs.sources().iter().map(|sources| sources.start).min().unwrap_or(0);
    let end = runs.sources().iter().map(|sources| sources.end).max().unwrap_or(0);
    narrow::<i32>(end - first)?;
    let (rows, mut elements) = (runs.rows(), Vec::with_capacity(runs.rows()));
    runs.for_each(|element, rows| {
        let slot = element.and_then(|element| (element - first).try_into().ok());
        elements.extend(std::iter::repeat_n(slot.unwrap_or(NONE), rows));
    });
    let slots = Slots { elements, definitions: vec![0; rows] };
    node(
        field,
        &values.slice(first, end - first),
        slots,
        Within { repetitions: &[], lists: 0, rows },
        visit,
    )
}

fn node(
    field: &Field,
    array: &dyn Array,
    mut slots: Slots,
    within: Within<'_>,
    visit: Visit<'_>,
) -> Result<()> {
    if field.is_nullable() {
        slots.pass_nulls(array.logical_nulls().filter(|nulls| nulls.null_count() > 0).as_ref());
    }
    match (field.data_type(), element(field.data_type())) {
        (DataType::Struct(fields), _) => {
            let children = array.as_struct_opt().map_or(&[][..], |array| array.columns());
            if children.len() != fields.len() {
                return Err(ParquetError::General(format!("{} is not of its type", field.name())));
            }
            let slots = std::iter::repeat_n(slots, fields.len());
            (fields.iter().zip(children).zip(slots))
                .try_for_each(|((field, child), slots)| node(field, child, slots, within, visit))
        }
        (_, Some(item)) => {
            // Parquet has no level for a map's entry that is null.
            let is_map = matches!(field.data_type(), DataType::Map(..));
            let item = Field::clone(&item).with_nullable(item.is_nullable() && !is_map);
            let (values, extents) = extents(array);
            narrow::<i32>(values.len())?;
            let (slots, repetitions) = slots.enter(&extents, within);
            let within = Within { repetitions: &repetitions, lists: within.lists + 1, ..within };
            node(&item, &values, slots, within, visit)
        }
        _ => {
            let Within { repetitions, rows, .. } = within;
            let entries = Entries { repetitions, definitions: &slots.definitions, rows };
            visit(entries, array, &NonNullRuns::of_slots(&slots.elements))
        }
    }
}

impl Slots {
    /// Raises the entries whose element is not null by a level. The others end here.
    fn pass_nulls(&mut self, nulls: Option<&NullBuffer>) {
        if let Some(nulls) = nulls {
            let (bits, offset) = (nulls.validity(), nulls.offset());
            for element in &mut self.elements {
                let at = offset + (*element).max(0).cast_unsigned() as usize;
                *element |= i32::from(bits[at / 8] >> (at % 8) & 1) - 1;
            }
        }
        for (definition, &element) in self.definitions.iter_mut().zip(&self.elements) {
            *definition += u8::from(element != NONE);
        }
    }

    /// The entries below lists with these extents, and their repetition levels.
    #[expect(
        clippy::cast_possible_truncation,
        clippy::cast_possible_wrap,
        reason = "the caller checks the length"
    )]
    fn enter(self, extents: &[std::ops::Range<usize>], within: Within<'_>) -> (Self, Vec<u8>) {
        /// A short list is written as a block of this many, and the next overwrites the excess.
        const BLOCK: usize = 8;
        let extent =
            |element: i32| extents.get(element.cast_unsigned() as usize).cloned().unwrap_or(0..0);
        let len: usize = self.elements.iter().map(|&element| extent(element).len().max(1)).sum();
        let (mut elements, mut definitions) = (vec![NONE; len + BLOCK], vec![0; len + BLOCK]);
        let (mut repetitions, mut at) = (vec![within.lists + 1; len], 0);
        for (entry, (&element, &definition)) in
            self.elements.iter().zip(&self.definitions).enumerate()
        {
            let extent = extent(element);
            let (mut first, definition) = if extent.is_empty() {
                (NONE, definition)
            } else {
                (extent.start as i32, definition + 1)
            };
            repetitions[at] = within.repetitions.get(entry).copied().unwrap_or(0);
            let end = at + extent.len().max(1);
            while at < end {
                let block: [i32; BLOCK] =
                    std::array::from_fn(|next| first.wrapping_add(next as i32));
                elements[at..][..BLOCK].copy_from_slice(&block);
                definitions[at..][..BLOCK].fill(definition);
                (at, first) = (at + BLOCK, first.wrapping_add(BLOCK as i32));
            }
            at = end;
        }
        elements.truncate(len);
        definitions.truncate(len);
        (Self { elements, definitions }, repetitions)
    }
}
