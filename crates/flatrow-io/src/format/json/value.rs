//! Looks into a JSON text without building anything, for SQL's JSON functions.

use crate::base::tokenizer::Parser;

/// The text of one valid JSON value.
#[derive(Debug, Clone, Copy)]
pub struct JsonValue<'a>(&'a [u8]);

/// What a value is, numbered as `OPENJSON` does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it")]
pub enum JsonKind {
    Null = 0,
    String = 1,
    Number = 2,
    Boolean = 3,
    Array = 4,
    Object = 5,
}

impl<'a> JsonValue<'a> {
    /// Checks a text.
    ///
    /// # Errors
    /// With the place and cause of the first fault.
    pub fn parse(text: &'a [u8]) -> Result<Self, String> {
        let mut parser = Parser::new(text);
        let value = parser.raw(0).and_then(|value| parser.end().map(|()| value));
        value.map(Self).map_err(|fault| format!("at byte {}: {}", fault.at + 1, fault.cause))
    }

    /// A text that was checked before, without white space around it. If it is not valid after
    /// all, it merely seems to hold less.
    #[must_use]
    pub fn trusted(text: &'a [u8]) -> Self {
        Self(text)
    }

    /// The value's text, as it is spelled.
    #[must_use]
    pub fn bytes(self) -> &'a [u8] {
        self.0
    }

    /// What it is.
    #[must_use]
    pub fn kind(self) -> JsonKind {
        match self.0.first() {
            None | Some(b'n') => JsonKind::Null,
            Some(b'"') => JsonKind::String,
            Some(b't' | b'f') => JsonKind::Boolean,
            Some(b'[') => JsonKind::Array,
            Some(b'{') => JsonKind::Object,
            Some(_) => JsonKind::Number,
        }
    }

    /// Calls `visit` with each member's key and value, or each element and an empty key, until it
    /// gives something. A scalar has neither.
    pub fn find<T>(
        self,
        key: &mut Vec<u8>,
        mut visit: impl FnMut(&[u8], Self) -> Option<T>,
    ) -> Option<T> {
        let close = match self.kind() {
            JsonKind::Array => b']',
            JsonKind::Object => b'}',
            _ => return None,
        };
        let mut parser = Parser::new(self.0);
        let mut more = parser.enter(close, 0).ok()?;
        while more {
            key.clear();
            if close == b'}' {
                parser.key(key).ok()?;
            }
            if let Some(found) = visit(key, Self(parser.raw(0).ok()?)) {
                return Some(found);
            }
            more = parser.more(close).ok()?;
        }
        None
    }

    /// Appends a string's text; anything else as spelled, without white space.
    pub fn write_text(self, out: &mut Vec<u8>) {
        let mut parser = Parser::new(self.0);
        match self.kind() {
            JsonKind::String if !self.0.contains(&b'\\') => {
                out.extend_from_slice(self.0.get(1..self.0.len() - 1).unwrap_or_default());
            }
            JsonKind::String => drop(parser.string(out)),
            JsonKind::Array | JsonKind::Object => drop(parser.compact(0, out)),
            _ => out.extend_from_slice(self.0),
        }
    }
}
