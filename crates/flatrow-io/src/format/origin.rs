//! Leads from a record of a batch back to its place in the input.

use super::json::split::JsonChunk;
use crate::base::error::{Cause, Error, Place};
use crate::storage::input::Input;

/// Where a batch came from.
#[derive(Debug, Clone)]
pub(crate) struct Origin<'a> {
    pub input: &'a Input,
    /// The batch's part of its morsel's weight.
    pub weight: u64,
    records: Records<'a>,
    /// Each record's position before some were skipped.
    kept: Option<Vec<usize>>,
}

#[derive(Debug, Clone)]
enum Records<'a> {
    /// The number of the first, from 0.
    Rows(u64),
    /// Where each starts in the chunk.
    Text(&'a JsonChunk, &'a [usize]),
}

impl<'a> Origin<'a> {
    pub(crate) fn rows(input: &'a Input, first: u64, weight: u64) -> Self {
        Self { input, weight, records: Records::Rows(first), kept: None }
    }

    pub(crate) fn text(
        input: &'a Input,
        chunk: &'a JsonChunk,
        starts: &'a [usize],
        weight: u64,
    ) -> Self {
        Self { input, weight, records: Records::Text(chunk, starts), kept: None }
    }

    /// Notes that only the records for which `keep` is true are left.
    pub(crate) fn retain(&mut self, keep: &[bool]) {
        let kept =
            (0..keep.len()).filter(|&record| keep[record]).map(|record| self.original(record));
        self.kept = Some(kept.collect());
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
            Records::Text(chunk, starts) => super::json::passes::place(
                self.input,
                chunk.position.after(&chunk.text[..starts[record]]),
            ),
        }
    }

    /// The record as it was written, if it was text.
    pub(crate) fn text_of(&self, record: usize) -> Option<&[u8]> {
        let Records::Text(chunk, starts) = self.records else { return None };
        crate::base::tokenizer::Parser { text: &chunk.text, at: starts[self.original(record)] }
            .raw(0)
            .ok()
    }

    /// An engine error, with the record's place instead of its position in the batch.
    pub(crate) fn blame(&self, error: flatrow::Error) -> Error {
        match error {
            flatrow::Error::Record { record, fault, .. } => {
                let place = self.place(usize::try_from(record).unwrap_or(0));
                Cause::Record { place, cause: format!("in this record, {fault}") }.into()
            }
            other => Error::input(&self.input.name, other),
        }
    }
}
