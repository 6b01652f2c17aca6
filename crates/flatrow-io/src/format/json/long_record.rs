//! Reads a record of any length, such as a whole document, as several short ones.
//!
//! Where its lists become rows, one list after the other, these pieces give the same rows:
//!
//! ```text
//! {"page":1,"items":[a,b,c],"links":[x],"next":null}
//!
//! {"page":1,"items":[a,b],"links":[],"next":null}
//! {"page":1,"items":[c],"links":[],"next":null}
//! {"page":1,"items":[],"links":[x],"next":null}
//! ```

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use flatrow::Path;

use super::chunks::{Text, rest_of_file};
use super::outline::{Outline, Scout};
use super::split::{JsonChunk, Position, Splitter};
use crate::base::context::Context;
use crate::base::settings::OnError;
use crate::base::tokenizer::fault::Parsed;
use crate::base::tokenizer::{Parser, unquoted};
use crate::format::input::Slicing;
use crate::format::open_json;
use crate::schema::hint::Hint;
use crate::storage::input::{Blob, BlobReader, Input};

/// A record is long if it has no end within this many chunks.
const LONG: usize = 4;
/// The most text that each piece repeats.
const REPEATED_BYTES: usize = 1 << 20;

/// Takes chunks from a splitter, and long records in pieces.
pub(super) struct LongRecords<'a> {
    context: &'a Context,
    input: &'a Input,
    /// The lists that become rows, in that order. `None` if any may be sliced.
    exploded: Option<Arc<[Path]>>,
    /// The input, if it is a local file in UTF-8. Each slice is then read by the thread that parses it.
    pub blob: Option<Arc<dyn Blob>>,
    scout: Option<Scout>,
    open: Option<Pieces>,
}

/// What is left of one record.
struct Pieces {
    left: std::vec::IntoIter<Piece>,
    end: u64,
}

/// The record with one slice of one list.
#[derive(Clone)]
pub(crate) struct Piece {
    /// The record, with those lists empty that are sliced.
    template: Arc<[u8]>,
    /// Where the slice belongs in that, and where it is in the input.
    at: usize,
    pub slice: Range<u64>,
    record: Position,
    continues: bool,
}

impl<'a> LongRecords<'a> {
    /// `None` if records must stay whole: to be skipped or rewritten, or as the pass needs them so.
    pub(super) fn new(
        context: &'a Context,
        input: &'a Input,
        slicing: Slicing<'_>,
    ) -> Option<Self> {
        let read = &context.read;
        let exploded = match slicing {
            Slicing::Never => return None,
            Slicing::Any => None,
            Slicing::Of(lists) => Some(lists.clone()),
        };
        let is_plain = read.on_error == OnError::Fail
            && read.records_keys().is_empty()
            && read.unwrap.is_none();
        (is_plain && !read.needs_surroundings()).then_some(Self {
            context,
            input,
            exploded,
            blob: None,
            scout: None,
            open: None,
        })
    }

    pub(super) fn next(&mut self, splitter: &mut Splitter<'a>) -> io::Result<Option<Text>> {
        let loaded = |chunk| Text::Loaded(Arc::new(chunk));
        loop {
            if let Some(Pieces { left, end }) = &mut self.open {
                match (left.next(), &self.blob) {
                    (Some(piece), Some(blob)) => return Ok(Some(Text::Piece(blob.clone(), piece))),
                    (Some(piece), None) => {
                        let position = splitter.append_to(piece.slice.start, &mut Vec::new())?;
                        let end = piece.slice.end;
                        return piece
                            .filled(position, |text| splitter.append_to(end, text).map(drop))
                            .map(loaded)
                            .map(Some);
                    }
                    (None, Some(blob)) => {
                        *splitter = rest_of_file(
                            self.context,
                            BlobReader { blob: blob.clone(), offset: *end },
                        );
                    }
                    (None, None) => drop(splitter.append_to(*end, &mut Vec::new())?),
                }
                self.open = None;
            }
            let chunk = splitter.next_within(LONG)?;
            let Some(start) = splitter.long_object().filter(|_| chunk.is_none()) else {
                return Ok(chunk.map(loaded));
            };
            let outline = self.outline(start, splitter.size)?;
            let record = splitter.append_to(start, &mut Vec::new())?;
            self.open =
                outline.and_then(|outline| Pieces::new(&outline, record, self.exploded.as_deref()));
            if self.open.is_none() {
                return Ok(splitter.next()?.map(loaded));
            }
        }
    }

    /// An input's first outline is kept for its later passes. Most have no other.
    fn outline(&mut self, start: u64, size: usize) -> io::Result<Option<Arc<Outline>>> {
        let known = self.input.notes.get::<Outline>();
        if let Some(known) = known.filter(|known| known.start == start) {
            return Ok(Some(known));
        }
        if Hint::of(self.context).has_list_rules() {
            return Ok(None);
        }
        let scout = match &mut self.scout {
            Some(scout) => scout,
            none => none.insert(Scout::new(open_json(self.context, self.input)?)),
        };
        let outline = scout.outline(start, size)?.map(Arc::new);
        if let Some(outline) = &outline {
            self.input.notes.keep(outline.clone());
        }
        Ok(outline)
    }
}

impl Pieces {
    /// `None` if pieces would not give the record's rows, or if its skeleton has a fault.
    fn new(outline: &Outline, record: Position, exploded: Option<&[Path]>) -> Option<Self> {
        let Outline { skeleton, lists, .. } = outline;
        let mut members = Members::default();
        members
            .note(&mut Parser::new(str::from_utf8(skeleton).ok()?.as_bytes()), &Path::default())
            .ok()?;
        // Anything else that gives rows, such as a map, would give them with every piece.
        let is_list = |path: &Path| members.is_list.get(path) != Some(&false);
        (!members.has_repeat && exploded.unwrap_or_default().iter().all(is_list)).then_some(())?;

        let (mut template, mut slices, mut copied, mut later) =
            (Vec::new(), Vec::new(), 0, exploded);
        for list in lists {
            template.extend_from_slice(&skeleton[copied..list.at]);
            copied = list.at;
            let path = members.lists.get(&list.at)?;
            if exploded.is_some_and(|exploded| !exploded.contains(path)) {
                let text = list.text.as_ref().filter(|text| is_elements(text))?;
                template.extend_from_slice(text);
                continue;
            }
            // Rows follow the order of the columns, which another record may have settled.
            if let Some(later) = &mut later {
                *later = &later[later.iter().position(|later| later == path)?..];
            }
            slices
                .extend(list.bounds.windows(2).map(|pair| (template.len(), pair[0]..pair[1] - 1)));
        }
        template.extend_from_slice(&skeleton[copied..]);
        (!slices.is_empty() && template.len() <= REPEATED_BYTES).then_some(())?;
        let template: Arc<[u8]> = template.into();
        let piece = |(number, (at, slice))| Piece {
            template: template.clone(),
            at,
            slice,
            record,
            continues: number > 0,
        };
        let left: Vec<_> = slices.into_iter().enumerate().map(piece).collect();
        Some(Self { left: left.into_iter(), end: outline.end })
    }
}

impl Piece {
    /// Its text, with the slice that `append` gives, which is at this position.
    pub(super) fn filled(
        self,
        position: Position,
        append: impl FnOnce(&mut Vec<u8>) -> io::Result<()>,
    ) -> io::Result<JsonChunk> {
        let (before, after) = self.template.split_at(self.at);
        let len = usize::try_from(self.slice.end - self.slice.start).unwrap_or(0);
        let mut text = Vec::with_capacity(self.template.len() + len + 1);
        text.extend_from_slice(before);
        append(&mut text)?;
        // Nothing after a comma is a fault, which an empty list would hide.
        if text[self.at..].trim_ascii_start().is_empty() {
            text.push(b',');
        }
        text.extend_from_slice(after);
        Ok(JsonChunk {
            record: Some(self.record),
            continues: self.continues,
            ..JsonChunk::new(text, position.behind(self.at))
        })
    }
}

fn is_elements(text: &[u8]) -> bool {
    str::from_utf8(text).is_ok() && Parser::new(&[b"[", text, b"]"].concat()).skip(0).is_ok()
}

/// What a skeleton holds.
#[derive(Default)]
struct Members {
    /// For each path, whether it has a list or null.
    is_list: HashMap<Path, bool>,
    /// The path of each list, by the place of its closing bracket.
    lists: HashMap<usize, Path>,
    has_repeat: bool,
}

impl Members {
    fn note(&mut self, parser: &mut Parser<'_>, path: &Path) -> Parsed<()> {
        let (byte, depth) = (parser.peek(), path.keys().len());
        self.has_repeat |= self.is_list.insert(path.clone(), matches!(byte, b'[' | b'n')).is_some();
        if byte == b'{' {
            return parser.members(depth, |key, parser| {
                self.note(parser, &path.child(&String::from_utf8_lossy(&unquoted(key))))
            });
        }
        parser.skip(depth)?;
        self.lists.extend((byte == b'[').then(|| (parser.at - 1, path.clone())));
        Ok(())
    }
}
