//! CSV, TSV and NDJSON. Neighbouring columns of one level are spelled once for each element, and
//! the bytes are copied for its other rows.

use std::ops::Range;

use arrow_schema::SchemaRef;
use flatrow::internal::{Cell, Rows, Runs, Span, Speller, write_json_string};

use super::cells::{Cells, Plain};
use super::{Emit, Encoder, Part, Writer, foreign_part};
use crate::Format;
use crate::error::Result;
use crate::output::Output;
use crate::source::report::Tally;
use crate::terminal::printable;

/// Text is handed on in parts of about this size, which the cache holds.
const PART_BYTES: usize = 256 << 10;

pub(crate) struct TextSink {
    schema: SchemaRef,
    /// `None` for NDJSON.
    dialect: Option<Dialect>,
    /// What stands before each column's value: a delimiter, or a key.
    prefixes: Vec<Vec<u8>>,
    header: Vec<u8>,
    /// Whether a column's name would run as a formula.
    formula_header: bool,
}

#[derive(Clone, Copy)]
struct Dialect {
    delimiter: u8,
    spreadsheet: bool,
}

impl TextSink {
    pub(super) fn new(schema: SchemaRef, format: Format, spreadsheet: bool) -> Self {
        let delimiter = if format == Format::Tsv { b'\t' } else { b',' };
        let dialect = (format != Format::Ndjson).then_some(Dialect { delimiter, spreadsheet });
        let (mut prefixes, mut formula_header) = (Vec::new(), false);
        let mut header = Vec::from(if spreadsheet { "\u{FEFF}" } else { "" });
        for (position, field) in schema.fields().iter().enumerate() {
            let mut prefix = Vec::from_iter((position > 0).then_some(delimiter));
            if let Some(dialect) = dialect {
                header.extend_from_slice(&prefix);
                formula_header |= dialect.text(field.name().as_bytes(), &mut header);
            } else {
                prefix.extend((position == 0).then_some(b'{'));
                write_json_string(field.name(), &mut prefix);
                prefix.push(b':');
            }
            prefixes.push(prefix);
        }
        header.extend((dialect.is_some() && !prefixes.is_empty()).then_some(b'\n'));
        Self { schema, dialect, prefixes, header, formula_header }
    }

    pub(super) fn encoder(&self) -> TextEncoder<'_> {
        TextEncoder {
            sink: self,
            out: Vec::new(),
            scratch: Vec::new(),
            formulas: self.formula_header,
        }
    }

    pub(super) fn writer(&self, output: Output) -> TextWriter {
        TextWriter { header: self.header.clone(), output }
    }
}

impl Dialect {
    /// Appends a text cell, and tells whether a spreadsheet would run it as a formula.
    #[inline]
    fn text(self, text: &[u8], out: &mut Vec<u8>) -> bool {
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

pub(super) struct TextEncoder<'a> {
    sink: &'a TextSink,
    out: Vec<u8>,
    scratch: Vec<u8>,
    formulas: bool,
}

/// Neighbouring columns of one level, and how far its runs are written.
struct Segment<'a> {
    runs: &'a Runs,
    columns: Vec<(&'a [u8], Cells<'a>, Speller<'a>)>,
    spans: std::slice::Iter<'a, Span>,
    repeats: std::slice::Iter<'a, u32>,
    /// The rest of the current span.
    elements: Range<usize>,
    /// The current element, how many more rows it fills, and where its text is in the output.
    element: Option<usize>,
    left: usize,
    spelled: Option<Range<usize>>,
}

impl<'a> Segment<'a> {
    fn new(runs: &'a Runs) -> Self {
        let (spans, repeats) = (runs.spans().iter(), runs.repeats().iter());
        Self {
            runs,
            columns: Vec::new(),
            spans,
            repeats,
            elements: 0..0,
            element: None,
            left: 0,
            spelled: None,
        }
    }

    #[inline]
    fn advance(&mut self) {
        self.spelled = None;
        if self.elements.is_empty() {
            match self.spans.next() {
                Some(Span::Elements(elements)) => self.elements = elements.clone(),
                Some(Span::Gap(rows)) => return (self.element, self.left) = (None, *rows),
                None => {}
            }
        }
        (self.element, self.left) =
            (self.elements.next(), self.repeats.next().map_or(1, |&rows| rows as usize));
    }
}

impl TextEncoder<'_> {
    #[inline]
    fn spell(&mut self, segment: &Segment<'_>) {
        // As a local, its length stays in a register.
        let mut out = std::mem::take(&mut self.out);
        let present =
            |cells: &Cells<'_>| segment.element.filter(|&element| !cells.is_null(element));
        if let Some(dialect) = self.sink.dialect {
            let plain = Plain { special: [b',', b';'], quoted: false };
            for (prefix, cells, speller) in &segment.columns {
                if let [delimiter] = prefix {
                    out.push(*delimiter);
                }
                if let Some(element) =
                    present(cells).filter(|&element| !cells.write(element, plain, &mut out))
                {
                    self.spell_any(dialect, &speller.cell(element), &mut out);
                }
            }
        } else {
            let plain = Plain { special: [b'\\'; 2], quoted: true };
            for (prefix, cells, speller) in &segment.columns {
                out.extend_from_slice(prefix);
                match present(cells) {
                    Some(element) if cells.write(element, plain, &mut out) => {}
                    Some(element) => speller.json(element, &mut out),
                    None => out.extend_from_slice(b"null"),
                }
            }
        }
        self.out = out;
    }

    #[inline(never)]
    fn spell_any(&mut self, dialect: Dialect, cell: &Cell<'_>, out: &mut Vec<u8>) {
        match *cell {
            Cell::Null => {}
            Cell::Text(text) => self.formulas |= dialect.text(text.as_bytes(), out),
            Cell::Bare(write, row) => write(row, out),
            Cell::Word(write, row) | Cell::Nested(write, row) => {
                self.scratch.clear();
                write(row, &mut self.scratch);
                dialect.text(&self.scratch, out);
            }
        }
    }

    fn flush(&mut self, emit: Emit<'_>) -> Result<()> {
        let bytes = self.out.len();
        if bytes == 0 { Ok(()) } else { emit(Part::Text(std::mem::take(&mut self.out)), bytes) }
    }
}

impl Encoder for TextEncoder<'_> {
    fn push(&mut self, rows: &Rows, _expected: u64, emit: Emit<'_>) -> Result<()> {
        let sink = self.sink;
        let mut segments: Vec<Segment<'_>> = Vec::new();
        for (((values, runs), field), prefix) in
            rows.columns().zip(sink.schema.fields()).zip(&sink.prefixes)
        {
            let mut segment = segments
                .pop_if(|last| std::ptr::eq(last.runs, runs))
                .unwrap_or_else(|| Segment::new(runs));
            segment.columns.push((prefix, Cells::new(values), Speller::new(field, values)?));
            segments.push(segment);
        }
        for _ in 0..rows.count() {
            if self.out.len() >= PART_BYTES {
                self.flush(emit)?;
                self.out.reserve(PART_BYTES + PART_BYTES / 8);
                for segment in &mut segments {
                    segment.spelled = None;
                }
            }
            for segment in &mut segments {
                if segment.left == 0 {
                    segment.advance();
                }
                segment.left -= 1;
                if let Some(spelled) = &segment.spelled {
                    self.out.extend_from_within(spelled.clone());
                } else {
                    let start = self.out.len();
                    self.spell(segment);
                    segment.spelled = Some(start..self.out.len());
                }
            }
            match sink.dialect {
                Some(_) => self.out.push(b'\n'),
                None => {
                    self.out.extend_from_slice(if segments.is_empty() { b"{}\n" } else { b"}\n" });
                }
            }
        }
        Ok(())
    }

    fn finish(&mut self, tally: &mut Tally, emit: Emit<'_>) -> Result<()> {
        tally.formulas |= self.formulas;
        self.flush(emit)
    }
}

pub(super) struct TextWriter {
    /// Held back until the first rows, so that a job that fails at once prints nothing.
    header: Vec<u8>,
    output: Output,
}

impl Writer for TextWriter {
    fn write(&mut self, part: Part) -> Result<()> {
        let Part::Text(text) = part else { return Err(foreign_part()) };
        for text in [std::mem::take(&mut self.header), text] {
            if self.output.is_terminal {
                self.output
                    .put(printable(&String::from_utf8_lossy(&text), &['\n', '\t']).as_bytes())?;
            } else {
                self.output.put(&text)?;
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.write(Part::Text(Vec::new()))
    }
}
