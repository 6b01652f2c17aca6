//! Finds where a JSON text can be cut between records, without parsing it.
//!
//! It looks at 64 bytes at a time, as bit masks, and visits only brackets. It trusts the text:
//! if that is malformed, the parser meets the fault before any wrong cut matters.

use flatrow::internal::MAX_DEPTH;
use wide::u8x16;

use crate::base::tokenizer::Parser;

/// The brackets that are open at a cut, outermost first. With none it lies between top-level
/// values, and else just after a comma.
pub(crate) type OpenBrackets = Vec<Frame>;

/// An open bracket.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Frame {
    /// Where it is in the input.
    pub offset: u64,
    pub is_object: bool,
    /// The key that it stands under, if it is in an object.
    pub key: Option<String>,
    /// How many keys of the path to the records lead here, unless it lies off that way.
    pub matched: Option<usize>,
}

/// Where a text may be cut, besides between top-level values.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Cuts<'a> {
    /// Nowhere: each top-level value is a record.
    TopLevel,
    /// In the arrays on this way to the records.
    OnTheWay(&'a [String]),
    /// Anywhere but in the records at the end of this way.
    OutsideRecords(&'a [String]),
    Anywhere,
    /// Between the lines of a log, whose prefixes may hold anything.
    LogLines,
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
    cuts: Cuts<'a>,
    /// Where the buffer starts in the input.
    offset: u64,
    scanned: usize,
    depth: usize,
    /// The outer open brackets, as far as a better cut could lie directly in them.
    frames: OpenBrackets,
    /// The last of the shallowest cuts so far.
    best: Option<(usize, OpenBrackets)>,
    /// Whether `frames` is no longer the context of `best`.
    has_moved: bool,
    strings: Strings,
}

/// Follows the strings of a text from block to block.
#[derive(Debug, Default)]
pub(super) struct Strings {
    /// All ones inside a string.
    in_string: u64,
    /// One if the next block starts with an escaped byte.
    escaped: u64,
}

impl Strings {
    /// The bytes from each opening quote up to its closing one.
    #[inline]
    pub(super) fn next(&mut self, block: &[u8; 64]) -> u64 {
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
}

/// The opening and the closing brackets of a block, in strings too.
#[inline]
pub(super) fn brackets(block: &[u8; 64]) -> (u64, u64) {
    // Setting this bit turns square brackets into curly ones.
    let bracket =
        |curly| mask(block, |bytes| (bytes | u8x16::splat(0x20)).simd_eq(u8x16::splat(curly)));
    (bracket(b'{'), bracket(b'}'))
}

impl<'a> Scanner<'a> {
    pub(crate) fn new(cuts: Cuts<'a>, offset: u64, frames: OpenBrackets) -> Self {
        let depth = frames.len();
        Self {
            cuts,
            offset,
            scanned: 0,
            depth,
            frames,
            best: None,
            has_moved: true,
            strings: Strings::default(),
        }
    }

    /// The last of the shallowest cuts in the part of `text` that was not scanned before.
    pub(crate) fn last_cut(&mut self, text: &[u8]) -> Option<(usize, OpenBrackets)> {
        let mut line = None;
        while let Some(block) = text[self.scanned..].first_chunk::<64>() {
            let base = self.scanned;
            self.scanned += 64;
            let after_last = |bits: u64| base + 64 - bits.leading_zeros() as usize;
            let strings = self.strings.next(block);
            let breaks = mask(block, |bytes| bytes.min(u8x16::splat(b'\r')).simd_eq(bytes));
            let broken =
                breaks & if self.depth > MAX_DEPTH + self.frames.len() + 1 { !0 } else { strings };
            if broken != 0
                && let Some(end) =
                    memchr::memchr2(b'\n', b'\r', &text[base + broken.trailing_zeros() as usize..])
            {
                // The text is malformed. Reading on could swallow the rest of the input.
                return Some((
                    base + broken.trailing_zeros() as usize + end + 1,
                    OpenBrackets::new(),
                ));
            }
            let (opens, closes) = brackets(block);
            let (opens, closes) = (opens & !strings, closes & !strings);
            // Deep in a record, a block cannot reach a frame in whatever order its brackets come.
            if self.depth > self.frames.len() + closes.count_ones() as usize {
                self.depth += opens.count_ones() as usize;
                self.depth -= closes.count_ones() as usize;
                continue;
            }
            let mut brackets = opens | closes;
            let mut unvisited = !strings;
            loop {
                let next = brackets & brackets.wrapping_neg();
                let between = unvisited & next.wrapping_sub(1);
                unvisited &= !between;
                if self.depth == 0 {
                    let ends = (equal(block, b'\n') | equal(block, b'\r')) & between;
                    line = (ends != 0).then(|| after_last(ends)).or(line);
                    let spaces = (breaks | equal(block, b' ')) & between;
                    if spaces != 0 {
                        self.cut(after_last(spaces));
                    }
                } else if self.depth == self.frames.len() {
                    let commas = equal(block, b',') & between;
                    if commas != 0 && self.may_cut() {
                        self.cut(after_last(commas));
                    }
                }
                if next == 0 {
                    break;
                }
                brackets ^= next;
                let opening = usize::from(next & opens != 0);
                if self.depth > self.frames.len() {
                    self.depth = self.depth + 2 * opening - 1;
                } else if opening == 1 {
                    self.open(&text[..after_last(next)]);
                    self.depth += 1;
                } else {
                    self.depth = self.depth.saturating_sub(1);
                    self.has_moved |= self.frames.pop().is_some();
                }
                if self.depth == 0 {
                    self.cut(after_last(next));
                }
            }
        }
        // A line is skipped as a whole if it is bad, so it is not cut without need.
        line.map(|at| (at, OpenBrackets::new())).or(self.best.take())
    }

    /// Whether a comma in the innermost frame is a cut.
    fn may_cut(&self) -> bool {
        !matches!(self.cuts, Cuts::OnTheWay(_))
            || self.frames.last().is_some_and(|it| !it.is_object)
    }

    /// Notes a cut in the present frames, which are no deeper than those of the best one.
    #[inline]
    fn cut(&mut self, at: usize) {
        match &mut self.best {
            Some((best, _)) if !self.has_moved => *best = at,
            best => *best = Some((at, self.frames.clone())),
        }
        self.has_moved = false;
    }

    /// `text` ends with an opening bracket, directly in the frames. It becomes one if it may be
    /// cut.
    #[inline]
    fn open(&mut self, text: &[u8]) {
        let deepest = self.best.as_ref().map_or(MAX_DEPTH, |(_, frames)| frames.len());
        if self.depth < deepest
            && let Some(frame) = self.frame(text)
        {
            self.frames.push(frame);
            self.has_moved = true;
        }
    }

    fn frame(&self, text: &[u8]) -> Option<Frame> {
        let (&bracket, before) = text.split_last()?;
        let (parent, is_object) = (self.frames.last(), bracket == b'{');
        let key = parent.filter(|parent| parent.is_object).and_then(|_| last_key(before));
        let matched = match self.cuts {
            Cuts::TopLevel | Cuts::LogLines => return None,
            Cuts::Anywhere => None,
            Cuts::OnTheWay(path) | Cuts::OutsideRecords(path) => {
                let above = parent.map_or(Some(0), |parent| parent.matched);
                let matched = match (above, parent.is_some_and(|parent| parent.is_object)) {
                    (Some(above), true) => (key.as_ref() == path.get(above)).then_some(above + 1),
                    (above, _) => above,
                };
                let is_element = parent.is_some_and(|parent| !parent.is_object);
                let is_record = matched == Some(path.len()) && (is_object || is_element);
                if is_record || (matched.is_none() && matches!(self.cuts, Cuts::OnTheWay(_))) {
                    return None;
                }
                matched
            }
        };
        Some(Frame { offset: self.offset + before.len() as u64, is_object, key, matched })
    }
}

/// The key that a text ends with, colon and all.
fn last_key(text: &[u8]) -> Option<String> {
    let text = text.trim_ascii_end().strip_suffix(b":")?.trim_ascii_end();
    let inside = text.strip_suffix(b"\"")?;
    let start =
        memchr::memrchr_iter(b'"', inside).find(|&quote| !inside[..quote].ends_with(b"\\"))?;
    let mut key = Vec::new();
    Parser { text, at: start }.string(&mut key).ok().map(|()| String::from_utf8_lossy(&key).into())
}

#[inline]
pub(crate) fn mask(block: &[u8; 64], test: impl Fn(u8x16) -> u8x16) -> u64 {
    let parts = block.as_chunks::<16>().0.iter().zip([0, 16, 32, 48]);
    parts.fold(0, |all, (part, shift)| {
        all | u64::from(test(u8x16::from_array(*part)).to_bitmask()) << shift
    })
}

#[inline]
pub(crate) fn equal(block: &[u8; 64], byte: u8) -> u64 {
    mask(block, |bytes| bytes.simd_eq(u8x16::splat(byte)))
}
