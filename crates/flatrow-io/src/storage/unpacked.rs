//! An open input, decompressed, with the first bytes that tell its format.

use std::io::{self, Cursor, Read};
use std::sync::Arc;

use encoding_rs::Encoding;

use super::codec::Codec;
use super::encoding;
use super::input::{Blob, BlobReader, Input};
use super::local::spool::spool;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;

pub(crate) type Stream = Box<dyn Read + Send>;

/// How many bytes tell a format or a compression.
const HEAD: u64 = 8;
/// Files compressed twice happen; more layers are taken for an error.
const MOST_LAYERS: usize = 3;

pub(crate) struct Unpacked<'a> {
    pub context: &'a Context,
    pub input: &'a Input,
    /// The first bytes, once decompressed. Reading starts before them.
    pub head: Vec<u8>,
    body: Body,
}

enum Body {
    Stored(Arc<dyn Blob>),
    Decompressed(Stream),
}

impl<'a> Unpacked<'a> {
    pub(crate) fn open(context: &'a Context, input: &'a Input) -> Result<Self> {
        let failed = |source| Error::io("read", &input.name, source);
        let mut unpacked = if let Some(stream) = input.location.stream(input)? {
            Self::of_stream(context, input, counted(stream, context))?
        } else {
            let blob = input.location.open(input)?;
            let head = head_of(BlobReader { blob: blob.clone(), offset: 0 }).map_err(failed)?;
            Self { context, input, head, body: Body::Stored(blob) }
        };
        for _ in 0..=MOST_LAYERS {
            let Some(codec) = Codec::of(&unpacked.head) else { return Ok(unpacked) };
            let stream = codec.decompressed(&input.name, unpacked.into_stream()).map_err(failed)?;
            #[cfg(feature = "archives")]
            let stream = super::expansion::within_archive(input, stream);
            unpacked = Self::of_stream(context, input, stream)?;
        }
        Err(Error::input(
            &input.name,
            "it is compressed more than three times over; decompress it first",
        ))
    }

    fn of_stream(context: &'a Context, input: &'a Input, mut stream: Stream) -> Result<Self> {
        let head = head_of(&mut stream).map_err(|source| Error::io("read", &input.name, source))?;
        let body = Body::Decompressed(Box::new(Cursor::new(head.clone()).chain(stream)));
        Ok(Self { context, input, head, body })
    }

    /// The bytes, if they are stored uncompressed.
    pub(crate) fn stored_blob(&self) -> Option<Arc<dyn Blob>> {
        if let Body::Stored(blob) = &self.body { Some(blob.clone()) } else { None }
    }

    /// The same, if a small read at any offset is quick.
    pub(crate) fn near_blob(&self) -> Option<Arc<dyn Blob>> {
        self.stored_blob().filter(|blob| blob.is_near())
    }

    /// For a format that is read at any offset. What was compressed is copied to a temporary file.
    pub(crate) fn into_blob(self) -> Result<Arc<dyn Blob>> {
        match self.body {
            Body::Stored(blob) => Ok(blob),
            Body::Decompressed(stream) => {
                Ok(spool(&self.input.name, stream, &self.context.monitor)?.finish())
            }
        }
    }

    /// The bytes, for a format that is read from start to end. Reading reports progress.
    pub(crate) fn into_stream(self) -> Stream {
        match self.body {
            Body::Stored(blob) => {
                let whole = 0..blob.size();
                counted(BlobReader { blob: blob.expecting(&[whole]), offset: 0 }, self.context)
            }
            Body::Decompressed(stream) => stream,
        }
    }

    /// So many first bytes of the text, from a second reading that counts for no progress.
    pub(crate) fn start_of_text(&self, len: u64) -> Result<Vec<u8>> {
        let (unwatched, mut start) = (self.context.unwatched(), Vec::new());
        let read =
            Unpacked::open(&unwatched, self.input)?.into_text()?.take(len).read_to_end(&mut start);
        read.map(|_| start).map_err(|source| Error::io("read", &self.input.name, source))
    }

    /// The bytes as UTF-8 without a byte-order mark, for a text format.
    pub(crate) fn into_text(self) -> Result<Stream> {
        let told = self.context.read.text_encoding()?;
        self.into_text_of(told)
    }

    /// The same, from the encoding that is `told` unless the text shows its own.
    pub(crate) fn into_text_of(mut self, told: Option<&'static Encoding>) -> Result<Stream> {
        let (input, head) = (self.input, std::mem::take(&mut self.head));
        encoding::as_utf8(self.into_stream(), &head, told)
            .map_err(|source| Error::io("read", &input.name, source))
    }
}

fn head_of(stream: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    stream.take(HEAD).read_to_end(&mut head).map(|_| head)
}

pub(crate) fn counted(reader: impl Read + Send + 'static, context: &Context) -> Stream {
    Box::new(Counted { reader, monitor: context.monitor.clone() })
}

/// Reports progress in the file's own bytes, and stops a long read when the job is cancelled.
struct Counted<R> {
    reader: R,
    monitor: Monitor,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.monitor.check()?;
        self.reader.read(buffer).inspect(|&read| self.monitor.advance(read as u64))
    }
}
