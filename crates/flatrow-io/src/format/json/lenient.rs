//! `--lenient`: makes JSON of a text that is nearly that, before it is cut or parsed.
//!
//! What is taken out becomes spaces, so every record stays on its line. What cannot be mended is
//! left for the parser to report.

use std::io::{self, BufRead, Cursor, Read};
use std::sync::{Arc, Mutex};

use super::split::MAX_RECORD;
use crate::base::mends::{Mend, Mends};
use crate::base::parallel::lock;
use crate::base::tokenizer::code_unit;
use crate::storage::unpacked::Stream;

/// The least that is read at once.
const BLOCK: usize = 128 << 10;

/// One whole text, mended.
pub(super) fn mended(text: &[u8], mends: &mut Mends) -> Vec<u8> {
    let mut mender = Mender::default();
    mender.mend(text, true);
    mends.add(&mender.mends);
    mender.out
}

/// A stream, mended.
pub(super) struct Lenient {
    source: Option<Stream>,
    /// What was read, from the start of a token that has no end yet.
    carry: Vec<u8>,
    mender: Mender,
    ready: Cursor<Vec<u8>>,
    mends: Arc<Mutex<Mends>>,
}

impl Lenient {
    /// If lines `have_prefixes`, the text outside objects is left as it is.
    pub(super) fn new(source: Stream, have_prefixes: bool, mends: Arc<Mutex<Mends>>) -> Self {
        let mender = Mender { have_prefixes, ..Mender::default() };
        Self { source: Some(source), carry: Vec::new(), mender, ready: Cursor::default(), mends }
    }
}

impl Read for Lenient {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty()
            && let Some(source) = &mut self.source
        {
            let wanted = BLOCK.max(self.carry.len());
            if source.take(wanted as u64).read_to_end(&mut self.carry)? < wanted {
                self.source = None;
            }
            let is_last = self.source.is_none() || self.carry.len() > MAX_RECORD;
            let done = self.mender.mend(&self.carry, is_last);
            self.carry.drain(..done);
            self.ready = Cursor::new(std::mem::take(&mut self.mender.out));
            lock(&self.mends).add(&std::mem::take(&mut self.mender.mends));
        }
        self.ready.read(buffer)
    }
}

#[derive(Default)]
struct Mender {
    out: Vec<u8>,
    mends: Mends,
    have_prefixes: bool,
    /// How many objects are open.
    depth: usize,
    /// Whether the last token ended a value, so that a comma may follow.
    is_after_value: bool,
}

impl Mender {
    /// Appends the whole tokens that a text starts with, and gives their length.
    fn mend(&mut self, text: &[u8], is_last: bool) -> usize {
        let mut at = 0;
        while at < text.len() {
            match self.token(&text[at..]) {
                Some(len) => at += len,
                None if !is_last => break,
                // A comma may stand before a comment that ends with the text.
                None if text[at] == b',' => at += self.copy(b","),
                None if matches!(text[at..], [b'#', ..] | [b'/', b'/', ..]) => {
                    at += self.comment(&text[at..]);
                }
                None => at += self.copy(&text[at..]),
            }
        }
        at
    }

    /// Appends the first token and gives its length, unless that depends on more text.
    fn token(&mut self, text: &[u8]) -> Option<usize> {
        if self.have_prefixes && self.depth == 0 {
            let start = memchr::memchr(b'{', text).unwrap_or(text.len());
            if start > 0 || *text[1..].trim_ascii_start().first()? != b'"' {
                return Some(self.copy(&text[..start.max(1)]));
            }
        }
        let len = match text[0] {
            b'"' => self.string(text)?,
            b'/' | b'#' if let len @ 1.. = comment_length(text)? => {
                return Some(self.comment(&text[..len]));
            }
            b',' if self.is_after_value && matches!(next_token(&text[1..])?, b']' | b'}') => {
                self.mends.note(Mend::TrailingComma);
                self.copy(b" ")
            }
            byte => {
                self.depth = (self.depth + usize::from(byte == b'{'))
                    .saturating_sub(usize::from(byte == b'}'));
                self.out.push(byte);
                1
            }
        };
        if !text[0].is_ascii_whitespace() {
            self.is_after_value = !matches!(text[0], b',' | b':' | b'[' | b'{');
        }
        Some(len)
    }

    fn copy(&mut self, text: &[u8]) -> usize {
        self.out.extend_from_slice(text);
        text.len()
    }

    /// Appends a space for each character of a comment, and its line breaks.
    fn comment(&mut self, comment: &[u8]) -> usize {
        let starts = comment.iter().filter(|byte| **byte & 0xC0 != 0x80);
        self.out
            .extend(starts.map(|&byte| if matches!(byte, b'\n' | b'\r') { byte } else { b' ' }));
        self.mends.note(Mend::Comment);
        comment.len()
    }

    fn string(&mut self, text: &[u8]) -> Option<usize> {
        let (len, is_plain) = string_length(text)?;
        if is_plain {
            return Some(self.copy(&text[..len]));
        }
        if text[len - 1] != b'"' {
            self.depth = 0;
            return Some(self.copy(&text[..len]));
        }
        let (mut rest, mut breaks) = (&text[..len], Vec::new());
        while let Some(&byte) = rest.first() {
            let is_low = |unit: u16| (0xDC00..0xE000).contains(&unit);
            let taken = match code_unit(rest) {
                Some(0xD800..0xDC00) if code_unit(&rest[6..]).is_some_and(is_low) => {
                    self.copy(&rest[..12])
                }
                Some(0xD800..0xE000) => {
                    self.mends.note(Mend::LoneSurrogate);
                    self.copy(b"\\ufffd")
                }
                _ if byte == b'\\' => self.copy(&rest[..rest.len().min(2)]),
                _ if byte < b' ' => {
                    self.mends.note(Mend::ControlCharacter);
                    self.copy(format!("\\u{byte:04x}").as_bytes());
                    breaks.extend(matches!(byte, b'\n' | b'\r').then_some(byte));
                    1
                }
                _ => self.copy(&rest[..1]),
            };
            rest = &rest[taken..];
        }
        self.copy(&breaks);
        Some(len)
    }
}

/// The length of the string that a text starts with, and whether it surely needs no mending. One that
/// was cut short ends before a line that starts a record, or else it would swallow that.
fn string_length(text: &[u8]) -> Option<(usize, bool)> {
    let (mut at, mut is_plain) = (1, true);
    loop {
        match *text.get(at)? {
            b'"' => return Some((at + 1, is_plain)),
            b'\\' => {
                is_plain &= *text.get(at + 1)? != b'u';
                at += 1;
            }
            b'\n' | b'\r' if text[at + 1..].starts_with(b"{\"") => return Some((at + 1, false)),
            byte => is_plain &= byte >= b' ',
        }
        at += 1;
    }
}

/// The length of the comment that a text starts with, or 0. `None` if the text ends first.
fn comment_length(text: &[u8]) -> Option<usize> {
    match text {
        [] | [b'/'] => None,
        [b'#', ..] | [b'/', b'/', ..] => memchr::memchr2(b'\n', b'\r', text),
        [b'/', b'*', rest @ ..] => memchr::memmem::find(rest, b"*/").map(|end| end + 4),
        _ => Some(0),
    }
}

/// The first byte after white space and comments.
fn next_token(mut text: &[u8]) -> Option<u8> {
    loop {
        text = text.trim_ascii_start();
        match comment_length(text)? {
            0 => return Some(text[0]),
            len => text = &text[len..],
        }
    }
}
