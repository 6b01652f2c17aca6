//! Gathers the rows of all sheets, and then writes them.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use arrow_ipc::reader::StreamReader;
use arrow_schema::SchemaRef;

use super::cells::{Style, letters, write_rows, write_text};
use super::columns::{Column, is_too_long};
use super::package::{self, LEVEL, MAIN, Package};
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;
use crate::base::parallel::{Outbox, ordered};
use crate::format::deflate::Deflated;
use crate::format::sink::{Part, Writer};
use crate::format::typed::values::Values;
use crate::storage::input::{Blob, read_range};
use crate::storage::local::spool::Spool;
use crate::storage::output::Output;

/// The number of Excel's last row.
const LAST_ROW: i64 = 1 << 20;

/// Some rows of a sheet.
pub(super) struct Stretch {
    pub rows: usize,
    pub columns: Vec<Column>,
    /// As an IPC stream.
    pub batch: Vec<u8>,
}

pub(super) struct Sheet {
    pub name: String,
    schema: SchemaRef,
    columns: Vec<Column>,
    /// The number of its last row so far. The header is row 1.
    last_row: i64,
    /// The number of each stretch's first row, and where it is in the temporary file.
    stretches: Vec<(i64, Range<u64>)>,
}

pub(super) struct Workbook {
    sheets: Vec<Sheet>,
    spool: Option<Spool>,
    output: Output,
    threads: usize,
    monitor: Monitor,
}

impl Sheet {
    pub(super) fn new(name: String, schema: SchemaRef) -> Self {
        Self {
            name,
            columns: vec![Column::default(); schema.fields().len()],
            schema,
            last_row: 1,
            stretches: Vec::new(),
        }
    }

    /// The letters and the number of its last cell, if it has any.
    pub(super) fn corner(&self) -> Option<(String, i64)> {
        Some((letters(self.columns.len().checked_sub(1)?), self.last_row))
    }

    /// All up to the end of the header.
    fn start(&self) -> Result<Vec<u8>> {
        let Some((letter, row)) = self.corner() else {
            return Ok(format!("{}<worksheet {MAIN}><sheetData>", package::DECLARATION).into());
        };
        let mut xml = Vec::from(format!(
            "{}<worksheet {MAIN}><dimension ref=\"A1:{letter}{row}\"/><sheetViews><sheetView workbookViewId=\"0\">\
             <pane ySplit=\"1\" topLeftCell=\"A2\" activePane=\"bottomLeft\" state=\"frozen\"/></sheetView></sheetViews><cols>",
            package::DECLARATION
        ));
        for (number, (field, column)) in (1..).zip(self.schema.fields().iter().zip(&self.columns)) {
            // A filter's button takes some room.
            let width = (field.name().chars().count() + 4).max(column.width + 2).clamp(9, 60);
            drop(write!(
                xml,
                r#"<col min="{number}" max="{number}" width="{width}" customWidth="1"/>"#
            ));
        }
        xml.extend_from_slice(br#"</cols><sheetData><row r="1">"#);
        for (position, field) in self.schema.fields().iter().enumerate() {
            if is_too_long(field.name()) {
                return Err(Error::data(
                    "a column's name has over 32,767 characters, Excel's limit; use --safe-names",
                ));
            }
            drop(write!(xml, r#"<c r="{}1""#, letters(position)));
            write_text(field.name(), Some(Style::Header), &mut xml);
        }
        xml.extend_from_slice(b"</row>");
        Ok(xml)
    }

    fn end(&self) -> Vec<u8> {
        let filter =
            self.corner().map(|(letter, row)| format!(r#"<autoFilter ref="A1:{letter}{row}"/>"#));
        format!("</sheetData>{}</worksheet>", filter.unwrap_or_default()).into()
    }
}

impl Workbook {
    pub(super) fn new(
        sheets: Vec<Sheet>,
        output: Output,
        threads: usize,
        monitor: Monitor,
    ) -> Self {
        Self { sheets, spool: None, output, threads, monitor }
    }

    fn write_sheet(
        &self,
        sheet: &Sheet,
        spool: &Arc<dyn Blob>,
        put: &mut (dyn FnMut(Deflated) -> Result<()> + Send),
    ) -> Result<()> {
        put(Deflated::of(&sheet.start()?, LEVEL)?)?;
        let work = |(first, bytes): &(i64, Range<u64>), outbox: &Outbox<'_, '_, Deflated>| {
            let len = usize::try_from(bytes.end - bytes.start).unwrap_or(usize::MAX);
            let (stored, mut xml) = (
                read_range(spool, bytes.start, len).map_err(Spool::fault)?,
                Vec::with_capacity(4 * len),
            );
            for batch in StreamReader::try_new(&stored[..], None)? {
                let batch = batch?;
                write_rows(
                    &Values::of_batch(&batch)?,
                    &sheet.columns,
                    (*first, batch.num_rows()),
                    &mut xml,
                );
            }
            let deflated = Deflated::of(&xml, LEVEL)?;
            let size = deflated.bytes.len();
            outbox.send(deflated, size)
        };
        let mut stretches = sheet.stretches.iter();
        ordered(self.threads, &self.monitor, || Ok(stretches.next()), work, &mut *put)?;
        put(Deflated::of(&sheet.end(), LEVEL)?)
    }
}

impl Writer for Workbook {
    fn write(&mut self, table: usize, part: Part) -> Result<()> {
        let (Stretch { rows, columns, batch }, sheet) =
            (part.into_inner()?, &mut self.sheets[table]);
        let first = sheet.last_row + 1;
        sheet.last_row += i64::try_from(rows).unwrap_or(LAST_ROW);
        if sheet.last_row > LAST_ROW {
            let cause = format!(
                "the sheet {} would pass 1,048,576 rows with its header, Excel's limit; write .sqlite, .csv or .parquet",
                sheet.name
            );
            return Err(Error::input(&self.output.name, cause));
        }
        let spool = match &mut self.spool {
            Some(spool) => spool,
            none => none.insert(Spool::new()?),
        };
        let start = spool.written().size();
        spool.append(&batch)?;
        sheet.stretches.push((first, start..spool.written().size()));
        sheet.columns.iter_mut().zip(columns).for_each(|(all, column)| all.add(column));
        Ok(())
    }

    fn prepare(&mut self) -> Result<()> {
        let spool: Arc<dyn Blob> = self.spool.take().map_or_else(Spool::new, Ok)?.finish();
        let mut package = Package::new(self.output.clone(), &self.sheets)?;
        for (position, sheet) in self.sheets.iter().enumerate() {
            package
                .add(&package::sheet_path(position), |put| self.write_sheet(sheet, &spool, put))?;
        }
        package.finish()?;
        self.output.sync()
    }

    fn commit(&mut self) -> Result<()> {
        self.output.commit()
    }
}
