//! One output for each input, with one schema for all, in a job that can resume.

mod auto;
mod commit;
mod contents;
mod delta;
mod earlier;
mod gone;
mod manifest;
mod names;
mod options;
mod recognise;
mod retype;
mod run;
mod schedule;
mod sources;
mod stems;
pub(crate) mod step;

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use flatrow::internal::layout_of;
use flatrow::{Notice, Plan};

use self::contents::Contents;
use self::delta::DeltaOutput;
use self::gone::Gone;
use self::manifest::{Generation, Inferred, Manifest, Receipt, Stamp, Table};
pub(crate) use self::names::keep_apart;
pub(crate) use self::options::digest_of;
use self::options::{NAMING, options_of};
use self::recognise::Member;
use self::stems::{Located, locate};
use self::step::{Handle, Target, Task, Work};
pub use self::step::{Outcome, Step};
use crate::auto::choices::Choices;
use crate::base::address::{display, join, url};
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::base::parallel::with_stack;
use crate::base::settings::Format;
use crate::format::sink::OutputFormat;
use crate::pipeline::inputs::Inputs;
use crate::pipeline::summary::Summary;
use crate::scan::path_columns::Folders;
use crate::scan::source::Source;
use crate::schema::saved::{SavedSchema, save};
use crate::schema::survey::Survey;
use crate::storage::Storage;
use crate::storage::identity::{below, identity};

/// A job that writes one output for each input, taken apart so that a cluster can run it.
/// [`Job::flatten`](crate::Job::flatten) does the same on one machine.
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
    context: Context,
    /// What `--auto` chose, once that is in the context.
    choices: Option<Choices>,
    format: &'static OutputFormat,
    output: PathBuf,
    storage: Arc<dyn Storage>,
    _lock: Option<File>,
    /// The inputs that were named, and then any earlier ones that were recalled.
    members: Vec<Member>,
    named: usize,
    has_recalled: bool,
    /// Whether a Delta table among the inputs has other columns than in the last run.
    has_altered_source: bool,
    gone: Gone,
    /// Outputs to remove, each once the member or task at a position has succeeded.
    superseded: Vec<(usize, String)>,
    /// The files for a Delta table that an earlier job wrote, and did not commit.
    resumed: Vec<Receipt>,
    contents: Contents,
    manifest: Manifest,
    delta: Option<DeltaOutput>,
    stage: Stage,
    /// The inputs that types are being inferred from, by position.
    fresh: Vec<usize>,
    /// The tasks of the current step that have no outcome yet, and what the others gave.
    waiting: HashSet<(usize, String)>,
    gathered: Outcome,
    failures: BTreeMap<usize, String>,
    split_bytes: Option<u64>,
    split_line_bytes: Option<usize>,
    notices: Vec<Notice>,
}

#[derive(Debug)]
enum Stage {
    Listed,
    Profiling,
    Surveying,
    Parsing(Box<Source>),
    Converting {
        source: Box<Source>,
        plan: Plan,
        /// The number of named inputs that have a task or have failed.
        busy: usize,
        /// What is new, if some outputs no longer match.
        change: &'static str,
    },
}

impl Folder {
    pub(crate) fn open(context: &Context, mut inputs: Inputs, output: &Path) -> Result<Self> {
        with_stack(|| {
            let (format, storage) =
                (context.folder_format()?, crate::storage::open(context, output)?);
            let mut named = Vec::new();
            if let Some(paths) = inputs.paths_mut() {
                keep_apart(paths, output)?;
                named.clone_from(paths);
            }
            let mut inputs = locate(inputs.find_as_files(context)?);
            let is_new = !output.exists();
            let lock = storage.lock()?;
            let contents = Contents::of(&storage)?;
            let is_delta = format.format == Format::Delta;
            delta::check_kind(&contents, is_delta, &display(output))?;
            let (delta, manifest) = if is_delta {
                DeltaOutput::open(context, output, &*storage, &contents)
                    .map(|(it, manifest)| (Some(it), manifest))?
            } else {
                (None, Manifest::load(&*storage, &contents)?)
            };
            drop_outputs(&mut inputs, &named, &manifest, output);
            let mut folder = Self {
                context: context.clone(),
                choices: None,
                format,
                output: if url(output).is_some() {
                    output.to_owned()
                } else {
                    crate::storage::paths::real_path(output)
                },
                storage,
                _lock: lock,
                members: Vec::new(),
                named: 0,
                has_recalled: false,
                has_altered_source: false,
                gone: Gone::default(),
                superseded: Vec::new(),
                resumed: Vec::new(),
                contents,
                manifest,
                delta,
                stage: Stage::Listed,
                fresh: Vec::new(),
                waiting: HashSet::new(),
                gathered: Outcome::default(),
                failures: BTreeMap::new(),
                split_bytes: None,
                split_line_bytes: None,
                notices: Vec::new(),
            };
            let admitted = folder.admit(inputs, &named, output);
            if admitted.is_err() && is_new {
                folder.storage.abandon();
            }
            admitted.map(|()| folder)
        })
    }

    /// Takes the inputs on, unless one would replace what is not its own.
    fn admit(&mut self, inputs: Vec<Located>, named: &[PathBuf], output: &Path) -> Result<()> {
        let moved = self.follow_moved_tables(&inputs);
        self.recognise(inputs)?;
        self.check_logs()?;
        self.gone = self.find_gone(named)?;
        self.note_copies(&moved);
        self.has_altered_source = self.follow_sources();
        let tasks = || (0..self.named).map(|position| self.task(position));
        // A URL cannot name a key with a `?`. Such a file in the way is still refused below.
        let nameable = tasks().filter(|task| url(output).is_none() || !task.output.contains('?'));
        let outputs: Vec<_> = nameable.map(|task| join(output, &task.output)).collect();
        drop(self.context.open_rejects(&outputs, self.members.iter().map(|member| &member.input))?);
        self.check_replaceable(tasks())
    }

    /// Converts each Parquet input above this size in parts of about this size, by row group:
    /// `a.parquet` gives `a-part00000.parquet` and so on. Call it before the first step.
    pub fn split_above(&mut self, bytes: u64) {
        self.split_bytes = Some(bytes.max(1));
    }

    /// As [`split_above`](Self::split_above), for NDJSON in UTF-8 that is not compressed. It is cut
    /// between lines, and its types are inferred in parts too. A job that skips bad records, or has
    /// `meta` or a header, takes such a file whole.
    pub fn split_ndjson_above(&mut self, bytes: u64) {
        self.split_line_bytes = usize::try_from(bytes.max(1)).ok();
    }

    /// The next work, once all of the last has been merged: choosing for `auto`, inferring from the
    /// new inputs, once more for each `parse_json` path and each list to measure, and then
    /// converting what has no matching output.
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
            Stage::Listed => self.start().map(Some),
            Stage::Profiling => self.after_profile().map(Some),
            Stage::Surveying => self.after_survey().map(Some),
            Stage::Parsing(mut source) => {
                if let Some(route) = source.next_route(&self.context)? {
                    let shape =
                        self.manifest.inferred.parsed.entry(route.path.to_string()).or_default();
                    shape.merge(std::mem::take(&mut self.gathered).text);
                    source.resolve_text(&self.context, &route, shape.clone());
                } else if let Some(gauge) = source.next_gauge(&self.context)? {
                    let measure =
                        self.manifest.inferred.measures.entry(gauge.path.to_string()).or_default();
                    measure.merge(&std::mem::take(&mut self.gathered).measure);
                    source.types.measures.0.push((gauge.path, measure.load()));
                }
                self.parse_or_convert(*source).map(Some)
            }
            done @ Stage::Converting { .. } => {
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
        let Member { input, stem, link, .. } = &self.members[position];
        Task {
            position,
            number: self.manifest.inferred.count + position as u64,
            stem: stem.clone(),
            output: format!("{stem}.{}", self.format.ending(&self.context.write)),
            groups: None,
            input: Handle::new(input),
            link: link.clone(),
            replaces: Vec::new(),
            is_optional: position >= self.named,
            retyping: None,
        }
    }

    fn step(&self, work: Work, positions: &[usize]) -> Step {
        let good = positions.iter().filter(|position| !self.failures.contains_key(position));
        self.step_of(work, good.map(|&position| self.task(position)).collect())
    }

    fn step_of(&self, work: Work, tasks: Vec<Task>) -> Step {
        Step { work, tasks, choices: self.choices.clone() }
    }

    fn survey(&mut self) -> Step {
        if self.manifest.options != options_of(&self.context, self.format) {
            self.recall(true);
            if !self.needs_remembered_types() {
                self.manifest.inferred = Inferred::default();
            }
        }
        let known = &self.manifest.inferred.inputs;
        let is_fresh = |position: &usize| {
            let Member { input, stem, .. } = &self.members[*position];
            known.get(stem) != Some(&Stamp::of(input))
        };
        self.fresh = (0..self.members.len()).filter(is_fresh).collect();
        self.stage = Stage::Surveying;
        let mut step = self
            .step(Work::Survey, if self.context.read.schema.is_some() { &[] } else { &self.fresh });
        // An input that cannot be cut fails in its task, where the job may go on without it.
        let parts = |whole: Task| self.line_parts(whole.position).unwrap_or_else(|_| vec![whole]);
        step.tasks = step.tasks.into_iter().flat_map(parts).collect();
        step
    }

    fn after_survey(&mut self) -> Result<Step> {
        if let Some(path) = &self.context.read.schema {
            return self.parse_or_convert(Source::saved(&self.context, path, 0)?);
        }
        let Outcome { json, mut columnar, .. } = std::mem::take(&mut self.gathered);
        // Release 0.1.0 took geometry for bytes, and the like. New inputs would not merge with that.
        let remembered = &self.manifest.inferred;
        if !remembered.is_thorough
            && !remembered.survey.columnar.is_empty()
            && columnar.iter().any(|(survey, _)| survey.is_refined)
        {
            self.manifest.inferred = Inferred::default();
            return Ok(self.survey());
        }
        let mut survey = remembered.survey.clone();
        survey.merge(json)?;
        columnar.sort_by_key(|(_, positions)| positions.iter().min().copied());
        for (other, positions) in columnar {
            // An input that was not named never fails the job.
            let is_recalled = positions.iter().all(|position| *position >= self.named);
            let may_fail = self.context.write.keep_going || is_recalled;
            let mut trial = if may_fail { survey.clone() } else { std::mem::take(&mut survey) };
            trial.merge(other)?;
            match may_fail.then(|| trial.resolve(&self.context)) {
                Some(Err(error)) if self.may_blame(&survey, &positions) => {
                    let message = |position: usize| {
                        (position, format!("{}: {error}", self.members[position].input.name))
                    };
                    self.failures.extend(positions.into_iter().map(message).collect::<Vec<_>>());
                }
                _ => survey = trial,
            }
        }
        match Source::surveyed(&self.context, &survey) {
            // What is remembered may be of inputs that have since changed or gone.
            Err(error)
                if matches!(error.cause(), Cause::Conflict { .. })
                    && !self.manifest.inferred.inputs.is_empty() =>
            {
                self.manifest.inferred = Inferred::default();
                Ok(self.survey())
            }
            // Earlier inputs that do not merge with the named ones keep their outputs as they are.
            Err(_) if self.members.len() > self.named => {
                self.members.truncate(self.named);
                self.failures.split_off(&self.named);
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
        before.resolve(&self.context).is_ok()
            && positions.iter().all(|&position| !known.contains_key(&self.members[position].stem))
    }

    fn parse_or_convert(&mut self, mut source: Source) -> Result<Step> {
        source.parse_known(&self.context)?;
        let types = SavedSchema::new(&source.types);
        if source.next_route(&self.context)?.is_some()
            || source.next_gauge(&self.context)?.is_some()
        {
            self.stage = Stage::Parsing(Box::new(source));
            return Ok(self.step(Work::Parse(types), &self.fresh));
        }
        let folder_keys = self.folder_keys();
        let source = source.finish(&self.context, &[], Folders::Named(&folder_keys))?;
        self.manifest.follow_numbered_meta(&source.types.fields);
        let options = options_of(&self.context, self.format);
        let same_naming =
            NAMING.iter().all(|name| options.get(*name) == self.manifest.options.get(*name));
        let plan = run::plan(
            &self.context,
            &source,
            if same_naming { &self.manifest.table.columns } else { &[] },
        )?;
        let next = Generation { options, table: self.table_of(&plan) };
        let change = if next.options == self.manifest.options { "schema" } else { "options" };
        // With nothing new, only another release can have another table, and that redoes no work.
        let changes = next.options != self.manifest.options
            || (next.table != self.manifest.table
                && (self.context.read.schema.is_some()
                    || self.has_altered_source
                    || !self.is_up_to_date()));
        self.remember_fresh();
        let only_gains = changes && self.only_gains_columns(&next);
        if self.recall(changes && !only_gains) {
            return Ok(self.survey());
        }
        if only_gains {
            self.manifest.extend(next);
        } else if changes {
            self.manifest.advance(next);
        }
        let from_json = source.types.json.is_some() || !source.types.parsed.is_empty();
        let mut tasks = self.schedule(from_json)?;
        if self.expire_merged(&tasks) {
            tasks = self.schedule(from_json)?;
        }
        if self.delta.is_none() {
            self.manifest.save(&*self.storage)?;
        } else if self.manifest.table.fields.is_empty() {
            tasks.clear();
        }
        let receipt_prefix = self.resume(&mut tasks)?;

        let busy = tasks.iter().map(|task| task.position).chain(self.failures.keys().copied());
        let busy = busy.filter(|position| *position < self.named).collect::<HashSet<_>>().len();
        self.stage = Stage::Converting { source: Box::new(source), plan, busy, change };
        let (columns, generation) = (self.manifest.table.columns.clone(), self.manifest.generation);
        let target = Target {
            types,
            columns,
            folder: self.output.clone(),
            generation,
            folder_keys,
            receipt_prefix,
        };
        Ok(self.step_of(Work::Convert(Box::new(target)), tasks))
    }

    fn table_of(&self, plan: &Plan) -> Table {
        let layout = layout_of(plan);
        let columns = layout.columns.iter();
        Table {
            fields: save(run::stored_schema(plan, self.format).fields()),
            columns: columns
                .map(|column| {
                    (column.path.to_string(), column.is_index, column.field.name().clone())
                })
                .collect(),
            exploded: layout.levels[1..].iter().map(|level| level.path.to_string()).collect(),
        }
    }

    /// Notes that the types now cover the fresh inputs.
    fn remember_fresh(&mut self) {
        let inferred = &mut self.manifest.inferred;
        inferred.is_thorough |= inferred.inputs.is_empty();
        inferred.count += if self.fresh.is_empty() { 0 } else { self.members.len() as u64 };
        for position in
            self.fresh.drain(..).filter(|position| !self.failures.contains_key(position))
        {
            let Member { input, stem, .. } = &self.members[position];
            inferred.inputs.insert(stem.clone(), Stamp::of(input));
        }
    }

    /// Runs every step here.
    pub(crate) fn run(mut self) -> Result<Summary> {
        while let Some(step) = self.next_step()? {
            let outcome = step.run_in(&self.context)?;
            self.merge(outcome)?;
        }
        self.commit()
    }
}

/// Takes our own outputs off the inputs, where a glob reaches into the output folder. If the user
/// named nothing else they stay, to be refused by name.
fn drop_outputs(inputs: &mut Vec<Located>, named: &[PathBuf], manifest: &Manifest, output: &Path) {
    let ours: HashSet<_> = manifest.outputs.iter().map(Receipt::path).collect();
    let folder = identity(output);
    let is_ours =
        |file: &str| below(&folder, file).is_some_and(|names| ours.contains(&names.join("/")));
    if !ours.is_empty() && !named.iter().all(|named| is_ours(&identity(named))) {
        inputs.retain(|input| !is_ours(&input.identity));
    }
}
