//! The files in `_delta_log`, and which of them make up a version.

use std::collections::{BTreeMap, HashMap};

use super::actions::{self, Action};
use super::paths::decoded;
use super::{LOG, checkpoint};
use crate::base::error::{Error, Result};
use crate::storage::Storage;
use crate::storage::input::{Input, read_whole};

#[derive(Debug, Default)]
pub(super) struct Log {
    pub commits: BTreeMap<u64, Input>,
    /// The files of each checkpoint that has all its parts, by its version, oldest first.
    pub checkpoints: Vec<(u64, Vec<Input>)>,
    sidecars: HashMap<String, Input>,
}

/// The start of the names of a version's files.
pub(super) fn stem(version: u64) -> String {
    format!("{LOG}/{version:020}")
}

impl Log {
    pub(super) fn list(storage: &dyn Storage) -> Result<Self> {
        let mut log = Self::default();
        // By version, number of parts, and the name of one that comes whole.
        let mut checkpoints = BTreeMap::<(u64, usize, String), Vec<Input>>::new();
        for file in storage.files(LOG)? {
            let name = match &file.relative[..] {
                [name] => name.clone(),
                [folder, name] if folder == "_sidecars" => {
                    log.sidecars.insert(name.clone(), file);
                    continue;
                }
                _ => continue,
            };
            let words: Vec<_> = name.split('.').collect();
            let Some(version) = words[0].parse::<i64>().ok().filter(|_| words[0].len() == 20)
            else {
                continue;
            };
            let version = version.unsigned_abs();
            let key = match words[1..] {
                ["json"] => {
                    log.commits.insert(version, file);
                    continue;
                }
                ["checkpoint", "parquet"] | ["checkpoint", _, "parquet" | "json"] => {
                    (version, 1, name)
                }
                ["checkpoint", _, parts, "parquet"] if let Ok(parts) = parts.parse() => {
                    (version, parts, String::new())
                }
                _ => continue,
            };
            // A writer that was killed may have left an empty one.
            checkpoints.entry(key).or_default().extend((file.size > 0).then_some(file));
        }
        let whole = checkpoints.into_iter().filter(|((_, parts, _), files)| files.len() == *parts);
        log.checkpoints = whole.map(|((version, ..), files)| (version, files)).collect();
        Ok(log)
    }

    pub(super) fn latest(&self) -> Option<u64> {
        let checkpoint = self.checkpoints.last().map(|(version, _)| *version);
        self.commits.keys().next_back().copied().max(checkpoint)
    }

    /// The newest of the versions from `first` to `last` whose commit is not there.
    pub(super) fn gap(&self, first: u64, last: u64) -> Option<u64> {
        (first..=last).rev().find(|version| !self.commits.contains_key(version))
    }

    /// Gives each action of a checkpoint to `take`, those in its sidecars too.
    pub(super) fn read_checkpoint(
        &self,
        files: &[Input],
        with_statistics: bool,
        take: &mut dyn FnMut(Action),
    ) -> Result<()> {
        for file in files {
            let mut sidecars = Vec::new();
            let mut note = |mut action: Action| {
                sidecars.extend(action.sidecar.take());
                take(action);
            };
            if file.relative.iter().any(|name| name.rsplit('.').next() == Some("json")) {
                read_commit(file, &mut note)?;
            } else {
                checkpoint::read(file, with_statistics, &mut note)?;
            }
            for sidecar in sidecars {
                let name = decoded(sidecar.path.rsplit('/').next().unwrap_or_default());
                let missing = || damaged(file, &format!("its sidecar {name} is missing"));
                checkpoint::read(
                    self.sidecars.get(&name).ok_or_else(missing)?,
                    with_statistics,
                    take,
                )?;
            }
        }
        Ok(())
    }
}

pub(super) fn read_commit(file: &Input, take: &mut dyn FnMut(Action)) -> Result<()> {
    if file.size == 0 {
        return Err(damaged(file, "it is empty"));
    }
    actions::parse(&read_whole(file)?, take).map_err(|cause| damaged(file, &cause))
}

pub(super) fn damaged(file: &Input, cause: &str) -> Error {
    let remedy = "restore it, or in an input read an earlier version with --table-version";
    Error::input(&file.name, format!("this part of a Delta log is damaged ({cause}); {remedy}"))
}
