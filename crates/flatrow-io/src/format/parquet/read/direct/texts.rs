//! Text and binary values, as views of their pages. Views have no limit of 2 GiB.
#![expect(unsafe_code, reason = "checking each value again costs more than decoding it")]

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryViewArray, StringArray, StringViewArray};
use arrow_buffer::{Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::DataType;
use bytes::Bytes;

use super::leaf::Values;
use super::levels::spread;
use crate::base::short_text::{INLINE, SHORT, Text};

#[derive(Default)]
struct Texts {
    is_text: bool,
    /// Always valid views into `buffers`, and valid UTF-8 if `is_text`.
    views: Vec<u128>,
    /// The dictionary page comes first, if there is one.
    buffers: Vec<Buffer>,
    dictionary: Option<Dictionary>,
}

/// Each form of it is made when it is first needed.
struct Dictionary {
    page: Bytes,
    count: usize,
    views: Option<Vec<u128>>,
    array: Option<ArrayRef>,
}

pub(super) fn values(data_type: &DataType) -> Option<Box<dyn Values>> {
    let is_text = match data_type {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => true,
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView => false,
        _ => return None,
    };
    Some(Box::new(Texts { is_text, ..Texts::default() }))
}

/// Visits the first `count` values, or as many as are whole, each with the position of its length.
/// Gives their number and their end, or `None` if a text is not UTF-8.
#[inline]
pub(crate) fn walk<'a>(
    data: &'a [u8],
    count: usize,
    is_text: bool,
    mut visit: impl FnMut(usize, Text<'a>),
) -> Option<(usize, usize)> {
    let is_valid = |bytes: &[u8]| !is_text || simdutf8::basic::from_utf8(bytes).is_ok();
    // A length below 128 is ASCII, so values between such lengths are checked together.
    let (mut at, mut checked, mut found) = (0, 0, 0);
    while found < count
        && let Some(text) = Text::decode(&data[at..]).filter(|text| text.len <= text.rest.len())
    {
        if text.len >= 0x80 {
            is_valid(&data[checked..at]).then_some(())?;
            checked = at + 4;
        }
        visit(at, text);
        (at, found) = (at + 4 + text.len, found + 1);
    }
    is_valid(&data[checked..at]).then_some((found, at))
}

/// The views of the first `count` values of buffer number `buffer`, and their end.
fn views(data: &[u8], count: usize, is_text: bool, buffer: usize) -> Option<(Vec<u128>, usize)> {
    let buffer = u128::from(u32::try_from(buffer).ok()?) << 64;
    u32::try_from(data.len()).ok()?;
    let mut views = Vec::with_capacity(count.min(data.len() / 4));
    let (found, end) = walk(data, count, is_text, |at, text| {
        let rest = match text.rest.first_chunk() {
            Some(first) if text.len > INLINE => {
                u128::from(u32::from_le_bytes(*first)) << 32 | buffer | (at as u128 + 4) << 96
            }
            _ => u128::from_le_bytes(text.head()[0].to_array()) << 32,
        };
        views.push(text.len as u128 | rest);
    })?;
    (found == count).then_some((views, end))
}

impl Texts {
    fn append(&mut self, mut views: Vec<u128>) {
        if self.views.is_empty() { self.views = views } else { self.views.append(&mut views) }
    }
}

impl Values for Texts {
    fn dictionary(&mut self, page: Bytes, count: usize) -> Option<()> {
        (self.buffers.is_empty() && self.dictionary.is_none()).then_some(())?;
        self.buffers.push(page.clone().into());
        self.dictionary = Some(Dictionary { page, count, views: None, array: None });
        Some(())
    }

    fn plain(&mut self, data: &mut Bytes, count: usize) -> Option<()> {
        let (views, end) = views(data, count, self.is_text, self.buffers.len())?;
        self.buffers.push(data.split_to(end).into());
        self.append(views);
        Some(())
    }

    fn look_up(&mut self, keys: &[u32]) -> Option<()> {
        let dictionary = self.dictionary.as_mut()?;
        let entries = match &mut dictionary.views {
            Some(views) => views,
            none => none.insert(views(&dictionary.page, dictionary.count, self.is_text, 0)?.0),
        };
        self.views.extend(keys.iter().map(|&key| entries[key as usize]));
        Some(())
    }

    fn entries(&mut self) -> Option<ArrayRef> {
        let Dictionary { page, count, array, .. } = self.dictionary.as_mut()?;
        if array.is_none() && self.is_text {
            i32::try_from(page.len()).ok()?;
            let mut bytes = Vec::with_capacity(page.len() + SHORT);
            let mut ends = Vec::with_capacity((*count).min(page.len() / 4) + 1);
            ends.push(0);
            let (found, _) = walk(page, *count, true, |_, text| {
                text.append(&mut bytes);
                ends.push(crate::base::short_text::offset(bytes.len()));
            })?;
            (found == *count).then_some(())?;
            // The last value can then be read as a block too.
            bytes.extend_from_slice(&[0; SHORT]);
            let ends = OffsetBuffer::new(ends.into());
            // SAFETY: each pair of offsets spans one value, which `walk` found to be UTF-8.
            *array =
                Some(Arc::new(unsafe { StringArray::new_unchecked(ends, bytes.into(), None) }));
        }
        array.clone()
    }

    fn finish(&mut self, nulls: Option<NullBuffer>) -> Option<ArrayRef> {
        let views = spread(std::mem::take(&mut self.views), nulls.as_ref()).into();
        let buffers = self.buffers.as_slice().into();
        self.buffers.truncate(self.dictionary.iter().count());
        // SAFETY: `spread` gives one view for each row, which is empty or one of `self.views`.
        Some(unsafe {
            if self.is_text {
                Arc::new(StringViewArray::new_unchecked(views, buffers, nulls))
            } else {
                Arc::new(BinaryViewArray::new_unchecked(views, buffers, nulls))
            }
        })
    }
}
