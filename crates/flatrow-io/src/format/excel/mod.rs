//! Excel workbooks.
//!
//! One value can make its whole column text, so rows wait in a temporary file while the [`columns`] are
//! sized up. Then every thread spells and compresses [`cells`], which go into the [`package`] in order.

mod cells;
mod columns;
mod package;
mod workbook;

use std::path::Path;

use arrow_ipc::writer::StreamWriter;
use arrow_schema::{Field, SchemaRef};
use flatrow::Notice;
use flatrow::internal::{Rows, notice};

use self::cells::starts_escape;
use self::columns::Column;
use self::workbook::{Sheet, Stretch, Workbook};
use super::ipc::write::without_dictionaries;
use super::sink::{Emit, Encoder, FileWriter, Hints, OutputFormat, Part, Sink, Started, Table};
use super::typed::OneTable;
use super::typed::names::Rules;
use super::typed::values::Values;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;
use crate::base::report::Tally;
use crate::base::settings::Format;
use crate::storage::output::Output;

const MOST_COLUMNS: usize = 16_384;

/// A stretch has about this many cells.
const STRETCH_CELLS: usize = 32 << 10;

pub(super) const XLSX: OutputFormat = OutputFormat {
    format: Format::Xlsx,
    extensions: &["xlsx"],
    codecs: &[],
    flags: &["table"],
    keeps_types: false,
    stored: Field::clone,
    sink: |schema, options| Ok(Box::new(sinks(&[Table::flat(schema, options)])?.remove(0))),
    together: Some(together),
};

const SHEET_NAMES: Rules = Rules {
    cleaned: |name| {
        let name = name
            .replace(|it: char| it.is_control() || "[]:*?/\\\u{FFFE}\u{FFFF}".contains(it), "_");
        let is_escaped = name.match_indices("_x").any(|(at, _)| starts_escape(&name[at..]));
        let name = if is_escaped { name.replace("_x", "-x") } else { name };
        match name.trim_matches('\'') {
            kept if kept.is_empty() || kept.eq_ignore_ascii_case("history") => format!("{kept}_"),
            kept => kept.to_owned(),
        }
    },
    fits: |name| name.encode_utf16().count() <= 31,
};

fn together(context: &Context, tables: &[Table], address: &Path) -> Result<Started> {
    let sinks = sinks(tables)?;
    let sheets = sinks.iter().map(SheetSink::sheet).collect();
    let workbook = Workbook::new(
        sheets,
        Output::open(context, address)?,
        context.threads,
        context.monitor.clone(),
    );
    Ok((
        sinks.into_iter().map(|sink| Box::new(sink) as Box<dyn Sink>).collect(),
        Box::new(workbook),
    ))
}

fn sinks(tables: &[Table]) -> Result<Vec<SheetSink>> {
    let (names, remarks) = SHEET_NAMES.fitted(tables.iter().map(|table| &table.name));
    let sink = |((table, name), remark): ((&Table, String), _)| {
        let count = table.schema.fields().len();
        if count > MOST_COLUMNS {
            return Err(Error::data(format!(
                "the sheet {name} would have {count} columns, and Excel holds 16,384; narrow it with --select, or write Parquet"
            )));
        }
        Ok(SheetSink { name, remark, schema: without_dictionaries(&table.schema) })
    };
    tables.iter().zip(names).zip(remarks).map(sink).collect()
}

struct SheetSink {
    name: String,
    /// How its name was changed.
    remark: Option<String>,
    schema: SchemaRef,
}

impl SheetSink {
    fn sheet(&self) -> Sheet {
        Sheet::new(self.name.clone(), self.schema.clone())
    }
}

impl Sink for SheetSink {
    fn hints(&self) -> Hints {
        Hints::default()
    }

    fn notice(&self) -> Option<Notice> {
        self.remark
            .as_ref()
            .map(|remark| notice(format!("a name does not fit Excel, so the sheet {remark}")))
    }

    fn table_name(&self) -> Option<&str> {
        Some(&self.name)
    }

    fn encoder(&self) -> Box<dyn Encoder + '_> {
        Box::new(SheetEncoder { sink: self, tally: Tally::default() })
    }

    fn file(&self, output: Output) -> Result<Box<dyn FileWriter>> {
        Ok(Box::new(OneTable(Workbook::new(vec![self.sheet()], output, 1, Monitor::default()))))
    }
}

struct SheetEncoder<'a> {
    sink: &'a SheetSink,
    tally: Tally,
}

impl Encoder for SheetEncoder<'_> {
    fn push(&mut self, rows: &Rows, _expected: u64, emit: Emit<'_>) -> Result<()> {
        let SheetSink { name, schema, .. } = self.sink;
        let (all, step) =
            (rows.to_batch(schema)?, (STRETCH_CELLS / schema.fields().len().max(1)).max(64));
        for start in (0..all.num_rows()).step_by(step) {
            let batch = all.slice(start, step.min(all.num_rows() - start));
            let mut columns = Vec::new();
            for (field, values) in schema.fields().iter().zip(Values::of_batch(&batch)?) {
                let column = Column::of(&values, batch.num_rows()).map_err(|cause| {
                    Error::data(format!("in the sheet {name}, {} {cause}", field.name()))
                })?;
                if let Some(saying) = column.saying(values.kind) {
                    self.tally.note_stored(saying, field.name());
                }
                columns.push(column);
            }
            let mut writer = StreamWriter::try_new(Vec::new(), schema)?;
            writer.write(&batch)?;
            let stretch = Stretch { rows: batch.num_rows(), columns, batch: writer.into_inner()? };
            let bytes = stretch.batch.len();
            emit(Part::new(stretch), bytes)?;
        }
        Ok(())
    }

    fn finish(&mut self, tally: &mut Tally, _emit: Emit<'_>) -> Result<()> {
        tally.add(std::mem::take(&mut self.tally));
        Ok(())
    }
}
