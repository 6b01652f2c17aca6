//! Finds the outputs whose input is gone. An upstream overwrite renames its parts, so the rows of
//! such an output are likely to be there a second time.

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};

use flatrow::Notice;
use flatrow::internal::{listing, notice};

use super::Folder;
use super::manifest::{Receipt, Stamp};
use super::recognise::Claim;
use crate::address::url;
use crate::error::Result;
use crate::identity::{below, identity, local_path};
use crate::input::list::{Pattern, is_pattern, split_pattern};

/// The stems of the outputs whose input is gone.
#[derive(Debug, Default)]
pub(super) struct Gone {
    /// From under the named folders and globs, or by a move into them. `--prune` removes these.
    pub prunable: HashSet<String>,
    /// From beside a named file. A shell's glob names files, and says nothing of their folder.
    nearby: HashSet<String>,
}

/// The files that a name would give: those below `root` that the pattern admits.
struct Scope {
    root: String,
    pattern: Pattern,
}

impl Scope {
    fn of(given: &Path, identities: &[String]) -> Result<Self> {
        let whole = identity(given);
        let (root, segments) = match url(given) {
            None if given.exists() => (whole, Vec::new()),
            None => {
                let (folder, segments) = split_pattern(given);
                (identity(&folder.join(".")), segments)
            }
            // A name that exists is never a pattern, and then the listing found files below it.
            Some(_) => {
                let names: Vec<_> = whole.split('/').collect();
                let is_plain = |end: &usize| {
                    let folder = names[..=*end].join("/");
                    !is_pattern(names[*end])
                        || identities.iter().any(|file| below(&folder, file).is_some())
                };
                let plain = (0..names.len()).take_while(is_plain).count();
                (names[..plain].join("/"), names[plain..].iter().map(ToString::to_string).collect())
            }
        };
        Ok(Self { root, pattern: Pattern::new(&segments)? })
    }

    fn covers(&self, file: &str) -> bool {
        below(&self.root, file)
            .is_some_and(|names| !names.is_empty() && self.pattern.admits(&names, false))
    }
}

impl Folder {
    pub(super) fn find_gone(&self, named: &[PathBuf]) -> Result<Gone> {
        let owners = self.members.iter().filter(|member| member.claim != Claim::Stranger);
        let owned: HashSet<_> = owners.map(|member| &member.stem).collect();
        let others: Vec<_> =
            self.manifest.outputs.iter().filter(|receipt| !owned.contains(&receipt.stem)).collect();
        let mut gone = Gone::default();
        if others.is_empty() {
            return Ok(gone);
        }
        let identities: Vec<_> =
            self.members.iter().map(|member| member.input.location.identity()).collect();
        let (files, folders): (Vec<_>, Vec<_>) = named.iter().partition(|named| named.is_file());
        let scopes = folders.into_iter().map(|named| Scope::of(named, &identities));
        let scopes = scopes.collect::<Result<Vec<_>>>()?;
        let parents: HashSet<_> = files
            .into_iter()
            .filter_map(|file| Some(identity(&file.parent()?.join("."))))
            .collect();
        let listed: HashSet<_> = identities.iter().collect();
        let by_stamp: HashMap<_, _> =
            self.members.iter().map(|member| (Stamp::of(&member.input), &member.input)).collect();
        for receipt in others {
            let place = receipt.link.as_ref().unwrap_or(&receipt.real_input);
            let is_covered = scopes.iter().any(|scope| scope.covers(place));
            // An older output of a file that has another one now.
            let is_twin = listed.contains(&receipt.real_input);
            let Some(path) = local_path(place) else {
                gone.prunable.extend((is_covered || is_twin).then(|| receipt.stem.clone()));
                continue;
            };
            let is_missing = || {
                let kind = path.symlink_metadata().err().map(|error| error.kind());
                matches!(kind, Some(io::ErrorKind::NotFound | io::ErrorKind::NotADirectory))
            };
            let has_moved_here = || {
                by_stamp
                    .get(&receipt.read)
                    .is_some_and(|input| receipt.has_content_of(input) == Some(true))
            };
            let is_nearby =
                path.parent().and_then(Path::to_str).is_some_and(|it| parents.contains(it));
            if is_twin || (is_missing() && (is_covered || has_moved_here())) {
                gone.prunable.insert(receipt.stem.clone());
            } else if is_nearby && is_missing() {
                gone.nearby.insert(receipt.stem.clone());
            }
        }
        Ok(gone)
    }
}

impl Gone {
    pub(super) fn forget(&mut self, stem: &str) {
        self.prunable.remove(stem);
        self.nearby.remove(stem);
    }

    /// Of those `outputs` that are still there. `pruning` tells whether `--prune` was given.
    pub(super) fn notices(&self, outputs: &[Receipt], pruning: bool) -> Vec<Notice> {
        let remedy = if pruning {
            "--prune waits for a run in which no input fails"
        } else {
            "remove them with --prune"
        };
        let kinds = [
            (&self.prunable, remedy),
            (&self.nearby, "to remove them, name their inputs' folder with --prune"),
        ];
        let describe = |(stems, remedy): (&HashSet<String>, &str)| {
            let outputs = outputs.iter().filter(|receipt| stems.contains(&receipt.stem));
            let outputs = listing(outputs.map(|receipt| &receipt.output));
            (!outputs.is_empty()).then(|| {
                notice(format!("some outputs stay though their input is gone or has another output: {outputs}; {remedy}"))
            })
        };
        kinds.into_iter().filter_map(describe).collect()
    }
}
