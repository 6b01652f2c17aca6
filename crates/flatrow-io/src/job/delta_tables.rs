//! Linked tables as Delta tables. Their keys count through all inputs, so a run replaces all rows.

use std::path::PathBuf;

use arrow_schema::Fields;

use crate::base::address::join;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::monitor::Phase;
use crate::folder::digest_of;
use crate::format::parquet::delta::DELTA;
use crate::pipeline::conversion::Conversion;
use crate::pipeline::delivery::Delivery;
use crate::pipeline::summary::Summary;
use crate::storage::input::{Input, total_size};
use crate::storage::local::staged::MadeFolders;
use crate::storage::output::Output;
use crate::table::delta::target::{Change, Target, WrittenFile, new_file_name};

/// The name of our mark in each log, which is a digest of what the table was made from.
const MARK: &str = "flatrow-tables";

/// Writes each of the conversion's tables, with its `fields`, into its folder. The first is
/// committed last. `None` if all are up to date.
pub(super) fn write(
    conversion: &Conversion<'_>,
    inputs: &[Input],
    tables: &[(PathBuf, Fields)],
    rejects: Option<Output>,
    made: &mut MadeFolders,
) -> Result<Option<Summary>> {
    let context = conversion.context;
    let open = |(folder, _): &(PathBuf, _)| open(context, folder);
    let mut targets = tables.iter().map(open).collect::<Result<Vec<_>>>()?;
    let mark = (digest_of(context, inputs, conversion.source)? >> 1).cast_signed();
    if rejects.is_none() && targets.iter().all(|target| target.mark(MARK) == Some(mark)) {
        return Ok(None);
    }

    let name = new_file_name();
    let mut outputs = Vec::new();
    for (folder, _) in tables {
        made.create(folder)?;
        outputs.push(Output::open(context, &join(folder, &name))?.with_checksum());
    }
    let mut delivery = Delivery::to_files(&conversion.sinks, outputs.clone(), rejects)?;
    context.monitor.begin(Phase::Converting, total_size(inputs));
    let tally = conversion.run(inputs, conversion.source.weight, context.threads, &mut delivery)?;
    let (mut summary, mut statistics) = (conversion.summary(inputs, &tally)?, Vec::new());
    delivery.commit_after(&context.monitor, |writer| {
        statistics.extend((0..tables.len()).map(|table| writer.statistics(table)));
        Ok(())
    })?;
    for (table, target) in targets.iter_mut().enumerate().rev() {
        if target.mark(MARK) != Some(mark) {
            let fields = &tables[table].1.iter().map(|field| (DELTA.stored)(field)).collect();
            let file = WrittenFile {
                path: name.clone(),
                size: outputs[table].checksum().0,
                statistics: statistics[table].take(),
            };
            let change =
                Change { fields, added: vec![file], removed: target.files(), mark: (MARK, mark) };
            summary.notices.extend(target.commit(context, &change)?);
        }
    }
    Ok(Some(summary))
}

fn open(context: &Context, folder: &std::path::Path) -> Result<Target> {
    let target = Target::open(context, folder)?;
    if target.version().is_some() && target.mark(MARK).is_none() {
        return Err(Error::usage(format!(
            "{} is a Delta table that `tables` did not write; write to another folder",
            target.name
        )));
    }
    Ok(target)
}
