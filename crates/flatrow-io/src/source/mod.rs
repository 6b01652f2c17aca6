//! Gives all inputs one schema, and reads them as nested batches.

mod dates;
pub(crate) mod embedded;
mod extra;
pub(crate) mod infer;
mod ipc;
pub(crate) mod json;
pub(crate) mod measures;
pub(crate) mod merge;
mod origin;
pub(crate) mod pandas;
mod parquet;
pub(crate) mod pieces;
mod presented;
mod prune;
pub(crate) mod saved;
pub(crate) mod scan;
mod stranger;
mod surround;
pub(crate) mod survey;
mod text;
mod text_dates;
pub(crate) mod types;

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, StructArray};
use arrow_schema::{ArrowError, DataType, FieldRef, Fields, Schema, SchemaRef};
use flatrow::internal::{Owners, Route, check_path, conform, listing, normalize, notice};
use flatrow::{Measures, Notice, Path};

pub(crate) use self::extra::{Extras, Layout};
pub(crate) use self::origin::Origin;
pub(crate) use self::parquet::Numbers;
use crate::Job;
use crate::base::error::{Cause, Error, Result, catch};
use crate::base::report::Tally;
use crate::json::resolve::Findings;
use crate::moment::Moments;
use crate::storage::input::Input;

/// Gives the next batch, if there is one.
pub(crate) type Batches = Box<dyn FnMut() -> Result<Option<RecordBatch>> + Send>;

/// The types of a set of inputs.
#[derive(Debug, Clone, Default)]
pub(crate) struct Types {
    /// Of all inputs, merged.
    pub fields: Fields,
    /// Of those that are JSON.
    pub json: Option<Fields>,
    /// Of the JSON inside text leaves.
    pub parsed: Vec<(Path, FieldRef)>,
    /// The keys and lengths that the engine needs.
    pub measures: Measures,
}

/// Where the types came from, which decides what it means if a record does not fit them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trust {
    /// From every record, so the input has changed.
    Inferred,
    /// From the first records, so the job must start again.
    Guessed,
    /// From the user, so the record is bad.
    Saved,
}

impl Trust {
    fn misfit(self, input: &Input) -> Error {
        if self == Self::Guessed { Cause::WrongGuess } else { Cause::Changed(input.name.clone()) }
            .into()
    }
}

/// Typed inputs, ready to be read.
#[derive(Debug, Clone)]
pub(crate) struct Source {
    pub types: Types,
    pub trust: Trust,
    /// The decisions behind the types, if they were taken in this process.
    pub findings: Option<Findings>,
    /// About the weight of all inputs.
    pub weight: u64,
    /// The text leaves to parse, outermost first, and what each holds.
    routes: Vec<(Route, FieldRef)>,
    /// The fields once those are parsed.
    fields: Fields,
    extras: Extras,
}

impl Source {
    /// The source before any text is parsed or column added.
    pub(crate) fn new(types: Types, trust: Trust, findings: Option<Findings>, weight: u64) -> Self {
        let fields = presented::presented_fields(&types.fields);
        Self {
            types,
            trust,
            findings,
            weight,
            routes: Vec::new(),
            fields,
            extras: Extras::default(),
        }
    }

    /// The nested schema that the engine sees.
    pub(crate) fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(
            self.fields.iter().cloned().chain(self.extras.fields()).collect::<Fields>(),
        ))
    }

    /// The job's options. With no fields there is nothing that a path could be wrong about.
    pub(crate) fn options(&self, job: &Job) -> flatrow::Options {
        if self.fields.is_empty() {
            return flatrow::Options::default();
        }
        let mut options = job.options.clone();
        options.measures.0.extend(self.types.measures.0.iter().cloned());
        options
    }

    /// The same for a table that is written out, whose sink has its own way with repeats.
    pub(crate) fn writing_options(&self, job: &Job) -> flatrow::Options {
        let mut options = self.options(job);
        options.repeats = flatrow::Repeats::Plain;
        options
    }

    /// What was decided about the `selected` paths, and what happened while reading.
    pub(crate) fn notices(&self, job: &Job, selected: &Fields, tally: &Tally) -> Vec<Notice> {
        let options = &job.options;
        let settled = |path: &Path| {
            let mut casts = options.cast.iter().chain(&options.try_cast);
            casts.any(|(cast, _)| cast == path)
        };
        let matters = |path: &Path| !settled(path) && flatrow::internal::has_path(selected, path);
        let mut notices = job.choices.as_ref().map(|choices| choices.notices()).unwrap_or_default();
        notices.extend(self.findings.iter().flat_map(|findings| findings.notices(matters)));
        let mut caveats = tally.caveats.clone();
        self.findings.iter().for_each(|findings| caveats.add(&findings.caveats));
        notices.extend(caveats.notices(|path| flatrow::internal::has_path(selected, path)));
        let in_utc = text_dates::routes(selected, &|leaf| {
            Moments::typing(leaf).is_some_and(Moments::is_utc)
        });
        if job.read.dates && !in_utc.is_empty() {
            let paths = listing(in_utc.iter().map(|route| &route.path));
            notices.push(notice(format!("times with an offset are given in UTC: {paths}")));
        }
        if !tally.repeated.is_empty() {
            let paths = listing(&tally.repeated);
            notices.push(notice(format!(
                "a key comes twice in one object, and the last value is kept: {paths}"
            )));
        }
        if let Some(first) = &tally.first_reject {
            let (count, s) = (tally.rejected, if tally.rejected == 1 { "" } else { "s" });
            let kept = job
                .read
                .rejects
                .as_ref()
                .map_or("keep them with --rejects FILE".to_owned(), |_| {
                    "see the --rejects file".to_owned()
                });
            notices.push(notice(format!(
                "skipped {count} bad record{s} ({kept}); the first is at {first}"
            )));
            if tally.unbounded_bytes > 0 {
                notices.push(notice(format!(
                    "where a bad record's end could not be found, the rest of its line went with \
                     it: {} bytes in all, which may hold other records",
                    tally.unbounded_bytes
                )));
            }
            if tally.records == 0 {
                notices.push(notice("every record was rejected, so no row was written"));
            }
        }
        notices
    }

    /// A `--map` or `--struct` that met no object is a mistake.
    pub(crate) fn check_readings(&self, job: &Job) -> Result<()> {
        let maps = job.read.map.iter().map(|path| ("map", path));
        for (option, path) in maps.chain(job.read.r#struct.iter().map(|path| ("struct", path))) {
            if self.findings.as_ref().is_some_and(|findings| !findings.objects.contains(path))
                && !self.fields.is_empty()
            {
                check_path(&self.fields, option, path)?;
                return Err(Error::usage(format!(
                    "--{option}: {path} holds no JSON object; name one"
                )));
            }
        }
        Ok(())
    }
}

/// The fields of a struct as columns. A null record has null in every field already.
fn batch_of(records: &StructArray) -> Result<RecordBatch, ArrowError> {
    let options = RecordBatchOptions::new().with_row_count(Some(records.len()));
    RecordBatch::try_new_with_options(
        Arc::new(Schema::new(records.fields().clone())),
        records.columns().to_vec(),
        &options,
    )
}

/// The batch with the end of a route changed.
fn edit(
    route: &Route,
    batch: &RecordBatch,
    change: &mut dyn FnMut(&ArrayRef, &Owners) -> Result<ArrayRef, ArrowError>,
) -> Result<RecordBatch, ArrowError> {
    let records: ArrayRef = Arc::new(StructArray::from(batch.clone()));
    batch_of(route.edit(&records, change)?.as_struct())
}

fn conform_batch(batch: RecordBatch, fields: Fields) -> Result<RecordBatch, ArrowError> {
    let records: ArrayRef = Arc::new(StructArray::from(batch));
    batch_of(conform(&records, &DataType::Struct(fields))?.as_struct())
}

/// The batch without unions, run ends and the like; see [`normalize`].
pub(crate) fn normalized(batch: RecordBatch) -> Result<RecordBatch> {
    let fields = normalize(batch.schema_ref().fields())?;
    Ok(conform_batch(batch, fields)?)
}

/// Runs a decoder of another crate. Those panic on some corrupt files, which is the file's fault.
fn decoding<T, E>(name: &str, format: &str, decode: impl FnOnce() -> Result<T, E>) -> Result<T>
where
    E: std::error::Error + Send + Sync + 'static,
{
    let corrupt = |cause: String| Error::undecodable(name, format, &cause);
    catch(decode)
        .map_err(corrupt)?
        .map_err(|error| Error::library("read", name, Box::new(error), corrupt))
}
