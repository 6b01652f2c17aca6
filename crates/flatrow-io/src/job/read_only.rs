//! Reading alone, which benchmarks time as the limit that a job could reach.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Job;
use crate::base::error::Result;
use crate::base::parallel::{Outbox, with_stack};
use crate::pipeline::conversion::row_group_weight;
use crate::pipeline::inputs::Inputs;
use crate::pipeline::summary::Summary;
use crate::scan::read::Scan;

/// Decodes the inputs to nested batches and drops them. Gives the number of records.
///
/// # Errors
/// As [`Job::flatten`].
pub fn read_only(job: &Job, inputs: &[PathBuf]) -> Result<u64> {
    let context = &job.context();
    let summary = with_stack(|| {
        let inputs = Inputs::paths(inputs).find(context)?;
        context.with_source(&inputs, &[], |source| {
            let (threads, records) = (context.threads, AtomicU64::new(0));
            let target = row_group_weight(source.weight, threads);
            let scan = Scan::new(context, source, &inputs, source.schema().fields(), target);
            let work = |morsel, _: &Outbox<'_, '_, ()>| {
                records.fetch_add(scan.read(morsel, &mut |_| Ok(()))?.records, Ordering::Relaxed);
                Ok(())
            };
            scan.run(threads, |_| true, work, Ok)?;
            Ok(Summary { records: records.into_inner(), ..Summary::default() })
        })
    });
    Ok(summary?.records)
}
