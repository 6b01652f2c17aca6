//! Folders whose files are not their rows. Delta, Iceberg and Hudi keep the files of deleted and
//! replaced rows, and only their logs tell which are current. A Delta table is read through its log,
//! and the others are recognised.

pub(crate) mod delta;

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use flatrow::Notice;
use flatrow::internal::{listing, notice};
use serde_json::Value;

use crate::base::address::join;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::format::open_text;
use crate::storage::glob::is_hidden;
use crate::storage::input::{Doubt, Input};
use crate::storage::{self, Ancestors, Listing, Walked};

/// A table format whose log is read.
trait TableFormat: Sync {
    /// The folder in a table that marks it.
    fn log(&self) -> &'static str;

    /// The table's data files, each with its [entry](Input::entry), or a placeholder if it has none.
    /// `listed` has the files that are not hidden. All are named relative to the `root`.
    fn files(&self, context: &Context, root: &Path, listed: Vec<Input>) -> Result<Vec<Input>>;
}

const TABLE_FORMATS: &[&dyn TableFormat] = &[&delta::Delta];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Table {
    Delta,
    Iceberg,
    /// The data files of an Iceberg table that shows no delete or overwrite.
    IcebergAppends,
    Hudi,
    SparkStream,
}

const LOGS: [(&str, Table); 4] = [
    (delta::LOG, Table::Delta),
    (".hoodie", Table::Hudi),
    (".hoodie_partition_metadata", Table::Hudi),
    ("_spark_metadata", Table::SparkStream),
];

impl Table {
    /// What a folder is, if it has an entry of this name.
    fn marked_by(name: &str) -> Option<Self> {
        LOGS.iter().find(|(log, _)| *log == name).map(|(_, table)| *table)
    }

    fn doubt(self, folder: String, is_glob: bool) -> Doubt {
        let (kind, stale) = match self {
            Self::Delta => ("a Delta table", "deleted and replaced rows"),
            Self::Iceberg => ("an Iceberg table", "deleted and replaced rows"),
            Self::IcebergAppends => {
                ("an Iceberg table", "rows that were rolled back or never committed")
            }
            Self::Hudi => ("a Hudi table", "deleted rows, and earlier versions of others"),
            Self::SparkStream => ("the output of a Spark stream", "rows that were never committed"),
        };
        let refuses = !is_glob && matches!(self, Self::Delta | Self::Iceberg);
        let remedy = match self {
            Self::Delta => "; to read it through its log, name the table's own folder",
            _ if refuses => {
                "; export the table to plain Parquet, or take the bare files with a glob such as '**/*.parquet'"
            }
            _ => "",
        };
        let how =
            if self == Self::Delta { "taken without its log" } else { "whose log is not read" };
        let cause =
            format!("these are the files of {kind}, {how}, and they may hold {stale}{remedy}");
        Doubt { folder, cause, refuses }
    }
}

/// The inputs in the order named; within a folder or glob, sorted.
pub(crate) fn list(context: &Context, named: &[PathBuf]) -> Result<Vec<Input>> {
    if named.is_empty() {
        return Err(Error::usage(
            "no input is named; give a file, a folder, or - for standard input",
        ));
    }
    let mut inputs = Vec::new();
    for path in named {
        inputs.extend(list_unchecked(context, path)?);
    }
    check(&inputs).map(|()| inputs)
}

/// The inputs that one name gives, even those of a table that may not be read as bare files.
pub(crate) fn list_unchecked(context: &Context, path: &Path) -> Result<Vec<Input>> {
    let Listing { mut inputs, folder } = storage::list(context, path)?;
    let Some(mut walked) = folder else { return Ok(inputs) };
    if !walked.is_glob {
        read_logs(context, path, &mut walked, &mut inputs)?;
    }
    mark(context, &walked, &mut inputs).map(|()| inputs)
}

/// Puts the files that its log lists in place of all that lie in each table, at or below a folder.
fn read_logs(
    context: &Context,
    folder: &Path,
    walked: &mut Walked,
    inputs: &mut Vec<Input>,
) -> Result<()> {
    let mut tables = BTreeMap::new();
    for (log, root) in walked.hidden.iter().filter_map(|names| names.split_last()) {
        let format = TABLE_FORMATS.iter().find(|format| format.log() == log);
        if let Some(format) = format.filter(|_| !root.iter().any(|name| is_hidden(name))) {
            tables.insert(root.to_vec(), format);
        }
    }
    while let Some((root, format)) = tables.pop_first() {
        tables.retain(|inner, _| !inner.starts_with(&root));
        walked.hidden.retain(|names| !names.starts_with(&root));
        let is_inside = |input: &mut Input| input.relative.starts_with(&root);
        let mut listed: Vec<_> = inputs.extract_if(.., is_inside).collect();
        for input in &mut listed {
            input.relative.drain(..root.len());
        }
        let address = root.iter().fold(folder.to_owned(), |above, name| join(&above, name));
        let files = format.files(context, &address, listed)?.into_iter();
        let at = inputs.iter().position(|input| input.relative > root).unwrap_or(inputs.len());
        let below = |file: Input| Input { relative: [&root[..], &file.relative].concat(), ..file };
        inputs.splice(at..at, files.map(below));
    }
    Ok(())
}

/// `--table-version` is of one table.
pub(crate) fn check_version(context: &Context, inputs: &[Input]) -> Result<()> {
    let entries = inputs.iter().filter_map(|input| input.entry.as_ref());
    let count = || entries.map(|entry| &entry.table().root).collect::<BTreeSet<_>>().len();
    match context.read.table_version.map(|_| count()) {
        None | Some(1) => Ok(()),
        Some(count) => Err(Error::usage(format!(
            "--table-version applies to one Delta table, and the inputs have {count}; name one \
             table's folder, or drop the flag"
        ))),
    }
}

/// Puts a doubt on each input that belongs to a table: one in the walked folder, or one around it.
fn mark(context: &Context, walked: &Walked, inputs: &mut [Input]) -> Result<()> {
    let (name, is_glob) = (&walked.name, walked.is_glob);
    // Each table, after the names that lead down to it.
    let logs = walked.hidden.iter().filter_map(|names| names.split_last());
    let mut found: Vec<_> =
        logs.filter_map(|(log, root)| Some((root.to_vec(), Table::marked_by(log)?))).collect();
    found.dedup();
    for input in &*inputs {
        if let [root @ .., folder, _] = &input.relative[..]
            && folder == "metadata"
            && !found.iter().any(|(known, _)| known == root)
            && iceberg_metadata(context, input).is_some()
        {
            found.push((root.to_vec(), Table::Iceberg));
        }
    }
    found.extend(enclosing(context, &*walked.ancestors).map(|table| (Vec::new(), table)));
    for (root, table) in found {
        let folder = match &root[..] {
            [_, ..] if !is_glob => format!("{}/{}", name.trim_end_matches('/'), root.join("/")),
            _ => name.clone(),
        };
        let doubt = Arc::new(table.doubt(folder, is_glob));
        if inputs.is_empty() && doubt.refuses {
            return Err(Error::input(&doubt.folder, &doubt.cause));
        }
        let inside = inputs
            .iter_mut()
            .filter(|input| input.entry.is_none() && input.relative.starts_with(&root));
        for input in inside.filter(|input| input.doubt.is_none() || doubt.refuses) {
            input.doubt = Some(doubt.clone());
        }
    }
    Ok(())
}

/// The table that the listed folder is a partition of, or the `data` folder.
fn enclosing(context: &Context, around: &dyn Ancestors) -> Option<Table> {
    for (up, name) in (1..).zip(around.names().iter().rev()) {
        if name == "data" {
            return iceberg_data(context, around.files_in(up, "metadata"));
        }
        if !name.contains('=') {
            return None;
        }
        if let Some((_, table)) = LOGS.iter().find(|(log, _)| around.has_folder(up, log)) {
            return Some(*table);
        }
    }
    None
}

/// What a table's data files are, by the newest of its metadata files: `00002-ID` or `v2`.
fn iceberg_data(context: &Context, mut files: Vec<Input>) -> Option<Table> {
    files.sort_by_cached_key(|file| {
        let name = file.relative.last().map_or("", |name| name.trim_start_matches('v'));
        name.split(['-', '.']).next().and_then(|number| number.parse::<u64>().ok())
    });
    let metadata = files.iter().rev().find_map(|file| iceberg_metadata(context, file))?;
    let mut snapshots = metadata["snapshots"].as_array().into_iter().flatten();
    let only_appends = snapshots.all(|snapshot| snapshot["summary"]["operation"] == "append");
    Some(if only_appends { Table::IcebergAppends } else { Table::Iceberg })
}

fn iceberg_metadata(context: &Context, file: &Input) -> Option<Value> {
    file.relative.last().filter(|name| name.trim_end_matches(".gz").ends_with(".metadata.json"))?;
    let mut text = Vec::new();
    open_text(context, file).ok()??.read_to_end(&mut text).ok()?;
    serde_json::from_slice(&text).ok().filter(|json: &Value| json.get("format-version").is_some())
}

/// Fails if any input may not be read as a bare file.
pub(crate) fn check(inputs: &[Input]) -> Result<()> {
    match inputs.iter().filter_map(|input| input.doubt.as_ref()).find(|doubt| doubt.refuses) {
        Some(doubt) => Err(Error::input(&doubt.folder, &doubt.cause)),
        None => Ok(()),
    }
}

/// One notice for each kind of doubt about these inputs.
pub(crate) fn notices(inputs: &[Input]) -> Vec<Notice> {
    let mut folders = BTreeMap::<_, BTreeSet<_>>::new();
    for doubt in inputs.iter().filter_map(|input| input.doubt.as_ref()) {
        folders.entry(&doubt.cause).or_default().insert(&doubt.folder);
    }
    let describe = |(cause, folders)| notice(format!("{}: {cause}", listing(folders)));
    folders.into_iter().map(describe).collect()
}
