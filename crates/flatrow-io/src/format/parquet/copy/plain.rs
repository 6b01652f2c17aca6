//! Checks plainly encoded values, and finds their bounds, without decoding them.

use arrow_schema::{DataType, TimeUnit};
use parquet::basic::Type;

use crate::base::short_text::Text;
use crate::format::parquet::read::direct::texts::walk;
use crate::format::parquet::write::bounds::Bounds;
use crate::format::parquet::write::bytes::{Extremes, bounds};
use crate::format::parquet::write::fixed::Native;

/// What plain values are.
#[derive(Clone, Copy)]
pub(super) enum Plain {
    /// Each has this many bytes, and a function that gives the bounds of some.
    Fixed(usize, fn(&[u8], usize) -> Bounds),
    /// Each follows its length.
    Sized { is_text: bool },
}

/// What the whole values at the start of some bytes are.
pub(super) struct Seen {
    pub bytes: usize,
    pub count: usize,
    pub bounds: Bounds,
}

impl Plain {
    /// `None` for a type whose values or order need more than a look.
    pub(super) fn of(data_type: &DataType, physical: Type) -> Option<Self> {
        use DataType as T;
        macro_rules! numbers {
            ($native:ty) => {
                Self::Fixed(size_of::<$native>(), |bytes, _| {
                    <$native>::bounds(
                        bytes.as_chunks().0.iter().copied().map(<$native>::from_le_bytes),
                    )
                })
            };
        }
        Some(match (data_type, physical) {
            (
                T::Int32 | T::Date32 | T::Time32(TimeUnit::Millisecond) | T::Decimal128(..),
                Type::INT32,
            ) => numbers!(i32),
            (T::Int64 | T::Timestamp(..) | T::Time64(_) | T::Decimal128(..), Type::INT64) => {
                numbers!(i64)
            }
            (T::UInt32, Type::INT32) => numbers!(u32),
            (T::UInt64, Type::INT64) => numbers!(u64),
            (T::Float32, Type::FLOAT) => numbers!(f32),
            (T::Float64, Type::DOUBLE) => numbers!(f64),
            (T::FixedSizeBinary(width @ 1..=64), _) => {
                Self::Fixed(width.unsigned_abs() as usize, |bytes, len| {
                    bounds((0..bytes.len()).step_by(len).map(|at| Text { rest: &bytes[at..], len }))
                })
            }
            (text, Type::BYTE_ARRAY) if text.is_string() => Self::Sized { is_text: true },
            (T::Binary | T::LargeBinary | T::BinaryView, Type::BYTE_ARRAY) => {
                Self::Sized { is_text: false }
            }
            _ => return None,
        })
    }

    /// `None` if a text is not UTF-8.
    pub(super) fn look(self, bytes: &[u8]) -> Option<Seen> {
        match self {
            Self::Fixed(width, bounds) => {
                let count = bytes.len() / width;
                Some(Seen {
                    bytes: count * width,
                    count,
                    bounds: bounds(&bytes[..count * width], width),
                })
            }
            Self::Sized { is_text } => {
                let mut extremes = Extremes::default();
                let (count, bytes) =
                    walk(bytes, usize::MAX, is_text, |_, text| extremes.add(text))?;
                Some(Seen { bytes, count, bounds: extremes.bounds() })
            }
        }
    }
}

/// The values of a dictionary page.
pub(super) struct Dictionary {
    plain: Plain,
    pub bytes: Vec<u8>,
    /// Where each starts, unless they have a fixed width.
    starts: Vec<usize>,
    /// Whether the page being read refers to each.
    used: Vec<bool>,
}

impl Dictionary {
    /// `None` unless the bytes are just so many sound values. A NaN would have to be counted.
    pub(super) fn new(plain: Plain, bytes: Vec<u8>, entries: usize) -> Option<Self> {
        let mut starts = Vec::with_capacity(entries.min(bytes.len() / 4));
        let found = match plain {
            Plain::Sized { is_text } => {
                walk(&bytes, entries, is_text, |start, _| starts.push(start))?
            }
            Plain::Fixed(..) => plain
                .look(&bytes)
                .filter(|seen| seen.bounds.nans == 0)
                .map(|seen| (seen.count, seen.bytes))?,
        };
        (found == (entries, bytes.len())).then(|| Self {
            plain,
            bytes,
            starts,
            used: vec![false; entries],
        })
    }

    fn entries(&self) -> usize {
        self.used.len()
    }

    /// Whether these keys are those of all entries, in order.
    pub(super) fn is_listed_by(&self, keys: &[u32]) -> bool {
        keys.len() == self.entries()
            && keys.iter().zip(0..).fold(0, |differs, (key, next)| differs | key ^ next) == 0
    }

    /// Appends the values of these keys, plainly. `None` if one points past the end, or they
    /// come to far more than the dictionary.
    pub(super) fn look_up(&self, keys: &[u32], out: &mut Vec<u8>) -> Option<()> {
        let highest = keys.iter().max().map_or(0, |&key| key as usize + 1);
        (highest <= self.entries()).then_some(())?;
        let keys = keys.iter().map(|&key| key as usize);
        match self.plain {
            Plain::Fixed(8, _) => {
                let entries = self.bytes.as_chunks::<8>().0;
                out.extend(keys.flat_map(|key| entries[key]));
            }
            Plain::Fixed(len, _) => {
                keys.for_each(|key| Text { rest: &self.bytes[key * len..], len }.append(out));
            }
            Plain::Sized { .. } => {
                // One long entry may be repeated beyond all bounds.
                let most = out.len() + 2 * self.bytes.len();
                for text in keys.filter_map(|key| Text::decode(&self.bytes[self.starts[key]..])) {
                    text.encode(out);
                    (out.len() <= most).then_some(())?;
                }
            }
        }
        Some(())
    }

    /// Notes that a page has these keys. `None` if one points past the end.
    pub(super) fn mark(&mut self, keys: &[u32]) -> Option<()> {
        let used = &mut self.used[..];
        keys.iter().try_for_each(|&key| used.get_mut(key as usize).map(|used| *used = true))
    }

    /// The bounds of the entries that were marked since the last call.
    pub(super) fn take_bounds(&mut self) -> Bounds {
        let Self { plain, bytes, starts, used } = self;
        let entries = (0..used.len()).filter(|&entry| used[entry]);
        let found = match *plain {
            Plain::Fixed(width, bounds) => {
                let mut values = Vec::new();
                entries.for_each(|entry| {
                    Text { rest: &bytes[entry * width..], len: width }.append(&mut values);
                });
                bounds(&values, width)
            }
            Plain::Sized { .. } => {
                bounds(entries.filter_map(|entry| Text::decode(&bytes[starts[entry]..])))
            }
        };
        used.fill(false);
        found
    }
}
