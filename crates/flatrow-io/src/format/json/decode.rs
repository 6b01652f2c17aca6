//! Parses values into columns. What does not fit a column exactly is a fault, never a loss.

use foldhash::HashMap;

use super::column::{ColumnBuilder, List, Map, Struct, Takes, Values};
use crate::base::short_text::offset;
use crate::base::tokenizer::fault::{Fault, FaultKind, Parsed};
use crate::base::tokenizer::{Parser, unquoted};
use crate::schema::keys::START;
use crate::schema::moment::{Moment, Moments};
use crate::schema::type_names::spell;

/// Missing keys take room too. One record may fill this many cells beyond one for each byte.
const MAX_EMPTY_CELLS: usize = 100_000_000;

/// The state of one pass over one text.
#[derive(Debug, Default)]
pub(crate) struct Decoder {
    /// About how many values the columns hold, nulls included.
    pub cells: usize,
    name: Vec<u8>,
}

impl Decoder {
    /// Parses one value into `row` of the column.
    #[expect(clippy::inline_always, reason = "scalars then need no call")]
    #[inline(always)]
    pub(crate) fn value(
        &mut self,
        column: &mut ColumnBuilder,
        row: usize,
        parser: &mut Parser<'_>,
        depth: usize,
    ) -> Parsed<()> {
        if column.len != row {
            column.align(row);
        }
        let byte = parser.peek();
        let start = *parser;
        match (&mut column.values, byte) {
            (Values::Text(text, Takes::Strings | Takes::Scalars), b'"') => {
                parser.string(&mut text.bytes)?;
                text.close();
            }
            (Values::Int(values), b'0'..=b'9' | b'-') => match parser.number()?.to_i64() {
                Some(value) => values.push(value),
                None => return Err(misfit(column, start, depth)),
            },
            (Values::Float(values), b'0'..=b'9' | b'-' | b'N' | b'I') => {
                match parser.number()?.to_f64() {
                    Some(value) => values.push(value),
                    None => return Err(misfit(column, start, depth)),
                }
            }
            (Values::Bool(values), b't') => values.push(parser.word(b"true").map(|()| true)?),
            (Values::Bool(values), b'f') => values.push(parser.word(b"false").map(|()| false)?),
            (Values::Struct(object), b'{') if object.objects.is_none() => {
                parser.at = self.object(object, &column.path, row, start, depth)?;
            }
            (Values::List(list), b'[') => parser.at = self.list(list, start, depth)?,
            _ => return self.other(column, row, start, depth).map(|at| parser.at = at),
        }
        column.len += 1;
        Ok(())
    }

    /// Parses the fields of a record's wrapper into `row`, if the records have a column for them.
    pub(crate) fn meta(
        &mut self,
        records: &mut ColumnBuilder,
        row: usize,
        parser: &mut Parser<'_>,
    ) -> Parsed<()> {
        match &mut records.values {
            Values::Struct(object) if let Some(meta) = object.meta => {
                self.value(&mut object.columns[meta], row, parser, 0)
            }
            _ => Err(FaultKind::Misfit.at(0, "the schema has no fields for --meta")),
        }
    }

    /// Nulls, and the rarer kinds of column.
    #[inline(never)]
    fn other(
        &mut self,
        column: &mut ColumnBuilder,
        row: usize,
        mut parser: Parser<'_>,
        depth: usize,
    ) -> Parsed<usize> {
        let start = parser;
        match (&mut column.values, parser.peek()) {
            (Values::Skipped, _) => parser.skip(depth)?,
            (_, b'n') => {
                column.pad(row + 1);
                return parser.word(b"null").map(|()| parser.at);
            }
            (Values::Text(text, Takes::Json), _) => {
                parser.compact(depth, &mut text.bytes)?;
                text.close();
            }
            (Values::Moment(ticks, moments), b'"') => {
                match moments.ticks(&unquoted(parser.raw(depth)?)) {
                    Some(value) => ticks.push(value),
                    None => return Err(misfit(column, start, depth)),
                }
            }
            (Values::Text(text, Takes::Undated), b'"') => {
                let string = unquoted(parser.raw(depth)?);
                if Moment::parse(&string).is_some() {
                    return Err(misfit(column, start, depth));
                }
                text.bytes.extend_from_slice(&string);
                text.close();
            }
            (Values::Struct(object), byte) => {
                let Some(inner) = (if byte == b'{' { object.objects } else { object.others })
                else {
                    return Err(misfit(column, start, depth));
                };
                self.value(&mut object.columns[inner], row, &mut parser, depth)?;
            }
            (Values::List(list), _) if list.wraps => {
                let end = list.end();
                self.cells += list.width;
                self.value(&mut list.elements, end, &mut parser, depth)?;
                list.ends.push(offset(end + 1));
            }
            (Values::Map(map), b'{') => {
                let repeated;
                (parser.at, repeated) = self.map(map, parser, depth)?;
                column.repeated |= repeated;
            }
            (_, b'{') if column.takes_empty_object && !parser.enter(b'}', depth)? => {
                column.pad(row + 1);
                return Ok(parser.at);
            }
            (_, b'{' | b'[') => return Err(misfit(column, start, depth)),
            (Values::Text(text, Takes::Scalars), _) => {
                text.bytes.extend_from_slice(parser.raw(depth)?);
                text.close();
            }
            (Values::Decimal(values), b'0'..=b'9' | b'-') => match parser.number()?.to_decimal() {
                Some(value) => values.push(value),
                None => return Err(misfit(column, start, depth)),
            },
            _ => return Err(misfit(column, start, depth)),
        }
        column.len += 1;
        Ok(parser.at)
    }

    fn object(
        &mut self,
        object: &mut Struct,
        path: &flatrow::Path,
        row: usize,
        mut parser: Parser<'_>,
        depth: usize,
    ) -> Parsed<usize> {
        let mut previous = START;
        let mut more = parser.enter(b'}', depth)?;
        while more {
            let at = parser.at;
            let Some(number) = object.keys.read(&mut parser, previous, &mut self.name)? else {
                let key = path.child(&String::from_utf8_lossy(&self.name));
                return Err(FaultKind::Misfit.of(&key, at, format!("the schema has no key {key}")));
            };
            previous = number;
            self.value(&mut object.columns[number], row, &mut parser, depth + 1)?;
            more = parser.more(b'}')?;
        }
        Ok(parser.at)
    }

    fn list(&mut self, list: &mut List, mut parser: Parser<'_>, depth: usize) -> Parsed<usize> {
        let mut end = list.end();
        let mut more = parser.enter(b']', depth)?;
        while more {
            self.count(list.width, &parser)?;
            self.value(&mut list.elements, end, &mut parser, depth + 1)?;
            end += 1;
            more = parser.more(b']')?;
        }
        list.ends.push(offset(end));
        Ok(parser.at)
    }

    #[inline]
    fn count(&mut self, cells: usize, parser: &Parser<'_>) -> Parsed<()> {
        self.cells += cells;
        if self.cells > MAX_EMPTY_CELLS + parser.text.len() {
            let cause = "one record would hold over 100 million missing values, the limit; stream its \
                         array with --records, or narrow it with --select, --map or --json";
            return Err(FaultKind::Limit.at(parser.at, cause));
        }
        Ok(())
    }

    /// Also tells whether a key came twice. Then the object is read again without the losers.
    fn map(&mut self, map: &mut Map, parser: Parser<'_>, depth: usize) -> Parsed<(usize, bool)> {
        let first = map.list.end();
        let (at, end) = self.entries(map, parser, depth, |_| true)?;
        let mut last: HashMap<&[u8], usize> = HashMap::default();
        if end - first > 1 {
            last.extend((first..end).map(|entry| (map.keys.get(entry), entry - first)));
        }
        let repeated = end - first > 1 && last.len() < end - first;
        let end = if repeated {
            let mut winners = vec![false; end - first];
            for entry in last.into_values() {
                winners[entry] = true;
            }
            map.keys.resize(first);
            map.list.elements.truncate(first);
            self.entries(map, parser, depth, |entry| winners[entry])?.1
        } else {
            end
        };
        map.list.ends.push(offset(end));
        Ok((at, repeated))
    }

    fn entries(
        &mut self,
        map: &mut Map,
        mut parser: Parser<'_>,
        depth: usize,
        keep: impl Fn(usize) -> bool,
    ) -> Parsed<(usize, usize)> {
        let (mut end, mut entry) = (map.list.end(), 0);
        let mut more = parser.enter(b'}', depth)?;
        while more {
            let at = parser.at;
            parser.key(&mut map.keys.bytes)?;
            if keep(entry) {
                map.keys.close();
                if map.moments.is_some_and(|moments| moments.ticks(map.keys.get(end)).is_none()) {
                    return Err(
                        FaultKind::Misfit.at(at, "this key is no date of the schema's kind")
                    );
                }
                self.count(map.list.width + 1, &parser)?;
                self.value(&mut map.list.elements, end, &mut parser, depth + 1)?;
                end += 1;
            } else {
                map.keys.resize(end);
                parser.skip(depth + 1)?;
            }
            entry += 1;
            more = parser.more(b'}')?;
        }
        Ok((parser.at, end))
    }
}

#[cold]
#[expect(clippy::unnecessary_box_returns, reason = "see `Fault`")]
fn misfit(column: &ColumnBuilder, mut parser: Parser<'_>, depth: usize) -> Box<Fault> {
    let at = parser.at;
    match parser.raw(depth) {
        Ok(value) => {
            let shown = String::from_utf8_lossy(&value[..value.len().min(60)]);
            let more = if value.len() > 60 { "..." } else { "" };
            let dated = Moments::of(&column.field).and_then(Moments::data_type);
            let expected = spell(dated.as_ref().unwrap_or(column.field.data_type()));
            let path = &column.path;
            FaultKind::Misfit.of(
                path,
                at,
                format!("{path} holds {shown}{more}, but the schema has {expected}"),
            )
        }
        Err(fault) => fault,
    }
}
