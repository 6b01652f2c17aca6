//! What reading put right, passed over or doubted, which the user is told with a count.

use std::collections::BTreeMap;

use flatrow::Notice;
use flatrow::internal::{counted, listing, notice};
use serde::{Deserialize, Serialize};

/// Those that share a notice stand together.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Mend {
    Comment,
    TrailingComma,
    ControlCharacter,
    ShortRow,
    LoneSurrogate,
    TitleRow,
    EmptyRow,
    RepeatedHeader,
    RenamedColumn,
    NumericHeader,
    TotalRow,
    JsonNamedCsv,
}

impl Mend {
    /// Its notice, with `{}` for the counts, and what is counted.
    fn wording(self) -> (&'static str, &'static str) {
        const LENIENT: &str = "--lenient took {}";
        const CSV: &str = "reading CSV left out {}";
        match self {
            Self::Comment => (LENIENT, "comment"),
            Self::TrailingComma => (LENIENT, "trailing comma"),
            Self::ControlCharacter => (LENIENT, "raw control character"),
            Self::ShortRow => (LENIENT, "short row"),
            Self::LoneSurrogate => ("--lenient put U+FFFD for {}", "lone surrogate"),
            Self::TitleRow => (
                "reading CSV left out {}; if the header is among them, give --header-line N",
                "title row",
            ),
            Self::EmptyRow => (CSV, "empty row"),
            Self::RepeatedHeader => (CSV, "repeated header"),
            Self::RenamedColumn => (
                "{} got a number, for a name that is missing or comes twice; if the header is further down, give --header-line N",
                "column",
            ),
            Self::NumericHeader => (
                "the header of {} is all numbers; if that row is data, put a line of names before it",
                "file",
            ),
            Self::TotalRow => {
                ("the last row of {} seems to be a total, and is kept as data", "file")
            }
            Self::JsonNamedCsv => (
                "the lines of {} are values of JSON, so none is a header; if the first is, give --input-format csv",
                "file",
            ),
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
            notice(alike[0].0.0.replace("{}", &counts))
        };
        all.chunk_by(|a, b| a.0.0 == b.0.0).map(describe).collect()
    }
}
