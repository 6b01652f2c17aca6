//! Values of four or eight bytes: integers, floats, dates, times and short decimals.

use std::hash::BuildHasher;

use arrow_array::cast::AsArray;
use arrow_array::types as t;
use arrow_array::{Array, ArrowPrimitiveType};
use arrow_buffer::{ArrowNativeType, ScalarBuffer, ToByteSlice};
use arrow_schema::{DataType, TimeUnit};
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use parquet::basic::Type;

use super::bounds::{Bounds, Value};
use super::column::{Dictionary, Store};
use super::picks::Picks;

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
            ids: HashTable::new(),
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
    ids: HashTable<(T, u32)>,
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
        let hash = |value: T| self.hasher.hash_one(value.bits());
        self.ids.reserve(picks.count.min(1024), |(value, _)| hash(*value));
        ids.extend(self.picked.drain(..).map(|value| {
            let hashed = hash(value);
            if let Some((_, id)) = self.ids.find(hashed, |(known, _)| known.bits() == value.bits())
            {
                return *id;
            }
            let id = u32::try_from(self.entries.len()).unwrap_or(u32::MAX);
            self.entries.push(value);
            self.ids.insert_unique(hashed, (value, id), |(value, _)| hash(*value));
            id
        }));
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
