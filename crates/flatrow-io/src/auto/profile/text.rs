//! Profiles a chunk of JSON. It may start and end inside any value, since the records are not
//! known.

use std::collections::HashSet;

use wide::u8x16;

use super::{FirstRow, Lists, MOST_POSITIONS, Objects, Position, Profile};
use crate::base::tokenizer::fault::{FaultKind, Parsed};
use crate::base::tokenizer::{Parser, unquoted};
use crate::format::json::cuts::{Frame, OpenBrackets};
use crate::format::json::line_prefix::pass_prefix;
use crate::format::json::records::{REMOVED, mark_length};
use crate::format::json::split::JsonChunk;
use crate::schema::keys::START;
use crate::schema::shape::{MAX_PATHS, TOO_MANY_PATHS};

/// The lengths of the lists that are open at a chunk's ends, as far as they lie in it.
#[derive(Debug)]
pub(super) struct Edges {
    start: OpenBrackets,
    end: OpenBrackets,
    /// For each frame of `start`, and for each of `end` that is not also one of those.
    before: Vec<u64>,
    after: Vec<u64>,
}

/// Where a value stands.
#[derive(Clone, Copy)]
struct ValuePlace {
    depth: usize,
    /// Stands for the object around it.
    parent: u64,
    /// Whether it is a list's element or a top-level value, rather than a member.
    is_element: bool,
}

struct Profiler<'a> {
    chunk: &'a JsonChunk,
    input: u64,
    edges: Edges,
    added: usize,
    name: Vec<u8>,
}

/// What the top-level values of a chunk hold, and about how many paths that is.
pub(super) fn profile(chunk: &JsonChunk, input: u64) -> Parsed<(Profile, Edges, usize)> {
    let (start, end) = (chunk.start.clone(), chunk.end.clone());
    let edges = Edges { before: vec![0; start.len()], after: vec![0; end.len()], start, end };
    let mut profiler = Profiler { chunk, input, edges, added: 0, name: Vec::new() };
    let mut root = Profile::default();
    match profiler.documents(&mut root, &mut Parser::new(&chunk.text)) {
        // At a cut, the text seems to be cut short.
        Err(fault) if chunk.end.is_empty() || fault.at < chunk.text.trim_ascii_end().len() => {
            Err(fault)
        }
        _ => Ok((root, profiler.edges, profiler.added)),
    }
}

impl Profiler<'_> {
    fn documents(&mut self, root: &mut Profile, parser: &mut Parser<'_>) -> Parsed<()> {
        if !self.chunk.start.is_empty() {
            self.resume(root, parser, 0)?;
        }
        let have_prefixes = self.chunk.surroundings.iter().any(|it| it.line_prefix.is_some());
        loop {
            match (parser.peek(), parser.rest()) {
                (_, []) => return Ok(()),
                (REMOVED, _) => parser.at += 1,
                (_, rest) if let Some(len) = mark_length(rest) => parser.at += len,
                _ if have_prefixes && pass_prefix(parser, true)?.is_none() => {}
                _ => drop(self.value(
                    root,
                    parser,
                    ValuePlace { depth: 0, parent: 0, is_element: true },
                )?),
            }
        }
    }

    /// Stands for the object at this offset of the input.
    fn identity(&self, offset: u64) -> u64 {
        offset ^ self.input.rotate_right(20)
    }

    /// Finishes the value that is open at this depth when the chunk starts.
    fn resume(
        &mut self,
        profile: &mut Profile,
        parser: &mut Parser<'_>,
        depth: usize,
    ) -> Parsed<()> {
        let frames = &self.chunk.start;
        let (frame, above) = (&frames[depth], depth.checked_sub(1).map(|depth| &frames[depth]));
        let mut more = true;
        if let Some(inner) = frames.get(depth + 1) {
            self.resume(inside(profile, frame, inner), parser, depth + 1)?;
            more = parser.more(if frame.is_object { b'}' } else { b']' })?;
        }
        if frame.is_object {
            let (parent, is_element) =
                (self.identity(frame.offset), above.is_none_or(|it| !it.is_object));
            let objects = profile.objects.get_or_insert_default();
            return self.members(objects, parser, ValuePlace { depth, parent, is_element }, more);
        }
        let parent = above.map_or(0, |above| self.identity(above.offset));
        let place = ValuePlace { depth, parent, is_element: false };
        let (len, result) =
            self.elements(profile.lists.get_or_insert_default(), parser, place, more);
        self.edges.before[depth] = len;
        result
    }

    /// Parses one value, and tells its kind as a [`Position`] counts it.
    #[expect(clippy::inline_always, reason = "scalars then need no call")]
    #[inline(always)]
    fn value(
        &mut self,
        profile: &mut Profile,
        parser: &mut Parser<'_>,
        place: ValuePlace,
    ) -> Parsed<u8> {
        let byte = parser.peek();
        let start = parser.at;
        match byte {
            b'"' => {
                parser.skip_string()?;
                let spelled = &parser.text[start..parser.at];
                if spelled.get(5) == Some(&b'-') && !profile.has_date {
                    profile.note_text(&unquoted(spelled));
                } else {
                    profile.texts += 1;
                }
                return Ok(Position::TEXT);
            }
            b'{' => {
                parser.at = self.object(profile.objects.get_or_insert_default(), *parser, place)?;
            }
            b'[' => parser.at = self.list(profile.lists.get_or_insert_default(), *parser, place)?,
            b't' => parser.word(b"true").map(|()| profile.others += 1)?,
            b'f' => parser.word(b"false").map(|()| profile.others += 1)?,
            b'n' => parser.word(b"null")?,
            REMOVED if place.depth == 1 => parser.at += 1,
            _ => {
                let (whole_digits, is_integer) = pass_number(parser)?;
                profile.integers += u64::from(is_integer);
                profile.fractions += u64::from(!is_integer);
                return Ok(if whole_digits >= 10 { Position::LARGE } else { Position::NUMBER });
            }
        }
        Ok(0)
    }

    fn object(
        &mut self,
        objects: &mut Objects,
        mut parser: Parser<'_>,
        place: ValuePlace,
    ) -> Parsed<usize> {
        objects.count += 1;
        let parent = self.identity(self.chunk.position.offset + parser.at as u64);
        let more = parser.enter(b'}', place.depth)?;
        self.members(objects, &mut parser, ValuePlace { parent, ..place }, more).map(|()| parser.at)
    }

    /// Here `place.parent` stands for the object itself.
    #[expect(clippy::inline_always, reason = "the position then stays in a register")]
    #[inline(always)]
    fn members(
        &mut self,
        objects: &mut Objects,
        parser: &mut Parser<'_>,
        place: ValuePlace,
        mut more: bool,
    ) -> Parsed<()> {
        let below = ValuePlace { depth: place.depth + 1, is_element: false, ..place };
        let mut previous = START;
        while more {
            let mut number = objects.keys.read(parser, previous, &mut self.name)?;
            objects.size += 1;
            if number.is_none() && objects.values.is_none() {
                number = self.add(objects, parser.at)?;
            }
            previous = number.unwrap_or(START);
            let profile = match number {
                Some(number) => &mut objects.members[number].1,
                None => objects.values.get_or_insert_default(),
            };
            let (start, is_key) = (parser.at, number.is_some() && number == objects.key_field);
            if self.value(profile, parser, below)? == Position::TEXT && is_key && place.is_element {
                profile.note_key(&unquoted(parser.text[start..parser.at].trim_ascii_start()));
            }
            more = parser.more(b'}')?;
        }
        Ok(())
    }

    /// Adds the key that was just read, which ends `at` this byte.
    #[cold]
    fn add(&mut self, objects: &mut Objects, at: usize) -> Parsed<Option<usize>> {
        self.added += 1;
        if self.added > MAX_PATHS {
            return Err(FaultKind::Limit.at(at, TOO_MANY_PATHS));
        }
        Ok(objects.add(&String::from_utf8_lossy(&self.name)))
    }

    fn list(
        &mut self,
        lists: &mut Lists,
        mut parser: Parser<'_>,
        place: ValuePlace,
    ) -> Parsed<usize> {
        lists.count += 1;
        if place.is_element && lists.first.is_none() {
            let seen = (self.input, self.chunk.position.offset + parser.at as u64);
            lists.first = Some(FirstRow { seen, names: names(parser) });
        }
        let more = parser.enter(b']', place.depth)?;
        let (len, result) = self.elements(lists, &mut parser, place, more);
        match (&result, self.edges.after.get_mut(place.depth)) {
            (Err(_), Some(open)) => *open = len,
            _ => lists.note_length(len),
        }
        result.map(|()| parser.at)
    }

    /// Also gives how many elements began, whether or not the list ends.
    #[expect(clippy::inline_always, reason = "the position then stays in a register")]
    #[inline(always)]
    fn elements(
        &mut self,
        lists: &mut Lists,
        parser: &mut Parser<'_>,
        place: ValuePlace,
        more: bool,
    ) -> (u64, Parsed<()>) {
        let (below, mut len) =
            (ValuePlace { depth: place.depth + 1, is_element: true, ..place }, 0);
        let mut result = Ok(more);
        while let Ok(true) = result {
            let first = parser.peek();
            let start = parser.at;
            len += usize::from(first != 0);
            result = match self.value(&mut lists.elements, parser, below) {
                Ok(kind) => {
                    if place.is_element && kind != 0 && len <= MOST_POSITIONS {
                        let is_word =
                            kind == Position::TEXT && is_word(&parser.text[start..parser.at]);
                        lists.note_position(len - 1, kind, is_word);
                    }
                    parser.more(b']')
                }
                Err(fault) => Err(fault),
            };
        }
        lists.note_elements(len as u64, place.parent);
        (len as u64, result.map(drop))
    }
}

/// Passes a number, and gives how many digits come before its point, and whether it is an integer.
/// Most are measured in one look and not checked, which the next pass does.
#[expect(clippy::inline_always, reason = "the position then stays in a register")]
#[inline(always)]
fn pass_number(parser: &mut Parser<'_>) -> Parsed<(usize, bool)> {
    if let Some(block) = parser.rest().first_chunk::<16>() {
        let bytes = u8x16::from_array(*block);
        let above_zero = bytes - u8x16::splat(b'0');
        let digits = above_zero.min(u8x16::splat(9)).simd_eq(above_zero).to_bitmask();
        let sign = u32::from(block[0] == b'-');
        let whole = (digits | sign).trailing_ones();
        let len = (digits | sign | bytes.simd_eq(u8x16::splat(b'.')).to_bitmask()).trailing_ones();
        if whole > sign && block.get(len as usize).is_some_and(|next| next | 0x20 != b'e') {
            parser.at += len as usize;
            return Ok(((whole - sign) as usize, whole == len));
        }
    }
    parser.number().map(|number| (number.whole_digits(), number.is_integer()))
}

impl Lists {
    fn note_position(&mut self, position: usize, kind: u8, is_word: bool) {
        if self.positions.len() <= position {
            self.positions.resize(position + 1, Position::default());
        }
        let position = &mut self.positions[position];
        position.words += u64::from(is_word);
        position.figures += u64::from(!is_word);
        position.texts += u64::from(kind == Position::TEXT);
        position.kinds |= kind;
    }
}

/// Whether a text, with its quotes, neither starts like a number nor says that one is missing.
fn is_word(spelled: &[u8]) -> bool {
    let is_blank = [&b"\"n/a\""[..], b"\"na\"", b"\"-\"", b"\"null\""]
        .iter()
        .any(|it| spelled.eq_ignore_ascii_case(it));
    !is_blank
        && matches!(spelled, [b'"', rest @ ..] if !matches!(rest, [b'"' | b'0'..=b'9', ..] | [b'-' | b'+' | b'.' | b'$', b'0'..=b'9', ..]))
}

/// If the list at the parser is texts that mostly differ: for each, whether it is a word.
fn names(mut parser: Parser<'_>) -> Option<Vec<bool>> {
    let (mut known, mut words) = (HashSet::new(), Vec::new());
    let mut more = parser.enter(b']', 0).ok()?;
    while more {
        (parser.peek() == b'"').then_some(())?;
        let name = parser.raw(0).ok()?;
        known.insert(name);
        words.push(is_word(name));
        more = parser.more(b']').ok()?;
    }
    (3 * known.len() > 2 * words.len()).then_some(words)
}

/// The profile of the `inner` frame, given that of the `outer` one.
fn inside<'a>(profile: &'a mut Profile, outer: &Frame, inner: &Frame) -> &'a mut Profile {
    if outer.is_object {
        profile.objects.get_or_insert_default().entry(inner.key.as_deref().unwrap_or(""))
    } else {
        &mut profile.lists.get_or_insert_default().elements
    }
}

impl Edges {
    /// Adds to the lengths of the lists that are `open`, and notes those that end in this chunk.
    pub(super) fn stitch(&self, root: &mut Profile, open: &mut Vec<u64>) {
        let shared = self.start.iter().zip(&self.end).take_while(|(a, b)| a == b).count();
        open.resize(self.start.len(), 0);
        let mut profile = root;
        for (depth, frame) in self.start.iter().enumerate() {
            open[depth] += self.before[depth];
            if depth >= shared && !frame.is_object {
                profile.lists.get_or_insert_default().note_length(open[depth]);
            }
            let Some(inner) = self.start.get(depth + 1) else { break };
            profile = inside(profile, frame, inner);
        }
        open.truncate(shared);
        open.extend(&self.after[shared..]);
    }
}
