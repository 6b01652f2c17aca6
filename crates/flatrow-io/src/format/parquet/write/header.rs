//! The header of a page, in Thrift's compact form. The parquet crate writes one only together with
//! a copy of the page.

use parquet::basic::Encoding;
use parquet::errors::Result;

use super::chunk::narrow;
use super::hybrid::varint;

/// What a page holds.
#[derive(Clone, Copy)]
pub(crate) enum Content {
    Dictionary {
        entries: usize,
    },
    /// Levels as runs, and values that are plain or else indices.
    Data {
        entries: usize,
        encoding: Encoding,
    },
}

/// The header of a page with these sizes before and after compression.
pub(crate) fn header(content: Content, uncompressed: usize, compressed: usize) -> Result<Vec<u8>> {
    // Each field's byte has the step from the last field's number, and then its type.
    const NEXT_INTEGER: u8 = 0x15;
    const NEXT_FALSE: u8 = 0x12;
    const STRUCT: u8 = 0x0C;
    const STOP: u8 = 0;
    const PLAIN: usize = 0;
    const RLE: usize = 3;
    const RLE_DICTIONARY: usize = 8;
    let mut out = Vec::with_capacity(32);
    let integers = |values: &[usize], out: &mut Vec<u8>| {
        values.iter().try_for_each(|&value| {
            out.push(NEXT_INTEGER);
            narrow::<i32>(value).map(|_| varint(value << 1, out))
        })
    };
    match content {
        Content::Dictionary { entries } => {
            integers(&[2, uncompressed, compressed], &mut out)?;
            out.push(4 << 4 | STRUCT);
            integers(&[entries, PLAIN], &mut out)?;
            out.push(NEXT_FALSE);
        }
        Content::Data { entries, encoding } => {
            integers(&[0, uncompressed, compressed], &mut out)?;
            out.push(2 << 4 | STRUCT);
            let encoding = if encoding == Encoding::PLAIN { PLAIN } else { RLE_DICTIONARY };
            integers(&[entries, encoding, RLE, RLE], &mut out)?;
        }
    }
    out.extend_from_slice(&[STOP; 2]);
    Ok(out)
}
