//! Text and binary values, from any of Arrow's layouts for them.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_schema::DataType;

use super::bounds::Bounds;
use super::entries::Texts;
use super::non_null_runs::NonNullRuns;
use super::store::{Dictionary, Store};
use crate::base::short_text::Text;

#[derive(Default)]
pub(crate) struct ByteArrays {
    plain: Vec<u8>,
    entries: Texts,
}

/// Runs `$body` with `$text` as a function from position to value, compiled for each layout.
macro_rules! with_texts {
    ($array:ident, $text:ident => $body:expr) => {{
        macro_rules! offsets {
            ($typed:expr) => {{
                let (offsets, data) = ($typed.value_offsets(), $typed.value_data());
                let $text = |element: usize| Text::between(offsets, data, element);
                $body
            }};
        }
        macro_rules! views {
            ($typed:expr) => {{
                let (views, buffers) = (&$typed.views()[..], &$typed.data_buffers()[..]);
                let $text = |element: usize| Text::viewed(views, buffers, element);
                $body
            }};
        }
        match $array.data_type() {
            DataType::Utf8 => offsets!($array.as_string::<i32>()),
            DataType::LargeUtf8 => offsets!($array.as_string::<i64>()),
            DataType::Binary => offsets!($array.as_binary::<i32>()),
            DataType::LargeBinary => offsets!($array.as_binary::<i64>()),
            DataType::Utf8View => views!($array.as_string_view()),
            _ => views!($array.as_binary_view()),
        }
    }};
}

/// The least and the greatest of some values, each after its first 16 bytes as a number. Those
/// settle nearly every comparison.
#[derive(Default)]
pub(crate) struct Extremes<'a>(Option<[(u128, &'a [u8]); 2]>);

impl<'a> Extremes<'a> {
    #[expect(clippy::inline_always, reason = "it is the body of an inner loop")]
    #[inline(always)]
    pub(crate) fn add(&mut self, text: Text<'a>) {
        let value = (u128::from_be_bytes(text.head()[0].to_array()), text.bytes());
        let [min, max] = self.0.get_or_insert([value; 2]);
        if value.0 <= min.0 && value < *min {
            *min = value;
        } else if value.0 >= max.0 && value > *max {
            *max = value;
        }
    }

    pub(crate) fn bounds(&self) -> Bounds {
        self.0.map_or_else(Bounds::default, |[min, max]| Bounds::of_bytes(min.1, max.1))
    }
}

pub(crate) fn bounds<'a>(values: impl Iterator<Item = Text<'a>>) -> Bounds {
    let mut extremes = Extremes::default();
    values.for_each(|text| extremes.add(text));
    extremes.bounds()
}

/// The distinct values of `ids`, in order. Marking and then sweeping has no branch to mispredict,
/// and the entries are then read from front to back.
fn distinct(ids: &[u32], entries: usize) -> Vec<u32> {
    let mut marks = vec![false; entries];
    for &id in ids {
        marks[id as usize] = true;
    }
    let (mut distinct, mut count) = (vec![0; ids.len().min(entries) + 1], 0);
    for (start, marks) in
        (0..).step_by(64).zip(marks.chunks(64)).filter(|(_, marks)| *marks != [false; 64])
    {
        for (id, &marked) in (start..).zip(marks) {
            distinct[count] = id;
            count += usize::from(marked);
        }
    }
    distinct.truncate(count);
    distinct
}

impl Store for ByteArrays {
    fn append(&mut self, array: &dyn Array, present: &NonNullRuns<'_>) {
        let mut plain = std::mem::take(&mut self.plain);
        with_texts!(array, text => present.for_each(|element, rows| {
            (0..rows).for_each(|_| text(element).encode(&mut plain));
        }));
        self.plain = plain;
    }

    fn plain_bytes(&self) -> usize {
        self.plain.len()
    }

    fn take_plain(&mut self, page: &mut Vec<u8>) -> Bounds {
        let first = Text::decode(&self.plain);
        let bounds =
            bounds(std::iter::successors(first, |text| Text::decode(&text.rest[text.len..])));
        page.append(&mut self.plain);
        bounds
    }

    fn dictionary(&mut self) -> Option<&mut dyn Dictionary> {
        Some(self)
    }
}

impl Dictionary for ByteArrays {
    fn intern(&mut self, array: &dyn Array, present: &NonNullRuns<'_>, ids: &mut Vec<u32>) {
        let mut positions = Vec::with_capacity(present.count);
        present.ranges.iter().for_each(|range| positions.extend(range.clone()));
        with_texts!(array, text => self.entries.intern(&positions, text, ids));
    }

    fn extend(&mut self, array: &dyn Array, present: &NonNullRuns<'_>) {
        with_texts!(array, text => present.for_each(|element, _| self.entries.push(text(element))));
    }

    fn reserve(&mut self, entries: usize, looked_up: bool) {
        let more = entries.saturating_sub(self.entries());
        self.entries.reserve(more);
        if looked_up {
            self.entries.prepare(more);
        }
    }

    fn bounds(&mut self, ids: &[u32]) -> Bounds {
        bounds(distinct(ids, self.entries()).into_iter().map(|id| self.entries.get(id)))
    }

    fn entries(&self) -> usize {
        self.entries.starts.len()
    }

    fn encoded(&self) -> &[u8] {
        &self.entries.encoded
    }
}
