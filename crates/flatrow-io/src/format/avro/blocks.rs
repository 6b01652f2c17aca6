//! A file's header and its blocks.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::ops::Range;

use super::cursor::zigzag;
use crate::base::error::{Error, Result};
use crate::format::columnar::WEIGHT_OF_A_BYTE;
use crate::storage::codec::{Codec, named};

use crate::storage::unpacked::Stream;

pub(super) const MAGIC: &[u8] = b"Obj\x01";

/// The most bytes in a block, stored or decompressed, and in a value of the header.
const LARGEST_BLOCK: u64 = 1 << 30;
const LARGEST_SCHEMA: u64 = 16 << 20;

/// How many more records than bytes a file may have, as a record of nulls takes none.
const MOST_WEIGHTLESS: u64 = 1 << 24;

/// How blocks are compressed.
#[derive(Clone, Copy)]
pub(super) enum Packing {
    None,
    Deflate,
    Snappy,
    Other(Codec),
}

pub(super) struct Block {
    /// The numbers of its records in the file, from 0.
    pub records: Range<u64>,
    pub stored: Vec<u8>,
}

pub(super) struct Blocks {
    name: String,
    stream: BufReader<Stream>,
    pub packing: Packing,
    marker: [u8; 16],
    records: u64,
    bytes: u64,
}

pub(super) fn corrupt(name: &str, cause: &str) -> Error {
    Error::undecodable(name, "Avro", cause)
}

impl Blocks {
    /// Reads the header, and also gives the text of the schema.
    pub(super) fn open(name: &str, stream: Stream) -> Result<(Self, Vec<u8>)> {
        let stream = BufReader::with_capacity(64 << 10, stream);
        let mut this = Self {
            name: name.to_owned(),
            stream,
            packing: Packing::None,
            marker: [0; 16],
            records: 0,
            bytes: 0,
        };
        let (schema, codec) = this.header().map_err(|source| this.failed(source))?;
        this.packing = match &*String::from_utf8_lossy(&codec) {
            "" | "null" | "uncompressed" => Packing::None,
            "deflate" => Packing::Deflate,
            "snappy" => Packing::Snappy,
            "zstandard" => Packing::Other(Codec::Zstd),
            "bzip2" => Packing::Other(Codec::Bzip2),
            "xz" => Packing::Other(Codec::Xz),
            other => return Err(corrupt(name, &format!("the codec {other:.40} is not supported"))),
        };
        Ok((this, schema))
    }

    fn failed(&self, source: io::Error) -> Error {
        Error::library("read", &self.name, source.into(), |cause| corrupt(&self.name, &cause))
    }

    fn header(&mut self) -> io::Result<(Vec<u8>, Vec<u8>)> {
        self.stream.read_exact(&mut [0; MAGIC.len()])?;
        let (mut schema, mut codec) = Default::default();
        while let count @ (..=-1 | 1..) = self.long()? {
            if count < 0 {
                self.long()?;
            }
            for _ in 0..count.unsigned_abs() {
                let (key, value) = (self.bytes(LARGEST_SCHEMA)?, self.bytes(LARGEST_SCHEMA)?);
                match &key[..] {
                    b"avro.schema" => schema = value,
                    b"avro.codec" => codec = value,
                    _ => {}
                }
            }
        }
        self.stream.read_exact(&mut self.marker).map(|()| (schema, codec))
    }

    fn long(&mut self) -> io::Result<i64> {
        let (mut value, mut byte) = (0, [0]);
        for shift in (0..64).step_by(7) {
            self.stream.read_exact(&mut byte)?;
            value |= u64::from(byte[0] & 0x7F) << shift;
            if byte[0] < 0x80 {
                return Ok(zigzag(value));
            }
        }
        Err(io::Error::other("a number has no end"))
    }

    fn bytes(&mut self, most: u64) -> io::Result<Vec<u8>> {
        let len = u64::try_from(self.long()?).ok().filter(|len| *len <= most);
        let len = len.ok_or_else(|| {
            io::Error::other(format!("a length is negative or passes {} MiB", most >> 20))
        })?;
        let mut bytes = Vec::with_capacity(usize::try_from(len).map_or(0, |len| len.min(4 << 20)));
        let is_whole = (&mut self.stream).take(len).read_to_end(&mut bytes)? as u64 == len;
        if is_whole { Ok(bytes) } else { Err(io::Error::other("it ends inside a block")) }
    }

    pub(super) fn next(&mut self) -> Result<Option<Block>> {
        self.block().map_err(|source| self.failed(source))
    }

    fn block(&mut self) -> io::Result<Option<Block>> {
        if self.stream.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let (count, stored, mut marker) = (self.long()?, self.bytes(LARGEST_BLOCK)?, [0; 16]);
        self.stream.read_exact(&mut marker)?;
        let records = self.records..self.records.saturating_add(count.cast_unsigned());
        (self.records, self.bytes) = (records.end, self.bytes + stored.len() as u64);
        if marker != self.marker {
            return Err(io::Error::other(format!(
                "the block from record {} on has no sync marker",
                records.start + 1
            )));
        }
        if records.end > MOST_WEIGHTLESS + self.bytes.saturating_mul(1000) {
            return Err(io::Error::other("a block claims more records than it can hold"));
        }
        Ok(Some(Block { records, stored }))
    }
}

impl Packing {
    /// What a stored byte weighs, for the usual ratios.
    pub(super) fn weight_of_a_byte(self) -> u64 {
        WEIGHT_OF_A_BYTE
            * match self {
                Self::None => 1,
                Self::Snappy => 2,
                Self::Deflate | Self::Other(_) => 3,
            }
    }

    pub(super) fn unpack(self, name: &str, stored: Vec<u8>) -> Result<Vec<u8>> {
        let failed = |source| Error::io("read", name, source);
        let size = stored.len();
        let stream = match self {
            Self::None => return Ok(stored),
            Self::Snappy => return unsnapped(&stored).map_err(|cause| corrupt(name, &cause)),
            Self::Deflate => {
                named(name, "Avro", flate2::bufread::DeflateDecoder::new(Cursor::new(stored)))
            }
            Self::Other(codec) => {
                codec.decompressed(name, Box::new(Cursor::new(stored))).map_err(failed)?
            }
        };
        let (mut stream, mut bytes) = (stream, Vec::with_capacity(size.min(16 << 20) * 4));
        while (&mut stream).take(1 << 20).read_to_end(&mut bytes).map_err(failed)? == 1 << 20 {
            // A block is held whole, and each of its bytes may become a value of eight.
            if bytes.len() as u64 > LARGEST_BLOCK || bytes.len() > (16 << 20).max(200 * size) {
                let cause = "a block passes 1 GiB, or expands over 200 times to more than 16 MiB, which is the limit; write the file with smaller blocks";
                return Err(Error::input(name, cause));
            }
        }
        Ok(bytes)
    }
}

/// A Snappy block ends with the checksum of what it holds, and expands at most 22 times.
fn unsnapped(stored: &[u8]) -> Result<Vec<u8>, String> {
    let (packed, checksum) = stored.split_last_chunk().ok_or("a block has no checksum")?;
    let len = snap::raw::decompress_len(packed).map_err(|error| error.to_string())?;
    if len > packed.len() * 32 || len as u64 > LARGEST_BLOCK {
        return Err("a block claims more bytes than it can hold".to_owned());
    }
    let bytes =
        snap::raw::Decoder::new().decompress_vec(packed).map_err(|error| error.to_string())?;
    if crc32fast::hash(&bytes) == u32::from_be_bytes(*checksum) {
        Ok(bytes)
    } else {
        Err("a block has the wrong checksum".to_owned())
    }
}
