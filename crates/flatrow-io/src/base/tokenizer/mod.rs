//! The JSON tokenizer. It checks everything but UTF-8, which is checked a chunk at a time.

pub(crate) mod fault;
pub(crate) mod number;

use std::borrow::Cow;

use flatrow::internal::MAX_DEPTH;
use wide::u8x16;

use self::fault::{Fault, FaultKind, Parsed, unexpected};
use self::number::Number;

/// A position in a JSON text.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Parser<'a> {
    pub text: &'a [u8],
    pub at: usize,
}

#[expect(
    clippy::inline_always,
    reason = "the position stays in a register only if these are inlined"
)]
impl<'a> Parser<'a> {
    pub(crate) fn new(text: &'a [u8]) -> Self {
        Self { text, at: 0 }
    }

    /// The byte here, or 0 at the end.
    #[inline(always)]
    fn byte(&self) -> u8 {
        self.text.get(self.at).copied().unwrap_or(0)
    }

    /// Passes white space, and gives the next byte, or 0 at the end.
    #[inline(always)]
    pub(crate) fn peek(&mut self) -> u8 {
        let mut byte = self.byte();
        while byte <= b' ' && matches!(byte, b' ' | b'\n' | b'\r' | b'\t') {
            self.at += 1;
            if self.byte() == b' ' {
                self.at += indentation(&self.text[self.at..]);
            }
            byte = self.byte();
        }
        byte
    }

    #[inline(always)]
    pub(crate) fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    #[cold]
    #[expect(clippy::unnecessary_box_returns, reason = "see `Fault`")]
    pub(crate) fn expected(self, what: &str) -> Box<Fault> {
        unexpected(self.text, self.at, what)
    }

    /// At an opening bracket: enters it, and tells whether anything is inside.
    #[inline(always)]
    pub(crate) fn enter(&mut self, close: u8, depth: usize) -> Parsed<bool> {
        if depth >= MAX_DEPTH {
            return Err(too_deep(self.at));
        }
        self.at += 1;
        let empty = self.peek() == close;
        self.at += usize::from(empty);
        Ok(!empty)
    }

    /// After a member or element: tells whether another follows, or passes the closing bracket.
    #[inline(always)]
    pub(crate) fn more(&mut self, close: u8) -> Parsed<bool> {
        let byte = self.peek();
        if byte != b',' && byte != close {
            return Err(self.expected(if close == b'}' { "`,` or `}`" } else { "`,` or `]`" }));
        }
        self.at += 1;
        Ok(byte == b',')
    }

    /// Appends a key's text, and passes its colon.
    pub(crate) fn key(&mut self, out: &mut Vec<u8>) -> Parsed<()> {
        self.around_key(|parser| parser.string(out))
    }

    /// Passes a key and its colon, and gives the key as spelled, quotes and all.
    #[inline]
    pub(crate) fn spelled_key(&mut self) -> Parsed<&'a [u8]> {
        let mut key: &[u8] = &[];
        self.around_key(|parser| {
            let start = parser.at;
            parser.skip_string().map(|()| key = &parser.text[start..parser.at])
        })?;
        Ok(key)
    }

    /// At `{`: calls `visit` at each value, with its key as spelled.
    #[inline]
    pub(crate) fn members(
        &mut self,
        depth: usize,
        mut visit: impl FnMut(&'a [u8], &mut Self) -> Parsed<()>,
    ) -> Parsed<()> {
        let mut more = self.enter(b'}', depth)?;
        while more {
            visit(self.spelled_key()?, self)?;
            more = self.more(b'}')?;
        }
        Ok(())
    }

    /// At `[`: calls `visit` at each element.
    #[inline]
    pub(crate) fn elements(
        &mut self,
        depth: usize,
        mut visit: impl FnMut(&mut Self) -> Parsed<()>,
    ) -> Parsed<()> {
        let mut more = self.enter(b']', depth)?;
        while more {
            visit(self)?;
            more = self.more(b']')?;
        }
        Ok(())
    }

    #[inline(always)]
    fn around_key(&mut self, read: impl FnOnce(&mut Self) -> Parsed<()>) -> Parsed<()> {
        if self.peek() != b'"' {
            return Err(self.expected("a key in double quotes"));
        }
        read(self)?;
        if self.peek() != b':' {
            return Err(self.expected("`:`"));
        }
        self.at += 1;
        Ok(())
    }

    /// At a quote: appends the string's text.
    #[inline(always)]
    pub(crate) fn string(&mut self, out: &mut Vec<u8>) -> Parsed<()> {
        self.at += 1;
        // Blocks are copied whole and the excess is cut off, which needs no call to `memcpy`.
        while let Some(block) = self.rest().first_chunk::<16>() {
            let plain = plain_bytes(block);
            let end = out.len() + plain;
            out.extend_from_slice(block);
            self.at += plain;
            if plain < 16 {
                out.truncate(end);
                if block[plain] == b'"' {
                    self.at += 1;
                    return Ok(());
                }
                self.at = escape(*self, Some(out))?;
            }
        }
        self.at = string_tail(*self, Some(out))?;
        Ok(())
    }

    /// At a quote: checks the string.
    #[inline(always)]
    pub(crate) fn skip_string(&mut self) -> Parsed<()> {
        self.at += 1;
        while let Some(block) = self.rest().first_chunk::<16>() {
            let plain = plain_bytes(block);
            self.at += plain;
            if plain < 16 {
                if block[plain] == b'"' {
                    self.at += 1;
                    return Ok(());
                }
                self.at = escape(*self, None)?;
            }
        }
        self.at = string_tail(*self, None)?;
        Ok(())
    }

    /// Passes `true`, `false` or `null`.
    #[inline(always)]
    pub(crate) fn word<const N: usize>(&mut self, word: &[u8; N]) -> Parsed<()> {
        if self.rest().first_chunk() != Some(word) {
            return Err(self.expected("a value"));
        }
        self.at += N;
        Ok(())
    }

    #[inline(always)]
    fn digits(&mut self, mut value: u64) -> u64 {
        while let digit @ ..10 = self.byte().wrapping_sub(b'0') {
            value = value.wrapping_mul(10).wrapping_add(u64::from(digit));
            self.at += 1;
        }
        value
    }

    /// At anything that is no other value: scans a number.
    #[inline(always)]
    pub(crate) fn number(&mut self) -> Parsed<Number<'a>> {
        let start = self.at;
        self.at += usize::from(self.byte() == b'-');
        let first = self.at;
        let mut mantissa = self.digits(0);
        let whole = self.at - first;
        let (mut decimals, mut unusual) = (0, false);
        if whole == 0 || (self.text[first] == b'0' && whole > 1) {
            (self.at, unusual) = (non_finite(Self { at: start, ..*self }, whole)?, true);
        } else {
            if self.byte() == b'.' {
                self.at += 1;
                mantissa = self.digits(mantissa);
                decimals = self.at - first - whole - 1;
                if decimals == 0 {
                    return Err(self.expected("a digit after the decimal point"));
                }
            }
            if self.byte() | 0x20 == b'e' {
                (self.at, unusual) = (exponent(*self)?, true);
            }
        }
        let spelling = &self.text[start..self.at];
        Ok(Number { spelling, mantissa, digits: whole + decimals, decimals, unusual })
    }

    /// Checks any value without building it.
    pub(crate) fn skip(&mut self, depth: usize) -> Parsed<()> {
        match self.peek() {
            b'"' => self.skip_string(),
            b'{' => {
                let mut more = self.enter(b'}', depth)?;
                while more {
                    self.around_key(Self::skip_string)?;
                    self.skip(depth + 1)?;
                    more = self.more(b'}')?;
                }
                Ok(())
            }
            b'[' => {
                let mut more = self.enter(b']', depth)?;
                while more {
                    self.skip(depth + 1)?;
                    more = self.more(b']')?;
                }
                Ok(())
            }
            b't' => self.word(b"true"),
            b'f' => self.word(b"false"),
            b'n' => self.word(b"null"),
            _ => self.number().map(drop),
        }
    }

    /// Checks a value, and gives its text.
    pub(crate) fn raw(&mut self, depth: usize) -> Parsed<&'a [u8]> {
        self.peek();
        let start = self.at;
        self.skip(depth)?;
        Ok(&self.text[start..self.at])
    }

    /// Appends a value as spelled, without the white space between its tokens.
    pub(crate) fn compact(&mut self, depth: usize, out: &mut Vec<u8>) -> Parsed<()> {
        let mut value = Parser::new(self.raw(depth)?);
        while let byte @ 1.. = value.peek() {
            let start = value.at;
            if byte == b'"' {
                value.skip_string()?;
            } else {
                value.at += 1;
            }
            out.extend_from_slice(&value.text[start..value.at]);
        }
        Ok(())
    }

    /// Checks that nothing but white space is left.
    pub(crate) fn end(&mut self) -> Parsed<()> {
        self.peek();
        if self.rest().is_empty() { Ok(()) } else { Err(self.expected("the end of the text")) }
    }
}

/// The text of a string that was checked, given with its quotes. Any other value is as spelled.
#[inline]
pub(crate) fn unquoted(spelled: &[u8]) -> Cow<'_, [u8]> {
    match spelled {
        [b'"', text @ .., b'"'] if !text.contains(&b'\\') => text.into(),
        [b'"', ..] => {
            let mut text = Vec::new();
            drop(Parser::new(spelled).string(&mut text));
            text.into()
        }
        other => other.into(),
    }
}

/// How many bytes come before the first quote, backslash or control character; 16 if none.
#[inline]
fn plain_bytes(block: &[u8; 16]) -> usize {
    let bytes = u8x16::from_array(*block);
    let control = bytes.min(u8x16::splat(0x1F)).simd_eq(bytes);
    let special = bytes.simd_eq(u8x16::splat(b'"')) | bytes.simd_eq(u8x16::splat(b'\\')) | control;
    (special.to_bitmask() | 1 << 16).trailing_zeros() as usize
}

/// The number of leading spaces, up to 16.
#[inline]
fn indentation(text: &[u8]) -> usize {
    let spaces =
        |block: &[u8; 16]| u8x16::from_array(*block).simd_eq(u8x16::splat(b' ')).to_bitmask();
    text.first_chunk().map_or(0, spaces).trailing_ones() as usize
}

// The rare paths take a copy of the parser and return the new position, so that the address of
// the caller's parser does not escape.

#[cold]
#[expect(clippy::unnecessary_box_returns, reason = "see `Fault`")]
fn too_deep(at: usize) -> Box<Fault> {
    let cause = format!("values nest deeper than {MAX_DEPTH} levels, the limit; remove the record");
    FaultKind::Syntax.at(at, cause)
}

/// The last bytes of a text, one by one.
#[cold]
fn string_tail(mut parser: Parser<'_>, mut out: Option<&mut Vec<u8>>) -> Parsed<usize> {
    loop {
        match parser.byte() {
            b'"' => return Ok(parser.at + 1),
            b'\\' | ..0x20 => parser.at = escape(parser, out.as_deref_mut())?,
            byte => {
                if let Some(out) = &mut out {
                    out.push(byte);
                }
                parser.at += 1;
            }
        }
    }
}

/// At a backslash or a control character in a string.
#[inline(never)]
fn escape(parser: Parser<'_>, out: Option<&mut Vec<u8>>) -> Parsed<usize> {
    let fault = |cause: &str| Err(FaultKind::Syntax.at(parser.at, cause));
    let (character, len) = match parser.rest() {
        [] | [b'\\'] => {
            return Err(Parser { at: parser.text.len(), ..parser }.expected("a closing `\"`"));
        }
        [b'\\', same @ (b'"' | b'\\' | b'/'), ..] => (char::from(*same), 2),
        [b'\\', b'n', ..] => ('\n', 2),
        [b'\\', b't', ..] => ('\t', 2),
        [b'\\', b'r', ..] => ('\r', 2),
        [b'\\', b'b', ..] => ('\u{8}', 2),
        [b'\\', b'f', ..] => ('\u{c}', 2),
        rest @ [b'\\', b'u', ..] => {
            let Some(first) = code_unit(rest) else { return fault("`\\u` needs four hex digits") };
            let units = [first, code_unit(&rest[6..]).unwrap_or(0)];
            match char::decode_utf16(units).next() {
                Some(Ok(character)) => (character, 6 * character.len_utf16()),
                _ => {
                    return fault(
                        "this `\\u` escape is half of a surrogate pair; add the other half, or use --lenient",
                    );
                }
            }
        }
        [b'\\', ..] => return fault("JSON has no such escape; write a backslash as `\\\\`"),
        [b'\n' | b'\r', ..] => {
            return fault(
                "the line ends inside a string; close it, write the line break as `\\n`, or use --lenient",
            );
        }
        _ => {
            return fault(
                "a string holds a raw control character; write it as an escape, like `\\t`, or use --lenient",
            );
        }
    };
    if let Some(out) = out {
        match u8::try_from(character) {
            Ok(ascii @ ..0x80) => out.push(ascii),
            _ => out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    Ok(parser.at + len)
}

/// The value of the `\u` escape that a text starts with.
pub(crate) fn code_unit(text: &[u8]) -> Option<u16> {
    let digits = text.strip_prefix(b"\\u")?.first_chunk::<4>()?;
    let unit =
        digits.iter().try_fold(0, |unit, &digit| Some(unit * 16 + char::from(digit).to_digit(16)?));
    u16::try_from(unit?).ok()
}

#[cold]
fn non_finite(parser: Parser<'_>, digits: usize) -> Parsed<usize> {
    if digits > 0 {
        let cause = "a number cannot start with 0; put it in double quotes to keep it as text";
        return Err(FaultKind::Syntax.at(parser.at, cause));
    }
    let words: [&[u8]; 3] = [b"NaN", b"Infinity", b"-Infinity"];
    let word = words.into_iter().find(|word| parser.rest().starts_with(word));
    word.map(|word| parser.at + word.len()).ok_or_else(|| parser.expected("a value"))
}

fn exponent(mut parser: Parser<'_>) -> Parsed<usize> {
    parser.at += 1;
    parser.at += usize::from(matches!(parser.byte(), b'+' | b'-'));
    let start = parser.at;
    parser.digits(0);
    if parser.at == start { Err(parser.expected("a digit in the exponent")) } else { Ok(parser.at) }
}
