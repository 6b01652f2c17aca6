//! The work of a folder job, in a form that can travel to another process.

use std::io::Write;
use std::path::PathBuf;

use flatrow::Plan;
use serde::{Deserialize, Serialize};

use super::manifest::{Groups, Receipt, Stamp, to_json};
use super::names::real_input;
use super::place::{OWN, Place};
use crate::error::{Cause, Error, ErrorKind, Result};
use crate::input::{Input, list, total_size};
use crate::job::convert::{Conversion, Shaper};
use crate::json::shape::Shape;
use crate::parallel::{Outbox, ordered, with_stack};
use crate::sink::Sink;
use crate::source::report::Tally;
use crate::source::saved::SavedSchema;
use crate::source::survey::Survey;
use crate::source::{Layout, Source, Trust};
use crate::{Job, Phase};

/// A file above this size may get all threads to itself.
const LARGE: u64 = 8 << 20;

/// Independent tasks of a [`Folder`](super::Folder): inferring from some inputs, or converting them.
///
/// Running a step, or a part of one, more than once is harmless.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Step {
    pub(super) work: Work,
    pub(super) tasks: Vec<Task>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Work {
    Survey,
    /// Infer the next `--parse-json` path that the types lack.
    Parse(SavedSchema),
    Convert(Box<Target>),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Target {
    pub types: SavedSchema,
    /// The names that columns have: path, whether it is an index, name.
    pub columns: Vec<(String, bool, String)>,
    /// It may hold a secret.
    pub folder: PathBuf,
    pub generation: u64,
}

impl std::fmt::Debug for Target {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&crate::address::display(&self.folder))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Task {
    /// The input's position in the job, and its number among all that the folder has seen.
    pub position: usize,
    pub number: u64,
    pub stem: String,
    pub output: String,
    pub groups: Option<Groups>,
    pub input: Handle,
}

/// An input, which another process finds again by its address.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Handle {
    /// It may hold a secret.
    address: Option<PathBuf>,
    name: String,
    stamp: Stamp,
    #[serde(skip)]
    here: Option<Input>,
}

impl std::fmt::Debug for Handle {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

impl Handle {
    pub(super) fn new(input: &Input) -> Self {
        let local = input.location.path().and_then(|path| std::path::absolute(path).ok());
        let address = local.or_else(|| input.location.address().map(PathBuf::from));
        Self {
            address,
            name: input.name.clone(),
            stamp: Stamp::of(input),
            here: Some(input.clone()),
        }
    }

    fn open(&self, finder: &list::Finder<'_>) -> Result<Input> {
        let input = match (&self.here, &self.address) {
            (Some(input), _) => return Ok(input.clone()),
            (None, Some(address)) => finder.find(address)?,
            (None, None) => {
                return Err(Error::usage(format!(
                    "{} can be read only by the process that listed it; save it to files first",
                    self.name
                )));
            }
        };
        if Stamp::of(&input) != self.stamp {
            return Err(Cause::Changed(self.name.clone()).into());
        }
        Ok(Input { name: self.name.clone(), ..input })
    }
}

/// What a [`Step`] found or wrote, for [`Folder::merge`](super::Folder::merge).
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    /// The position and output of each task that is covered.
    pub(super) tasks: Vec<(usize, String)>,
    /// Of the JSON inputs.
    pub(super) json: Survey,
    /// Each distinct survey of other inputs, and the positions that have it.
    pub(super) columnar: Vec<(Survey, Vec<usize>)>,
    pub(super) text: Shape,
    pub(super) receipts: Vec<Receipt>,
    pub(super) tally: Tally,
    pub(super) failures: Vec<(usize, String)>,
}

impl Outcome {
    pub(super) fn add(&mut self, mut other: Self) -> Result<()> {
        self.tasks.append(&mut other.tasks);
        self.json.merge(other.json)?;
        for (survey, mut positions) in other.columnar {
            let fields =
                |survey: &Survey| survey.columnar.first().map(|(_, fields)| fields.clone());
            match self.columnar.iter_mut().find(|(known, _)| fields(known) == fields(&survey)) {
                Some((_, known)) => known.append(&mut positions),
                None => self.columnar.push((survey, positions)),
            }
        }
        self.text.merge(other.text);
        self.receipts.append(&mut other.receipts);
        self.tally.add(other.tally);
        self.failures.append(&mut other.failures);
        Ok(())
    }
}

/// Both ends must run the same release, so these forms are no stored format.
macro_rules! travels {
    ($name:ident) => {
        impl $name {
            /// Bytes for another process that runs the same release. They may hold a SAS token,
            /// so do not store them.
            ///
            /// # Errors
            /// If a path is not Unicode.
            pub fn to_bytes(&self) -> Result<Vec<u8>> {
                with_stack(|| to_json(&serde_json::json!({"flatrow_message": 1, "release": env!("CARGO_PKG_VERSION"), "body": serde_json::to_value(self).map_err(|error| Error::usage(error.to_string()))?})))
            }

            /// The reverse of [`to_bytes`](Self::to_bytes).
            ///
            /// # Errors
            /// If the bytes come from another release.
            pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
                with_stack(|| receive(bytes))
            }
        }
    };
}

travels!(Step);
travels!(Outcome);

fn receive<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    #[derive(Deserialize)]
    struct Message<T> {
        release: String,
        body: T,
    }
    let message = crate::source::saved::versioned::<Message<T>>(bytes, "flatrow_message", 1).ok();
    let message = message.filter(|message| message.release == env!("CARGO_PKG_VERSION"));
    message.map(|message| message.body).ok_or_else(|| {
        Error::usage("a step came from another release; install the same flatrow everywhere")
    })
}

/// A [`Work`], ready to run.
enum Runner<'a> {
    Survey,
    Parse(&'a Source),
    Convert(Conversion<'a>, Box<Place>, u64),
}

impl Step {
    /// Whether it infers or converts.
    #[must_use]
    pub fn phase(&self) -> Phase {
        if matches!(self.work, Work::Convert(_)) { Phase::Converting } else { Phase::Inferring }
    }

    /// The size of its inputs.
    #[must_use]
    pub fn bytes(&self) -> u64 {
        self.tasks.iter().map(Task::size).sum()
    }

    /// Divides the tasks among at most `parts` steps of about equal size.
    #[must_use]
    pub fn split(mut self, parts: usize) -> Vec<Self> {
        let empty = (0, Self { work: self.work, tasks: Vec::new() });
        let mut steps = vec![empty; parts.max(1).min(self.tasks.len())];
        self.tasks.sort_by_key(|task| std::cmp::Reverse(task.size()));
        for task in self.tasks {
            if let Some((load, step)) = steps.iter_mut().min_by_key(|(load, _)| *load) {
                *load += task.size() + 1;
                step.tasks.push(task);
            }
        }
        steps.into_iter().map(|(_, step)| step).collect()
    }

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

impl Task {
    fn size(&self) -> u64 {
        let (start, end, all) = self.groups.unwrap_or((0, 1, 1));
        crate::source::scale(self.input.stamp.size, (end - start) as u64, all as u64)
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
    let mut options = source.options(job);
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
