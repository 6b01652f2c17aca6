//! Flat batches for a caller that pulls them.

use std::sync::mpsc::{Receiver, sync_channel};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};

use super::flat_table::FlatTable;
use crate::base::error::{Cause, Error, Result};
use crate::pipeline::summary::Summary;

/// The batches of a [`FlatTable`], in the order of the records. Dropping it stops the job.
///
/// Reading blocks, so in async code do it on a blocking thread. After an error it gives nothing
/// more; `flatrow_io::Error::from` takes the [`Error`] out of the `ArrowError`.
#[derive(Debug)]
pub struct BatchReader {
    schema: SchemaRef,
    /// The table, until the first batch is asked for.
    table: Option<FlatTable>,
    messages: Option<Receiver<Message>>,
    summary: Option<Summary>,
}

enum Message {
    Batch(RecordBatch),
    End(Result<Summary>),
}

impl BatchReader {
    pub(super) fn new(table: FlatTable) -> Self {
        Self { schema: table.schema(), table: Some(table), messages: None, summary: None }
    }

    /// What the job did, once the reader has come to its end without an error.
    #[must_use]
    pub fn summary(&self) -> Option<&Summary> {
        self.summary.as_ref()
    }

    fn fetch(&mut self) -> Result<Option<RecordBatch>> {
        if let Some(table) = self.table.take() {
            let (sender, messages) = sync_channel(2);
            let job = move || {
                let send =
                    |batch| sender.send(Message::Batch(batch)).map_err(|_| Cause::Cancelled.into());
                drop(sender.send(Message::End(table.for_each(send))));
            };
            std::thread::Builder::new()
                .spawn(job)
                .map_err(|source| Error::io("start", "a thread", source))?;
            self.messages = Some(messages);
        }
        match self.messages.as_ref().and_then(|messages| messages.recv().ok()) {
            Some(Message::Batch(batch)) => return Ok(Some(batch)),
            Some(Message::End(end)) => self.summary = Some(end?),
            None => {}
        }
        Ok(None)
    }
}

impl Iterator for BatchReader {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.fetch().map_err(ArrowError::from).transpose()
    }
}

impl RecordBatchReader for BatchReader {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}
