//! One output for each input, with one schema for all, in a job that can resume.

mod manifest;
mod names;
pub(crate) mod place;
mod run;
mod schedule;
mod step;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::File;
use std::path::{Path, PathBuf};

use flatrow::internal::{layout_of, notice};
use flatrow::{Notice, Plan};

use self::manifest::{Inferred, Manifest, NAMING, Receipt, Stamp, Table, options_of};
use self::place::Place;
use self::step::{Handle, Target, Task, Work};
pub use self::step::{Outcome, Step};
use crate::error::{Cause, Error, Result};
use crate::input::Input;
use crate::job::convert::{Conversion, Shaper};
use crate::job::lazy::Inputs;
use crate::output::Output;
use crate::parallel::with_stack;
use crate::source::saved::{SavedSchema, save};
use crate::source::survey::Survey;
use crate::source::{Layout, Source};
use crate::{Format, Job, Summary};

/// A job that writes one output for each input, taken apart so that a cluster can run it.
/// [`Job::flatten`] does the same on one machine.
///
/// ```
/// use flatrow_io::{Folder, Job, Step};
///
/// let root = tempfile::tempdir()?;
/// let (input, output) = (root.path().join("in"), root.path().join("out"));
/// std::fs::create_dir(&input)?;
/// std::fs::write(input.join("a.json"), r#"{"tags": ["x", "y"]}"#)?;
/// std::fs::write(input.join("b.json"), r#"{"id": 2}"#)?;
///
/// let job = Job::default();
/// let mut folder = Folder::list(&job, &[input], &output)?;
/// while let Some(step) = folder.next_step()? {     // infer, then convert
///     for part in step.split(2) {
///         let bytes = part.to_bytes()?;            // to any machine that sees the files
///         folder.merge(Step::from_bytes(&bytes)?.run(&job)?)?;
///     }
/// }
/// assert_eq!(folder.commit()?.rows, 3);
/// assert!(output.join("b.parquet").exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Folder {
    job: Job,
    format: Format,
    output: PathBuf,
    place: Place,
    _lock: Option<File>,
    inputs: Vec<Input>,
    stems: Vec<String>,
    /// What the folder held at the start, by name.
    files: HashMap<String, Input>,
    manifest: Manifest,
    stage: Stage,
    /// The inputs that types are being inferred from, by position.
    fresh: Vec<usize>,
    /// The tasks of the current step that have no outcome yet, and what the others gave.
    waiting: HashSet<(usize, String)>,
    gathered: Outcome,
    failures: BTreeMap<usize, String>,
    split_bytes: Option<u64>,
    notices: Vec<Notice>,
}

#[derive(Debug)]
enum Stage {
    Listed,
    Surveying,
    Parsing(Box<Source>),
    /// With the number of inputs that have a task.
    Converting(Box<Source>, Plan, usize),
}

impl Folder {
    /// Finds the inputs, locks a local output folder, and reads what it remembers.
    ///
    /// # Errors
    /// If a setting is wrong, two inputs would share an output, or another job holds the folder.
    pub fn list(job: &Job, inputs: &[impl AsRef<Path>], output: impl AsRef<Path>) -> Result<Self> {
        Self::open(job, Inputs::Named(crate::job::owned(inputs)), output.as_ref())
    }

    pub(crate) fn open(job: &Job, inputs: Inputs, output: &Path) -> Result<Self> {
        with_stack(|| {
            let (format, place) = (job.folder_format()?, Place::new(job, output)?);
            names::check_apart(inputs.named(), output)?;
            let inputs = inputs.find(job)?;
            let stems = names::stems(&inputs)?;
            let outputs: Vec<_> = stems
                .iter()
                .map(|stem| crate::address::join(output, &format!("{stem}.{}", format.extension())))
                .collect();
            drop(job.open_rejects(&outputs, &inputs)?);
            let lock = place.lock()?;
            let files: HashMap<_, _> =
                place.files("")?.into_iter().map(|file| (file.relative.join("/"), file)).collect();
            let manifest = Manifest::load(&place, &files)?;
            let output = if crate::address::url(output).is_some() {
                output.to_owned()
            } else {
                crate::output::real_path(output)
            };
            let folder = Self {
                job: job.clone(),
                format,
                output,
                place,
                _lock: lock,
                inputs,
                stems,
                files,
                manifest,
                stage: Stage::Listed,
                fresh: Vec::new(),
                waiting: HashSet::new(),
                gathered: Outcome::default(),
                failures: BTreeMap::new(),
                split_bytes: None,
                notices: Vec::new(),
            };
            folder
                .check_replaceable((0..folder.inputs.len()).map(|position| folder.task(position)))
                .map(|()| folder)
        })
    }

    /// Converts each Parquet input above this size in parts of about this size, by row group:
    /// `a.parquet` gives `a-part00000.parquet` and so on. Call it before the first step.
    pub fn split_above(&mut self, bytes: u64) {
        self.split_bytes = Some(bytes.max(1));
    }

    /// The next work, once all of the last has been merged: inferring from the new inputs, once
    /// more for each `parse_json` path, and then converting what has no matching output.
    ///
    /// # Errors
    /// If an outcome is missing, the schemas do not merge, or an output is not ours to replace.
    pub fn next_step(&mut self) -> Result<Option<Step>> {
        if !self.waiting.is_empty() {
            return Err(Error::usage(format!(
                "{} tasks have no outcome; merge every part of a step",
                self.waiting.len()
            )));
        }
        let step = with_stack(|| match std::mem::replace(&mut self.stage, Stage::Listed) {
            Stage::Listed => Ok(Some(self.survey())),
            Stage::Surveying => self.after_survey().map(Some),
            Stage::Parsing(mut source) => {
                if let Some(route) = source.next_route(&self.job)? {
                    let shape =
                        self.manifest.inferred.parsed.entry(route.path.to_string()).or_default();
                    shape.merge(std::mem::take(&mut self.gathered).text);
                    source.resolve_text(&self.job, &route, shape.clone());
                }
                self.parse_or_convert(*source).map(Some)
            }
            done @ Stage::Converting(..) => {
                self.stage = done;
                Ok(None)
            }
        })?;
        self.waiting.extend(
            step.iter()
                .flat_map(|step| &step.tasks)
                .map(|task| (task.position, task.output.clone())),
        );
        Ok(step)
    }

    /// Takes in what a step, or a part of one, gave. One that was merged already is ignored.
    ///
    /// # Errors
    /// If the data passes the limit on distinct paths.
    pub fn merge(&mut self, mut outcome: Outcome) -> Result<()> {
        if !outcome.tasks.iter().all(|task| self.waiting.contains(task)) {
            return Ok(());
        }
        for task in outcome.tasks.drain(..) {
            self.waiting.remove(&task);
        }
        self.failures.extend(outcome.failures.drain(..));
        with_stack(|| self.gathered.add(outcome))
    }

    fn task(&self, position: usize) -> Task {
        let (stem, number) =
            (self.stems[position].clone(), self.manifest.inferred.count + position as u64);
        let output = format!("{stem}.{}", self.format.extension());
        Task {
            position,
            number,
            stem,
            output,
            groups: None,
            input: Handle::new(&self.inputs[position]),
        }
    }

    fn step(&self, work: Work, positions: &[usize]) -> Step {
        let good = positions.iter().filter(|position| !self.failures.contains_key(position));
        Step { work, tasks: good.map(|&position| self.task(position)).collect() }
    }

    fn survey(&mut self) -> Step {
        if self.manifest.options != options_of(&self.job, self.format) {
            self.manifest.inferred = Inferred::default();
        }
        let known = &self.manifest.inferred.inputs;
        let is_fresh = |position: &usize| {
            known.get(&self.stems[*position]) != Some(&Stamp::of(&self.inputs[*position]))
        };
        self.fresh = (0..self.inputs.len()).filter(is_fresh).collect();
        self.stage = Stage::Surveying;
        self.step(Work::Survey, if self.job.read.schema.is_some() { &[] } else { &self.fresh })
    }

    fn after_survey(&mut self) -> Result<Step> {
        if let Some(path) = &self.job.read.schema {
            return self.parse_or_convert(Source::saved(&self.job, path, 0)?);
        }
        let Outcome { json, mut columnar, .. } = std::mem::take(&mut self.gathered);
        let mut survey = self.manifest.inferred.survey.clone();
        survey.merge(json)?;
        columnar.sort_by_key(|(_, positions)| positions.iter().min().copied());
        for (other, positions) in columnar {
            let mut trial = if self.job.write.keep_going {
                survey.clone()
            } else {
                std::mem::take(&mut survey)
            };
            trial.merge(other)?;
            match self.job.write.keep_going.then(|| trial.resolve(&self.job)) {
                Some(Err(error)) if self.may_blame(&survey, &positions) => {
                    let message = |position: usize| {
                        (position, format!("{}: {error}", self.inputs[position].name))
                    };
                    self.failures.extend(positions.into_iter().map(message).collect::<Vec<_>>());
                }
                _ => survey = trial,
            }
        }
        match Source::surveyed(&self.job, &survey) {
            // What is remembered may be of inputs that have since changed or gone.
            Err(error)
                if matches!(*error.0, Cause::Conflict { .. })
                    && !self.manifest.inferred.inputs.is_empty() =>
            {
                self.manifest.inferred = Inferred::default();
                Ok(self.survey())
            }
            source => {
                self.manifest.inferred.survey = survey;
                self.parse_or_convert(source?)
            }
        }
    }

    /// Whether a conflict is these inputs' fault, rather than that of their own earlier state.
    fn may_blame(&self, before: &Survey, positions: &[usize]) -> bool {
        let known = &self.manifest.inferred.inputs;
        before.resolve(&self.job).is_ok()
            && positions.iter().all(|&position| !known.contains_key(&self.stems[position]))
    }

    fn parse_or_convert(&mut self, mut source: Source) -> Result<Step> {
        source.parse_known(&self.job)?;
        let types = SavedSchema::new(&source.types);
        if source.next_route(&self.job)?.is_some() {
            self.stage = Stage::Parsing(Box::new(source));
            return Ok(self.step(Work::Parse(types), &self.fresh));
        }
        let source = source.finish(&self.job, &[], Layout::Mirrored)?;
        let options = options_of(&self.job, self.format);
        let same_naming =
            NAMING.iter().all(|name| options.get(*name) == self.manifest.options.get(*name));
        let plan = run::plan(
            &self.job,
            &source,
            if same_naming { &self.manifest.table.columns } else { &[] },
        )?;
        let layout = layout_of(&plan);
        let table = Table {
            fields: save(plan.schema().fields()),
            columns: layout
                .columns
                .iter()
                .map(|column| {
                    (column.path.to_string(), column.is_index, column.field.name().clone())
                })
                .collect(),
            exploded: layout.levels[1..].iter().map(|level| level.path.to_string()).collect(),
        };
        let change = if options == self.manifest.options { "schema" } else { "options" };
        self.manifest.generation +=
            u64::from(options != self.manifest.options || table != self.manifest.table);
        (self.manifest.options, self.manifest.table) = (options, table);

        let tasks = self.schedule(change)?;
        let inferred = &mut self.manifest.inferred;
        inferred.count += if self.fresh.is_empty() { 0 } else { self.inputs.len() as u64 };
        let good = self.fresh.iter().filter(|position| !self.failures.contains_key(position));
        inferred.inputs.extend(
            good.map(|&position| (self.stems[position].clone(), Stamp::of(&self.inputs[position]))),
        );
        self.manifest.save(&self.place)?;

        let (columns, generation) = (self.manifest.table.columns.clone(), self.manifest.generation);
        let busy = tasks
            .iter()
            .map(|task| task.position)
            .chain(self.failures.keys().copied())
            .collect::<HashSet<_>>();
        self.stage = Stage::Converting(Box::new(source), plan, busy.len());
        Ok(Step {
            work: Work::Convert(Box::new(Target {
                types,
                columns,
                folder: self.output.clone(),
                generation,
            })),
            tasks,
        })
    }

    /// Records the finished outputs in the manifest, and releases the folder.
    ///
    /// # Errors
    /// If steps are left, or the manifest cannot be written.
    pub fn commit(mut self) -> Result<Summary> {
        let stage = std::mem::replace(&mut self.stage, Stage::Listed);
        let (Stage::Converting(source, plan, busy), true) = (stage, self.waiting.is_empty()) else {
            return Err(Error::usage("the job is not finished; run and merge every step first"));
        };
        with_stack(|| {
            let Outcome { receipts, tally, .. } = std::mem::take(&mut self.gathered);
            let replaced: HashSet<_> =
                receipts.iter().map(|receipt| receipt.output.clone()).collect();
            let read = receipts.iter().map(|receipt| &receipt.stem).collect::<HashSet<_>>().len();
            self.manifest.outputs.retain(|receipt| !replaced.contains(&receipt.output));
            self.manifest.outputs.extend(receipts);
            self.manifest.save(&self.place)?;
            self.collect_rejects()?;

            let conversion = Conversion {
                job: &self.job,
                source: &source,
                shaper: Shaper::Flat(plan),
                sinks: Vec::new(),
            };
            let mut summary = conversion.summary(&self.inputs, &tally)?;
            if busy < self.inputs.len() || !self.failures.is_empty() {
                summary.notices.retain(|other| *other != notice(crate::job::NO_RECORDS));
            }
            summary.notices.append(&mut self.notices);
            let failed = std::mem::take(&mut self.failures).into_values().collect();
            Ok(Summary {
                inputs: read,
                tables: 1,
                up_to_date: self.inputs.len() - busy,
                failed,
                ..summary
            })
        })
    }

    /// The rejects file holds the skipped records of every output, whichever run wrote it.
    fn collect_rejects(&self) -> Result<()> {
        let Some(mut all) = self.job.open_rejects(&[], &[])? else { return Ok(()) };
        for receipt in self.manifest.outputs.iter().filter(|receipt| receipt.rejected > 0) {
            if let Some(file) = self.place.file(&Receipt::rejects_of(&receipt.output))? {
                place::read(&file, |bytes| all.put(bytes))?;
            }
        }
        Output::commit_all(vec![all], &self.job.monitor)
    }

    /// Runs every step here.
    pub(crate) fn run(mut self) -> Result<Summary> {
        while let Some(step) = self.next_step()? {
            let outcome = step.run(&self.job)?;
            self.merge(outcome)?;
        }
        self.commit()
    }
}
