//! Takes up the files that a job finished before it was killed or lost to another writer.
//!
//! A receipt's name starts with the mark that its job began from and a digest of its table. Only a job
//! with the same two can use its file.

use std::collections::HashMap;

use super::{MARK, Standing};
use crate::base::error::Result;
use crate::folder::Folder;
use crate::folder::contents::file_if_any;
use crate::folder::manifest::{Manifest, Receipt, Stamp, read_receipts};
use crate::folder::options::digest;
use crate::folder::step::Task;
use crate::storage::OWN;

impl Folder {
    /// Takes the tasks out whose files are there, and gives the start of the names of new receipts.
    pub(in crate::folder) fn resume(&mut self, tasks: &mut Vec<Task>) -> Result<String> {
        let Some(output) = &mut self.delta else { return Ok(String::new()) };
        let Manifest { options, generation, table, sources, delta, .. } = &self.manifest;
        let keys = delta.as_ref().map(|Standing { folder_keys, .. }| folder_keys);
        let digest = digest(&(options, generation, table, sources, keys))?;
        let start = format!("{}-", output.target.mark(MARK).unwrap_or(0));
        let prefix = format!("{start}{digest:016x}-");

        let mut files = self.storage.files(&format!("{OWN}/receipts"))?;
        files.retain(|file| file.relative.join("/").starts_with(&start));
        let mut usable = HashMap::new();
        for (file, receipt) in read_receipts(&files)? {
            let is_ours = receipt.file.as_ref().is_some_and(|it| !it.path.contains(['/', '\\']));
            if is_ours && file.relative.join("/").starts_with(&prefix) {
                usable.entry(receipt.output.clone()).or_insert_with(Vec::new).push(receipt.clone());
            }
            output.leftovers.extend(is_ours.then(|| receipt.path().clone()));
        }
        let mut left = Vec::new();
        for task in tasks.drain(..) {
            let input = self.members.get(task.position).map(|member| &member.input);
            let fits = |receipt: &Receipt| {
                input.is_some_and(|input| {
                    (receipt.groups, &receipt.read) == (task.groups, &Stamp::of(input))
                        && receipt.real_input == input.identity()
                        && receipt.clone().confirm(input)
                })
            };
            match usable.remove(&task.output).into_iter().flatten().find(fits) {
                Some(receipt)
                    if file_if_any(&*self.storage, receipt.path())?
                        .is_some_and(|it| it.size == receipt.written.size) =>
                {
                    self.resumed.push(receipt);
                }
                _ => left.push(task),
            }
        }
        *tasks = left;
        Ok(prefix)
    }
}
