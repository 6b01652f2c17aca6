//! `--pivot` and `--spread` with names: a list becomes an object, so each key has its own type.
//!
//! A pivot's key holds an object of the entry's other fields, or a list of those if it came twice.
//! Only all records together tell whether there is just one such field, which then stands alone.

use std::borrow::Cow;

use flatrow::internal::KEY_FIELDS;
use flatrow::{Path, RecordFault};

use super::{separate, span, write_key};
use crate::base::tokenizer::fault::{FaultKind, Parsed};
use crate::base::tokenizer::{Parser, unquoted};
use crate::schema::hint::{Hint, ListRule, Reading, Shaping};

/// A key and its value, both as spelled.
type Member<'a> = (&'a [u8], &'a [u8]);

/// Appends a value, or a record, with the rules at and below `hint` applied.
pub(super) fn value(
    hint: &Hint,
    is_record: bool,
    parser: &mut Parser<'_>,
    out: &mut Vec<u8>,
) -> Parsed<()> {
    let of_others = (is_record && parser.peek() == b'[').then(|| below(hint, b"value")).flatten();
    let Some(hint) = of_others else { return rewrite(Some(hint), 0, parser, 0, out) };
    out.extend_from_slice(b"{\"value\":");
    rewrite(Some(hint), 0, parser, 0, out).map(|()| out.push(b'}'))
}

/// `lists` is how many lists were entered since the last key.
fn rewrite(
    hint: Option<&Hint>,
    lists: usize,
    parser: &mut Parser<'_>,
    depth: usize,
    out: &mut Vec<u8>,
) -> Parsed<()> {
    let byte = parser.peek();
    let Some(hint) = hint.filter(|hint| hint.has_list_rules() && matches!(byte, b'[' | b'{'))
    else {
        return span(parser, depth).map(|text| out.extend_from_slice(text));
    };
    match (&hint.list, byte) {
        (Some(ListRule { path, lists: at, shaping }), _) if lists == *at || byte == b'{' => {
            match shaping {
                Shaping::Pivot(key) => {
                    return pivot(hint, (path, key.as_deref()), parser, depth, out);
                }
                Shaping::Names(names) if byte == b'[' => {
                    return spread(hint, (path, names), parser, depth, out);
                }
                Shaping::Names(_) => span(parser, depth).map(|text| out.extend_from_slice(text))?,
            }
        }
        (_, b'[') => {
            out.push(b'[');
            parser.elements(depth, |parser| {
                separate(out);
                rewrite(Some(hint), lists + 1, parser, depth + 1, out)
            })?;
            out.push(b']');
        }
        _ => {
            // Members without a rule are copied together, when the next one has a rule.
            let (mut copied, is_map) = (parser.at, hint.reading == Some(Reading::Map));
            parser.members(depth, |key, parser| {
                let rules = below(hint, if is_map { b"value" } else { key });
                if rules.is_none() {
                    return parser.skip(depth + 1);
                }
                out.extend_from_slice(&parser.text[copied..parser.at]);
                rewrite(rules, 0, parser, depth + 1, out).map(|()| copied = parser.at)
            })?;
            out.extend_from_slice(&parser.text[copied..parser.at]);
        }
    }
    Ok(())
}

/// The hint under a key, if it has rules. Those are few, so no key is hashed.
fn below<'a>(hint: &'a Hint, spelled_key: &[u8]) -> Option<&'a Hint> {
    (!hint.ruled_keys().is_empty()).then(|| ruled(hint, &unquoted(spelled_key)))?
}

fn ruled<'a>(hint: &'a Hint, key: &[u8]) -> Option<&'a Hint> {
    let key = hint.ruled_keys().iter().find(|ruled| *ruled.as_bytes() == *key)?;
    hint.below(key).map(AsRef::as_ref)
}

fn write_spelled_key(key: &[u8], out: &mut Vec<u8>) {
    separate(out);
    let quote: &[u8] = if key[0] == b'"' { b"" } else { b"\"" };
    for part in [quote, key, quote, b":"] {
        out.extend_from_slice(part);
    }
}

fn spread(
    hint: &Hint,
    (path, names): (&Path, &[String]),
    parser: &mut Parser<'_>,
    depth: usize,
    out: &mut Vec<u8>,
) -> Parsed<()> {
    let mut len = 0;
    out.push(b'{');
    parser.elements(depth, |parser| {
        len += 1;
        let Some(name) = names.get(len - 1) else { return parser.skip(depth + 1) };
        write_key(name, out);
        rewrite(ruled(hint, name.as_bytes()), 0, parser, depth + 1, out)
    })?;
    if len > names.len() {
        return Err(FaultKind::Unfit.of(
            path,
            0,
            RecordFault::too_few_names(path, len, names.len()).to_string(),
        ));
    }
    for name in &names[len..] {
        write_key(name, out);
        out.extend_from_slice(b"null");
    }
    out.push(b'}');
    Ok(())
}

/// One entry of a pivot.
struct Entry<'a> {
    key: &'a [u8],
    text: Cow<'a, [u8]>,
    /// Where its other fields are among those of all entries.
    fields: std::ops::Range<usize>,
}

#[derive(Default)]
struct Entries<'a> {
    entries: Vec<Entry<'a>>,
    fields: Vec<Member<'a>>,
}

impl<'a> Entries<'a> {
    /// Reads an object's members, and tells where they start.
    fn read(&mut self, parser: &mut Parser<'a>, depth: usize) -> Parsed<usize> {
        let start = self.fields.len();
        parser.members(depth, |key, parser| {
            span(parser, depth + 1).map(|value| self.fields.push((key, value)))
        })?;
        Ok(start)
    }

    /// The position of the key among the fields from `start` on.
    fn key_field(&self, start: usize, named: Option<&str>) -> Option<usize> {
        let find = |is_key: &dyn Fn(&[u8]) -> bool| {
            (start..self.fields.len()).rfind(|&at| is_key(&unquoted(self.fields[at].0)))
        };
        match named {
            Some(named) => find(&|name| name == named.as_bytes()),
            None => KEY_FIELDS
                .iter()
                .find_map(|usual| find(&|name| name.eq_ignore_ascii_case(usual.as_bytes()))),
        }
    }

    /// Makes an entry of the fields from `start` on, if they have a key.
    fn close(&mut self, start: usize, named: Option<&str>) -> Option<()> {
        let key = self.fields.remove(self.key_field(start, named)?).1.trim_ascii_start();
        (!matches!(key, [b'n' | b'{' | b'[', ..])).then_some(())?;
        self.entries.push(Entry { key, text: unquoted(key), fields: start..self.fields.len() });
        Some(())
    }

    /// An object is one entry if it looks like one, and else a map.
    fn close_object(&mut self, named: Option<&str>) -> Option<()> {
        let has_value =
            self.fields.iter().any(|(name, _)| unquoted(name).eq_ignore_ascii_case(b"value"));
        if (named.is_some() || (has_value && self.fields.len() == 2))
            && self.key_field(0, named).is_some()
        {
            return self.close(0, named);
        }
        for (at, (key, _)) in self.fields.iter_mut().enumerate() {
            self.entries.push(Entry { key, text: unquoted(key), fields: at..at + 1 });
            *key = b"\"value\"";
        }
        Some(())
    }
}

fn pivot(
    hint: &Hint,
    (path, named): (&Path, Option<&str>),
    parser: &mut Parser<'_>,
    depth: usize,
    out: &mut Vec<u8>,
) -> Parsed<()> {
    let no_key = || FaultKind::Unfit.of(path, 0, RecordFault::null_key(path).to_string());
    let mut all = Entries::default();
    if parser.peek() == b'{' {
        all.read(parser, depth)?;
        all.close_object(named).ok_or_else(no_key)?;
    } else {
        parser.elements(depth, |parser| {
            (parser.peek() == b'{').then_some(()).ok_or_else(no_key)?;
            let start = all.read(parser, depth + 1)?;
            all.close(start, named).ok_or_else(no_key)
        })?;
    }
    let Entries { mut entries, fields } = all;
    bring_together(&mut entries);
    out.push(b'{');
    for alike in entries.chunk_by(|a, b| a.text == b.text) {
        write_spelled_key(alike[0].key, out);
        out.extend((alike.len() > 1).then_some(b'['));
        let rules = below(hint, alike[0].key);
        for (position, entry) in alike.iter().enumerate() {
            out.extend((position > 0).then_some(b','));
            write_fields(rules, &fields[entry.fields.clone()], depth + 2, out)?;
        }
        out.extend((alike.len() > 1).then_some(b']'));
    }
    out.push(b'}');
    Ok(())
}

/// Moves each entry up behind the first that has its key.
fn bring_together(entries: &mut [Entry<'_>]) {
    const FEW: usize = 24;
    let is_again = |at: usize| entries[..at].iter().any(|earlier| earlier.text == entries[at].text);
    if entries.len() <= FEW && !(0..entries.len()).any(is_again) {
        return;
    }
    let mut firsts = foldhash::HashMap::default();
    for entry in &*entries {
        let order = firsts.len();
        firsts.entry(entry.text.clone()).or_insert(order);
    }
    entries.sort_by_cached_key(|entry| firsts[&entry.text]);
}

fn write_fields(
    rules: Option<&Hint>,
    fields: &[Member<'_>],
    depth: usize,
    out: &mut Vec<u8>,
) -> Parsed<()> {
    out.push(b'{');
    for (name, value) in fields {
        write_spelled_key(name, out);
        match rules.and_then(|rules| below(rules, name).or((fields.len() == 1).then_some(rules))) {
            Some(rules) => rewrite(Some(rules), 0, &mut Parser::new(value), depth, out)?,
            None => out.extend_from_slice(value),
        }
    }
    out.push(b'}');
    Ok(())
}
