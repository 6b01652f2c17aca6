//! Jobs whose input is record batches in memory.

use std::path::Path;
use std::sync::Mutex;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use flatrow::internal::{Rows, layout_of, windows};
use flatrow::{Notice, Plan};

use super::Job;
use super::preview::table::{self, Preview};
use crate::base::error::Result;
use crate::base::parallel::{Outbox, lock, ordered, with_stack};
use crate::base::report::Tally;
use crate::format::sink::Part;
use crate::pipeline::conversion::row_group_weight;
use crate::pipeline::delivery::Delivery;
use crate::pipeline::summary::Summary;
use crate::storage::output::Output;

/// A table in memory is worked on in slices of at most this many records.
const SLICE: usize = 32 * 1024;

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
    let context = &job.context();
    with_stack(|| {
        let sink = (context.format_of(output)?.sink)(schema.clone(), &context.write)?;
        let mut delivery = Delivery::to_files(
            std::slice::from_ref(&sink),
            vec![Output::open(context, output)?],
            None,
        )?;
        let target =
            if sink.hints().has_row_groups { row_group_weight(u64::MAX / 2, 1) } else { 256 << 10 };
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
        ordered(context.threads, &context.monitor, next, work, |part| delivery.write(0, part))?;
        delivery.commit(&context.monitor)?;
        let tally = Tally { records: 1, ..std::mem::take(&mut *lock(&total)) };
        Ok(Summary {
            records: 0,
            tables: 0,
            columns: schema.fields().len(),
            ..Summary::new(&[], &tally, Vec::new())
        })
    })
}

/// The first rows, for a terminal.
///
/// # Errors
/// Those of the batches.
pub fn preview_batches(
    schema: &SchemaRef,
    mut batches: impl Iterator<Item = Result<RecordBatch>>,
) -> Result<Preview> {
    let (mut first, mut rows) = (Vec::new(), 0);
    while rows <= table::ROWS
        && let Some(batch) = batches.next().transpose()?
    {
        rows += batch.num_rows();
        first.push(batch);
    }
    Preview::new(schema, &first, (rows <= table::ROWS).then_some(rows as u64))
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
    let context = &job.context();
    let (schema, layout) = (plan.schema(), layout_of(plan));
    // Without a list or a conversion there is nothing to share out.
    let is_light = layout.levels.len() == 1
        && layout.reshaping.is_empty()
        && layout.columns.iter().all(|column| !column.converted);
    let records: usize = batches.iter().map(RecordBatch::num_rows).sum();
    let step =
        if is_light { usize::MAX } else { (records / (8 * context.threads)).clamp(256, SLICE) };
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
    let (counts, mut flat) = (Mutex::new(flatrow::internal::Counts::default()), Vec::new());
    let work = |(first, slice): (u64, RecordBatch), outbox: &Outbox<'_, '_, RecordBatch>| {
        let mut windows = windows(plan, &slice).map_err(|error| error.after(first))?;
        lock(&counts).add(&windows.counts);
        // All of it is kept, so waiting for a turn would save no memory.
        windows.try_for_each(|rows| outbox.send(rows.to_batch(&schema)?, 0))
    };
    let keep = |batch| {
        flat.push(batch);
        Ok(())
    };
    with_stack(|| ordered(context.threads, &context.monitor, next, work, keep))?;
    Ok((flat, [plan.notices(), &lock(&counts).notices(layout)].concat()))
}
