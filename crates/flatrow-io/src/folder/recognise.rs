//! Finds each input's earlier outputs, however it is named now and wherever its tree has moved.
//!
//! An output belongs to the input with its receipt's identity. Another input can have it only on
//! evidence that it is the same file: equal content, or the same place relative to an output folder
//! that moved with it. A name, a size and a time are no evidence.

use std::collections::HashSet;
use std::path::Path;

use flatrow::internal::{listing, notice};

use super::Folder;
use super::manifest::{Manifest, Receipt, Stamp};
use super::names::check_unshared;
use super::sources::Origin;
use super::stems::{Located, Stems, distinct};
use crate::base::address::url;
use crate::base::error::{Error, Result};
use crate::storage::identity::{below, identity, local_path};
use crate::storage::input::{Input, read_range};
use crate::storage::{OWN, local};

/// An input of a folder job.
#[derive(Debug)]
pub(super) struct Member {
    pub input: Input,
    /// Its outputs' name, without part number or extension.
    pub stem: String,
    /// The link that led to it, if one did below the named folder.
    pub link: Option<String>,
    pub claim: Claim,
}

/// What an input is to the outputs that have its stem.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Claim {
    /// They are its own, or there are none. Its size and time tell whether they are current.
    Owner,
    /// They are its own, but its content has changed though its size and time have not.
    Swapped,
    /// The outputs hold another input's rows.
    Stranger,
}

/// A checksum of a file: of all of it up to 1 MiB, and beyond that of samples from start to end.
pub(super) fn fingerprint(input: &Input) -> Result<u32> {
    const SAMPLE: usize = 64 << 10;
    const SAMPLES: u64 = 16;
    let (blob, mut checksum) = (input.location.open(input)?, crc32fast::Hasher::new());
    let stride =
        (input.size.saturating_sub(SAMPLE as u64)).div_ceil(SAMPLES - 1).max(SAMPLE as u64);
    for start in (0..SAMPLES).map(|number| number * stride).take_while(|start| *start < input.size)
    {
        let len = usize::try_from(input.size - start).map_or(SAMPLE, |left| left.min(SAMPLE));
        let bytes = read_range(&blob, start, len);
        checksum.update(&bytes.map_err(|source| Error::io("read", &input.name, source))?);
    }
    Ok(checksum.finalize())
}

/// Whether only its content tells one state of an input from another of the same size and time.
pub(super) fn needs_fingerprint(input: &Input) -> bool {
    input.location.path().is_some() && input.entry.is_none()
}

/// Differs if such an input may have been replaced.
pub(super) fn change_mark(input: &Input) -> Option<i64> {
    input.location.change_mark().filter(|_| needs_fingerprint(input))
}

/// The local file that has this identity now.
pub(super) fn local_file(identity: &str) -> Option<Input> {
    let path = local_path(identity)?;
    let metadata = path.metadata().ok().filter(std::fs::Metadata::is_file)?;
    Some(local::file(path.to_owned(), Vec::new(), &metadata))
}

impl Receipt {
    /// Whether the input has the bytes that were converted. `None` if nothing tells.
    fn has_content_of(&self, input: &Input) -> Option<bool> {
        if self.read.size != input.size {
            return Some(false);
        }
        let earlier = || local_file(&self.real_input).filter(|file| Stamp::of(file) == self.read);
        let known = self.fingerprint.or_else(|| fingerprint(&earlier()?).ok())?;
        Some(fingerprint(input).ok()? == known)
    }

    /// Whether an input of the same size and time is still the same. It is read only if the system
    /// says that it was touched.
    pub(super) fn confirm(&mut self, input: &Input) -> bool {
        let Some(mark) = change_mark(input).filter(|mark| Some(*mark) != self.change_mark) else {
            return true;
        };
        let Ok(now) = fingerprint(input) else { return true };
        let is_same = *self.fingerprint.get_or_insert(now) == now;
        if is_same {
            self.change_mark = Some(mark);
        }
        is_same
    }

    /// Whether an input of another identity is this one's, moved or copied.
    fn has_moved_to(&self, Located { input, link, .. }: &Located, folder: &str) -> bool {
        if let Some(entry) = &input.entry {
            return self.is_of(&entry.table().id) && self.is_from(entry.table());
        }
        let is_web = |name: &str| url(Path::new(name)).is_some_and(|url| url.starts_with("http"));
        let same_stamp = self.read == Stamp::of(input);
        if !self.identified && self.input == input.name {
            if is_web(&input.name) {
                return same_stamp;
            }
            // Release 0.1.0 did not note links, so this one may have been repointed.
            if link.is_some() || self.moved_with_working_folder(folder) {
                return true;
            }
        }
        match self.has_content_of(input) {
            // While both exist, only a copy that kept its time is taken for the same.
            Some(same) => same && (same_stamp || local_file(&self.real_input).is_none()),
            // A web server's tags say nothing across addresses.
            None => same_stamp && !is_web(&self.real_input) && !is_web(&input.identity()),
        }
    }

    /// Release 0.1.0 did not note where the output folder was. But if that lies in the working
    /// folder, and the input under this relative name did not, then all of it has moved.
    fn moved_with_working_folder(&self, folder: &str) -> bool {
        let here = identity(Path::new("."));
        Path::new(&self.input).is_relative()
            && local_path(&self.real_input).is_some()
            && below(&here, folder).is_some()
            && below(&here, &self.real_input).is_none()
    }
}

impl Manifest {
    /// Brings the inputs' identities up to date with the folder's own. Gives the stems that moved.
    fn follow(&mut self, folder: &str) -> HashSet<String> {
        for receipt in self.outputs.iter_mut().filter(|receipt| !receipt.identified) {
            if url(Path::new(&receipt.real_input)).is_some() {
                receipt.real_input = identity(Path::new(&receipt.real_input));
            }
        }
        let (before, mut moved) = (self.folder.replace(folder.to_owned()), HashSet::new());
        let before = before.as_deref().filter(|before| *before != folder).and_then(local_path);
        let Some((before, now)) = before.zip(local_path(folder)) else { return moved };
        let was_copied = before.join(OWN).exists();
        let follow = |place: &str| {
            let old = local_path(place)?;
            let (up, common) =
                before.ancestors().enumerate().find(|(_, above)| old.starts_with(above))?;
            let (root, rest) = (now.ancestors().nth(up)?, old.strip_prefix(common).ok()?);
            let (new, top) = (root.join(rest), root.join(rest.iter().next()?));
            // A file that is gone went along if the top of its tree did.
            let went_along =
                if old.exists() { was_copied && new.exists() } else { top == new || top.exists() };
            new.to_str().filter(|_| went_along && new != old).map(str::to_owned)
        };
        for receipt in &mut self.outputs {
            receipt.link = receipt.link.take().map(|link| follow(&link).unwrap_or(link));
            if let Some(new) = follow(&receipt.real_input) {
                receipt.real_input = new;
                moved.insert(receipt.stem.clone());
            }
        }
        moved
    }
}

impl Folder {
    /// Makes members of the inputs, each file once, and notes in the receipts where they are now.
    pub(super) fn recognise(&mut self, inputs: Vec<Located>) -> Result<()> {
        let folder = identity(&self.output);
        let moved_along = self.manifest.follow(&folder);
        let receipts = &mut self.manifest.outputs;
        let (stems, (inputs, repeated), mut presumed) =
            (Stems::of(receipts), distinct(inputs), Vec::new());
        for located in inputs {
            let (stem, positions) = stems.choose(&located, receipts)?;
            let (Located { input, identity, link }, mut claim) = (&located, Claim::Owner);
            for &position in positions {
                let receipt = &mut receipts[position];
                let has_moved = !located.is_source_of(receipt);
                if has_moved && !receipt.has_moved_to(&located, &folder) {
                    claim = Claim::Stranger;
                    continue;
                }
                let is_current = receipt.read == Stamp::of(input);
                let is_swapped = is_current && !receipt.confirm(input);
                if is_swapped && claim == Claim::Owner {
                    claim = Claim::Swapped;
                }
                if (has_moved || moved_along.contains(&stem)) && (is_swapped || !is_current) {
                    presumed.push(input.name.clone());
                }
                if has_moved && url(Path::new(&input.name)).is_some() {
                    receipt.input.clone_from(&input.name);
                }
                (receipt.real_input, receipt.link) = (identity.clone(), link.clone());
                if let Some(origin) = Origin::of(input).filter(|it| receipt.is_of(&it.id)) {
                    receipt.source = Some(origin);
                }
                (receipt.stem, receipt.identified) = (stem.clone(), true);
            }
            if claim != Claim::Owner {
                self.manifest.inferred.inputs.remove(&stem);
            }
            self.members.push(Member { input: located.input, stem, link: located.link, claim });
        }
        presumed.dedup();
        for (names, what) in [
            (repeated, "are named twice, or are links to others, and are converted once"),
            (presumed, "are taken for earlier ones that have moved, and replace their outputs"),
        ] {
            self.notices.extend(
                (!names.is_empty())
                    .then(|| notice(format!("some inputs {what}: {}", listing(names)))),
            );
        }
        self.named = self.members.len();
        let stems =
            self.members.iter().map(|member| (member.stem.as_str(), member.input.name.as_str()));
        check_unshared(stems, self.contents.folds_case)
    }
}
