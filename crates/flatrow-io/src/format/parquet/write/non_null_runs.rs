//! The values that a window stores of one column: its runs, without the nulls.

use std::borrow::Cow;
use std::ops::Range;

use arrow_buffer::NullBuffer;
use flatrow::internal::Runs;

/// Elements in row order, and how often each is stored.
pub(crate) struct NonNullRuns<'a> {
    pub ranges: Cow<'a, [Range<usize>]>,
    /// How often each element is stored. Empty if each is stored once.
    pub repeats: Cow<'a, [u32]>,
    /// The number of elements.
    pub count: usize,
}

impl<'a> NonNullRuns<'a> {
    pub(crate) fn new(runs: &'a Runs, nulls: Option<&NullBuffer>) -> Self {
        let (ranges, repeats) = match nulls.filter(|nulls| nulls.null_count() > 0) {
            None => (runs.sources().into(), runs.repeats().into()),
            Some(nulls) => {
                let (mut ranges, mut repeats, mut before) = (Vec::new(), Vec::new(), 0);
                for sources in runs.sources() {
                    let valid = nulls.inner();
                    let bits = arrow_buffer::bit_iterator::BitSliceIterator::new(
                        valid.values(),
                        valid.offset() + sources.start,
                        sources.len(),
                    );
                    for (start, end) in bits {
                        ranges.push(sources.start + start..sources.start + end);
                        repeats.extend_from_slice(
                            runs.repeats().get(before + start..before + end).unwrap_or_default(),
                        );
                    }
                    before += sources.len();
                }
                (ranges.into(), repeats.into())
            }
        };
        let ranges: Cow<'a, [Range<usize>]> = ranges;
        Self { count: ranges.iter().map(Range::len).sum(), ranges, repeats }
    }

    /// The entries of a dictionary that these keys point at.
    pub(crate) fn of_keys(keys: &[i32]) -> Self {
        let (mut ranges, mut rest) = (Vec::new(), keys);
        while let Some(&first) = rest.first() {
            let len =
                1 + rest.windows(2).take_while(|pair| pair[0].wrapping_add(1) == pair[1]).count();
            let first = first.cast_unsigned() as usize;
            ranges.push(first..first + len);
            rest = &rest[len..];
        }
        Self { ranges: ranges.into(), repeats: Cow::default(), count: keys.len() }
    }

    /// The elements in these slots, of which a negative one has none.
    pub(crate) fn of_slots(slots: &[i32]) -> Self {
        // Each is written down, and kept only if it is one: there is no branch to mispredict.
        let (mut elements, mut count) = (vec![0; slots.len() + 1], 0);
        for &slot in slots {
            elements[count] = slot;
            count += usize::from(slot >= 0);
        }
        Self::of_keys(&elements[..count])
    }

    /// The first `count` elements.
    pub(crate) fn first(count: usize) -> Self {
        Self { ranges: std::iter::once(0..count).collect(), repeats: Cow::default(), count }
    }

    /// The same values, as entries of the dictionary that `keys` point into.
    pub(crate) fn through(&self, keys: &[i32]) -> NonNullRuns<'_> {
        let mut picked = Vec::with_capacity(self.count);
        self.ranges.iter().for_each(|range| picked.extend_from_slice(&keys[range.clone()]));
        NonNullRuns { repeats: Cow::Borrowed(&self.repeats), ..NonNullRuns::of_keys(&picked) }
    }

    /// About `count` elements. Most are the first ones, where equal neighbours show. The others are
    /// spread over the rest, where values that go round in a long cycle come again.
    pub(crate) fn sample(&self, count: usize) -> NonNullRuns<'static> {
        let first = count - count / 4;
        let stride = (self.count.saturating_sub(first) / (count - first)).max(1);
        let mut positions = (0..first).chain((first..).step_by(stride)).peekable();
        let (mut ranges, mut repeats, mut before) = (Vec::new(), Vec::new(), 0);
        for range in self.ranges.iter() {
            while let Some(position) = positions.next_if(|at| *at < before + range.len()) {
                ranges.push(range.start + position - before..range.start + position - before + 1);
                repeats.extend(self.repeats.get(position));
            }
            before += range.len();
        }
        NonNullRuns { count: ranges.len(), ranges: ranges.into(), repeats: repeats.into() }
    }

    /// The number of values stored.
    pub(crate) fn values(&self) -> usize {
        if self.repeats.is_empty() {
            self.count
        } else {
            self.repeats.iter().map(|&rows| rows as usize).sum()
        }
    }

    /// Calls `visit` with each element and how often it is stored.
    #[inline]
    pub(crate) fn for_each(&self, mut visit: impl FnMut(usize, usize)) {
        let mut repeats = self.repeats.iter();
        for range in self.ranges.iter() {
            for element in range.clone() {
                visit(element, repeats.next().map_or(1, |&rows| rows as usize));
            }
        }
    }
}
