//! Which element of a level fills which row.

use std::ops::Range;
use std::sync::OnceLock;

use arrow_array::{ArrayRef, Int32Array, UInt64Array};
use arrow_buffer::bit_util::unset_bit;
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder, NullBuffer};
use arrow_schema::ArrowError;

use super::RunsBuilder;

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
    pub(super) rows: usize,
    pub(super) spans: Vec<Span>,
    pub(super) sources: Vec<Range<usize>>,
    pub(super) repeats: Vec<u32>,
    most: OnceLock<usize>,
    starts: OnceLock<Vec<usize>>,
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

    /// The most rows that one element fills.
    pub(super) fn most(&self) -> usize {
        *self
            .most
            .get_or_init(|| self.repeats.iter().fold(1, |most, &rows| most.max(rows)) as usize)
    }

    /// The column that these rows of `values` make: a slice if it can be, else one copy.
    ///
    /// # Errors
    /// If the column passes the size that its type can hold.
    pub fn gather(&self, values: &ArrayRef) -> Result<ArrayRef, ArrowError> {
        super::gather::gather(values, self)
    }

    /// Calls `visit` with each element, or `None` for a gap, and the rows that it fills.
    #[expect(clippy::inline_always, reason = "a caller may be compiled for wider instructions")]
    #[inline(always)]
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
        let set = |sources: &Range<usize>| {
            bits.inner().count_set_bits_offset(bits.offset() + sources.start, sources.len())
        };
        // Only the rows of the rarer bit are visited, and flipped.
        let starts = self.starts();
        let is_mostly_set = 2 * self.sources.iter().map(set).sum::<usize>() > starts.len();
        let mut rows = vec![0; self.rows.div_ceil(64)];
        match self.validity(None) {
            _ if !is_mostly_set => {}
            Some(present) => {
                rows.iter_mut()
                    .zip(present.inner().bit_chunks().iter_padded())
                    .for_each(|(word, present)| *word = present);
            }
            None => rows.fill(u64::MAX),
        }
        let mut before = 0;
        for sources in &self.sources {
            let words = bits.inner().bit_chunks(bits.offset() + sources.start, sources.len());
            for (word, first) in words.iter_padded().zip((0..sources.len()).step_by(64)) {
                let mut rare =
                    if is_mostly_set { !word } else { word } & low_bits(sources.len() - first);
                while rare != 0 {
                    let element = before + first + rare.trailing_zeros() as usize;
                    let count = self.repeats.get(element).map_or(1, |&count| count as usize);
                    flip(&mut rows, starts[element], count);
                    rare &= rare - 1;
                }
            }
            before += sources.len();
        }
        let rows: Vec<u64> = rows.into_iter().map(u64::to_le).collect();
        BooleanBuffer::new(rows.into(), 0, self.rows)
    }

    /// The first row of each element of the sources.
    fn starts(&self) -> &[usize] {
        self.starts.get_or_init(|| {
            let (mut starts, mut row) = (Vec::new(), 0);
            self.for_each(|element, rows| {
                starts.extend(element.map(|_| row));
                row += rows;
            });
            starts
        })
    }

    fn present(&self) -> Option<NullBuffer> {
        self.spans.iter().find(|span| matches!(span, Span::Gap(_)))?;
        let (mut present, mut row) = (vec![0xFF_u8; self.rows.div_ceil(8)], 0);
        let mut repeats = self.repeats.iter().map(|&rows| rows as usize);
        for span in &self.spans {
            row += match span {
                Span::Elements(all) if self.repeats.is_empty() => all.len(),
                Span::Elements(all) => repeats.by_ref().take(all.len()).sum(),
                Span::Gap(rows) => {
                    (row..row + rows).for_each(|row| unset_bit(&mut present, row));
                    *rows
                }
            };
        }
        Some(BooleanBuffer::new(present.into(), 0, self.rows).into())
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

/// A word with this many of its lowest bits set, or all.
#[inline]
fn low_bits(count: usize) -> u64 {
    if count < 64 { (1 << count) - 1 } else { u64::MAX }
}

/// Inverts `count` bits from the one at `start`.
#[inline]
fn flip(words: &mut [u64], mut start: usize, mut count: usize) {
    while count > 0 {
        let within = count.min(64 - start % 64);
        words[start / 64] ^= low_bits(within) << (start % 64);
        (start, count) = (start + within, count - within);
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
