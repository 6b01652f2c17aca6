//! Spells the cells of one column. Common types have loops of their own, and text that needs no
//! quoting is only checked and copied.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type};
use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_schema::{ArrowError, DataType, Field};
use flatrow::internal::{Cell, Speller, write_f64, write_i64};
use wide::u8x16;

use super::dialect::Dialect;
use crate::base::short_text::{SHORT, Text};

pub(super) struct CellWriter<'a> {
    array: &'a dyn Array,
    nulls: Option<&'a NullBuffer>,
    speller: Speller<'a>,
    /// What stands before each value, a delimiter or a key, and then a block of padding.
    padded: Vec<u8>,
    /// `None` for NDJSON.
    dialect: Option<&'a Dialect>,
}

impl<'a> CellWriter<'a> {
    pub(super) fn new(
        field: &Field,
        array: &'a dyn Array,
        prefix: &[u8],
        dialect: Option<&'a Dialect>,
    ) -> Result<Self, ArrowError> {
        let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
        let padded = [prefix, &[0; SHORT]].concat();
        Ok(Self { array, nulls, speller: Speller::new(field, array)?, padded, dialect })
    }

    fn prefix(&self) -> Text<'_> {
        Text { rest: &self.padded, len: self.padded.len() - SHORT }
    }

    pub(super) fn null(&self, out: &mut Vec<u8>) {
        self.prefix().append(out);
        out.extend_from_slice(self.null_text());
    }

    fn null_text(&self) -> &[u8] {
        self.dialect.map_or(b"null", |dialect| &dialect.null)
    }

    /// Appends these elements' cells, and notes where each ends. Tells whether one would run as a
    /// formula.
    pub(super) fn spell(&self, elements: &[usize], out: &mut Vec<u8>, ends: &mut [u64]) -> bool {
        let (array, work) = (self.array, (elements, out, ends));
        match array.data_type() {
            _ if self.dialect.is_some_and(Dialect::null_is_like_a_value) => {
                self.each(work, |_, _| false)
            }
            DataType::Int64 => {
                let values = &array.as_primitive::<Int64Type>().values()[..];
                self.each(work, |element, out| {
                    write_i64(values[element], out);
                    true
                })
            }
            DataType::Float64 => {
                let values = &array.as_primitive::<Float64Type>().values()[..];
                self.each(work, |element, out| {
                    write_f64(values[element], out);
                    true
                })
            }
            DataType::Boolean => {
                let values = array.as_boolean().values();
                self.each(work, |element, out| {
                    let truth = usize::from(values.value(element));
                    out.extend_from_slice(&[*b"false", *b"true "][truth]);
                    out.truncate(out.len() - truth);
                    true
                })
            }
            DataType::Utf8 => {
                let texts = array.as_string::<i32>();
                let (offsets, data) = (texts.value_offsets(), texts.value_data());
                self.texts(work, |element| Text::between(offsets, data, element))
            }
            DataType::Utf8View => {
                let texts = array.as_string_view();
                let (views, buffers) = (&texts.views()[..], &texts.data_buffers()[..]);
                self.texts(work, |element| Text::viewed(views, buffers, element))
            }
            _ => {
                if let Some(array) = array.as_dictionary_opt::<Int32Type>()
                    && let Some(texts) = array.values().as_string_opt::<i32>()
                    && texts.null_count() == 0
                {
                    let keys = &array.keys().values()[..];
                    let (offsets, data) = (texts.value_offsets(), texts.value_data());
                    return self.texts(work, |element| {
                        Text::between(offsets, data, keys[element].as_usize())
                    });
                }
                self.each(work, |_, _| false)
            }
        }
    }

    fn texts(&self, work: Work<'_>, text: impl Fn(usize) -> Text<'a>) -> bool {
        let Some(dialect) = self.dialect else {
            return self.each(work, |element, out| {
                let text = text(element);
                let is_plain = lacks(text, [b'\\'; 2]);
                if is_plain {
                    out.push(b'"');
                    text.append(out);
                    out.push(b'"');
                }
                is_plain
            });
        };
        let Some(special) = dialect.special_bytes() else { return self.each(work, |_, _| false) };
        let null = &dialect.null[..];
        self.each(work, |element, out| {
            const STARTS: u128 = 1 << b' ' | 1 << b'=' | 1 << b'+' | 1 << b'-' | 1 << b'@';
            let text = text(element);
            let is_plain = text.len > 0
                && (text.len != null.len() || !text.rest.starts_with(null))
                && lacks(text, special)
                && STARTS >> text.rest[0].min(b'A') & 1 == 0;
            if is_plain {
                text.append(out);
            }
            is_plain
        })
    }

    /// `easy` appends a value that is not null, or tells that it takes the general way.
    #[inline(never)]
    fn each(
        &self,
        (elements, text, ends): Work<'_>,
        easy: impl Fn(usize, &mut Vec<u8>) -> bool,
    ) -> bool {
        // As a local variable, the buffer keeps its length in a register.
        let (mut out, mut formulas, mut scratch) = (std::mem::take(text), false, Vec::new());
        let (prefix, nulls, null) = (self.prefix(), self.nulls, self.null_text());
        for (&element, end) in elements.iter().zip(ends) {
            prefix.append(&mut out);
            if nulls.is_some_and(|nulls| nulls.is_null(element)) {
                if !null.is_empty() {
                    out.extend_from_slice(null);
                }
            } else if !easy(element, &mut out) {
                formulas |= self.general(element, &mut scratch, &mut out);
            }
            *end = out.len() as u64;
        }
        *text = out;
        formulas
    }

    #[inline(never)]
    fn general(&self, element: usize, scratch: &mut Vec<u8>, out: &mut Vec<u8>) -> bool {
        let Some(dialect) = self.dialect else {
            self.speller.json(element, out);
            return false;
        };
        match self.speller.cell(element) {
            Cell::Null => out.extend_from_slice(&dialect.null),
            Cell::Text(text) => return dialect.text(text.as_bytes(), out),
            Cell::Bare(write, row) => {
                let start = out.len();
                write(row, out);
                dialect.tell_from_null(out, start);
            }
            Cell::Word(write, row) | Cell::Nested(write, row) => {
                scratch.clear();
                write(row, scratch);
                dialect.text(scratch, out);
            }
        }
        false
    }
}

/// The elements to spell, the text to append to, and room for each cell's end.
type Work<'a> = (&'a [usize], &'a mut Vec<u8>, &'a mut [u64]);

/// Whether a text surely has no control character, no double quote and none of `others`.
#[expect(clippy::inline_always, reason = "it is the body of an inner loop")]
#[inline(always)]
fn lacks(text: Text<'_>, others: [u8; 2]) -> bool {
    let special = |half: &[u8; 16]| {
        let bytes = u8x16::from_array(*half);
        let is = |byte| bytes.simd_eq(u8x16::splat(byte));
        let control = bytes.min(u8x16::splat(0x1F)).simd_eq(bytes);
        (control | is(b'"') | is(others[0]) | is(others[1])).to_bitmask()
    };
    let Text { mut rest, mut len } = text;
    while let Some((block, later)) = rest.split_first_chunk::<SHORT>() {
        let halves = block.as_chunks().0;
        let plain = (special(&halves[0]) | special(&halves[1]) << 16).trailing_zeros() as usize;
        if plain >= len || plain < SHORT {
            return plain >= len;
        }
        (rest, len) = (later, len - SHORT);
    }
    false
}
