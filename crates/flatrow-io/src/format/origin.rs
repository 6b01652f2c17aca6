//! Leads from a record of a batch back to its place in the input.

use super::batches::unnamed_fields;
use crate::base::error::{Error, Place};
use crate::storage::input::Input;

/// Where a batch came from.
pub(crate) struct Origin<'a> {
    /// The first, if it holds several small ones.
    pub input: &'a Input,
    /// The batch's part of its morsel's weight.
    pub weight: u64,
    records: Records<'a>,
    /// Each record's position before some were skipped.
    kept: Option<Vec<usize>>,
}

enum Records<'a> {
    /// The number of the first record, from 0.
    Rows(u64),
    Text(&'a dyn RecordTexts),
}

/// The records of a batch that was read from text, by their position in the batch.
pub(crate) trait RecordTexts {
    fn place(&self, record: usize) -> Place;

    /// How many of the records only go on with an earlier one.
    fn continued(&self) -> usize;

    /// The record as it was written.
    fn text(&self, record: usize) -> Option<&[u8]>;
}

impl<'a> Origin<'a> {
    pub(crate) fn rows(input: &'a Input, first: u64, weight: u64) -> Self {
        Self { input, weight, records: Records::Rows(first), kept: None }
    }

    pub(crate) fn text(input: &'a Input, texts: &'a dyn RecordTexts, weight: u64) -> Self {
        Self { input, weight, records: Records::Text(texts), kept: None }
    }

    /// Notes that only the records for which `keep` is true are left.
    pub(crate) fn retain(&mut self, keep: &[bool]) {
        let kept =
            (0..keep.len()).filter(|&record| keep[record]).map(|record| self.original(record));
        self.kept = Some(kept.collect());
    }

    /// How many of the records only go on with an earlier one, and so do not count.
    pub(crate) fn continued(&self) -> usize {
        if let Records::Text(texts) = self.records { texts.continued() } else { 0 }
    }

    pub(crate) fn is_text(&self) -> bool {
        matches!(self.records, Records::Text(..))
    }

    fn original(&self, record: usize) -> usize {
        self.kept.as_ref().map_or(record, |kept| kept[record])
    }

    pub(crate) fn place(&self, record: usize) -> Place {
        let record = self.original(record);
        match self.records {
            Records::Rows(first) => {
                Place::Row { name: self.input.name.clone(), record: first + record as u64 + 1 }
            }
            Records::Text(texts) => texts.place(record),
        }
    }

    /// The record as it was written, if it was text.
    pub(crate) fn text_of(&self, record: usize) -> Option<&[u8]> {
        let Records::Text(texts) = self.records else { return None };
        texts.text(self.original(record))
    }

    /// An engine error, with the record's place instead of its position in the batch. For batches
    /// without a name it stays the engine's, with the record's number in the whole stream.
    pub(crate) fn blame(&self, error: flatrow::Error) -> Error {
        match error {
            flatrow::Error::Record { record, .. }
                if unnamed_fields(self.input).is_some()
                    && let Place::Row { record: number, .. } =
                        self.place(usize::try_from(record).unwrap_or(0)) =>
            {
                error.after(number - 1 - record).into()
            }
            flatrow::Error::Record { record, fault, .. } => {
                let place = self.place(usize::try_from(record).unwrap_or(0));
                Error::bad_record(place, format!("in this record, {fault}"))
                    .at_path(fault.path().cloned())
            }
            other => Error::input(&self.input.name, other),
        }
    }
}
