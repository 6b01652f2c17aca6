//! Booleans, packed as bits.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_buffer::BooleanBufferBuilder;
use flatrow::internal::append_bits;

use super::bounds::{Bounds, Value};
use super::non_null_runs::NonNullRuns;
use super::store::{Dictionary, Store};

pub(super) struct Booleans(BooleanBufferBuilder);

impl Booleans {
    pub(super) fn new() -> Self {
        Self(BooleanBufferBuilder::new(0))
    }
}

impl Store for Booleans {
    fn append(&mut self, array: &dyn Array, present: &NonNullRuns<'_>) {
        let values = array.as_boolean().values();
        if present.repeats.is_empty() {
            let shifted = |range: &std::ops::Range<usize>| {
                values.offset() + range.start..values.offset() + range.end
            };
            present
                .ranges
                .iter()
                .for_each(|range| self.0.append_packed_range(shifted(range), values.values()));
        } else {
            present.for_each(|element, rows| append_bits(&mut self.0, rows, values.value(element)));
        }
    }

    fn plain_bytes(&self) -> usize {
        self.0.len() / 8
    }

    fn take_plain(&mut self, page: &mut Vec<u8>) -> Bounds {
        let bits = self.0.finish();
        page.extend_from_slice(&bits.values()[..bits.len().div_ceil(8)]);
        let (set, value) = (bits.count_set_bits(), |truth: bool| Value::Unsigned(truth.into()));
        if bits.is_empty() {
            Bounds::default()
        } else {
            Bounds::of(value(set == bits.len()), value(set > 0))
        }
    }

    fn dictionary(&mut self) -> Option<&mut dyn Dictionary> {
        None
    }
}
