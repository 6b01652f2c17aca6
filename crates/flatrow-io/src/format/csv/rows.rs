//! Finds the cells of a text, 64 bytes at a time.
//!
//! A quote opens only at the start of a cell, so that `5" disk` is plain text. Within quotes, two
//! stand for one.

use crate::format::json::cuts::equal;

/// What parts the cells of a row.
#[derive(Clone, Copy)]
pub(super) struct Delimiter {
    pub byte: u8,
    /// Whether a space may follow it that is no part of the cell.
    pub is_spaced: bool,
}

/// Follows the quotes of a text that starts with a row.
pub(super) struct Quotes {
    delimiter: Delimiter,
    /// All ones within quotes.
    inside: u64,
    /// One if a quote would open at the start of the next block.
    may_open: u64,
    /// One if the last block ended with the delimiter.
    after_delimiter: u64,
}

impl Quotes {
    pub(super) fn new(delimiter: Delimiter) -> Self {
        Self { delimiter, inside: 0, may_open: 1, after_delimiter: 0 }
    }

    /// Of the next block: the bytes that end a cell, and those among them that end a row.
    #[inline]
    pub(super) fn ends(&mut self, block: &[u8; 64]) -> (u64, u64) {
        let breaks = equal(block, b'\n') | equal(block, b'\r');
        let (delimiters, mut quotes) = (equal(block, self.delimiter.byte), equal(block, b'"'));
        let (separators, mut spaces) = (breaks | delimiters, 0);
        if self.delimiter.is_spaced {
            spaces = equal(block, b' ') & (delimiters << 1 | self.after_delimiter);
            self.after_delimiter = delimiters >> 63;
        }
        loop {
            let parity =
                [1, 2, 4, 8, 16, 32].iter().fold(quotes, |bits, shift| bits ^ bits << shift);
            let inside = parity ^ self.inside;
            let before_opening = (separators | spaces | quotes) & !inside;
            let strays = quotes & inside & !(before_opening << 1 | self.may_open);
            if strays == 0 {
                (self.inside, self.may_open) =
                    ((inside >> 63).wrapping_neg(), before_opening >> 63);
                return (separators & !inside, breaks & !inside);
            }
            quotes ^= strays & strays.wrapping_neg();
        }
    }
}

/// A cursor over the rows of a text. An empty line is a row of one empty cell.
pub(super) struct Rows<'a> {
    text: &'a [u8],
    /// Where the next row starts.
    pub at: usize,
    quotes: Quotes,
    /// Where the next block starts, and the ends of cells that are left in the one before.
    scanned: usize,
    ends: u64,
}

impl<'a> Rows<'a> {
    pub(super) fn new(text: &'a [u8], delimiter: Delimiter) -> Self {
        Self { text, at: 0, quotes: Quotes::new(delimiter), scanned: 0, ends: 0 }
    }

    #[inline]
    fn cell_end(&mut self) -> usize {
        while self.ends == 0 {
            let rest = self.text.get(self.scanned..).unwrap_or_default();
            self.ends = match rest.first_chunk() {
                Some(block) => self.quotes.ends(block).0,
                None if rest.is_empty() => return self.text.len(),
                None => {
                    let mut block = [0; 64];
                    block[..rest.len()].copy_from_slice(rest);
                    self.quotes.ends(&block).0
                }
            };
            self.scanned += 64;
        }
        let end = self.scanned - 64 + self.ends.trailing_zeros() as usize;
        self.ends &= self.ends - 1;
        end
    }

    /// Gives the next row without its line break, and puts the first cells, as they are spelled, in
    /// `cells`.
    #[inline]
    pub(super) fn next(&mut self, cells: &mut Vec<&'a [u8]>) -> Option<&'a [u8]> {
        let (text, start) = (self.text, self.at);
        (start < text.len()).then_some(())?;
        cells.clear();
        loop {
            let end = self.cell_end();
            if cells.len() <= MOST_CELLS {
                let is_spaced = self.quotes.delimiter.is_spaced
                    && self.at > start
                    && text[self.at..end].starts_with(b" ");
                cells.push(&text[self.at + usize::from(is_spaced)..end]);
            }
            self.at = (end + 1).min(text.len());
            if text.get(end) != Some(&self.quotes.delimiter.byte) {
                if text[end..].starts_with(b"\r\n") {
                    self.at = self.cell_end() + 1;
                }
                return Some(&text[start..end]);
            }
        }
    }
}

/// A row with more cells than this is not taken apart further.
pub(super) const MOST_CELLS: usize = 20_000;

/// The text of a cell: without its quotes, or as it stands if those are not in order.
pub(super) fn unquoted(cell: &[u8]) -> Vec<u8> {
    let [b'"', inner @ .., b'"'] = cell else { return cell.to_vec() };
    let (mut text, mut bytes) = (Vec::new(), inner.iter());
    while let Some(&byte) = bytes.next() {
        if byte == b'"' && bytes.next() != Some(&b'"') {
            return cell.to_vec();
        }
        text.push(byte);
    }
    text
}

/// Whether a cell opens a quote that it never closes.
pub(super) fn is_open(cell: &[u8]) -> bool {
    cell.starts_with(b"\"") && memchr::memchr_iter(b'"', cell).count() % 2 == 1
}
