//! What happened to a batch's values that the user should know.

use std::collections::{BTreeMap, BTreeSet};

use crate::Notice;
use crate::notice::{listing, notice};
use crate::plan::layout::{Layout, Level};

/// What shaping did that the user should know.
#[derive(Debug, Clone, Default)]
pub struct Counts {
    /// By column, the values that `try_cast` made null.
    pub nulled: BTreeMap<usize, u64>,
    /// By column, the values that a cast put in a year that was hardly meant.
    pub far_off: BTreeMap<usize, u64>,
    /// By path, the elements that `first` left out.
    pub left_out: BTreeMap<String, u64>,
    /// By path, the values that hold the text that `join` puts between them.
    pub ambiguous: BTreeMap<String, u64>,
    /// By path, the structs whose zipped lists differ in length.
    pub unequal: BTreeMap<String, u64>,
    /// The levels of scalars in which some list gave more than one row.
    pub multiplying: BTreeSet<usize>,
}

/// Adds to a count, which exists only if it is not 0.
pub(crate) fn count<K: Ord>(counts: &mut BTreeMap<K, u64>, key: impl FnOnce() -> K, more: u64) {
    if more > 0 {
        *counts.entry(key()).or_default() += more;
    }
}

fn add_all<K: Ord + Clone>(own: &mut BTreeMap<K, u64>, other: &BTreeMap<K, u64>) {
    for (key, more) in other {
        count(own, || key.clone(), *more);
    }
}

/// The level of the same list in another layout. A list of lists has one path for all its levels.
fn level_like(own: &Layout, level: usize, other: &Layout) -> Option<usize> {
    if level == 0 {
        return Some(0);
    }
    let Level { path, parent, .. } = &own.levels[level];
    let siblings = &other.levels[level_like(own, *parent, other)?].children;
    siblings.iter().copied().find(|&sibling| other.levels[sibling].path == *path)
}

/// A count with its noun, as in `2 values`.
#[must_use]
pub fn counted(count: u64, noun: &str) -> String {
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{} {noun}{}", groups.join(","), if count == 1 { "" } else { "s" })
}

impl Counts {
    /// Adds another batch's counts.
    pub fn add(&mut self, other: &Self) {
        add_all(&mut self.nulled, &other.nulled);
        add_all(&mut self.far_off, &other.far_off);
        add_all(&mut self.left_out, &other.left_out);
        add_all(&mut self.ambiguous, &other.ambiguous);
        add_all(&mut self.unequal, &other.unequal);
        self.multiplying.extend(&other.multiplying);
    }

    /// Numbers the columns and levels of one layout as in a `wider` one, which has them all.
    pub fn renumber(&mut self, own: &Layout, wider: &Layout) {
        let column = |(column, count): (usize, u64)| {
            let name = own.columns[column].field.name();
            Some((wider.columns.iter().position(|column| column.field.name() == name)?, count))
        };
        for counts in [&mut self.nulled, &mut self.far_off] {
            *counts = std::mem::take(counts).into_iter().filter_map(column).collect();
        }
        let level = |&level: &usize| level_like(own, level, wider);
        self.multiplying = self.multiplying.iter().filter_map(level).collect();
    }

    /// What was counted, in words.
    #[must_use]
    pub fn notices(&self, layout: &Layout) -> Vec<Notice> {
        let values = |(&column, &count): (&usize, &u64)| {
            format!("{} of {}", counted(count, "value"), layout.columns[column].path)
        };
        let nulled = self.nulled.iter().map(values);
        let nulled = nulled.map(|values| format!("--try-cast gave null for {values}"));
        let far_off = self.far_off.iter().map(values).map(|values| {
            format!(
                "the cast gave a year before 100 or after 9999 for {values}; %s and timestamp(s) \
                 read seconds, timestamp(ms) reads milliseconds, and a year of two digits needs %y"
            )
        });
        let by_path = |counts: &BTreeMap<String, u64>, noun: &str| {
            let each = |(path, count): (_, &u64)| format!("{} of {path}", counted(*count, noun));
            (!counts.is_empty()).then(|| listing(counts.iter().map(each)))
        };
        let lists = [
            by_path(&self.left_out, "element").map(|what| format!("--first left out {what}")),
            by_path(&self.ambiguous, "value").map(|what| {
                format!(
                    "the text that --join puts between values is also inside {what}; choose \
                     another with --join PATH=TEXT"
                )
            }),
            by_path(&self.unequal, "struct").map(|what| {
                format!("--zip met lists of unequal length in {what}, and filled them with nulls")
            }),
        ];
        nulled.chain(far_off).chain(lists.into_iter().flatten()).map(notice).collect()
    }
}
