//! Spells rows as the XML of a sheet. A text is always an inline string, so it is never a formula.

use std::io::Write;

use flatrow::internal::{write_f64, write_i64};

use super::columns::Column;
use crate::format::typed::values::{Kind, Value, Values};

/// The styles of cells, by their position in [`STYLES`].
#[derive(Clone, Copy)]
pub(super) enum Style {
    Header = 1,
    /// Text that stays text when it is edited.
    Quoted,
    Integer,
    Date,
    Time,
    FineTime,
    Timestamp,
    FineTimestamp,
}

pub(super) const STYLES: &str = concat!(
    r#"<numFmts count="5"><numFmt numFmtId="164" formatCode="yyyy\-mm\-dd"/><numFmt numFmtId="165" formatCode="hh:mm:ss"/>"#,
    r#"<numFmt numFmtId="166" formatCode="hh:mm:ss.000"/><numFmt numFmtId="167" formatCode="yyyy\-mm\-dd\ hh:mm:ss"/>"#,
    r#"<numFmt numFmtId="168" formatCode="yyyy\-mm\-dd\ hh:mm:ss.000"/></numFmts>"#,
    r#"<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>"#,
    r#"<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>"#,
    r#"<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>"#,
    r#"<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs><cellXfs count="9">"#,
    r#"<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>"#,
    r#"<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" quotePrefix="1" applyFont="1"/>"#,
    r#"<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0" quotePrefix="1"/>"#,
    r#"<xf numFmtId="1" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>"#,
    r#"<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>"#,
    r#"<xf numFmtId="165" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>"#,
    r#"<xf numFmtId="166" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>"#,
    r#"<xf numFmtId="167" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>"#,
    r#"<xf numFmtId="168" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>"#,
    r#"</cellXfs><cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>"#,
);

/// Excel's number for 1 January 1970.
const EPOCH: f64 = 25_569.0;

/// The letters of the column at a position.
pub(super) fn letters(position: usize) -> String {
    let before = (position / 26).checked_sub(1).map(letters).unwrap_or_default();
    before + &"ABCDEFGHIJKLMNOPQRSTUVWXYZ"[position % 26..=position % 26]
}

/// Appends so many rows, of which the first has this number.
pub(super) fn write_rows(
    values: &[Values<'_>],
    columns: &[Column],
    (first, count): (i64, usize),
    out: &mut Vec<u8>,
) {
    let starts: Vec<_> =
        (0..values.len()).map(|position| format!("<c r=\"{}", letters(position))).collect();
    let (mut scratch, mut number) = (Vec::new(), Vec::new());
    for (row, line) in (0..count).zip(first..) {
        number.clear();
        write_i64(line, &mut number);
        number.push(b'"');
        out.extend_from_slice(b"<row r=\"");
        out.extend_from_slice(&number);
        out.push(b'>');
        for ((values, column), start) in values.iter().zip(columns).zip(&starts) {
            if !matches!(values.get(row), Value::Null) {
                out.extend_from_slice(start.as_bytes());
                out.extend_from_slice(&number);
                write_cell(values, row, *column, &mut scratch, out);
            }
        }
        out.extend_from_slice(b"</row>");
    }
}

fn write_style(style: Style, out: &mut Vec<u8>) {
    out.extend_from_slice(&[b' ', b's', b'=', b'"', b'0' + style as u8, b'"']);
}

/// Appends a cell from after its address on.
fn write_cell(
    values: &Values<'_>,
    row: usize,
    column: Column,
    scratch: &mut Vec<u8>,
    out: &mut Vec<u8>,
) {
    if column.is_text || matches!(values.kind, Kind::Text | Kind::Nested | Kind::Bytes | Kind::Uuid)
    {
        let text = values.text(row, scratch);
        let looks_typed = matches!(
            text.as_bytes().first(),
            Some(b'=' | b'+' | b'-' | b'@' | b'\'' | b'0'..=b'9')
        );
        return write_text(text, looks_typed.then_some(Style::Quoted), out);
    }
    match values.get(row) {
        Value::Boolean(truth) => {
            out.extend_from_slice(if truth { b" t=\"b\"><v>1" } else { b" t=\"b\"><v>0" });
        }
        Value::Nanos(nanos) => {
            let (style, epoch) = match (values.kind, column.has_milliseconds) {
                (Kind::Date, _) => (Style::Date, EPOCH),
                (Kind::Time, false) => (Style::Time, 0.0),
                (Kind::Time, true) => (Style::FineTime, 0.0),
                (_, false) => (Style::Timestamp, EPOCH),
                (_, true) => (Style::FineTimestamp, EPOCH),
            };
            write_style(style, out);
            out.extend_from_slice(b"><v>");
            #[expect(clippy::cast_precision_loss, reason = "milliseconds until 9999 take 48 bits")]
            write_f64(epoch + (nanos / 1_000_000) as f64 / 86_400_000.0, out);
        }
        _ => {
            let digits = values.text(row, scratch);
            // Left to itself, Excel shows a longer integer with an exponent.
            if digits.len() > 11 && matches!(values.kind, Kind::Integer(_) | Kind::Decimal(_, 0)) {
                write_style(Style::Integer, out);
            }
            out.extend_from_slice(b"><v>");
            out.extend_from_slice(digits.as_bytes());
        }
    }
    out.extend_from_slice(b"</v></c>");
}

/// Appends a cell of text from after its address on.
pub(super) fn write_text(text: &str, style: Option<Style>, out: &mut Vec<u8>) {
    if let Some(style) = style {
        write_style(style, out);
    }
    out.extend_from_slice(b" t=\"inlineStr\"><is>");
    let is_special = |byte: u8| byte < b' ' || matches!(byte, b'&' | b'<' | b'>' | 0xEF);
    let is_plain = !text.bytes().fold(false, |found, byte| found | is_special(byte));
    let looks_escaped = |&(at, _): &(usize, &str)| starts_escape(&text[at..]);
    if text.len() >= 6
        && text.contains('_')
        && text.match_indices("_x").any(|found| looks_escaped(&found))
    {
        // Excel reads `_x0041_` as an escape, and not every reader knows the escape for that. All join runs.
        let ends = text
            .match_indices("_x")
            .filter(looks_escaped)
            .map(|(at, _)| at + 1)
            .chain([text.len()]);
        ends.fold(0, |start, end| {
            out.extend_from_slice(b"<r><t xml:space=\"preserve\">");
            write_escaped(&text[start..end], out);
            out.extend_from_slice(b"</t></r>");
            end
        });
    } else if is_plain && !text.starts_with(' ') && !text.ends_with(' ') {
        out.extend_from_slice(b"<t>");
        out.extend_from_slice(text.as_bytes());
        out.extend_from_slice(b"</t>");
    } else {
        out.extend_from_slice(b"<t xml:space=\"preserve\">");
        write_escaped(text, out);
        out.extend_from_slice(b"</t>");
    }
    out.extend_from_slice(b"</is></c>");
}

/// Whether a text starts as Excel's escape for a character does, as `_x0041_`.
pub(super) fn starts_escape(text: &str) -> bool {
    text.strip_prefix("_x")
        .and_then(|rest| rest.get(..4))
        .is_some_and(|digits| digits.bytes().all(|it| it.is_ascii_hexdigit()))
}

/// What XML cannot hold at all takes Excel's own escape.
pub(super) fn write_escaped(text: &str, out: &mut Vec<u8>) {
    for character in text.chars() {
        match character {
            '&' => out.extend_from_slice(b"&amp;"),
            '<' => out.extend_from_slice(b"&lt;"),
            '>' => out.extend_from_slice(b"&gt;"),
            '"' => out.extend_from_slice(b"&quot;"),
            '\r' => out.extend_from_slice(b"&#13;"),
            '\0'..='\u{8}' | '\u{B}'..' ' | '\u{FFFE}' | '\u{FFFF}' => {
                drop(write!(out, "_x{:04X}_", u32::from(character)));
            }
            _ => out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
}
