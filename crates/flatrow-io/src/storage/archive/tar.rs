//! The directory of a tar archive.

use std::io::{self, Read, Seek, SeekFrom};

use tar::{Archive, EntryType, Header};

use super::member::{Content, Entry, Whole};
use super::{push, text};
use crate::base::error::{Error, Result};
use crate::storage::input::BlobReader;

/// The most bytes that describe one member: its header, its long name and its attributes.
const LONGEST_HEADER: u64 = 1 << 20;

/// Whether some first bytes are a header, by its checksum. No text has the zeros that fill one.
pub(super) fn starts(block: &[u8]) -> bool {
    let spaced =
        || block[..148].iter().chain(&[b' '; 8]).chain(&block[156..]).map(|&byte| u32::from(byte));
    block.len() == 512
        && block.contains(&0)
        && Header::from_byte_slice(block).cksum().is_ok_and(|sum| sum == spaced().sum::<u32>())
}

pub(super) fn entries(whole: &Whole) -> Result<Vec<Entry>> {
    let (name, blob) = (&whole.archive.name, whole.open()?);
    let corrupt = |cause: String| Error::undecodable(name, "tar", &cause);
    let failed = |source: io::Error| Error::library("read", name, source.into(), corrupt);
    let (size, mut found) = (blob.size(), Vec::new());
    let mut archive = Archive::new(Headers {
        reader: BlobReader { blob, offset: 0 },
        left: LONGEST_HEADER,
        is_at_mark: false,
    });
    // Archives that were joined have an end mark between them.
    archive.set_ignore_zeros(true);
    for entry in archive.entries_with_seek().map_err(failed)? {
        let entry = entry.map_err(failed)?;
        let path = text(&entry.path_bytes());
        let content = match entry.header().entry_type() {
            EntryType::Regular | EntryType::Continuous if !path.ends_with('/') => {
                Content::Plain(entry.raw_file_position())
            }
            EntryType::Link | EntryType::Symlink | EntryType::GNUSparse => Content::Unreadable(
                "it is a link or a sparse file; unpack the archive first".to_owned(),
            ),
            _ => continue,
        };
        if matches!(content, Content::Plain(start) if start.saturating_add(entry.size()) > size) {
            return Err(corrupt(format!("it ends inside {path}")));
        }
        push(&whole.archive, &mut found, Entry { path, size: entry.size(), content })?;
    }
    Ok(found)
}

/// Lets only so much be read between two members, as the crate keeps a long name whole.
struct Headers {
    reader: BlobReader,
    left: u64,
    /// Whether the last bytes were zeros, as those of an end mark are.
    is_at_mark: bool,
}

impl Read for Headers {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.reader.read(buffer)?;
        if read == 0 && !buffer.is_empty() && !self.is_at_mark {
            return Err(io::Error::other("its end mark is missing"));
        }
        self.is_at_mark = buffer[..read].iter().all(|byte| *byte == 0);
        // Members that are empty follow each other without a seek, a header at a time.
        if read != 512 {
            self.left = self
                .left
                .checked_sub(read as u64)
                .ok_or_else(|| io::Error::other("a header passes 1 MiB"))?;
        }
        Ok(read)
    }
}

impl Seek for Headers {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(by) = to else { return Err(io::ErrorKind::Unsupported.into()) };
        self.is_at_mark &= by == 0;
        (self.reader.offset, self.left) =
            (self.reader.offset.saturating_add_signed(by), LONGEST_HEADER);
        Ok(self.reader.offset)
    }
}
