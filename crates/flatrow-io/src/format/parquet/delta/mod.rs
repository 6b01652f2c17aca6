//! The data files of a Delta table: Parquet in Delta's types, with statistics for its log.

mod statistics;
mod types;

use arrow_schema::{Fields, Schema, SchemaRef};
use flatrow::internal::Rows;
use flatrow::{Notice, Path};

use super::write::file::ParquetWriter;
use super::write::{PARQUET, ParquetSink};
use crate::base::error::Result;
use crate::base::report::Tally;
use crate::base::settings::{Compression, Format, WriteOptions};
use crate::format::sink::{Copyable, Emit, Encoder, FileWriter, Hints, OutputFormat, Part, Sink};
use crate::storage::output::Output;
use crate::storage::unpacked::Unpacked;

pub(crate) const DELTA: OutputFormat = OutputFormat {
    format: Format::Delta,
    extensions: &["delta"],
    stored: types::stored,
    sink: DeltaSink::boxed,
    ..PARQUET
};

struct DeltaSink {
    parquet: ParquetSink,
    /// The columns, in the types that they arrive in.
    given: SchemaRef,
    /// The positions of those that are stored in another.
    converted: Vec<usize>,
}

impl DeltaSink {
    fn boxed(given: SchemaRef, options: &WriteOptions) -> Result<Box<dyn Sink>> {
        types::check_names(given.fields())?;
        let stored: Fields = given.fields().iter().map(|field| types::stored(field)).collect();
        let differs = |at: &usize| given.field(*at).data_type() != stored[*at].data_type();
        let converted = (0..stored.len()).filter(differs).collect();
        let compression = options.compression.unwrap_or(Compression::Snappy);
        let parquet = ParquetSink::new(&Schema::new(stored), compression)?;
        Ok(Box::new(Self { parquet, given, converted }))
    }
}

impl Sink for DeltaSink {
    fn hints(&self) -> Hints {
        Hints { takes_late_columns: false, ..self.parquet.hints() }
    }

    fn notice(&self) -> Option<Notice> {
        types::notice_of(self.given.fields())
    }

    fn encoder(&self) -> Box<dyn Encoder + '_> {
        Box::new(DeltaEncoder { sink: self, parquet: self.parquet.encoder() })
    }

    fn copyable(&self, input: &Unpacked<'_>, paths: &[&Path]) -> Option<Copyable> {
        self.parquet.copyable(input, paths)
    }

    fn file(&self, output: Output) -> Result<Box<dyn FileWriter>> {
        let mut parquet = ParquetWriter::new(output, &self.parquet)?;
        // Readers go by the table's schema, and some refuse a file that hints at other types.
        parquet.has_hint = false;
        Ok(Box::new(DeltaWriter { parquet, fields: self.parquet.fields.clone(), statistics: None }))
    }
}

struct DeltaEncoder<'a> {
    sink: &'a DeltaSink,
    parquet: Box<dyn Encoder + 'a>,
}

impl Encoder for DeltaEncoder<'_> {
    fn push(&mut self, rows: &Rows, expected: u64, emit: Emit<'_>) -> Result<()> {
        let DeltaSink { parquet, converted, .. } = self.sink;
        if converted.is_empty() {
            return self.parquet.push(rows, expected, emit);
        }
        let (columns, mut stored) = (rows.columns().collect::<Vec<_>>(), rows.clone());
        for &column in converted {
            let ((values, runs), field) = (columns[column], &parquet.fields[column]);
            let convert = |values| types::converted(values, field, field.name());
            match convert(values) {
                Ok(values) => stored.set_values(column, values),
                // A value that no row shows is no fault.
                Err(_) => stored.set_expanded(column, convert(&runs.gather(values)?)?),
            }
        }
        self.parquet.push(&stored, expected, emit)
    }

    fn finish(&mut self, tally: &mut Tally, emit: Emit<'_>) -> Result<()> {
        self.parquet.finish(tally, emit)
    }
}

struct DeltaWriter {
    parquet: ParquetWriter,
    fields: Fields,
    statistics: Option<String>,
}

impl FileWriter for DeltaWriter {
    fn write(&mut self, part: Part) -> Result<()> {
        self.parquet.write(part)
    }

    fn statistics(&self) -> Option<String> {
        self.statistics.clone()
    }

    fn finish(&mut self) -> Result<()> {
        self.statistics = statistics::of(&self.fields, &self.parquet.groups);
        self.parquet.finish()
    }
}
