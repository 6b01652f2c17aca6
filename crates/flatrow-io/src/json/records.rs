//! Steps from record to record in a chunk, through top-level arrays and wrappers.

use std::collections::BTreeSet;

use super::fault::{FaultKind, Parsed};
use super::parser::Parser;
use super::scan::Context;
use super::split::Chunk;

/// Stands in for a record that the sieve took out. It is not valid UTF-8, so no input can hold it
/// by the time that it is honoured.
pub(crate) const REMOVED: u8 = 0xFF;
const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

/// A cursor over a chunk's records. After `next` gives true, the caller parses one value.
#[derive(Debug)]
pub(crate) struct Records<'a> {
    pub parser: Parser<'a>,
    /// Where the top-level value around the cursor starts, if in this chunk.
    pub top: Option<usize>,
    pub wrapper: Wrapper,
    /// Whether [`REMOVED`] is passed over.
    pub sieved: bool,
    path: &'a [String],
    end: Context,
    state: State,
}

/// What was seen of the objects around the records.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Wrapper {
    /// Whether the path to the records exists.
    pub found: bool,
    /// Some other paths, to suggest if it does not.
    pub others: BTreeSet<Vec<String>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Top,
    BeforeElement,
    AfterElement,
    /// In this many wrapper objects.
    BeforeMember(usize),
    AfterMember(usize),
}

impl<'a> Records<'a> {
    pub(crate) fn new(chunk: &'a Chunk, path: &'a [String]) -> Self {
        let state = if chunk.start == Context::Top { State::Top } else { State::BeforeElement };
        let (parser, wrapper) = (Parser::new(&chunk.text), Wrapper::default());
        Self { parser, top: None, wrapper, sieved: true, path, end: chunk.end, state }
    }

    /// Whether the cursor is outside any array of records or wrapper.
    pub(crate) fn is_top(&self) -> bool {
        self.state == State::Top
    }

    /// Goes on from a place between top-level values.
    pub(crate) fn resume(&mut self, at: usize) {
        (self.parser.at, self.state) = (at, State::Top);
    }

    /// Moves to the start of the next record.
    #[inline]
    pub(crate) fn next(&mut self) -> Parsed<bool> {
        loop {
            let byte = self.parser.peek();
            let ended = self.parser.rest().is_empty();
            let found = match self.state {
                State::Top if ended => return Ok(false),
                State::Top if self.parser.rest().starts_with(BYTE_ORDER_MARK) => {
                    self.parser.at += BYTE_ORDER_MARK.len();
                    false
                }
                State::Top => {
                    self.top = Some(self.parser.at);
                    self.value(byte, 0)?
                }
                State::BeforeElement if ended && self.end == Context::Array => return Ok(false),
                State::BeforeElement if byte == b']' => {
                    return Err(self.parser.expected("a record"));
                }
                State::BeforeElement => {
                    self.state = State::AfterElement;
                    true
                }
                State::AfterElement => {
                    let more = self.parser.more(b']')?;
                    self.state = if more { State::BeforeElement } else { after(self.path.len()) };
                    false
                }
                State::BeforeMember(open) => self.member(open)?,
                State::AfterMember(open) => {
                    let more = self.parser.more(b'}')?;
                    self.state = if more { State::BeforeMember(open) } else { after(open - 1) };
                    false
                }
            };
            if found && self.sieved && self.parser.peek() == REMOVED {
                self.parser.at += 1;
            } else if found {
                return Ok(true);
            }
        }
    }

    /// At the value that `open` keys of the path lead to. Tells whether it is itself a record.
    fn value(&mut self, byte: u8, open: usize) -> Parsed<bool> {
        self.state = after(open);
        let arrived = open == self.path.len();
        self.wrapper.found |= arrived;
        match byte {
            b'[' if arrived => {
                if self.parser.enter(b']', 0)? {
                    self.state = State::BeforeElement;
                }
            }
            b'{' if !arrived => {
                if self.parser.enter(b'}', open)? {
                    self.state = State::BeforeMember(open + 1);
                }
            }
            b'n' if open > 0 => self.parser.word(b"null")?,
            _ if arrived || (byte == REMOVED && self.sieved) => return Ok(true),
            _ => {
                let (at, key) = (self.parser.at, &self.path[open]);
                self.parser.skip(open)?;
                let cause =
                    format!("--records needs an object with the key `{key}` here; check the path");
                return Err(FaultKind::Syntax.at(at, cause));
            }
        }
        Ok(false)
    }

    fn member(&mut self, open: usize) -> Parsed<bool> {
        let mut key = Vec::new();
        self.parser.key(&mut key)?;
        if key == self.path[open - 1].as_bytes() {
            let byte = self.parser.peek();
            return self.value(byte, open);
        }
        if !self.wrapper.found && self.wrapper.others.len() < 100 {
            let key = String::from_utf8_lossy(&key).into_owned();
            self.wrapper.others.insert([&self.path[..open - 1], &[key]].concat());
        }
        self.state = State::AfterMember(open);
        self.parser.skip(open).map(|()| false)
    }
}

/// The state after a value inside this many wrapper objects.
fn after(open: usize) -> State {
    if open == 0 { State::Top } else { State::AfterMember(open) }
}
