//! Jobs whose input or output is record batches in memory.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};
use flatrow::internal::{Rows, TablePlan, layout_of, windows};
use flatrow::{Notice, Plan};

use super::convert::{Conversion, Shaper};
use super::{Job, Summary};
use crate::Compression;
use crate::error::{Cause, Error, Result};
use crate::input::Input;
use crate::output::Output;
use crate::parallel::{Outbox, STACK_BYTES, guarded, lock, ordered, with_stack};
use crate::sink::{Part, Sink, preview};
use crate::source::report::Tally;
use crate::source::{Layout, Source};

/// A table in memory is worked on in slices of this many records.
const SLICE: usize = 4096;

/// About the bytes of a flat batch, without what its views and slices only keep alive.
pub(crate) fn bytes(batch: &RecordBatch) -> usize {
    Rows::of_batch(batch).map(|rows| rows.bytes()).sum()
}

/// Writes batches that are flat already. Their text may be views where the schema has plain text.
///
/// # Errors
/// Those of the batches, and of writing.
pub fn write_batches(
    job: &Job,
    schema: &SchemaRef,
    mut batches: impl Iterator<Item = Result<RecordBatch>> + Send,
    output: &Path,
) -> Result<Summary> {
    with_stack(|| {
        let sink = Sink::new(schema.clone(), job.format_of(output)?, &job.write)?;
        let output = Output::open(job, output)?;
        let mut writer = sink.writer(&output)?;
        let target = sink.morsel_weight(u64::MAX / 2, 1);
        let next = || {
            let (mut morsel, mut weight) = (Vec::new(), 0);
            while weight < target
                && let Some(batch) = batches.next().transpose()?
            {
                weight += (bytes(&batch) + (1 << 10)) as u64;
                morsel.push(batch);
            }
            Ok(Some(morsel).filter(|morsel| !morsel.is_empty()))
        };
        let total = Mutex::new(Tally::default());
        let work = |morsel: Vec<RecordBatch>, outbox: &Outbox<'_, '_, Part>| {
            let (mut encoder, mut emit) = (sink.encoder(), |part, bytes| outbox.send(part, bytes));
            let rows = morsel.iter().map(|batch| batch.num_rows() as u64).sum();
            let mut tally = Tally { records: rows, rows, ..Tally::default() };
            for batch in morsel {
                Rows::of_batch(&batch)
                    .try_for_each(|window| encoder.push(&window, rows, &mut emit))?;
            }
            encoder.finish(&mut tally, &mut emit).map(|()| lock(&total).add(tally))
        };
        ordered(job.thread_count(), &job.monitor, next, work, |part| writer.write(part))?;
        writer.finish()?;
        Output::commit_all(vec![output], &job.monitor)?;
        let tally = Tally { records: 1, ..std::mem::take(&mut *lock(&total)) };
        Ok(Summary {
            records: 0,
            tables: 0,
            columns: schema.fields().len(),
            ..Summary::new(&[], &tally, Vec::new())
        })
    })
}

/// The first rows as a table of at most `width` characters, and whether there are more.
///
/// # Errors
/// Those of the batches.
pub fn preview_batches(
    schema: &SchemaRef,
    mut batches: impl Iterator<Item = Result<RecordBatch>>,
    width: usize,
) -> Result<(String, bool)> {
    let (mut first, mut rows) = (Vec::new(), 0);
    while rows <= preview::ROWS
        && let Some(batch) = batches.next().transpose()?
    {
        rows += batch.num_rows();
        first.push(batch);
    }
    Ok((preview::draw(schema, &first, width)?, rows > preview::ROWS))
}

/// Flattens a table in memory on all threads. Gives the batches, in order, and the notices.
///
/// # Errors
/// If a record cannot be shaped as asked.
pub fn flatten_batches(
    job: &Job,
    plan: &Plan,
    batches: &[RecordBatch],
) -> Result<(Vec<RecordBatch>, Vec<Notice>)> {
    let (schema, layout) = (plan.schema(), layout_of(plan));
    // Without a list or a conversion there is nothing to share out.
    let is_light =
        layout.levels.len() == 1 && layout.columns.iter().all(|column| !column.converted);
    let records: usize = batches.iter().map(RecordBatch::num_rows).sum();
    let step =
        if is_light { usize::MAX } else { (records / (8 * job.thread_count())).clamp(256, SLICE) };
    let mut first = 0;
    let mut slices = batches.iter().flat_map(|batch| {
        (0..batch.num_rows())
            .step_by(step)
            .map(move |start| batch.slice(start, step.min(batch.num_rows() - start)))
    });
    let next = || {
        Ok(slices.next().map(|slice| {
            first += slice.num_rows() as u64;
            (first - slice.num_rows() as u64, slice)
        }))
    };
    let (nulled, mut flat) = (Mutex::new(flatrow::internal::Nulled::default()), Vec::new());
    let work = |(first, slice): (u64, RecordBatch), outbox: &Outbox<'_, '_, RecordBatch>| {
        let mut windows = windows(plan, &slice).map_err(|error| error.after(first))?;
        lock(&nulled).add(&windows.nulled);
        // All of it is kept, so waiting for a turn would save no memory.
        windows.try_for_each(|rows| outbox.send(rows.to_batch(&schema)?, 0))
    };
    let keep = |batch| {
        flat.push(batch);
        Ok(())
    };
    with_stack(|| ordered(job.thread_count(), &job.monitor, next, work, keep))?;
    Ok((flat, [plan.notices(), &lock(&nulled).notices(layout)].concat()))
}

/// Inputs with their schema settled, to be read as flat batches any number of times.
#[derive(Debug)]
pub struct Flattening {
    job: Job,
    inputs: Vec<Input>,
    source: Source,
    plan: Plan,
}

/// A table's name, schema and batches.
pub type Loaded = (String, SchemaRef, Vec<RecordBatch>);

impl Flattening {
    /// Lists the inputs and infers their schema.
    ///
    /// # Errors
    /// As [`Job::schema`].
    pub fn open(job: &Job, inputs: &[PathBuf]) -> Result<Self> {
        with_stack(|| {
            let inputs = job.inputs(inputs)?;
            let source = Source::infer(job, &inputs, Layout::OneTable)?;
            Ok(Self { job: job.clone(), plan: Shaper::flat(job, &source)?, inputs, source })
        })
    }

    /// The flat schema.
    #[must_use]
    pub fn schema(&self) -> SchemaRef {
        self.plan.schema()
    }

    fn run(
        &self,
        shaper: Shaper,
        schemas: Vec<SchemaRef>,
        mut take: impl FnMut(usize, RecordBatch) -> Result<()> + Send,
    ) -> Result<Summary> {
        let Self { job, inputs, source, .. } = self;
        let sinks =
            schemas.into_iter().map(|schema| Sink::Batches(schema, Compression::None)).collect();
        let (conversion, rejects) =
            (Conversion { job, source, shaper, sinks }, job.open_rejects(&[], inputs)?);
        let commit =
            |table, part| if let Part::Batch(batch) = part { take(table, batch) } else { Ok(()) };
        let tally =
            conversion.run(inputs, source.weight, job.thread_count(), rejects.clone(), commit)?;
        Output::commit_all(Vec::from_iter(rejects), &job.monitor)?;
        conversion.summary(inputs, &tally)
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
            let plan = TablePlan::new(&self.source.schema(), &self.source.options(&self.job))?;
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
    pub fn reader(self: Arc<Self>) -> FlatStream {
        let (sender, receiver) = sync_channel(2);
        FlatStream { flattening: self, sender: Some(sender), receiver, summary: None }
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
            let job = move || {
                let send =
                    |batch| sender.send(Message::Batch(batch)).map_err(|_| Cause::Cancelled.into());
                drop(sender.send(Message::End(guarded(|| flattening.for_each(send)))));
            };
            if let Err(source) = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(job) {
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
