//! Decides which outputs stay, which are written, and which may not be touched.

use std::collections::{HashMap, HashSet};

use super::Folder;
use super::manifest::{Groups, Receipt, Stamp};
use super::names::check_unshared;
use super::recognise::{Claim, Member};
use super::step::Task;
use crate::base::error::{Error, Result};
use crate::format;
use crate::format::input::Request;
use crate::format::json::parts::line_cuts;
use crate::storage::input::Input;

impl Folder {
    fn receipts_by_stem(&self) -> HashMap<&str, Vec<&Receipt>> {
        let mut by_stem: HashMap<&str, Vec<&Receipt>> = HashMap::new();
        for receipt in &self.manifest.outputs {
            by_stem.entry(&receipt.stem).or_default().push(receipt);
        }
        by_stem
    }

    /// Refuses to replace or remove a file that we did not write, or wrote from some other input.
    pub(super) fn check_replaceable(&self, tasks: impl IntoIterator<Item = Task>) -> Result<()> {
        let (write, by_stem) = (&self.context.write, self.receipts_by_stem());
        let ours: HashMap<_, _> =
            self.manifest.outputs.iter().map(|receipt| (&receipt.output, receipt)).collect();
        let shown = |output: &str| {
            crate::base::address::display(&crate::base::address::join(&self.output, output))
        };
        for task in tasks.into_iter().filter(|_| !write.overwrite) {
            let Member { input, claim, .. } = &self.members[task.position];
            let in_the_way = ours.get(&task.output).copied();
            let of_stem = by_stem.get(task.stem.as_str()).filter(|_| *claim == Claim::Stranger);
            let others = in_the_way.filter(|receipt| receipt.stem != task.stem);
            for receipt in others.into_iter().chain(of_stem.into_iter().flatten().copied()) {
                let is_gone = self.gone.is_prunable(receipt);
                if self.gone.goes(receipt, write.prune) || receipt.real_input == input.identity() {
                    continue;
                }
                let (theirs, own) = match (receipt.input == input.name, input.location.path()) {
                    (false, _) => (receipt.input.clone(), input.name.clone()),
                    (true, Some(_)) => (receipt.real_input.clone(), input.identity()),
                    (true, None) => {
                        (format!("an earlier input named {}", input.name), "this one".to_owned())
                    }
                };
                let flag = if is_gone { "--prune" } else { "--overwrite" };
                return Err(Error::usage(match &self.delta {
                    None => format!(
                        "{} holds the rows of {theirs}, not of {own}; write elsewhere, or replace it with {flag}",
                        shown(&receipt.output)
                    ),
                    Some(_) => format!(
                        "the table holds the rows of {theirs} under the name that {own} has; to keep both, \
                         save this one as a file of another name or name a folder above both, or else \
                         replace those rows with {flag}"
                    ),
                }));
            }
            if in_the_way.is_none()
                && self.delta.is_none()
                && self.contents.get(&task.output)?.is_some()
            {
                return Err(Error::usage(format!(
                    "{} exists, and flatrow did not write it as it is now; move it, or replace it with --overwrite",
                    shown(&task.output)
                )));
            }
        }
        Ok(())
    }

    /// Those of a member's outputs that need no work.
    fn current<'a>(&self, member: &Member, outputs: &[&'a Receipt]) -> Vec<&'a Receipt> {
        let is_current = |receipt: &&Receipt| {
            member.claim == Claim::Owner
                && receipt.output.starts_with(&member.stem)
                && receipt.generation == self.manifest.generation
                && receipt.read == Stamp::of(&member.input)
        };
        outputs.iter().copied().filter(is_current).collect()
    }

    /// Whether no member needs any work in the manifest's generation.
    pub(super) fn is_up_to_date(&self) -> bool {
        let by_stem = self.receipts_by_stem();
        self.members.iter().all(|member| {
            let outputs = by_stem.get(member.stem.as_str()).map_or(&[][..], |outputs| outputs);
            is_complete(self.current(member, outputs).iter().map(|receipt| receipt.groups))
        })
    }

    /// The tasks that are left. Outputs that they supersede are noted, to go once they are done.
    pub(super) fn schedule(&mut self, from_json: bool) -> Result<Vec<Task>> {
        let mut by_stem = self.receipts_by_stem();
        let (mut tasks, mut superseded) = (Vec::new(), Vec::new());
        for (position, member) in self.members.iter().enumerate() {
            if self.failures.contains_key(&position) {
                continue;
            }
            let old = by_stem.remove(member.stem.as_str()).unwrap_or_default();
            let good = self.current(member, &old);
            let mut keep: Vec<String> = good.iter().map(|receipt| receipt.output.clone()).collect();
            let mut wanted = Vec::new();
            if !is_complete(good.iter().map(|receipt| receipt.groups)) {
                wanted = self.parts(position)?;
                keep = wanted.iter().map(|task| task.output.clone()).collect();
                wanted.retain(|task| {
                    !good.iter().any(|receipt| {
                        (&receipt.output, receipt.groups) == (&task.output, task.groups)
                    })
                });
            }
            let needless =
                old.iter().map(|receipt| &receipt.output).filter(|output| !keep.contains(output));
            let needless: Vec<_> = needless.cloned().collect();
            if let [last] = &mut wanted[..] {
                last.replaces.clone_from(&needless);
            }
            superseded.extend(needless.into_iter().map(|output| (position, output)));
            tasks.append(&mut wanted);
        }
        let names = tasks
            .iter()
            .map(|task| (task.output.as_str(), self.members[task.position].input.name.as_str()));
        check_unshared(names, self.contents.folds_case)?;
        self.check_replaceable(tasks.iter().cloned())?;
        // With --overwrite, one input's new output may have the name of another's old one.
        let mut written: HashSet<_> = tasks.iter().map(|task| task.output.clone()).collect();
        for task in self.retyping_tasks(from_json)? {
            if !task.replaces.iter().any(|old| written.contains(old))
                && written.insert(task.output.clone())
            {
                superseded
                    .extend(task.replaces.iter().map(|output| (task.position, output.clone())));
                tasks.push(task);
            }
        }
        superseded.retain(|(_, output)| !written.contains(output));
        for task in &mut tasks {
            task.replaces.retain(|output| !written.contains(output));
        }
        self.superseded = superseded;
        Ok(tasks)
    }

    /// One task for an input, or several for a large one.
    fn parts(&self, position: usize) -> Result<Vec<Task>> {
        let cuts = self.row_group_cuts(&self.members[position].input)?;
        if cuts.len() > 2 {
            Ok(self.tasks_between(position, &cuts))
        } else {
            self.line_parts(position)
        }
    }

    /// One task for an input, or several for a large NDJSON file.
    pub(super) fn line_parts(&self, position: usize) -> Result<Vec<Task>> {
        let input = &self.members[position].input;
        let cuts = match self
            .split_line_bytes
            .filter(|bytes| input.size > *bytes as u64 && input.entry.is_none())
        {
            Some(bytes) => line_cuts(&self.context, input, bytes)?,
            None => Vec::new(),
        };
        Ok(if cuts.len() > 2 {
            self.tasks_between(position, &cuts)
        } else {
            vec![self.task(position)]
        })
    }

    /// The first row group of each part of a large Parquet file, and the number of all.
    fn row_group_cuts(&self, input: &Input) -> Result<Vec<usize>> {
        let is_placeholder = input.entry.as_ref().is_some_and(|entry| entry.is_placeholder());
        let Some(bytes) = self.split_bytes.filter(|bytes| input.size > *bytes && !is_placeholder)
        else {
            return Ok(Vec::new());
        };
        let bare = Input { entry: None, ..input.clone() };
        let sizes = format::open(&self.context, &bare, Request::new(None))?
            .declared
            .unwrap_or_default()
            .group_bytes;
        let (mut cuts, mut size) = (vec![0], 0);
        for (group, group_size) in sizes.iter().enumerate() {
            if size >= bytes {
                cuts.push(group);
                size = 0;
            }
            size += group_size;
        }
        cuts.push(sizes.len());
        Ok(cuts)
    }

    fn tasks_between(&self, position: usize, cuts: &[usize]) -> Vec<Task> {
        let whole = self.task(position);
        let part = |(number, cut): (usize, &[usize])| Task {
            output: format!(
                "{}-part{number:05}.{}",
                whole.stem,
                self.format.ending(&self.context.write)
            ),
            groups: Some((cut[0], cut[1], cuts[cuts.len() - 1])),
            ..whole.clone()
        };
        cuts.windows(2).enumerate().map(part).collect()
    }
}

/// Whether the parts cover an input exactly once.
fn is_complete(parts: impl Iterator<Item = Option<Groups>>) -> bool {
    let mut parts: Vec<Groups> = parts.map(|groups| groups.unwrap_or((0, 1, 1))).collect();
    parts.sort_unstable();
    let end = parts.iter().try_fold(0, |at, &(start, end, _)| (start == at).then_some(end));
    parts.first().is_some_and(|(_, _, all)| end == Some(*all))
}
