//! Values of four or eight bytes: integers, floats, dates, times and short decimals.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrowPrimitiveType, types as t};
use arrow_buffer::{ArrowNativeType, ScalarBuffer, ToByteSlice};
use arrow_schema::{DataType, TimeUnit};
use parquet::basic::Type;

use super::bounds::{Bounds, Value};
use super::entries::{Word, Words};
use super::non_null_runs::NonNullRuns;
use super::store::{Dictionary, Store};

/// Appends the picked elements, once each, as they are stored.
type Read<T> = fn(&dyn Array, &NonNullRuns<'_>, &mut Vec<T>);

/// The store for a type, if Parquet keeps it as such a value. It is little-endian, as they are here.
#[expect(clippy::cast_possible_truncation, reason = "the precision decided the physical type")]
pub(super) fn store(data_type: &DataType, physical: Type) -> Option<Box<dyn Store>> {
    use DataType as T;
    fn with<N: Native>(read: Read<N>) -> Box<dyn Store> {
        Box::new(Fixed { read, plain: Vec::new(), picked: Vec::new(), entries: Words::default() })
    }
    if cfg!(target_endian = "big") {
        return None;
    }
    Some(match (data_type, physical) {
        (T::Int8, _) => {
            with(|array, present, out| convert::<t::Int8Type, _>(array, present, out, i32::from))
        }
        (T::Int16, _) => {
            with(|array, present, out| convert::<t::Int16Type, _>(array, present, out, i32::from))
        }
        (T::UInt8, _) => {
            with(|array, present, out| convert::<t::UInt8Type, _>(array, present, out, u32::from))
        }
        (T::UInt16, _) => {
            with(|array, present, out| convert::<t::UInt16Type, _>(array, present, out, u32::from))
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
        (T::Decimal128(..), Type::INT32) => with(|array, present, out| {
            convert::<t::Decimal128Type, _>(array, present, out, |value| value as i32);
        }),
        (T::Decimal128(..), Type::INT64) => with(|array, present, out| {
            convert::<t::Decimal128Type, _>(array, present, out, |value| value as i64);
        }),
        _ => return None,
    })
}

fn same<T: Native>(array: &dyn Array, present: &NonNullRuns<'_>, out: &mut Vec<T>) {
    let data = array.to_data();
    let values = ScalarBuffer::<T>::new(data.buffers()[0].clone(), data.offset(), data.len());
    present.ranges.iter().for_each(|range| out.extend_from_slice(&values[range.clone()]));
}

fn convert<A: ArrowPrimitiveType, T>(
    array: &dyn Array,
    present: &NonNullRuns<'_>,
    out: &mut Vec<T>,
    to: impl Fn(A::Native) -> T,
) {
    let values = array.as_primitive::<A>().values();
    present
        .ranges
        .iter()
        .for_each(|range| out.extend(values[range.clone()].iter().map(|value| to(*value))));
}

pub(crate) trait Native: ArrowNativeType + Word {
    fn bounds(values: impl Iterator<Item = Self>) -> Bounds;
}

macro_rules! integers {
    ($($native:ty => $variant:ident),+) => {$(
        impl Word for $native {
            #[inline]
            fn bits(self) -> u64 {
                let mut bytes = [0; 8];
                bytes[..size_of::<Self>()].copy_from_slice(&self.to_le_bytes());
                u64::from_le_bytes(bytes)
            }
        }

        impl Native for $native {
            fn bounds(values: impl Iterator<Item = Self>) -> Bounds {
                let (min, max) = values.fold((Self::MAX, Self::MIN), |(min, max), value| (min.min(value), max.max(value)));
                if min > max { Bounds::default() } else { Bounds::of(Value::$variant(min.into()), Value::$variant(max.into())) }
            }
        }
    )+};
}

integers!(i32 => Signed, i64 => Signed, u32 => Unsigned, u64 => Unsigned);

impl Word for f32 {
    #[inline]
    fn bits(self) -> u64 {
        self.to_bits().into()
    }
}

impl Native for f32 {
    fn bounds(values: impl Iterator<Item = Self>) -> Bounds {
        f64::bounds(values.map(f64::from))
    }
}

impl Word for f64 {
    #[inline]
    fn bits(self) -> u64 {
        self.to_bits()
    }
}

impl Native for f64 {
    fn bounds(values: impl Iterator<Item = Self>) -> Bounds {
        let (mut min, mut max, mut nans) = (Self::INFINITY, Self::NEG_INFINITY, 0);
        for value in values {
            min = if value < min { value } else { min };
            max = if value > max { value } else { max };
            nans += u64::from(value.is_nan());
        }
        Bounds { range: (min <= max).then(|| Value::float_range(min, max)), nans }
    }
}

struct Fixed<T> {
    read: Read<T>,
    plain: Vec<T>,
    /// Room for one window's elements.
    picked: Vec<T>,
    entries: Words<T>,
}

impl<T: Native> Store for Fixed<T> {
    fn append(&mut self, array: &dyn Array, present: &NonNullRuns<'_>) {
        if present.repeats.is_empty() {
            return (self.read)(array, present, &mut self.plain);
        }
        (self.read)(array, present, &mut self.picked);
        for (value, &rows) in self.picked.drain(..).zip(present.repeats.iter()) {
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
    fn intern(&mut self, array: &dyn Array, present: &NonNullRuns<'_>, ids: &mut Vec<u32>) {
        (self.read)(array, present, &mut self.picked);
        self.entries.intern(&self.picked, ids);
        self.picked.clear();
    }

    fn extend(&mut self, array: &dyn Array, present: &NonNullRuns<'_>) {
        (self.read)(array, present, &mut self.entries.values);
    }

    fn reserve(&mut self, entries: usize, looked_up: bool) {
        let more = entries.saturating_sub(self.entries());
        self.entries.values.reserve(more);
        if looked_up {
            self.entries.prepare(more);
        }
    }

    fn bounds(&mut self, ids: &[u32]) -> Bounds {
        let entries = &self.entries.values[..];
        T::bounds(ids.iter().map(|&id| entries[id as usize]))
    }

    fn entries(&self) -> usize {
        self.entries.values.len()
    }

    fn encoded(&self) -> &[u8] {
        self.entries.values.to_byte_slice()
    }
}
