//! Linked tables as Delta tables. Their keys count through all inputs, so a run replaces all rows.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use arrow_schema::Fields;
use flatrow::internal::{listing, notice};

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
use crate::table::delta::LOG;
use crate::table::delta::target::{Change, Target, WrittenFile, new_file_name};

/// The name of our mark in each log, which is a digest of what the table was made from.
const MARK: &str = "flatrow-tables";

/// Writes each of the conversion's tables, with its `fields`, into its folder. The first is
/// committed last. `None` if all are up to date.
pub(super) fn write(
    conversion: &Conversion<'_>,
    inputs: &[Input],
    folder: &Path,
    tables: &[(PathBuf, Fields)],
    rejects: Option<Output>,
    made: &mut MadeFolders,
) -> Result<Option<Summary>> {
    let context = conversion.context;
    let open = |(folder, _): &(PathBuf, _)| open(context, folder);
    let mut targets = tables.iter().map(open).collect::<Result<Vec<_>>>()?;
    let mark = (digest_of(context, inputs, conversion.source)? >> 1).cast_signed();
    let (mut is_current, mut edited) = (Vec::new(), Vec::new());
    for target in &targets {
        let is_edited = target.is_edited_since(MARK)?;
        is_current.push(target.mark(MARK) == Some(mark) && !is_edited && target.is_whole());
        edited.extend(is_edited.then(|| target.name.clone()));
    }
    let mut stale = stale(context, folder, tables)?;
    if rejects.is_none() && stale.is_empty() && !is_current.contains(&false) {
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
    for target in &mut stale {
        let change =
            Change { fields: None, added: Vec::new(), removed: target.files(), mark: (MARK, mark) };
        summary.notices.extend(target.commit(context, &change)?.1);
    }
    for (table, target) in targets.iter_mut().enumerate().rev() {
        if !is_current[table] {
            let fields = &tables[table].1.iter().map(|field| (DELTA.stored)(field)).collect();
            let file = WrittenFile {
                path: name.clone(),
                size: outputs[table].checksum().0,
                statistics: statistics[table].take(),
            };
            let change = Change {
                fields: Some(fields),
                added: vec![file],
                removed: target.files(),
                mark: (MARK, mark),
            };
            summary.notices.extend(target.commit(context, &change)?.1);
        }
    }
    for (names, what) in [
        (listing(edited), "another program's changes are replaced in"),
        (
            listing(stale.iter().map(|it| &it.name)),
            "the inputs no longer have a list for these tables, which are now empty:",
        ),
    ] {
        summary.notices.extend((!names.is_empty()).then(|| notice(format!("{what} {names}"))));
    }
    Ok(Some(summary))
}

/// The other tables in the folder that an earlier run wrote. Their rows would join the wrong parents.
fn stale(context: &Context, folder: &Path, tables: &[(PathBuf, Fields)]) -> Result<Vec<Target>> {
    let files = crate::storage::open(context, folder)?.files("")?;
    let logs = files.iter().filter(|file| file.relative.get(1).is_some_and(|name| name == LOG));
    let mut others: BTreeSet<_> = logs.map(|file| join(folder, &file.relative[0])).collect();
    others.retain(|other| tables.iter().all(|(own, _)| own != other));
    // One that cannot be opened for writing is not ours.
    let targets = others.iter().filter_map(|other| Target::open(context, other).ok());
    Ok(targets.filter(|target| target.mark(MARK).is_some() && !target.files().is_empty()).collect())
}

fn open(context: &Context, folder: &Path) -> Result<Target> {
    let target = Target::open(context, folder)?;
    if target.version().is_some() && target.mark(MARK).is_none() {
        return Err(Error::usage(format!(
            "{} is a Delta table that `tables` did not write; write to another folder",
            target.name
        )));
    }
    Ok(target)
}
