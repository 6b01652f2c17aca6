//! Cuts a JSON text into chunks of whole records.

use std::io::{self, Read};
use std::sync::Arc;

use super::cuts::{Cuts, OpenBrackets, Scanner, last_line_start};
use super::line_prefix;
use super::surroundings::Surroundings;
use crate::base::byte_count::count;
use crate::base::mends::Mends;

/// The most bytes in one record.
pub(crate) const MAX_RECORD: usize = 1 << 30;

/// Whole records, and where they stand in their input.
#[derive(Debug, Clone)]
pub(crate) struct JsonChunk {
    pub text: Vec<u8>,
    pub position: Position,
    pub start: OpenBrackets,
    pub end: OpenBrackets,
    /// Whether the text stops inside a record that passes [`MAX_RECORD`].
    pub oversized: bool,
    pub surroundings: Option<Arc<Surroundings>>,
    /// Where its record starts, if it is a piece of a [long one](super::long_record), and whether an
    /// earlier piece came before it.
    pub record: Option<Position>,
    pub continues: bool,
    /// What was put right on the way to this text.
    pub mends: Mends,
}

impl JsonChunk {
    /// Whole top-level values.
    pub(crate) fn new(text: Vec<u8>, position: Position) -> Self {
        let (start, end) = (OpenBrackets::new(), OpenBrackets::new());
        Self {
            text,
            position,
            start,
            end,
            oversized: false,
            surroundings: None,
            record: None,
            continues: false,
            mends: Mends::default(),
        }
    }
}

/// The format that a JSON text was translated from. A translation keeps each record on its line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TextOrigin {
    Json,
    Csv,
    #[cfg(feature = "xml")]
    Xml,
}

/// A place in a text. Lines and columns count from 1, columns in characters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Position {
    pub offset: u64,
    pub line: u64,
    pub column: u64,
    /// How many bytes at the start of the text `line` and `column` do not cover.
    pub uncounted: u64,
    pub origin: TextOrigin,
    after_return: bool,
    /// How many bytes come first that do not stand here in the input, and so have no width.
    borrowed: usize,
}

impl Position {
    pub(crate) const START: Self = Self {
        offset: 0,
        line: 1,
        column: 1,
        uncounted: 0,
        origin: TextOrigin::Json,
        after_return: false,
        borrowed: 0,
    };

    /// The start of a text that is translated from this format.
    pub(crate) fn start_of(origin: TextOrigin) -> Self {
        Self { origin, ..Self::START }
    }

    /// A place whose line and column are not known.
    pub(crate) fn uncounted(offset: u64) -> Self {
        Self { offset, uncounted: offset, ..Self::START }
    }

    /// The position of a text that has so many borrowed bytes, and then goes on here.
    pub(super) fn behind(self, borrowed: usize) -> Self {
        Self { offset: self.offset - borrowed as u64, borrowed, ..self }
    }

    /// The position after `text`. A line ends with LF, CR LF or CR.
    pub(crate) fn after(mut self, text: &[u8]) -> Self {
        let (borrowed, text) = text.split_at(self.borrowed.min(text.len()));
        (self.offset, self.borrowed) =
            (self.offset + borrowed.len() as u64, self.borrowed - borrowed.len());
        let Some(&last) = text.last() else { return self };
        let returns =
            memchr::memchr_iter(b'\r', text).filter(|&at| text.get(at + 1) != Some(&b'\n'));
        let counted = usize::from(self.after_return && text[0] == b'\n');
        let lines = memchr::memchr_iter(b'\n', text).count() + returns.count() - counted;
        let (column, tail) = match memchr::memrchr2(b'\n', b'\r', text) {
            Some(end) => (1, &text[end + 1..]),
            None => (self.column, text),
        };
        Self {
            offset: self.offset + text.len() as u64,
            line: self.line + lines as u64,
            column: column + count(tail, |byte| byte & 0xC0 != 0x80) as u64,
            after_return: last == b'\r',
            ..self
        }
    }
}

/// Reads a text, and yields it as chunks. Cuts depend on the text and the chunk size alone.
pub(crate) struct Splitter<'a> {
    reader: Option<Box<dyn Read + Send>>,
    cuts: Cuts<'a>,
    pub size: usize,
    /// What was read beyond the last cut.
    carry: Vec<u8>,
    position: Position,
    open_brackets: OpenBrackets,
}

impl<'a> Splitter<'a> {
    /// `expected` is about the length of the text; a small file gets a small buffer.
    pub(crate) fn new(
        reader: Box<dyn Read + Send>,
        cuts: Cuts<'a>,
        size: usize,
        expected: u64,
        position: Position,
    ) -> Self {
        let room = usize::try_from(expected).map_or(size, |expected| size.min(expected + 1));
        let carry = Vec::with_capacity(room);
        Self {
            reader: Some(reader),
            cuts,
            size,
            carry,
            position,
            open_brackets: OpenBrackets::new(),
        }
    }

    pub(crate) fn next(&mut self) -> io::Result<Option<JsonChunk>> {
        self.next_within(usize::MAX)
    }

    /// Where the next value starts, if that is an object at the top level and has been read into.
    pub(super) fn long_object(&self) -> Option<u64> {
        let start = self.carry.len() - self.carry.trim_ascii_start().len();
        (self.open_brackets.is_empty() && self.carry.get(start) == Some(&b'{'))
            .then(|| self.position.offset + start as u64)
    }

    /// Passes the text up to an offset between top-level values or within one, and gives that position.
    pub(super) fn append_to(&mut self, end: u64, text: &mut Vec<u8>) -> io::Result<Position> {
        let (start, len) = (text.len(), end - self.position.offset);
        let carried =
            usize::try_from(len).map_or(self.carry.len(), |len| len.min(self.carry.len()));
        text.extend(self.carry.drain(..carried));
        if let Some(reader) = &mut self.reader {
            reader.take(len - carried as u64).read_to_end(text)?;
        }
        self.position = self.position.after(&text[start..]);
        if self.position.offset == end {
            Ok(self.position)
        } else {
            Err(io::ErrorKind::UnexpectedEof.into())
        }
    }

    /// As [`next`](Self::next), but it gives nothing at a [`long_object`](Self::long_object) of more than so
    /// many chunks.
    pub(super) fn next_within(&mut self, mut chunks: usize) -> io::Result<Option<JsonChunk>> {
        let Some(mut reader) = self.reader.take() else { return Ok(None) };
        let mut text = std::mem::take(&mut self.carry);
        let mut scanner = Scanner::new(self.cuts, self.position.offset, self.open_brackets.clone());
        let mut searched = 0;
        let cut = loop {
            // After a cut at a fault, the carry may hold a chunk already.
            let wanted =
                if searched == 0 { self.size.saturating_sub(text.len()) } else { self.size };
            if (&mut reader).take(wanted as u64).read_to_end(&mut text)? < wanted {
                break None;
            }
            let between_values = |at| (at, OpenBrackets::new());
            let cut = if matches!(self.cuts, Cuts::LogLines) {
                line_prefix::last_cut(&text, searched).map(between_values)
            } else {
                let line =
                    (self.open_brackets.is_empty()).then(|| last_line_start(&text, searched));
                line.flatten().map(between_values).or_else(|| scanner.last_cut(&text))
            };
            if cut.is_some() || text.len() > MAX_RECORD {
                break cut;
            }
            searched = text.len();
            if searched / self.size >= chunks {
                self.carry = text;
                if self.long_object().is_some() {
                    self.reader = Some(reader);
                    return Ok(None);
                }
                (text, chunks) = (std::mem::take(&mut self.carry), usize::MAX);
            }
        };
        let (position, start) = (self.position, std::mem::take(&mut self.open_brackets));
        let Some((at, end)) = cut else {
            let oversized = text.len() > MAX_RECORD;
            return Ok(Some(JsonChunk { start, oversized, ..JsonChunk::new(text, position) }));
        };
        self.carry = Vec::with_capacity(self.size);
        self.carry.extend_from_slice(&text[at..]);
        text.truncate(at);
        (self.reader, self.position, self.open_brackets) =
            (Some(reader), position.after(&text), end.clone());
        Ok(Some(JsonChunk { start, end, ..JsonChunk::new(text, position) }))
    }
}
