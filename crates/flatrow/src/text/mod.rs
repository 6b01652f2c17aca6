//! How each value is spelled as text and as JSON. CSV, NDJSON, `json` and `cast` all use it.

mod nested;
pub(crate) mod number;
mod scalar;

use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StringArray, downcast_dictionary_array};
use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_schema::{ArrowError, DataType, Field};

/// Appends the value at a row.
type Write<'a> = Box<dyn Fn(usize, &mut Vec<u8>) + 'a>;

/// Spells the values of one array. Making one costs nothing for each row.
pub struct Speller<'a> {
    nulls: Option<&'a NullBuffer>,
    kind: Kind<'a>,
}

/// The extension type of VARIANT values. As text they are JSON, and are written as they are.
pub const VARIANT: &str = "arrow.parquet.variant";

enum Kind<'a> {
    Null,
    Utf8(&'a StringArray),
    Text(Box<dyn Fn(usize) -> &'a str + 'a>),
    Bare(Write<'a>),
    Word(Write<'a>),
    Nested(Write<'a>),
    Dictionary(Box<dyn Fn(usize) -> usize + 'a>, Box<Speller<'a>>),
}

/// One value, by what a text format must do with it.
pub enum Cell<'a> {
    /// No value.
    Null,
    /// The user's text, which may hold anything.
    Text(&'a str),
    /// A number or boolean: no format quotes it.
    Bare(&'a dyn Fn(usize, &mut Vec<u8>), usize),
    /// A date, time or hex string: a string in JSON, with nothing to escape.
    Word(&'a dyn Fn(usize, &mut Vec<u8>), usize),
    /// A struct, list or map, as JSON.
    Nested(&'a dyn Fn(usize, &mut Vec<u8>), usize),
}

impl<'a> Speller<'a> {
    /// A speller for the array; the field tells its extension type.
    ///
    /// # Errors
    /// For unions and run-end arrays, which are normalized away before this.
    pub fn new(field: &Field, array: &'a dyn Array) -> Result<Self, ArrowError> {
        let kind = downcast_dictionary_array! {
            array => Kind::Dictionary(
                Box::new(move |row| array.keys().value(row).as_usize()),
                Box::new(Self::new(field, array.values())?),
            ),
            DataType::Null => Kind::Null,
            DataType::Utf8 if field.extension_type_name() == Some(VARIANT) => {
                let array = array.as_string::<i32>();
                Kind::Nested(Box::new(move |row, out| out.extend_from_slice(array.value(row).as_bytes())))
            }
            DataType::Utf8 => Kind::Utf8(array.as_string()),
            DataType::LargeUtf8 => {
                let array = array.as_string::<i64>();
                Kind::Text(Box::new(move |row| array.value(row)))
            }
            DataType::Utf8View => {
                let array = array.as_string_view();
                Kind::Text(Box::new(move |row| array.value(row)))
            }
            nested if nested.is_nested() => Kind::Nested(nested::writer(array)?),
            _ => scalar::kind(field, array)?,
        };
        Ok(Self { nulls: array.nulls().filter(|nulls| nulls.null_count() > 0), kind })
    }

    /// The value at a row.
    #[inline]
    #[must_use]
    pub fn cell(&self, mut row: usize) -> Cell<'_> {
        let mut speller = self;
        loop {
            if speller.nulls.is_some_and(|nulls| nulls.is_null(row)) {
                return Cell::Null;
            }
            return match &speller.kind {
                Kind::Null => Cell::Null,
                Kind::Utf8(array) => Cell::Text(array.value(row)),
                Kind::Text(value) => Cell::Text(value(row)),
                Kind::Bare(write) => Cell::Bare(write, row),
                Kind::Word(write) => Cell::Word(write, row),
                Kind::Nested(write) => Cell::Nested(write, row),
                Kind::Dictionary(key, values) => {
                    (row, speller) = (key(row), values);
                    continue;
                }
            };
        }
    }

    /// Appends the value as JSON.
    #[inline]
    pub fn json(&self, row: usize, out: &mut Vec<u8>) {
        match self.cell(row) {
            Cell::Null => out.extend_from_slice(b"null"),
            Cell::Text(text) => write_json_string(text, out),
            Cell::Bare(write, row) | Cell::Nested(write, row) => write(row, out),
            Cell::Word(write, row) => {
                out.push(b'"');
                write(row, out);
                out.push(b'"');
            }
        }
    }

    /// The value as plain text, made in `scratch` if need be.
    pub fn text<'s>(&'s self, row: usize, scratch: &'s mut Vec<u8>) -> Option<&'s str> {
        match self.cell(row) {
            Cell::Null => None,
            Cell::Text(text) => Some(text),
            Cell::Bare(write, row) | Cell::Word(write, row) | Cell::Nested(write, row) => {
                scratch.clear();
                write(row, scratch);
                str::from_utf8(scratch).ok()
            }
        }
    }

    /// The value as JSON, short enough for a message.
    #[must_use]
    pub fn excerpt(&self, row: usize) -> String {
        let mut json = Vec::new();
        self.json(row, &mut json);
        let json = String::from_utf8_lossy(&json);
        match json.char_indices().nth(80) {
            Some((cut, _)) => format!("{}...", &json[..cut]),
            None => json.into_owned(),
        }
    }
}

/// Appends the text as a JSON string.
#[inline]
pub fn write_json_string(text: &str, out: &mut Vec<u8>) {
    let special = |byte: u8| byte < 0x20 || byte == b'"' || byte == b'\\';
    out.push(b'"');
    // No early exit, so that the search is vectorized.
    if text.bytes().fold(false, |found, byte| found | special(byte)) {
        for byte in text.bytes() {
            match byte {
                b'"' | b'\\' => out.extend_from_slice(&[b'\\', byte]),
                b'\n' => out.extend_from_slice(b"\\n"),
                b'\r' => out.extend_from_slice(b"\\r"),
                b'\t' => out.extend_from_slice(b"\\t"),
                ..0x20 => {
                    out.extend_from_slice(b"\\u00");
                    scalar::hex(&[byte], out);
                }
                _ => out.push(byte),
            }
        }
    } else {
        out.extend_from_slice(text.as_bytes());
    }
    out.push(b'"');
}

/// Each value as JSON text. A null stays null.
pub(crate) fn to_json(field: &Field, array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let speller = Speller::new(field, array)?;
    let (mut strings, mut json) = (StringBuilder::new(), Vec::new());
    for row in 0..array.len() {
        json.clear();
        speller.json(row, &mut json);
        append_text(&mut strings, str::from_utf8(&json).ok().filter(|json| *json != "null"))?;
    }
    Ok(Arc::new(strings.finish()))
}

/// Appends where the builder itself would panic on overflow.
pub(crate) fn append_text(
    strings: &mut StringBuilder,
    text: Option<&str>,
) -> Result<(), ArrowError> {
    let size = strings.values_slice().len() + text.map_or(0, str::len);
    i32::try_from(size).map_err(|_| ArrowError::OffsetOverflowError(size))?;
    strings.append_option(text);
    Ok(())
}
