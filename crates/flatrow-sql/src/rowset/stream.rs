//! Feeds DataFusion from one of our jobs, which has threads of its own.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use flatrow_io::ErrorKind;

use crate::error::{Error, Result, outward};

pub(crate) type Send<'a> = &'a mut (dyn FnMut(RecordBatch) -> Result<()> + std::marker::Send);
type Produce = dyn Fn(Send<'_>) -> Result<()> + std::marker::Send + Sync;

struct Producer {
    schema: SchemaRef,
    produce: Arc<Produce>,
}

impl std::fmt::Debug for Producer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("flatrow")
    }
}

/// One ordered partition. `produce` runs anew each time that the plan does.
pub(crate) fn plan(
    schema: SchemaRef,
    projection: Option<&[usize]>,
    limit: Option<usize>,
    produce: impl Fn(Send<'_>) -> Result<()> + std::marker::Send + Sync + 'static,
) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
    let producer = Arc::new(Producer { schema: schema.clone(), produce: Arc::new(produce) });
    Ok(Arc::new(StreamingTableExec::try_new(schema, vec![producer], projection, [], false, limit)?))
}

impl PartitionStream for Producer {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let mut builder = RecordBatchReceiverStreamBuilder::new(self.schema.clone(), 4);
        let (sender, produce) = (builder.tx(), self.produce.clone());
        builder.spawn_blocking(move || {
            // A query that has enough rows drops the stream, and then nobody sees this error.
            produce(&mut |batch| {
                sender
                    .blocking_send(Ok(batch))
                    .map_err(|_| Error::new(ErrorKind::Data, "the query ended"))
            })
            .map_err(outward)
        });
        builder.build()
    }
}
