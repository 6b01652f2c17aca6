//! The sink of every format that writes one line for each row. Neighbouring columns of one level
//! are spelled once for each element, and the bytes are copied for its other rows.

mod cells;
pub(super) mod dialect;
mod file;
mod segment;

use arrow_schema::SchemaRef;
use flatrow::internal::Rows;

use self::cells::CellWriter;
use self::dialect::Dialect;
use self::file::LineWriter;
use self::segment::{Segment, Sheet};
use super::deflate::Deflated;
use super::sink::{Emit, Encoder, FileWriter, Hints, Part, Sink};
use crate::base::error::Result;
use crate::base::report::Tally;
use crate::base::settings::Compression;
use crate::storage::output::Output;

/// Text is handed on in parts of about this size, which the cache holds.
const PART_BYTES: usize = 256 << 10;

const GZIP_LEVEL: u32 = 4;

/// What a file of lines may be compressed with.
pub(super) const CODECS: &[Compression] = &[Compression::Gzip, Compression::Zstd];

pub(super) struct LineSink {
    pub schema: SchemaRef,
    /// How cells are quoted. `None` if they are JSON values, and each row is an object.
    pub dialect: Option<Dialect>,
    /// What stands before each column's value: a delimiter, or a key.
    pub prefixes: Vec<Vec<u8>>,
    /// What comes before the first row.
    pub header: Vec<u8>,
    /// Whether a column's name would run as a formula.
    pub formula_header: bool,
    pub compression: Option<Compression>,
}

impl Sink for LineSink {
    fn hints(&self) -> Hints {
        Hints { is_text: true, ..Hints::default() }
    }

    fn encoder(&self) -> Box<dyn Encoder + '_> {
        Box::new(LineEncoder {
            sink: self,
            out: Vec::new(),
            sheets: Vec::new(),
            formulas: self.formula_header,
            has_blank_line: false,
        })
    }

    fn file(&self, output: Output) -> Result<Box<dyn FileWriter>> {
        Ok(Box::new(LineWriter::new(self.header.clone(), self.compression, output)?))
    }
}

struct LineEncoder<'a> {
    sink: &'a LineSink,
    out: Vec<u8>,
    /// Memory for the segments of the next window.
    sheets: Vec<Sheet>,
    formulas: bool,
    has_blank_line: bool,
}

impl LineEncoder<'_> {
    fn flush(&mut self, emit: Emit<'_>) -> Result<()> {
        let (bytes, text) = (self.out.len(), std::mem::take(&mut self.out));
        match self.sink.compression {
            _ if bytes == 0 => Ok(()),
            Some(Compression::Gzip) => emit(Part::new(Deflated::of(&text, GZIP_LEVEL)?), bytes),
            _ => emit(Part::new(text), bytes),
        }
    }
}

impl Encoder for LineEncoder<'_> {
    fn push(&mut self, rows: &Rows, _expected: u64, emit: Emit<'_>) -> Result<()> {
        let sink = self.sink;
        let mut segments: Vec<Segment<'_>> = Vec::new();
        for (((values, runs), field), prefix) in
            rows.columns().zip(sink.schema.fields()).zip(&sink.prefixes)
        {
            let mut segment = segments
                .pop_if(|last| std::ptr::eq(last.runs, runs))
                .unwrap_or_else(|| Segment::new(runs, self.sheets.pop().unwrap_or_default()));
            segment.add(CellWriter::new(field, values, prefix, sink.dialect.as_ref())?);
            segments.push(segment);
        }
        let end: &[u8] = if segments.is_empty() { b"{}\n" } else { b"}\n" };
        let mut left = rows.count();
        while left > 0 {
            // As a local variable, the buffer keeps its length in a register.
            let mut out = std::mem::take(&mut self.out);
            segments.iter_mut().for_each(Segment::forget);
            while left > 0 && out.len() < PART_BYTES {
                let start = out.len();
                for segment in &mut segments {
                    segment.write(&mut out);
                }
                self.has_blank_line |= out.len() == start;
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
        tally.blank_lines |= self.has_blank_line && self.sink.schema.fields().len() == 1;
        self.flush(emit)
    }
}
