//! What a record needs from outside itself: its header, and the fields of its wrapper.
//!
//! Those may come after the records. A wrapper that lies in one chunk is looked through when the
//! cursor enters it. For one that spans a cut, a pass over the input has noted them before.

use std::collections::HashMap;
use std::sync::Arc;

use flatrow::Path;

use super::cuts::Frame;
use super::rewrite::header::Header;
use super::rewrite::{separate, write_key};
use super::split::JsonChunk;
use crate::base::settings::ReadOptions;
use crate::base::tokenizer::fault::{FaultKind, Parsed};
use crate::base::tokenizer::{Parser, unquoted};

/// The wanted members of one wrapper object: each key, and its value as spelled.
type Members = Vec<(String, Vec<u8>)>;

/// What is settled for one input before its chunks are parsed.
#[derive(Debug, Default)]
pub(crate) struct Surroundings {
    way: Vec<String>,
    meta: Pick,
    header: Option<Path>,
    /// For each object on the way to the records, the keys of its members that are wanted.
    wanted: Vec<Vec<String>>,
    /// The wanted members of the objects that span a cut, by each object's offset.
    spanning: HashMap<u64, Members>,
    /// Under `--header-row`, the first record and its offset.
    pub first_row: Option<(u64, Arc<Header>)>,
    /// Whether a top-level array is one row, rather than a list of them.
    pub has_top_level_rows: bool,
    /// The name of the column for the text before the object of each line.
    pub line_prefix: Option<String>,
}

/// The paths of `--meta` as a tree. A node without children is wanted whole.
#[derive(Debug, Default)]
struct Pick(Vec<(String, Pick)>);

impl Pick {
    fn add(&mut self, keys: &[String]) {
        let Some((key, rest)) = keys.split_first() else { return self.0.clear() };
        match self.0.iter_mut().find(|(known, _)| known == key) {
            Some((_, whole)) if whole.0.is_empty() => {}
            Some((_, below)) => below.add(rest),
            None => {
                let mut below = Self::default();
                below.add(rest);
                self.0.push((key.clone(), below));
            }
        }
    }

    /// Appends the picked part of a value, through its lists.
    fn write(&self, parser: &mut Parser<'_>, depth: usize, out: &mut Vec<u8>) -> Parsed<()> {
        match parser.peek() {
            _ if self.0.is_empty() => out.extend_from_slice(parser.raw(depth)?),
            b'{' => {
                out.push(b'{');
                parser.members(depth, |key, parser| {
                    let key = unquoted(key);
                    let Some((key, below)) =
                        self.0.iter().find(|(known, _)| *known.as_bytes() == *key)
                    else {
                        return parser.skip(depth + 1);
                    };
                    write_key(key, out);
                    below.write(parser, depth + 1, out)
                })?;
                out.push(b'}');
            }
            b'[' => {
                out.push(b'[');
                parser.elements(depth, |parser| {
                    separate(out);
                    self.write(parser, depth + 1, out)
                })?;
                out.push(b']');
            }
            _ => parser.skip(depth).map(|()| out.extend_from_slice(b"null"))?,
        }
        Ok(())
    }
}

impl Surroundings {
    pub(crate) fn new(read: &ReadOptions) -> Self {
        let way = read.records_keys().to_vec();
        let (mut meta, mut wanted) = (Pick::default(), vec![Vec::new(); way.len()]);
        read.meta.iter().for_each(|path| meta.add(path.keys()));
        for path in read.meta.iter().chain(&read.header) {
            let level = parting(&way, path);
            wanted[level].push(path.keys()[level].clone());
        }
        Self { way, meta, header: read.header.clone(), wanted, ..Self::default() }
    }

    /// Whether any member of a wrapper is wanted.
    pub(crate) fn wants_members(&self) -> bool {
        self.wanted.iter().any(|keys| !keys.is_empty())
    }

    /// Notes what this chunk has of the wrappers that span its start or its end.
    pub(crate) fn note_spanning(&mut self, chunk: &JsonChunk) {
        let shared = chunk.start.iter().zip(&chunk.end).take_while(|(a, b)| a == b).count();
        let mut parser = Parser::new(&chunk.text);
        // The chunk leaves the frames that are not shared, and goes on in the last one that is.
        for (depth, frame) in chunk.start.iter().enumerate().skip(shared.saturating_sub(1)).rev() {
            if frame.is_object {
                self.note(frame, &mut parser, false);
            } else if depth >= shared {
                pass_brackets(&mut parser, 1);
            }
        }
        for frame in chunk.end[shared..].iter().filter(|frame| frame.is_object) {
            let at = usize::try_from(frame.offset - chunk.position.offset).unwrap_or(0);
            self.note(frame, &mut Parser { text: &chunk.text, at }, true);
        }
    }

    fn note(&mut self, frame: &Frame, parser: &mut Parser<'_>, is_at_start: bool) {
        let wanted = frame.matched.and_then(|level| self.wanted.get(level));
        let members = self.spanning.entry(frame.offset).or_default();
        look_through(parser, wanted.map_or(&[], Vec::as_slice), is_at_start, members);
    }
}

/// The number of keys that a path shares with the way to the records.
fn parting(way: &[String], path: &Path) -> usize {
    way.iter().zip(path.keys()).take_while(|(a, b)| a == b).count()
}

/// Gathers the wanted members of an object, from its `{` or from after a member, up to its end or
/// that of the text. Faults are left to the cursor, which meets them later.
fn look_through(
    parser: &mut Parser<'_>,
    wanted: &[String],
    is_at_start: bool,
    members: &mut Members,
) {
    let mut more = if is_at_start { parser.enter(b'}', 0) } else { parser.more(b'}') };
    while matches!(more, Ok(true))
        && let Ok(key) = parser.spelled_key()
    {
        let key = unquoted(key);
        if let Some(key) = wanted.iter().find(|wanted| *wanted.as_bytes() == *key) {
            let Ok(value) = parser.raw(0) else { return };
            members.retain(|(known, _)| known != key);
            members.push((key.clone(), value.to_vec()));
        } else if matches!(parser.peek(), b'{' | b'[') {
            pass_brackets(parser, 0);
        } else if parser.peek() == super::records::REMOVED {
            parser.at += 1;
        } else if parser.skip(0).is_err() {
            return;
        }
        more = parser.more(b'}');
    }
}

/// Goes on until all brackets are closed, of which so many are `open` already. It checks nothing,
/// as some bad records may have been blanked.
fn pass_brackets(parser: &mut Parser<'_>, mut open: usize) {
    while let Some(&byte) = parser.rest().first() {
        match byte {
            b'"' if parser.skip_string().is_ok() => continue,
            b'"' => return parser.at = parser.text.len(),
            b'{' | b'[' => open += 1,
            b'}' | b']' if open <= 1 => return parser.at += 1,
            b'}' | b']' => open -= 1,
            _ => {}
        }
        parser.at += 1;
    }
}

/// The wrappers that a cursor is in.
#[derive(Debug)]
pub(crate) struct Wrappers<'a> {
    pub surroundings: &'a Surroundings,
    /// The wanted members of each object on the way to the records.
    members: Vec<Members>,
    is_stale: bool,
    header: Option<Arc<Header>>,
    /// The fields of `--meta` as one object, or nothing if there are none.
    meta: Vec<u8>,
}

impl<'a> Wrappers<'a> {
    pub(crate) fn new(surroundings: &'a Surroundings, start: &[Frame]) -> Self {
        let mut members = vec![Members::new(); surroundings.way.len()];
        for frame in start.iter().filter(|frame| frame.is_object) {
            if let Some((level, known)) =
                frame.matched.zip(surroundings.spanning.get(&frame.offset))
            {
                members[level].clone_from(known);
            }
        }
        let header = surroundings.first_row.as_ref().map(|(_, header)| header.clone());
        Self { surroundings, members, is_stale: true, header, meta: Vec::new() }
    }

    /// At the `{` of the wrapper that `level` keys lead to, which is at this offset in the input.
    pub(crate) fn enter(&mut self, level: usize, offset: u64, mut parser: Parser<'_>) {
        let (wanted, members) = (&self.surroundings.wanted[level], &mut self.members[level]);
        if wanted.is_empty() {
            return;
        }
        self.is_stale = true;
        members.clear();
        match self.surroundings.spanning.get(&offset) {
            Some(known) => members.clone_from(known),
            None => look_through(&mut parser, wanted, true, members),
        }
    }

    /// The header of the record at `at`, and the text of its `--meta` fields.
    pub(crate) fn around(&mut self, at: usize) -> Parsed<(Option<&Header>, &[u8])> {
        let Surroundings { meta, header, .. } = self.surroundings;
        if std::mem::take(&mut self.is_stale) {
            let mut text = Vec::new();
            if !meta.0.is_empty() {
                self.write_meta(meta, 0, &mut text)
                    .map_err(|fault| fault.kind.at(at, fault.cause))?;
            }
            self.meta = text;
            if let Some(path) = header {
                self.header = self.find_header(path).map(Arc::new);
            }
        }
        if let Some(path) = header.as_ref().filter(|_| self.header.is_none()) {
            let cause = format!(
                "the wrapper of this record has no list of names at {path}; give --header a list \
                 of strings, or of objects with a `name`"
            );
            return Err(FaultKind::Unfit.at(at, cause));
        }
        Ok((self.header.as_deref(), &self.meta))
    }

    fn member(&self, level: usize, key: &str) -> Option<&[u8]> {
        self.members[level]
            .iter()
            .find(|(known, _)| known == key)
            .map(|(_, value)| value.as_slice())
    }

    fn write_meta(&self, pick: &Pick, level: usize, out: &mut Vec<u8>) -> Parsed<()> {
        out.push(b'{');
        for (key, below) in &pick.0 {
            if *key == self.surroundings.way[level] {
                write_key(key, out);
                self.write_meta(below, level + 1, out)?;
            } else if let Some(value) = self.member(level, key) {
                write_key(key, out);
                below.write(&mut Parser::new(value), level + 1, out)?;
            }
        }
        out.push(b'}');
        Ok(())
    }

    fn find_header(&self, path: &Path) -> Option<Header> {
        let level = parting(&self.surroundings.way, path);
        let member = self.member(level, &path.keys()[level])?;
        Header::parse(path.keys()[level + 1..].iter().try_fold(member, |object, key| {
            let object = super::value::JsonValue::trusted(object);
            object.find(&mut Vec::new(), |name, value| {
                (name == key.as_bytes()).then(|| value.bytes())
            })
        })?)
    }
}
