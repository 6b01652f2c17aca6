//! Decompresses Snappy a window at a time, and notes from where on a stream stands without its start.
//!
//! A page may hold a hundred megabytes, which need only be looked at. And since a copy counts back
//! from where it is, the rest of a stream stays right if its start is replaced by one of any length,
//! as long as no copy reaches into what was changed.

/// How far back a copy may reach. The format allows more, but hardly a compressor does.
pub(super) const REACH: usize = 1 << 16;
/// A short element is moved as a block of up to this size, and the next overwrites the excess.
const BLOCK: usize = 64;

/// A place between two elements: in the stream, and in what it stands for.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Seam {
    pub compressed: usize,
    pub plain: usize,
}

pub(super) struct Unsnapper<'a> {
    stream: &'a [u8],
    at: usize,
    /// The length of all that the stream stands for.
    pub size: usize,
    /// The window holds the plain bytes from `dropped` on, and is filled to `end`.
    window: &'a mut Vec<u8>,
    dropped: usize,
    end: usize,
    /// The plain bytes before this may be replaced, and no element after the seam needs them.
    guarded: usize,
    seam: Seam,
}

impl<'a> Unsnapper<'a> {
    /// The window is any room, kept to be used again.
    pub(super) fn new(stream: &'a [u8], window: &'a mut Vec<u8>) -> Option<Self> {
        let at = 1 + stream.iter().position(|byte| *byte < 0x80)?;
        let size = snap::raw::decompress_len(stream).ok()?;
        let seam = Seam { compressed: at, plain: 0 };
        Some(Self { stream, at, size, window, dropped: 0, end: 0, guarded: 0, seam })
    }

    /// The plain bytes from `start`, to `end` or a little further, or to the last. `start` must not
    /// have been dropped. `None` if the stream is corrupt.
    pub(super) fn read(&mut self, start: usize, end: usize) -> Option<&[u8]> {
        let goal = end.min(self.size).saturating_sub(self.dropped);
        while self.end < goal {
            // The room follows what the stream has borne out, not what it claims.
            let goal = goal.min(self.end + 4 * REACH);
            self.make_room(goal);
            self.quickly(goal);
            if self.end < goal {
                self.element()?;
            }
        }
        let made = self.dropped + self.end;
        let is_sound = made < self.size || (made == self.size && self.at == self.stream.len());
        self.window.get(start - self.dropped..self.end).filter(|_| is_sound)
    }

    /// Says that the bytes before `start` are not needed again.
    pub(super) fn drop_before(&mut self, start: usize) {
        let dropped = (start - self.dropped).min(self.end.saturating_sub(REACH));
        self.window.copy_within(dropped..self.end, 0);
        (self.dropped, self.end) = (self.dropped + dropped, self.end - dropped);
    }

    /// The first seam after which nothing needs the first `len` plain bytes. It is asked once those
    /// are read, and before any is dropped.
    pub(super) fn seam_after(&mut self, len: usize) -> Option<Seam> {
        if len > 0 {
            (self.guarded, self.seam) = (len, Seam { compressed: self.at, plain: self.end });
            self.read(0, len + REACH)?;
            self.guarded = 0;
        }
        Some(self.seam)
    }

    fn make_room(&mut self, end: usize) {
        if self.window.len() < end + BLOCK {
            self.window.resize(end + BLOCK, 0);
        }
    }

    /// Moves short literals and copies that do not overlap themselves, until another element comes.
    fn quickly(&mut self, goal: usize) {
        /// For each tag of a copy: the length, the high bits of the offset, and the mask of its next bytes. A
        /// tag for the slow way has a length that no offset reaches.
        const TAGS: [(u32, u16, u16); 256] = {
            let (mut tags, mut tag) = ([(0, 0, 0); 256], 0_u16);
            while tag < 256 {
                tags[tag as usize] = match tag & 3 {
                    1 => ((tag >> 2 & 7) as u32 + 4, tag >> 5 << 8, 0xFF),
                    2 => ((tag >> 2) as u32 + 1, 0, 0xFFFF),
                    _ => (u32::MAX, 0, 0),
                };
                tag += 1;
            }
            tags
        };
        let (stream, window, guarded) =
            (self.stream, &mut self.window[..goal + BLOCK], self.guarded);
        let (mut at, mut end) = (self.at, self.end);
        while end < goal
            && let Some([tag, rest @ ..]) =
                stream.get(at..).and_then(<[u8]>::first_chunk::<{ 1 + BLOCK }>)
        {
            let tag = usize::from(*tag);
            if tag % 4 == 0 {
                let len = tag / 4 + 1;
                match len {
                    ..=16 => window[end..][..16].copy_from_slice(&rest[..16]),
                    17..=60 => window[end..][..BLOCK].copy_from_slice(rest),
                    _ => break,
                }
                (at, end) = (at + 1 + len, end + len);
                continue;
            }
            let (len, high, mask) = TAGS[tag];
            let (len, back) =
                (len as usize, usize::from(high | u16::from_le_bytes([rest[0], rest[1]]) & mask));
            if len > back || back > end - guarded {
                break;
            }
            let from = end - back;
            let Some(block) = window[from..].first_chunk::<BLOCK>() else { break };
            if len <= 16 {
                let block: [u8; 16] = std::array::from_fn(|at| block[at]);
                window[end..][..16].copy_from_slice(&block);
            } else {
                let block = *block;
                window[end..][..BLOCK].copy_from_slice(&block);
            }
            (at, end) = (at + 1 + tag % 4, end + len);
        }
        (self.at, self.end) = (at, end);
    }

    /// Moves one element of any kind.
    fn element(&mut self) -> Option<()> {
        let (&tag, rest) = self.stream.get(self.at..)?.split_first()?;
        let number = |len: usize| {
            Some(rest.get(..len)?.iter().rfold(0, |all, &byte| all << 8 | usize::from(byte)))
        };
        let (high, end) = (usize::from(tag >> 2), self.end);
        let (len, back, size) = match tag & 3 {
            0 => {
                let size = high.saturating_sub(59);
                let len = if size == 0 { high } else { number(size)? }.checked_add(1)?;
                let literal = rest[size..].get(..len)?;
                self.make_room(end + len);
                self.window[end..end + len].copy_from_slice(literal);
                (self.at, self.end) = (self.at + 1 + size + len, end + len);
                return Some(());
            }
            1 => (4 + (high & 7), high >> 3 << 8 | number(1)?, 1),
            2 => (high + 1, number(2)?, 2),
            _ => (high + 1, number(4)?, 4),
        };
        let from = end.checked_sub(back).filter(|_| (1..REACH).contains(&back))?;
        // A copy that overlaps its own start repeats it, so each step can take twice as much.
        let mut done = 0;
        while done < len {
            let step = (back + done).min(len - done);
            self.window.copy_within(from..from + step, end + done);
            done += step;
        }
        (self.at, self.end) = (self.at + 1 + size, end + len);
        if from < self.guarded {
            self.seam = Seam { compressed: self.at, plain: self.end };
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use flatrow_testkit::{Random, RngExt, for_seeds, pick};

    use super::*;
    use crate::format::parquet::write::hybrid::varint;

    /// Noise, runs, and repeats from near and far.
    fn plain(random: &mut Random) -> Vec<u8> {
        let (size, mut bytes) = (pick(random, &[1, 100, 3000, 300_000]), vec![0]);
        while bytes.len() < size {
            let (len, reach) =
                (pick(random, &[1, 5, 17, 61, 300]), pick(random, &[0, 1, 8, 70, REACH]));
            let back = random.random_range(0..=reach.min(bytes.len()));
            for _ in 0..len {
                bytes.push(if back == 0 { random.random() } else { bytes[bytes.len() - back] });
            }
        }
        bytes
    }

    fn in_windows(stream: &[u8], step: usize) -> Option<Vec<u8>> {
        let (mut window, mut all) = (Vec::new(), Vec::new());
        let mut stream = Unsnapper::new(stream, &mut window)?;
        loop {
            all.extend_from_slice(stream.read(all.len(), all.len() + step)?);
            if all.len() == stream.size {
                return Some(all);
            }
            stream.drop_before(all.len());
        }
    }

    #[test]
    fn whole_or_damaged_a_stream_gives_what_the_snap_crate_gives() {
        for_seeds(400, |random| {
            let mut stream = snap::raw::Encoder::new().compress_vec(&plain(random)).unwrap();
            let is_damaged = random.random_bool(0.7);
            if is_damaged {
                let at = random.random_range(0..stream.len());
                stream[at] = random.random();
            }
            let found = in_windows(&stream, pick(random, &[500, 3 * REACH]));
            if found.is_some() || !is_damaged {
                assert!(found == snap::raw::Decoder::new().decompress_vec(&stream).ok());
            }
        });
    }

    #[test]
    fn after_the_seam_a_stream_stands_with_another_start() {
        for_seeds(300, |random| {
            let (plain, mut window) = (plain(random), Vec::new());
            let stream = snap::raw::Encoder::new().compress_vec(&plain).unwrap();
            let replaced = pick(random, &[0, 1, 50, 70_000]).min(plain.len());
            let mut reader = Unsnapper::new(&stream, &mut window).unwrap();
            reader.read(0, replaced).unwrap();
            let seam = reader.seam_after(replaced).unwrap();

            let (expected, mut spliced) = ([b"new", &plain[replaced..]].concat(), Vec::new());
            let start = snap::raw::Encoder::new()
                .compress_vec(&expected[..3 + seam.plain - replaced])
                .unwrap();
            varint(expected.len(), &mut spliced);
            spliced.extend(start.into_iter().skip_while(|byte| *byte >= 0x80).skip(1));
            spliced.extend(&stream[seam.compressed..]);

            assert!(snap::raw::Decoder::new().decompress_vec(&spliced).unwrap() == expected);
        });
    }
}
