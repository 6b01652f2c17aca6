//! Finds the outputs whose input is gone. An upstream overwrite renames its parts, so the rows of
//! such an output are likely to be there a second time.

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};

use flatrow::Notice;
use flatrow::internal::{listing, notice};

use super::Folder;
use super::manifest::{Receipt, Stamp};
use super::recognise::{Claim, Member, fingerprint, local_file, needs_fingerprint};
use super::stems::input_key;
use crate::base::address::url;
use crate::base::error::Result;
use crate::storage::glob::{Pattern, is_pattern, split_pattern};
use crate::storage::identity::{below, identity, local_path};

/// The outputs whose input is gone, each by its stem and its input's identity.
#[derive(Debug, Default)]
pub(super) struct Gone(HashMap<(String, String), Whence>);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Whence {
    /// From the log of a named table. Its rows are deleted or in another file, so these always go.
    Log,
    /// From under the named folders and globs, or by a move into them. `--prune` removes these.
    Named,
    /// From beside a named file, with its whole table, or from elsewhere while its content is among the
    /// inputs. A shell's glob names only files, and equal content may be chance, so these only get a notice.
    Nearby,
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
            self.members.iter().map(|member| member.input.identity()).collect();
        let archives = self.members.iter().filter_map(|member| member.input.location.archive());
        let archives: HashSet<_> = archives.filter_map(|archive| archive.location.path()).collect();
        let (files, folders): (Vec<_>, Vec<_>) =
            named.iter().partition(|named| named.is_file() && !archives.contains(named.as_path()));
        let scopes = folders.into_iter().map(|named| Scope::of(named, &identities));
        let scopes = scopes.collect::<Result<Vec<_>>>()?;
        let parents: HashSet<_> = files
            .into_iter()
            .filter_map(|file| Some(identity(&file.parent()?.join("."))))
            .collect();
        let listed = self.members.iter().zip(&identities);
        let listed: HashSet<_> =
            listed.map(|(member, it)| input_key(it, member.link.as_deref())).collect();
        let sources = self.sources();
        let (dropped, others): (Vec<_>, Vec<_>) = others
            .into_iter()
            .partition(|receipt| sources.values().any(|table| receipt.is_from(table)));
        gone.0.extend(dropped.into_iter().map(|receipt| (key(receipt), Whence::Log)));
        let contents = self.contents_like(&others);
        for receipt in others {
            let place = receipt.link.as_ref().unwrap_or(&receipt.real_input);
            let is_covered = scopes.iter().any(|scope| scope.covers(place));
            let whence = match local_path(place) {
                // An older output of a file that has another one now.
                _ if listed.contains(input_key(&receipt.real_input, receipt.link.as_deref())) => {
                    Some(Whence::Named)
                }
                None => is_covered.then_some(Whence::Named),
                Some(path) => {
                    let twins =
                        receipt.fingerprint.and_then(|it| contents.get(&(receipt.read.size, it)));
                    let is_beside =
                        path.parent().and_then(Path::to_str).is_some_and(|it| parents.contains(it));
                    let has_same_time =
                        twins.is_some_and(|times| times.contains(&&receipt.read.version));
                    let is_unchanged =
                        || local_file(place).is_some_and(|file| Stamp::of(&file) == receipt.read);
                    if (is_covered || has_same_time) && is_missing(path) {
                        Some(Whence::Named)
                    } else {
                        let table = receipt.source.as_ref().and_then(|it| local_path(&it.root));
                        (table.is_some_and(is_missing)
                            || (is_beside && is_missing(path))
                            || (twins.is_some() && !is_unchanged()))
                        .then_some(Whence::Nearby)
                    }
                }
            };
            gone.0.extend(whence.map(|whence| (key(receipt), whence)));
        }
        Ok(gone)
    }

    /// The times of the local members that have the size of one of these inputs, by size and
    /// fingerprint. A member is read only if no receipt has its fingerprint.
    fn contents_like(&self, others: &[&Receipt]) -> HashMap<(u64, u32), Vec<&String>> {
        let sizes: HashSet<_> =
            others.iter().map(|receipt| receipt.read.size).filter(|size| *size > 0).collect();
        let known: HashMap<_, _> =
            self.manifest.outputs.iter().map(|receipt| (&receipt.stem, receipt)).collect();
        let mut contents = HashMap::<_, Vec<_>>::new();
        for Member { input, stem, claim, .. } in &self.members {
            if needs_fingerprint(input) && sizes.contains(&input.size) {
                let own = known
                    .get(stem)
                    .filter(|receipt| *claim == Claim::Owner && receipt.read == Stamp::of(input));
                if let Some(print) =
                    own.and_then(|own| own.fingerprint).or_else(|| fingerprint(input).ok())
                {
                    contents.entry((input.size, print)).or_default().push(&input.version);
                }
            }
        }
        contents
    }
}

fn is_missing(path: &Path) -> bool {
    let kind = path.symlink_metadata().err().map(|error| error.kind());
    matches!(kind, Some(io::ErrorKind::NotFound | io::ErrorKind::NotADirectory))
}

fn key(receipt: &Receipt) -> (String, String) {
    (receipt.stem.clone(), receipt.real_input.clone())
}

impl Gone {
    fn whence(&self, receipt: &Receipt) -> Option<Whence> {
        (!self.0.is_empty()).then(|| self.0.get(&key(receipt)).copied())?
    }

    pub(super) fn is_prunable(&self, receipt: &Receipt) -> bool {
        self.whence(receipt) == Some(Whence::Named)
    }

    /// Whether the job is to remove an output. `pruning` is whether `--prune` applies.
    pub(super) fn goes(&self, receipt: &Receipt, pruning: bool) -> bool {
        self.whence(receipt) == Some(Whence::Log) || (pruning && self.is_prunable(receipt))
    }

    /// The notices about those `outputs` that are still there. `pruning` is whether `--prune` was given.
    pub(super) fn notices(&self, outputs: &[Receipt], pruning: bool) -> Vec<Notice> {
        let remedy = if pruning {
            "--prune waits for a run in which no input fails"
        } else {
            "remove them with --prune"
        };
        let kinds = [
            (Whence::Named, remedy),
            (Whence::Nearby, "to remove them, name their inputs' folder with --prune"),
        ];
        let describe = |(whence, remedy): (Whence, &str)| {
            let outputs = outputs.iter().filter(|receipt| self.whence(receipt) == Some(whence));
            let outputs = listing(outputs.map(Receipt::shown));
            (!outputs.is_empty()).then(|| {
                notice(format!("some outputs stay though their input is gone or has another output: {outputs}; {remedy}"))
            })
        };
        kinds.into_iter().filter_map(describe).collect()
    }
}
