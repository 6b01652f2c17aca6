//! Neighbouring columns of one level.
//!
//! Some of the level's elements are spelled ahead, a column at a time: that reads memory in order,
//! and its branches are easy to predict. A row is then put together by copying.

use std::iter::{Cloned, Flatten};
use std::ops::Range;
use std::slice::Iter;

use flatrow::internal::{Runs, Span};

use super::cells::CellWriter;
use crate::base::short_text::{SHORT, Text};

/// About this many cells are spelled at once, of at least this many elements.
const CELLS: usize = 2000;
const ELEMENTS: usize = 100;

/// The cells of some elements, column after column.
#[derive(Default)]
pub(super) struct Sheet {
    elements: Vec<usize>,
    text: Vec<u8>,
    /// Where each cell starts, and the last one ends.
    starts: Vec<u64>,
    /// Whether a cell so far would run as a formula.
    pub formulas: bool,
}

pub(super) struct Segment<'a> {
    pub runs: &'a Runs,
    pub sheet: Sheet,
    columns: Vec<CellWriter<'a>>,
    /// The text of a row without an element.
    nulls: Vec<u8>,
    unspelled: Flatten<Cloned<Iter<'a, Range<usize>>>>,
    spans: Iter<'a, Span>,
    repeats: Iter<'a, u32>,
    /// The elements left in the current span, and the next one's position on the sheet.
    elements: usize,
    next: usize,
    /// How many more rows the current element or gap fills, and where its text is in the output.
    left: usize,
    is_gap: bool,
    written: Option<Range<usize>>,
}

impl<'a> Segment<'a> {
    pub(super) fn new(runs: &'a Runs, mut sheet: Sheet) -> Self {
        sheet.elements.clear();
        Self {
            runs,
            sheet,
            columns: Vec::new(),
            nulls: Vec::new(),
            unspelled: runs.sources().iter().cloned().flatten(),
            spans: runs.spans().iter(),
            repeats: runs.repeats().iter(),
            elements: 0,
            next: 0,
            left: 0,
            is_gap: false,
            written: None,
        }
    }

    pub(super) fn add(&mut self, column: CellWriter<'a>) {
        column.null(&mut self.nulls);
        self.columns.push(column);
    }

    /// Call it when the output starts anew.
    pub(super) fn forget(&mut self) {
        self.written = None;
    }

    /// Appends the next row's cells.
    #[expect(clippy::inline_always, reason = "it is the body of the sink's inner loop")]
    #[inline(always)]
    pub(super) fn write(&mut self, out: &mut Vec<u8>) {
        if self.left == 0 {
            self.advance();
        }
        self.left -= 1;
        if let Some(written) = &self.written {
            return out.extend_from_within(written.clone());
        }
        let start = out.len();
        if self.is_gap {
            out.extend_from_slice(&self.nulls);
        } else {
            let Sheet { elements, text, starts, .. } = &self.sheet;
            let (text, starts, mut cell) = (&text[..], &starts[..], self.next - 1);
            while cell + 1 < starts.len() {
                Text::between(starts, text, cell).append(out);
                cell += elements.len();
            }
        }
        self.written = Some(start..out.len());
    }

    #[inline]
    fn advance(&mut self) {
        self.written = None;
        if self.elements == 0 {
            match self.spans.next() {
                Some(Span::Elements(elements)) => self.elements = elements.len(),
                Some(Span::Gap(rows)) => return (self.is_gap, self.left) = (true, *rows),
                None => {}
            }
        }
        if self.next == self.sheet.elements.len() {
            self.spell();
        }
        (self.elements, self.next) = (self.elements - 1, self.next + 1);
        (self.is_gap, self.left) = (false, self.repeats.next().map_or(1, |&rows| rows as usize));
    }

    #[inline(never)]
    fn spell(&mut self) {
        let Sheet { elements, text, starts, formulas } = &mut self.sheet;
        elements.clear();
        elements.extend(self.unspelled.by_ref().take(ELEMENTS.max(CELLS / self.columns.len())));
        text.clear();
        starts.clear();
        starts.resize(elements.len() * self.columns.len() + 1, 0);
        for (column, ends) in self.columns.iter().zip(starts[1..].chunks_mut(elements.len())) {
            *formulas |= column.spell(elements, text, ends);
        }
        // The last cell can then be copied as a block too.
        text.extend_from_slice(&[0; SHORT]);
        self.next = 0;
    }
}
