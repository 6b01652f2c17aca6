//! The flat table as record batches, for the caller.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use flatrow::Plan;
use flatrow::internal::layout_of;

use super::Job;
use super::batch_reader::BatchReader;
use super::describe::Description;
use super::describe::stats::Stats;
use super::typed::Typed;
use crate::auto::choices::Goal;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::monitor::Monitor;
use crate::base::parallel::{with_stack, with_stack_briefly};
use crate::format::batch_sink::BatchSink;
use crate::pipeline::conversion::{Conversion, Shaper};
use crate::pipeline::inputs::Inputs;
use crate::pipeline::summary::Summary;

impl Job {
    /// The flat batches of some inputs, as a [`RecordBatchReader`](arrow_array::RecordBatchReader).
    /// It is short for [`open`](Self::open) and [`FlatTable::into_reader`].
    ///
    /// ```
    /// use flatrow_io::arrow_array::RecordBatchReader;
    /// use flatrow_io::{Inputs, Job};
    ///
    /// let folder = tempfile::tempdir()?;
    /// std::fs::write(folder.path().join("a.json"), r#"{"user": {"id": 7}, "tags": ["a", "b"]}"#)?;
    ///
    /// let mut batches = Job::default().batches(Inputs::paths([folder.path()]))?;
    ///
    /// assert_eq!(batches.schema().field(0).name(), "user_id");
    /// assert_eq!(batches.next().unwrap()?.num_rows(), 2);
    /// assert!(batches.next().is_none());
    /// assert_eq!(batches.summary().unwrap().records, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`open`](Self::open).
    pub fn batches(&self, inputs: Inputs) -> Result<BatchReader> {
        Ok(self.open(inputs)?.into_reader())
    }

    /// Finds the inputs and settles their flat table, but makes no row yet. JSON is read whole for
    /// that; of Parquet, only the footers.
    ///
    /// # Errors
    /// If a setting is wrong, or an input is bad or cannot be read.
    pub fn open(&self, inputs: Inputs) -> Result<FlatTable> {
        with_stack_briefly(|| {
            let typed = Typed::new(&self.context(), inputs, Goal::Flat)?;
            let plan = Plan::new(&typed.source.schema(), &typed.source.options(&typed.context))?;
            Ok(FlatTable { typed: Arc::new(typed), plan, monitor: self.monitor.clone() })
        })
    }
}

/// A flat table whose columns are settled, and whose rows are made when they are asked for.
///
/// A clone is cheap, and reads the inputs again.
///
/// ```
/// use flatrow_io::{Inputs, Job};
///
/// let table = Job::default().open(Inputs::bytes(r#"{"id": 7, "tags": ["a", "b"]}"#))?;
/// assert_eq!(table.schema().fields().len(), 2);
///
/// let (batches, summary) = table.clone().collect()?;
/// assert_eq!((batches[0].num_rows(), summary.rows), (2, 2));
/// assert_eq!(table.into_reader().next().transpose()?.as_ref(), batches.first());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct FlatTable {
    typed: Arc<Typed>,
    plan: Plan,
    monitor: Monitor,
}

impl FlatTable {
    /// The schema of every batch.
    #[must_use]
    pub fn schema(&self) -> SchemaRef {
        self.plan.schema()
    }

    /// The same table, watched and stopped through another monitor than its job's.
    #[must_use]
    pub fn with_monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// What the inputs hold, as [`Job::schema`] gives it.
    ///
    /// # Errors
    /// Only for a bug.
    pub fn describe(&self) -> Result<Description> {
        with_stack_briefly(|| Description::new(&self.typed, self.plan.clone()))
    }

    /// As [`describe`](Self::describe), with statistics, which take a pass over the inputs.
    ///
    /// # Errors
    /// If an input is bad or cannot be read.
    pub fn describe_with_stats(&self) -> Result<Description> {
        let (Typed { inputs, source, .. }, mut description) = (&*self.typed, self.describe()?);
        let stats = || Stats::of(&self.context(), source, inputs, layout_of(&self.plan));
        description.stats = Some(with_stack(stats)?);
        Ok(description)
    }

    /// The batches, made on the job's threads once the first is asked for, and only a little ahead
    /// of need.
    #[must_use]
    pub fn into_reader(self) -> BatchReader {
        BatchReader::new(self)
    }

    /// Calls `take` with each batch, in order, on one of the job's threads.
    ///
    /// # Errors
    /// As [`Job::flatten`], and those of `take`.
    pub fn for_each(self, take: impl FnMut(RecordBatch) -> Result<()> + Send) -> Result<Summary> {
        self.run(false, take)
    }

    /// All batches, in memory.
    ///
    /// # Errors
    /// As [`Job::flatten`].
    pub fn collect(self) -> Result<(Vec<RecordBatch>, Summary)> {
        let mut batches = Vec::new();
        let summary = self.run(true, |batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok((batches, summary))
    }

    fn context(&self) -> Context {
        Context { monitor: self.monitor.clone(), ..self.typed.context.clone() }
    }

    fn run(
        self,
        is_kept: bool,
        mut take: impl FnMut(RecordBatch) -> Result<()> + Send,
    ) -> Result<Summary> {
        with_stack(move || {
            let (context, sinks) =
                (self.context(), vec![BatchSink::without_files(self.schema(), is_kept)]);
            let mut conversion =
                Conversion::new(&context, &self.typed.source, Shaper::Flat(self.plan), sinks);
            conversion.is_repeated = Arc::strong_count(&self.typed) > 1;
            conversion.deliver_to_caller(&self.typed.inputs, |_, batch| take(batch))
        })
    }
}
