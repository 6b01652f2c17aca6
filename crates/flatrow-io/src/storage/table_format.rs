//! Recognises folders whose files are not their rows. Delta, Iceberg and Hudi keep the files of
//! deleted and replaced rows, and only their logs tell which are current.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::sync::Arc;

use flatrow::Notice;
use flatrow::internal::{listing, notice};
use serde_json::Value;

use super::content;
use super::input::Input;
use crate::base::context::Context;
use crate::base::error::{Error, Result};

/// Why reading an input as a bare file may give wrong rows.
#[derive(Debug)]
pub(crate) struct Doubt {
    /// The folder that it is about, as messages name it.
    pub folder: String,
    pub cause: String,
    /// Whether it stops the job, or only gives a notice.
    pub refuses: bool,
}

/// The folders around the one that was listed. `up` counts the steps to an ancestor, from 1.
pub(crate) trait Ancestors {
    /// The names that lead down to the listed folder.
    fn names(&self) -> Vec<String>;

    fn has_folder(&self, up: usize, name: &str) -> bool;

    /// The files in an ancestor's subfolder, or none if they cannot be listed.
    fn files(&self, up: usize, name: &str) -> Vec<Input>;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Table {
    Delta,
    Iceberg,
    /// The data files of an Iceberg table that shows no delete or overwrite.
    IcebergAppends,
    Hudi,
    SparkStream,
}

const LOGS: [(&str, Table); 4] = [
    ("_delta_log", Table::Delta),
    (".hoodie", Table::Hudi),
    (".hoodie_partition_metadata", Table::Hudi),
    ("_spark_metadata", Table::SparkStream),
];

/// A table, and the names that lead from the listed folder down to it.
pub(crate) type Found = (Vec<String>, Table);

impl Table {
    /// What a folder is, if it has an entry of this name.
    pub(crate) fn marked_by(name: &str) -> Option<Self> {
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
        let remedy = if refuses {
            "; export the table to plain Parquet, or take the bare files with a glob such as '**/*.parquet'"
        } else {
            ""
        };
        let cause = format!(
            "these are the files of {kind}, whose log is not read, and they may hold {stale}{remedy}"
        );
        Doubt { folder, cause, refuses }
    }
}

/// Puts a doubt on each input that belongs to a table: one that the listing `found`, or one around.
pub(crate) fn mark(
    context: &Context,
    (name, is_glob): (&str, bool),
    inputs: &mut [Input],
    mut found: Vec<Found>,
    around: &dyn Ancestors,
) -> Result<()> {
    for input in &*inputs {
        if let [root @ .., folder, _] = &input.relative[..]
            && folder == "metadata"
            && !found.iter().any(|(known, _)| known == root)
            && iceberg_metadata(context, input).is_some()
        {
            found.push((root.to_vec(), Table::Iceberg));
        }
    }
    found.extend(enclosing(context, around).map(|table| (Vec::new(), table)));
    for (root, table) in found {
        let folder = match &root[..] {
            [_, ..] if !is_glob => format!("{}/{}", name.trim_end_matches('/'), root.join("/")),
            _ => name.to_owned(),
        };
        let doubt = Arc::new(table.doubt(folder, is_glob));
        if inputs.is_empty() && doubt.refuses {
            return Err(Error::input(&doubt.folder, &doubt.cause));
        }
        let inside = inputs.iter_mut().filter(|input| input.relative.starts_with(&root));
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
            return iceberg_data(context, around.files(up, "metadata"));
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
    content::open(context, file).ok()?.into_text(context)?.read_to_end(&mut text).ok()?;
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
