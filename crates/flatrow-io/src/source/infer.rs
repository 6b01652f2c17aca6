//! Makes a [`Source`]: from a survey or a saved schema, then with a pass for each text to parse.

use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_schema::Field;
use flatrow::Path;
use flatrow::internal::{Route, map_leaves, normalize};

use super::pieces::Morsel;
use super::scan::{Event, Scan, bad_text};
use super::survey::Survey;
use super::{Extras, Layout, Source, Trust, embedded, saved};
use crate::error::{Error, Result};
use crate::input::content;
use crate::input::list::list;
use crate::input::{Input, total_size};
use crate::json::hint::Hint;
use crate::json::shape::Shape;
use crate::parallel::{Outbox, ordered};
use crate::{Job, OnError, Phase};

/// A guess looks at this much of the input.
const SAMPLE: u64 = 2 << 20;

impl Source {
    /// With types from every record, or from `--schema`.
    pub(crate) fn infer(job: &Job, inputs: &[Input], layout: Layout) -> Result<Self> {
        let source = if let Some(path) = &job.read.schema {
            Self::saved(job, path, total_size(inputs))?
        } else {
            job.monitor.begin(Phase::Inferring, total_size(inputs));
            Self::surveyed(job, &Survey::of(job, job.thread_count(), inputs, 0, None)?)?
        };
        source.complete(job, inputs, layout)
    }

    /// With types from the first records, if those can be checked while decoding the rest: a record
    /// fits them exactly when it would not have changed them.
    pub(crate) fn guess(job: &Job, inputs: &[Input]) -> Result<Option<Self>> {
        if job.read.schema.is_some() || !job.read.parse_json.is_empty() {
            return Ok(None);
        }
        job.monitor.begin(Phase::Inferring, total_size(inputs));
        let sample = job.chunk_bytes.map_or(SAMPLE, |bytes| bytes as u64);
        let survey = Survey::of(job, job.thread_count(), inputs, 0, Some(sample))?;
        let source = Self::surveyed(job, &survey)
            .and_then(|source| source.complete(job, inputs, Layout::OneTable));
        if !survey.partial {
            return source.map(Some);
        }
        let sound = |source: &Self| {
            survey.columnar.is_empty()
                && survey.json.is_some()
                && source.findings.as_ref().is_some_and(|findings| !findings.unsettled)
        };
        let weight = survey.weight.max(total_size(inputs));
        Ok(source.ok().filter(sound).map(|source| Self { trust: Trust::Guessed, weight, ..source }))
    }

    pub(crate) fn surveyed(job: &Job, survey: &Survey) -> Result<Self> {
        let (types, findings) = survey.resolve(job)?;
        Ok(Self::new(types, Trust::Inferred, Some(findings), survey.weight))
    }

    pub(crate) fn saved(job: &Job, path: &PathBuf, weight: u64) -> Result<Self> {
        let mut plain = job.clone();
        plain.read.encoding = None;
        let wrong = |cause: &str| {
            let cause = format!(
                "this is no saved schema: {cause}; make one with `flatrow schema --format json`"
            );
            Error::usage(format!("--schema {}: {cause}", crate::address::display(path)))
        };
        let [input] = &list(&plain, std::slice::from_ref(path))?[..] else {
            return Err(wrong("it is not one file"));
        };
        let Some(mut stream) = content::open(&plain, input)?.into_text(&plain) else {
            return Err(wrong("it is not JSON"));
        };
        let mut text = Vec::new();
        stream.read_to_end(&mut text).map_err(|source| Error::io("read", &input.name, source))?;
        let types = saved::parse(&text).map_err(|cause| wrong(&cause))?;
        normalize(&types.fields)?;
        Ok(Self::new(types, Trust::Saved, None, weight))
    }

    fn complete(mut self, job: &Job, inputs: &[Input], layout: Layout) -> Result<Self> {
        self.parse_known(job)?;
        while let Some(route) = self.next_route(job)? {
            job.monitor.begin(Phase::Inferring, total_size(inputs));
            let shape = self.observe_text(job, job.thread_count(), inputs, 0, &route)?;
            self.resolve_text(job, &route, shape);
            self.parse_known(job)?;
        }
        self.finish(job, inputs, layout)
    }

    pub(crate) fn finish(mut self, job: &Job, inputs: &[Input], layout: Layout) -> Result<Self> {
        self.check_readings(job)?;
        if inputs.len() > 1 {
            // Each input has its own dictionaries, so no one order holds for a column's categories.
            let mut unordered = |leaf: &Field| leaf.clone().with_dict_is_ordered(false);
            self.fields =
                self.fields.iter().map(|field| map_leaves(field, &mut unordered)).collect();
        }
        self.extras = Extras::new(job, inputs, &self.fields, layout);
        Ok(self)
    }

    /// The next text to parse. Outer ones come first, as they may hold the inner ones.
    pub(crate) fn next_route(&self, job: &Job) -> Result<Option<Route>> {
        let is_left = |path: &&Path| {
            !self.fields.is_empty() && self.routes.iter().all(|(route, _)| route.path != **path)
        };
        let path = job.read.parse_json.iter().filter(is_left).min_by_key(|path| path.keys().len());
        path.map(|path| embedded::route(&self.fields, path)).transpose()
    }

    /// Settles what the texts at the end of a route hold.
    pub(crate) fn resolve_text(&mut self, job: &Job, route: &Route, shape: Shape) {
        let hint = Hint::of(job);
        let hint = hint.at(&route.path).map(Arc::as_ref);
        let field =
            self.findings.get_or_insert_default().field(route.end.name(), shape, &route.path, hint);
        self.types.parsed.push((route.path.clone(), Arc::new(field)));
    }

    /// Puts in place of each text what it holds, as far as that is settled.
    pub(crate) fn parse_known(&mut self, job: &Job) -> Result<()> {
        while let Some(route) = self.next_route(job)?
            && let Some((_, field)) = self.types.parsed.iter().find(|(path, _)| *path == route.path)
        {
            self.fields = route.replace(&self.fields, field, false);
            self.routes.push((route, field.clone()));
        }
        Ok(())
    }

    /// What the texts at the end of a route hold. `first` numbers the first input.
    pub(crate) fn observe_text(
        &self,
        job: &Job,
        threads: usize,
        inputs: &[Input],
        first: u64,
        route: &Route,
    ) -> Result<Shape> {
        let hint = Hint::of(job);
        let scan =
            Scan::new(job, self, inputs, &route.replace(&self.fields, &route.end, true), SAMPLE);
        let work = |morsel: Morsel, outbox: &Outbox<'_, '_, Shape>| {
            let mut shape = Shape::new(hint.at(&route.path));
            let mut seen = (first, (outbox.task() as u64) << 40);
            scan.read(morsel, &mut |event| {
                let Event::Batch(batch, origin) = event else { return Ok(()) };
                match embedded::observe(route, &batch, &mut shape, &mut seen)?.into_iter().next() {
                    Some((record, fault)) if job.read.on_error == OnError::Fail => {
                        Err(bad_text(origin, route, record, &fault).into())
                    }
                    _ => outbox.check(),
                }
            })?;
            let bytes = shape.paths() * 256;
            outbox.send(shape, bytes)
        };
        let mut all = Shape::default();
        scan.with_morsels(|morsels| {
            ordered(
                threads,
                &job.monitor,
                || morsels.next(),
                work,
                |shape| {
                    all.merge(shape);
                    Ok(())
                },
            )
        })?;
        Ok(all)
    }
}
