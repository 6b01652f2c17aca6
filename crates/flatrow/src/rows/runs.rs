//! Which element of a level fills which row.

use std::ops::Range;
use std::sync::OnceLock;

use arrow_array::{ArrayRef, Int32Array, UInt64Array};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder, NullBuffer};
use arrow_schema::ArrowError;

use crate::expand::narrow;

/// A stretch of rows.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Span {
    /// These elements in order, each as often as its repeat count says.
    Elements(Range<usize>),
    /// This many rows in which the level has no element.
    Gap(usize),
}

/// Which element of a level fills each row of a window.
///
/// For `a: [[x, y], [], [z]]`, the records are `Elements(0..3)` with repeats `[2, 1, 1]`, and the
/// list is `Elements(0..2), Gap(1), Elements(2..3)` with no repeats.
#[derive(Debug, Clone, Default)]
pub struct Runs {
    rows: usize,
    spans: Vec<Span>,
    sources: Vec<Range<usize>>,
    repeats: Vec<u32>,
    present: OnceLock<Option<NullBuffer>>,
    indices: OnceLock<UInt64Array>,
    keys: OnceLock<Int32Array>,
}

impl Runs {
    /// These elements, once each.
    #[must_use]
    pub fn contiguous(elements: Range<usize>) -> Self {
        let mut runs = RunsBuilder::default();
        runs.push(0, elements.clone(), 1);
        runs.finish(elements.len())
    }

    /// The number of rows.
    #[must_use]
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The rows, in stretches.
    #[must_use]
    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// The elements in row order, without gaps and repeats, in as few ranges as can be.
    #[must_use]
    pub fn sources(&self) -> &[Range<usize>] {
        &self.sources
    }

    /// How many rows each element of [`sources`](Self::sources) fills. Empty if each fills one.
    #[must_use]
    pub fn repeats(&self) -> &[u32] {
        &self.repeats
    }

    /// The column that these rows of `values` make: a slice if it can be, else one copy.
    ///
    /// # Errors
    /// If the column passes the size that its type can hold.
    pub fn gather(&self, values: &ArrayRef) -> Result<ArrayRef, ArrowError> {
        super::gather::gather(values, self)
    }

    /// Calls `visit` with each element, or `None` for a gap, and the rows that it fills.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(Option<usize>, usize)) {
        let mut repeats = self.repeats.iter();
        for span in &self.spans {
            match span {
                Span::Gap(rows) => visit(None, *rows),
                Span::Elements(elements) => {
                    for element in elements.clone() {
                        visit(Some(element), repeats.next().map_or(1, |&rows| rows as usize));
                    }
                }
            }
        }
    }

    /// Which rows are not null, for a leaf with these nulls.
    #[must_use]
    pub fn validity(&self, nulls: Option<&NullBuffer>) -> Option<NullBuffer> {
        let Some(nulls) = nulls.filter(|nulls| nulls.null_count() > 0) else {
            return self.present.get_or_init(|| self.present()).clone();
        };
        Some(self.bits(nulls.inner()).into())
    }

    /// Each row's bit, which in a gap is unset.
    pub(super) fn bits(&self, bits: &BooleanBuffer) -> BooleanBuffer {
        if let ([Span::Elements(elements)], []) = (&self.spans[..], &self.repeats[..]) {
            return bits.slice(elements.start, elements.len());
        }
        let mut expanded = BooleanBufferBuilder::new(self.rows);
        if !self.repeats.is_empty() {
            self.for_each(|element, rows| {
                append_bits(&mut expanded, rows, element.is_some_and(|at| bits.value(at)));
            });
            return expanded.finish();
        }
        for span in &self.spans {
            match span {
                Span::Gap(rows) => append_bits(&mut expanded, *rows, false),
                Span::Elements(all) => expanded.append_packed_range(
                    bits.offset() + all.start..bits.offset() + all.end,
                    bits.values(),
                ),
            }
        }
        expanded.finish()
    }

    fn present(&self) -> Option<NullBuffer> {
        self.spans.iter().find(|span| matches!(span, Span::Gap(_)))?;
        let mut present = BooleanBufferBuilder::new(self.rows);
        let mut repeats = self.repeats.iter().map(|&rows| rows as usize);
        for span in &self.spans {
            match span {
                Span::Gap(rows) => append_bits(&mut present, *rows, false),
                Span::Elements(all) if self.repeats.is_empty() => {
                    append_bits(&mut present, all.len(), true);
                }
                Span::Elements(all) => {
                    append_bits(&mut present, repeats.by_ref().take(all.len()).sum(), true);
                }
            }
        }
        Some(present.finish().into())
    }

    /// The same rows over an array that holds just the sources, in order.
    pub(crate) fn dense(&self) -> Self {
        let mut end = 0;
        let renumber = |span: &Span| match span {
            Span::Gap(rows) => Span::Gap(*rows),
            Span::Elements(elements) => {
                end += elements.len();
                Span::Elements(end - elements.len()..end)
            }
        };
        let spans = self.spans.iter().map(renumber).collect();
        let sources = std::iter::once(0..end).collect();
        Self { rows: self.rows, spans, sources, repeats: self.repeats.clone(), ..Self::default() }
    }

    /// Each row's element, for `take`.
    pub(super) fn indices(&self) -> &UInt64Array {
        self.indices.get_or_init(|| {
            let mut indices = Vec::with_capacity(self.rows);
            self.for_each(|element, rows| {
                indices.extend(std::iter::repeat_n(element.unwrap_or(0) as u64, rows));
            });
            UInt64Array::new(indices.into(), self.validity(None))
        })
    }

    /// Each row's position among the sources, as dictionary keys.
    pub(super) fn keys(&self) -> &Int32Array {
        self.keys.get_or_init(|| {
            let count: usize = self.sources.iter().map(Range::len).sum();
            let positions: Vec<i32> = (0..).take(count).collect();
            let keys = super::gather::fixed(&positions, &self.dense());
            Int32Array::new(keys.into(), self.validity(None))
        })
    }
}

/// Appends equal bits; for a few, quicker than `append_n`.
#[inline]
pub fn append_bits(bits: &mut BooleanBufferBuilder, count: usize, value: bool) {
    if count < 64 {
        bits.append_word(u64::from(value) * ((1 << count) - 1), count);
    } else {
        bits.append_n(count, value);
    }
}

/// Collects runs in row order. Rows that are passed over become gaps.
#[derive(Debug, Default)]
pub(crate) struct RunsBuilder {
    runs: Runs,
    /// The last span, which may still grow.
    open: Range<usize>,
    elements: usize,
}

impl RunsBuilder {
    /// From row `at`, each of `elements` fills `repeat` rows.
    #[inline]
    pub(crate) fn push(&mut self, at: usize, elements: Range<usize>, repeat: usize) {
        self.extend(at, elements.clone());
        let repeats = &mut self.runs.repeats;
        if repeat != 1 || !repeats.is_empty() {
            if repeats.is_empty() {
                repeats.resize(self.elements, 1);
            }
            let repeat = u32::try_from(repeat).unwrap_or(u32::MAX);
            repeats.extend(std::iter::repeat_n(repeat, elements.len()));
        }
        self.elements += elements.len();
        self.runs.rows = at + elements.len() * repeat;
    }

    /// From row `at`, the elements from `first` on each fill the rows between two of `starts`.
    pub(crate) fn push_between(&mut self, at: usize, first: usize, starts: &[u64]) {
        let repeats = starts.iter().zip(&starts[1..]).map(|(start, end)| narrow(end - start));
        // Tested without a branch for each, as neither is common.
        let (least, most) = repeats
            .clone()
            .fold((usize::MAX, 0), |(min, max), rows| (rows.min(min), rows.max(max)));
        if least == 0 || most <= 1 {
            for (element, rows) in repeats.enumerate().filter(|(_, rows)| *rows > 0) {
                let at = at + narrow(starts[element] - starts[0]);
                self.push(at, first + element..first + element + 1, rows);
            }
            return;
        }
        self.extend(at, first..first + repeats.len());
        self.runs.repeats.resize(self.elements, 1);
        self.elements += repeats.len();
        self.runs.rows = at + narrow(starts[repeats.len()] - starts[0]);
        self.runs.repeats.extend(repeats.map(|rows| u32::try_from(rows).unwrap_or(u32::MAX)));
    }

    /// Grows the open span by these elements, or else opens another.
    #[inline]
    fn extend(&mut self, at: usize, elements: Range<usize>) {
        if at > self.runs.rows || elements.start != self.open.end {
            self.close(at);
            self.open.start = elements.start;
        }
        self.open.end = elements.end;
    }

    fn close(&mut self, at: usize) {
        let runs = &mut self.runs;
        if !self.open.is_empty() {
            runs.spans.push(Span::Elements(self.open.clone()));
            match runs.sources.last_mut() {
                Some(last) if last.end == self.open.start => last.end = self.open.end,
                _ => runs.sources.push(self.open.clone()),
            }
        }
        if at > runs.rows {
            runs.spans.push(Span::Gap(at - runs.rows));
        }
        runs.rows = at;
    }

    pub(crate) fn finish(mut self, rows: usize) -> Runs {
        self.close(rows);
        self.runs
    }
}
