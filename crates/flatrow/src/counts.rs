//! What happened to a batch's values that the user should know.

use std::collections::BTreeMap;

use crate::Notice;
use crate::notice::notice;
use crate::plan::layout::Layout;

/// What casts did that the user should know, as numbers of values by column.
#[derive(Debug, Clone, Default)]
pub struct Counts {
    /// Those that `try_cast` made null.
    pub nulled: BTreeMap<usize, u64>,
    /// Those that a pattern put in a year that was hardly meant.
    pub far_off: BTreeMap<usize, u64>,
}

impl Counts {
    /// Adds another batch's counts.
    pub fn add(&mut self, other: &Self) {
        for (own, other) in [(&mut self.nulled, &other.nulled), (&mut self.far_off, &other.far_off)]
        {
            for (&column, count) in other {
                *own.entry(column).or_default() += count;
            }
        }
    }

    /// One notice for each count.
    #[must_use]
    pub fn notices(&self, layout: &Layout) -> Vec<Notice> {
        let values = |(&column, &count): (&usize, &u64)| {
            let (path, s) = (&layout.columns[column].path, if count == 1 { "" } else { "s" });
            format!("{count} value{s} of {path}")
        };
        let nulled = self.nulled.iter().map(values);
        let nulled = nulled.map(|values| format!("--try-cast gave null for {values}"));
        let far_off = self.far_off.iter().map(values).map(|values| {
            format!(
                "the cast gave a year before 100 or after 9999 for {values}; %s and \
                 timestamp(s) read seconds, timestamp(ms) reads milliseconds, and a year of two \
                 digits needs %y"
            )
        });
        nulled.chain(far_off).map(notice).collect()
    }
}
