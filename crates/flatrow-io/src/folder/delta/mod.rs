//! A folder job whose outputs are the data files of a Delta table, and appear in one commit.
//!
//! Each commit has a manifest of its own, `_flatrow/delta/MARK.json`. It is written first, and the
//! commit then names it by a mark in the log. So whenever a job is killed, and whichever of two jobs
//! wins, the table's mark leads to the manifest that is true of it.

mod commit;
mod resume;

use std::collections::BTreeSet;
use std::path::Path;

use flatrow::internal::{listing, notice};
use serde::{Deserialize, Serialize};

use super::Folder;
use super::contents::{Contents, file_if_any};
use super::manifest::{Generation, Manifest, Receipt};
use super::retype::Retyping;
use super::step::Task;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::storage::input::read_whole;
use crate::storage::{OWN, Storage};
use crate::table::delta::history::Merged;
use crate::table::delta::target::Target;

/// The name of our mark in the log.
const MARK: &str = "flatrow";

/// The table that a job writes.
#[derive(Debug)]
pub(super) struct DeltaOutput {
    target: Target,
    /// The paths in the manifest's receipts when the job began.
    recorded: BTreeSet<String>,
    /// The files that neither we wrote nor were merged from ours.
    foreign: BTreeSet<String>,
    /// The outputs whose files another program has taken out of the table.
    taken_out: Vec<Receipt>,
    /// The stored manifest.
    loaded: Vec<u8>,
    /// The files that a killed job left, and this one has no use for.
    leftovers: Vec<String>,
}

/// What a manifest holds only for a Delta table.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Standing {
    /// The table's version when the job began.
    version: Option<u64>,
    merged: Merged,
    /// The keys of the inputs' `key=value` folders, which are columns here.
    folder_keys: Vec<String>,
}

fn manifests() -> String {
    format!("{OWN}/delta")
}

fn manifest_name(mark: i64) -> String {
    format!("{}/{mark}.json", manifests())
}

/// Refuses a folder that holds the outputs of the other kind of job, as readers would mix them.
pub(super) fn check_kind(contents: &Contents, is_delta: bool, name: &str) -> Result<()> {
    let refusal = if is_delta && contents.has_below(&format!("{OWN}/manifest.json")) {
        "has a file for each input, and cannot become a Delta table; write to a new folder"
    } else if !is_delta && contents.has_below(&manifests()) {
        "is a Delta table; add --format delta, or write to another folder"
    } else {
        return Ok(());
    };
    Err(Error::usage(format!("{name} {refusal}")))
}

impl DeltaOutput {
    /// The table, and the manifest of its latest version. That has the outputs whose rows are in the
    /// table, or may be since another program rewrote their files.
    pub(super) fn open(
        context: &Context,
        folder: &Path,
        storage: &dyn Storage,
        contents: &Contents,
    ) -> Result<(Self, Manifest)> {
        let target = Target::open(context, folder)?;
        let file = target
            .mark(MARK)
            .map(|mark| file_if_any(storage, &manifest_name(mark)))
            .transpose()?
            .flatten();
        let loaded = file.as_ref().map(read_whole).transpose()?.unwrap_or_default();
        let mut manifest = match &file {
            Some(file) => Manifest::parse(file, &loaded)?,
            None if target.version().is_none() || context.write.overwrite => Manifest::default(),
            None => {
                return Err(Error::usage(format!(
                    "{} is a Delta table, and nothing says which inputs its rows are from; write to a \
                     new folder, or replace its rows with --overwrite",
                    target.name
                )));
            }
        };
        let (live, standing) = (target.files(), manifest.delta.get_or_insert_default());
        let ours: BTreeSet<_> = manifest.outputs.iter().map(Receipt::path).collect();
        if ours.iter().any(|path| !live.contains(*path)) {
            standing.merged =
                target.merged(std::mem::take(&mut standing.merged), standing.version, &ours)?;
        }
        standing.version = target.version();
        let is_foreign =
            |path: &&String| !ours.contains(path) && !standing.merged.files.contains(*path);
        let mut foreign: BTreeSet<_> = live.iter().filter(is_foreign).cloned().collect();
        if context.write.overwrite && !foreign.is_empty() {
            foreign.clear();
            standing.merged = Merged::default();
        }
        let is_out = |it: &mut Receipt| {
            foreign.is_empty()
                && !live.contains(it.path())
                && !standing.merged.sources.contains(it.path())
        };
        let taken_out = manifest.outputs.extract_if(.., is_out).collect();
        for receipt in manifest.outputs.iter_mut().filter(|receipt| live.contains(receipt.path())) {
            if contents.get(receipt.path())?.is_none_or(|file| file.size != receipt.written.size) {
                receipt.expire();
            }
        }
        let recorded = manifest.outputs.iter().map(Receipt::path).cloned().collect();
        Ok((Self { target, recorded, foreign, taken_out, loaded, leftovers: Vec::new() }, manifest))
    }
}

impl Folder {
    /// The `key=value` folders that are columns: those of all inputs so far, if the output is a Delta table.
    pub(super) fn folder_keys(&mut self) -> Vec<String> {
        let Some(Standing { folder_keys, .. }) = &mut self.manifest.delta else {
            return Vec::new();
        };
        for member in &self.members {
            for (key, _) in member.input.clone().at_stem(&member.stem).partitions() {
                if !folder_keys.contains(&key) {
                    folder_keys.push(key);
                }
            }
        }
        folder_keys.clone()
    }

    /// Whether the output is a Delta table that only gains columns, which its files need not have.
    pub(super) fn only_gains_columns(&self, next: &Generation) -> bool {
        self.delta.is_some()
            && next.options == self.manifest.options
            && Retyping::is_needless(&self.manifest.table, &next.table, &self.context)
    }

    /// Merged rows can only be replaced all together. Has all written again if some must go, and tells
    /// whether it did.
    pub(super) fn expire_merged(&mut self, tasks: &[Task]) -> bool {
        let Some(Standing { merged, .. }) = &self.manifest.delta else { return false };
        let replaced = tasks
            .iter()
            .map(|task| &task.output)
            .chain(self.superseded.iter().map(|(_, output)| output));
        let replaced: BTreeSet<_> = replaced.collect();
        let outputs = self.manifest.outputs.iter_mut();
        let outputs: Vec<_> =
            outputs.filter(|receipt| merged.sources.contains(receipt.path())).collect();
        let must_go = |receipt: &&mut Receipt| {
            replaced.contains(&receipt.output) || self.gone.goes(receipt, self.context.write.prune)
        };
        let some_must_go = outputs.iter().any(must_go);
        outputs.into_iter().filter(|_| some_must_go).for_each(Receipt::expire);
        some_must_go
    }

    fn note_other_writers(&mut self, output: &DeltaOutput) {
        let (sources, overwrites) = (self.sources(), self.context.write.overwrite);
        let written: BTreeSet<_> = self.manifest.outputs.iter().map(|it| &it.stem).collect();
        // With --overwrite, only the rows that have not come back are news.
        let is_news = |it: &&Receipt| {
            let is_back =
                written.contains(&it.stem) || sources.values().any(|table| it.is_from(table));
            !(overwrites && is_back)
        };
        let inputs = listing(output.taken_out.iter().filter(is_news).map(Receipt::shown));
        if !inputs.is_empty() {
            self.notices.push(notice(format!(
                "another program has taken the files of {inputs} out of {}, and a run that names those \
                 inputs adds their rows again; to keep rows out, delete them from the input",
                output.target.name
            )));
        }
        self.notices.extend((!output.foreign.is_empty()).then(|| {
            notice(format!(
                "another program has added or changed rows in {}, and those stay as they are; \
                 --overwrite drops its changes",
                output.target.name
            ))
        }));
    }
}
