//! Spells rows as JSON objects, each on the line where its row starts.

use wide::u8x16;

use super::layout::Layout;
use super::rows::{Rows, is_open, unquoted};
use crate::base::mends::{Mend, Mends};
use crate::base::tokenizer::Parser;
use crate::base::tokenizer::fault::NOT_UTF8;
use crate::format::json::split::Position;
use crate::format::untyped::is_bare;

/// What becomes of a cell that holds a JSON object or list.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Nested {
    Text,
    Value,
}

pub(super) struct BadRow<'a> {
    pub start: usize,
    pub text: &'a [u8],
    pub cause: String,
    /// Whether it runs to the end of the text in an open quote.
    pub is_endless: bool,
}

#[derive(Default)]
pub(super) struct Translation<'a> {
    pub json: Vec<u8>,
    pub bad: Vec<BadRow<'a>>,
    pub mends: Mends,
}

impl<'a> Translation<'a> {
    /// A record with a null in each named column, which settles their order.
    pub(super) fn add_nulls(&mut self, layout: &Layout) {
        let members: Vec<_> = layout.columns[..layout.named]
            .iter()
            .map(|it| [&it.key[..], b"null"].concat())
            .collect();
        self.json.extend([&b"{"[..], &members.join(&b','), b"}"].concat());
    }

    pub(super) fn add_rows(&mut self, text: &'a [u8], layout: &Layout, nested: Nested) {
        let (mut rows, mut cells) = (Rows::new(text, layout.delimiter), Vec::new());
        let is_utf8 = simdutf8::basic::from_utf8(text).is_ok();
        self.json.reserve(text.len() * 2);
        let mut start = 0;
        while let Some(row) = rows.next(&mut cells) {
            let written = self.json.len();
            let result = if is_utf8 || str::from_utf8(row).is_ok() {
                self.row(&cells, layout, nested)
            } else {
                Err(NOT_UTF8.to_owned())
            };
            if !matches!(result, Ok(false)) {
                let breaks = Position::START.after(row).line - 1;
                self.json.truncate(if result.is_ok() { self.json.len() } else { written });
                self.json.extend((0..breaks).map(|_| b'\n'));
            }
            self.json.push(b'\n');
            let is_endless =
                || rows.at == text.len() && cells.last().is_some_and(|last| is_open(last));
            self.bad.extend(result.err().map(|cause| BadRow {
                start,
                text: row,
                cause,
                is_endless: is_endless(),
            }));
            start = rows.at;
        }
    }

    /// Tells whether the row may have line breaks in it, or why it is bad.
    #[inline]
    fn row(&mut self, cells: &[&[u8]], layout: &Layout, nested: Nested) -> Result<bool, String> {
        let Layout { columns, named, .. } = layout;
        if cells.iter().all(|cell| cell.is_empty())
            || (columns.len() > 1 && matches!(cells, [only] if only.trim_ascii().is_empty()))
        {
            if cells.len() > 1 || columns.len() == 1 {
                self.mends.note(Mend::EmptyRow);
            }
            return Ok(false);
        }
        let is_short = cells.len() < *named;
        if (is_short && !layout.pads)
            || cells.iter().skip(columns.len()).any(|cell| !cell.is_empty())
        {
            return Err(misfit(cells, columns.len()));
        }
        if is_short {
            self.mends.note(Mend::ShortRow);
        } else if layout.may_repeat && is_header(cells, layout) {
            self.mends.note(Mend::RepeatedHeader);
            return Ok(true);
        }
        let (out, mut opening, mut has_escapes) = (&mut self.json, b'{', false);
        let is_null = |cell: &[u8]| cell.is_empty() || (layout.quotes_all && cell == b"\"\"");
        for (cell, column) in cells.iter().zip(columns).filter(|(cell, _)| !is_null(cell)) {
            out.push(std::mem::replace(&mut opening, b','));
            out.extend_from_slice(&column.key);
            has_escapes |= value(cell, layout.delimiter.byte, nested, out)?;
        }
        out.extend_from_slice(if opening == b'{' { b"{}" } else { b"}" });
        Ok(has_escapes)
    }
}

/// Whether a row is the header once more, as where files were joined.
#[inline]
fn is_header(cells: &[&[u8]], layout: &Layout) -> bool {
    let first = cells[0].strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(cells[0]);
    let is_heading = |cell: &[u8], heading: &[u8]| {
        let cell = cell.trim_ascii();
        cell == heading
            || (cell.len() > heading.len()
                && cell.len() <= 2 * heading.len() + 2
                && cell[0] == b'"'
                && unquoted(cell) == heading)
    };
    let cells = std::iter::once(first).chain(cells[1..].iter().copied());
    cells.zip(&layout.columns).all(|(cell, column)| is_heading(cell, &column.heading))
}

/// Whether the last row of a text that has anything in it seems to sum up the others.
pub(super) fn ends_with_total(text: &[u8], layout: &Layout) -> bool {
    let is_blank = |line: &[u8]| line.iter().all(|byte| *byte == layout.delimiter.byte);
    let Some(line) = text.rsplit(|byte| matches!(byte, b'\n' | b'\r')).find(|line| !is_blank(line))
    else {
        return false;
    };
    let mut cells =
        line.split(|byte| *byte == layout.delimiter.byte).filter(|cell| !cell.is_empty());
    let first = String::from_utf8_lossy(&unquoted(cells.next().unwrap_or_default())).to_lowercase();
    ["total", "totals", "grand total", "sum"].contains(&first.trim_end_matches(':'))
}

#[cold]
fn misfit(cells: &[&[u8]], columns: usize) -> String {
    let count = cells.len();
    let remedy = match cells.last() {
        Some(last) if is_open(last) => "close its last quote",
        _ if cells.iter().any(|cell| cell.windows(2).any(|pair| pair == b"\\\"")) => {
            "write a quote in a cell twice, not after a backslash"
        }
        _ if columns == 1 => {
            "name the line of the header with --header-line, or the delimiter with --input-delimiter"
        }
        _ if count < columns => {
            "fill such rows with nulls by --lenient, or leave them out by --on-error skip"
        }
        _ => {
            "quote any cell that holds the delimiter, give the header a name for each column, or name its line with --header-line"
        }
    };
    let s = if count == 1 { "" } else { "s" };
    format!("this row has {count} cell{s}, and the header has {columns}; {remedy}")
}

/// Appends a cell that is not empty, and tells whether it may have line breaks in it.
#[inline]
fn value(cell: &[u8], delimiter: u8, nested: Nested, out: &mut Vec<u8>) -> Result<bool, String> {
    let (text, is_quoted) = match cell {
        [b'"', inner @ .., b'"'] => (inner, true),
        _ => (cell, false),
    };
    if is_bare(text) {
        out.extend_from_slice(text);
        return Ok(false);
    }
    if nested == Nested::Value && nested_value(cell, out) {
        return Ok(true);
    }
    let start = out.len();
    if (is_quoted || cell[0] != b'"')
        && let Some(has_controls) = string(text, is_quoted, out)
    {
        return Ok(has_controls);
    }
    // As in `"Yes" she said`: if the quotes hide no end of a cell, they are plain text.
    out.truncate(start);
    if memchr::memchr3(delimiter, b'\n', b'\r', cell).is_some() || !cell[1..].contains(&b'"') {
        return Err("a cell opens a quote and does not end with its closing one; write each quote in a quoted cell twice".to_owned());
    }
    Ok(string(cell, false, out).is_some())
}

/// Appends the object or list that a cell holds, if it holds one, or a null that may stand among those.
fn nested_value(cell: &[u8], out: &mut Vec<u8>) -> bool {
    let first = cell.iter().find(|byte| !byte.is_ascii_whitespace() && **byte != b'"');
    if !matches!(first, None | Some(b'{' | b'[' | b'n')) {
        return false;
    }
    let text = unquoted(cell);
    let (text, start) = (text.trim_ascii(), out.len());
    let mut parser = Parser::new(if text.is_empty() { b"null" } else { text });
    let is_json = parser.peek() != b'"' && parser.skip(1).and_then(|()| parser.end()).is_ok();
    if is_json {
        out.extend_from_slice(parser.text);
        out[start..].iter_mut().for_each(|byte| *byte = (*byte).max(b' '));
    }
    is_json
}

/// Appends a text as a JSON string, and tells whether it has control characters. `None` if its quotes
/// `are_doubled` and one stands alone.
#[inline]
fn string(text: &[u8], are_doubled: bool, out: &mut Vec<u8>) -> Option<bool> {
    let (mut at, mut has_controls) = (0, false);
    out.push(b'"');
    while at < text.len() {
        let mut block = [b' '; 16];
        let len = if let Some(whole) = text[at..].first_chunk() {
            block = *whole;
            16
        } else {
            block[..text.len() - at].copy_from_slice(&text[at..]);
            text.len() - at
        };
        let bytes = u8x16::from_array(block);
        let mut quotes = bytes.simd_eq(u8x16::splat(b'"')).to_bitmask();
        let others =
            bytes.min(u8x16::splat(0x1F)).simd_eq(bytes) | bytes.simd_eq(u8x16::splat(b'\\'));
        let stops = others.to_bitmask() | if are_doubled { 0 } else { quotes };
        let mut plain = (stops | 1 << len).trailing_zeros() as usize;
        let start = out.len();
        out.extend_from_slice(&block);
        // Two quotes are as long as an escaped one, so the first becomes the backslash.
        quotes &= (1 << plain) - 1;
        while quotes != 0 {
            let first = quotes.trailing_zeros() as usize;
            if quotes & 2 << first == 0 {
                plain = first;
                break;
            }
            out[start + first] = b'\\';
            quotes ^= 3 << first;
        }
        out.truncate(start + plain);
        at += plain;
        if plain < len {
            match text[at] {
                b'"' if are_doubled => {
                    at += 1;
                    (text.get(at) == Some(&b'"')).then(|| out.extend_from_slice(b"\\\""))?;
                }
                byte @ (b'"' | b'\\') => out.extend_from_slice(&[b'\\', byte]),
                control => {
                    let digit = b"0123456789abcdef"[usize::from(control & 15)];
                    out.extend_from_slice(&[b'\\', b'u', b'0', b'0', b'0' + (control >> 4), digit]);
                    has_controls = true;
                }
            }
            at += 1;
        }
    }
    out.push(b'"');
    Some(has_controls)
}
