//! Decodes Parquet's hybrid of run lengths and bit packing, for levels and dictionary keys.

use bytes::Bytes;

/// A group of eight is unpacked from a window of this many bytes, which starts with it.
const WINDOW: usize = 40;

#[derive(Default)]
pub(crate) struct Hybrid<T> {
    data: Bytes,
    at: usize,
    width: usize,
    /// How many values the current run has left, and the one that it repeats unless it is packed.
    left: usize,
    repeated: Option<T>,
    /// Values that are decoded already.
    ahead: Vec<T>,
}

pub(crate) trait Packed: Copy + Default + TryFrom<u32> {
    /// Fills `groups` from `data`, which has a whole window for each.
    fn unpack(data: &[u8], width: usize, groups: &mut [[Self; 8]]);
}

impl<T: Packed> Hybrid<T> {
    pub(crate) fn new(data: Bytes, width: usize) -> Option<Self> {
        (width <= 8 * size_of::<T>()).then(|| Self { data, width, ..Self::default() })
    }

    /// Levels that are at `most` some number.
    pub(crate) fn levels(data: Bytes, most: u8) -> Option<Self> {
        Self::new(data, (8 - most.leading_zeros()) as usize)
    }

    /// Single bits, without the header of a run.
    pub(crate) fn bits(data: Bytes) -> Self {
        Self { left: 8 * data.len(), data, width: 1, ..Self::default() }
    }

    /// Appends the next `count` values.
    pub(crate) fn read(&mut self, count: usize, out: &mut Vec<T>) -> Option<()> {
        let end = out.len() + count;
        out.extend(self.ahead.drain(..count.min(self.ahead.len())));
        let mut filled = out.len();
        out.resize(end + 8, T::default());
        while filled < end {
            if self.left == 0 {
                self.start_run()?;
            }
            let mut taken = self.left.min(end - filled);
            if let Some(value) = self.repeated {
                out[filled..filled + taken].fill(value);
            } else {
                taken = taken.next_multiple_of(8);
                self.unpack(out[filled..filled + taken].as_chunks_mut().0);
                taken = taken.min(self.left);
            }
            self.left -= taken;
            filled += taken;
        }
        out.truncate(filled);
        self.unread(end, out);
        Some(())
    }

    /// Takes back the values that `out` has after its first `len`.
    pub(crate) fn unread(&mut self, len: usize, out: &mut Vec<T>) {
        self.ahead.splice(0..0, out.drain(len..));
    }

    #[inline]
    fn start_run(&mut self) -> Option<()> {
        let mut header = 0;
        for shift in [0, 7, 14, 21, 28] {
            let byte = *self.data.get(self.at)?;
            self.at += 1;
            header |= usize::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                break;
            }
        }
        let rest = &self.data[self.at..];
        if header & 1 == 0 {
            let bytes = rest.get(..self.width.div_ceil(8))?;
            let value = bytes.iter().rfold(0, |value, &byte| value << 8 | u32::from(byte));
            (self.left, self.repeated) = (header >> 1, Some(value.try_into().ok()?));
            self.at += bytes.len();
        } else if (header >> 1).checked_mul(self.width)? <= rest.len() {
            (self.left, self.repeated) = ((header >> 1).checked_mul(8)?, None);
        } else {
            // Some writers leave out the padding of the last group.
            (self.left, self.repeated) = (8 * rest.len() / self.width, None);
        }
        Some(())
    }

    #[inline]
    fn unpack(&mut self, groups: &mut [[T; 8]]) {
        let (rest, len) = (&self.data[self.at..], groups.len() * self.width);
        if rest.len() >= len + WINDOW {
            T::unpack(rest, self.width, groups);
        } else {
            T::unpack(&[rest, &[0; 2 * WINDOW]].concat(), self.width, groups);
        }
        self.at += len.min(rest.len());
    }
}

#[inline]
fn word(bytes: &[u8]) -> u64 {
    bytes.first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

impl Packed for u8 {
    #[inline]
    fn unpack(data: &[u8], width: usize, groups: &mut [[u8; 8]]) {
        let low = |values: usize| (1_u64 << (values * width)) - 1;
        let masks = [low(4), low(2) * 0x1_0000_0001, low(1) * 0x1_0001_0001_0001];
        for (number, group) in groups.iter_mut().enumerate() {
            // Each step moves the upper half of every part to a lane of its own.
            let mut bits = word(&data[number * width..]);
            for (mask, values) in masks.into_iter().zip([4, 2, 1]) {
                bits = bits & mask | (bits >> (values * width) & mask) << (8 * values);
            }
            *group = bits.to_le_bytes();
        }
    }
}

impl Packed for u32 {
    fn unpack(data: &[u8], width: usize, groups: &mut [[u32; 8]]) {
        #[expect(clippy::cast_possible_truncation, reason = "the mask has at most 32 bits")]
        fn of<const WIDTH: usize>(data: &[u8], groups: &mut [[u32; 8]]) {
            for (number, group) in groups.iter_mut().enumerate() {
                let window = &data[number * WIDTH..][..WINDOW];
                for (position, value) in group.iter_mut().enumerate() {
                    let bit = position * WIDTH;
                    *value = (word(&window[bit / 8..]) >> (bit % 8) & ((1 << WIDTH) - 1)) as u32;
                }
            }
        }
        macro_rules! widths {
            ($($width:literal)+) => {
                match width {
                    $($width => of::<$width>(data, groups),)+
                    _ => groups.fill([0; 8]),
                }
            };
        }
        widths!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32);
    }
}
