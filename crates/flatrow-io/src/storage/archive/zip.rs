//! The directory of a zip archive, and the streams of its members.

use std::io::{self, BufReader, Read};
use std::sync::Arc;

use rawzip::{RECOMMENDED_BUFFER_SIZE, ReaderAt, ZipLocator};

use super::member::{Content, Entry, Whole};
use super::{push, text};
use crate::base::error::{Error, Result};
use crate::storage::codec::{Codec, named};
use crate::storage::expansion;
use crate::storage::input::{Blob, BlobReader, Input, Slice, read_range};
use crate::storage::unpacked::Stream;

/// The fixed part of the header before a member's bytes. It ends with the lengths of the rest.
const LOCAL_HEADER: usize = 30;

#[derive(Debug)]
pub(super) struct Zipped {
    header: u64,
    stored_size: u64,
    method: Method,
    checksum: u32,
}

#[derive(Debug, Clone, Copy)]
enum Method {
    Stored,
    Deflate,
    Deflate64,
    Other(Codec),
}

struct Bytes(Arc<dyn Blob>);

impl ReaderAt for Bytes {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        if offset >= self.0.size() { Ok(0) } else { self.0.read_at(offset, buffer) }
    }
}

pub(super) fn entries(whole: &Whole) -> Result<Vec<Entry>> {
    let (name, blob) = (&whole.archive.name, whole.open()?);
    let corrupt = |error: rawzip::Error| Error::undecodable(name, "zip", &error.to_string());
    let (size, mut buffer) = (blob.size(), vec![0; 4 * RECOMMENDED_BUFFER_SIZE]);
    let archive = ZipLocator::new()
        .locate_in_reader(Bytes(blob), &mut buffer, size)
        .map_err(|(_, error)| corrupt(error))?;
    let (mut records, mut found, mut total, mut count) =
        (archive.entries(&mut buffer), Vec::new(), 0_u64, 0);
    while let Some(record) = records.next_entry().map_err(corrupt)? {
        count += 1;
        let (stored_size, size) = (record.compressed_size_hint(), record.uncompressed_size_hint());
        // Members may share their stored bytes, so their sum counts too.
        total = total.saturating_add(size);
        expansion::check(name, stored_size, size).and(expansion::check(
            name,
            whole.archive.size,
            total,
        ))?;
        let zipped = |method| {
            Content::Zipped(Zipped {
                header: record.local_header_offset(),
                stored_size,
                method,
                checksum: record.crc32(),
            })
        };
        let content = match record.compression_method().as_u16() {
            _ if record.is_dir() => continue,
            _ if record.flags().is_encrypted() => {
                Content::Unreadable("it is encrypted; unpack the archive first".to_owned())
            }
            _ if record.mode().is_symlink() => {
                Content::Unreadable("it is a link; unpack the archive first".to_owned())
            }
            0 => zipped(Method::Stored),
            8 => zipped(Method::Deflate),
            9 => zipped(Method::Deflate64),
            12 => zipped(Method::Other(Codec::Bzip2)),
            93 => zipped(Method::Other(Codec::Zstd)),
            95 => zipped(Method::Other(Codec::Xz)),
            other => Content::Unreadable(format!(
                "zip's method {other} is not read; unpack the archive, or pack it with Deflate"
            )),
        };
        push(
            &whole.archive,
            &mut found,
            Entry { path: text(record.file_path().as_bytes()), size, content },
        )?;
    }
    // A count that has no room for more is kept modulo its size.
    if count % (1 << 16) != archive.entries_hint() % (1 << 16) {
        return Err(Error::undecodable(name, "zip", "its directory lacks some members"));
    }
    Ok(found)
}

impl Zipped {
    pub(super) fn open(&self, blob: Arc<dyn Blob>, input: &Input) -> io::Result<Stream> {
        let header = read_range(&blob, self.header, LOCAL_HEADER)?;
        let length = |at: usize| u64::from(u16::from_le_bytes([header[at], header[at + 1]]));
        let (start, size) =
            (self.header + LOCAL_HEADER as u64 + length(26) + length(28), self.stored_size);
        let whole = 0..size;
        let stored = BlobReader {
            blob: Arc::new(Slice { blob, start, size }).expecting(&[whole]),
            offset: 0,
        };
        let buffered = |stored| BufReader::with_capacity(64 << 10, stored);
        let stream: Stream = match self.method {
            Method::Stored => Box::new(stored),
            Method::Deflate => Box::new(flate2::bufread::DeflateDecoder::new(buffered(stored))),
            Method::Deflate64 => {
                Box::new(deflate64::Deflate64Decoder::with_buffer(buffered(stored)))
            }
            Method::Other(codec) => codec.decompressed(&input.name, Box::new(stored))?,
        };
        let checked = Checked {
            stream,
            left: input.size,
            expected: self.checksum,
            checksum: crc32fast::Hasher::new(),
        };
        Ok(named(&input.name, "zip", checked))
    }
}

/// Fails unless the bytes are those that the directory tells of.
struct Checked {
    stream: Stream,
    left: u64,
    expected: u32,
    checksum: crc32fast::Hasher,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.stream.read(buffer)?;
        self.checksum.update(&buffer[..read]);
        let wrong = |what| io::Error::other(format!("its {what} is not the one in the directory"));
        self.left = self.left.checked_sub(read as u64).ok_or_else(|| wrong("size"))?;
        match self.left {
            0 if self.checksum.clone().finalize() != self.expected => Err(wrong("checksum")),
            1.. if read == 0 && !buffer.is_empty() => Err(wrong("size")),
            _ => Ok(read),
        }
    }
}
