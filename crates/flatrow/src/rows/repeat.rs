//! Copies each text as often as it repeats.
//!
//! Lengths and repeats vary, so a loop over either is mispredicted. A short text is instead written
//! as a fixed number of blocks of a fixed size, and the next text overwrites the excess.
#![expect(unsafe_code, reason = "zeroing the output first would write it twice")]

use std::mem::MaybeUninit;

use arrow_array::OffsetSizeTrait;
use arrow_buffer::Buffer;
use arrow_schema::ArrowError;

use super::Runs;
use crate::fast_path::FastPath;

/// The most copies at a time, and the largest block.
const COPIES: usize = 8;
const BLOCK: usize = 64;

/// The offsets and bytes of the rows, given those of the values.
pub(super) fn copied<O: OffsetSizeTrait>(
    offsets: &[O],
    data: &[u8],
    runs: &Runs,
) -> Result<(Vec<O>, Buffer), ArrowError> {
    let size = super::weigh::spanned(offsets, runs);
    O::from_usize(size).ok_or(ArrowError::OffsetOverflowError(size))?;
    let mut bytes = Vec::with_capacity(size + COPIES * BLOCK);
    let mut ends = Vec::with_capacity(runs.rows() + 1 + COPIES);
    ends.push(O::default());
    let room = Room {
        bytes: bytes.spare_capacity_mut(),
        ends: ends.spare_capacity_mut(),
        size: 0,
        rows: 0,
    };
    let (size, rows) = fastest(offsets, data, runs, room);
    // SAFETY: `Room` has written that many of each, from the start of the spare capacity.
    unsafe {
        bytes.set_len(size);
        ends.set_len(1 + rows);
    }
    Ok((ends, Buffer::from_vec(bytes)))
}

fn fastest<O: OffsetSizeTrait>(
    offsets: &[O],
    data: &[u8],
    runs: &Runs,
    room: Room<'_, O>,
) -> (usize, usize) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && FastPath::Avx2Copy.is_on() {
        #[target_feature(enable = "avx2")]
        fn wide<O: OffsetSizeTrait>(
            offsets: &[O],
            data: &[u8],
            runs: &Runs,
            room: Room<'_, O>,
        ) -> (usize, usize) {
            room.fill(offsets, data, runs)
        }
        // SAFETY: the processor has these instructions.
        return unsafe { wide(offsets, data, runs, room) };
    }
    room.fill(offsets, data, runs)
}

/// The first `size` bytes and `rows` ends are written.
struct Room<'a, O> {
    bytes: &'a mut [MaybeUninit<u8>],
    ends: &'a mut [MaybeUninit<O>],
    size: usize,
    rows: usize,
}

#[expect(clippy::inline_always, reason = "the caller chooses the instructions and the constants")]
impl<O: OffsetSizeTrait> Room<'_, O> {
    #[inline(always)]
    fn fill(self, offsets: &[O], data: &[u8], runs: &Runs) -> (usize, usize) {
        if runs.repeats().is_empty() || runs.rows() < 2 * runs.repeats().len() {
            self.fill_by::<2>(offsets, data, runs)
        } else {
            self.fill_by::<COPIES>(offsets, data, runs)
        }
    }

    #[inline(always)]
    fn fill_by<const N: usize>(
        mut self,
        offsets: &[O],
        data: &[u8],
        runs: &Runs,
    ) -> (usize, usize) {
        runs.for_each(
            #[inline(always)]
            |element, mut rows| {
                let (end, start) = element
                    .map_or((0, 0), |at| (offsets[at + 1].as_usize(), offsets[at].as_usize()));
                while rows > N {
                    self.put::<N>(&data[start..], end - start, N);
                    rows -= N;
                }
                self.put::<N>(&data[start..], end - start, rows);
            },
        );
        (self.size, self.rows)
    }

    /// Writes the first `len` bytes of `text`, at most `N` times.
    #[inline(always)]
    fn put<const N: usize>(&mut self, text: &[u8], len: usize, copies: usize) {
        let end = |copy: usize| O::usize_as(self.size.wrapping_add((copy + 1).wrapping_mul(len)));
        self.ends[self.rows..][..N].write_copy_of_slice(&std::array::from_fn::<_, N, _>(end));
        let room = &mut self.bytes[self.size..];
        match text.first_chunk::<BLOCK>() {
            Some(block) if len <= BLOCK / 2 => burst::<N>(&block[..BLOCK / 2], len, room),
            Some(block) if len <= BLOCK => burst::<N>(block, len, room),
            _ => (0..copies).for_each(|copy| {
                room[copy * len..][..len].write_copy_of_slice(&text[..len]);
            }),
        }
        (self.size, self.rows) = (self.size + copies * len, self.rows + copies);
    }
}

/// Writes `block` `N` times, each `len` bytes after the last.
#[expect(clippy::inline_always, reason = "the block's length must be a constant here")]
#[inline(always)]
fn burst<const N: usize>(block: &[u8], len: usize, room: &mut [MaybeUninit<u8>]) {
    assert!(len <= block.len());
    let room = &mut room[..N * block.len()];
    for copy in 0..N {
        room[copy * len..][..block.len()].write_copy_of_slice(block);
    }
}
