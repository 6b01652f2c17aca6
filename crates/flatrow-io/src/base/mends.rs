//! What reading put right or passed over, which the user is told with a count.

use std::collections::BTreeMap;

use flatrow::Notice;
use flatrow::internal::{counted, listing, notice};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Mend {
    Comment,
    TrailingComma,
    ControlCharacter,
    LoneSurrogate,
    TitleRow,
    EmptyRow,
    RepeatedHeader,
    RenamedColumn,
    TotalRow,
    JsonNamedCsv,
}

impl Mend {
    /// The words that start its notice, and what is counted.
    fn wording(self) -> (&'static str, &'static str) {
        const LENIENT: &str = "--lenient took";
        const CSV: &str = "reading CSV left out";
        match self {
            Self::Comment => (LENIENT, "comment"),
            Self::TrailingComma => (LENIENT, "trailing comma"),
            Self::ControlCharacter => (LENIENT, "raw control character"),
            Self::LoneSurrogate => ("--lenient put U+FFFD for", "lone surrogate"),
            Self::TitleRow => (CSV, "title row"),
            Self::EmptyRow => (CSV, "empty row"),
            Self::TotalRow => ("the last row seems to be a total, and is kept as data, in", "file"),
            Self::JsonNamedCsv => (
                "lines of single values are JSON, with no header; if the first names a column, give --input-format csv for",
                "file",
            ),
            Self::RepeatedHeader => (CSV, "repeated header"),
            Self::RenamedColumn => {
                ("where a header has a name twice or none, a number is added:", "column")
            }
        }
    }
}

/// How often each was done.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Mends(BTreeMap<Mend, u64>);

impl Mends {
    pub(crate) fn note(&mut self, mend: Mend) {
        *self.0.entry(mend).or_default() += 1;
    }

    pub(crate) fn add(&mut self, other: &Self) {
        for (mend, count) in &other.0 {
            *self.0.entry(*mend).or_default() += count;
        }
    }

    pub(crate) fn notices(&self) -> Vec<Notice> {
        let all: Vec<_> = self.0.iter().map(|(mend, count)| (mend.wording(), *count)).collect();
        let describe = |alike: &[((&str, &str), u64)]| {
            let counts = listing(alike.iter().map(|((_, noun), count)| counted(*count, noun)));
            notice(format!("{} {counts}", alike[0].0.0))
        };
        all.chunk_by(|a, b| a.0.0 == b.0.0).map(describe).collect()
    }
}
