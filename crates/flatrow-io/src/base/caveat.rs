//! What an input's column means, where the output cannot say it.

use std::collections::BTreeSet;

use flatrow::internal::{listing, notice};
use flatrow::{Notice, Path};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Caveat {
    LegacyCalendar,
    SparkMonths,
    SparkMicroseconds,
    UtcTime,
    UnusableHint,
    Coordinates,
    RangeIndex,
    Timedelta,
    DisagreeingMetadata,
}

impl Caveat {
    /// What is so, and the remedy.
    fn wording(self) -> (&'static str, &'static str) {
        match self {
            Self::LegacyCalendar => (
                "Spark wrote these in its legacy calendar, so dates before 1582-10-15 and times \
                 before 1900 differ from what it shows",
                "; have Spark write them again with its rebase modes set to CORRECTED",
            ),
            Self::SparkMonths => ("Spark's intervals are read as a number of months", ""),
            Self::SparkMicroseconds => {
                ("Spark's intervals are read as a number of microseconds", "")
            }
            Self::UtcTime => {
                ("these times of day are in UTC, which only Parquet output can say", "")
            }
            Self::UnusableHint => (
                "the Arrow type that the file names cannot be used, so these are read as Parquet \
                 stores them",
                "; to get another type, convert them in the program that wrote the file",
            ),
            Self::Coordinates => (
                "geometry that is stored as nested coordinates loses its system once it is flattened",
                "; to keep it, write it as WKB or leave it nested",
            ),
            Self::RangeIndex => (
                "an index is rebuilt from pandas' metadata, by each row's position",
                "; if another program has reordered the rows since, leave it out with --exclude",
            ),
            Self::Timedelta => (
                "pandas' durations are stored as times of day, which readers lose outside 0 to 24 hours",
                "; write the file with the engine pyarrow, or --cast them to string",
            ),
            Self::DisagreeingMetadata => (
                "the inputs disagree on a coordinate system, an Enum or an extension type, so these keep \
                 only their plain type",
                "; convert the inputs apart to keep it",
            ),
        }
    }
}

/// Each caveat with the keys of a path that it is about.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Caveats(BTreeSet<(Caveat, Vec<String>)>);

impl Caveats {
    pub(crate) fn note(&mut self, caveat: Caveat, path: &Path) {
        self.0.insert((caveat, path.keys().to_vec()));
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.0.extend(other.0.iter().cloned());
    }

    /// The same, with other keys for each path.
    pub(crate) fn renamed(self, rename: impl Fn(&[String]) -> Vec<String>) -> Self {
        Self(self.0.into_iter().map(|(caveat, keys)| (caveat, rename(&keys))).collect())
    }

    /// One notice for each caveat, about the paths that `matter`.
    pub(crate) fn notices(&self, matter: impl Fn(&Path) -> bool) -> Vec<Notice> {
        let all = self.0.iter().map(|(caveat, keys)| (*caveat, Path::new(keys)));
        let all: Vec<_> = all.filter(|(_, path)| matter(path)).collect();
        let describe = |alike: &[(Caveat, Path)]| {
            let (what, remedy) = alike[0].0.wording();
            notice(format!("{what}: {}{remedy}", listing(alike.iter().map(|(_, path)| path))))
        };
        all.chunk_by(|a, b| a.0 == b.0).map(describe).collect()
    }
}
