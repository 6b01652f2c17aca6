//! CSV, TSV and NDJSON. Neighbouring columns of one level are spelled once for each element, and
//! the bytes are copied for its other rows.

mod cells;
mod dialect;
mod segment;

use arrow_schema::SchemaRef;
use flatrow::internal::{Rows, write_json_string};

use self::cells::CellWriter;
use self::dialect::Dialect;
use self::segment::{Segment, Sheet};
use super::sink::{Emit, Encoder, Part, Writer, foreign_part};
use crate::base::error::Result;
use crate::base::report::Tally;
use crate::base::settings::Format;
use crate::base::terminal::printable;
use crate::storage::output::Output;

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
            sheets: Vec::new(),
            formulas: self.formula_header,
        }
    }

    pub(super) fn writer(&self, output: Output) -> TextWriter {
        TextWriter { header: self.header.clone(), output }
    }
}

pub(super) struct TextEncoder<'a> {
    sink: &'a TextSink,
    out: Vec<u8>,
    /// Memory for the segments of the next window.
    sheets: Vec<Sheet>,
    formulas: bool,
}

impl TextEncoder<'_> {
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
                .unwrap_or_else(|| Segment::new(runs, self.sheets.pop().unwrap_or_default()));
            segment.add(CellWriter::new(field, values, prefix, sink.dialect)?);
            segments.push(segment);
        }
        let end: &[u8] = if segments.is_empty() { b"{}\n" } else { b"}\n" };
        let mut left = rows.count();
        while left > 0 {
            // As a local, its length stays in a register.
            let mut out = std::mem::take(&mut self.out);
            segments.iter_mut().for_each(Segment::forget);
            while left > 0 && out.len() < PART_BYTES {
                for segment in &mut segments {
                    segment.write(&mut out);
                }
                match sink.dialect {
                    Some(_) => out.push(b'\n'),
                    None => out.extend_from_slice(end),
                }
                left -= 1;
            }
            self.out = out;
            if self.out.len() >= PART_BYTES {
                self.flush(emit)?;
                self.out.reserve(PART_BYTES + PART_BYTES / 8);
            }
        }
        for segment in segments.into_iter().rev() {
            self.formulas |= segment.sheet.formulas;
            self.sheets.push(segment.sheet);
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
