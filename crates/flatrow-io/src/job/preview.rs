//! The first rows of the flat table, for a terminal.

use std::path::Path;

use super::convert::{Conversion, Shaper};
use super::{Job, Summary, owned};
use crate::Compression;
use crate::error::{Cause, ErrorKind, Result};
use crate::output::Output;
use crate::parallel::with_stack;
use crate::sink::{Part, Sink, preview};
use crate::source::report::Tally;
use crate::source::{Layout, Source};

impl Job {
    /// The first rows as a table of at most `width` characters, and whether there are more. The
    /// summary's counts are those of the whole input only if there are not.
    ///
    /// # Errors
    /// As [`flatten`](Self::flatten).
    #[doc(hidden)]
    pub fn preview(
        &self,
        inputs: &[impl AsRef<Path>],
        width: usize,
    ) -> Result<(String, bool, Summary)> {
        let inputs = owned(inputs);
        with_stack(|| {
            let inputs = self.inputs(&inputs)?;
            let job = &*self.settled(&inputs, crate::auto::choices::Goal::Flat)?;
            let rejects = self.open_rejects(&[], &inputs)?;
            let source = &Source::infer(job, &inputs, Layout::OneTable)?;
            let plan = Shaper::flat(job, source)?;
            let schema = plan.schema();
            let sinks = vec![Sink::Batches(schema.clone(), Compression::None)];
            let conversion = Conversion { job, source, shaper: Shaper::Flat(plan), sinks };
            let (mut batches, mut rows) = (Vec::new(), 0);
            // Skipped records are all counted, so then the whole input is read.
            let stops = self.read.on_error == crate::OnError::Fail;
            let read = conversion.run(
                &inputs,
                source.weight,
                self.thread_count(),
                rejects.clone(),
                |_, part| {
                    if let Part::Batch(batch) = part
                        && rows <= preview::ROWS
                    {
                        rows += batch.num_rows();
                        batches.push(batch);
                    }
                    if stops && rows > preview::ROWS {
                        Err(Cause::Cancelled.into())
                    } else {
                        Ok(())
                    }
                },
            );
            let tally = match read {
                Err(error) if error.kind() == ErrorKind::Cancelled && rows > preview::ROWS => {
                    Tally { records: 1, ..Tally::default() }
                }
                read => read?,
            };
            Output::commit_all(Vec::from_iter(rejects), &self.monitor)?;
            Ok((
                preview::draw(&schema, &batches, width)?,
                rows > preview::ROWS,
                conversion.summary(&inputs, &tally)?,
            ))
        })
    }
}
