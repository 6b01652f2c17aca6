//! Keeps the folder one table when its schema or options change, though a run names only some of
//! its inputs. The other outputs are written again from their inputs, or else from themselves.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use flatrow::Notice;
use flatrow::internal::{listing, notice};
use serde_json::Value;

use super::Folder;
use super::manifest::{Receipt, Stamp};
use super::options::{FINDING_RECORDS, STORING, options_of};
use super::recognise::{Claim, Member, local_file};
use super::retype::Retyping;
use super::step::{Handle, Task};
use crate::base::address::url;
use crate::base::error::Result;
use crate::base::settings::WriteOptions;
use crate::format::sink::OutputFormat;
use crate::format::{of_extension, output_format};
use crate::storage::Finder;
use crate::storage::input::Input;

impl Folder {
    /// Whether an output belongs to no member, and is to stay.
    fn is_unattended(&self, receipt: &Receipt, attended: &HashSet<&String>) -> bool {
        !(attended.contains(&receipt.stem) || self.gone.goes(receipt, self.context.write.prune))
    }

    /// Makes members of the earlier inputs that are still as they were read, once in a job. Unless
    /// the generation `changes`, only those whose output is of an earlier one. Tells whether it did.
    pub(super) fn recall(&mut self, changes: bool) -> bool {
        if std::mem::replace(&mut self.has_recalled, true) {
            return false;
        }
        let (options, finder) =
            (options_of(&self.context, self.format), Finder::new(&self.context));
        let attended = self.members.iter().map(|member| &member.stem).collect();
        let mut recalled = BTreeMap::new();
        // A job that was killed while one input took another's place leaves both under one stem.
        let mut owners = HashMap::<_, HashSet<_>>::new();
        for receipt in &self.manifest.outputs {
            owners.entry(&receipt.stem).or_default().insert(&receipt.real_input);
        }
        for receipt in &self.manifest.outputs {
            let finds_same_records = self.manifest.options_behind(receipt).is_some_and(|earlier| {
                FINDING_RECORDS.iter().all(|name| earlier.get(*name) == options.get(*name))
            });
            if (changes || receipt.generation != self.manifest.generation)
                && finds_same_records
                && owners[&receipt.stem].len() == 1
                && self.is_unattended(receipt, &attended)
                && !self.gone.is_prunable(receipt)
                && !recalled.contains_key(&receipt.stem)
                && let Some(input) = find_again(receipt, &finder)
            {
                let (stem, link) = (receipt.stem.clone(), receipt.link.clone());
                recalled.insert(stem.clone(), Member { input, stem, link, claim: Claim::Owner });
            }
        }
        self.members.extend(recalled.into_values());
        self.members.len() > self.named
    }

    /// Whether new options leave an output that only itself can bring along. The new table must
    /// then keep the columns and types that its input gave.
    pub(super) fn needs_remembered_types(&self) -> bool {
        let attended = self.members.iter().map(|member| &member.stem).collect();
        retypable_format(&self.manifest.options, &options_of(&self.context, self.format)).is_some()
            && self.manifest.outputs.iter().any(|receipt| self.is_unattended(receipt, &attended))
    }

    /// A task for each output that no longer matches and has no input at hand, if its own values
    /// can give the new table exactly.
    pub(super) fn retyping_tasks(&self, from_json: bool) -> Result<Vec<Task>> {
        let members = self.members.iter().enumerate();
        let attended = members.filter(|(position, _)| {
            *position < self.named || !self.failures.contains_key(position)
        });
        let attended = attended.map(|(_, member)| &member.stem).collect();
        let (manifest, mut tasks) = (&self.manifest, Vec::new());
        let mut retypings = BTreeMap::new();
        for (number, earlier) in &manifest.earlier {
            if let Some(format) = retypable_format(&earlier.options, &manifest.options) {
                let retyping =
                    Retyping::between(&earlier.table, &manifest.table, &self.context, from_json);
                retypings.extend(retyping.map(|retyping| (number, (format, retyping))));
            }
        }
        for receipt in
            manifest.outputs.iter().filter(|receipt| self.is_unattended(receipt, &attended))
        {
            let Some((format, retyping)) = retypings.get(&receipt.generation) else { continue };
            let Some(file) = self.contents.get(receipt.path())? else { continue };
            let name = receipt.output.strip_suffix(format.extension()).unwrap_or(&receipt.output);
            let output = format!("{name}{}", self.format.extension());
            // Skipped records are kept under the output's name.
            if output != receipt.output
                && (receipt.rejected > 0 || self.contents.get(&output)?.is_some())
            {
                continue;
            }
            tasks.push(Task {
                position: self.members.len() + tasks.len(),
                number: 0,
                stem: receipt.stem.clone(),
                replaces: Vec::from_iter(
                    (output != receipt.output).then(|| receipt.output.clone()),
                ),
                output,
                groups: None,
                input: Handle::new(&file),
                link: None,
                is_optional: true,
                retyping: Some(Box::new((receipt.clone(), retyping.clone()))),
            });
        }
        Ok(tasks)
    }

    /// Names the outputs that still do not match, at the end of a job.
    pub(super) fn mismatch_notice(&self) -> Option<Notice> {
        let outputs = self.manifest.outputs.iter();
        let outputs = outputs.filter(|receipt| receipt.generation != self.manifest.generation);
        let outputs = listing(outputs.map(|receipt| &receipt.output));
        (!outputs.is_empty()).then(|| {
            notice(format!(
                "some outputs keep an earlier schema or options, as their inputs were not converted: \
                 {outputs}; until you name those inputs again or remove these outputs, the folder \
                 does not read as one table"
            ))
        })
    }
}

/// The format of outputs with the `earlier` options, if they can be read back into the same shape.
fn retypable_format(
    earlier: &BTreeMap<String, Value>,
    now: &BTreeMap<String, Value>,
) -> Option<&'static OutputFormat> {
    let mut names = earlier.keys().chain(now.keys());
    let same_shape =
        names.all(|name| STORING.contains(&name.as_str()) || earlier.get(name) == now.get(name));
    let format = of_extension(earlier.get("format")?.as_str()?)?;
    output_format(format, &WriteOptions::default())
        .ok()
        .filter(|format| same_shape && format.keeps_types)
}

/// The input that an output was made from, if it is unchanged. A web server or Cosmos DB is not asked,
/// and a table's file is nothing without its log.
fn find_again(receipt: &Receipt, finder: &Finder<'_>) -> Option<Input> {
    let in_store = || {
        let is_store =
            ["s3://", "gs://", "azure://"].iter().any(|it| receipt.real_input.starts_with(it));
        url(Path::new(&receipt.input))
            .filter(|_| is_store)
            .and_then(|url| finder.find(Path::new(url)).ok())
    };
    receipt.source.is_none().then_some(())?;
    let input = local_file(&receipt.real_input).or_else(in_store)?;
    let is_same = input.location.identity() == receipt.real_input
        && Stamp::of(&input) == receipt.read
        && receipt.clone().confirm(&input);
    is_same.then(|| Input { name: receipt.input.clone(), ..input })
}
