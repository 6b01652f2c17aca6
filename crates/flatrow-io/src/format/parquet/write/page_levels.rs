//! The repetition and definition levels of a page that is being filled.

use arrow_buffer::{BooleanBufferBuilder, NullBuffer};
use parquet::schema::types::ColumnDescriptor;

use super::hybrid;

/// The levels of some whole rows, one for each value, null or empty list.
#[derive(Clone, Copy)]
pub(crate) struct Entries<'a> {
    /// Empty for a leaf that is in no list.
    pub repetitions: &'a [u8],
    pub definitions: &'a [u8],
    pub rows: usize,
}

/// A page gets either the rows of a flat column, or entries.
pub(super) struct PageLevels {
    valid: BooleanBufferBuilder,
    repetitions: Vec<u8>,
    definitions: Vec<u8>,
    pub rows: usize,
    pub nulls: usize,
}

/// A column's highest repetition and definition level, if each fits a byte.
pub(crate) fn highest(column: &ColumnDescriptor) -> Option<(u8, u8)> {
    Some((column.max_rep_level().try_into().ok()?, column.max_def_level().try_into().ok()?))
}

impl Entries<'_> {
    /// Appends the levels as they lead a data page.
    pub(crate) fn encode(&self, (lists, defined): (u8, u8), page: &mut Vec<u8>) {
        for (levels, most) in [(self.repetitions, lists), (self.definitions, defined)] {
            if most > 0 {
                hybrid::byte_levels(levels, most, page);
            }
        }
    }
}

impl PageLevels {
    pub(super) fn new() -> Self {
        let valid = BooleanBufferBuilder::new(0);
        Self { valid, repetitions: Vec::new(), definitions: Vec::new(), rows: 0, nulls: 0 }
    }

    pub(super) fn entries(&self) -> usize {
        self.valid.len() + self.definitions.len()
    }

    pub(super) fn add_rows(&mut self, rows: usize, valid: Option<NullBuffer>) {
        self.rows += rows;
        match valid {
            Some(valid) => {
                self.valid.append_buffer(valid.inner());
                self.nulls += valid.null_count();
            }
            None => self.valid.append_n(rows, true),
        }
    }

    /// Adds entries, of which so many are `values`.
    pub(super) fn add_entries(&mut self, entries: Entries<'_>, values: usize) {
        self.repetitions.extend_from_slice(entries.repetitions);
        self.definitions.extend_from_slice(entries.definitions);
        self.rows += entries.rows;
        self.nulls += entries.definitions.len() - values;
    }

    /// Moves the levels to the start of a page.
    pub(super) fn take(&mut self, highest: (u8, u8), page: &mut Vec<u8>) {
        if self.valid.is_empty() {
            let Self { repetitions, definitions, rows, .. } = self;
            Entries { repetitions, definitions, rows: *rows }.encode(highest, page);
        } else if highest.1 > 0 {
            hybrid::levels(self.valid.as_slice(), self.rows, page);
        }
        self.valid.truncate(0);
        self.repetitions.clear();
        self.definitions.clear();
        (self.rows, self.nulls) = (0, 0);
    }
}
