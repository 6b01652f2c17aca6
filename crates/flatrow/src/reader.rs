//! Flattens a stream of batches.

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};

use crate::counts::Counts;
use crate::plan::layout_of;
use crate::{Error, FlatBatches, Notice, Options, Plan};

/// Flattens a stream lazily, holding one input batch at a time.
///
/// ```
/// use std::sync::Arc;
/// use arrow_array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator, RecordBatchReader, StructArray};
///
/// let point = StructArray::try_from(vec![("x", Arc::new(Int64Array::from(vec![7])) as ArrayRef)])?;
/// let batch = RecordBatch::try_from_iter([("point", Arc::new(point) as ArrayRef)])?;
/// let nested = RecordBatchIterator::new([Ok(batch.clone())], batch.schema());
///
/// let flat = flatrow::flatten(nested, &flatrow::Options::default())?;
/// assert_eq!(flat.schema().field(0).name(), "point_x");
/// assert_eq!(flat.count(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`Plan::new`]. Later, the reader yields an [`Error`] inside [`ArrowError::ExternalError`].
pub fn flatten<R: RecordBatchReader>(reader: R, options: &Options) -> Result<FlatReader<R>, Error> {
    let plan = Plan::new(&reader.schema(), options)?;
    Ok(FlatReader { reader, plan, current: None, before: 0, records: 0, counts: Counts::default() })
}

/// A stream of flat batches; see [`flatten`].
#[derive(Debug)]
pub struct FlatReader<R> {
    reader: R,
    plan: Plan,
    current: Option<FlatBatches>,
    /// The records before the current batch, and up to its end.
    before: u64,
    records: u64,
    counts: Counts,
}

impl<R> FlatReader<R> {
    /// The plan's notices, and how many values `try_cast` has made null so far.
    #[must_use]
    pub fn notices(&self) -> Vec<Notice> {
        let counts = self.counts.notices(layout_of(&self.plan));
        self.plan.notices().iter().cloned().chain(counts).collect()
    }
}

impl<R: RecordBatchReader> Iterator for FlatReader<R> {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(flat) = self.current.as_mut().and_then(Iterator::next) {
                return Some(flat.map_err(|error| error.after(self.before).into()));
            }
            self.current = None;
            let batch = match self.reader.next()? {
                Ok(batch) => batch,
                Err(error) => return Some(Err(error)),
            };
            self.before = self.records;
            self.records += batch.num_rows() as u64;
            let flat = self.plan.flatten(&batch);
            if let Some(windows) = &flat.windows {
                self.counts.add(&windows.counts);
            }
            self.current = Some(flat);
        }
    }
}

impl<R: RecordBatchReader> RecordBatchReader for FlatReader<R> {
    fn schema(&self) -> SchemaRef {
        self.plan.schema()
    }
}
