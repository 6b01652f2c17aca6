//! Finds the lists of a long record, and where they can be cut, without parsing them.
//!
//! Like [`cuts`](super::cuts) it trusts the text. If that is malformed, the skeleton or one of the
//! slices is too, and its parser says so.

use std::io::{self, Read};

use super::cuts::{Strings, brackets, equal};
use super::split::MAX_RECORD;
use crate::storage::unpacked::Stream;

/// The skeleton is parsed again with each slice, so there are limits to both.
const SKELETON_BYTES: usize = 256 << 10;
const MOST_LISTS: usize = 256;
/// The text is scanned this much at a time, which stays in the cache.
const BUFFER: usize = 128 << 10;

/// A record that is an object, and the lists in it that lie in no other list.
#[derive(Debug)]
pub(super) struct Outline {
    /// Where the record is in its input.
    pub start: u64,
    pub end: u64,
    /// Its text, with every list empty.
    pub skeleton: Vec<u8>,
    /// Those that were not empty.
    pub lists: Vec<List>,
}

#[derive(Debug)]
pub(super) struct List {
    /// Where its elements belong in the skeleton.
    pub at: usize,
    /// Where each slice starts in the input, and the next one would. A comma or the closing bracket
    /// stands before each but the first.
    pub bounds: Vec<u64>,
    /// Its elements, if they are short.
    pub text: Option<Vec<u8>>,
}

/// Reads ahead of the pass over an input, and only ever forward.
pub(super) struct Scout {
    stream: Stream,
    buffer: Vec<u8>,
    at: usize,
    /// Where the buffer starts in the input.
    offset: u64,
}

impl Scout {
    pub(super) fn new(stream: Stream) -> Self {
        Self { stream, buffer: Vec::new(), at: 0, offset: 0 }
    }

    fn position(&self) -> u64 {
        self.offset + self.at as u64
    }

    /// Makes sure of so many bytes ahead, and tells whether the text has them.
    fn has(&mut self, len: usize) -> io::Result<bool> {
        if self.buffer.len() - self.at < len {
            self.offset = self.position();
            self.buffer.drain(..std::mem::take(&mut self.at));
            self.stream.by_ref().take(BUFFER as u64).read_to_end(&mut self.buffer)?;
        }
        Ok(self.buffer.len() - self.at >= len)
    }

    /// The outline of the object at `start`, with slices of about `size` bytes. `None` if it has no
    /// end, or too much beside its lists.
    pub(super) fn outline(&mut self, start: u64, size: usize) -> io::Result<Option<Outline>> {
        while self.position() < start && self.has(1)? {
            self.at = usize::try_from(start - self.offset)
                .map_or(self.buffer.len(), |at| at.min(self.buffer.len()));
        }
        let (mut skeleton, mut lists, mut depth) = (Vec::new(), Vec::new(), 0_usize);
        let (mut in_string, mut is_escaped, mut in_list) = (false, false, false);
        let is_here = self.position() == start;
        while is_here
            && skeleton.len() < SKELETON_BYTES
            && lists.len() <= MOST_LISTS
            && self.has(1)?
        {
            let byte = self.buffer[self.at];
            if in_list && !byte.is_ascii_whitespace() {
                in_list = false;
                if byte != b']' {
                    let Some(list) = self.list(skeleton.len(), size)? else { break };
                    lists.push(list);
                    continue;
                }
            }
            skeleton.push(byte);
            self.at += 1;
            match (byte, in_string) {
                _ if is_escaped => is_escaped = false,
                (b'\\', true) => is_escaped = true,
                (b'"', _) => in_string = !in_string,
                (b'[', false) => in_list = true,
                (b'{', false) => depth += 1,
                (b'}', false) if depth > 1 => depth -= 1,
                (b'}', false) => {
                    return Ok(Some(Outline { start, end: self.position(), skeleton, lists }));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// Passes the elements of a list, up to its closing bracket.
    fn list(&mut self, at: usize, size: usize) -> io::Result<Option<List>> {
        let short = (size / 16).min(BUFFER / 2);
        self.has(short + 1)?;
        let (first, head) = (
            self.position(),
            self.buffer[self.at..].iter().take(short).copied().collect::<Vec<_>>(),
        );
        let mut elements = Elements {
            strings: Strings::default(),
            depth: 0,
            bounds: vec![first],
            size: size as u64,
        };
        let end = loop {
            let mut padded = [b' '; 64];
            let is_last = !self.has(64)?;
            let (base, (blocks, rest)) = (self.position(), self.buffer[self.at..].as_chunks());
            padded[..rest.len()].copy_from_slice(rest);
            let blocks = if is_last { std::slice::from_ref(&padded) } else { blocks };
            if let Some(end) = elements.end_in(blocks, base) {
                break end;
            }
            if is_last || base > elements.bounds[elements.bounds.len() - 1] + MAX_RECORD as u64 / 2
            {
                return Ok(None);
            }
            self.at += 64 * blocks.len();
        };
        self.at = usize::try_from(end - self.offset).unwrap_or(self.at);
        elements.bounds.push(end + 1);
        let text =
            usize::try_from(end - first).ok().and_then(|len| head.get(..len)).map(<[u8]>::to_vec);
        Ok(Some(List { at, bounds: elements.bounds, text }))
    }
}

/// A scan of the elements of one list.
struct Elements {
    strings: Strings,
    /// The brackets that are open within an element.
    depth: u32,
    bounds: Vec<u64>,
    size: u64,
}

impl Elements {
    /// Where the list's closing bracket is, if in these blocks, which start at `base`.
    fn end_in(&mut self, blocks: &[[u8; 64]], base: u64) -> Option<u64> {
        let mut goal = self.bounds[self.bounds.len() - 1] + self.size;
        for (block, base) in blocks.iter().zip((base..).step_by(64)) {
            let (outside, (opens, closes)) = (!self.strings.next(block), brackets(block));
            let (opens, closes) = (opens & outside, closes & outside);
            // The order of brackets matters only where the list may end, or is to be cut.
            let depth =
                self.depth.wrapping_add(opens.count_ones()).wrapping_sub(closes.count_ones());
            let mut stops = equal(block, b']') & outside;
            if base >= goal {
                stops |= equal(block, b',') & outside;
            }
            while stops != 0 {
                let (before, at) = ((stops - 1) & !stops, stops.trailing_zeros());
                let is_between = self.depth.wrapping_add((opens & before).count_ones())
                    == (closes & before).count_ones();
                if is_between && closes >> at & 1 == 1 {
                    return Some(base + u64::from(at));
                } else if is_between && base >= goal {
                    self.bounds.push(base + u64::from(at) + 1);
                    goal = base + u64::from(at) + self.size;
                }
                stops &= stops - 1;
            }
            self.depth = depth;
        }
        None
    }
}
