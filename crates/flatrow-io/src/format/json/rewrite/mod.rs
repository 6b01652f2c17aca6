//! Rewrites a record's text for the options that change its shape. Both passes then see plain JSON,
//! so what these options make gets its types by the usual rules.

pub(crate) mod header;
mod lists;
pub(crate) mod unwrap;

use std::sync::Arc;

use flatrow::internal::write_json_string;

use self::header::Header;
use crate::base::context::Context;
use crate::base::settings::Unwrap;
use crate::base::tokenizer::Parser;
use crate::base::tokenizer::fault::Parsed;
use crate::schema::hint::Hint;

/// Stands before a string that its wrapper declared to be a time. It is white space to the parser,
/// and unwrapped text has no other.
pub(crate) const DECLARED_TIME: u8 = b'\t';

/// The options that rewrite, and room to do it in.
#[derive(Debug, Default)]
pub(crate) struct Rewriter {
    unwrap: Option<Unwrap>,
    /// Only if it has a rule for some list.
    hint: Option<Arc<Hint>>,
    /// Whether the values are records, of which those that are no objects have the path `value`.
    is_record: bool,
    buffers: [Vec<u8>; 3],
}

impl Rewriter {
    pub(crate) fn of_records(context: &Context, hint: &Arc<Hint>) -> Self {
        Self { is_record: true, ..Self::of_values(context, Some(hint)) }
    }

    /// A rewriter for the values at the path of `hint`.
    pub(crate) fn of_values(context: &Context, hint: Option<&Arc<Hint>>) -> Self {
        let hint = hint.filter(|hint| hint.has_list_rules()).cloned();
        Self { unwrap: context.read.unwrap, hint, ..Self::default() }
    }

    /// Passes one value, and lets `read` parse it as rewritten. A fault that is not one of syntax
    /// lies at the start of the value.
    #[inline]
    pub(crate) fn read(
        &mut self,
        parser: &mut Parser<'_>,
        header: Option<&Header>,
        read: impl FnOnce(&mut Parser<'_>) -> Parsed<()>,
    ) -> Parsed<()> {
        if self.unwrap.is_none() && self.hint.is_none() && header.is_none() {
            return read(parser);
        }
        parser.peek();
        let start = *parser;
        let result = self.rewrite(parser, header).and_then(|text| read(&mut Parser::new(text)));
        result.map_err(|mut fault| {
            fault.at = start.at;
            { start }.skip(0).err().unwrap_or(fault)
        })
    }

    /// Lets a pass read the fields of a wrapper, as rewritten. Their lists are left to the engine,
    /// since a path that the records have too is not about them.
    pub(crate) fn read_meta(
        &mut self,
        parser: &mut Parser<'_>,
        read: impl FnOnce(&mut Parser<'_>) -> Parsed<()>,
    ) -> Parsed<()> {
        let hint = self.hint.take();
        let result = self.read(parser, None, read);
        self.hint = hint;
        result
    }

    #[inline(never)]
    fn rewrite(&mut self, parser: &mut Parser<'_>, header: Option<&Header>) -> Parsed<&[u8]> {
        let [unwrapped, named, reshaped] = &mut self.buffers;
        let mut text = None;
        if let Some(kind) = self.unwrap {
            text = Some(stage(parser, text, unwrapped, |from, out| {
                unwrap::value(kind, self.is_record, from, out)
            })?);
        }
        if let Some(header) = header {
            text = Some(stage(parser, text, named, |from, out| header.name(from, out))?);
        }
        if let Some(hint) = &self.hint {
            text = Some(stage(parser, text, reshaped, |from, out| {
                lists::value(hint, self.is_record, from, out)
            })?);
        }
        Ok(text.unwrap_or_default())
    }
}

/// Rewrites into `out` what the stage before gave, or else the value at the parser.
fn stage<'a>(
    parser: &mut Parser<'_>,
    before: Option<&[u8]>,
    out: &'a mut Vec<u8>,
    rewrite: impl FnOnce(&mut Parser<'_>, &mut Vec<u8>) -> Parsed<()>,
) -> Parsed<&'a [u8]> {
    out.clear();
    match before {
        Some(text) => rewrite(&mut Parser::new(text), out)?,
        None => rewrite(parser, out)?,
    }
    Ok(out)
}

/// Checks a value, and gives its text with any [`DECLARED_TIME`] before it.
pub(super) fn span<'a>(parser: &mut Parser<'a>, depth: usize) -> Parsed<&'a [u8]> {
    let len = parser.raw(depth)?.len();
    let is_marked = parser.text[..parser.at - len].last() == Some(&DECLARED_TIME);
    Ok(&parser.text[parser.at - len - usize::from(is_marked)..parser.at])
}

/// Appends a comma, unless nothing is in the open brackets yet.
pub(super) fn separate(out: &mut Vec<u8>) {
    if !matches!(out.last(), Some(b'{' | b'[')) {
        out.push(b',');
    }
}

/// Starts a member of the open object.
pub(super) fn write_key(key: &str, out: &mut Vec<u8>) {
    separate(out);
    write_json_string(key, out);
    out.push(b':');
}
