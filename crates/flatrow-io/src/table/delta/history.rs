//! Tells which files other programs have only merged, as `OPTIMIZE` does, by the commits since ours.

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
