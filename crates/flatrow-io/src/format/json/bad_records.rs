//! The slow pass over a chunk that failed: finds its bad records, and takes them out of the text,
//! so that the fast passes never have to undo half a record.

use std::ops::Range;

use super::records::{Around, REMOVED, Records};
use super::split::{JsonChunk, MAX_RECORD, Position};
use crate::base::settings::OnError;
use crate::base::tokenizer::Parser;
use crate::base::tokenizer::fault::{Fault, FaultKind, NOT_UTF8, Parsed};

/// A record that was taken out, or that stops the job.
#[derive(Debug)]
pub(crate) struct BadRecord {
    pub position: Position,
    pub fault: Fault,
    pub text: Vec<u8>,
    /// Whether its end was not found, so that the text runs to the end of a line.
    pub is_unbounded: bool,
}

/// Whether a chunk may go to a fast pass as it is.
pub(crate) fn is_text(chunk: &JsonChunk) -> bool {
    !chunk.oversized && simdutf8::basic::from_utf8(&chunk.text).is_ok()
}

/// Removes the bad records, or gives the first one that may not be skipped. `check` parses a
/// record that is known to be JSON.
pub(crate) fn take_out_bad_records(
    chunk: &mut JsonChunk,
    path: &[String],
    on_error: OnError,
    mut check: impl FnMut(&mut Parser<'_>, Around<'_>) -> Parsed<()>,
) -> Result<Vec<BadRecord>, Box<BadRecord>> {
    let mut search = Search {
        records: Records::new(chunk, path),
        taken: 0,
        scalars: None,
        is_unbounded: false,
        line_end: 0,
        splits_until: 0,
    };
    search.records.has_gaps = false;
    let (mut bad, mut spans) = (Vec::new(), Vec::new());
    let (mut position, mut counted) = (chunk.position, 0);
    while let Some((mut fault, span)) = search.next_fault(&mut check) {
        if chunk.oversized && fault.at + 64 >= chunk.text.trim_ascii_end().len() {
            let cause = format!(
                "a record passes {} GiB, the limit; if it wraps an array, stream that with --records PATH",
                MAX_RECORD >> 30
            );
            fault = FaultKind::Limit.at(counted, cause);
        }
        let skips = on_error == OnError::Skip && fault.kind != FaultKind::Limit;
        // A record that is cut short fails on a later line, which belongs to the next record.
        if let Some(span) =
            span.as_ref().filter(|span| fault.at > span.end && (skips || is_followed(chunk, span)))
        {
            fault =
                FaultKind::Syntax.at(span.end, "the record is cut short; complete or remove it");
        }
        let at = fault.at.clamp(counted, chunk.text.len());
        let mut record = BadRecord {
            position: position.after(&chunk.text[counted..at]),
            fault: *fault,
            text: Vec::new(),
            is_unbounded: std::mem::take(&mut search.is_unbounded),
        };
        let Some(span) = span.filter(|_| skips) else {
            if skips {
                record.fault.cause +=
                    "; --on-error skip cannot find the next record inside an array";
            }
            return Err(Box::new(record));
        };
        (position, counted) = (position.after(&chunk.text[counted..span.end]), span.end);
        record.text = chunk.text[span.clone()].to_vec();
        bad.push(record);
        spans.push(span);
    }
    for span in spans {
        let blank = chunk.text[span.clone()].iter_mut().filter(|byte| !is_break(**byte));
        blank.for_each(|byte| *byte = b' ');
        chunk.text[span.start] = REMOVED;
    }
    Ok(bad)
}

fn is_followed(chunk: &JsonChunk, span: &Range<usize>) -> bool {
    let next = chunk.text[span.end..].iter().find(|byte| !is_break(**byte));
    chunk.text[span.start] == b'{' && next == Some(&b'{')
}

struct Search<'a> {
    records: Records<'a>,
    /// Where the last good record starts.
    taken: usize,
    /// Top-level scalars that lead up to the cursor: in `404 not found`, 404 is no record.
    scalars: Option<Range<usize>>,
    /// Whether the last bad record was passed without finding its end.
    is_unbounded: bool,
    /// Where the line of the last bad record ends. One line may hold thousands of them.
    line_end: usize,
    /// The end of the last line whose rest was seen to split into objects.
    splits_until: usize,
}

impl Search<'_> {
    /// The next fault, and the text to remove if the cursor could go on after it.
    fn next_fault(
        &mut self,
        check: &mut impl FnMut(&mut Parser<'_>, Around<'_>) -> Parsed<()>,
    ) -> Option<(Box<Fault>, Option<Range<usize>>)> {
        loop {
            let found = self.records.next();
            let mut record = self.records.parser;
            let value = match found {
                Ok(false) => return None,
                Ok(true) => self.records.parser.raw(0),
                Err(fault) => Err(fault),
            };
            let value = match value {
                Ok(value) => value,
                Err(mut fault) => {
                    // In Shift JIS and its kin, a character's second byte can look like a backslash.
                    let start = self.records.top.unwrap_or(0).max(self.taken).min(fault.at);
                    if let Err(error) = str::from_utf8(&record.text[start..fault.at]) {
                        fault = FaultKind::Syntax.at(start + error.valid_up_to(), NOT_UTF8);
                    }
                    return Some((fault, self.pass_lines()));
                }
            };
            let span = self.records.parser.at - value.len()..self.records.parser.at;
            let checked = match str::from_utf8(value) {
                Ok(_) => (self.records.around(span.start))
                    .and_then(|(_, around)| check(&mut record, around)),
                Err(error) => Err(FaultKind::Syntax.at(span.start + error.valid_up_to(), NOT_UTF8)),
            };
            if let Err(fault) = checked {
                self.scalars = None;
                return Some((fault, Some(span)));
            }
            let is_scalar = self.records.is_top() && value[0] != b'{';
            self.scalars = is_scalar.then(|| self.line_start(span.start)..span.end);
            self.taken = span.start;
        }
    }

    /// `start`, or the start of the scalars before it on the same line.
    fn line_start(&self, start: usize) -> usize {
        let text = self.records.parser.text;
        let adjoins = |scalars: &&Range<usize>| {
            text[scalars.end..start].iter().all(|byte| matches!(byte, b' ' | b'\t'))
        };
        self.scalars.as_ref().filter(adjoins).map_or(start, |scalars| scalars.start)
    }

    /// Passes a malformed top-level value: to its closing bracket if that can be told, and else its
    /// line, or all its lines if it is indented.
    fn pass_lines(&mut self) -> Option<Range<usize>> {
        let (text, top) = (self.records.parser.text, self.records.top?);
        let line_end = |from: usize| {
            memchr::memchr2(b'\n', b'\r', &text[from..]).map_or(text.len(), |end| from + end)
        };
        if self.line_end <= top {
            self.line_end = line_end(top);
        }
        let mut end = self.line_end;
        let first_line = text[top..end].trim_ascii_end();
        let opens_records = first_line.strip_prefix(b"[").map(<[u8]>::trim_ascii_start);
        if self.taken > top || matches!(opens_records, Some([] | [b'{', ..])) {
            return None;
        }
        // Quotes and brackets may be what is wrong, so they count only if the whole line agrees.
        if self.splits_until < end && is_objects(first_line) {
            self.splits_until = end;
        }
        let closed = closed_length(first_line).filter(|_| self.splits_until == end);
        self.is_unbounded = closed.is_none();
        if let Some(len) = closed {
            end = if len < first_line.len() { top + len } else { end };
        } else if matches!(first_line, [b'{'] | [b'{', .., b'{' | b'[' | b',' | b':']) {
            let is_blank = |byte: &&u8| matches!(byte, b' ' | b'\t');
            let indent = text[..top].iter().rev().take_while(is_blank).count();
            let goes_on = |line: &[u8]| {
                let depth = line.iter().take_while(is_blank).count();
                depth > indent || matches!(line.get(depth), Some(b'"' | b'}' | b']' | b','))
            };
            while let Some(next) = text[end..].iter().position(|byte| !is_break(*byte))
                && goes_on(&text[end + next..])
            {
                end = line_end(end + next);
            }
        }
        let start = self.line_start(top);
        self.scalars = None;
        self.records.resume(end);
        Some(start..end)
    }
}

fn is_break(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Whether a line is objects and nothing else, of which the last may be cut short.
fn is_objects(mut line: &[u8]) -> bool {
    while let Some(len) = closed_length(line) {
        line = line[len..].trim_ascii_start();
    }
    line.is_empty() || line.starts_with(b"{\"")
}

/// The length of the object that a line starts with, by its quotes and brackets alone.
fn closed_length(line: &[u8]) -> Option<usize> {
    let (mut closers, mut in_string) = (Vec::new(), false);
    let mut bytes = line.starts_with(b"{").then_some(line)?.iter().enumerate();
    while let Some((at, &byte)) = bytes.next() {
        match (byte, in_string) {
            (b'\\', true) => drop(bytes.next()),
            (b'"', _) => in_string = !in_string,
            (b'{', false) => closers.push(b'}'),
            (b'[', false) => closers.push(b']'),
            (b'}' | b']', false) if closers.pop() != Some(byte) => return None,
            (b'}', false) if closers.is_empty() => return Some(at + 1),
            _ => {}
        }
    }
    None
}
