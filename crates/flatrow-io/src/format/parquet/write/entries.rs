//! The distinct values of a column chunk, numbered in the order that they came.
//!
//! Interning `b, a, b, c` into an empty dictionary gives the numbers `0, 1, 0, 2`. [`Words`] then
//! holds `[b, a, c]`. [`Texts`] holds them as the dictionary page will, each after its length of four
//! bytes, with where each starts:
//!
//! ```text
//! encoded   1 0 0 0 b   1 0 0 0 a   1 0 0 0 c
//! starts    0           5           10
//! ```
//!
//! Values are looked up a block at a time, so that the waits for memory overlap. First all are
//! hashed, which starts to fetch their buckets. Then each takes the likely number in its bucket, by
//! some bits of its hash alone, and is compared with that entry. Only after a miss, as for the first
//! `b`, the `a` and the `c`, is the table searched in full, and the value added if it is new.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;

use super::hash_table::{BLOCK, HashTable, Hashed, prefetch};
use crate::base::short_text::{Head, SHORT, Text};

/// A value of four or eight bytes.
pub(crate) trait Word: Copy {
    /// Equal exactly when the values are identical.
    fn bits(self) -> u64;
}

#[derive(Default)]
pub(super) struct Words<T> {
    pub values: Vec<T>,
    table: HashTable,
    hasher: RandomState,
    #[cfg(feature = "switches")]
    plain: super::plain_table::PlainTable,
}

impl<T: Word> Words<T> {
    /// Makes room to look up and add this many values.
    pub(super) fn prepare(&mut self, more: usize) {
        #[cfg(feature = "switches")]
        if !flatrow::internal::FastPath::HashTable.is_on() {
            return self.plain.reserve(more, |id| self.values[id as usize].bits());
        }
        let hash = |id: usize| self.hasher.hash_one(self.values[id].bits());
        self.table.prepare(self.values.len(), more, hash);
        self.values.reserve(more);
    }

    /// Appends each value's number.
    pub(super) fn intern(&mut self, picked: &[T], ids: &mut Vec<u32>) {
        #[cfg(feature = "switches")]
        if !flatrow::internal::FastPath::HashTable.is_on() {
            return ids.extend(picked.iter().map(|value| {
                let id = self
                    .plain
                    .number(&value.bits(), self.values.len(), |id| self.values[id as usize].bits());
                self.values.extend((id as usize == self.values.len()).then_some(*value));
                id
            }));
        }
        let (start, mut places) = (ids.len(), [Hashed::default(); BLOCK]);
        ids.resize(start + picked.len(), 0);
        for (block, ids) in picked.chunks(BLOCK).zip(ids[start..].chunks_mut(BLOCK)) {
            self.prepare(block.len());
            let (mut values, mut probe) = (std::mem::take(&mut self.values), self.table.probe());
            for (place, value) in places.iter_mut().zip(block) {
                *place = probe.place(self.hasher.hash_one(value.bits()));
            }
            for ((id, &place), value) in ids.iter_mut().zip(&places).zip(block) {
                *id = probe.likely(place);
                if values.get(*id as usize).is_none_or(|entry| entry.bits() != value.bits()) {
                    let is_same = |id: usize| values[id].bits() == value.bits();
                    *id = probe.find_or_add(place, values.len(), is_same);
                    if *id as usize == values.len() {
                        values.push(*value);
                    }
                }
            }
            (self.table.known, self.values) = (values.len(), values);
        }
    }
}

/// Whether an entry is the value with this head.
#[expect(clippy::inline_always, reason = "it is the body of an inner loop")]
#[inline(always)]
fn is(entry: Text<'_>, value: Text<'_>, head: &Head) -> bool {
    if entry.len != value.len || entry.len > SHORT {
        return entry.bytes() == value.bytes();
    }
    let own = entry.head();
    (own[0].simd_eq(head[0]) & own[1].simd_eq(head[1])).all()
}

#[expect(clippy::inline_always, reason = "it is the body of an inner loop")]
#[inline(always)]
fn hash(text: Text<'_>, head: &Head, state: &RandomState) -> u64 {
    let mut hasher = state.build_hasher();
    if text.len > SHORT {
        hasher.write(text.bytes());
    } else {
        hasher.write_u128(u128::from_le_bytes(head[0].to_array()));
        hasher.write_u128(u128::from_le_bytes(head[1].to_array()));
    }
    // Values that differ only in trailing zeros would collide without it.
    hasher.finish().wrapping_add(text.len as u64 * 0x9E37_79B9)
}

#[derive(Default)]
pub(super) struct Texts {
    /// Each value after its length, as in the dictionary page. A row group ends long before 4 GiB.
    pub encoded: Vec<u8>,
    /// Where each entry's length stands.
    pub starts: Vec<u32>,
    table: HashTable,
    hasher: RandomState,
    #[cfg(feature = "switches")]
    plain: super::plain_table::PlainTable,
}

#[inline]
fn entry(encoded: &[u8], start: u32) -> Text<'_> {
    Text::decode(&encoded[start as usize..]).unwrap_or_default()
}

impl Texts {
    pub(super) fn get(&self, id: u32) -> Text<'_> {
        entry(&self.encoded, self.starts[id as usize])
    }

    /// Makes room to look up this many values.
    pub(super) fn prepare(&mut self, more: usize) {
        #[cfg(feature = "switches")]
        if !flatrow::internal::FastPath::HashTable.is_on() {
            return self
                .plain
                .reserve(more, |id| entry(&self.encoded, self.starts[id as usize]).bytes());
        }
        self.table.prepare(self.starts.len(), more, |id| {
            let text = entry(&self.encoded, self.starts[id]);
            hash(text, &text.head(), &self.hasher)
        });
    }

    /// Makes room for about this many more entries, each as long as those so far.
    pub(super) fn reserve(&mut self, more: usize) {
        self.encoded.reserve(more * self.encoded.len().div_ceil(self.starts.len().max(1)));
        self.starts.reserve(more);
    }

    /// Adds an entry without a lookup.
    #[inline]
    pub(super) fn push(&mut self, text: Text<'_>) {
        self.starts.push(u32::try_from(self.encoded.len()).unwrap_or(u32::MAX));
        text.encode(&mut self.encoded);
    }

    /// Appends the number of the `text` at each of these positions.
    pub(super) fn intern<'a>(
        &mut self,
        positions: &[usize],
        text: impl Fn(usize) -> Text<'a>,
        ids: &mut Vec<u32>,
    ) {
        #[cfg(feature = "switches")]
        if !flatrow::internal::FastPath::HashTable.is_on() {
            return ids.extend(positions.iter().map(|&position| {
                let known = |id: u32| entry(&self.encoded, self.starts[id as usize]).bytes();
                let id = self.plain.number(&text(position).bytes(), self.starts.len(), known);
                if id as usize == self.starts.len() {
                    self.push(text(position));
                }
                id
            }));
        }
        let start = ids.len();
        ids.resize(start + positions.len(), 0);
        let mut places = [Hashed::default(); BLOCK];
        let mut values = [(Text::default(), Head::default()); BLOCK];
        let mut mostly_new = false;
        for (positions, ids) in positions.chunks(BLOCK).zip(ids[start..].chunks_mut(BLOCK)) {
            let before = self.starts.len();
            self.prepare(ids.len());
            let (mut probe, hasher) = (self.table.probe(), self.hasher.clone());
            for ((value, place), &position) in values.iter_mut().zip(&mut places).zip(positions) {
                let text = text(position);
                let head = text.head();
                (*value, *place) = ((text, head), probe.place(hash(text, &head, &hasher)));
            }
            let (encoded, starts) = (&mut self.encoded, &mut self.starts);
            let mut end = encoded.len();
            // The last entry can then be read as a block too.
            encoded.extend_from_slice(&[0; SHORT]);
            let mut unsettled = [0_u8; BLOCK];
            unsettled.iter_mut().zip(0..).for_each(|(position, at)| *position = at);
            let mut count = ids.len();
            if !mostly_new && before > 0 {
                let (encoded, starts, mut candidates) = (&encoded[..], &starts[..], [0; BLOCK]);
                for ((id, start), &place) in ids.iter_mut().zip(&mut candidates).zip(&places) {
                    *id = probe.likely(place);
                    *start = starts[*id as usize];
                    prefetch(encoded, *start as usize);
                    prefetch(encoded, *start as usize + SHORT);
                }
                count = 0;
                for (at, (&start, (value, head))) in
                    (0..).zip(candidates.iter().zip(&values).take(ids.len()))
                {
                    if !is(entry(encoded, start), *value, head) {
                        unsettled[count] = at;
                        count += 1;
                    }
                }
            }
            for at in unsettled[..count].iter().map(|&at| usize::from(at)) {
                let (value, head) = &values[at];
                let is_same = |id: usize| is(entry(encoded, starts[id]), *value, head);
                ids[at] = probe.find_or_add(places[at], starts.len(), is_same);
                if ids[at] as usize == starts.len() {
                    starts.push(u32::try_from(end).unwrap_or(u32::MAX));
                    encoded.truncate(end);
                    value.encode(encoded);
                    end = encoded.len();
                }
            }
            encoded.truncate(end);
            mostly_new = starts.len() - before > BLOCK / 2;
            self.table.known = starts.len();
        }
    }
}
