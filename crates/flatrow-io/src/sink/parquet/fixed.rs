//! Values of four or eight bytes: integers, floats, dates, times and short decimals.

use std::hash::BuildHasher;

use arrow_array::cast::AsArray;
use arrow_array::types as t;
use arrow_array::{Array, ArrowPrimitiveType};
use arrow_buffer::{ArrowNativeType, ScalarBuffer, ToByteSlice};
use arrow_schema::{DataType, TimeUnit};
use foldhash::fast::RandomState;
use parquet::basic::Type;

use super::bounds::{Bounds, Value};
use super::column::{Dictionary, Store};
use super::picks::Picks;
use super::slots::{BLOCK, Slots, short};

/// Appends the picked elements, once each, as they are stored.
type Read<T> = fn(&dyn Array, &Picks<'_>, &mut Vec<T>);

/// The store for a type, if Parquet keeps it as such a value. It is little-endian, as they are here.
#[expect(clippy::cast_possible_truncation, reason = "the precision decided the physical type")]
pub(super) fn store(data_type: &DataType, physical: Type) -> Option<Box<dyn Store>> {
    use DataType as T;
    fn with<N: Native>(read: Read<N>) -> Box<dyn Store> {
        let (plain, picked, entries) = (Vec::new(), Vec::new(), Vec::new());
        Box::new(Fixed {
            read,
            plain,
            picked,
            entries,
            slots: Slots::default(),
            hasher: RandomState::default(),
        })
    }
    if cfg!(target_endian = "big") {
        return None;
    }
    Some(match (data_type, physical) {
        (T::Int8, _) => {
            with(|array, picks, out| convert::<t::Int8Type, _>(array, picks, out, i32::from))
        }
        (T::Int16, _) => {
            with(|array, picks, out| convert::<t::Int16Type, _>(array, picks, out, i32::from))
        }
        (T::UInt8, _) => {
            with(|array, picks, out| convert::<t::UInt8Type, _>(array, picks, out, u32::from))
        }
        (T::UInt16, _) => {
            with(|array, picks, out| convert::<t::UInt16Type, _>(array, picks, out, u32::from))
        }
        (
            T::Int32 | T::Date32 | T::Time32(TimeUnit::Millisecond) | T::Decimal32(..),
            Type::INT32,
        ) => with(same::<i32>),
        (
            T::Int64 | T::Timestamp(..) | T::Time64(_) | T::Duration(_) | T::Decimal64(..),
            Type::INT64,
        ) => with(same::<i64>),
        (T::UInt32, _) => with(same::<u32>),
        (T::UInt64, _) => with(same::<u64>),
        (T::Float32, _) => with(same::<f32>),
        (T::Float64, _) => with(same::<f64>),
        (T::Decimal128(..), Type::INT32) => with(|array, picks, out| {
            convert::<t::Decimal128Type, _>(array, picks, out, |value| value as i32);
        }),
        (T::Decimal128(..), Type::INT64) => with(|array, picks, out| {
            convert::<t::Decimal128Type, _>(array, picks, out, |value| value as i64);
        }),
        _ => return None,
    })
}

fn same<T: Native>(array: &dyn Array, picks: &Picks<'_>, out: &mut Vec<T>) {
    let data = array.to_data();
    let values = ScalarBuffer::<T>::new(data.buffers()[0].clone(), data.offset(), data.len());
    picks.ranges.iter().for_each(|range| out.extend_from_slice(&values[range.clone()]));
}

fn convert<A: ArrowPrimitiveType, T>(
    array: &dyn Array,
    picks: &Picks<'_>,
    out: &mut Vec<T>,
    to: impl Fn(A::Native) -> T,
) {
    let values = array.as_primitive::<A>().values();
    picks
        .ranges
        .iter()
        .for_each(|range| out.extend(values[range.clone()].iter().map(|value| to(*value))));
}

trait Native: ArrowNativeType {
    /// Equal exactly when the values are identical.
    fn bits(self) -> u64;

    fn bounds(values: impl Iterator<Item = Self>) -> Bounds;
}

macro_rules! integers {
    ($($native:ty => $variant:ident),+) => {$(
        impl Native for $native {
            #[inline]
            fn bits(self) -> u64 {
                let mut bytes = [0; 8];
                bytes[..size_of::<Self>()].copy_from_slice(&self.to_le_bytes());
                u64::from_le_bytes(bytes)
            }

            fn bounds(values: impl Iterator<Item = Self>) -> Bounds {
                let (min, max) = values.fold((Self::MAX, Self::MIN), |(min, max), value| (min.min(value), max.max(value)));
                if min > max { Bounds::default() } else { Bounds::of(Value::$variant(min.into()), Value::$variant(max.into())) }
            }
        }
    )+};
}

integers!(i32 => Signed, i64 => Signed, u32 => Unsigned, u64 => Unsigned);

impl Native for f32 {
    #[inline]
    fn bits(self) -> u64 {
        self.to_bits().into()
    }

    fn bounds(values: impl Iterator<Item = Self>) -> Bounds {
        f64::bounds(values.map(f64::from))
    }
}

impl Native for f64 {
    #[inline]
    fn bits(self) -> u64 {
        self.to_bits()
    }

    fn bounds(values: impl Iterator<Item = Self>) -> Bounds {
        let (mut min, mut max, mut nans) = (Self::INFINITY, Self::NEG_INFINITY, 0);
        for value in values {
            min = if value < min { value } else { min };
            max = if value > max { value } else { max };
            nans += u64::from(value.is_nan());
        }
        // The two zeros compare equal, so a bound at zero must hold both.
        let range = (
            Value::Float(if min == 0.0 { -0.0 } else { min }),
            Value::Float(if max == 0.0 { 0.0 } else { max }),
        );
        Bounds { range: (min <= max).then_some(range), nans }
    }
}

struct Fixed<T> {
    read: Read<T>,
    plain: Vec<T>,
    /// Room for one window's elements.
    picked: Vec<T>,
    entries: Vec<T>,
    slots: Slots,
    hasher: RandomState,
}

impl<T: Native> Store for Fixed<T> {
    fn append(&mut self, array: &dyn Array, picks: &Picks<'_>) {
        if picks.repeats.is_empty() {
            return (self.read)(array, picks, &mut self.plain);
        }
        (self.read)(array, picks, &mut self.picked);
        for (value, &rows) in self.picked.drain(..).zip(picks.repeats.iter()) {
            self.plain.extend(std::iter::repeat_n(value, rows as usize));
        }
    }

    fn plain_bytes(&self) -> usize {
        size_of_val(&self.plain[..])
    }

    fn take_plain(&mut self, page: &mut Vec<u8>) -> Bounds {
        page.extend_from_slice(self.plain.to_byte_slice());
        T::bounds(self.plain.drain(..))
    }

    fn dictionary(&mut self) -> Option<&mut dyn Dictionary> {
        Some(self)
    }
}

impl<T: Native> Dictionary for Fixed<T> {
    fn intern(&mut self, array: &dyn Array, picks: &Picks<'_>, ids: &mut Vec<u32>) {
        (self.read)(array, picks, &mut self.picked);
        let Self { picked, entries, slots, hasher, .. } = self;
        let hash = |value: T| short(hasher.hash_one(value.bits()));
        for block in picked.chunks(BLOCK) {
            slots.reserve(entries.len() + block.len());
            let start = ids.len();
            ids.extend(block.iter().map(|&value| slots.first(hash(value))));
            let (ids, mut unsettled, mut count) = (&mut ids[start..], [0; BLOCK + 1], 0);
            // An empty slot reads some entry too, so that the loop has no branch.
            let (last, any) = (entries.len().saturating_sub(1), &[T::default()]);
            let known: &[T] = if entries.is_empty() { any } else { entries };
            for (position, (&id, value)) in ids.iter().zip(block).enumerate() {
                unsettled[count] = position;
                count += usize::from(
                    (id as usize >= entries.len())
                        | (known[last.min(id as usize)].bits() != value.bits()),
                );
            }
            for &position in &unsettled[..count] {
                let value = block[position];
                ids[position] =
                    slots.find_or_add(hash(value), |id| entries[id].bits() == value.bits());
                if ids[position] as usize == entries.len() {
                    entries.push(value);
                }
            }
        }
        picked.clear();
    }

    fn reserve(&mut self, entries: usize) {
        self.slots.reserve(entries + BLOCK);
        self.entries.reserve(entries);
    }

    fn bounds(&mut self, ids: &[u32]) -> Bounds {
        T::bounds(ids.iter().map(|&id| self.entries[id as usize]))
    }

    fn entries(&self) -> usize {
        self.entries.len()
    }

    fn encoded(&self) -> &[u8] {
        self.entries.to_byte_slice()
    }
}
