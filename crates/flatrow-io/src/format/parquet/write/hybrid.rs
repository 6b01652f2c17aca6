//! Parquet's hybrid of run lengths and bit packing, for dictionary indices and levels.

/// A packed run of more groups would need a header of two bytes.
const MOST_GROUPS: usize = 63;

#[expect(clippy::cast_possible_truncation, reason = "seven bits at a time")]
#[inline]
pub(crate) fn varint(mut value: usize, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

#[inline]
fn run(value: u32, count: usize, width: usize, out: &mut Vec<u8>) {
    varint(count << 1, out);
    let end = out.len() + width.div_ceil(8);
    out.extend_from_slice(&value.to_le_bytes());
    out.truncate(end);
}

/// Packs values in groups of eight; the last group is padded.
fn pack(values: &[u32], width: usize, out: &mut Vec<u8>) {
    for values in values.chunks(8 * MOST_GROUPS) {
        varint(values.len().div_ceil(8) << 1 | 1, out);
        let (groups, rest) = values.as_chunks::<8>();
        for group in groups {
            pack_group(group, width, out);
        }
        if !rest.is_empty() {
            pack_group(
                &std::array::from_fn(|position| rest.get(position).copied().unwrap_or(0)),
                width,
                out,
            );
        }
    }
}

#[inline]
fn pack_group(group: &[u32; 8], width: usize, out: &mut Vec<u8>) {
    let end = out.len() + width;
    let pair = |at: usize| u64::from(group[at]) | u64::from(group[at + 1]) << width;
    if width <= 16 {
        let half = |at: usize| u128::from(pair(at) | pair(at + 2) << (2 * width));
        out.extend_from_slice(&(half(0) | half(4) << (4 * width)).to_le_bytes());
    } else {
        let half = |at: usize| u128::from(pair(at)) | u128::from(pair(at + 2)) << (2 * width);
        // In two steps, as a shift by all 128 bits is not defined.
        out.extend_from_slice(&(half(0) | half(4) << (2 * width) << (2 * width)).to_le_bytes());
        out.extend_from_slice(&(half(4) >> (128 - 4 * width)).to_le_bytes());
    }
    out.truncate(end);
}

/// Encodes values of `width` bits, finding the long runs among them.
fn values(values: &[u32], width: usize, out: &mut Vec<u8>) {
    let (mut packed, mut at) = (0, 0);
    while let Some(group) = values[at..].first_chunk::<8>() {
        let differs = group.iter().fold(0, |bits, value| bits | (value ^ group[0]));
        let same = if differs == 0 {
            values[at..].iter().take_while(|value| **value == group[0]).count()
        } else {
            0
        };
        // A run costs its own header and value, and another header for the packing after it.
        if same * width > 8 * (2 + width.div_ceil(8)) {
            pack(&values[packed..at], width, out);
            run(group[0], same, width, out);
            at += same;
            packed = at;
        } else {
            at += 8;
        }
    }
    pack(&values[packed..], width, out);
}

/// Encodes indices into a dictionary of `entries`, each repeated as told, after their bit width.
pub(crate) fn indices(ids: &[u32], repeats: &[u32], entries: usize, out: &mut Vec<u8>) {
    let bits = (entries.max(2) - 1).ilog2() + 1;
    out.push(bits.to_le_bytes()[0]);
    let width = bits as usize;
    if repeats.is_empty() {
        return values(ids, width, out);
    }
    let rows: usize = repeats.iter().map(|&rows| rows as usize).sum();
    if ids.len() * 8 * (1 + width.div_ceil(8)) > rows * width {
        let mut expanded = Vec::with_capacity(rows + 8);
        for (&id, &rows) in ids.iter().zip(repeats) {
            let end = expanded.len() + rows as usize;
            expanded.extend_from_slice(&[id; 8]);
            expanded.resize(end, id);
        }
        return values(&expanded, width, out);
    }
    let mut count = 0;
    for (position, (&id, &rows)) in ids.iter().zip(repeats).enumerate() {
        count += rows as usize;
        if ids.get(position + 1) != Some(&id) {
            run(id, std::mem::take(&mut count), width, out);
        }
    }
}

/// Encodes `len` levels of one bit, after their length in bytes.
pub(crate) fn levels(bitmap: &[u8], len: usize, out: &mut Vec<u8>) {
    let pack = |bytes: &[u8], out: &mut Vec<u8>| {
        for bytes in bytes.chunks(MOST_GROUPS) {
            varint(bytes.len() << 1 | 1, out);
            out.extend_from_slice(bytes);
        }
    };
    sized(out, |out| {
        let (whole, mut packed, mut at) = (&bitmap[..len / 8], 0, 0);
        while let Some(&word) = whole[at..].first_chunk::<4>() {
            if word == [0; 4] || word == [0xFF; 4] {
                let same = whole[at..].iter().take_while(|byte| **byte == word[0]).count();
                pack(&whole[packed..at], out);
                run(u32::from(word[0] & 1), 8 * same, 1, out);
                at += same;
                packed = at;
            } else {
                at += 4;
            }
        }
        pack(&bitmap[packed..len.div_ceil(8)], out);
    });
}

/// Encodes levels that are at `most` some number, after their length in bytes.
pub(crate) fn byte_levels(levels: &[u8], most: u8, out: &mut Vec<u8>) {
    let width = (8 - most.leading_zeros()) as usize;
    let pack = |levels: &[u8], out: &mut Vec<u8>| {
        for levels in levels.chunks(8 * MOST_GROUPS) {
            varint(levels.len().div_ceil(8) << 1 | 1, out);
            let ((groups, rest), mut padded) = (levels.as_chunks(), [0; 8]);
            padded[..rest.len()].copy_from_slice(rest);
            for group in groups.iter().chain((!rest.is_empty()).then_some(&padded)) {
                // Each step moves every second part down, next to the one before it.
                let mut bits = u64::from_le_bytes(*group);
                bits = bits & 0x00FF_00FF_00FF_00FF | (bits >> 8 & 0x00FF_00FF_00FF_00FF) << width;
                bits = bits & 0xFFFF_0000_FFFF | (bits >> 16 & 0xFFFF_0000_FFFF) << (2 * width);
                bits = bits & 0xFFFF_FFFF | (bits >> 32) << (4 * width);
                let end = out.len() + width;
                out.extend_from_slice(&bits.to_le_bytes());
                out.truncate(end);
            }
        }
    };
    sized(out, |out| {
        let (mut packed, mut at) = (0, 0);
        while let Some(block) = levels[at..].first_chunk::<32>() {
            let same = [block[0]; 32];
            if *block != same {
                at += 8;
                continue;
            }
            let blocks = levels[at..].as_chunks().0.iter().take_while(|block| **block == same);
            let mut end = at + 32 * blocks.count();
            end += levels[end..].iter().take_while(|level| **level == same[0]).count();
            pack(&levels[packed..at], out);
            run(same[0].into(), end - at, width, out);
            (packed, at) = (end, end);
        }
        pack(&levels[packed..], out);
    });
}

/// Encodes `len` levels of 0, where they are at `most` some number, after their length in bytes.
pub(super) fn zero_levels(len: usize, most: i16, out: &mut Vec<u8>) {
    sized(out, |out| run(0, len, (16 - most.leading_zeros()) as usize, out));
}

/// Puts the number of bytes that `write` appends before them.
fn sized(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend_from_slice(&[0; 4]);
    write(out);
    let size = u32::try_from(out.len() - start - 4).unwrap_or(u32::MAX);
    out[start..start + 4].copy_from_slice(&size.to_le_bytes());
}
