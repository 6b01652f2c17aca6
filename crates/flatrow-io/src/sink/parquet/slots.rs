//! The hash table of a dictionary, made for looking up many values at once.
//!
//! A dictionary outgrows the cache, and a general table then waits for memory on every value. Here
//! a first pass reads each value's first slot with no branch that depends on it, so the reads
//! overlap, and only the values that it did not settle are probed for.

/// No entry.
pub(super) const EMPTY: u32 = u32::MAX;
/// Values are looked up in blocks of this many.
pub(super) const BLOCK: usize = 256;

pub(super) struct Slots {
    /// Entry numbers, by linear probing. The length is a power of two, and at most 3/8 are used.
    slots: Vec<u32>,
    /// Each entry's hash, so that growing reads no value.
    hashes: Vec<u32>,
}

impl Default for Slots {
    fn default() -> Self {
        Self { slots: vec![EMPTY; 16], hashes: Vec::new() }
    }
}

impl Slots {
    /// Makes room for this many entries in all.
    pub(super) fn reserve(&mut self, entries: usize) {
        if entries * 8 <= self.slots.len() * 3 {
            return;
        }
        self.slots = vec![EMPTY; (entries * 8 / 3 + 1).next_power_of_two()];
        self.hashes.reserve(entries.saturating_sub(self.hashes.len()));
        let mask = self.slots.len() - 1;
        for (id, &hash) in (0..).zip(&self.hashes) {
            let mut at = hash as usize & mask;
            while self.slots[at] != EMPTY {
                at = (at + 1) & mask;
            }
            self.slots[at] = id;
        }
    }

    /// The entry in a hash's first slot, which is the right one more often than not.
    #[inline]
    pub(super) fn first(&self, hash: u32) -> u32 {
        self.slots[hash as usize & (self.slots.len() - 1)]
    }

    /// The entry with this hash that `is_same`. If there is none, the next number is taken for it,
    /// and the caller adds the value. There must be room.
    #[inline]
    pub(super) fn find_or_add(&mut self, hash: u32, is_same: impl Fn(usize) -> bool) -> u32 {
        let mask = self.slots.len() - 1;
        let mut at = hash as usize & mask;
        while self.slots[at] != EMPTY {
            let id = self.slots[at];
            if self.hashes[id as usize] == hash && is_same(id as usize) {
                return id;
            }
            at = (at + 1) & mask;
        }
        self.slots[at] = u32::try_from(self.hashes.len()).unwrap_or(EMPTY);
        self.hashes.push(hash);
        self.slots[at]
    }
}

/// The bits of a hash that the table uses.
#[inline]
pub(super) fn short(hash: u64) -> u32 {
    u32::try_from(hash >> 32).unwrap_or(0)
}

/// The distinct values of `ids`, in order. Marking and then sweeping has no branch to mispredict,
/// and the entries are then read from front to back.
pub(super) fn distinct(ids: &[u32], entries: usize) -> Vec<u32> {
    let mut marks = vec![false; entries];
    for &id in ids {
        marks[id as usize] = true;
    }
    let (mut distinct, mut count) = (vec![0; ids.len().min(entries) + 1], 0);
    for (start, marks) in
        (0..).step_by(64).zip(marks.chunks(64)).filter(|(_, marks)| *marks != [false; 64])
    {
        for (id, &marked) in (start..).zip(marks) {
            distinct[count] = id;
            count += usize::from(marked);
        }
    }
    distinct.truncate(count);
    distinct
}
