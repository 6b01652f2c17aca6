//! Short texts, handled as blocks of a fixed size.
//!
//! Copying or comparing a few bytes costs a call, and branches on the length that are hard to
//! predict. A block reaches into whatever follows the text in its buffer, and the excess is masked
//! or cut off.

use arrow_buffer::{ArrowNativeType, Buffer, ToByteSlice};
use wide::u8x16;

/// The size of a block.
pub(crate) const SHORT: usize = 32;
/// An Arrow view holds a text up to this long itself.
pub(crate) const INLINE: usize = 12;

pub(crate) type Head = [u8x16; 2];

/// Text or binary: the first `len` bytes of `rest`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Text<'a> {
    pub rest: &'a [u8],
    pub len: usize,
}

#[expect(clippy::inline_always, reason = "these are the bodies of inner loops")]
impl<'a> Text<'a> {
    /// The value at the start of bytes in Parquet's plain encoding.
    #[inline(always)]
    pub(crate) fn decode(encoded: &'a [u8]) -> Option<Self> {
        let (len, rest) = encoded.split_first_chunk()?;
        Some(Self { rest, len: u32::from_le_bytes(*len) as usize })
    }

    /// A value of an array with offsets.
    #[inline(always)]
    pub(crate) fn between<O: ArrowNativeType>(offsets: &[O], data: &'a [u8], at: usize) -> Self {
        let (end, start) = (offsets[at + 1].as_usize(), offsets[at].as_usize());
        Self { rest: &data[start..], len: end - start }
    }

    /// A value of an array of views.
    #[inline(always)]
    pub(crate) fn viewed(views: &'a [u128], buffers: &'a [Buffer], at: usize) -> Self {
        let word = |number: u32| ((views[at] >> (32 * number)) & u128::from(u32::MAX)) as usize;
        let rest = if word(0) <= INLINE {
            &views[at..].to_byte_slice()[4..]
        } else {
            &buffers[word(2)][word(3)..]
        };
        Self { rest, len: word(0) }
    }

    #[inline(always)]
    pub(crate) fn bytes(self) -> &'a [u8] {
        &self.rest[..self.len]
    }

    #[inline(always)]
    pub(crate) fn append(self, out: &mut Vec<u8>) {
        match self.rest.first_chunk::<SHORT>() {
            Some(block) if self.len <= SHORT => {
                let end = out.len() + self.len;
                out.extend_from_slice(block);
                out.truncate(end);
            }
            _ => out.extend_from_slice(self.bytes()),
        }
    }

    /// Appends the value in Parquet's plain encoding: after its length.
    #[inline(always)]
    pub(crate) fn encode(self, out: &mut Vec<u8>) {
        out.extend_from_slice(&u32::try_from(self.len).unwrap_or(u32::MAX).to_le_bytes());
        self.append(out);
    }

    /// The first block, padded with zeros.
    #[inline(always)]
    pub(crate) fn head(self) -> Head {
        const MASKS: [[u8; SHORT]; 2] = [[0xFF; SHORT], [0; SHORT]];
        let Some(block) = self.rest.first_chunk::<SHORT>() else {
            return halves(&padded(self.bytes()));
        };
        let mask = halves(&MASKS.as_flattened()[SHORT - self.len.min(SHORT)..]);
        let block = halves(block);
        [block[0] & mask[0], block[1] & mask[1]]
    }
}

#[inline]
fn halves(block: &[u8]) -> Head {
    let halves = block.as_chunks().0;
    [u8x16::from_array(halves[0]), u8x16::from_array(halves[1])]
}

#[cold]
fn padded(bytes: &[u8]) -> [u8; SHORT] {
    let mut block = [0; SHORT];
    block[..bytes.len()].copy_from_slice(bytes);
    block
}

/// An offset within one chunk, which the limit on records keeps below 2 GiB.
#[inline]
pub(crate) fn offset(len: usize) -> i32 {
    i32::try_from(len).unwrap_or(i32::MAX)
}
