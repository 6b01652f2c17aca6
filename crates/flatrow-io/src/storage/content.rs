//! Tells what an input holds from its first bytes, never from its name.

use std::io::{self, BufReader, Cursor, Read};
use std::sync::Arc;

use super::encoding;
use super::input::{Blob, BlobReader, Input};
use super::local::spool::spool;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;

pub(crate) type Stream = Box<dyn Read + Send>;

/// An open input, decompressed.
pub(crate) enum Content {
    /// As UTF-8, without a byte-order mark.
    Json(Stream),
    /// The same, when those are just the blob's bytes.
    PlainJson(BlobReader),
    Parquet(Arc<dyn Blob>),
    ArrowFile(Arc<dyn Blob>),
    ArrowStream(Stream),
}

const FOREIGN: [(&[u8], &str); 10] = [
    (
        b"PK\x03\x04",
        "this is a zip archive or an Excel workbook; unpack it, or save the data as JSON",
    ),
    (b"BZh", "bzip2 is not read; decompress it, or use gzip or zstd"),
    (b"\xFD7zXZ\0", "xz is not read; decompress it, or use gzip or zstd"),
    (b"\x04\x22\x4D\x18", "lz4 is not read; decompress it, or use gzip or zstd"),
    (b"Obj\x01", "Avro is not read; convert it to Parquet, Arrow or JSON"),
    (b"ORC\x0A", "ORC is not read; convert it to Parquet, Arrow or JSON"),
    (b"FEA1", "Feather version 1 is not read; open it with pyarrow, and write it again"),
    (b"PARE", "encrypted Parquet is not read; decrypt it first"),
    (b"\xFF\xFE\0\0", "UTF-32 is not read; save the file as UTF-8"),
    (b"\0\0\xFE\xFF", "UTF-32 is not read; save the file as UTF-8"),
];

/// Files compressed twice happen; more layers are taken for an error.
const MOST_LAYERS: usize = 3;

pub(crate) fn open(context: &Context, input: &Input) -> Result<Content> {
    let failed = |source| Error::io("read", &input.name, source);
    let blob = input.location.open(input)?;
    let mut head = Vec::new();
    BlobReader { blob: blob.clone(), offset: 0 }.take(8).read_to_end(&mut head).map_err(failed)?;
    if let Some(seekable) = seekable(&head) {
        return Ok(seekable(blob));
    }
    let starts_plainly =
        matches!(head[..], [b'{' | b'[', 1..=255, ..]) && context.read.encoding.is_none();
    if starts_plainly && blob.is_near() {
        return Ok(Content::PlainJson(BlobReader { blob, offset: 0 }));
    }
    let whole = 0..blob.size();
    let reader = BlobReader { blob: blob.expecting(&[whole]), offset: 0 };
    let mut stream = counted(reader, context);
    for _ in 0..=MOST_LAYERS {
        head.clear();
        (&mut stream).take(8).read_to_end(&mut head).map_err(failed)?;
        stream = Box::new(Cursor::new(head.clone()).chain(stream));
        if let Some(seekable) = seekable(&head) {
            return Ok(seekable(spool(&input.name, stream, &context.monitor)?.finish()));
        }
        if let Some((_, cause)) = FOREIGN.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(Error::input(&input.name, cause));
        }
        let name = input.name.clone();
        stream = match head[..] {
            [0x1F, 0x8B, ..] => {
                let decoder = flate2::bufread::MultiGzDecoder::new(BufReader::with_capacity(
                    128 << 10,
                    stream,
                ));
                Box::new(Decompressed { decoder, codec: "gzip", name })
            }
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
                let mut decoder = zstd::Decoder::new(stream).map_err(failed)?;
                // What `zstd --long` writes; the memory is taken only if the file asks for it.
                decoder.window_log_max(if usize::BITS < 64 { 30 } else { 31 }).map_err(failed)?;
                Box::new(Decompressed { decoder, codec: "zstd", name })
            }
            [0xFF, 0xFF, 0xFF, 0xFF, ..] => return Ok(Content::ArrowStream(stream)),
            // A message's length, which is 4 short of a multiple of 8, and the offset of its root.
            [low, _, _, 0, 4..=64, 0, 0, 0] if low % 8 == 4 && head[4] % 4 == 0 => {
                let cause = "an Arrow IPC stream in the old format, from before Arrow 0.15, is not \
                             read; open it with pyarrow, and write it again";
                return Err(Error::input(&input.name, cause));
            }
            _ => {
                return encoding::as_utf8(stream, &head, context.read.text_encoding()?)
                    .map(Content::Json)
                    .map_err(failed);
            }
        };
    }
    Err(Error::input(
        &input.name,
        "it is compressed more than three times over; decompress it first",
    ))
}

impl Content {
    /// The text, if it is text.
    pub(crate) fn into_text(self, context: &Context) -> Option<Stream> {
        match self {
            Self::Json(stream) => Some(stream),
            Self::PlainJson(reader) => Some(counted(reader, context)),
            _ => None,
        }
    }
}

pub(crate) fn counted(reader: BlobReader, context: &Context) -> Stream {
    Box::new(Counted { reader, monitor: context.monitor.clone() })
}

fn seekable(head: &[u8]) -> Option<fn(Arc<dyn Blob>) -> Content> {
    match head {
        [b'P', b'A', b'R', b'1', ..] => Some(Content::Parquet),
        [b'A', b'R', b'R', b'O', b'W', b'1', ..] => Some(Content::ArrowFile),
        _ => None,
    }
}

/// Reports progress in the file's own bytes, and stops a long read when the job is cancelled.
struct Counted {
    reader: BlobReader,
    monitor: Monitor,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.monitor.check()?;
        self.reader.read(buffer).inspect(|&read| self.monitor.advance(read as u64))
    }
}

/// Names the codec in a decoder's errors.
struct Decompressed<R> {
    decoder: R,
    codec: &'static str,
    name: String,
}

impl<R: Read> Read for Decompressed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|source| {
            let corrupt = |cause: String| Error::undecodable(&self.name, self.codec, &cause);
            Error::library("read", &self.name, source.into(), corrupt).into()
        })
    }
}
