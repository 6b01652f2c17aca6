//! Quotes the text cells of CSV and TSV, and keeps them from running as formulas.

#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    pub delimiter: u8,
    pub spreadsheet: bool,
}

impl Dialect {
    /// Appends a text cell, and tells whether a spreadsheet would run it as a formula.
    #[inline]
    pub(crate) fn text(self, text: &[u8], out: &mut Vec<u8>) -> bool {
        let Some(&first) = text.first() else {
            out.extend_from_slice(b"\"\"");
            return false;
        };
        let formula = first <= b'@' && is_formula(text);
        let start = out.len();
        out.extend((formula && self.spreadsheet).then_some(b'\''));
        out.extend_from_slice(text);
        // Where `;` separates cells, a spreadsheet would start a new one there.
        let splits = self.spreadsheet && memchr::memchr3(b';', b'\t', b',', text).is_some();
        if splits
            || memchr::memchr3(b'"', b'\n', b'\r', text)
                .or_else(|| memchr::memchr(self.delimiter, text))
                .is_some()
        {
            quote(out, start);
        }
        formula && !self.spreadsheet
    }
}

fn is_formula(text: &[u8]) -> bool {
    matches!(text[0], b'\t' | b'\r')
        || matches!(text.trim_ascii_start().first(), Some(b'=' | b'+' | b'-' | b'@'))
}

/// Puts `out[start..]` in quotes.
fn quote(out: &mut Vec<u8>, start: usize) {
    if out[start..].contains(&b'"') {
        for byte in out.split_off(start) {
            out.extend_from_slice(if byte == b'"' { b"\"\"" } else { std::slice::from_ref(&byte) });
        }
    }
    out.insert(start, b'"');
    out.push(b'"');
}
