//! `--line-prefix`: finds the object that ends a line of a log.

use super::records::REMOVED;
use crate::base::tokenizer::Parser;
use crate::base::tokenizer::fault::{FaultKind, NOT_UTF8, Parsed};

/// Where the line that goes on at `at` ends.
fn line_end(text: &[u8], at: usize) -> usize {
    memchr::memchr2(b'\n', b'\r', &text[at..]).map_or(text.len(), |end| at + end)
}

/// Moves from the start of a line to its object, and gives the text before that. If the text
/// `has_gaps` and the line's record was taken out, it gives nothing and passes the line.
///
/// The object is the first one that nothing follows, so a prefix may hold braces of its own. One that
/// starts with a key and is malformed is the record all the same, or a part of it could pass for one.
pub(crate) fn pass_prefix<'a>(parser: &mut Parser<'a>, has_gaps: bool) -> Parsed<Option<&'a str>> {
    let (text, start) = (parser.text, parser.at);
    let (mut from, mut end) = (start, line_end(text, start));
    if has_gaps && text[start..end].contains(&REMOVED) {
        parser.at = end;
        return Ok(None);
    }
    let mut cause = "this line has no JSON object; leave such lines out with --on-error skip";
    while let Some(at) = memchr::memchr(b'{', &text[from..end]).map(|at| from + at) {
        let mut object = Parser { text, at };
        let is_record = match object.skip(0) {
            Ok(()) => {
                (from, end) =
                    (object.at, if object.at > end { line_end(text, object.at) } else { end });
                cause = "text follows the JSON object of this line; remove it";
                text[from..end].trim_ascii().is_empty()
            }
            Err(fault) if text[at + 1..].trim_ascii_start().starts_with(b"\"") => {
                let starts_next_line =
                    fault.at > end && text[end..fault.at].iter().all(|byte| b"\r\n".contains(byte));
                let cut_short =
                    || FaultKind::Syntax.at(end, "the record is cut short; complete or remove it");
                return Err(if starts_next_line { cut_short() } else { fault });
            }
            Err(_) => {
                from = at + 1;
                false
            }
        };
        if is_record {
            parser.at = at;
            let prefix = str::from_utf8(text[start..at].trim_ascii_end());
            return prefix
                .map(Some)
                .map_err(|error| FaultKind::Syntax.at(start + error.valid_up_to(), NOT_UTF8));
        }
    }
    Err(FaultKind::Syntax.at(start, cause))
}

/// The last start of a line, after `from`, that surely lies in no object.
pub(super) fn last_cut(text: &[u8], from: usize) -> Option<usize> {
    let starts = memchr::memrchr2_iter(b'\n', b'\r', &text[from..]).map(|end| from + end + 1);
    let goes_on = |byte: &u8| byte.is_ascii_whitespace() || b"}],".contains(byte);
    starts.filter(|&start| text.get(start).is_some_and(|byte| !goes_on(byte))).find(|&start| {
        !matches!(text[..start].trim_ascii_end().last(), Some(b'{' | b'[' | b',' | b':'))
    })
}

/// Whether a fault lies in a text that stands before the object of its line.
pub(super) fn has_prefix(text: &[u8], fault: usize) -> bool {
    let start =
        memchr::memrchr2(b'\n', b'\r', &text[..fault.min(text.len())]).map_or(0, |end| end + 1);
    let mut parser = Parser { text, at: start };
    let is_indented = text.get(start).is_some_and(u8::is_ascii_whitespace);
    !is_indented
        && matches!(pass_prefix(&mut parser, false), Ok(Some(prefix)) if !prefix.is_empty())
        && fault <= parser.at
}
