//! The result of a query, as it streams.

use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, RecordBatch, RecordBatchIterator, RecordBatchOptions, RecordBatchReader,
};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::arrow::error::ArrowError;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::DataFrame;
use datafusion::sql::sqlparser::tokenizer::Location;
use flatrow::internal::conform;
use flatrow_io::internal::{RawFile, preview_batches};
use flatrow_io::{Job, Summary};
use futures::StreamExt;
use tokio::sync::mpsc::{Receiver, channel};

use crate::context::Workers;
use crate::error::{Result, Secrets, inward};
use crate::plan::Planned;
use crate::types::{BIT, TEXT};

/// The rows of one `SELECT`. The query runs as they are read, and stops if they are dropped.
///
/// Reading blocks, so in async code do it on a blocking thread.
pub struct Rows {
    schema: SchemaRef,
    /// The types while the query runs.
    types: Vec<DataType>,
    frame: Option<DataFrame>,
    batches: Option<Receiver<datafusion::error::Result<RecordBatch>>>,
    pub(crate) about: About,
}

/// What a result needs of its statement and context.
pub(crate) struct About {
    pub job: Job,
    pub workers: Arc<Workers>,
    pub place: Location,
    pub secrets: Secrets,
    pub request_units: Option<f64>,
    /// The files that it reads.
    pub inputs: Vec<RawFile>,
}

impl std::fmt::Debug for Rows {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rows").field("schema", &self.schema).finish_non_exhaustive()
    }
}

impl Rows {
    pub(crate) fn new(Planned { mut state, plan, names }: Planned, about: About) -> Result<Self> {
        let failed = |error| inward(&error, about.place);
        // Spreading rows over partitions would shuffle a result that has no need of it.
        let reorders = |node: &LogicalPlan| {
            Ok(matches!(
                node,
                LogicalPlan::Aggregate(_)
                    | LogicalPlan::Sort(_)
                    | LogicalPlan::Join(_)
                    | LogicalPlan::Window(_)
                    | LogicalPlan::Distinct(_)
            ))
        };
        state.config_mut().options_mut().optimizer.enable_round_robin_repartition =
            plan.exists(reorders).map_err(failed)?;
        // Types are final only once the operands are coerced.
        let analyzed = state
            .analyzer()
            .execute_and_check(plan.clone(), state.config_options(), |_, _| {})
            .map_err(failed)?;
        let types: Vec<_> =
            analyzed.schema().fields().iter().map(|field| field.data_type().clone()).collect();
        let field = |(name, kind): (&String, &DataType)| match kind {
            &BIT => Field::new(name, DataType::Boolean, true),
            &TEXT | DataType::LargeUtf8 => Field::new(name, DataType::Utf8, true),
            DataType::Null => Field::new(name, DataType::Int32, true),
            other => Field::new(name, other.clone(), true),
        };
        let schema = Arc::new(Schema::new(names.iter().zip(&types).map(field).collect::<Vec<_>>()));
        Ok(Self { schema, types, frame: Some(DataFrame::new(state, plan)), batches: None, about })
    }

    /// The next batch in `schema`. With `views`, text may stay in that form.
    fn fetch(&mut self, schema: &SchemaRef, views: bool) -> Option<Result<RecordBatch>> {
        if let Some(frame) = self.frame.take() {
            let (sender, receiver) = channel(2);
            self.batches = Some(receiver);
            let running = self.about.workers.handle.spawn({
                let sender = sender.clone();
                async move {
                    let mut batches = frame.execute_stream().await?;
                    while let Some(batch) = batches.next().await.transpose()?
                        && sender.send(Ok(batch)).await.is_ok()
                    {}
                    Ok(())
                }
            });
            // A task that dies must not look like the end of the rows.
            self.about.workers.handle.spawn(async move {
                if let Err(error) = running.await.unwrap_or_else(|died| {
                    Err(datafusion::error::DataFusionError::ExecutionJoin(Box::new(died)))
                }) {
                    drop(sender.send(Err(error)).await);
                }
            });
        }
        let batch = futures::executor::block_on(self.batches.as_mut()?.recv())?;
        let batch =
            batch.map_err(|error| self.about.secrets.mask(&inward(&error, self.about.place)));
        Some(batch.and_then(|batch| {
            let convert = |(column, field): (&ArrayRef, &Arc<Field>)| {
                if views && *column.data_type() == TEXT {
                    Ok(column.clone())
                } else {
                    conform(column, field.data_type())
                }
            };
            let columns: Vec<_> = batch
                .columns()
                .iter()
                .zip(schema.fields())
                .map(convert)
                .collect::<Result<_, _>>()?;
            let fields = schema.fields().iter().zip(&columns).map(|(field, column)| {
                Field::clone(field).with_data_type(column.data_type().clone())
            });
            let count = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            Ok(RecordBatch::try_new_with_options(
                Arc::new(Schema::new(fields.collect::<Vec<_>>())),
                columns,
                &count,
            )?)
        }))
    }

    /// The schema for text formats, in which a `bit` is 1 or 0.
    fn text_schema(&self) -> SchemaRef {
        let field = |(field, kind): (&Arc<Field>, &DataType)| {
            Field::clone(field).with_data_type(if *kind == BIT {
                BIT
            } else {
                field.data_type().clone()
            })
        };
        Arc::new(Schema::new(
            self.schema.fields().iter().zip(&self.types).map(field).collect::<Vec<_>>(),
        ))
    }

    /// Writes the rows as the context's job says, whole or not at all. `-` is standard output.
    ///
    /// # Errors
    /// If the query fails, the output is one of its inputs, or writing fails.
    pub fn write(mut self, output: impl AsRef<Path>) -> Result<Summary> {
        let (job, output) = (self.about.job.clone(), output.as_ref());
        RawFile::check_not_overwritten(&self.about.inputs, output)?;
        let is_typed = job.keeps_types(output)?;
        let schema = if is_typed { self.schema.clone() } else { self.text_schema() };
        let (notices, request_units) =
            (RawFile::notices(&self.about.inputs), self.about.request_units);
        let wanted = schema.clone();
        let batches =
            std::iter::from_fn(move || Some(self.fetch(&wanted, true)?.map_err(ArrowError::from)));
        let mut summary = job.write_batches(RecordBatchIterator::new(batches, schema), output)?;
        // A query has a result, but no count of what it read.
        (summary.inputs, summary.records, summary.tables) = (0, 0, 0);
        summary.notices.extend(notices);
        summary.request_units = request_units;
        Ok(summary)
    }

    /// The first rows, for a terminal.
    #[doc(hidden)]
    pub fn preview(mut self) -> Result<flatrow_io::internal::Preview> {
        let schema = self.text_schema();
        preview_batches(&schema, std::iter::from_fn(|| self.fetch(&schema, true)))
    }
}

impl Iterator for Rows {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.fetch(&self.schema.clone(), false)?.map_err(ArrowError::from))
    }
}

impl RecordBatchReader for Rows {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}
