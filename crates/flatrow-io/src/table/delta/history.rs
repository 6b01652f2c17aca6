//! Tells what other programs have done to a table by the commits since ours: whether they changed its
//! rows, or only merged files, as `OPTIMIZE` does.

use std::collections::BTreeSet;

use super::log::read_commit;
use super::paths::Place;
use super::target::Target;
use crate::base::error::Result;

/// Files of a table that hold just the rows of some of ours.
#[derive(Debug, Default, Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Merged {
    /// Ours, which have left the table.
    pub sources: BTreeSet<String>,
    /// Those that hold their rows now.
    pub files: BTreeSet<String>,
}

impl Target {
    /// Whether a commit has changed its rows since the last with this `mark`, as far as the log goes back.
    pub(crate) fn is_edited_since(&self, mark: &str) -> Result<bool> {
        for commit in self.snapshot.iter().flat_map(|snapshot| snapshot.log.commits.values().rev())
        {
            let (mut is_marked, mut changes_data) = (false, false);
            read_commit(commit, &mut |action| {
                is_marked |= action.txn.is_some_and(|txn| txn.app_id == mark);
                changes_data |= action.add.is_some_and(|add| add.data_change)
                    || action.remove.is_some_and(|remove| remove.data_change);
            })?;
            if is_marked || changes_data {
                return Ok(!is_marked);
            }
        }
        Ok(false)
    }

    /// Whether all its data files are there.
    pub(crate) fn is_whole(&self) -> bool {
        self.files().iter().all(|path| self.storage.file(path).is_ok())
    }

    /// What is merged now, if so much was at the version `since`, and these files are `ours`. Once a
    /// merged file is changed in any other way, nothing is known any more.
    pub(crate) fn merged(
        &self,
        mut merged: Merged,
        since: Option<u64>,
        ours: &BTreeSet<&String>,
    ) -> Result<Merged> {
        let Some(snapshot) = &self.snapshot else { return Ok(Merged::default()) };
        for (_, commit) in snapshot.log.commits.range(since.map_or(0, |since| since + 1)..) {
            let (mut added, mut removed, mut changes_data) = (Vec::new(), Vec::new(), false);
            read_commit(commit, &mut |action| {
                let addition = action.add.map(|add| (&mut added, add.path, add.data_change));
                let removal = action.remove.map(|it| (&mut removed, it.path, it.data_change));
                for (paths, path, is_change) in addition.into_iter().chain(removal) {
                    paths.push(Place::of(&path).into_text());
                    changes_data |= is_change;
                }
            })?;
            if !changes_data
                && !removed.is_empty()
                && removed.iter().all(|path| ours.contains(path) || merged.files.contains(path))
            {
                for path in removed {
                    if !merged.files.remove(&path) {
                        merged.sources.insert(path);
                    }
                }
                merged.files.extend(added);
            }
        }
        Ok(if merged.files.is_subset(&self.files()) { merged } else { Merged::default() })
    }
}
