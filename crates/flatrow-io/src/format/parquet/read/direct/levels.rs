//! Turns a leaf's definition and repetition levels into the nulls and offsets of the nodes above it.

use arrow_array::cast::AsArray;
use arrow_array::{BooleanArray, OffsetSizeTrait};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::Field;
use arrow_select::filter::filter;
use wide::u8x16;

/// Where a node stands among the levels.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Depth {
    /// The least definition level at which it is not null.
    pub defined: u8,
    /// The least at which it has a row at all, as no list above it is empty.
    pub present: u8,
    /// The number of lists above it.
    pub lists: u8,
}

impl Depth {
    pub(crate) fn below(self, field: &Field) -> Option<Self> {
        Some(Self { defined: self.defined.checked_add(field.is_nullable().into())?, ..self })
    }

    /// Given a list's depth, what lies above its elements.
    pub(crate) fn elements(self) -> Option<Self> {
        let defined = self.defined.checked_add(1)?;
        Some(Self { defined, present: defined, lists: self.lists + 1 })
    }
}

/// The levels of one batch.
#[derive(Default)]
pub(crate) struct Levels {
    pub definitions: Vec<u8>,
    /// The repetition levels. They are empty unless the leaf is the first of its innermost list.
    pub repetitions: Vec<u8>,
}

impl Levels {
    /// The entries that start a row of a node at this depth.
    fn rows(&self, depth: Depth) -> BooleanBuffer {
        let present = at_least(&self.definitions, depth.present);
        if self.repetitions.is_empty() {
            return present;
        }
        &present & &!&at_least(&self.repetitions, depth.lists + 1)
    }

    pub(crate) fn nulls(&self, depth: Depth) -> Option<NullBuffer> {
        let is_null = |level: u8| (depth.present..depth.defined).contains(&level);
        if !self.definitions.iter().fold(false, |any, &level| any | is_null(level)) {
            return None;
        }
        let valid = at_least(&self.definitions, depth.defined);
        if depth.lists == 0 && self.repetitions.is_empty() {
            return Some(valid.into());
        }
        let valid = filter(&BooleanArray::from(valid), &self.rows(depth).into()).ok()?;
        Some(valid.as_boolean().values().clone().into())
    }

    /// Where each row of a list at this depth starts among its elements.
    pub(crate) fn offsets<O: OffsetSizeTrait>(&self, depth: Depth) -> Option<OffsetBuffer<O>> {
        O::from_usize(self.definitions.len())?;
        let (rows, elements) = (self.rows(depth), self.rows(depth.elements()?));
        let (mut offsets, mut before) = (Vec::with_capacity(rows.count_set_bits() + 1), 0);
        for (mut rows, elements) in
            rows.bit_chunks().iter_padded().zip(elements.bit_chunks().iter_padded())
        {
            while rows != 0 {
                let earlier = elements & (rows - 1) & !rows;
                offsets.push(O::usize_as(before + earlier.count_ones() as usize));
                rows &= rows - 1;
            }
            before += elements.count_ones() as usize;
        }
        offsets.push(O::usize_as(before));
        (offsets[0].as_usize() == 0).then(|| OffsetBuffer::new(offsets.into()))
    }
}

/// One bit for each level: whether it is at least `least`.
pub(crate) fn at_least(levels: &[u8], least: u8) -> BooleanBuffer {
    let bits = |block: &[u8; 16]| {
        let block = u8x16::from_array(*block);
        let [low, high, ..] =
            block.max(u8x16::splat(least)).simd_eq(block).to_bitmask().to_le_bytes();
        [low, high]
    };
    let (blocks, rest) = levels.as_chunks();
    let mut padded = [0; 16];
    padded[..rest.len()].copy_from_slice(rest);
    let pairs: Vec<_> = blocks.iter().map(bits).chain([bits(&padded)]).collect();
    BooleanBuffer::new(Buffer::from_vec(pairs.into_flattened()), 0, levels.len())
}

/// One value for each row, from those of the rows that are not null.
pub(crate) fn spread<T: Copy + Default>(mut dense: Vec<T>, nulls: Option<&NullBuffer>) -> Vec<T> {
    let Some(nulls) = nulls else { return dense };
    // A null row takes the next value, so that the loop has no branch.
    dense.push(T::default());
    let (mut rows, mut next) = (Vec::with_capacity(nulls.len()), 0);
    for valid in nulls.inner().bit_chunks().iter_padded() {
        let (dense, mut at) = (&dense[next..], 0);
        rows.extend((0..(nulls.len() - rows.len()).min(64)).map(move |bit| {
            let value = dense[at];
            at += usize::from(valid >> bit & 1 == 1);
            value
        }));
        next += valid.count_ones() as usize;
    }
    rows
}
