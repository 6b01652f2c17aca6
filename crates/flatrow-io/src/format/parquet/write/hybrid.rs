//! Parquet's hybrid of run lengths and bit packing, for dictionary indices and definition levels.

/// A packed run of more groups would need a header of two bytes.
const MOST_GROUPS: usize = 63;

#[expect(clippy::cast_possible_truncation, reason = "seven bits at a time")]
#[inline]
pub(super) fn varint(mut value: usize, out: &mut Vec<u8>) {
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
pub(super) fn indices(ids: &[u32], repeats: &[u32], entries: usize, out: &mut Vec<u8>) {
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
pub(super) fn levels(bitmap: &[u8], len: usize, out: &mut Vec<u8>) {
    let pack = |bytes: &[u8], out: &mut Vec<u8>| {
        for bytes in bytes.chunks(MOST_GROUPS) {
            varint(bytes.len() << 1 | 1, out);
            out.extend_from_slice(bytes);
        }
    };
    let start = out.len();
    out.extend_from_slice(&[0; 4]);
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
    let size = u32::try_from(out.len() - start - 4).unwrap_or(u32::MAX);
    out[start..start + 4].copy_from_slice(&size.to_le_bytes());
}
