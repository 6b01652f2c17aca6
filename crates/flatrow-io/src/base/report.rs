//! What reading has to tell besides the records.

use std::collections::{BTreeMap, BTreeSet};

use flatrow::internal::Counts;

use super::caveat::Caveats;
use super::error::Place;
use super::mends::Mends;

/// A skipped record.
#[derive(Debug)]
pub(crate) struct Reject {
    pub place: Place,
    pub cause: String,
    pub text: Vec<u8>,
    /// Whether its end was not found, so that the text may hold other records too.
    pub is_unbounded: bool,
    /// How many records it is known to be.
    pub records: u64,
}

impl Reject {
    pub(crate) fn new(place: Place, cause: String, text: Vec<u8>) -> Self {
        Self { place, cause, text, is_unbounded: false, records: 1 }
    }

    /// One line of the rejects file. A record that is not UTF-8 is kept exactly, as hex.
    pub(crate) fn to_line(&self) -> Vec<u8> {
        let mut line = match &self.place {
            Place::Text { name, line, column } => {
                serde_json::json!({"file": name, "line": line, "column": column})
            }
            Place::Row { name, record } => serde_json::json!({"file": name, "row": record}),
        };
        line["cause"] = self.cause.as_str().into();
        line["record"] = String::from_utf8_lossy(&self.text).into();
        if str::from_utf8(&self.text).is_err() {
            let digits = self.text.iter().flat_map(|byte| [byte >> 4, byte & 15]);
            line["hex"] = digits
                .filter_map(|digit| char::from_digit(digit.into(), 16))
                .collect::<String>()
                .into();
        }
        format!("{line}\n").into_bytes()
    }
}

/// Counts and remarks of some morsels.
#[derive(Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Tally {
    /// Records converted, and records skipped.
    pub records: u64,
    pub rejected: u64,
    /// The place and cause of the first skipped record.
    pub first_reject: Option<String>,
    /// The bytes of the skipped records whose end was not found.
    pub unbounded_bytes: u64,
    pub rows: u64,
    /// The rows written to each table.
    pub table_rows: BTreeMap<usize, u64>,
    /// The keys that came twice in one object.
    pub repeated: Vec<String>,
    #[serde(with = "SentCounts")]
    pub counts: Counts,
    pub wrapper: Wrapper,
    /// Whether a CSV cell would run as a formula.
    pub formulas: bool,
    /// Whether a row of CSV is a blank line.
    pub blank_lines: bool,
    /// What a format has to say of how it holds some columns, each saying with their names.
    pub stored_as: BTreeMap<String, BTreeSet<String>>,
    pub caveats: Caveats,
    pub mends: Mends,
}

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(remote = "Counts")]
struct SentCounts {
    nulled: BTreeMap<usize, u64>,
    far_off: BTreeMap<usize, u64>,
    left_out: BTreeMap<String, u64>,
    ambiguous: BTreeMap<String, u64>,
    unequal: BTreeMap<String, u64>,
    multiplying: BTreeSet<usize>,
}

impl Tally {
    /// Notes what a format has to say of how it holds a column.
    #[cfg(any(feature = "excel", feature = "postgres", feature = "sqlite"))]
    pub(crate) fn note_stored(&mut self, saying: &str, column: &str) {
        self.stored_as.entry(saying.to_owned()).or_default().insert(column.to_owned());
    }

    pub(crate) fn add(&mut self, mut later: Self) {
        self.records += later.records;
        self.rejected += later.rejected;
        self.first_reject = self.first_reject.take().or(later.first_reject);
        self.unbounded_bytes += later.unbounded_bytes;
        self.rows += later.rows;
        for (table, rows) in later.table_rows {
            *self.table_rows.entry(table).or_default() += rows;
        }
        later.repeated.retain(|path| !self.repeated.contains(path));
        self.repeated.append(&mut later.repeated);
        self.counts.add(&later.counts);
        self.wrapper.found |= later.wrapper.found;
        if self.wrapper.others.is_empty() {
            self.wrapper.others = later.wrapper.others;
        }
        self.formulas |= later.formulas;
        self.blank_lines |= later.blank_lines;
        for (saying, columns) in later.stored_as {
            self.stored_as.entry(saying).or_default().extend(columns);
        }
        self.caveats.add(&later.caveats);
        self.mends.add(&later.mends);
    }
}

/// What was seen of the objects around the records.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Wrapper {
    /// Whether the path to the records exists.
    pub found: bool,
    /// Some other paths, to suggest if it does not.
    pub others: BTreeSet<Vec<String>>,
}

impl Wrapper {
    /// Takes in what other chunks showed.
    pub(crate) fn append(&mut self, other: &mut Self) {
        self.found |= other.found;
        self.others.append(&mut other.others);
    }
}
