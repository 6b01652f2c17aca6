//! The end of a folder job: removes what was superseded, records what is there, and reports.

use std::collections::HashSet;

use flatrow::internal::{listing, notice};

use super::contents::file_if_any;
use super::manifest::Receipt;
use super::{Folder, Outcome, Stage};
use crate::base::error::{Error, Result};
use crate::base::parallel::with_stack;
use crate::pipeline::conversion::{Conversion, Shaper};
use crate::pipeline::summary::Summary;
use crate::storage::input::read_through;

impl Folder {
    /// Records the finished outputs in the manifest, and releases the folder.
    ///
    /// # Errors
    /// If steps are left, or the manifest cannot be written.
    pub fn commit(mut self) -> Result<Summary> {
        let stage = std::mem::replace(&mut self.stage, Stage::Listed);
        let (Stage::Converting { source, plan, busy, change }, true) =
            (stage, self.waiting.is_empty())
        else {
            return Err(Error::usage("the job is not finished; run and merge every step first"));
        };
        with_stack(|| {
            let Outcome { receipts, tally, .. } = std::mem::take(&mut self.gathered);
            let read = receipts.iter().map(|receipt| &receipt.stem).collect::<HashSet<_>>().len();
            let resumed = std::mem::take(&mut self.resumed);
            let committed = self.record([resumed, receipts].concat(), change)?;
            self.collect_rejects()?;

            let sinks = vec![(self.format.sink)(plan.schema(), &self.context.write)?];
            let conversion = Conversion::new(&self.context, &source, Shaper::Flat(plan), sinks);
            let inputs: Vec<_> = self.members.drain(..).map(|member| member.input).collect();
            let mut summary = conversion.summary(&inputs, &tally)?;
            if busy < self.named || !self.failures.is_empty() || tally.rows > 0 {
                summary
                    .notices
                    .retain(|other| *other != notice(crate::pipeline::summary::NO_RECORDS));
            }
            summary.notices.append(&mut self.notices);
            summary
                .notices
                .extend(self.gone.notices(&self.manifest.outputs, self.context.write.prune));
            summary.notices.extend(self.mismatch_notice());
            let failed =
                self.failures.range(..self.named).map(|(_, cause)| cause.clone()).collect();
            Ok(Summary {
                inputs: read,
                up_to_date: self.named - busy,
                failed,
                committed,
                ..summary
            })
        })
    }

    /// Removes the outputs that these new ones supersede, and saves the manifest. `change` says what
    /// is new if some of those no longer matched. Gives the version of a Delta table, if it commits one.
    fn record(&mut self, mut receipts: Vec<Receipt>, change: &str) -> Result<Option<u64>> {
        if self.delta.is_some() {
            self.check_whole_versions()?;
            // Of an input that is converted in parts, a table gets all or none.
            let failed = self.failures.keys().filter_map(|position| self.members.get(*position));
            let failed: HashSet<_> = failed.map(|member| &member.stem).collect();
            receipts.retain(|receipt| !failed.contains(&receipt.stem));
        }
        let written: HashSet<_> = receipts.iter().map(|receipt| &receipt.output).collect();
        let superseded =
            self.superseded.iter().filter(|(position, _)| !self.failures.contains_key(position));
        let mut needless: Vec<_> = superseded.map(|(_, output)| output.clone()).collect();
        let replaced: HashSet<_> = written.iter().copied().chain(&needless).cloned().collect();
        let generation = self.manifest.generation;
        let outputs =
            self.manifest.outputs.extract_if(.., |receipt| replaced.contains(&receipt.output));
        let outdated = outputs.filter(|receipt| receipt.generation != generation).count();
        if outdated > 0 {
            self.notices.push(notice(format!(
                "the {change} changed, so {outdated} of the earlier outputs had to be rewritten"
            )));
        }
        let paths: Vec<_> = receipts.iter().map(Receipt::path).cloned().collect();
        self.manifest.outputs.extend(receipts);
        // An input that failed may be what replaces one that is gone.
        let pruning =
            self.context.write.prune && self.failures.range(..self.named).next().is_none();
        let goes = |receipt: &mut Receipt| self.gone.goes(receipt, pruning);
        let gone: Vec<_> = self.manifest.outputs.extract_if(.., goes).collect();
        let pruned = gone.iter().filter(|receipt| self.gone.is_prunable(receipt));
        let pruned = listing(pruned.map(Receipt::shown));
        if !pruned.is_empty() {
            self.notices.push(notice(format!("removed the outputs whose input is gone: {pruned}")));
        }
        for receipt in gone {
            self.manifest.inferred.inputs.remove(&receipt.stem);
            needless.extend((receipt.rejected > 0).then(|| Receipt::rejects_of(&receipt.output)));
            needless.push(receipt.output);
        }
        self.storage.sync(&paths.iter().map(String::as_str).collect::<Vec<_>>())?;
        // A table's earlier versions need their files.
        if let Some(output) = self.delta.take() {
            return self.commit_table(output);
        }
        self.storage.remove(&needless)?;
        self.manifest.save(&*self.storage).map(|()| None)
    }

    /// The rejects file holds the skipped records of every output, whichever run wrote it.
    fn collect_rejects(&self) -> Result<()> {
        let Some(mut all) = self.context.open_rejects(&[], &[])? else { return Ok(()) };
        for receipt in self.manifest.outputs.iter().filter(|receipt| receipt.rejected > 0) {
            if let Some(file) = file_if_any(&*self.storage, &Receipt::rejects_of(&receipt.output))?
            {
                read_through(&file, |bytes| all.put(bytes))?;
            }
        }
        all.sync()?;
        self.context.monitor.check()?;
        all.commit()
    }
}
