//! What some inputs hold, and the one schema that follows from it.

use std::sync::Arc;

use arrow_schema::Fields;
use flatrow::Path;
use flatrow::internal::nearest;
use serde::{Deserialize, Serialize};

use super::hint::Hint;
use super::merge::{lost_extensions, marked_like, merge};
use super::resolve::Findings;
use super::shape::{MAX_PATHS, Shape, TOO_MANY_PATHS};
use super::{Types, prune};
use crate::base::caveat::{Caveat, Caveats};
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::base::report::Wrapper;

/// What some inputs hold. Surveys of consecutive inputs merge.
/// A folder's manifest stores it, so its serialized form is a format.
#[derive(Debug, Default, Clone, Serialize, Deserialize)]
pub(crate) struct Survey {
    /// The JSON records, and the first input that has any.
    pub json: Option<(String, Shape)>,
    /// The fields of their wrappers that `--meta` names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub meta: Option<Shape>,
    /// Each distinct Parquet or Arrow schema, and the first input that has it.
    #[serde(with = "super::saved::named_fields")]
    pub columnar: Vec<(String, Fields)>,
    /// Whether JSON came first, which decides the order of columns.
    pub json_first: bool,
    /// The weight of all inputs.
    #[serde(skip)]
    pub weight: u64,
    pub wrapper: Wrapper,
    /// Whether some of the inputs were not read.
    #[serde(skip)]
    pub partial: bool,
    /// At least the number of distinct JSON paths.
    pub paths: usize,
    #[serde(skip)]
    pub caveats: Caveats,
    /// Whether an input has types beyond those that its schema declares, such as geometry.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_refined: bool,
}

impl Survey {
    pub(crate) fn merge(&mut self, other: Self) -> Result<()> {
        if self.json.is_none() && self.columnar.is_empty() {
            self.json_first = other.json_first;
        }
        self.weight = self.weight.saturating_add(other.weight);
        self.caveats.add(&other.caveats);
        self.is_refined |= other.is_refined;
        self.wrapper.found |= other.wrapper.found;
        self.wrapper.others.extend(
            other
                .wrapper
                .others
                .into_iter()
                .take(100_usize.saturating_sub(self.wrapper.others.len())),
        );
        for (name, fields) in other.columnar {
            if !self.columnar.iter().rev().any(|(_, known)| *known == fields) {
                self.columnar.push((name, fields));
            }
        }
        if let Some(meta) = other.meta {
            self.meta.get_or_insert_default().merge(meta);
        }
        let Some((name, shape)) = other.json else { return Ok(()) };
        let (_, own) = self.json.get_or_insert_with(|| (name.clone(), Shape::default()));
        own.merge(shape);
        self.paths += other.paths;
        if self.paths > 2 * MAX_PATHS {
            self.paths = own.paths();
            if self.paths > MAX_PATHS {
                return Err(Error::input(&name, TOO_MANY_PATHS));
            }
        }
        Ok(())
    }

    /// One schema for all the inputs.
    pub(crate) fn resolve(&self, context: &Context) -> Result<(Types, Findings)> {
        check_wrapper(context, &self.wrapper)?;
        let mut findings = Findings::new(context);
        let json = match &self.json {
            Some((name, shape)) => {
                Some((name.clone(), self.json_fields(context, shape, &mut findings)?))
            }
            None => None,
        };
        let mut schemas: Vec<_> = self.columnar.iter().collect();
        schemas.splice(if self.json_first { 0..0 } else { schemas.len()..schemas.len() }, &json);
        // What is left out need not agree.
        let as_read: Vec<_> = schemas.iter().map(|(name, fields)| (name, fields.clone())).collect();
        let fields = merge_all(&as_read).or_else(|_| {
            let blank = |(name, fields): &(_, Fields)| {
                (*name, prune::blank(fields, &Path::default(), context))
            };
            merge_all(&as_read.iter().map(blank).collect::<Vec<_>>())
        })?;
        findings.caveats.add(&self.caveats);
        for (_, own) in &self.columnar {
            lost_extensions(own, &fields, &Path::default(), &mut |path| {
                findings.caveats.note(Caveat::DisagreeingMetadata, path);
            });
        }
        let mut json = json.map(|(_, fields)| fields);
        if !self.columnar.is_empty() {
            json = json.map(|json| marked_like(&json, &fields));
        }
        Ok((Types { fields, json, ..Types::default() }, findings))
    }

    /// The fields of the JSON records, and then those of their wrappers.
    fn json_fields(
        &self,
        context: &Context,
        records: &Shape,
        findings: &mut Findings,
    ) -> Result<Fields> {
        let hint = Hint::of(context);
        let mut fields = findings.record(records.clone(), &hint);
        if let Some(shape) = &self.meta {
            if let Some(path) = context.read.meta.iter().find(|path| !shape.has(path.keys())) {
                return Err(self.wrapper.unknown("meta", path));
            }
            let meta = findings.meta(shape.clone(), &context.read.meta, &fields, &hint);
            fields = fields.iter().cloned().chain([Arc::new(meta)]).collect();
        }
        findings.check().map(|()| fields)
    }
}

fn merge_all(schemas: &[(&String, Fields)]) -> Result<Fields> {
    let root = Path::default();
    let mut merged = schemas.first().map(|(_, fields)| fields.clone()).unwrap_or_default();
    for (position, (name, fields)) in schemas.iter().enumerate().skip(1) {
        merged = merge(&merged, fields, &root).map_err(|conflict| {
            let alone = |(name, earlier): &(&String, Fields)| {
                Some(((*name).clone(), merge(earlier, fields, &root).err()?))
            };
            let earlier = schemas[..position].iter().find_map(alone);
            let (earlier, conflict) = earlier
                .unwrap_or_else(|| (format!("the inputs from {} on", schemas[0].0), conflict));
            Cause::Conflict {
                path: conflict.path,
                types: conflict.types,
                inputs: (earlier, (*name).clone()),
            }
        })?;
    }
    Ok(merged)
}

/// A wrapper that never has the path means that the path is wrong.
pub(crate) fn check_wrapper(context: &Context, wrapper: &Wrapper) -> Result<()> {
    let Some(path) = context.read.records.as_ref().filter(|_| !wrapper.found) else {
        return Ok(());
    };
    if wrapper.others.is_empty() { Ok(()) } else { Err(wrapper.unknown("records", path)) }
}

impl Wrapper {
    pub(crate) fn unknown(&self, option: &str, path: &Path) -> Error {
        let other = nearest(path, self.others.iter().map(Path::new));
        let remedy = other.map_or("name a field of the wrapper".to_owned(), |other| {
            format!("did you mean {other}?")
        });
        Error::usage(format!("--{option} {path}: no such path; {remedy}")).at_path(path.clone())
    }
}
