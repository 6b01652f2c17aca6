//! Jobs whose output is record batches for the caller.

use std::ffi::OsStr;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, SchemaRef};
use flatrow::Plan;
use flatrow::internal::{TablePlan, layout_of};

use super::describe::stats::Stats;
use super::raw::RawFile;
use super::{Description, Job};
use crate::auto::choices::Goal;
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::base::monitor::Monitor;
use crate::base::parallel::{STACK_BYTES, guarded, with_stack};
use crate::format::batch_sink::BatchSink;
use crate::pipeline::conversion::{Conversion, Shaper};
use crate::pipeline::delivery::Delivery;
use crate::pipeline::summary::Summary;
use crate::scan::path_columns::Folders;
use crate::scan::source::Source;
use crate::storage::input::Input;
use crate::storage::local::spool::{Spool, spool};
use crate::storage::memory;
use crate::table::list;

/// A copy of batches stays in memory up to about this many bytes.
const IN_MEMORY: usize = 64 << 20;

/// What a job reads.
#[derive(Debug)]
pub enum Inputs {
    /// Paths, globs or URLs.
    Named(Vec<PathBuf>),
    /// The bytes of a file.
    Bytes(Vec<u8>),
    /// A copy of a stream; see [`spool`](Self::spool).
    Spooled(RawFile),
}

impl Inputs {
    /// A copy of a stream in a temporary file, which can be read more than once.
    ///
    /// # Errors
    /// Those of the stream, and of the temporary file.
    pub fn spool(name: &str, stream: impl Read) -> Result<Self> {
        let spool = spool(name, stream, &Monitor::default())?;
        let file_name = Path::new(name).file_name().and_then(OsStr::to_str).unwrap_or("data");
        Ok(Self::Spooled(RawFile(spool.into_input(name, file_name, None))))
    }

    /// Checks the settings, then finds the inputs.
    pub(crate) fn find(self, context: &Context) -> Result<Vec<Input>> {
        context.check()?;
        match self {
            Self::Named(paths) => list(context, &paths),
            Self::Bytes(bytes) => Ok(vec![memory::input(bytes)]),
            Self::Spooled(file) => Ok(vec![file.0]),
        }
    }

    /// A copy of some batches, which can be read more than once.
    ///
    /// # Errors
    /// Those of the reader.
    pub fn arrow(reader: impl RecordBatchReader, monitor: &Monitor) -> Result<Self> {
        let mut writer = StreamWriter::try_new(Vec::new(), &reader.schema())?;
        // The copy moves to a temporary file once it is large, so that memory stays bounded.
        let mut spool = None;
        for batch in reader {
            monitor.check()?;
            if writer.get_ref().len() >= IN_MEMORY {
                let spool = match &mut spool {
                    Some(spool) => spool,
                    none => none.insert(Spool::new()?),
                };
                spool.append(&std::mem::take(writer.get_mut()))?;
            }
            writer.write(&batch?)?;
        }
        let rest = writer.into_inner()?;
        let Some(mut spool) = spool else { return Ok(Self::Bytes(rest)) };
        spool.append(&rest)?;
        Ok(Self::Spooled(RawFile(spool.into_input("data", "data", None))))
    }
}

/// Inputs with their schema settled, to be read as flat batches any number of times.
#[derive(Debug, Clone)]
pub struct Flattening {
    context: Context,
    inputs: Vec<Input>,
    source: Source,
    plan: Plan,
}

/// A table's name, schema and batches.
pub type Loaded = (String, SchemaRef, Vec<RecordBatch>);

impl Flattening {
    /// Lists the inputs and infers their schema. `goal` is what `auto` chooses for.
    ///
    /// # Errors
    /// As [`Job::schema`].
    pub fn open(job: &Job, inputs: Inputs, goal: Goal) -> Result<Self> {
        let context = &job.context();
        with_stack(|| {
            let inputs = inputs.find(context)?;
            let context = &*context.settled(&inputs, goal)?;
            let source = Source::infer(context, &inputs, Folders::AsColumns)?;
            let plan = Plan::new(&source.schema(), &source.options(context))?;
            Ok(Self { context: context.clone(), plan, inputs, source })
        })
    }

    /// The flat schema.
    #[must_use]
    pub fn schema(&self) -> SchemaRef {
        self.plan.schema()
    }

    /// What the inputs hold.
    ///
    /// # Errors
    /// Only for a bug.
    pub fn describe(&self) -> Result<Description> {
        Description::of_source(&self.context, &self.inputs, &self.source, self.plan.clone())
    }

    /// The same with statistics, which take a pass over the inputs.
    ///
    /// # Errors
    /// If an input is bad or cannot be read.
    pub fn describe_with_stats(&self) -> Result<Description> {
        let mut description = self.describe()?;
        description.stats =
            Some(Stats::of(&self.context, &self.source, &self.inputs, layout_of(&self.plan))?);
        Ok(description)
    }

    fn run(
        &self,
        shaper: Shaper,
        schemas: Vec<SchemaRef>,
        take: impl FnMut(usize, RecordBatch) -> Result<()> + Send,
    ) -> Result<Summary> {
        let Self { context, inputs, source, .. } = self;
        let sinks = schemas.into_iter().map(BatchSink::without_files).collect();
        let delivery = Delivery::to_caller(take, context.open_rejects(&[], inputs)?);
        Conversion { context, source, shaper, sinks }.deliver(inputs, delivery)
    }

    /// Calls `take` with each flat batch, in order.
    ///
    /// # Errors
    /// As [`Job::flatten`], and those of `take`.
    pub fn for_each(
        &self,
        mut take: impl FnMut(RecordBatch) -> Result<()> + Send,
    ) -> Result<Summary> {
        with_stack(|| {
            self.run(Shaper::Flat(self.plan.clone()), vec![self.schema()], |_, batch| take(batch))
        })
    }

    /// The linked tables, in memory.
    ///
    /// # Errors
    /// As [`Job::tables`].
    pub fn tables(&self) -> Result<(Vec<Loaded>, Summary)> {
        with_stack(|| {
            let plan = TablePlan::new(&self.source.schema(), &self.source.options(&self.context))?;
            let mut tables: Vec<Loaded> = plan
                .tables
                .iter()
                .map(|table| (table.name().to_owned(), table.schema(), Vec::new()))
                .collect();
            let schemas = plan.tables.iter().map(flatrow::Table::schema).collect();
            let summary = self.run(Shaper::Linked(Box::new(plan)), schemas, |table, batch| {
                tables[table].2.push(batch);
                Ok(())
            })?;
            Ok((tables, summary))
        })
    }

    /// The flat batches, made by other threads once the first is asked for.
    #[must_use]
    pub fn reader(&self, monitor: &Monitor) -> FlatStream {
        let mut flattening = self.clone();
        flattening.context.monitor = monitor.clone();
        let (sender, receiver) = sync_channel(2);
        FlatStream {
            flattening: Arc::new(flattening),
            sender: Some(sender),
            receiver,
            summary: None,
        }
    }
}

enum Message {
    Batch(RecordBatch),
    End(Result<Summary>),
}

/// See [`Flattening::reader`]. Dropping it stops the job.
#[derive(Debug)]
pub struct FlatStream {
    flattening: Arc<Flattening>,
    /// Until the job starts.
    sender: Option<SyncSender<Message>>,
    receiver: Receiver<Message>,
    /// Set at the end.
    pub summary: Option<Summary>,
}

impl Iterator for FlatStream {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(sender) = self.sender.take() {
            let flattening = self.flattening.clone();
            let context = move || {
                let send =
                    |batch| sender.send(Message::Batch(batch)).map_err(|_| Cause::Cancelled.into());
                drop(sender.send(Message::End(guarded(|| flattening.for_each(send)))));
            };
            if let Err(source) = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(context)
            {
                return Some(Err(Error::io("start", "a thread", source).into()));
            }
        }
        match self.receiver.recv().ok()? {
            Message::Batch(batch) => Some(Ok(batch)),
            Message::End(end) => {
                end.map(|summary| self.summary = Some(summary)).err().map(|error| Err(error.into()))
            }
        }
    }
}

impl RecordBatchReader for FlatStream {
    fn schema(&self) -> SchemaRef {
        self.flattening.schema()
    }
}
