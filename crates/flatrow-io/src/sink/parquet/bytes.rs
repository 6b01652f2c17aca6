//! Text and binary values, from any of Arrow's layouts for them.

use std::hash::{BuildHasher, Hasher};

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, StringArray};
use arrow_schema::DataType;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::bounds::Bounds;
use super::column::{Dictionary, Store};
use super::picks::Picks;

const UNKNOWN: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct ByteArrays {
    plain: Vec<u8>,
    entries: Entries,
    /// The input's own dictionary, and the index here of each of its entries that has been used.
    /// With it a value is hashed once for each row group, however often it occurs.
    carried: Option<(StringArray, Vec<u32>)>,
    /// For each entry, the last page whose bounds it was compared with.
    visited: Vec<u32>,
    page: u32,
}

#[derive(Default)]
struct Entries {
    /// Each value after its length, as in the dictionary page.
    encoded: Vec<u8>,
    /// Where each entry's length stands.
    starts: Vec<usize>,
    /// Half of each hash is kept, so that growing reads no value.
    ids: HashTable<(u32, u32)>,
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
    // The first 16 bytes as a number settle nearly every comparison.
    let keyed = |encoded: &'a [u8]| {
        let value = split(encoded).map_or(&[][..], |(value, _)| value);
        let head = encoded[4..]
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|at| value.get(at).copied().unwrap_or(0)));
        let beyond =
            u128::MAX.checked_shr(8 * u32::from(value.len().min(16).to_le_bytes()[0])).unwrap_or(0);
        (u128::from_be_bytes(head) & !beyond, value)
    };
    let mut values = values.map(keyed);
    let Some(first) = values.next() else { return Bounds::default() };
    let (mut min, mut max) = (first, first);
    for value in values {
        if value.0 <= min.0 && value < min {
            min = value;
        } else if value.0 >= max.0 && value > max {
            max = value;
        }
    }
    Bounds::of_bytes(min.1, max.1)
}

impl Entries {
    #[inline]
    fn intern(&mut self, value: &[u8]) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(value);
        let hash = u32::try_from(hasher.finish() >> 32).unwrap_or(0);
        let is_same = |&(known, id): &(u32, u32)| {
            known == hash
                && split(&self.encoded[self.starts[id as usize]..])
                    .is_some_and(|(entry, _)| entry == value)
        };
        if let Some(&(_, id)) = self.ids.find(spread(hash), is_same) {
            return id;
        }
        let id = u32::try_from(self.starts.len()).unwrap_or(UNKNOWN);
        self.starts.push(self.encoded.len());
        put(value, &mut self.encoded);
        self.ids.insert_unique(spread(hash), (hash, id), |(hash, _)| spread(*hash));
        id
    }
}

/// The table uses both ends of a hash.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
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
        let entries = &mut self.entries;
        entries.ids.reserve(picks.count.min(1024), |(hash, _)| spread(*hash));
        let Some(array) = array.as_dictionary_opt::<Int32Type>() else {
            return with_values!(array, value => for range in picks.ranges.iter() {
                ids.extend(range.clone().map(|element| entries.intern(value(element))));
            });
        };
        let values = array.values().as_string::<i32>();
        let is_same = |known: &StringArray| {
            known.offsets().ptr_eq(values.offsets()) && known.values().ptr_eq(values.values())
        };
        self.carried.take_if(|(known, _)| !is_same(known));
        let (_, known) =
            self.carried.get_or_insert_with(|| (values.clone(), vec![UNKNOWN; values.len()]));
        for range in picks.ranges.iter() {
            ids.extend(array.keys().values()[range.clone()].iter().map(|key| {
                let key = key.unsigned_abs() as usize;
                if known[key] == UNKNOWN {
                    known[key] = entries.intern(values.value(key).as_bytes());
                }
                known[key]
            }));
        }
    }

    fn bounds(&mut self, ids: &[u32]) -> Bounds {
        let Entries { encoded, starts, .. } = &self.entries;
        self.page += 1;
        self.visited.resize(starts.len(), 0);
        // Each id is written down, and kept only if it is new: there is no branch to mispredict.
        let (mut distinct, mut count) = (vec![0; ids.len().min(starts.len()) + 1], 0);
        for &id in ids {
            distinct[count] = id;
            count += usize::from(
                std::mem::replace(&mut self.visited[id as usize], self.page) != self.page,
            );
        }
        bounds(distinct[..count].iter().map(|&id| &encoded[starts[id as usize]..]))
    }

    fn entries(&self) -> usize {
        self.entries.starts.len()
    }

    fn encoded(&self) -> &[u8] {
        &self.entries.encoded
    }
}
