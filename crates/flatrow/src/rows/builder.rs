//! Puts runs together.

use std::ops::Range;

use super::runs::{Runs, Span};
use crate::expand::narrow;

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

    /// From row `at`, the elements of each list fill one row each, from the list's one of `starts` on.
    /// A list that is not empty has as many rows as elements.
    #[expect(clippy::needless_bitwise_bool, reason = "a branch would be mispredicted")]
    pub(crate) fn push_lists(&mut self, at: usize, lists: &[Range<usize>], starts: &[u64]) {
        // Lists that follow on in rows and in elements are pushed as one. The breaks between those
        // are written down first, which has no branch to mispredict.
        let (mut breaks, mut count) = (vec![0; lists.len() + 1], 1);
        for (list, pair) in (1..).zip(lists.windows(2)) {
            breaks[count] = list;
            count += usize::from((pair[0].end != pair[1].start) | (pair[0].start == pair[0].end));
        }
        breaks.truncate(count.min(lists.len()));
        breaks.push(lists.len());
        for pair in breaks.windows(2) {
            let elements = lists[pair[0]].start..lists[pair[1] - 1].end;
            if !elements.is_empty() {
                self.push(at + narrow(starts[pair[0]] - starts[0]), elements, 1);
            }
        }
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
