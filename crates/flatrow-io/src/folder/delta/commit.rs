//! Makes the table's files those that the manifest lists, in one commit or not at all.

use std::collections::BTreeSet;

use flatrow::internal::listing;
use uuid::Uuid;

use super::{DeltaOutput, MARK, manifest_name, manifests};
use crate::base::error::{Cause, Error, Result};
use crate::folder::Folder;
use crate::folder::manifest::Receipt;
use crate::schema::saved::load;
use crate::storage::{Existing, OWN};
use crate::table::delta::history::Merged;
use crate::table::delta::target::Change;

/// A mark counts our commits in its upper bits. The others are random, to tell rivals apart.
const RANDOM_BITS: u32 = 32;

impl Folder {
    /// Gives the version, if it commits one.
    pub(in crate::folder) fn commit_table(
        &mut self,
        mut output: DeltaOutput,
    ) -> Result<Option<u64>> {
        let fields = load(&self.manifest.table.fields).map_err(Cause::Internal)?;
        // Delta has no table without columns.
        if fields.is_empty() && output.target.version().is_none() {
            return Ok(None);
        }
        self.check_one_table(&output)?;
        let mut removed = output.target.files();
        for kept in self.kept_files(&output, &removed)? {
            removed.remove(&kept);
        }
        let mut added = Vec::new();
        for file in self.manifest.outputs.iter_mut().filter_map(|receipt| receipt.file.as_mut()) {
            added.extend((!output.recorded.contains(&file.path)).then(|| file.clone()));
            file.statistics = None;
        }
        let (before, manifest) = (output.target.mark(MARK), self.manifest.stored()?);
        let count = before.map_or(0, |mark| mark >> RANDOM_BITS);
        let mark = (count + 1) << RANDOM_BITS | i64::from(Uuid::new_v4().as_fields().0);
        let change = Change { fields: Some(&fields), added, removed, mark: (MARK, mark) };
        let committed = match before {
            Some(before) if output.target.is_unchanged_by(&change)? => {
                if manifest != output.loaded {
                    // The next run can work it out again, and credentials may allow no replacing.
                    drop(self.storage.put(&manifest_name(before), manifest, Existing::Replace));
                }
                None
            }
            _ => {
                self.storage.put(&manifest_name(mark), manifest, Existing::Replace)?;
                let (version, told) = output.target.commit(&self.context, &change)?;
                self.notices.extend(told);
                Some(version)
            }
        };
        self.note_other_writers(&output);
        // Credentials may allow no deleting, and what stays does no harm.
        drop(self.clear_up(&output, count));
        Ok(committed)
    }

    /// All files of a table have its schema, so one that could not be written again stops the commit.
    fn check_one_table(&self, output: &DeltaOutput) -> Result<()> {
        let outdated = self
            .manifest
            .outputs
            .iter()
            .filter(|receipt| receipt.generation != self.manifest.generation);
        let outdated = listing(outdated.map(Receipt::shown));
        if outdated.is_empty() && !self.manifest.table.fields.is_empty() {
            return Ok(());
        }
        let name = &output.target.name;
        Err(match self.failures.range(..self.named).next() {
            Some((_, failure)) => Error::data(format!(
                "{name} is unchanged, as a new schema or options need all its inputs, and one failed: {failure}"
            )),
            None if outdated.is_empty() => Error::data(format!(
                "{name} is unchanged, as the inputs have no records to take columns from; name others"
            )),
            None => Error::usage(format!(
                "{name} is unchanged, as a new schema or options need its earlier inputs too: {outdated}; \
                 name those again, use --prune if they are gone from a named folder, or write to a new one"
            )),
        })
    }

    /// The `live` files that stay. It fails if rows must go that another program has put among others.
    fn kept_files(
        &mut self,
        output: &DeltaOutput,
        live: &BTreeSet<String>,
    ) -> Result<BTreeSet<String>> {
        let name = &output.target.name;
        let mut kept: BTreeSet<_> =
            self.manifest.outputs.iter().map(Receipt::path).cloned().collect();
        let merged = &mut self.manifest.delta.get_or_insert_default().merged;
        let is_changed = |path: &String| !live.contains(path) && !merged.sources.contains(path);
        if output.recorded.difference(&kept).any(is_changed) {
            return Err(Error::usage(format!(
                "{name} is unchanged, as another program has rewritten rows that must now be replaced; \
                 write to a new folder, or drop that program's changes with --overwrite"
            )));
        }
        let stay =
            self.manifest.outputs.iter().filter(|receipt| merged.sources.contains(receipt.path()));
        if merged.sources.is_disjoint(&kept) {
            *merged = Merged::default();
        } else if !merged.sources.is_subset(&kept) {
            return Err(Error::usage(format!(
                "{name} is unchanged, as rows that must be replaced were compacted with those of {}; \
                 convert those inputs in the same run",
                listing(stay.map(Receipt::shown))
            )));
        }
        kept.extend(merged.files.iter().chain(&output.foreign).cloned());
        Ok(kept)
    }

    /// Removes the receipts, and the manifests from before our commit with this `count`, from which a
    /// rival may just be starting. Only a lock shows that no rival will commit a leftover file.
    fn clear_up(&self, output: &DeltaOutput, count: i64) -> Result<()> {
        let names = |folder: String| -> Result<Vec<_>> {
            Ok(self.storage.files(&folder)?.iter().map(|file| file.relative.join("/")).collect())
        };
        let marks = names(manifests())?
            .into_iter()
            .filter_map(|name| name.strip_suffix(".json")?.parse().ok());
        let mut needless: Vec<_> =
            marks.filter(|mark: &i64| mark >> RANDOM_BITS < count).map(manifest_name).collect();
        needless.extend(
            names(format!("{OWN}/receipts"))?.iter().map(|name| format!("{OWN}/receipts/{name}")),
        );
        let used: BTreeSet<_> =
            self.manifest.outputs.iter().map(Receipt::path).chain(&output.recorded).collect();
        needless.extend(
            output
                .leftovers
                .iter()
                .filter(|path| self.storage.is_local() && !used.contains(path))
                .cloned(),
        );
        self.storage.remove(&needless)
    }
}
