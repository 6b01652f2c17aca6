//! The hash table of a dictionary, made for looking up many values at once.
//!
//! A dictionary outgrows the cache, and a general table then waits for memory on every value. Here
//! a block of values is hashed first, and their buckets are fetched meanwhile. A bucket is compared
//! as a whole, so a lookup has no branch that is hard to predict.

use wide::i32x8;

/// Values are looked up in blocks of this many.
pub(super) const BLOCK: usize = 128;
/// The entries for each bucket that a new table is sized for, and that make it grow.
const ROOMY: usize = 4;
const CROWDED: usize = 6;
const USED: u32 = 1 << 31;

pub(super) struct HashTable {
    /// Filled from the front. A full bucket spills into the next.
    buckets: Vec<Bucket>,
    /// The bits of a slot that hold an entry's number. The others are `USED` and part of its hash.
    numbers: u32,
    /// The entries before this one are in the table.
    pub known: usize,
}

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Bucket([i32; 8]);

impl Default for HashTable {
    fn default() -> Self {
        Self::sized(0)
    }
}

impl HashTable {
    fn sized(entries: usize) -> Self {
        let buckets = entries / ROOMY + 1;
        let numbers = u32::try_from((8 * buckets).next_power_of_two() - 1).unwrap_or(u32::MAX);
        Self { buckets: vec![Bucket::default(); buckets], numbers: numbers & !USED, known: 0 }
    }

    /// Makes room for `more` entries after the `present` ones, and takes in those that were added
    /// without a lookup.
    #[inline]
    pub(super) fn prepare(&mut self, present: usize, more: usize, hash: impl Fn(usize) -> u64) {
        if present + more > CROWDED * self.buckets.len() {
            *self = Self::sized((present + more).max(2 * CROWDED * self.buckets.len()));
        }
        let mut places = [Hashed::default(); BLOCK];
        for start in (self.known..present).step_by(BLOCK) {
            let (mut probe, block) = (self.probe(), start..present.min(start + BLOCK));
            for (place, number) in places.iter_mut().zip(block.clone()) {
                *place = probe.place(hash(number));
            }
            for (&place, number) in places.iter().zip(block) {
                probe.find_or_add(place, number, |_| false);
            }
        }
        self.known = present;
    }

    pub(super) fn probe(&mut self) -> Probe<'_> {
        Probe { buckets: &mut self.buckets, numbers: self.numbers }
    }
}

/// The table while its size stays, in a form that the compiler keeps in registers.
pub(super) struct Probe<'a> {
    buckets: &'a mut [Bucket],
    numbers: u32,
}

#[expect(clippy::inline_always, reason = "these are the bodies of the encoders' inner loops")]
impl Probe<'_> {
    /// Where to look for a hash. It starts to fetch the bucket.
    #[expect(clippy::cast_possible_truncation, reason = "each half of the hash has its use")]
    #[inline(always)]
    pub(super) fn place(&self, hash: u64) -> Hashed {
        let bucket = (((hash >> 32) * self.buckets.len() as u64) >> 32) as u32;
        prefetch(self.buckets, bucket as usize);
        Hashed { bucket, tag: (hash as u32 | USED) & !self.numbers }
    }

    /// One bit for each slot of the bucket that has this tag.
    #[inline(always)]
    fn matches(&self, bucket: &Bucket, tag: u32) -> u32 {
        let tags = i32x8::from(bucket.0) & i32x8::splat((!self.numbers).cast_signed());
        tags.simd_eq(i32x8::splat(tag.cast_signed())).to_bitmask()
    }

    #[inline(always)]
    fn number(&self, bucket: &Bucket, matches: u32) -> u32 {
        bucket.0[(matches | 0x80).trailing_zeros() as usize].cast_unsigned() & self.numbers
    }

    /// The entry at a place, most likely. If there is none, it is 0 or another entry.
    #[inline(always)]
    pub(super) fn likely(&self, place: Hashed) -> u32 {
        let bucket = &self.buckets[place.bucket as usize];
        self.number(bucket, self.matches(bucket, place.tag))
    }

    /// The entry at a place that `is_same`. If there is none, it gets the number `next`, and the
    /// caller adds the value. There must be room.
    #[inline(always)]
    pub(super) fn find_or_add(
        &mut self,
        place: Hashed,
        next: usize,
        is_same: impl Fn(usize) -> bool,
    ) -> u32 {
        let mut at = place.bucket as usize;
        loop {
            let bucket = &self.buckets[at];
            let mut matches = self.matches(bucket, place.tag);
            while matches != 0 {
                let number = self.number(bucket, matches);
                if is_same(number as usize) {
                    return number;
                }
                matches &= matches - 1;
            }
            let used = i32x8::from(bucket.0).to_bitmask().trailing_ones() as usize;
            if let Some(slot) = self.buckets[at].0.get_mut(used) {
                let next = u32::try_from(next).unwrap_or(0);
                *slot = (place.tag | next).cast_signed();
                return next;
            }
            at = if at + 1 == self.buckets.len() { 0 } else { at + 1 };
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Hashed {
    bucket: u32,
    tag: u32,
}

/// Starts to bring an item into the cache, without waiting for it.
#[cfg_attr(target_arch = "x86_64", expect(unsafe_code, reason = "a plain read would wait"))]
#[inline]
pub(super) fn prefetch<T: Copy>(items: &[T], at: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it is a hint that no address can fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(items.as_ptr().wrapping_add(at).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    std::hint::black_box(items.get(at).copied());
}
