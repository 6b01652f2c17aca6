//! `--unwrap`: objects that only name a value's type become that value.
//!
//! An object that is not exactly such a wrapper stays as it is, so nothing is lost.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chrono::{DateTime, Datelike};
use flatrow::internal::write_f64;

use super::{DECLARED_TIME, separate, write_key};
use crate::base::settings::Unwrap;
use crate::base::tokenizer::fault::Parsed;
use crate::base::tokenizer::{Parser, unquoted};

/// What a wrapper holds under its tag.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Payload {
    Text,
    /// An exact number, perhaps in a string.
    Number,
    /// A number that is a float even if it is whole, perhaps in a string.
    Float,
    Bool,
    Null,
    /// A string, or milliseconds since 1970.
    Time,
    /// An object of plain values.
    Plain,
    /// An object with `base64` and `subType`.
    Binary,
    /// A list of numbers in strings.
    Numbers,
    /// A list of wrapped values, itself under this key if there is one.
    List(Option<&'static str>),
    /// An object of wrapped values, itself under this key if there is one.
    Object(Option<&'static str>),
    /// Under `values`, a list of `key` and `value`.
    Pairs,
}

/// Beside a user property's value in Google Analytics: when it was set.
pub(crate) const GA4_TIME: &str = "set_timestamp_micros";

impl Unwrap {
    pub(crate) const ALL: [Self; 5] =
        [Self::Mongodb, Self::Dynamodb, Self::Otlp, Self::Firestore, Self::Ga4];

    /// What stands under a key, if that is one of this kind's tags.
    pub(crate) fn payload(self, tag: &[u8]) -> Option<Payload> {
        use Payload::{
            Binary, Bool, Float, List, Null, Number, Numbers, Object, Pairs, Plain, Text, Time,
        };
        use Unwrap::{Dynamodb, Firestore, Ga4, Mongodb, Otlp};
        Some(match (self, tag) {
            (Mongodb, b"$oid" | b"$symbol" | b"$code" | b"$uuid")
            | (Dynamodb, b"S" | b"B")
            | (Otlp | Firestore, b"stringValue" | b"bytesValue")
            | (Firestore, b"referenceValue")
            | (Otlp | Ga4, b"string_value")
            | (Otlp, b"bytes_value") => Text,
            (Mongodb, b"$numberInt" | b"$numberLong" | b"$numberDecimal")
            | (Dynamodb, b"N")
            | (Otlp, b"intValue")
            | (Firestore, b"integerValue")
            | (Otlp | Ga4, b"int_value") => Number,
            (Mongodb, b"$numberDouble")
            | (Otlp | Firestore, b"doubleValue")
            | (Otlp | Ga4, b"double_value")
            | (Ga4, b"float_value") => Float,
            (Dynamodb, b"BOOL")
            | (Otlp, b"boolValue" | b"bool_value")
            | (Firestore, b"booleanValue") => Bool,
            (Mongodb, b"$undefined") | (Dynamodb, b"NULL") | (Firestore, b"nullValue") => Null,
            (Mongodb, b"$date") | (Firestore, b"timestampValue") => Time,
            (Mongodb, b"$timestamp" | b"$regularExpression") | (Firestore, b"geoPointValue") => {
                Plain
            }
            (Mongodb, b"$binary") => Binary,
            (Dynamodb, b"NS") => Numbers,
            (Dynamodb, b"L" | b"SS" | b"BS") => List(None),
            (Otlp | Firestore, b"arrayValue") | (Otlp, b"array_value") => List(Some("values")),
            (Dynamodb, b"M") => Object(None),
            (Firestore, b"mapValue") => Object(Some("fields")),
            (Otlp, b"kvlistValue" | b"kvlist_value") => Pairs,
            _ => return None,
        })
    }
}

/// Appends a value without its wrappers and white space. A record is never a wrapper itself.
pub(super) fn value(
    kind: Unwrap,
    is_record: bool,
    parser: &mut Parser<'_>,
    out: &mut Vec<u8>,
) -> Parsed<()> {
    let mut unwrapper = Unwrapper { kind, out };
    if is_record && parser.peek() == b'{' {
        unwrapper.members(parser, 0)
    } else {
        unwrapper.value(parser, 0)
    }
}

struct Unwrapper<'a> {
    kind: Unwrap,
    out: &'a mut Vec<u8>,
}

impl Unwrapper<'_> {
    fn value(&mut self, parser: &mut Parser<'_>, depth: usize) -> Parsed<()> {
        match parser.peek() {
            b'{' if self.wrapper(parser, depth)? => Ok(()),
            b'{' => self.members(parser, depth),
            b'[' => self.elements(parser, depth, Self::value),
            _ => parser.raw(depth).map(|text| self.out.extend_from_slice(text)),
        }
    }

    fn members(&mut self, parser: &mut Parser<'_>, depth: usize) -> Parsed<()> {
        self.out.push(b'{');
        parser.members(depth, |key, parser| {
            self.key(key);
            self.value(parser, depth + 1)
        })?;
        self.out.push(b'}');
        Ok(())
    }

    fn key(&mut self, spelled: &[u8]) {
        separate(self.out);
        self.out.extend_from_slice(spelled);
        self.out.push(b':');
    }

    fn elements(
        &mut self,
        parser: &mut Parser<'_>,
        depth: usize,
        each: impl Fn(&mut Self, &mut Parser<'_>, usize) -> Parsed<()>,
    ) -> Parsed<()> {
        self.out.push(b'[');
        parser.elements(depth, |parser| {
            separate(self.out);
            each(self, parser, depth + 1)
        })?;
        self.out.push(b']');
        Ok(())
    }

    /// At an object: if it is a wrapper, passes it and appends its value.
    fn wrapper(&mut self, parser: &mut Parser<'_>, depth: usize) -> Parsed<bool> {
        let (mut trial, mut held, mut set_at) = (*parser, None, None);
        let mut more = trial.enter(b'}', depth)?;
        if !more {
            return Ok(false);
        }
        while more {
            let tag = unquoted(trial.spelled_key()?);
            let payload = self.kind.payload(&tag);
            if payload.is_none() && (self.kind != Unwrap::Ga4 || *tag != *GA4_TIME.as_bytes()) {
                return Ok(false);
            }
            // Tables that were exported as JSON have every tag, and null under all but one.
            match (payload, trial.raw(depth + 1)?) {
                (_, b"null") => {}
                (None, text) => set_at = Some(text),
                (Some(payload), text) if held.is_none() => held = Some((payload, text)),
                _ => return Ok(false),
            }
            more = trial.more(b'}')?;
        }
        let start = self.out.len();
        if let Some(set_at) = set_at {
            self.out.push(b'{');
            write_key(GA4_TIME, self.out);
            self.number(set_at, false);
            write_key("value", self.out);
        }
        let (payload, text) = held.unwrap_or((Payload::Null, b"null"));
        if !self.payload(payload, text, depth)? {
            self.out.truncate(start);
            return Ok(false);
        }
        self.out.extend(set_at.map(|_| b'}'));
        *parser = trial;
        Ok(true)
    }

    /// Appends what a wrapper holds, and tells whether that is what its tag promises.
    fn payload(&mut self, payload: Payload, text: &[u8], depth: usize) -> Parsed<bool> {
        let mut parser = Parser::new(text);
        match (payload, text[0]) {
            (Payload::Text, b'"') | (Payload::Bool, b't' | b'f') => {
                self.out.extend_from_slice(text);
            }
            (Payload::Number | Payload::Float, b'"' | b'-' | b'0'..=b'9' | b'N' | b'I') => {
                self.number(text, payload == Payload::Float);
            }
            (Payload::Null, _) if matches!(text, b"null" | b"true" | b"0" | b"\"NULL_VALUE\"") => {
                self.out.extend_from_slice(b"null");
            }
            (Payload::Time, b'"') => self.out.extend([DECLARED_TIME].iter().chain(text)),
            (Payload::Time, _) => return Ok(self.milliseconds(text).is_some()),
            (Payload::Binary, b'{') => return Ok(self.binary(text).is_some()),
            (Payload::Plain | Payload::Object(None), b'{') => self.members(&mut parser, depth)?,
            (Payload::List(None), b'[') => self.elements(&mut parser, depth, Self::value)?,
            (Payload::Numbers, b'[') => {
                self.elements(&mut parser, depth, |own, parser, depth| {
                    parser.raw(depth).map(|text| own.number(text, false))
                })?;
            }
            (Payload::List(Some(key)), b'{') => {
                return self.under(key, Payload::List(None), text, depth);
            }
            (Payload::Object(Some(key)), b'{') => {
                return self.under(key, Payload::Object(None), text, depth);
            }
            (Payload::Pairs, b'{') => return self.pairs(text, depth),
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The payload under an object's one key. An empty object has an empty one.
    fn under(&mut self, key: &str, payload: Payload, object: &[u8], depth: usize) -> Parsed<bool> {
        let empty = if payload == Payload::List(None) { b"[]" } else { b"{}" };
        match fields(object, [key]) {
            Some([inner]) => self.payload(payload, inner.unwrap_or(empty), depth),
            None => Ok(false),
        }
    }

    fn pairs(&mut self, object: &[u8], depth: usize) -> Parsed<bool> {
        let Some([list]) = fields(object, ["values"]) else { return Ok(false) };
        let (mut parser, mut pairs) = (Parser::new(list.unwrap_or(b"[]")), Vec::new());
        if parser.peek() != b'[' {
            return Ok(false);
        }
        parser.elements(depth, |parser| {
            parser.raw(depth).map(|pair| pairs.push(fields(pair, ["key", "value"])))
        })?;
        self.out.push(b'{');
        for pair in pairs {
            let Some([Some(key @ [b'"', ..]), value]) = pair else { return Ok(false) };
            self.key(key);
            self.value(&mut Parser::new(value.unwrap_or(b"null")), depth + 1)?;
        }
        self.out.push(b'}');
        Ok(true)
    }

    /// A number in a string becomes a number, unless a float would lose some of its digits.
    fn number(&mut self, spelled: &[u8], is_float: bool) {
        let text = unquoted(spelled);
        let mut parser = Parser::new(&text);
        match parser.number().ok().filter(|_| parser.rest().is_empty()) {
            Some(number) if number.is_integer() => {
                self.out.extend_from_slice(&text);
                self.out.extend_from_slice(if is_float { b".0" } else { b"" });
            }
            Some(number)
                if is_float || number.to_f64().is_some_and(|float| is_exact(&text, float)) =>
            {
                self.out.extend_from_slice(&text);
            }
            _ => drop(Parser::new(spelled).compact(0, self.out)),
        }
    }

    fn milliseconds(&mut self, text: &[u8]) -> Option<()> {
        let count = if text[0] == b'{' { fields(text, ["$numberLong"])?[0]? } else { text };
        let time =
            DateTime::from_timestamp_millis(str::from_utf8(&unquoted(count)).ok()?.parse().ok()?)?;
        (0..=9999).contains(&time.year()).then_some(())?;
        self.out.push(DECLARED_TIME);
        self.out.extend_from_slice(format!("\"{time:?}\"").as_bytes());
        Some(())
    }

    /// Plain bytes stay in Base64, and a UUID gets its usual spelling.
    fn binary(&mut self, text: &[u8]) -> Option<()> {
        let [Some(bytes @ [b'"', ..]), Some(kind)] = fields(text, ["base64", "subType"])? else {
            return None;
        };
        match kind {
            b"\"00\"" | b"\"0\"" => self.out.extend_from_slice(bytes),
            b"\"04\"" | b"\"4\"" => {
                let uuid =
                    u128::from_be_bytes(STANDARD.decode(unquoted(bytes)).ok()?.try_into().ok()?);
                let mut digits = format!("\"{uuid:032x}\"");
                for hyphen in [21, 17, 13, 9] {
                    digits.insert(hyphen, '-');
                }
                self.out.extend_from_slice(digits.as_bytes());
            }
            _ => return None,
        }
        Some(())
    }
}

/// The values under these keys, if the text is an object with no other.
fn fields<'a, const N: usize>(text: &'a [u8], keys: [&str; N]) -> Option<[Option<&'a [u8]>; N]> {
    let (mut values, mut has_other) = ([None; N], text.first() != Some(&b'{'));
    (!has_other).then_some(())?;
    let read = Parser::new(text).members(0, |key, parser| {
        let (key, value) = (unquoted(key), parser.raw(1)?);
        match keys.iter().position(|known| *key == *known.as_bytes()) {
            Some(position) => values[position] = Some(value),
            None => has_other = true,
        }
        Ok(())
    });
    (read.is_ok() && !has_other).then_some(values)
}

/// Whether the float is spelled with the digits of the text.
fn is_exact(text: &[u8], float: f64) -> bool {
    const ALWAYS_EXACT: usize = 15;
    let digits = |text: &[u8]| {
        let mantissa = text.iter().take_while(|byte| !matches!(byte, b'e' | b'E'));
        let digits: String =
            mantissa.filter(|byte| byte.is_ascii_digit()).map(|byte| char::from(*byte)).collect();
        digits.trim_matches('0').to_owned()
    };
    text.len() <= ALWAYS_EXACT || {
        let mut shortest = Vec::new();
        write_f64(float, &mut shortest);
        digits(text) == digits(&shortest)
    }
}
