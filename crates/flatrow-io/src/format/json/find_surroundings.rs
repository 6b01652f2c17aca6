//! The look at an input that comes before its records are parsed, if they need their surroundings.

use std::io::{BufReader, Read};
use std::sync::Arc;

use super::chunks::splitter;
use super::passes::place;
use super::records::Records;
use super::rewrite::header::Header;
use super::split::Position;
use super::surroundings::Surroundings;
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::format::open_json;
use crate::storage::input::Input;
use crate::storage::unpacked::Stream;

/// The surroundings of an input's records. They are found once, for all passes.
pub(super) fn surroundings(context: &Context, input: &Input) -> Result<Option<Arc<Surroundings>>> {
    if !context.read.needs_surroundings() {
        return Ok(None);
    }
    if let Some(known) = input.notes.get() {
        return Ok(Some(known));
    }
    let mut found = Surroundings::new(&context.read);
    found.line_prefix.clone_from(&context.read.line_prefix);
    if context.read.header_row {
        found.has_top_level_rows =
            context.read.records_keys().is_empty() && starts_with_a_row(open_json(context, input)?);
        found.first_row = first_row(context, input, found.has_top_level_rows)?;
    }
    if found.wants_members() {
        // The cuts are those of every later pass, as they depend on the text alone.
        let mut chunks =
            splitter(context, open_json(context, input)?, input.size, Position::START, false);
        while let Some(chunk) =
            chunks.next().map_err(|source| Error::io("read", &input.name, source))?
        {
            found.note_spanning(&chunk);
        }
    }
    Ok(Some(input.notes.keep(Arc::new(found))))
}

/// Whether the text starts with an array of scalars, as a file of one row a line does.
fn starts_with_a_row(stream: Stream) -> bool {
    let mut bytes = BufReader::new(stream)
        .bytes()
        .map_while(Result::ok)
        .filter(|byte| !byte.is_ascii_whitespace());
    bytes.next() == Some(b'[') && !matches!(bytes.next(), Some(b'[' | b']' | b'{'))
}

/// The first record as a header. Nothing before it can be skipped.
fn first_row(
    context: &Context,
    input: &Input,
    has_top_level_rows: bool,
) -> Result<Option<(u64, Arc<Header>)>> {
    let mut chunks = splitter(
        context,
        open_json(context, input)?,
        input.size,
        Position::START,
        has_top_level_rows,
    );
    while let Some(chunk) =
        chunks.next().map_err(|source| Error::io("read", &input.name, source))?
    {
        let mut records = Records::new(&chunk, context.read.records_keys());
        records.has_top_level_rows = has_top_level_rows;
        let located =
            |at: usize| place(input, chunk.position.after(&chunk.text[..at.min(chunk.text.len())]));
        let bad = |fault: Box<crate::base::tokenizer::fault::Fault>| Cause::Record {
            place: located(fault.at),
            cause: fault.cause,
        };
        if !records.next().map_err(bad)? {
            continue;
        }
        let at = records.parser.at;
        let row = records.parser.raw(0).map_err(bad)?;
        if str::from_utf8(row).is_err() {
            return Err(Cause::Record {
                place: located(at),
                cause: crate::base::tokenizer::fault::NOT_UTF8.into(),
            }
            .into());
        }
        let header = Header::parse(row).ok_or_else(|| {
            Error::usage(format!(
                "--header-row: the first record, at {}, is no array of names; name the list of rows \
                 with --records, or drop the flag",
                located(at)
            ))
        })?;
        return Ok(Some((chunk.position.offset + at as u64, Arc::new(header))));
    }
    Ok(None)
}
