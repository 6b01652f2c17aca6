//! Cuts a text between its rows.

use std::io::{Cursor, Read};

use super::layout::Layout;
use super::rows::{Delimiter, Quotes};
use crate::base::error::{Error, Result};
use crate::format::json::passes::place;
use crate::format::json::split::{Position, TextOrigin};
use crate::storage::input::Input;
use crate::storage::unpacked::Stream;

/// The most bytes in one row. A quote that never closes would make one row of all that follows.
const LONGEST_ROW: usize = 64 << 20;

pub(super) struct Splitter {
    reader: Option<Stream>,
    delimiter: Delimiter,
    size: usize,
    /// What was read beyond the last cut, and where that is.
    carry: Vec<u8>,
    position: Position,
}

impl Splitter {
    /// Gives the rows after the header, from a text's `head` and the `rest` of it.
    pub(super) fn new(head: Vec<u8>, rest: Stream, layout: &Layout, size: usize) -> Self {
        let position = Position::start_of(TextOrigin::Csv).after(&head[..layout.start]);
        let mut head = Cursor::new(head);
        head.set_position(layout.start as u64);
        Self {
            reader: Some(Box::new(head.chain(rest))),
            delimiter: layout.delimiter,
            size,
            carry: Vec::new(),
            position,
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.reader.is_none()
    }

    /// Whole rows, and where they start. There is at least one such text, though it may be empty.
    pub(super) fn next(&mut self, input: &Input) -> Result<Option<(Vec<u8>, Position)>> {
        let Some(reader) = &mut self.reader else { return Ok(None) };
        let (mut text, start) = (std::mem::take(&mut self.carry), self.position);
        let (mut quotes, mut scanned, mut cut) = (Quotes::new(self.delimiter), 0, 0);
        while cut == 0 {
            if text.len() > LONGEST_ROW {
                let cause = "this row passes 64 MiB, the limit; look for a quote that never closes";
                return Err(Error::bad_record(place(input, start), cause));
            }
            let read = reader.take(self.size as u64).read_to_end(&mut text);
            if read.map_err(|source| Error::io("read", &input.name, source))? < self.size {
                self.reader = None;
                return Ok(Some((text, start)));
            }
            // The last byte is left, as it may be the first half of a line break.
            for block in text[scanned..text.len() - 1].as_chunks().0 {
                let (_, breaks) = quotes.ends(block);
                scanned += 64;
                if breaks != 0 {
                    cut = scanned - breaks.leading_zeros() as usize;
                }
            }
        }
        cut += usize::from(text[cut - 1..].starts_with(b"\r\n"));
        self.carry = Vec::with_capacity(self.size + text.len() - cut);
        self.carry.extend_from_slice(&text[cut..]);
        text.truncate(cut);
        self.position = start.after(&text);
        Ok(Some((text, start)))
    }
}
