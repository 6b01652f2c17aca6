//! The nulls of a growing column. A value costs nothing here, and a stretch of nulls little.

use std::ops::Range;

use arrow_buffer::{BooleanBuffer, NullBuffer};

/// A bit for each row up to about the last null, set for the nulls.
#[derive(Debug, Default)]
pub(super) struct Nulls(Vec<u64>);

impl Nulls {
    /// Adds some rows, after all that are null so far.
    #[inline]
    pub(super) fn add(&mut self, rows: Range<usize>) {
        let (first, last) = (rows.start / 64, (rows.end - 1) / 64);
        let (from, to) = (u64::MAX << (rows.start % 64), u64::MAX >> (63 - (rows.end - 1) % 64));
        if self.0.len() <= first {
            self.0.resize(first + 1, 0);
        }
        if first == last {
            return self.0[first] |= from & to;
        }
        self.0[first] |= from;
        self.0.resize(last, u64::MAX);
        self.0.push(to);
    }

    pub(super) fn truncate(&mut self, rows: usize) {
        self.0.truncate(rows / 64 + 1);
        if let Some(word) = self.0.get_mut(rows / 64) {
            *word &= (1 << (rows % 64)) - 1;
        }
    }

    /// The nulls of so many rows, if there may be any. They start again, empty.
    pub(super) fn finish(&mut self, rows: usize) -> Option<NullBuffer> {
        (!self.0.is_empty()).then(|| {
            self.0.resize(rows.div_ceil(64), 0);
            let valid: Vec<u64> = self.0.drain(..).map(|nulls| (!nulls).to_le()).collect();
            BooleanBuffer::new(valid.into(), 0, rows).into()
        })
    }
}
