//! Runs the tasks of a step.

use std::io::Write;
use std::ops::ControlFlow;
use std::sync::Arc;

use arrow_schema::{Fields, Schema, SchemaRef};
use flatrow::Plan;
use flatrow::internal::Rows;

use super::manifest::{Receipt, Stamp, to_json};
use super::recognise::{change_mark, fingerprint, needs_fingerprint};
use super::retype::Retyping;
use super::sources::Origin;
use super::step::{Outcome, Step, Target, Task, Work};
use crate::auto::profile::Profiled;
use crate::base::context::Context;
use crate::base::error::{Cause, Error, ErrorKind, Result};
use crate::base::parallel::{Outbox, ordered, with_stack};
use crate::base::report::Tally;
use crate::base::settings::Format;
use crate::format::for_each_batch;
use crate::format::sink::OutputFormat;
use crate::pipeline::conversion::{Conversion, Shaper};
use crate::pipeline::delivery::Delivery;
use crate::scan::path_columns::Folders;
use crate::scan::source::Source;
use crate::schema::Trust;
use crate::schema::saved::SavedSchema;
use crate::schema::saved_measure::SavedMeasure;
use crate::schema::survey::Survey;
use crate::storage::input::{Input, Lookahead, total_size};
use crate::storage::{Finder, OWN, Storage};
use crate::table::delta::target::{WrittenFile, new_file_name};

/// A file above this size may get all threads to itself.
const LARGE: u64 = 8 << 20;

/// A [`Work`], ready to run.
enum Runner<'a> {
    Profile,
    Survey,
    Parse(&'a Source),
    Convert(Box<Converter<'a>>),
}

struct Converter<'a> {
    conversion: Conversion<'a>,
    /// The table, in the types that the format stores.
    schema: SchemaRef,
    storage: Arc<dyn Storage>,
    target: &'a Target,
}

impl Step {
    pub(crate) fn run_in(&self, context: &Context) -> Result<Outcome> {
        let chosen =
            self.choices.as_ref().filter(|_| context.auto).map(|it| it.applied_to(context));
        let context = chosen.as_ref().unwrap_or(context);
        with_stack(|| {
            let source = match &self.work {
                Work::Profile | Work::Survey => None,
                Work::Parse(types) => Some(restore(context, types)?),
                Work::Convert(target) => Some(restore(context, &target.types)?.finish(
                    context,
                    &[],
                    Folders::Named(&target.folder_keys),
                )?),
            };
            let runner = match (&self.work, &source) {
                (Work::Convert(target), Some(source)) => {
                    let plan = plan(context, source, &target.columns)?;
                    let format = context.folder_format()?;
                    let (schema, sinks) = (
                        stored_schema(&plan, format),
                        vec![(format.sink)(plan.schema(), &context.write)?],
                    );
                    Runner::Convert(Box::new(Converter {
                        conversion: Conversion::new(context, source, Shaper::Flat(plan), sinks),
                        schema,
                        storage: crate::storage::open(context, &target.folder)?,
                        target,
                    }))
                }
                (Work::Profile, _) => Runner::Profile,
                (_, source) => source.as_ref().map_or(Runner::Survey, Runner::Parse),
            };
            self.schedule(context, &runner)
        })
    }

    /// Large files take all threads in turn; the others take one thread each.
    fn schedule(&self, context: &Context, runner: &Runner<'_>) -> Result<Outcome> {
        let (threads, total) = (context.threads, self.bytes());
        context.monitor.begin(self.phase(), total);
        let finder = Finder::new(context);
        let run = |task: &Task, threads| {
            let result = task
                .input
                .open(&finder)
                .and_then(|input| runner.run(context, task, input, threads));
            let mut outcome = match result {
                Err(error)
                    if (context.write.keep_going || task.is_optional)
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
        let (mut tasks, mut lookahead) = (small.iter().enumerate(), Lookahead::default());
        let next = || {
            Ok(tasks.next().map(|(position, task)| {
                lookahead.reach(position, |position| small.get(position)?.input.here.as_ref());
                *task
            }))
        };
        let work = |task, outbox: &Outbox<'_, '_, Outcome>| outbox.send(run(task, 1)?, 0);
        ordered(threads << usize::from(waits), &context.monitor, next, work, |outcome| {
            all.add(outcome)
        })?;
        Ok(all)
    }
}

/// The source that these types stand for, with as many texts parsed as they have types for.
fn restore(context: &Context, types: &SavedSchema) -> Result<Source> {
    let types = types.types().map_err(Cause::Internal)?;
    let trust = if context.read.schema.is_some() { Trust::Saved } else { Trust::Inferred };
    let mut source = Source::new(types, trust, None, 0);
    source.parse_known(context)?;
    Ok(source)
}

/// The plan in which these columns keep their names.
pub(super) fn plan(
    context: &Context,
    source: &Source,
    columns: &[(String, bool, String)],
) -> Result<Plan> {
    let mut options = source.writing_options(context);
    for (path, is_index, name) in columns {
        options.kept_names.push((path.parse()?, *is_index, name.clone()));
    }
    Ok(Plan::new(&source.schema(), &options)?)
}

/// A plan's table, in the types that the format stores.
pub(super) fn stored_schema(plan: &Plan, format: &'static OutputFormat) -> SchemaRef {
    Arc::new(Schema::new(
        plan.schema().fields().iter().map(|field| (format.stored)(field)).collect::<Fields>(),
    ))
}

impl Runner<'_> {
    fn run(&self, context: &Context, task: &Task, input: Input, threads: usize) -> Result<Outcome> {
        // The stem has the input's `key=value` folders, however the input was named.
        let input = if matches!(self, Self::Convert(it) if !it.target.folder_keys.is_empty()) {
            input.at_stem(&task.stem)
        } else {
            input
        };
        let inputs = [Input { groups: task.groups.map(|(start, end, _)| start..end), ..input }];
        let mut outcome = Outcome::default();
        match self {
            Self::Profile => {
                outcome.profiled = Profiled::of(context, threads, &inputs, task.number)?;
            }
            Self::Survey => {
                let survey = Survey::of(context, threads, &inputs, task.number, None)?;
                if survey.columnar.is_empty() {
                    outcome.json = survey;
                } else {
                    outcome.columnar.push((survey, vec![task.position]));
                }
            }
            Self::Parse(source) => {
                if let Some(route) = source.next_route(context)? {
                    outcome.text =
                        source.observe_text(context, threads, &inputs, task.number, &route)?;
                } else if let Some(gauge) = source.next_gauge(context)? {
                    let measure =
                        source.measure(context, threads, (&inputs, task.number), &gauge)?;
                    outcome.measure = SavedMeasure::new(&measure);
                }
            }
            Self::Convert(converter) => {
                let receipt;
                (receipt, outcome.tally) = converter.convert(task, &inputs, threads)?;
                outcome.receipts.push(receipt);
            }
        }
        Ok(outcome)
    }
}

impl Converter<'_> {
    fn convert(
        &self,
        task: &Task,
        inputs: &[Input; 1],
        threads: usize,
    ) -> Result<(Receipt, Tally)> {
        // Each attempt at a task has a file of its own in a table, and only one is committed.
        let is_for_table = self.conversion.context.write.format == Some(Format::Delta);
        let path = if is_for_table { new_file_name() } else { task.output.clone() };
        let output = self.storage.create(&path)?.with_checksum();
        let mut delivery = Delivery::to_files(&self.conversion.sinks, vec![output.clone()], None)?;
        let (mut receipt, tally) = match task.retyping.as_deref() {
            None => self.flatten(task, inputs, threads, &mut delivery)?,
            Some((receipt, retyping)) => {
                (receipt.clone(), self.retype(&inputs[0], retyping, &mut delivery)?)
            }
        };
        delivery.commit_after(&self.conversion.context.monitor, |writer| {
            (receipt.written.size, receipt.crc32) = output.checksum();
            (receipt.output, receipt.generation) = (task.output.clone(), self.target.generation);
            let (size, statistics) = (receipt.written.size, writer.statistics(0));
            receipt.file = is_for_table.then_some(WrittenFile { path, size, statistics });
            receipt.written.version.clear();
            self.leave_receipt(task, &receipt)
        })?;
        if is_for_table {
            return Ok((receipt, tally));
        }
        receipt.written.version = output.version();
        // With the ETag, a job that resumes knows the output without downloading it.
        if !self.storage.is_local() {
            self.leave_receipt(task, &receipt)?;
        }
        if !task.replaces.is_empty() {
            self.storage.sync(&[task.output.as_str()])?;
            self.storage.remove(&task.replaces)?;
        }
        Ok((receipt, tally))
    }

    fn leave_receipt(&self, task: &Task, receipt: &Receipt) -> Result<()> {
        let part = task.groups.map_or(0, |(start, ..)| start);
        let (prefix, position) = (&self.target.receipt_prefix, task.position);
        let name = format!("{OWN}/receipts/{prefix}{position}-{part}-{:08x}.json", receipt.crc32);
        let mut file = self.storage.create(&name)?;
        file.put(&to_json(receipt)?)?;
        file.flush().map_err(|source| file.failed(source))?;
        file.commit()
    }

    /// Writes an input's rows. The receipt says nothing yet of what was written.
    fn flatten(
        &self,
        task: &Task,
        inputs: &[Input; 1],
        threads: usize,
        delivery: &mut Delivery<'_>,
    ) -> Result<(Receipt, Tally)> {
        let (context, [input]) = (self.conversion.context, inputs);
        let skips = context.read.on_error == crate::base::settings::OnError::Skip;
        delivery.rejects =
            skips.then(|| self.storage.create(&Receipt::rejects_of(&task.output))).transpose()?;
        // The weight is not known here; columns and compressed text weigh several times their size.
        let weight = 4 * total_size(inputs);
        let tally = self.conversion.run(inputs, weight, threads, delivery)?;
        delivery.rejects.take_if(|_| tally.rejected == 0);
        let receipt = Receipt {
            output: String::new(),
            stem: task.stem.clone(),
            input: input.name.clone(),
            real_input: input.identity(),
            identified: true,
            link: task.link.clone(),
            fingerprint: needs_fingerprint(input).then(|| fingerprint(input)).transpose()?,
            change_mark: change_mark(input),
            source: Origin::of(input),
            read: Stamp::of(input),
            groups: task.groups,
            generation: 0,
            rejected: tally.rejected,
            written: Stamp { size: 0, version: String::new() },
            crc32: 0,
            file: None,
        };
        Ok((receipt, tally))
    }

    /// Writes the rows of an earlier output in the new table.
    fn retype(
        &self,
        old: &Input,
        retyping: &Retyping,
        delivery: &mut Delivery<'_>,
    ) -> Result<Tally> {
        let context = self.conversion.context;
        let mut tally = Tally::default();
        let (mut encoder, mut emit) =
            (self.conversion.sinks[0].encoder(), |part, _| delivery.write(0, part));
        for_each_batch(context, old, &Fields::clone, |batch, fields| {
            let rows = batch.num_rows() as u64;
            Rows::of_batch(&retyping.apply(&batch, fields, &self.schema)?)
                .try_for_each(|window| encoder.push(&window, rows, &mut emit))?;
            tally.rows += rows;
            Ok(ControlFlow::Continue(()))
        })?;
        encoder.finish(&mut tally, &mut emit)?;
        old.location.verify(old).map(|()| tally)
    }
}
