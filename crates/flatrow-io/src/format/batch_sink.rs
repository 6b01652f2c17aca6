//! The one adapter for whatever takes record batches: it expands the runs, and each part is a batch.

use arrow_schema::{Schema, SchemaRef};
use flatrow::internal::Rows;

use super::sink::{Emit, Encoder, FileWriter, Hints, Part, Sink};
use crate::base::error::{Cause, Result};
use crate::storage::output::Output;

/// Starts a file of this schema, whose parts are each a [`RecordBatch`](arrow_array::RecordBatch).
type Start = Box<dyn Fn(&Schema, Output) -> Result<Box<dyn FileWriter>> + Sync>;

pub(crate) struct BatchSink {
    schema: SchemaRef,
    start: Start,
}

impl BatchSink {
    pub(crate) fn of_files(schema: SchemaRef, start: Start) -> Box<dyn Sink> {
        Box::new(Self { schema, start })
    }

    /// For a [`Writer`](super::sink::Writer) that takes the batches itself.
    pub(crate) fn without_files(schema: SchemaRef) -> Box<dyn Sink> {
        Self::of_files(
            schema,
            Box::new(|_, _| {
                Err(Cause::Internal("these batches have no file format".to_owned()).into())
            }),
        )
    }
}

impl Sink for BatchSink {
    fn hints(&self) -> Hints {
        Hints::default()
    }

    fn encoder(&self) -> Box<dyn Encoder + '_> {
        Box::new(self)
    }

    fn file(&self, output: Output) -> Result<Box<dyn FileWriter>> {
        (self.start)(&self.schema, output)
    }
}

impl Encoder for &BatchSink {
    fn push(&mut self, rows: &Rows, _expected: u64, emit: Emit<'_>) -> Result<()> {
        emit(Part::new(rows.to_batch(&self.schema)?), rows.bytes())
    }
}
