//! What the passes over a JSON chunk share, and those that only look at it. If the fast path fails,
//! they look for bad records.

use std::ops::Range;
use std::sync::Arc;

use arrow_schema::{DataType, FieldRef};
use flatrow::Path;

use super::bad_records::{is_text, take_out_bad_records};
use super::column::ColumnBuilder;
use super::line_prefix::has_prefix;
use super::observe::Observer;
use super::other_files;
use super::records::{Around, Records};
use super::rewrite::Rewriter;
use super::split::{JsonChunk, Position, TextOrigin};
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Place, Result};
use crate::base::report::Reject;
use crate::base::tokenizer::Parser;
use crate::base::tokenizer::fault::{Fault, FaultKind, Parsed};
use crate::schema::hint::Hint;
use crate::schema::shape::Shape;
use crate::schema::survey::Survey;
use crate::storage::input::Input;

pub(crate) fn place(input: &Input, position: Position) -> Place {
    let (line, column) = super::chunks::line_and_column(input, position);
    Place::Text { name: input.name.clone(), line, column }
}

pub(crate) fn located(input: &Input, chunk: &JsonChunk, fault: Fault) -> Error {
    let position = chunk.position.after(&chunk.text[..fault.at.min(chunk.text.len())]);
    Error::bad_record(place(input, position), fault.cause).at_path(fault.path)
}

/// How the tokenizer ends the remedy for what is nearly JSON.
const OR_LENIENT: &str = ", or use --lenient";

/// Takes the bad records out of a chunk, or fails at the first.
pub(super) fn sift(
    context: &Context,
    input: &Input,
    chunk: &mut JsonChunk,
    check: impl FnMut(&mut Parser<'_>, Around<'_>) -> Parsed<()>,
) -> Result<Vec<Reject>> {
    let worded =
        |cause: String| if context.read.lenient { cause.replace(OR_LENIENT, "") } else { cause };
    let skipped = take_out_bad_records(
        chunk,
        context.read.records_keys(),
        context.read.on_error,
        check,
    )
    .map_err(|bad| {
        let is_first = chunk.position.offset == 0 && bad.fault.kind == FaultKind::Syntax;
        if let Some(cause) = other_files::explain(input, &chunk.text).filter(|_| is_first) {
            return Error::input(&input.name, cause);
        }
        let remedy = match bad.fault.kind {
            FaultKind::Misfit => "; update the schema, or use --on-error skip",
            FaultKind::Syntax
                if context.read.line_prefix.is_none() && has_prefix(&chunk.text, bad.fault.at) =>
            {
                "; if text stands before the object of each line, keep it with --line-prefix NAME"
            }
            FaultKind::Syntax | FaultKind::Unfit | FaultKind::Limit => "",
        };
        let (place, cause) = (place(input, bad.position), worded(bad.fault.cause) + remedy);
        let cause = if bad.fault.kind == FaultKind::Unfit {
            Cause::Unfit { place, cause }
        } else {
            Cause::Record { place, cause }
        };
        Error::from(cause).at_path(bad.fault.path)
    })?;
    Ok(skipped
        .into_iter()
        .map(|bad| Reject {
            is_unbounded: bad.is_unbounded,
            ..Reject::new(place(input, bad.position), worded(bad.fault.cause), bad.text)
        })
        .collect())
}

/// One of the two texts that make a record.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RecordPart {
    Record,
    /// The fields of its wrapper.
    Meta,
}

/// Lets `read` parse the record at the parser, and then the fields of its wrapper, as rewritten.
#[inline]
pub(super) fn read_parts(
    rewriter: &mut Rewriter,
    (parser, around): (&mut Parser<'_>, Around<'_>),
    mut read: impl FnMut(RecordPart, &mut Parser<'_>) -> Parsed<()>,
) -> Parsed<()> {
    let at = parser.at;
    rewriter.read(parser, around.header, |parser| read(RecordPart::Record, parser))?;
    if around.meta.is_empty() {
        return Ok(());
    }
    let meta =
        rewriter.read_meta(&mut Parser::new(around.meta), |parser| read(RecordPart::Meta, parser));
    meta.map_err(|fault| Box::new(Fault { at, ..*fault }))
}

/// What a chunk holds.
pub(crate) fn observe(
    context: &Context,
    hint: &Arc<Hint>,
    (input, number): (&Input, u64),
    mut chunk: JsonChunk,
) -> Result<Survey> {
    let attempt = |chunk: &JsonChunk| -> Parsed<Survey> {
        let mut records = Records::new(chunk, context.read.records_keys());
        let mut observer = Observer::new(&context.read, (number, chunk.position.offset));
        let (mut rewriter, mut shapes) = (Rewriter::of_records(context, hint), [None, None]);
        let mut see = |part: RecordPart, parser: &mut Parser<'_>, observer: &mut Observer| {
            // What a path names among the wrapper's fields depends on the keys of all records.
            let hint = Some(hint).filter(|_| part == RecordPart::Record);
            let shape = shapes[part as usize].get_or_insert_with(|| Shape::new(hint));
            observer.value(shape, parser, 0)
        };
        // A header gives its columns even if no row follows.
        let first_row = chunk.surroundings.as_ref().and_then(|around| around.first_row.as_ref());
        if let Some((_, header)) = first_row.filter(|_| chunk.position.offset == 0) {
            observer.rewritten_from = Some(0);
            rewriter.read(&mut Parser::new(b"[]"), Some(header), |row| {
                see(RecordPart::Record, row, &mut observer)
            })?;
        }
        while records.next()? {
            let at = records.parser.at;
            read_parts(&mut rewriter, records.around(at)?, |part, parser| {
                let is_rewritten = !std::ptr::eq(parser.text, &raw const chunk.text[..]);
                observer.rewritten_from = is_rewritten.then(|| chunk.position.offset + at as u64);
                see(part, parser, &mut observer)
            })?;
        }
        if chunk.position.origin != TextOrigin::Json {
            shapes.iter_mut().flatten().for_each(Shape::mark_untyped);
        }
        let [shape, meta] = shapes;
        Ok(Survey {
            json_first: shape.is_some(),
            json: shape.map(|shape| (input.name.clone(), shape)),
            meta,
            weight: chunk.text.len() as u64,
            wrapper: records.wrapper,
            paths: observer.added,
            ..Survey::default()
        })
    };
    let mut rewriter = Rewriter::of_records(context, hint);
    let check = |parser: &mut Parser<'_>, around: Around<'_>| {
        read_parts(&mut rewriter, (parser, around), |_, _| Ok(()))
    };
    checked(context, input, &mut chunk, check, attempt)
}

/// Where each record of a chunk is, after checking it.
pub(crate) fn spans(
    context: &Context,
    input: &Input,
    chunk: &mut JsonChunk,
) -> Result<Vec<Range<usize>>> {
    checked(
        context,
        input,
        chunk,
        |_, _| Ok(()),
        |chunk| {
            let (mut records, mut spans) = (Records::new(chunk, &[]), Vec::new());
            while records.next()? {
                let len = records.parser.raw(0)?.len();
                spans.push(records.parser.at - len..records.parser.at);
            }
            Ok(spans)
        },
    )
}

/// Runs a pass that keeps no state, again after sifting if it fails.
pub(crate) fn checked<T>(
    context: &Context,
    input: &Input,
    chunk: &mut JsonChunk,
    check: impl FnMut(&mut Parser<'_>, Around<'_>) -> Parsed<()>,
    attempt: impl Fn(&JsonChunk) -> Parsed<T>,
) -> Result<T> {
    if is_text(chunk)
        && let Ok(result) = attempt(chunk)
    {
        return Ok(result);
    }
    sift(context, input, chunk, check)?;
    attempt(chunk).map_err(|fault| located(input, chunk, *fault))
}

/// A column that builds the `wanted` part of `field`.
pub(crate) fn column(field: &FieldRef, wanted: &DataType, path: Path) -> Result<ColumnBuilder> {
    ColumnBuilder::new(field, Some(wanted), path).map_err(|path| {
        Error::usage(format!(
            "--schema gives {path} a type that JSON is not read as; use bool, int64, float64, \
             decimal(38,0) or string there, and convert it with --cast"
        ))
    })
}
