//! Steps from record to record in a chunk, through top-level arrays and wrappers.

use flatrow::internal::write_json_string;

use super::line_prefix::pass_prefix;
use super::rewrite::header::Header;
use super::rewrite::write_key;
use super::split::JsonChunk;
use super::surroundings::Wrappers;
use crate::base::report::Wrapper;
use crate::base::tokenizer::Parser;
use crate::base::tokenizer::fault::{FaultKind, Parsed};

/// Stands in for a bad record that was taken out. It is not valid UTF-8, so no input can hold it
/// by the time that it is honoured.
pub(crate) const REMOVED: u8 = 0xFF;
/// The length of what may stand before a top-level value: a byte-order mark, or the record separator of
/// RFC 7464.
pub(crate) fn mark_length(text: &[u8]) -> Option<usize> {
    match text {
        [0xEF, 0xBB, 0xBF, ..] => Some(3),
        [0x1E, ..] => Some(1),
        _ => None,
    }
}

/// A cursor over a chunk's records. After `next` gives true, the caller parses one value.
#[derive(Debug)]
pub(crate) struct Records<'a> {
    pub parser: Parser<'a>,
    /// Where the top-level value around the cursor starts, if in this chunk.
    pub top: Option<usize>,
    pub wrapper: Wrapper,
    /// Whether [`REMOVED`] is passed over.
    pub has_gaps: bool,
    /// Whether a top-level array is a record, rather than a list of them.
    pub has_top_level_rows: bool,
    wrappers: Option<Wrappers<'a>>,
    path: &'a [String],
    chunk: &'a JsonChunk,
    /// The brackets around the cursor, outermost first.
    open: Vec<Open>,
    /// Whether the cursor is after a member or an element, rather than before one.
    is_after: bool,
    /// How many other keys were noted since the records were found, which few need be.
    noted: usize,
    /// Under `--line-prefix`: the column's name, the text before the record, and room to join those to the
    /// fields of `--meta`.
    prefix: Option<(&'a str, &'a str, Vec<u8>)>,
}

/// What a record has from outside itself.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Around<'a> {
    pub header: Option<&'a Header>,
    /// An object of its `--meta` fields, or nothing.
    pub meta: &'a [u8],
}

/// An open bracket, as in a [`Frame`](super::cuts::Frame).
#[derive(Debug, Clone, Copy)]
struct Open {
    is_object: bool,
    matched: Option<usize>,
}

impl<'a> Records<'a> {
    pub(crate) fn new(chunk: &'a JsonChunk, path: &'a [String]) -> Self {
        let open =
            chunk.start.iter().map(|it| Open { is_object: it.is_object, matched: it.matched });
        let (parser, wrapper, open) =
            (Parser::new(&chunk.text), Wrapper::default(), open.collect());
        let around = chunk.surroundings.as_deref();
        let has_top_level_rows = around.is_some_and(|around| around.has_top_level_rows);
        let wrappers = around.map(|around| Wrappers::new(around, &chunk.start));
        Self {
            parser,
            top: None,
            wrapper,
            has_gaps: true,
            has_top_level_rows,
            wrappers,
            path,
            chunk,
            open,
            is_after: false,
            noted: 0,
            prefix: around.and_then(|it| Some((it.line_prefix.as_deref()?, "", Vec::new()))),
        }
    }

    /// Whether the cursor is outside any array of records or wrapper.
    pub(crate) fn is_top(&self) -> bool {
        self.open.is_empty()
    }

    /// Goes on from a place between top-level values.
    pub(crate) fn resume(&mut self, at: usize) {
        self.parser.at = at;
        self.open.clear();
    }

    /// Moves to the start of the next record.
    #[inline]
    pub(crate) fn next(&mut self) -> Parsed<bool> {
        loop {
            let byte = self.parser.peek();
            let ended = self.parser.rest().is_empty();
            let found = match self.open.last().copied() {
                None if ended => return Ok(false),
                None if let Some(len) = mark_length(self.parser.rest()) => {
                    self.parser.at += len;
                    false
                }
                None if self.prefix.is_some() => self.line()?,
                None => {
                    self.top = Some(self.parser.at);
                    self.value(byte, Some(0))?
                }
                Some(Open { is_object, .. }) if self.is_after => {
                    self.is_after = !self.parser.more(if is_object { b'}' } else { b']' })?;
                    if self.is_after {
                        self.open.pop();
                    }
                    false
                }
                Some(_) if ended && !self.chunk.end.is_empty() => return Ok(false),
                Some(Open { is_object: true, matched }) => self.member(matched)?,
                Some(_) if byte == b']' => return Err(self.parser.expected("a record")),
                Some(Open { matched, .. }) if matched == Some(self.path.len()) => {
                    self.is_after = true;
                    true
                }
                Some(Open { matched, .. }) => self.value(byte, matched)?,
            };
            if found && self.has_gaps && self.parser.peek() == REMOVED {
                self.parser.at += 1;
            } else if found && self.is_at_header() {
                self.parser.skip(0)?;
            } else if found {
                return Ok(true);
            }
        }
    }

    /// At the start of a line that has a prefix. Tells whether its object is itself a record.
    #[inline(never)]
    fn line(&mut self) -> Parsed<bool> {
        self.top = Some(self.parser.at);
        let Some(text) = pass_prefix(&mut self.parser, self.has_gaps)? else { return Ok(false) };
        self.prefix.iter_mut().for_each(|(_, prefix, _)| *prefix = text);
        self.value(b'{', Some(0))
    }

    fn offset(&self) -> u64 {
        self.chunk.position.offset + self.parser.at as u64
    }

    fn is_at_header(&self) -> bool {
        let first_row = self.wrappers.as_ref().and_then(|it| it.surroundings.first_row.as_ref());
        first_row.is_some_and(|(offset, _)| *offset == self.offset())
    }

    /// The parser, and for the record at `at` its header and the text of its `--meta` fields.
    #[inline]
    pub(crate) fn around(&mut self, at: usize) -> Parsed<(&mut Parser<'a>, Around<'_>)> {
        let (header, mut meta) = match &mut self.wrappers {
            Some(wrappers) => wrappers.around(at)?,
            None => (None, &[][..]),
        };
        if let Some((name, prefix, joined)) = &mut self.prefix {
            joined.clear();
            joined.extend_from_slice(meta.strip_suffix(b"}").unwrap_or(b"{"));
            write_key(name, joined);
            if prefix.is_empty() {
                joined.extend_from_slice(b"null");
            } else {
                write_json_string(prefix, joined);
            }
            joined.push(b'}');
            meta = joined;
        }
        Ok((&mut self.parser, Around { header, meta }))
    }

    /// At a value that so many keys of the path lead to, or that lies off the way. Tells whether
    /// it is itself a record.
    fn value(&mut self, byte: u8, matched: Option<usize>) -> Parsed<bool> {
        self.is_after = true;
        let depth = self.open.len();
        let Some(keys) = matched else {
            let is_cut =
                self.chunk.end.get(depth).is_some_and(|frame| frame.offset == self.offset());
            return if is_cut { self.enter(byte, None) } else { self.parser.skip(depth) }
                .map(|()| false);
        };
        let arrived = keys == self.path.len();
        self.wrapper.found |= arrived;
        match byte {
            b'[' if !self.has_top_level_rows => self.enter(byte, matched)?,
            b'{' if !arrived => {
                let (offset, parser) = (self.offset(), self.parser);
                self.wrappers.iter_mut().for_each(|wrappers| wrappers.enter(keys, offset, parser));
                self.enter(byte, matched)?;
            }
            b'n' if depth > 0 => self.parser.word(b"null")?,
            _ if arrived || (byte == REMOVED && self.has_gaps) => return Ok(true),
            _ => {
                let (at, key) = (self.parser.at, &self.path[keys]);
                self.parser.skip(depth)?;
                let cause =
                    format!("--records needs an object with the key `{key}` here; check the path");
                return Err(FaultKind::Syntax.at(at, cause));
            }
        }
        Ok(false)
    }

    fn enter(&mut self, bracket: u8, matched: Option<usize>) -> Parsed<()> {
        let is_object = bracket == b'{';
        let depth = if matched == Some(self.path.len()) { 0 } else { self.open.len() };
        if self.parser.enter(if is_object { b'}' } else { b']' }, depth)? {
            self.open.push(Open { is_object, matched });
            self.is_after = false;
        }
        Ok(())
    }

    fn member(&mut self, matched: Option<usize>) -> Parsed<bool> {
        let mut key = Vec::new();
        self.parser.key(&mut key)?;
        let byte = self.parser.peek();
        let Some(keys) = matched else { return self.value(byte, None) };
        if self.path.get(keys).is_some_and(|next| key == next.as_bytes()) {
            return self.value(byte, Some(keys + 1));
        }
        if (!self.wrapper.found || self.wrappers.is_some()) && self.noted < 100 {
            self.noted += usize::from(self.wrapper.found || self.wrapper.others.len() >= 99);
            let key = String::from_utf8_lossy(&key).into_owned();
            self.wrapper.others.insert([&self.path[..keys], &[key]].concat());
        }
        self.value(byte, None)
    }
}
