//! The least and greatest value of a page or chunk, as statistics.

use parquet::basic::Type;
use parquet::data_type::{ByteArray, FixedLenByteArray};
use parquet::file::statistics::{Statistics, ValueStatistics};

/// Longer text is cut to about this many bytes in statistics.
const LONGEST: usize = 64;

/// A value, ordered as its column is.
#[derive(Debug, Clone, PartialEq, PartialOrd)]
pub(crate) enum Value {
    Signed(i64),
    Unsigned(u64),
    Float(f64),
    /// Text or binary, and whether it is a real value rather than a shortened bound.
    Bytes(Vec<u8>, bool),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Bounds {
    /// `None` if there are only nulls and NaNs.
    pub range: Option<(Value, Value)>,
    pub nans: u64,
}

impl Bounds {
    pub(crate) fn of(min: Value, max: Value) -> Self {
        Self { range: Some((min, max)), nans: 0 }
    }

    /// Bounds of at most about [`LONGEST`] bytes, which stay valid UTF-8 if the values are.
    pub(crate) fn of_bytes(min: &[u8], max: &[u8]) -> Self {
        let prefix = |value: &[u8]| match value[..value.len().min(LONGEST)].utf8_chunks().next() {
            Some(chunk) if chunk.valid().len() + 4 > LONGEST => chunk.valid().as_bytes().to_vec(),
            _ => value[..value.len().min(LONGEST)].to_vec(),
        };
        let lower = if min.len() <= LONGEST {
            Value::Bytes(min.to_vec(), true)
        } else {
            Value::Bytes(prefix(min), false)
        };
        let raised = (max.len() > LONGEST).then(|| raise(prefix(max))).flatten();
        Self::of(
            lower,
            raised.map_or_else(
                || Value::Bytes(max.to_vec(), true),
                |bound| Value::Bytes(bound, false),
            ),
        )
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.nans += other.nans;
        match (&mut self.range, &other.range) {
            (Some((min, max)), Some((low, high))) => {
                if *low < *min {
                    min.clone_from(low);
                }
                if *high > *max {
                    max.clone_from(high);
                }
            }
            (range @ None, other) => range.clone_from(other),
            (Some(_), None) => {}
        }
    }

    /// Readers disagree on whether NaN is the greatest value or matches nothing, and would prune
    /// wrongly. So a chunk with a NaN gets no least and greatest value.
    pub(crate) fn statistics(&self, physical: Type, nulls: u64) -> Statistics {
        fn of<T>(
            bounds: &Bounds,
            nulls: u64,
            convert: impl Fn(&[u8]) -> T,
            physical: Type,
        ) -> ValueStatistics<T> {
            let range = bounds.range.as_ref().filter(|_| bounds.nans == 0);
            let (min, max) = range
                .map(|(min, max)| (convert(&min.plain(physical)), convert(&max.plain(physical))))
                .unzip();
            let exact = |value: Option<&Value>| {
                value.is_some_and(|value| !matches!(value, Value::Bytes(_, false)))
            };
            ValueStatistics::new(min, max, None, Some(nulls), false)
                .with_min_is_exact(exact(range.map(|range| &range.0)))
                .with_max_is_exact(exact(range.map(|range| &range.1)))
                .with_nan_count(
                    matches!(physical, Type::FLOAT | Type::DOUBLE).then_some(bounds.nans),
                )
        }
        fn word<const N: usize>(bytes: &[u8]) -> [u8; N] {
            std::array::from_fn(|position| bytes[position])
        }
        match physical {
            Type::BOOLEAN => of(self, nulls, |bytes| bytes[0] != 0, physical).into(),
            Type::INT32 => {
                of(self, nulls, |bytes| i32::from_le_bytes(word(bytes)), physical).into()
            }
            Type::INT64 => {
                of(self, nulls, |bytes| i64::from_le_bytes(word(bytes)), physical).into()
            }
            Type::FLOAT => {
                of(self, nulls, |bytes| f32::from_le_bytes(word(bytes)), physical).into()
            }
            Type::DOUBLE => {
                of(self, nulls, |bytes| f64::from_le_bytes(word(bytes)), physical).into()
            }
            Type::FIXED_LEN_BYTE_ARRAY => {
                of(self, nulls, |bytes| FixedLenByteArray::from(bytes.to_vec()), physical).into()
            }
            _ => of(self, nulls, |bytes| ByteArray::from(bytes.to_vec()), physical).into(),
        }
    }
}

impl Value {
    /// The two zeros compare equal, so a bound at zero must hold both.
    pub(crate) fn float_range(min: f64, max: f64) -> (Self, Self) {
        (
            Self::Float(if min == 0.0 { -0.0 } else { min }),
            Self::Float(if max == 0.0 { 0.0 } else { max }),
        )
    }

    /// The value as Parquet stores it in statistics and page indexes.
    pub(crate) fn plain(&self, physical: Type) -> Vec<u8> {
        let width = match physical {
            Type::BOOLEAN => 1,
            Type::INT32 => 4,
            _ => 8,
        };
        match self {
            Self::Signed(value) => value.to_le_bytes()[..width].to_vec(),
            Self::Unsigned(value) => value.to_le_bytes()[..width].to_vec(),
            #[expect(clippy::cast_possible_truncation, reason = "it was widened from an f32")]
            Self::Float(value) if physical == Type::FLOAT => (*value as f32).to_le_bytes().to_vec(),
            Self::Float(value) => value.to_le_bytes().to_vec(),
            Self::Bytes(bytes, _) => bytes.clone(),
        }
    }
}

/// Something above everything that starts with `prefix`, if there is such a thing.
fn raise(prefix: Vec<u8>) -> Option<Vec<u8>> {
    match String::from_utf8(prefix) {
        Ok(mut text) => loop {
            if let Some(next) = char::from_u32(u32::from(text.pop()?) + 1) {
                text.push(next);
                return Some(text.into_bytes());
            }
        },
        Err(error) => {
            let mut bytes = error.into_bytes();
            let last = bytes.iter().rposition(|byte| *byte < 0xFF)?;
            bytes.truncate(last + 1);
            bytes[last] += 1;
            Some(bytes)
        }
    }
}
