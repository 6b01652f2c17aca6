//! Writes record batches as they are, through the sinks.

use std::sync::Arc;

use arrow_array::{RecordBatchIterator, RecordBatchReader};
use arrow_schema::Schema;
use flatrow::internal::{normalize, notice};

use super::Job;
use super::destination::Destination;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::settings::ReadOptions;
use crate::format::batches::{Reader, flat_input};
use crate::pipeline::conversion::{Conversion, Shaper};

use crate::pipeline::summary::{NO_RECORDS, Summary};
use crate::scan::source::Source;
use crate::schema::batch::normalized;
use crate::schema::{Trust, Types};

impl Job {
    /// Writes any batches as they are, with the job's write options and threads. Nothing is
    /// flattened or renamed; for that, give [`Inputs::batches`](crate::Inputs::batches) to
    /// [`flatten_to`](Self::flatten_to). A file appears whole or not at all.
    ///
    /// Types are stored as for a flat table. Fields keep their metadata; the schema's own is left out.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use flatrow_io::arrow_array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator};
    /// use flatrow_io::{Destination, Format, Job};
    ///
    /// let batch = RecordBatch::try_from_iter([("n", Arc::new(Int64Array::from(vec![1, 2])) as ArrayRef)])?;
    /// let reader = RecordBatchIterator::new([Ok(batch.clone())], batch.schema());
    /// let (mut job, mut lines) = (Job::default(), Vec::new());
    /// job.write.format = Some(Format::Ndjson);
    ///
    /// let summary = job.write_batches(reader, Destination::writer(&mut lines))?;
    ///
    /// assert_eq!(summary.rows, 2);
    /// assert_eq!(lines, b"{\"n\":1}\n{\"n\":2}\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// Those of the reader; if a batch differs from its schema; and if writing fails.
    pub fn write_batches<'a>(
        &self,
        reader: impl RecordBatchReader + Send + 'static,
        destination: impl Into<Destination<'a>>,
    ) -> Result<Summary> {
        let context = &Context { read: ReadOptions::default(), ..self.context() };
        destination.into().serve(|outlet| {
            let context = &context.for_output(&outlet.address);
            let (format, reader) =
                (context.format_of(&outlet.address)?, in_plain_layouts(Box::new(reader))?);
            let (schema, inputs) = (reader.schema(), [flat_input(reader)]);
            let shaper = Shaper::Unchanged(schema.fields().len());
            let opened = (None, outlet.open(context, format)?);
            let (sinks, mut delivery) = outlet.start((context, format), schema, opened)?;
            // The length of a stream is not known, so row groups are as large as they may be.
            let source = Source::new(Types::default(), Trust::Inferred, None, u64::MAX / 2);
            let conversion = Conversion::new(context, &source, shaper, sinks);
            let tally = conversion.run(&inputs, source.weight, context.threads, &mut delivery)?;
            let mut summary = conversion.summary(&inputs, &tally)?;
            summary.notices.retain(|other| *other != notice(NO_RECORDS));
            delivery.commit(&context.monitor).map(|()| summary)
        })
    }
}

/// The batches without unions, run ends and the like, which no sink takes.
fn in_plain_layouts(reader: Reader) -> Result<Reader> {
    let fields = normalize(reader.schema().fields())?;
    if fields == *reader.schema().fields() {
        return Ok(reader);
    }
    let batches = reader.map(|batch| Ok(normalized(batch?)?));
    Ok(Box::new(RecordBatchIterator::new(batches, Arc::new(Schema::new(fields)))))
}
