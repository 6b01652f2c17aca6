//! Composes list extents through all levels into rows.
//!
//! Rows are counted bottom-up, once for each batch. With running totals for each level, any window
//! of rows can then be described top-down without visiting the rows before it, which is how a
//! cursor resumes inside a list.
//!
//! Take two records. The first has two orders, with three lines and none; the second has no order.
//!
//! ```text
//! tier      extents        starts          row  record  order  line
//! records   [0..2]         [0, 4, 5]       0    0       0      0
//! orders    [0..2, 2..2]   [0, 3, 4]       1    0       0      1
//! lines     [0..3, 3..3]   []              2    0       0      2
//!                                          3    0       1      -
//!                                          4    1       -      -
//! ```
//!
//! A slot is a record, an order or a line. `extents` gives each parent slot its own slots, and
//! `starts` the rows before each slot. A line is one row. Order 0 has its three lines, and order 1
//! one row of nulls, so the orders' totals are 0, 3, 4; the records' follow from those. For a window
//! that begins at row 2, the records' `starts` place it in record 0, and the orders' in order 0, two
//! rows in.

use std::ops::Range;

use crate::bind::Extents;
use crate::plan::layout::Layout;
use crate::rows::{Runs, RunsBuilder};
use crate::{Error, RecordFault, Siblings};

/// The flat rows of one batch, counted but not yet made.
#[derive(Debug)]
pub(crate) struct Expansion {
    /// Parents first; the first is the records.
    tiers: Vec<Tier>,
    levels: usize,
    cross: bool,
    index: bool,
}

/// Levels that advance together: a single one, or under `zip` all lists of one depth.
#[derive(Debug, Default)]
struct Tier {
    /// For each slot of the parent tier, this tier's slots. With one member, slots are elements.
    extents: Extents,
    members: Vec<Member>,
    children: Vec<usize>,
    /// The rows before each slot, and the total. Empty without children: each slot is one row.
    starts: Vec<u64>,
}

#[derive(Debug)]
struct Member {
    level: usize,
    /// For each slot of the parent tier, this level's elements, unless they are the tier's slots.
    extents: Option<Extents>,
}

impl Tier {
    fn rows(&self, slots: &Range<usize>) -> u64 {
        if self.starts.is_empty() {
            slots.len() as u64
        } else {
            self.starts[slots.end] - self.starts[slots.start]
        }
    }

    fn rows_under(&self, parent: usize) -> u64 {
        self.rows(&self.extents[parent])
    }

    fn elements<'a>(&'a self, member: &'a Member) -> &'a Extents {
        member.extents.as_ref().unwrap_or(&self.extents)
    }
}

impl Expansion {
    pub(crate) fn new(layout: &Layout, extents: Vec<Extents>) -> Result<Self, Error> {
        let options = &layout.options;
        let has_siblings = layout.levels.iter().any(|level| level.children.len() > 1);
        let tiers = if has_siblings && options.siblings == Siblings::Zip {
            zipped(layout, &extents)
        } else {
            let tier = |(level, extents): (usize, Extents)| Tier {
                extents,
                members: vec![Member { level, extents: None }],
                children: layout.levels[level].children.clone(),
                starts: Vec::new(),
            };
            extents.into_iter().enumerate().map(tier).collect()
        };
        let cross = has_siblings && options.siblings == Siblings::Cross;
        let mut expansion =
            Self { tiers, levels: layout.levels.len(), cross, index: options.index };
        expansion.count(layout)?;
        Ok(expansion)
    }

    pub(crate) fn rows(&self) -> u64 {
        self.tiers[0].rows_under(0)
    }

    fn count(&mut self, layout: &Layout) -> Result<(), Error> {
        // Counts stop just past the limit, which leaves the running totals room.
        let limit = layout.options.max_rows_per_record.min(1 << 40);
        let least = u64::from(!layout.options.drop_empty);
        for position in (0..self.tiers.len()).rev() {
            let tier = &self.tiers[position];
            let children: Vec<_> = tier.children.iter().map(|&child| &self.tiers[child]).collect();
            let Some(slots) = children.first().map(|child| child.extents.len()) else { continue };
            let kept = if least == 0 { always_kept(layout, tier, slots) } else { Vec::new() };
            let mut total = 0_u64;
            let mut starts = Vec::with_capacity(slots + 1);
            starts.push(0);
            // The common case, in a loop without branches.
            if let [child] = children[..]
                && child.starts.is_empty()
                && kept.is_empty()
                && !self.cross
            {
                starts.extend(child.extents.iter().map(move |extent| {
                    total = total.saturating_add(((extent.end - extent.start) as u64).max(least));
                    total
                }));
                self.tiers[position].starts = starts;
                continue;
            }
            for slot in 0..slots {
                let lists = children.iter().map(|child| child.rows_under(slot));
                let rows = if self.cross {
                    lists
                        .fold(1_u64, |all, rows| all.saturating_mul(rows.max(least)))
                        .min(limit + 1)
                } else {
                    lists.sum::<u64>().max(least).max(u64::from(kept.get(slot) == Some(&true)))
                };
                let overflows = total.checked_add(rows).is_none();
                if overflows || (self.cross && position == 0 && rows > limit) {
                    let record = if position == 0 { slot as u64 } else { 0 };
                    return Err(Error::Record {
                        record,
                        fault: RecordFault::TooManyRows { limit },
                    });
                }
                total += rows;
                starts.push(total);
            }
            self.tiers[position].starts = starts;
        }
        Ok(())
    }

    /// For each level, the runs of these rows, and each run's position in its list if `index` is on.
    pub(crate) fn window(&self, rows: Range<u64>) -> (Vec<Runs>, Vec<Vec<i64>>) {
        let len = narrow(rows.end - rows.start);
        let mut window = Window {
            expansion: self,
            rows,
            runs: (0..self.levels).map(|_| RunsBuilder::default()).collect(),
            positions: vec![Vec::new(); self.levels],
        };
        window.list(&self.tiers[0], 0, 0, 1);
        (window.runs.into_iter().map(|runs| runs.finish(len)).collect(), window.positions)
    }
}

/// One tier for each depth. Zipping two lists makes the lists below them siblings in turn.
fn zipped(layout: &Layout, extents: &[Extents]) -> Vec<Tier> {
    let members = vec![Member { level: 0, extents: None }];
    let mut tiers = vec![Tier { extents: extents[0].clone(), members, ..Tier::default() }];
    loop {
        let depth = tiers.len();
        let above = &mut tiers[depth - 1];
        let mut members = Vec::new();
        for parent in &above.members {
            for &level in &layout.levels[parent.level].children {
                let mut aligned = Extents::new();
                for (slots, elements) in above.extents.iter().zip(above.elements(parent)) {
                    aligned.extend_from_slice(&extents[level][elements.clone()]);
                    aligned.resize(slots.end, 0..0);
                }
                members.push(Member { level, extents: Some(aligned) });
            }
        }
        if members.is_empty() {
            return tiers;
        }
        let mut end = 0;
        let longest = |slot: usize| {
            let lists = members.iter().filter_map(|member| member.extents.as_ref());
            let start = end;
            end += lists.map(|extents| extents[slot].len()).max().unwrap_or(0);
            start..end
        };
        let extents = (0..above.extents.last().map_or(0, |slots| slots.end)).map(longest).collect();
        above.children.push(depth);
        tiers.push(Tier { extents, members, ..Tier::default() });
    }
}

/// The zipped slots that hold an element with no list of its own, which `drop_empty` must not lose
/// because its partner's list is empty.
fn always_kept(layout: &Layout, tier: &Tier, slots: usize) -> Vec<bool> {
    let mut kept = Vec::new();
    for member in
        tier.members.iter().filter(|member| layout.levels[member.level].children.is_empty())
    {
        kept.resize(slots, false);
        for (slots, elements) in tier.extents.iter().zip(tier.elements(member)) {
            kept[slots.start..slots.start + elements.len()].fill(true);
        }
    }
    kept
}

/// A count that a window or an array bounds.
#[expect(clippy::cast_possible_truncation, reason = "callers pass counts of things in memory")]
pub(crate) fn narrow(count: u64) -> usize {
    count as usize
}

/// Writes the runs of one window. Row numbers are the batch's.
struct Window<'a> {
    expansion: &'a Expansion,
    rows: Range<u64>,
    runs: Vec<RunsBuilder>,
    positions: Vec<Vec<i64>>,
}

impl Window<'_> {
    /// Places the list under slot `parent` at row `at`, each of its rows `repeat` times.
    fn list(&mut self, tier: &Tier, parent: usize, at: u64, repeat: u64) {
        let slots = &tier.extents[parent];
        let before = self.rows.start.saturating_sub(at);
        if tier.starts.is_empty() && repeat == 1 {
            let end = (self.rows.end - at).min(slots.len() as u64);
            return self.place(tier, parent, narrow(before)..narrow(end), at + before, 1);
        }
        let first = match (before, tier.starts.get(slots.start..=slots.end)) {
            (0, _) => 0,
            (_, None) => narrow(before / repeat),
            (_, Some(starts)) => {
                starts[1..].partition_point(|end| (end - starts[0]) * repeat <= before)
            }
        };
        let mut at = at + tier.rows(&(slots.start..slots.start + first)) * repeat;
        let mut next = slots.start + first;
        while next < slots.end && at < self.rows.end {
            let whole = next..next + self.whole(tier, next..slots.end, at);
            if !whole.is_empty() {
                (at, next) = (at + tier.rows(&whole), whole.end);
                continue;
            }
            let slot = next;
            next += 1;
            let rows = tier.rows(&(slot..slot + 1));
            if rows == 0 {
                continue;
            }
            let end = at + rows * repeat;
            let shown = at.max(self.rows.start)..end.min(self.rows.end);
            let position = slot - slots.start;
            self.place(tier, parent, position..position + 1, shown.start, shown.end - shown.start);
            if self.expansion.cross {
                self.cross(tier, slot, at, repeat, rows);
            } else {
                self.stack(tier, slot, at);
            }
            at = end;
        }
    }

    /// Places at once the first of these slots, as far as they lie whole in the window, and gives
    /// their number. That is 0 where slots need more care: crossed, zipped or numbered ones.
    fn whole(&mut self, tier: &Tier, slots: Range<usize>, at: u64) -> usize {
        let Expansion { tiers, cross, index, .. } = self.expansion;
        let [Member { level, extents: None }] = tier.members[..] else { return 0 };
        if *cross || *index || at < self.rows.start {
            return 0;
        }
        let mut starts = &tier.starts[slots.start..=slots.end];
        let (first, room) = (starts[0], self.rows.end - at);
        if tier.rows(&slots) > room {
            starts = &starts[..starts.partition_point(|start| start - first <= room)];
        }
        let (row, count) = (narrow(at - self.rows.start), starts.len() - 1);
        self.runs[level].push_between(row, slots.start, starts);
        let child = &tiers[tier.children[0]];
        match (&tier.children[..], &child.members[..], &child.children[..]) {
            ([_], [Member { level, extents: None }], []) => {
                let extents = &child.extents[slots.start..slots.start + count];
                self.runs[*level].push_lists(row, extents, starts);
            }
            _ => {
                for (slot, start) in (slots.start..slots.start + count).zip(starts) {
                    self.stack(tier, slot, at + (start - first));
                }
            }
        }
        count
    }

    /// The lists of a slot, one after the other.
    #[inline]
    fn stack(&mut self, tier: &Tier, slot: usize, mut at: u64) {
        for &child in &tier.children {
            let child = &self.expansion.tiers[child];
            let end = at + child.rows_under(slot);
            if at.max(self.rows.start) < end.min(self.rows.end) {
                self.list(child, slot, at, 1);
            }
            at = end;
        }
    }

    /// The lists of a slot, each stretched by those after it and tiled by those before it.
    fn cross(&mut self, tier: &Tier, slot: usize, at: u64, repeat: u64, rows: u64) {
        let end = (at + rows * repeat).min(self.rows.end);
        let mut tile = rows * repeat;
        for &child in &tier.children {
            let child = &self.expansion.tiers[child];
            let own = child.rows_under(slot);
            if own == 0 {
                continue;
            }
            let mut start = at + self.rows.start.saturating_sub(at) / tile * tile;
            while start < end {
                self.list(child, slot, start, tile / own);
                start += tile;
            }
            tile /= own;
        }
    }

    /// Adds the elements at these `positions` of each member's list, from row `at`.
    #[inline]
    fn place(&mut self, tier: &Tier, parent: usize, positions: Range<usize>, at: u64, repeat: u64) {
        for member in &tier.members {
            let elements = &tier.elements(member)[parent];
            let end = positions.end.min(elements.len());
            if positions.start >= end {
                continue;
            }
            let sources = elements.start + positions.start..elements.start + end;
            self.runs[member.level].push(narrow(at - self.rows.start), sources, narrow(repeat));
            if self.expansion.index && member.level > 0 {
                let signed = (positions.start..end).map(|position| (position as u64).cast_signed());
                self.positions[member.level].extend(signed);
            }
        }
    }
}
