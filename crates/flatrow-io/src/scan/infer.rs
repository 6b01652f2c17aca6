//! Makes a [`Source`]: from a survey or a saved schema, then with a pass for each text to parse
//! and each measure to take.

use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Fields};
use flatrow::internal::{Role, Route, map_leaves, normalize};
use flatrow::{Measures, Path};

use super::morsels::Morsel;
use super::path_columns::{Folders, PathColumns};
use super::read::{Event, Scan, bad_text};
use super::source::Source;
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::base::monitor::Phase;
use crate::base::parallel::Outbox;
use crate::base::settings::{OnError, ReadOptions};
use crate::format::batches::unnamed_fields;
use crate::format::columnar::WEIGHT_OF_A_BYTE;
use crate::format::json::parse_json;
use crate::format::open_text;
use crate::format::origin::Origin;
use crate::schema::added::added_keys;
use crate::schema::hint::{Hint, Reading};
use crate::schema::presented::presented;
use crate::schema::prune::is_left_out;
use crate::schema::resolve::Findings;
use crate::schema::shape::{Seen, Shape};
use crate::schema::survey::Survey;
use crate::schema::{Trust, Types, saved, variant};
use crate::storage::input::{Input, total_size};
use crate::table::list;

/// A guess looks at this much of the input.
const SAMPLE: u64 = 2 << 20;

fn sample(context: &Context) -> u64 {
    context.chunk_bytes.map_or(SAMPLE, |bytes| bytes as u64)
}

impl Source {
    /// The source with types from every record, or from `--schema`.
    pub(crate) fn infer(context: &Context, inputs: &[Input], layout: Folders<'_>) -> Result<Self> {
        let source = if let Some(path) = &context.read.schema {
            Self::saved(context, path, total_size(inputs))?
        } else {
            context.monitor.begin(Phase::Inferring, total_size(inputs));
            Self::surveyed(context, &survey(context, inputs, None)?)?
        };
        source.complete(context, inputs, layout)
    }

    /// The source of batches that stay batches, with their own types, as the engine alone would take
    /// them. `None` for any other input, or if an option of reading may change the types.
    pub(crate) fn stated(context: &Context, inputs: &[Input]) -> Result<Option<Self>> {
        let [input] = inputs else { return Ok(None) };
        let Some(fields) = unnamed_fields(input)
            .filter(|_| context.read == ReadOptions::default())
            .filter(|fields| !variant::any_in(fields))
        else {
            return Ok(None);
        };
        let types = Types { fields: normalize(fields)?, ..Types::default() };
        let source = Self::new(types, Trust::Inferred, None, input.size * WEIGHT_OF_A_BYTE);
        Self { is_stated: true, ..source }.complete(context, inputs, Folders::AsColumns).map(Some)
    }

    /// The source with types from the first records, if those can be checked while decoding the rest: a record
    /// fits them exactly when it would not have changed them.
    pub(crate) fn guess(context: &Context, inputs: &[Input]) -> Result<Option<Self>> {
        if context.read.schema.is_some() {
            return Ok(None);
        }
        context.monitor.begin(Phase::Inferring, total_size(inputs));
        let survey = survey(context, inputs, Some(sample(context)))?;
        if !survey.partial {
            return Self::surveyed(context, &survey)?
                .complete(context, inputs, Folders::AsColumns)
                .map(Some);
        }
        Ok(Self::guessed(context, inputs, survey))
    }

    /// The types that some records have, unless more could change them and fit them all the same.
    fn guessed(context: &Context, inputs: &[Input], survey: Survey) -> Option<Self> {
        (survey.columnar.is_empty() && survey.json.is_some()).then_some(())?;
        let mut source = Self { trust: Trust::Guessed, ..Self::surveyed(context, &survey).ok()? };
        source.parse_texts(context, inputs).ok()?;
        let source = source.finish(context, inputs, Folders::AsColumns).ok()?;
        let is_sound = source.findings.as_ref().is_some_and(|findings| !findings.unsettled)
            && matches!(source.next_gauge(context), Ok(None));
        let weight = survey.weight.max(total_size(inputs));
        // A survey does not show what parsed texts hold, so a guess of those cannot grow.
        let sample = source.routes.is_empty().then(|| Arc::new(survey));
        is_sound.then_some(Self { sample, weight, ..source })
    }

    /// The guess, once `more` records have been seen.
    pub(crate) fn guessed_again(
        &self,
        context: &Context,
        inputs: &[Input],
        more: Survey,
    ) -> Result<Self> {
        let mut survey = Survey::clone(self.sample.as_ref().ok_or(Cause::WrongGuess)?);
        survey.merge(more)?;
        Ok(Self::guessed(context, inputs, survey).ok_or(Cause::WrongGuess)?)
    }

    /// The paths of the keys that these types have beyond the `earlier` ones. `None` if they differ
    /// in any other way.
    pub(crate) fn keys_beyond(&self, earlier: &Self) -> Option<Vec<Path>> {
        let mut added = Vec::new();
        added_keys(&earlier.fields, &self.fields, &Path::default(), &mut added)?;
        self.path_columns.fields().eq(earlier.path_columns.fields()).then_some(added)
    }

    pub(crate) fn surveyed(context: &Context, survey: &Survey) -> Result<Self> {
        let (types, findings) = survey.resolve(context)?;
        Ok(Self::new(types, Trust::Inferred, Some(findings), survey.weight))
    }

    pub(crate) fn saved(context: &Context, path: &PathBuf, weight: u64) -> Result<Self> {
        let mut plain = context.clone();
        plain.read = ReadOptions::default();
        let wrong = |cause: &str| {
            let cause = format!(
                "this is no saved schema: {cause}; make one with `flatrow schema --format json`"
            );
            Error::usage(format!("--schema {}: {cause}", crate::base::address::display(path)))
        };
        let [input] = &list(&plain, std::slice::from_ref(path))?[..] else {
            return Err(wrong("it is not one file"));
        };
        let Some(mut stream) = open_text(&plain, input)? else {
            return Err(wrong("it is not JSON"));
        };
        let mut text = Vec::new();
        stream.read_to_end(&mut text).map_err(|source| Error::io("read", &input.name, source))?;
        let types = saved::parse(&text).map_err(|cause| wrong(&cause))?;
        normalize(&types.fields)?;
        Ok(Self::new(types, Trust::Saved, None, weight))
    }

    /// Takes a pass for each text to parse.
    fn parse_texts(&mut self, context: &Context, inputs: &[Input]) -> Result<()> {
        self.parse_known(context)?;
        while let Some(route) = self.next_route(context)? {
            context.monitor.begin(Phase::Inferring, total_size(inputs));
            let shape = self.observe_text(context, context.threads, inputs, 0, &route)?;
            self.resolve_text(context, &route, shape);
            self.parse_known(context)?;
        }
        Ok(())
    }

    fn complete(
        mut self,
        context: &Context,
        inputs: &[Input],
        layout: Folders<'_>,
    ) -> Result<Self> {
        self.parse_texts(context, inputs)?;
        self = self.finish(context, inputs, layout)?;
        while let Some(gauge) = self.next_gauge(context)? {
            context.monitor.begin(Phase::Inferring, total_size(inputs));
            let measure = self.measure(context, context.threads, (inputs, 0), &gauge)?;
            self.types.measures.0.push((gauge.path, measure));
        }
        Ok(self)
    }

    pub(crate) fn finish(
        mut self,
        context: &Context,
        inputs: &[Input],
        layout: Folders<'_>,
    ) -> Result<Self> {
        self.check_readings(context)?;
        self.findings.as_ref().map_or(Ok(()), Findings::check)?;
        if inputs.len() > 1 {
            // Each input has its own dictionaries, so no one order holds for a column's categories.
            let mut unordered = |leaf: &Field| leaf.clone().with_dict_is_ordered(false);
            self.fields =
                self.fields.iter().map(|field| map_leaves(field, &mut unordered)).collect();
        }
        self.path_columns = PathColumns::new(context, inputs, &self.fields, layout);
        Ok(self)
    }

    /// The next VARIANT to open, or text to parse. Outer ones come first, as they may hold the inner ones.
    pub(crate) fn next_route(&self, context: &Context) -> Result<Option<Route>> {
        if let Some(route) = self.next_variant().filter(|_| !context.keeps_variants_whole) {
            if context.read.parse_json.contains(&route.path) {
                return Err(Error::usage(format!(
                    "--parse-json: {} is VARIANT, which is flattened without it; drop it",
                    route.path
                )));
            }
            return Ok(Some(route));
        }
        let is_left = |path: &&Path| {
            !self.fields.is_empty() && self.routes.iter().all(|(route, _)| route.path != **path)
        };
        let path =
            context.read.parse_json.iter().filter(is_left).min_by_key(|path| path.keys().len());
        path.map(|path| parse_json::route(&self.fields, path)).transpose()
    }

    /// Settles what the texts at the end of a route hold.
    pub(crate) fn resolve_text(&mut self, context: &Context, route: &Route, shape: Shape) {
        if is_within_json(context, route) {
            let text = variant::marked(Role::Json.mark(Field::new(
                route.end.name(),
                DataType::Utf8,
                true,
            )));
            return self.types.parsed.push((route.path.clone(), Arc::new(text)));
        }
        let hint = hint_at(context, route);
        let field = self.findings.get_or_insert_with(|| Findings::new(context)).field(
            route.end.name(),
            shape,
            &route.path,
            hint.as_deref(),
        );
        self.types.parsed.push((route.path.clone(), Arc::new(field)));
    }

    /// Puts in place of each text what it holds, as far as that is settled.
    pub(crate) fn parse_known(&mut self, context: &Context) -> Result<()> {
        while let Some(route) = self.next_route(context)?
            && let Some((_, field)) = self.types.parsed.iter().find(|(path, _)| *path == route.path)
        {
            self.fields = route.replace(&self.fields, &presented(field), false);
            self.routes.push((route, field.clone()));
        }
        Ok(())
    }

    /// What the texts at the end of a route hold. `first` numbers the first input.
    pub(crate) fn observe_text(
        &self,
        context: &Context,
        threads: usize,
        inputs: &[Input],
        first: u64,
        route: &Route,
    ) -> Result<Shape> {
        let (hint, mut all) = (hint_at(context, route), Shape::default());
        let is_variant = variant::is_leaf(&route.end);
        if is_variant && (is_left_out(&route.path, context) || is_within_json(context, route)) {
            return Ok(all);
        }
        let see = |shape: &mut Shape, batch: &RecordBatch, origin: &Origin<'_>, seen: &mut Seen| {
            shape.hint.clone_from(&hint);
            let error = if is_variant {
                let faults = crate::format::variant::observe(context, route, batch, shape, seen)?;
                faults.into_iter().next().map(|(record, cause)| {
                    Error::bad_record(origin.place(record), cause).at_path(route.path.clone())
                })
            } else {
                let faults = parse_json::observe(context, route, batch, shape, seen)?;
                faults.first().map(|(record, fault)| bad_text(origin, route, *record, fault))
            };
            error
                .filter(|_| context.read.on_error == OnError::Fail)
                .map_or(Ok(shape.paths() * 256), Err)
        };
        let text = route.replace(&self.fields, &route.end, true);
        self.gather(context, threads, (inputs, first), &text, see, |shape| all.merge(shape))?;
        Ok(all)
    }

    /// A pass that learns from the `selected` fields of the inputs, which come with the number of
    /// the first. `see` adds a batch to its morsel's findings, and gives about their size in bytes.
    /// `merge` gets the findings in order. For a guess, it reads only the first records.
    pub(crate) fn gather<T: Default + Send>(
        &self,
        context: &Context,
        threads: usize,
        (inputs, first): (&[Input], u64),
        selected: &Fields,
        see: impl Fn(&mut T, &RecordBatch, &Origin<'_>, &mut Seen) -> Result<usize> + Sync,
        mut merge: impl FnMut(T) + Send,
    ) -> Result<()> {
        let mut scan = Scan::new(context, self, inputs, selected, SAMPLE);
        if self.trust == Trust::Guessed {
            scan.keep_to(sample(context));
        }
        let work = |morsel: Morsel, outbox: &Outbox<'_, '_, T>| {
            let (mut found, mut bytes) = (T::default(), 0);
            let mut seen = (first, (outbox.task() as u64) << 40);
            scan.read(morsel, &mut |event| {
                if let Event::Batch(batch, origin) = event {
                    bytes = see(&mut found, &batch, origin, &mut seen)?;
                }
                outbox.check()
            })?;
            outbox.send(found, bytes)
        };
        let commit = |found| {
            merge(found);
            Ok(())
        };
        scan.run(threads, |_| true, work, commit)
    }
}

/// Whether a route leads to a VARIANT that is a part of a column of JSON text.
fn is_within_json(context: &Context, route: &Route) -> bool {
    let (hint, keys) = (Hint::of(context), route.path.keys());
    let is_json = |depth| {
        hint.at(&Path::new(&keys[..depth])).is_some_and(|it| it.reading == Some(Reading::Raw))
    };
    variant::is_leaf(&route.end) && (1..keys.len() + usize::from(route.is_element())).any(is_json)
}

/// What the options say of the values at the end of a route. Only text is rewritten as it is read,
/// so the engine reshapes the lists of a VARIANT.
fn hint_at(context: &Context, route: &Route) -> Option<Arc<Hint>> {
    let is_variant = variant::is_leaf(&route.end);
    let hint =
        if is_variant { Arc::new(Hint::before_list_rules(context)) } else { Hint::of(context) };
    hint.at(&route.path).cloned()
}

fn survey(context: &Context, inputs: &[Input], sample: Option<u64>) -> Result<Survey> {
    Survey::of(context, context.threads, inputs, 0, sample).map_err(|error| match error.cause() {
        Cause::Unfit { .. } => wrong_flag(context, inputs).unwrap_or(error),
        _ => error,
    })
}

/// A record that cannot be rewritten is bad. But if the first records, as they are, show that the
/// flag fits none of them, that is the better thing to say.
fn wrong_flag(context: &Context, inputs: &[Input]) -> Option<Error> {
    let mut plain = context.clone();
    (plain.options.pivot, plain.options.spread_names) = (Vec::new(), Vec::new());
    let look = |plain: &Context| {
        Survey::of(
            plain,
            1,
            &inputs.iter().map(Input::without_notes).collect::<Vec<_>>(),
            0,
            Some(SAMPLE),
        )
        .ok()
    };
    if let Some(header) = &context.read.header {
        let mut as_meta = plain.clone();
        (as_meta.read.header, as_meta.read.meta) = (None, vec![header.clone()]);
        let survey = look(&as_meta)?;
        if !survey.meta?.has(header.keys()) {
            return Some(survey.wrapper.unknown("header", header));
        }
    }
    let schema = Source::surveyed(&plain, &look(&plain)?).ok()?.schema();
    let error = Measures::of(&schema, &[], &context.options).err()?;
    matches!(error, flatrow::Error::InvalidOption { option: "pivot", .. }).then(|| error.into())
}
