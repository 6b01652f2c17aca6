//! The one schema of all inputs, and what was decided on the way to it.

use std::sync::Arc;

use arrow_schema::{Field, FieldRef, Fields, Schema, SchemaRef};
use flatrow::internal::{Route, check_path, listing, notice};
use flatrow::{Notice, Path};

use super::path_columns::PathColumns;
use super::text_dates;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::report::Tally;
use crate::schema::moment::Moments;
use crate::schema::presented::presented_fields;
use crate::schema::resolve::Findings;
use crate::schema::survey::Survey;
use crate::schema::{Trust, Types};

/// Typed inputs, ready to be read.
#[derive(Debug, Clone)]
pub(crate) struct Source {
    pub types: Types,
    pub trust: Trust,
    /// The decisions behind the types, if they were taken in this process.
    pub findings: Option<Findings>,
    /// What guessed types were made from.
    pub(super) sample: Option<Arc<Survey>>,
    /// About the weight of all inputs.
    pub weight: u64,
    /// Whether the caller stated the fields, so that even none at all are no sign of an empty file.
    pub(super) is_stated: bool,
    /// The text leaves to parse, outermost first, and what each holds.
    pub(super) routes: Vec<(Route, FieldRef)>,
    /// The fields once those are parsed.
    pub(super) fields: Fields,
    pub(super) path_columns: PathColumns,
}

impl Source {
    /// The source before any text is parsed or column added.
    pub(crate) fn new(types: Types, trust: Trust, findings: Option<Findings>, weight: u64) -> Self {
        let fields = presented_fields(&types.fields);
        Self {
            types,
            trust,
            findings,
            sample: None,
            weight,
            is_stated: false,
            routes: Vec::new(),
            fields,
            path_columns: PathColumns::default(),
        }
    }

    /// The nested schema that the engine sees.
    pub(crate) fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(
            self.fields.iter().cloned().chain(self.path_columns.fields()).collect::<Fields>(),
        ))
    }

    /// Whether the records are what columnar inputs declare, with nothing parsed or added.
    pub(crate) fn is_as_declared(&self) -> bool {
        let is_dated = |leaf: &Field| Moments::typing(leaf).is_some();
        self.types.json.is_none()
            && self.routes.is_empty()
            && self.path_columns.fields().next().is_none()
            && text_dates::routes(&self.types.fields, &is_dated).is_empty()
    }

    /// The job's options. In a file with no fields there is nothing that a path could be wrong about.
    pub(crate) fn options(&self, context: &Context) -> flatrow::Options {
        if self.fields.is_empty() && !self.is_stated {
            return flatrow::Options::default();
        }
        let mut options = context.options.clone();
        options.measures.0.extend(self.types.measures.0.iter().cloned());
        options
    }

    /// The options for a table that is written out, whose sink has its own way with repeats.
    pub(crate) fn writing_options(&self, context: &Context) -> flatrow::Options {
        let mut options = self.options(context);
        options.repeats = flatrow::Repeats::Plain;
        options
    }

    /// What was decided about the `selected` paths, and what happened while reading.
    pub(crate) fn notices(
        &self,
        context: &Context,
        selected: &Fields,
        tally: &Tally,
    ) -> Vec<Notice> {
        let options = &context.options;
        let settled = |path: &Path| {
            let mut casts = options.cast.iter().chain(&options.try_cast);
            casts.any(|(cast, _)| cast == path)
        };
        let matters = |path: &Path| !settled(path) && flatrow::internal::has_path(selected, path);
        let mut notices = context.chosen.notices.clone();
        notices.extend(self.findings.iter().flat_map(|findings| findings.notices(matters)));
        let mut caveats = tally.caveats.clone();
        self.findings.iter().for_each(|findings| caveats.add(&findings.caveats));
        notices.extend(caveats.notices(|path| flatrow::internal::has_path(selected, path)));
        let in_utc = text_dates::routes(selected, &|leaf| {
            Moments::typing(leaf).is_some_and(Moments::is_utc)
        });
        if context.read.dates && !in_utc.is_empty() {
            let paths = listing(in_utc.iter().map(|route| &route.path));
            notices.push(notice(format!("times with an offset are given in UTC: {paths}")));
        }
        notices.extend(tally.mends.notices());
        if !tally.repeated.is_empty() {
            let paths = listing(&tally.repeated);
            notices.push(notice(format!(
                "a key comes twice in one object, and the last value is kept: {paths}"
            )));
        }
        if let Some(first) = &tally.first_reject {
            let (count, s) = (tally.rejected, if tally.rejected == 1 { "" } else { "s" });
            let kept = context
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
    pub(crate) fn check_readings(&self, context: &Context) -> Result<()> {
        let maps = context.read.map.iter().map(|path| ("map", path));
        for (option, path) in maps.chain(context.read.r#struct.iter().map(|path| ("struct", path)))
        {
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
