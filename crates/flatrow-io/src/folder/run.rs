//! Runs the tasks of a step.

use std::io::Write;

use flatrow::Plan;

use super::manifest::{Receipt, Stamp, to_json};
use super::names::real_input;
use super::place::{OWN, Place};
use super::step::{Outcome, Step, Task, Work};
use crate::Job;
use crate::error::{Cause, Error, ErrorKind, Result};
use crate::input::{Input, list, total_size};
use crate::job::convert::{Conversion, Shaper};
use crate::parallel::{Outbox, ordered, with_stack};
use crate::sink::Sink;
use crate::source::report::Tally;
use crate::source::saved::SavedSchema;
use crate::source::survey::Survey;
use crate::source::{Layout, Source, Trust};

/// A file above this size may get all threads to itself.
const LARGE: u64 = 8 << 20;

/// A [`Work`], ready to run.
enum Runner<'a> {
    Survey,
    Parse(&'a Source),
    Convert(Conversion<'a>, Box<Place>, u64),
}

impl Step {
    /// Runs the tasks on the job's threads. The job must have the settings of the folder's.
    ///
    /// # Errors
    /// At the first task that fails; with `keep_going`, not for one whose input is at fault.
    pub fn run(&self, job: &Job) -> Result<Outcome> {
        with_stack(|| {
            let source = match &self.work {
                Work::Survey => None,
                Work::Parse(types) => Some(restore(job, types)?),
                Work::Convert(target) => {
                    Some(restore(job, &target.types)?.finish(job, &[], Layout::Mirrored)?)
                }
            };
            let runner = match (&self.work, &source) {
                (Work::Convert(target), Some(source)) => {
                    let plan = plan(job, source, &target.columns)?;
                    let sinks = vec![Sink::new(plan.schema(), job.folder_format()?, &job.write)?];
                    let conversion = Conversion { job, source, shaper: Shaper::Flat(plan), sinks };
                    Runner::Convert(
                        conversion,
                        Box::new(Place::new(job, &target.folder)?),
                        target.generation,
                    )
                }
                (_, source) => source.as_ref().map_or(Runner::Survey, Runner::Parse),
            };
            self.schedule(job, &runner)
        })
    }

    /// Large files take all threads in turn; the others take one thread each.
    fn schedule(&self, job: &Job, runner: &Runner<'_>) -> Result<Outcome> {
        let (threads, total) = (job.thread_count(), self.bytes());
        job.monitor.begin(self.phase(), total);
        let finder = list::Finder::new(job);
        let run = |task: &Task, threads| {
            let result =
                task.input.open(&finder).and_then(|input| runner.run(job, task, input, threads));
            let mut outcome = match result {
                Err(error)
                    if job.write.keep_going
                        && (error.kind() == ErrorKind::Data || error.is_reading()) =>
                {
                    Outcome {
                        failures: vec![(task.position, error.to_string())],
                        ..Outcome::default()
                    }
                }
                result => result?,
            };
            outcome.tasks.push((task.position, task.output.clone()));
            Ok::<_, Error>(outcome)
        };
        let is_large = |task: &&Task| task.size() > LARGE.max(total / (4 * threads as u64));
        let (large, small): (Vec<_>, Vec<_>) = self.tasks.iter().partition(is_large);
        let mut all = Outcome::default();
        large.into_iter().try_for_each(|task| all.add(run(task, threads)?))?;
        // A thread with a small file spends much of its time waiting for the disk or the network.
        let waits = threads > 1 && total < self.tasks.len() as u64 * (LARGE / 4);
        let mut small = small.into_iter();
        let work = |task, outbox: &Outbox<'_, '_, Outcome>| outbox.send(run(task, 1)?, 0);
        ordered(
            threads << usize::from(waits),
            &job.monitor,
            || Ok(small.next()),
            work,
            |outcome| all.add(outcome),
        )?;
        Ok(all)
    }
}

/// The source that these types stand for, with as many texts parsed as they have types for.
fn restore(job: &Job, types: &SavedSchema) -> Result<Source> {
    let types = types.types().map_err(Cause::Internal)?;
    let trust = if job.read.schema.is_some() { Trust::Saved } else { Trust::Inferred };
    let mut source = Source::new(types, trust, None, 0);
    source.parse_known(job)?;
    Ok(source)
}

/// The plan in which these columns keep their names.
pub(super) fn plan(job: &Job, source: &Source, columns: &[(String, bool, String)]) -> Result<Plan> {
    let mut options = source.writing_options(job);
    for (path, is_index, name) in columns {
        options.kept_names.push((path.parse()?, *is_index, name.clone()));
    }
    Ok(Plan::new(&source.schema(), &options)?)
}

impl Runner<'_> {
    fn run(&self, job: &Job, task: &Task, input: Input, threads: usize) -> Result<Outcome> {
        let inputs = [Input { groups: task.groups.map(|(start, end, _)| start..end), ..input }];
        let mut outcome = Outcome::default();
        match self {
            Self::Survey => {
                let survey = Survey::of(job, threads, &inputs, task.number, None)?;
                if survey.columnar.is_empty() {
                    outcome.json = survey;
                } else {
                    outcome.columnar.push((survey, vec![task.position]));
                }
            }
            Self::Parse(source) => {
                if let Some(route) = source.next_route(job)? {
                    outcome.text =
                        source.observe_text(job, threads, &inputs, task.number, &route)?;
                }
            }
            Self::Convert(conversion, place, generation) => {
                let receipt;
                (receipt, outcome.tally) =
                    convert(conversion, place, *generation, task, &inputs, threads)?;
                outcome.receipts.push(receipt);
            }
        }
        Ok(outcome)
    }
}

fn convert(
    conversion: &Conversion<'_>,
    place: &Place,
    generation: u64,
    task: &Task,
    inputs: &[Input; 1],
    threads: usize,
) -> Result<(Receipt, Tally)> {
    let mut output = place.create(&task.output)?.with_checksum();
    let skips = conversion.job.read.on_error == crate::OnError::Skip;
    let rejects = skips.then(|| place.create(&Receipt::rejects_of(&task.output))).transpose()?;
    let mut writer = conversion.sinks[0].writer(&output)?;
    // The weight is not known here; columns and compressed text weigh several times their size.
    let tally =
        conversion.run(inputs, 4 * total_size(inputs), threads, rejects.clone(), |_, part| {
            writer.write(part)
        })?;
    writer.finish()?;
    output.sync()?;
    crate::output::Output::commit_all(
        Vec::from_iter(rejects.filter(|_| tally.rejected > 0)),
        &conversion.job.monitor,
    )?;

    let (size, crc32) = output.checksum();
    let mut receipt = Receipt {
        output: task.output.clone(),
        stem: task.stem.clone(),
        input: inputs[0].name.clone(),
        real_input: real_input(&inputs[0]),
        read: Stamp::of(&inputs[0]),
        groups: task.groups,
        generation,
        rejected: tally.rejected,
        written: Stamp { size, version: String::new() },
        crc32,
    };
    let part = task.groups.map_or(0, |(start, ..)| start);
    let mut file =
        place.create(&format!("{OWN}/receipts/{}-{part}-{crc32:08x}.json", task.position))?;
    file.put(&to_json(&receipt)?)?;
    file.flush().map_err(|source| file.failed(source))?;
    file.commit()?;
    receipt.written.version = output.commit()?;
    Ok((receipt, tally))
}
