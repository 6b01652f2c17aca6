//! The one way to write and commit: tables and skipped records appear together, or not at all.

use arrow_array::RecordBatch;
use arrow_schema::Schema;

use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;
use crate::format::sink::{FileWriter, Part, Sink, Writer};
use crate::storage::output::Output;

/// Where a conversion's results go. Dropping it leaves no file behind.
pub(crate) struct Delivery<'a> {
    writer: Box<dyn Writer + 'a>,
    /// The file for the skipped records, if they are kept.
    pub rejects: Option<Output>,
}

impl<'a> Delivery<'a> {
    /// Each table into a file of its own.
    pub(crate) fn to_files(
        sinks: &[Box<dyn Sink>],
        outputs: Vec<Output>,
        rejects: Option<Output>,
    ) -> Result<Self> {
        let start = |(sink, output): (&dyn Sink, Output)| {
            if output.is_terminal && !sink.hints().is_text {
                return Err(Error::usage(
                    "a terminal cannot show this format; write a file with -o, or use a pipe",
                ));
            }
            Ok((sink.file(output.clone())?, output))
        };
        let files = sinks.iter().map(Box::as_ref).zip(outputs).map(start).collect::<Result<_>>()?;
        Ok(Self { writer: Box::new(Files(files)), rejects })
    }

    /// All tables into one workbook or database.
    pub(crate) fn to_writer(writer: Box<dyn Writer>, rejects: Option<Output>) -> Self {
        Self { writer, rejects }
    }

    /// Each batch of a [`BatchSink`](crate::format::batch_sink::BatchSink) to `take`, with the
    /// number of its table.
    pub(crate) fn to_caller(
        take: impl FnMut(usize, RecordBatch) -> Result<()> + Send + 'a,
        rejects: Option<Output>,
    ) -> Self {
        Self { writer: Box::new(Caller(take)), rejects }
    }

    pub(crate) fn write(&mut self, table: usize, part: Part) -> Result<()> {
        self.writer.write(table, part)
    }

    pub(super) fn widen(&mut self, table: usize, schema: &Schema) -> Result<()> {
        self.writer.widen(table, schema)
    }

    /// Takes one line of the rejects file.
    pub(super) fn reject(&mut self, line: &[u8]) -> Result<()> {
        self.rejects.as_mut().map_or(Ok(()), |rejects| rejects.put(line))
    }

    /// Makes everything visible or, as far as the system allows, nothing.
    pub(crate) fn commit(self, monitor: &Monitor) -> Result<()> {
        self.commit_after(monitor, |_| Ok(()))
    }

    /// Commits, after a last step that runs when the tables are complete but still invisible.
    pub(crate) fn commit_after(
        mut self,
        monitor: &Monitor,
        last_step: impl FnOnce(&dyn Writer) -> Result<()>,
    ) -> Result<()> {
        self.writer.prepare()?;
        self.rejects.iter_mut().try_for_each(Output::sync)?;
        monitor.check()?;
        self.rejects.iter().try_for_each(Output::commit)?;
        last_step(&*self.writer)?;
        self.writer.commit()
    }
}

struct Files(Vec<(Box<dyn FileWriter>, Output)>);

impl Writer for Files {
    fn write(&mut self, table: usize, part: Part) -> Result<()> {
        self.0[table].0.write(part)
    }

    fn widen(&mut self, table: usize, schema: &Schema) -> Result<()> {
        self.0[table].0.widen(schema)
    }

    fn statistics(&self, table: usize) -> Option<String> {
        self.0[table].0.statistics()
    }

    fn prepare(&mut self) -> Result<()> {
        self.0.iter_mut().try_for_each(|(file, _)| file.finish())?;
        self.0.iter_mut().try_for_each(|(_, output)| output.sync())
    }

    fn commit(&mut self) -> Result<()> {
        self.0.iter().try_for_each(|(_, output)| output.commit())
    }
}

struct Caller<F>(F);

impl<F: FnMut(usize, RecordBatch) -> Result<()> + Send> Writer for Caller<F> {
    fn write(&mut self, table: usize, part: Part) -> Result<()> {
        self.0(table, part.into_inner()?)
    }
}
