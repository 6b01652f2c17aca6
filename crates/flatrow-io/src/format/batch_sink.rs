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
    is_kept: bool,
}

impl BatchSink {
    pub(crate) fn of_files(schema: SchemaRef, start: Start) -> Box<dyn Sink> {
        Box::new(Self { schema, start, is_kept: false })
    }

    /// For a [`Writer`](super::sink::Writer) that takes the batches itself, and may keep them all.
    pub(crate) fn without_files(schema: SchemaRef, is_kept: bool) -> Box<dyn Sink> {
        let start: Start = Box::new(|_, _| {
            Err(Cause::Internal("these batches have no file format".to_owned()).into())
        });
        Box::new(Self { schema, start, is_kept })
    }
}

impl Sink for BatchSink {
    fn hints(&self) -> Hints {
        Hints { is_kept: self.is_kept, ..Hints::default() }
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
        // If all batches are kept, making them wait for their turn would save no memory.
        emit(Part::new(rows.to_batch(&self.schema)?), if self.is_kept { 0 } else { rows.bytes() })
    }
}
