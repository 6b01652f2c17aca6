//! `--parse-json`: replaces a text leaf by the JSON that it holds.

use std::borrow::Cow;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_schema::{ArrowError, DataType, Fields};
use flatrow::Path;
use flatrow::internal::{Owners, Route};

use super::column::ColumnBuilder;
use super::decode::Decoder;
use super::lenient::mended;
use super::observe::Observer;
use super::rewrite::Rewriter;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::mends::Mends;
use crate::base::tokenizer::Parser;
use crate::base::tokenizer::fault::{Fault, FaultKind, Parsed};
use crate::schema::batch::edit;
use crate::schema::hint::Hint;
use crate::schema::shape::{Seen, Shape};
use crate::schema::type_names::spell;

/// The records whose text is bad, each with its fault.
pub(crate) type Faults = Vec<(usize, Box<Fault>)>;

/// The route to the text at a path.
pub(crate) fn route(fields: &Fields, path: &Path) -> Result<Route> {
    let route = Route::new(fields, "parse-json", path)?.to_scalars();
    let leaf = match route.end.data_type() {
        DataType::Dictionary(_, values) => values,
        other => other,
    };
    let is_text = leaf.is_string() || leaf.is_binary() || leaf.is_null();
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
    let mut mends = Mends::default();
    let (mut faults, mut rewriter) = (Faults::new(), rewriter(context, route));
    edit(route, batch, &mut |texts, owners| {
        let mends = context.read.lenient.then_some(&mut mends);
        faults = each_text(texts, owners, mends, |_, parser| {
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
    mends: &mut Mends,
) -> Result<(RecordBatch, Faults)> {
    let (mut faults, mut rewriter) = (Faults::new(), rewriter(context, route));
    let batch = edit(route, batch, &mut |texts, owners| {
        let mends = context.read.lenient.then_some(&mut *mends);
        faults = each_text(texts, owners, mends, |row, parser| {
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

/// Parses each text that a record shows. Blank text counts as null. With `mends` to count in, it is
/// lenient.
fn each_text(
    texts: &ArrayRef,
    owners: &Owners,
    mut mends: Option<&mut Mends>,
    mut parse: impl FnMut(usize, &mut Parser<'_>) -> Parsed<()>,
) -> Result<Faults, ArrowError> {
    let (bytes, mut faults) = (arrow_cast::cast(texts, &DataType::BinaryView)?, Faults::new());
    for (row, (owner, text)) in owners.iter().zip(bytes.as_binary_view()).enumerate() {
        let Some((owner, text)) = owner.zip(text) else { continue };
        let text = text.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(text);
        let parsed = if texts.data_type().is_string() || simdutf8::basic::from_utf8(text).is_ok() {
            let text = mends.as_mut().map_or(Cow::from(text), |mends| mended(text, mends).into());
            if text.trim_ascii().is_empty() { Ok(()) } else { parse(row, &mut Parser::new(&text)) }
        } else {
            let at = str::from_utf8(text).err().map_or(0, |error| error.valid_up_to());
            Err(FaultKind::Syntax.at(at, "these bytes are not UTF-8; decode them first"))
        };
        faults.extend(parsed.err().map(|fault| (owner, fault)));
    }
    Ok(faults)
}
