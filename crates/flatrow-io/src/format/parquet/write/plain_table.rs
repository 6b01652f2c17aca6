//! A library's hash table in place of ours, to measure ours against.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// The numbers of a dictionary's entries.
#[derive(Default)]
pub(super) struct PlainTable {
    numbers: HashTable<u32>,
    hasher: RandomState,
}

impl PlainTable {
    pub(super) fn reserve<K: Hash>(&mut self, more: usize, entry: impl Fn(u32) -> K) {
        self.numbers.reserve(more, |&id| self.hasher.hash_one(entry(id)));
    }

    /// The number of a value among so many `entries`. A new one gets the next, and the caller adds it.
    #[inline]
    pub(super) fn number<K: Hash + Eq>(
        &mut self,
        value: &K,
        entries: usize,
        entry: impl Fn(u32) -> K,
    ) -> u32 {
        let hash = |id: &u32| self.hasher.hash_one(entry(*id));
        let next = u32::try_from(entries).unwrap_or(u32::MAX);
        // Entries may have been added without a lookup.
        for id in (0..next).skip(self.numbers.len()) {
            self.numbers.insert_unique(hash(&id), id, hash);
        }
        *self
            .numbers
            .entry(self.hasher.hash_one(value), |&id| entry(id) == *value, hash)
            .or_insert(next)
            .get()
    }
}
