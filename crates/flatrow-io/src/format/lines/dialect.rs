//! Quotes the text cells of CSV and TSV, and keeps them from running as formulas.

pub(crate) struct Dialect {
    pub delimiter: u8,
    /// What stands for null. A value that is spelled so is quoted.
    pub null: Vec<u8>,
    pub spreadsheet: bool,
}

impl Dialect {
    /// Two bytes without which a text needs no quotes for a delimiter, if two are enough.
    pub(super) fn special_bytes(&self) -> Option<[u8; 2]> {
        match self.delimiter {
            b',' | b';' | b'\t' => Some([b',', b';']),
            other => (!self.spreadsheet).then_some([other; 2]),
        }
    }

    /// Whether a number or a boolean could be spelled as null is.
    pub(super) fn null_is_like_a_value(&self) -> bool {
        str::from_utf8(&self.null)
            .is_ok_and(|null| null.parse::<f64>().is_ok() || null.parse::<bool>().is_ok())
    }

    /// Quotes the number or boolean from `start` on if it is spelled as null is.
    pub(super) fn tell_from_null(&self, out: &mut Vec<u8>, start: usize) {
        if out[start..] == self.null {
            quote(out, start);
        }
    }

    /// Appends a text cell, and tells whether a spreadsheet would run it as a formula.
    #[inline]
    pub(crate) fn text(&self, text: &[u8], out: &mut Vec<u8>) -> bool {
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
            || out[start..] == self.null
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
