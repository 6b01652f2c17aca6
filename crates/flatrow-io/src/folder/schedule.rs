//! Decides which outputs stay, which are written, and which may not be touched.

use std::collections::{HashMap, HashSet};

use flatrow::internal::{listing, notice};

use super::Folder;
use super::manifest::{Groups, Receipt, Stamp};
use super::names::real_input;
use super::step::Task;
use crate::error::{Error, Result};
use crate::source::pieces::Pieces;

impl Folder {
    /// Refuses to replace a file that we did not write, or wrote from some other input.
    pub(super) fn check_replaceable(&self, tasks: impl IntoIterator<Item = Task>) -> Result<()> {
        let ours: HashMap<_, _> =
            self.manifest.outputs.iter().map(|receipt| (&receipt.output, receipt)).collect();
        for task in tasks.into_iter().filter(|_| !self.job.write.overwrite) {
            let Some(file) = self.files.get(&task.output) else { continue };
            let input = &self.inputs[task.position];
            let is_same = |receipt: &Receipt| {
                receipt.input == input.name
                    || receipt.read == Stamp::of(input)
                    || receipt.real_input == real_input(input)
            };
            let cause = match ours.get(&task.output) {
                Some(receipt) if is_same(receipt) => continue,
                Some(receipt) => {
                    format!("holds the rows of {}, not of {}", receipt.input, input.name)
                }
                None => "exists, and flatrow did not write it as it is now".to_owned(),
            };
            return Err(Error::usage(format!(
                "{} {cause}; move it, or replace it with --overwrite",
                file.name
            )));
        }
        Ok(())
    }

    /// The tasks that are left. Outputs of ours that they would repeat rows of are removed.
    /// `change` says what is new if some outputs no longer match.
    pub(super) fn schedule(&mut self, change: &str) -> Result<Vec<Task>> {
        let mut by_stem: HashMap<&str, Vec<&Receipt>> = HashMap::new();
        for receipt in &self.manifest.outputs {
            by_stem.entry(&receipt.stem).or_default().push(receipt);
        }
        let generation = self.manifest.generation;
        let (mut tasks, mut obsolete, mut outdated) = (Vec::new(), Vec::new(), 0);
        for position in
            (0..self.inputs.len()).filter(|position| !self.failures.contains_key(position))
        {
            let old = by_stem.remove(self.stems[position].as_str()).unwrap_or_default();
            let matches = |receipt: &&&Receipt| {
                receipt.generation == generation
                    && receipt.read == Stamp::of(&self.inputs[position])
            };
            let good: Vec<&Receipt> = old.iter().filter(matches).copied().collect();
            let mut keep: Vec<String> = good.iter().map(|receipt| receipt.output.clone()).collect();
            if !is_complete(good.iter().map(|receipt| receipt.groups)) {
                let wanted = self.parts(position)?;
                keep = wanted.iter().map(|task| task.output.clone()).collect();
                let is_done = |task: &Task| {
                    good.iter().any(|receipt| {
                        (&receipt.output, receipt.groups) == (&task.output, task.groups)
                    })
                };
                tasks.extend(wanted.into_iter().filter(|task| !is_done(task)));
                outdated += old.iter().filter(|receipt| receipt.generation != generation).count();
            }
            obsolete.extend(
                old.iter()
                    .map(|receipt| receipt.output.clone())
                    .filter(|output| !keep.contains(output)),
            );
        }
        let mut outputs = HashSet::new();
        if let Some(task) = tasks.iter().find(|task| !outputs.insert(task.output.to_lowercase())) {
            return Err(Error::usage(format!(
                "two inputs would share the output {}; rename one",
                task.output
            )));
        }
        self.check_replaceable(tasks.iter().cloned())?;
        let mut stranded: Vec<_> = by_stem
            .values()
            .flatten()
            .filter(|receipt| receipt.generation != generation)
            .map(|receipt| receipt.output.clone())
            .collect();
        stranded.sort();
        if outdated > 0 {
            self.notices.push(notice(format!(
                "the {change} changed, so {outdated} of the earlier outputs had to be rewritten"
            )));
        }
        if !stranded.is_empty() {
            let outputs = listing(stranded);
            self.notices.push(notice(format!("some outputs keep an earlier schema or options, as their inputs were not converted: {outputs}")));
        }
        self.place.remove(&obsolete)?;
        let obsolete: HashSet<_> = obsolete.into_iter().collect();
        self.manifest.outputs.retain(|receipt| !obsolete.contains(&receipt.output));
        Ok(tasks)
    }

    /// One task for an input, or several for a large Parquet file.
    fn parts(&self, position: usize) -> Result<Vec<Task>> {
        let (whole, input) = (self.task(position), &self.inputs[position]);
        let Some(bytes) = self.split_bytes.filter(|bytes| input.size > *bytes) else {
            return Ok(vec![whole]);
        };
        let sizes = Pieces::open(&self.job, input, None)?.row_group_bytes();
        let (mut cuts, mut size) = (vec![0], 0);
        for (group, group_size) in sizes.iter().enumerate() {
            if size >= bytes {
                cuts.push(group);
                size = 0;
            }
            size += group_size;
        }
        if cuts.len() == 1 {
            return Ok(vec![whole]);
        }
        cuts.push(sizes.len());
        let part = |(number, cut): (usize, &[usize])| Task {
            output: format!("{}-part{number:05}.{}", whole.stem, self.format.extension()),
            groups: Some((cut[0], cut[1], sizes.len())),
            ..whole.clone()
        };
        Ok(cuts.windows(2).enumerate().map(part).collect())
    }
}

/// Whether the parts cover an input exactly once.
fn is_complete(parts: impl Iterator<Item = Option<Groups>>) -> bool {
    let mut parts: Vec<Groups> = parts.map(|groups| groups.unwrap_or((0, 1, 1))).collect();
    parts.sort_unstable();
    let end = parts.iter().try_fold(0, |at, &(start, end, _)| (start == at).then_some(end));
    parts.first().is_some_and(|(_, _, all)| end == Some(*all))
}
