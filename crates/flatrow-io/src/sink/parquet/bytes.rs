//! Text and binary values, from any of Arrow's layouts for them.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, StringArray};
use arrow_schema::DataType;
use foldhash::fast::RandomState;

use super::bounds::Bounds;
use super::column::{Dictionary, Store};
use super::picks::Picks;
use super::slots::{BLOCK, EMPTY, Slots, distinct, short};

#[derive(Default)]
pub(super) struct ByteArrays {
    plain: Vec<u8>,
    entries: Entries,
    /// The input's own dictionary, and the index here of each of its entries that has been used.
    /// With it a value is hashed once for each row group, however often it occurs.
    carried: Option<(StringArray, Vec<u32>)>,
    /// How many of its entries have not been used yet.
    unused: usize,
}

#[derive(Default)]
struct Entries {
    /// Each value after its length, as in the dictionary page.
    encoded: Vec<u8>,
    /// Where each entry's length stands.
    starts: Vec<usize>,
    slots: Slots,
    hasher: RandomState,
}

/// Runs `$body` with `$value` as a function from position to bytes, compiled for each layout.
macro_rules! with_values {
    ($array:ident, $value:ident => $body:expr) => {
        with_values!($array, $value => $body;
            Utf8 => as_string::<i32>, LargeUtf8 => as_string::<i64>, Utf8View => as_string_view::<>,
            Binary => as_binary::<i32>, LargeBinary => as_binary::<i64>, BinaryView => as_binary_view::<>)
    };
    ($array:ident, $value:ident => $body:expr; $($layout:ident => $cast:ident::<$($offset:ty)?>),+) => {
        match $array.data_type() {
            $(DataType::$layout => {
                let array = $array.$cast::<$($offset)?>();
                let $value = |element: usize| -> &[u8] { array.value(element).as_ref() };
                $body
            })+
            _ => {
                let array = $array.as_dictionary::<Int32Type>();
                let (keys, values) = (array.keys().values(), array.values().as_string::<i32>());
                let $value = |element: usize| values.value(keys[element].unsigned_abs() as usize).as_bytes();
                $body
            }
        }
    };
}

#[inline]
fn put(value: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(&u32::try_from(value.len()).unwrap_or(u32::MAX).to_le_bytes());
    out.extend_from_slice(value);
}

/// The value at the start of plainly encoded bytes, and what follows it.
#[inline]
fn split(encoded: &[u8]) -> Option<(&[u8], &[u8])> {
    let (len, rest) = encoded.split_first_chunk()?;
    rest.split_at_checked(u32::from_le_bytes(*len) as usize)
}

/// The bounds of values, each given as the encoded bytes that start with it.
fn bounds<'a>(values: impl Iterator<Item = &'a [u8]>) -> Bounds {
    /// For each length, the bits of 16 bytes that belong to a value that long.
    const MASKS: [u128; 17] = {
        let (mut masks, mut len) = ([u128::MAX; 17], 0);
        while len < 16 {
            masks[len] = !(u128::MAX >> (8 * len));
            len += 1;
        }
        masks
    };
    // The first 16 bytes as a number settle nearly every comparison.
    let keyed = |encoded: &'a [u8]| {
        let value = split(encoded).map_or(&[][..], |(value, _)| value);
        let head = encoded[4..].first_chunk().copied().unwrap_or_else(|| padded(value));
        (u128::from_be_bytes(head) & MASKS[value.len().min(16)], value)
    };
    let mut values = values.peekable();
    let Some(first) = values.peek().map(|encoded| keyed(encoded)) else { return Bounds::default() };
    let (mut min, mut max) = (first, first);
    for encoded in values {
        let value = keyed(encoded);
        if value.0 <= min.0 && value < min {
            min = value;
        } else if value.0 >= max.0 && value > max {
            max = value;
        }
    }
    Bounds::of_bytes(min.1, max.1)
}

#[cold]
fn padded(value: &[u8]) -> [u8; 16] {
    std::array::from_fn(|at| value.get(at).copied().unwrap_or(0))
}

impl Entries {
    fn get(&self, id: usize) -> Option<&[u8]> {
        Some(split(&self.encoded[*self.starts.get(id)?..])?.0)
    }

    /// Appends each value's index.
    fn intern<'a>(&mut self, mut values: impl Iterator<Item = &'a [u8]>, ids: &mut Vec<u32>) {
        let (mut block, mut firsts) = (Vec::with_capacity(BLOCK), Vec::with_capacity(BLOCK));
        loop {
            block.clear();
            block.extend(values.by_ref().take(BLOCK).map(|value| {
                let mut hasher = self.hasher.build_hasher();
                hasher.write(value);
                (value, short(hasher.finish()))
            }));
            if block.is_empty() {
                return;
            }
            self.slots.reserve(self.starts.len() + block.len());
            firsts.clear();
            firsts.extend(block.iter().map(|(_, hash)| self.slots.first(*hash)));
            // Fetching where each candidate starts, and its length, brings it into the cache.
            let lengths = firsts.iter().map(|&id| self.get(id as usize).map_or(0, <[u8]>::len));
            std::hint::black_box(lengths.sum::<usize>());
            for &(value, hash) in &block {
                let Self { encoded, starts, slots, .. } = self;
                let id = slots.find_or_add(hash, |id| {
                    split(&encoded[starts[id]..]).is_some_and(|(entry, _)| same(entry, value))
                });
                if id as usize == starts.len() {
                    starts.push(encoded.len());
                    put(value, encoded);
                }
                ids.push(id);
            }
        }
    }
}

/// Short values are compared by their two ends, which needs no call.
#[inline]
fn same(a: &[u8], b: &[u8]) -> bool {
    fn ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        a.first_chunk::<N>() == b.first_chunk() && a.last_chunk::<N>() == b.last_chunk()
    }
    a.len() == b.len()
        && match a.len() {
            4..8 => ends::<4>(a, b),
            8..=16 => ends::<8>(a, b),
            17..=32 => ends::<16>(a, b),
            _ => a == b,
        }
}

impl Store for ByteArrays {
    fn append(&mut self, array: &dyn Array, picks: &Picks<'_>) {
        let plain = &mut self.plain;
        with_values!(array, value => picks.for_each(|element, rows| (0..rows).for_each(|_| put(value(element), plain))));
    }

    fn plain_bytes(&self) -> usize {
        self.plain.len()
    }

    fn take_plain(&mut self, page: &mut Vec<u8>) -> Bounds {
        let values =
            std::iter::successors(Some(&self.plain[..]), |encoded| Some(split(encoded)?.1));
        let bounds = bounds(values.take_while(|encoded| !encoded.is_empty()));
        page.append(&mut self.plain);
        bounds
    }

    fn dictionary(&mut self) -> Option<&mut dyn Dictionary> {
        Some(self)
    }
}

impl Dictionary for ByteArrays {
    fn intern(&mut self, array: &dyn Array, picks: &Picks<'_>, ids: &mut Vec<u32>) {
        let Some(array) = array.as_dictionary_opt::<Int32Type>() else {
            let elements = picks.ranges.iter().flat_map(Range::clone);
            return with_values!(array, value => self.entries.intern(elements.map(value), ids));
        };
        let values = array.values().as_string::<i32>();
        let is_same = |known: &StringArray| {
            known.offsets().ptr_eq(values.offsets()) && known.values().ptr_eq(values.values())
        };
        self.carried.take_if(|(known, _)| !is_same(known));
        let (_, known) = self.carried.get_or_insert_with(|| {
            self.unused = values.len();
            (values.clone(), vec![EMPTY; values.len()])
        });
        let keys = || picks.ranges.iter().map(|range| &array.keys().values()[range.clone()]);
        if self.unused > 0 {
            // Each key is written down, and kept only if it is new: there is no branch to mispredict.
            let (mut new, mut count) = (vec![0; picks.count.min(self.unused) + 1], 0);
            for key in keys().flatten().map(|key| key.unsigned_abs() as usize) {
                new[count] = key;
                count += usize::from(known[key] == EMPTY);
                known[key] = known[key].min(EMPTY - 1);
            }
            let mut added = Vec::with_capacity(count);
            self.entries
                .intern(new[..count].iter().map(|&key| values.value(key).as_bytes()), &mut added);
            new.iter().zip(added).for_each(|(&key, id)| known[key] = id);
            self.unused -= count;
        }
        for keys in keys() {
            ids.extend(keys.iter().map(|key| known[key.unsigned_abs() as usize]));
        }
    }

    fn reserve(&mut self, entries: usize) {
        let Entries { encoded, starts, slots, .. } = &mut self.entries;
        slots.reserve(entries + BLOCK);
        encoded.reserve(entries * encoded.len().div_ceil(starts.len().max(1)));
        starts.reserve(entries);
    }

    fn bounds(&mut self, ids: &[u32]) -> Bounds {
        let Entries { encoded, starts, .. } = &self.entries;
        bounds(distinct(ids, starts.len()).into_iter().map(|id| &encoded[starts[id as usize]..]))
    }

    fn entries(&self) -> usize {
        self.entries.starts.len()
    }

    fn encoded(&self) -> &[u8] {
        &self.entries.encoded
    }
}
