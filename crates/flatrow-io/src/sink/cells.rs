//! The common kinds of column, read without a call for each value.
//!
//! Most text is short and needs no quoting. It is checked and copied as one block of fixed size,
//! which reaches into whatever follows it in its buffer, and the excess is cut off.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type};
use arrow_buffer::{ArrowNativeType, Buffer, NullBuffer, ToByteSlice};
use arrow_schema::DataType;
use flatrow::internal::{write_f64, write_i64};
use wide::u8x16;

const BLOCK: usize = 32;
/// A view holds a text up to this long itself.
const INLINE: usize = 12;

/// What makes a text need more than a copy.
#[derive(Clone, Copy)]
pub(super) struct Plain {
    /// Besides control characters and the double quote.
    pub special: [u8; 2],
    /// Whether it goes in double quotes, as in JSON. If not, its first byte matters too.
    pub quoted: bool,
}

pub(super) struct Cells<'a> {
    nulls: Option<&'a NullBuffer>,
    values: Values<'a>,
}

enum Values<'a> {
    Integers(&'a [i64]),
    Floats(&'a [f64]),
    Offsets(&'a [i32], &'a [u8]),
    Keys(&'a [i32], &'a [i32], &'a [u8]),
    Views(&'a [u128], &'a [Buffer]),
    Other,
}

impl<'a> Cells<'a> {
    pub(super) fn new(array: &'a dyn Array) -> Self {
        let values = match array.data_type() {
            DataType::Int64 => Values::Integers(array.as_primitive::<Int64Type>().values()),
            DataType::Float64 => Values::Floats(array.as_primitive::<Float64Type>().values()),
            DataType::Utf8 => Values::Offsets(
                array.as_string::<i32>().value_offsets(),
                array.as_string::<i32>().value_data(),
            ),
            DataType::Utf8View if cfg!(target_endian = "little") => {
                Values::Views(array.as_string_view().views(), array.as_string_view().data_buffers())
            }
            _ => array
                .as_dictionary_opt::<Int32Type>()
                .and_then(|array| Some((array.keys(), array.values().as_string_opt::<i32>()?)))
                .filter(|(_, texts)| texts.null_count() == 0)
                .map_or(Values::Other, |(keys, texts)| {
                    Values::Keys(keys.values(), texts.value_offsets(), texts.value_data())
                }),
        };
        Self { nulls: array.nulls().filter(|nulls| nulls.null_count() > 0), values }
    }

    #[inline]
    pub(super) fn is_null(&self, row: usize) -> bool {
        self.nulls.is_some_and(|nulls| nulls.is_null(row))
    }

    /// Appends a value that is not null, if it is one of the easy ones.
    #[expect(clippy::inline_always, reason = "it is the body of the sink's inner loop")]
    #[inline(always)]
    pub(super) fn write(&self, row: usize, plain: Plain, out: &mut Vec<u8>) -> bool {
        let between = |offsets: &[i32], data: &'a [u8], at: usize| {
            (&data[offsets[at].as_usize()..], (offsets[at + 1] - offsets[at]).as_usize())
        };
        let (text, len) = match self.values {
            Values::Integers(values) => {
                write_i64(values[row], out);
                return true;
            }
            Values::Floats(values) => {
                write_f64(values[row], out);
                return true;
            }
            Values::Offsets(offsets, data) => between(offsets, data, row),
            Values::Keys(keys, offsets, data) => between(offsets, data, keys[row].as_usize()),
            Values::Views(views, buffers) => {
                let word =
                    |number: u32| ((views[row] >> (32 * number)) & u128::from(u32::MAX)) as usize;
                let text = if word(0) <= INLINE {
                    &views[row..].to_byte_slice()[4..]
                } else {
                    &buffers[word(2)][word(3)..]
                };
                (text, word(0))
            }
            Values::Other => return false,
        };
        let Some(block) = text.first_chunk::<BLOCK>().filter(|_| len <= BLOCK) else {
            return false;
        };
        let special = |half: &[u8; 16]| {
            let bytes = u8x16::from_array(*half);
            let is = |byte| bytes.simd_eq(u8x16::splat(byte));
            (bytes.min(u8x16::splat(0x1F)).simd_eq(bytes)
                | is(b'"')
                | is(plain.special[0])
                | is(plain.special[1]))
            .to_bitmask()
        };
        let halves = block.as_chunks().0;
        let first_special =
            (special(&halves[0]) | special(&halves[1]) << 16).trailing_zeros() as usize;
        if first_special < len
            || (!plain.quoted && (len == 0 || matches!(block[0], b' ' | b'=' | b'+' | b'-' | b'@')))
        {
            return false;
        }
        if plain.quoted {
            out.push(b'"');
        }
        let end = out.len() + len;
        out.extend_from_slice(block);
        out.truncate(end);
        if plain.quoted {
            out.push(b'"');
        }
        true
    }
}
