//! `--dates` for Parquet and Arrow: finds the text leaves that hold only dates, and converts them.

use std::ops::ControlFlow;

use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields};
use flatrow::internal::{Owners, Route, Speller, children};

use crate::base::context::Context;
use crate::base::error::Result;
use crate::format::for_each_batch;
use crate::schema::batch::{edit, normalized};
use crate::schema::hint::Hint;
use crate::schema::moment::Moments;
use crate::schema::type_names::spell;
use crate::storage::input::Input;

/// The routes to the leaves that `is_wanted` picks, but for the keys of maps.
pub(super) fn routes(fields: &Fields, is_wanted: &dyn Fn(&Field) -> bool) -> Vec<Route> {
    let (mut found, mut left) = (Vec::new(), vec![Route::record(fields)]);
    while let Some(route) = left.pop() {
        let is_map = matches!(route.end.data_type(), DataType::Map(..));
        match route.elements() {
            Some(entries) if is_map => left
                .extend(children(entries.end.data_type()).last().map(|value| entries.field(value))),
            Some(elements) => left.push(elements),
            None if is_wanted(&route.end) => found.push(route),
            None => left.extend(
                children(route.end.data_type()).iter().rev().map(|field| route.field(field)),
            ),
        }
    }
    found
}

fn is_plain_text(field: &Field) -> bool {
    let values = if let DataType::Dictionary(_, values) = field.data_type() {
        values
    } else {
        field.data_type()
    };
    values.is_string() && field.extension_type_name().is_none()
}

/// An input's normalized fields, each text leaf marked with what it holds. The first batch rules
/// most leaves out, so only the columns of the others are read on.
pub(super) fn marked(context: &Context, input: &Input, fields: Fields) -> Result<Fields> {
    if !context.read.dates {
        return Ok(fields);
    }
    let hint = Hint::of(context);
    let leaves = routes(&fields, &is_plain_text).into_iter();
    let leaves = leaves.filter(|route| !hint.at(&route.path).is_some_and(|hint| hint.keeps_text));
    let mut leaves: Vec<_> = leaves.map(|route| (route, Moments::default())).collect();
    for only_first_batch in [true, false] {
        let is_needed = |field: &&FieldRef| {
            leaves.iter().any(|(route, _)| route.path.keys().first() == Some(field.name()))
        };
        let wanted: Fields = fields.iter().filter(is_needed).cloned().collect();
        if wanted.is_empty() {
            break;
        }
        for_each_batch(context, input, &|_| wanted.clone(), |batch, _| {
            let batch = normalized(batch)?;
            for (route, moments) in &mut leaves {
                edit(route, &batch, &mut |texts, owners| observe(route, texts, owners, moments))?;
            }
            leaves.retain(|(_, moments)| !moments.is_text());
            let is_done = only_first_batch || leaves.is_empty();
            Ok(if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
    }
    Ok(leaves.iter().fold(fields, |fields, (route, moments)| {
        route.replace(&fields, &moments.mark(Field::clone(&route.end)), false)
    }))
}

fn observe(
    route: &Route,
    texts: &ArrayRef,
    owners: &Owners,
    moments: &mut Moments,
) -> Result<ArrayRef, ArrowError> {
    let (speller, mut scratch) = (Speller::new(&route.end, texts)?, Vec::new());
    for row in (0..texts.len()).filter(|&row| owners[row].is_some()) {
        if moments.is_text() {
            break;
        }
        speller
            .text(row, &mut scratch)
            .into_iter()
            .for_each(|text| moments.add(text.as_bytes(), false));
    }
    Ok(texts.clone())
}

/// The batch with the texts at the end of a route converted, and why some records are bad.
pub(super) fn convert(
    route: &Route,
    batch: &RecordBatch,
) -> Result<(RecordBatch, Vec<(usize, String)>)> {
    let (moments, mut causes) = (Moments::of(&route.end).unwrap_or_default(), Vec::new());
    let batch = edit(route, batch, &mut |texts, owners| {
        let (speller, mut scratch) = (Speller::new(&route.end, texts)?, Vec::new());
        let mut ticks = vec![None; texts.len()];
        for (row, owner) in owners.iter().enumerate() {
            let Some((record, text)) = owner.zip(speller.text(row, &mut scratch)) else { continue };
            ticks[row] = moments.ticks(text.as_bytes());
            if ticks[row].is_none() {
                let (path, value, expected) =
                    (&route.path, speller.excerpt(row), spell(route.end.data_type()));
                let remedy = "update the schema, or use --on-error skip";
                causes.push((
                    record,
                    format!("{path} holds {value}, but the schema has {expected}; {remedy}"),
                ));
            }
        }
        let nulls: NullBuffer = ticks.iter().map(Option::is_some).collect();
        moments.array(ticks.into_iter().map(Option::unwrap_or_default).collect(), Some(nulls))
    })?;
    Ok((batch, causes))
}
