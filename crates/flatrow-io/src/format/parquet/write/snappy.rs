//! Snappy for pages of plain values, which knows where each value starts.
//!
//! A general compressor tries every byte for a match. Among distinct values it finds one short
//! match for each, such as the zeros of an integer or the prefix of an identifier, and takes long
//! to do so. Here that one place is tried, and no other. A sample shows if more could be found, and
//! the page then goes to the general compressor.

use std::io;

use flatrow::internal::FastPath;
use wide::u8x16;

use super::hybrid::varint;
use crate::base::short_text::{SHORT, Text};

/// Values of fewer bytes are not worth a sample, which is this share of them.
const LEAST: usize = 8 << 10;
const SHARE: usize = 32;
/// Speed is bought with at most this share of the uncompressed size.
const PRICE: usize = 16;
/// A shorter match saves nothing.
const MATCH: usize = 4;
/// How far back a copy reaches, and one with a short tag.
const FAR: usize = 1 << 16;
const NEAR: usize = 1 << 11;

/// An odd number that mixes a key into the high bits of its product.
const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;

/// What the values of a page are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Integers of eight bytes.
    Integers,
    Floats,
    /// Each after its length.
    Texts,
    Other,
}

/// Compresses a page whose values begin at `start`, and gives its length in `room`.
pub(super) fn compress(
    general: &mut snap::raw::Encoder,
    (page, start, kind): (&[u8], usize, Kind),
    room: &mut [u8],
) -> io::Result<usize> {
    let values = &page[start..];
    if !FastPath::Snappy.is_on() || kind == Kind::Other || values.len() < LEAST || is_cyclic(values)
    {
        return Ok(general.compress(page, room)?);
    }
    let sample = &values[..(values.len() / SHARE).clamp(LEAST / 2, FAR / 2)];
    let (best, own) = (general.compress(sample, room)?, by_kind(sample, 0, kind, room));
    let price = sample.len() / PRICE;
    Ok(if sample.len() <= best.min(own) + price / 2 {
        by_kind(page, start, Kind::Other, room)
    } else if own <= best + price {
        by_kind(page, start, kind, room)
    } else {
        general.compress(page, room)?
    })
}

/// Whether the first values come again, which a sample can be too short to show.
fn is_cyclic(values: &[u8]) -> bool {
    memchr::memmem::find(&values[1..values.len().min(FAR)], &values[..SHORT]).is_some()
}

fn by_kind(page: &[u8], start: usize, kind: Kind, room: &mut [u8]) -> usize {
    let (mut out, mut size) = (Writer { room, at: 0 }, Vec::new());
    varint(page.len(), &mut size);
    out.put(&size, size.len());
    let done = match kind {
        // A decimal fraction's low bytes are one of few patterns, after the exponent before them.
        Kind::Floats => words(page, start + 7, 5, &mut out),
        Kind::Integers => {
            let varied = varied_bytes(&page[start..]);
            words(page, start + varied, 8 - varied, &mut out)
        }
        Kind::Texts => texts(page, start, shared_bytes(&page[start..]), &mut out),
        Kind::Other => 0,
    };
    out.literal(Text { rest: &page[done..], len: page.len() - done });
    out.at
}

/// How many low bytes of these integers are too varied to match.
fn varied_bytes(values: &[u8]) -> usize {
    let size = |word: &[u8; 8]| i64::from_le_bytes(*word).unsigned_abs();
    let pairs = values.as_chunks().0.windows(2).take(64);
    let mut bits: Vec<_> =
        pairs.map(|pair| 64 - (size(&pair[0]) ^ size(&pair[1])).leading_zeros()).collect();
    bits.sort_unstable();
    // A byte with few values is found again soon enough.
    let bits = bits.get(bits.len() * 3 / 4).map_or(0, |bits| bits.saturating_sub(5));
    (bits.div_ceil(8) as usize).clamp(1, 8 - MATCH)
}

/// Writes each eight bytes from `first` on as a copy and a literal. The copy is from the last word
/// that began with the same `key` bytes. Gives where it stopped.
#[expect(clippy::cast_possible_truncation, reason = "positions are kept modulo the reach")]
fn words(page: &[u8], first: usize, key: usize, out: &mut Writer<'_>) -> usize {
    let Some(rest) = page.get(first..) else { return 0 };
    out.literal(Text { rest: page, len: first });
    let (words, mut latest) = (rest.as_chunks().0, [0_u16; 1 << 11]);
    let spread = SPREAD << (64 - 8 * key);
    let mut own = Writer { room: out.room, at: out.at };
    for (at, &word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(word);
        let slot = &mut latest[(word.wrapping_mul(spread) >> 53) as usize];
        let back = at.wrapping_sub(std::mem::replace(slot, at as u16).into()) % (FAR / 8);
        let differs = word ^ u64::from_le_bytes(words[at - back]) | u64::from(back == 0);
        own.word(word, differs.trailing_zeros() as usize / 8, 8 * back);
    }
    out.at = own.at;
    first + 8 * words.len()
}

/// How many bytes at its start, its length included, a text mostly shares with one not far back.
fn shared_bytes(values: &[u8]) -> usize {
    let starts =
        std::iter::successors(Some(values), |rest| rest.get(4 + Text::decode(rest)?.len..));
    let mut heads: Vec<&[u8; SHORT]> = starts.take(128).map_while(<[u8]>::first_chunk).collect();
    heads.sort_unstable();
    let shared = |pair: &[&[u8; SHORT]]| same(pair[0], pair[1]).trailing_ones() as usize;
    let mut shared: Vec<_> = heads.windows(2).map(shared).collect();
    shared.sort_unstable();
    shared.get(shared.len() * 3 / 4).copied().unwrap_or(0)
}

/// One bit for each of the first 16 or 32 bytes, set where the two agree.
#[inline]
fn same(a: &[u8], b: &[u8]) -> u32 {
    let halves = a.as_chunks().0.iter().zip(b.as_chunks().0).zip([0, 16]);
    halves.fold(0, |bits, ((a, b), shift)| {
        bits | u8x16::from_array(*a).simd_eq(u8x16::from_array(*b)).to_bitmask() << shift
    })
}

/// Where one text ends and the next begins, copies from the last such place at which a text began
/// with the same `key` bytes, or else from the one before. Gives where it stopped.
#[expect(clippy::cast_possible_truncation, reason = "the halves of the head are mixed")]
fn texts(page: &[u8], start: usize, key: usize, out: &mut Writer<'_>) -> usize {
    let (mut at, mut done, mut latest) = (start, 0, [0_u32; 1 << 11]);
    while let Some(len) = page.get(at..).and_then(Text::decode).map(|text| 4 + text.len) {
        at += len;
        if at + SHORT > page.len() {
            break;
        }
        let head = Text { rest: &page[at..], len: key }.head();
        let head = u128::from_le_bytes((head[0] ^ head[1]).to_array());
        let hash = (head as u64 ^ ((head >> 64) as u64).wrapping_mul(SPREAD)).wrapping_mul(SPREAD);
        let last = std::mem::replace(&mut latest[(hash >> 53) as usize], at as u32) as usize;
        let back = if last > 0 && at - last < FAR { at - last } else { len };
        if at < back + 16 || back >= FAR {
            continue;
        }
        let (now, then) = (&page[at - 16..][..16 + SHORT], &page[at - back - 16..][..16 + SHORT]);
        let before = (same(&now[..16], &then[..16]) << 16).leading_ones() as usize;
        let after = same(&now[16..], &then[16..]).trailing_ones() as usize;
        let (from, to) = (done.max(at - before), at + after);
        if from + MATCH <= to {
            out.literal(Text { rest: &page[done..], len: from - done });
            out.copy(to - from, back);
            done = to;
        }
    }
    done
}

/// Writes Snappy's elements. Each may spill over its end, where the next one then starts.
struct Writer<'a> {
    room: &'a mut [u8],
    at: usize,
}

#[expect(clippy::cast_possible_truncation, reason = "each number is within its field")]
#[expect(clippy::inline_always, reason = "these are the bodies of the inner loops")]
impl Writer<'_> {
    #[inline(always)]
    fn put(&mut self, bytes: &[u8], len: usize) {
        self.room[self.at..][..bytes.len()].copy_from_slice(bytes);
        self.at += len;
    }

    #[inline(always)]
    fn literal(&mut self, text: Text<'_>) {
        let Some(last) = text.len.checked_sub(1) else { return };
        if last < 60 {
            self.put(&[(last << 2) as u8], 1);
        } else {
            let bytes = last.ilog2() as usize / 8 + 1;
            self.put(&((last as u64) << 8 | (59 + bytes as u64) << 2).to_le_bytes(), 1 + bytes);
        }
        match text.rest.first_chunk::<SHORT>() {
            Some(block) if text.len <= SHORT => self.put(block, text.len),
            _ => self.put(text.bytes(), text.len),
        }
    }

    /// The bytes and the length of a copy of 4 to 64 bytes.
    #[expect(clippy::needless_bitwise_bool, reason = "a branch would be mispredicted")]
    #[inline(always)]
    fn tag(len: usize, back: usize) -> ([u8; 4], usize) {
        let near = 1 | len.wrapping_sub(4) << 2 | back >> 8 << 5 | (back & 0xFF) << 8;
        let far = 2 | len.wrapping_sub(1) << 2 | back << 8;
        let is_near = (back < NEAR) & (len < 12);
        (
            (std::hint::select_unpredictable(is_near, near, far) as u32).to_le_bytes(),
            3 - usize::from(is_near),
        )
    }

    #[inline(always)]
    fn copy(&mut self, len: usize, back: usize) {
        let (tag, size) = Self::tag(len, back);
        self.put(&tag, size);
    }

    /// A word whose first bytes are the `same` as those further `back`. The last is always a literal.
    #[inline(always)]
    fn word(&mut self, word: u64, same: usize, back: usize) {
        let (tag, size) = Self::tag(same.min(7), back);
        let (same, size) =
            std::hint::select_unpredictable(same < MATCH, (0, 0), (same.min(7), size));
        let room = &mut self.room[self.at..][..12];
        room[..4].copy_from_slice(&tag);
        room[size] = ((7 - same) << 2) as u8;
        room[size + 1..][..8].copy_from_slice(&(word >> (8 * same)).to_le_bytes());
        self.at += size + 9 - same;
    }
}

#[cfg(test)]
mod tests {
    use flatrow_testkit::{Random, RngExt, for_seeds, pick};

    use super::*;

    /// Values of a kind, all made in one of several ways, but for a few giant texts.
    fn values(random: &mut Random, kind: Kind, count: usize, has_giants: bool) -> Vec<u8> {
        let most = pick(random, &[2, 1000, 1 << 20, 1 << 40, i64::MAX]);
        let (step, low) = (pick(random, &[0, 0, 1, 1 << 32]), pick(random, &[0, -most]));
        let stems = [
            "",
            "id-",
            "@example.com",
            "a prefix of more than two whole blocks, and then some more, too",
        ];
        let (prefix, suffix) = (pick(random, &stems), pick(random, &stems));
        let mut bytes = Vec::new();
        for position in (0..).take(count) {
            let number: i64 =
                if step > 0 { position * step } else { random.random_range(low..most) };
            match kind {
                Kind::Texts => {
                    let times = if has_giants && random.random_bool(0.001) { 20_000 } else { 1 };
                    let text = format!("{prefix}{}{suffix}", format!("{number:x}").repeat(times));
                    Text { rest: text.as_bytes(), len: text.len() }.encode(&mut bytes);
                }
                #[expect(clippy::cast_precision_loss, reason = "any float will do")]
                Kind::Floats => bytes.extend((number as f64 / 100.0).to_le_bytes()),
                _ => bytes.extend(number.to_le_bytes()),
            }
        }
        bytes
    }

    #[test]
    fn any_page_reads_back_and_is_little_larger_than_the_general_compressor_makes_it() {
        for_seeds(300, |random| {
            let kinds = [Kind::Integers, Kind::Floats, Kind::Texts];
            let (kind, start) = (pick(random, &kinds), pick(random, &[0, 6, 61, 300]));
            let count = pick(random, &[0, 1, 3, 70, 3000, 9000]);
            let mut page: Vec<u8> = (0..start).map(|_| random.random()).collect();
            let has_giants = kind == Kind::Texts && random.random_bool(0.3);
            page.extend(
                values(random, kind, count, has_giants).repeat(pick(random, &[1, 1, 1, 3])),
            );
            let mut room = vec![0; super::super::codec::room_for(page.len())];
            let read = |bytes: &[u8]| snap::raw::Decoder::new().decompress_vec(bytes).unwrap();
            // Even if the values are not what they are said to be.
            for kind in kinds.into_iter().chain([Kind::Other]) {
                let len = by_kind(&page, start, kind, &mut room);
                assert!(read(&room[..len]) == page);
            }
            let mut general = snap::raw::Encoder::new();
            let len = compress(&mut general, (&page, start, kind), &mut room).unwrap();
            assert!(read(&room[..len]) == page);
            let best = general.compress(&page, &mut room).unwrap();
            // A rare giant text that repeats itself is what a sample cannot show.
            assert!(has_giants || len <= best + page.len() / 5, "{len} for {best}");
        });
    }
}
