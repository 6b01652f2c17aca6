//! Checks records, and notes what they hold in a [`Shape`].

use super::rewrite::DECLARED_TIME;
use crate::base::settings::ReadOptions;
use crate::base::tokenizer::fault::{FaultKind, Parsed};
use crate::base::tokenizer::number::Number;
use crate::base::tokenizer::{Parser, unquoted};
use crate::schema::hint::Reading;
use crate::schema::keys::START;
use crate::schema::shape::{
    BEYOND, BOOL, FRACTION, HUGE, LARGE, MAX_PATHS, Member, SMALL, STRING, Seen, Shape,
    TOO_MANY_PATHS,
};

/// The state of one pass over one text.
#[derive(Debug)]
pub(crate) struct Observer {
    /// Where the text starts.
    pub origin: Seen,
    /// How many keys were new.
    pub added: usize,
    name: Vec<u8>,
    /// Whether strings are tried as dates, and whether wrappers may have declared some to be.
    dates: bool,
    unwraps: bool,
    /// Where the record starts in its input, if the text is a rewritten copy of it.
    pub rewritten_from: Option<u64>,
}

impl Observer {
    pub(crate) fn new(read: &ReadOptions, origin: Seen) -> Self {
        let unwraps = read.unwrap.is_some();
        Self {
            origin,
            added: 0,
            name: Vec::new(),
            dates: read.dates || unwraps,
            unwraps,
            rewritten_from: None,
        }
    }

    /// Parses one value.
    #[expect(clippy::inline_always, reason = "scalars then need no call")]
    #[inline(always)]
    pub(crate) fn value(
        &mut self,
        shape: &mut Shape,
        parser: &mut Parser<'_>,
        depth: usize,
    ) -> Parsed<()> {
        shape.scalars |= match parser.peek() {
            b'"' if self.dates && !shape.moments.is_text() => {
                parser.at = self.moment(shape, *parser)?;
                STRING
            }
            b'"' => parser.skip_string().map(|()| STRING)?,
            b'{' => return self.object(shape, *parser, depth).map(|at| parser.at = at),
            b'[' => return self.list(shape, *parser, depth).map(|at| parser.at = at),
            b't' => parser.word(b"true").map(|()| BOOL)?,
            b'f' => parser.word(b"false").map(|()| BOOL)?,
            b'n' => return parser.word(b"null"),
            _ => kind(parser.number()?),
        };
        Ok(())
    }

    /// A rewritten record may be longer than it was, so its keys are placed within its start.
    fn seen(&self, at: u64) -> Seen {
        const ROOM: u64 = 1 << 20;
        let within = |record: u64| record.saturating_mul(ROOM).saturating_add(at.min(ROOM - 1));
        (self.origin.0, self.rewritten_from.map_or(self.origin.1 + at, within))
    }

    fn moment(&self, shape: &mut Shape, mut parser: Parser<'_>) -> Parsed<usize> {
        let is_declared = self.unwraps && parser.text[..parser.at].last() == Some(&DECLARED_TIME);
        shape.moments.add(&unquoted(parser.raw(0)?), is_declared);
        Ok(parser.at)
    }

    fn list(&mut self, shape: &mut Shape, mut parser: Parser<'_>, depth: usize) -> Parsed<usize> {
        if shape.reading() == Some(Reading::Raw) {
            return skip(parser, depth);
        }
        let elements = shape.list.get_or_insert_with(|| Box::new(Shape::new(shape.hint.as_ref())));
        let mut more = parser.enter(b']', depth)?;
        while more {
            self.value(elements, &mut parser, depth + 1)?;
            more = parser.more(b']')?;
        }
        Ok(parser.at)
    }

    fn object(&mut self, shape: &mut Shape, mut parser: Parser<'_>, depth: usize) -> Parsed<usize> {
        let reading = shape.reading();
        if reading == Some(Reading::Raw) {
            return skip(parser, depth);
        }
        let object = shape.object.get_or_insert_default();
        object.count += 1;
        let mut previous = START;
        let mut more = parser.enter(b'}', depth)?;
        while more {
            object.size += 1;
            let mut number = object.keys.read(&mut parser, previous, &mut self.name)?;
            if number.is_none() && object.values.is_none() {
                self.added += 1;
                if self.added > MAX_PATHS {
                    return Err(FaultKind::Limit.at(parser.at, TOO_MANY_PATHS));
                }
                let name = String::from_utf8_lossy(&self.name).into_owned();
                let key = if reading == Some(Reading::Map) { "value" } else { &name };
                // Below a pivot's key, what a path names is not known until all is seen.
                let hint = shape.hint.as_ref().filter(|hint| !hint.is_pivot());
                let shape = Shape::new(hint.and_then(|hint| hint.below(key)));
                let seen = self.seen(parser.at as u64);
                number = object.add(Member { name, seen, shape }, reading);
            } else if number.is_none() && self.dates && !object.key_moments.is_text() {
                object.key_moments.add(&self.name, false);
            }
            previous = number.unwrap_or(START);
            let value = match number {
                Some(number) => &mut object.members[number].shape,
                None => object.values.get_or_insert_default(),
            };
            self.value(value, &mut parser, depth + 1)?;
            more = parser.more(b'}')?;
        }
        Ok(parser.at)
    }
}

fn skip(mut parser: Parser<'_>, depth: usize) -> Parsed<usize> {
    parser.skip(depth).map(|()| parser.at)
}

#[inline]
fn kind(number: Number<'_>) -> u8 {
    match number.to_i64() {
        Some(value) if value.unsigned_abs() <= 1 << 53 => SMALL,
        Some(_) => LARGE,
        None if number.fits_f64() => FRACTION,
        None if number.to_decimal().is_some() => HUGE,
        None => BEYOND,
    }
}
