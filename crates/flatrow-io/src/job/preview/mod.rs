//! The first rows of the flat table, for a terminal.

pub(crate) mod table;

use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use self::table::{Preview, ROWS};
use super::Job;
use crate::auto::choices::Goal;
use crate::base::error::{Cause, ErrorKind, Result};
use crate::base::parallel::with_stack;
use crate::base::settings::OnError;
use crate::format::batch_sink::BatchSink;
use crate::pipeline::conversion::{Conversion, Shaper};
use crate::pipeline::delivery::Delivery;
use crate::pipeline::inputs::Inputs;
use crate::pipeline::summary::Summary;
use crate::scan::path_columns::Folders;
use crate::scan::source::Source;

/// Rows are counted to the end if the inputs weigh no more, and give no more values.
const CHEAP_WEIGHT: u64 = 64 << 20;
const CHEAP_VALUES: usize = 50_000_000;

impl Job {
    /// The first rows. The summary's counts are those of the whole input only if the preview has
    /// a total.
    ///
    /// # Errors
    /// As [`flatten`](Self::flatten).
    #[doc(hidden)]
    pub fn preview(&self, inputs: &[impl AsRef<Path>]) -> Result<(Preview, Summary)> {
        let inputs = Inputs::paths(inputs);
        with_stack(|| {
            let context = &self.context();
            let inputs = inputs.find(context)?;
            let rejects = context.open_rejects(&[], &inputs)?;
            let context = &*context.settled(&inputs, Goal::Flat)?;
            let source = &Source::infer(context, &inputs, Folders::AsColumns)?;
            let plan = Shaper::flat(context, source)?;
            let schema = plan.schema();
            let sinks = vec![BatchSink::without_files(schema.clone(), false)];
            let conversion = Conversion::new(context, source, Shaper::Flat(plan), sinks);
            let enough = match context.read.on_error {
                // Skipped records are all counted, so then the whole input is read.
                OnError::Skip => usize::MAX,
                _ if source.weight <= CHEAP_WEIGHT => {
                    (CHEAP_VALUES / schema.fields().len().max(1)).max(ROWS)
                }
                _ => ROWS,
            };
            let (mut batches, mut rows) = (Vec::new(), 0);
            let keep = |_, batch: RecordBatch| {
                let before = rows;
                rows += batch.num_rows();
                batches.extend((before < ROWS).then_some(batch));
                if rows > enough { Err(Cause::Cancelled.into()) } else { Ok(()) }
            };
            let mut delivery = Delivery::to_caller(keep, rejects);
            let tally = match conversion.run(&inputs, source.weight, context.threads, &mut delivery)
            {
                // Unless the job was cancelled, which committing finds out, there are enough rows.
                Err(error) if error.kind() == ErrorKind::Cancelled => None,
                tally => Some(tally?),
            };
            delivery.commit(&context.monitor)?;
            let (total, tally) =
                (tally.is_some().then_some(rows as u64), tally.unwrap_or_default());
            let mut summary = conversion.summary(&inputs, &tally)?;
            summary.notices.retain(|notice| {
                total.is_some() || notice.to_string() != crate::pipeline::summary::NO_RECORDS
            });
            Ok((Preview::new(&schema, &batches, total)?, summary))
        })
    }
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
    while rows <= ROWS
        && let Some(batch) = batches.next().transpose()?
    {
        rows += batch.num_rows();
        first.push(batch);
    }
    Preview::new(schema, &first, (rows <= ROWS).then_some(rows as u64))
}
