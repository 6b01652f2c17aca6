//! Finds where a JSON text can be cut between records, without parsing it.
//!
//! It looks at 64 bytes at a time, as bit masks, and visits only brackets. It trusts the text:
//! if that is malformed, the parser meets the fault before any wrong cut matters.

use flatrow::internal::MAX_DEPTH;
use wide::u8x16;

use super::parser::Parser;

/// What surrounds a cut.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Context {
    /// Nothing: it lies between top-level values.
    Top,
    /// The array of records: it lies just after a comma.
    Array,
}

/// The last line that starts a value right after another one ends. Inside a value a comma would
/// stand between the two, and a string cannot hold a line break, so this needs no context.
pub(crate) fn last_line_start(text: &[u8], from: usize) -> Option<usize> {
    let starts = memchr::memrchr2_iter(b'\n', b'\r', &text[from..]).map(|end| from + end + 1);
    starts
        .filter(|&start| matches!(text.get(start), Some(b'{' | b'[')))
        .find(|&start| matches!(text[..start].trim_ascii_end().last(), Some(b'}' | b']')))
}

/// Tracks depth through a growing buffer that starts at a cut.
#[derive(Debug)]
pub(crate) struct Scanner<'a> {
    /// The keys that lead to the array of records.
    path: &'a [String],
    scanned: usize,
    depth: usize,
    /// How many of the open brackets lie on the way to the records, their array included.
    on_path: usize,
    /// All ones inside a string.
    in_string: u64,
    /// One if the next block starts with an escaped byte.
    escaped: u64,
}

impl<'a> Scanner<'a> {
    pub(crate) fn new(path: &'a [String], start: Context) -> Self {
        let depth = if start == Context::Top { 0 } else { path.len() + 1 };
        Self { path, scanned: 0, depth, on_path: depth, in_string: 0, escaped: 0 }
    }

    /// The last cut in the part of `text` that was not scanned before.
    pub(crate) fn last_cut(&mut self, text: &[u8]) -> Option<(usize, Context)> {
        let records = self.path.len() + 1;
        let (mut cut, mut line) = (None, None);
        while let Some(block) = text[self.scanned..].first_chunk::<64>() {
            let base = self.scanned;
            self.scanned += 64;
            let after_last = |bits: u64| base + 64 - bits.leading_zeros() as usize;
            let strings = self.strings(block);
            let breaks = mask(block, |bytes| bytes.min(u8x16::splat(b'\r')).simd_eq(bytes));
            let broken = breaks & if self.depth > MAX_DEPTH + records { !0 } else { strings };
            if broken != 0
                && let Some(end) =
                    memchr::memchr2(b'\n', b'\r', &text[base + broken.trailing_zeros() as usize..])
            {
                // The text is malformed. Reading on could swallow the rest of the input.
                return Some((base + broken.trailing_zeros() as usize + end + 1, Context::Top));
            }
            // Setting this bit turns square brackets into curly ones.
            let bracket = |curly| {
                mask(block, |bytes| (bytes | u8x16::splat(0x20)).simd_eq(u8x16::splat(curly)))
            };
            let opens = bracket(b'{') & !strings;
            let mut brackets = opens | bracket(b'}') & !strings;
            let mut unvisited = !strings;
            loop {
                let next = brackets & brackets.wrapping_neg();
                let between = unvisited & next.wrapping_sub(1);
                unvisited &= !between;
                if self.depth == 0 {
                    let ends = (equal(block, b'\n') | equal(block, b'\r')) & between;
                    line = (ends != 0).then(|| (after_last(ends), Context::Top)).or(line);
                    let spaces = (breaks | equal(block, b' ')) & between;
                    cut = (spaces != 0).then(|| (after_last(spaces), Context::Top)).or(cut);
                } else if self.depth == records && self.on_path == records {
                    let commas = equal(block, b',') & between;
                    cut = (commas != 0).then(|| (after_last(commas), Context::Array)).or(cut);
                }
                if next == 0 {
                    break;
                }
                brackets ^= next;
                let opening = usize::from(next & opens != 0);
                if self.depth > records {
                    self.depth = self.depth + 2 * opening - 1;
                } else if opening == 1 {
                    self.open(&text[..after_last(next)]);
                } else {
                    self.depth = self.depth.saturating_sub(1);
                    self.on_path = self.on_path.min(self.depth);
                    cut = (self.depth == 0).then(|| (after_last(next), Context::Top)).or(cut);
                }
            }
        }
        // A line is skipped as a whole if it is bad, so it is not cut without need.
        line.or(cut)
    }

    /// The bytes from each opening quote up to its closing one.
    #[inline]
    fn strings(&mut self, block: &[u8; 64]) -> u64 {
        let mut escaped = std::mem::take(&mut self.escaped);
        let mut backslashes = equal(block, b'\\') & !escaped;
        while backslashes != 0 {
            let first = backslashes & backslashes.wrapping_neg();
            escaped |= first << 1;
            self.escaped = first >> 63;
            backslashes &= !(first | first << 1);
        }
        let quotes = equal(block, b'"') & !escaped;
        let parity = [1, 2, 4, 8, 16, 32].iter().fold(quotes, |bits, shift| bits ^ bits << shift);
        let strings = parity ^ self.in_string;
        self.in_string = (strings >> 63).wrapping_neg();
        strings
    }

    /// `text` ends with an opening bracket, at most as deep as the records.
    #[inline]
    fn open(&mut self, text: &[u8]) {
        let depth = self.depth;
        self.depth += 1;
        if let Some((&bracket, before)) = text.split_last()
            && self.on_path == depth
            && depth <= self.path.len()
            && bracket == if depth == self.path.len() { b'[' } else { b'{' }
            && (depth == 0
                || last_key(before).is_some_and(|key| key == self.path[depth - 1].as_bytes()))
        {
            self.on_path += 1;
        }
    }
}

/// The key that a text ends with, colon and all.
fn last_key(text: &[u8]) -> Option<Vec<u8>> {
    let text = text.trim_ascii_end().strip_suffix(b":")?.trim_ascii_end();
    let inside = text.strip_suffix(b"\"")?;
    let start =
        memchr::memrchr_iter(b'"', inside).find(|&quote| !inside[..quote].ends_with(b"\\"))?;
    let mut key = Vec::new();
    Parser { text, at: start }.string(&mut key).ok().map(|()| key)
}

#[inline]
fn mask(block: &[u8; 64], test: impl Fn(u8x16) -> u8x16) -> u64 {
    let parts = block.as_chunks::<16>().0.iter().zip([0, 16, 32, 48]);
    parts.fold(0, |all, (part, shift)| {
        all | u64::from(test(u8x16::from_array(*part)).to_bitmask()) << shift
    })
}

#[inline]
fn equal(block: &[u8; 64], byte: u8) -> u64 {
    mask(block, |bytes| bytes.simd_eq(u8x16::splat(byte)))
}
