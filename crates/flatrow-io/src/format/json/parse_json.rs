//! `--parse-json`: replaces a text leaf by the JSON that it holds.

use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field, Fields};
use flatrow::Path;
use flatrow::internal::{Owners, Route, Speller};

use super::column::ColumnBuilder;
use super::decode::Decoder;
use super::observe::Observer;
use super::rewrite::Rewriter;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::tokenizer::Parser;
use crate::base::tokenizer::fault::{Fault, Parsed};
use crate::schema::batch::edit;
use crate::schema::hint::Hint;
use crate::schema::shape::{Seen, Shape};
use crate::schema::type_names::spell;

/// The records whose text is bad, each with its fault.
pub(crate) type Faults = Vec<(usize, Box<Fault>)>;

/// The route to the text at a path.
pub(crate) fn route(fields: &Fields, path: &Path) -> Result<Route> {
    let route = Route::new(fields, "parse-json", path)?.to_scalars();
    let is_text = match route.end.data_type() {
        DataType::Dictionary(_, values) => values.is_string(),
        other => other.is_string() || other.is_null(),
    };
    if !is_text {
        let found = spell(route.end.data_type());
        return Err(Error::usage(format!(
            "--parse-json: {path} is {found}, not text; drop it, or name a text leaf"
        )));
    }
    Ok(route)
}

/// Notes what the texts of a batch hold. Bad ones leave no trace.
pub(crate) fn observe(
    context: &Context,
    route: &Route,
    batch: &RecordBatch,
    shape: &mut Shape,
    seen: &mut Seen,
) -> Result<Faults> {
    let (mut faults, mut rewriter) = (Faults::new(), rewriter(context, route));
    edit(route, batch, &mut |texts, owners| {
        faults = each_text(&route.end, texts, owners, |_, parser| {
            let mut trial = *parser;
            trial.skip(0).and_then(|()| trial.end())?;
            rewriter.read(parser, None, |parser| {
                let mut observer = Observer::new(&context.read, *seen);
                seen.1 += parser.text.len() as u64;
                observer.value(shape, parser, 0)
            })
        })?;
        Ok(texts.clone())
    })?;
    Ok(faults)
}

/// The batch with the texts parsed into `column`. It is sound only if there are no faults.
pub(crate) fn decode(
    context: &Context,
    route: &Route,
    batch: &RecordBatch,
    mut column: ColumnBuilder,
) -> Result<(RecordBatch, Faults)> {
    let (mut faults, mut rewriter) = (Faults::new(), rewriter(context, route));
    let batch = edit(route, batch, &mut |texts, owners| {
        faults = each_text(&route.end, texts, owners, |row, parser| {
            rewriter.read(parser, None, |parser| {
                Decoder::default().value(&mut column, row, parser, 0)
            })?;
            parser.end()
        })?;
        Ok(if faults.is_empty() { column.finish(texts.len())? } else { texts.clone() })
    })?;
    Ok((batch, faults))
}

fn rewriter(context: &Context, route: &Route) -> Rewriter {
    Rewriter::of_values(context, Hint::of(context).at(&route.path))
}

/// Parses each text that a record shows. Blank text counts as null.
fn each_text(
    field: &Field,
    texts: &ArrayRef,
    owners: &Owners,
    mut parse: impl FnMut(usize, &mut Parser<'_>) -> Parsed<()>,
) -> Result<Faults, ArrowError> {
    let (speller, mut scratch, mut faults) =
        (Speller::new(field, texts)?, Vec::new(), Faults::new());
    for (row, owner) in owners.iter().enumerate() {
        if let (Some(owner), Some(text)) = (owner, speller.text(row, &mut scratch))
            && !text.trim_ascii().is_empty()
            && let Err(fault) = parse(row, &mut Parser::new(text.as_bytes()))
        {
            faults.push((*owner, fault));
        }
    }
    Ok(faults)
}
