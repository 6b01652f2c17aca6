//! Compresses pages, and puts their headers before them.

use std::io::Write;

use bytes::Bytes;
use parquet::basic::CompressionCodec;
use parquet::errors::Result;

use super::chunk::narrow;
use super::header::{Content, header};
use super::hybrid::varint;
use super::snappy::{self, Kind};
use crate::base::settings::Compression;

/// A compressor and its buffers, shared by all columns of an encoder.
pub(crate) struct Codec {
    compression: Compression,
    snappy: snap::raw::Encoder,
    zstd: Option<zstd::bulk::Compressor<'static>>,
    /// The page being put together, and room for its compressed form.
    pub page: Vec<u8>,
    room: Vec<u8>,
}

/// A page as it stands in the file, and what its size would be without compression.
pub(crate) struct Sealed {
    /// Its header, and the pieces of its body.
    pub pieces: Vec<Bytes>,
    pub size: usize,
    pub uncompressed: usize,
}

impl Sealed {
    /// A page of `uncompressed` bytes, from the pieces of its compressed form.
    pub(crate) fn new(
        content: Content,
        uncompressed: usize,
        mut pieces: Vec<Bytes>,
    ) -> Result<Self> {
        let compressed = pieces.iter().map(Bytes::len).sum();
        let header = header(content, uncompressed, compressed)?;
        let (size, uncompressed) = (header.len() + compressed, header.len() + uncompressed);
        pieces.insert(0, header.into());
        Ok(Self { pieces, size, uncompressed })
    }
}

/// No format here grows more than Snappy can.
pub(crate) fn room_for(page: usize) -> usize {
    snap::raw::max_compress_len(page) + 128
}

impl Codec {
    pub(crate) fn new(compression: Compression) -> Self {
        Self {
            compression,
            snappy: snap::raw::Encoder::new(),
            zstd: None,
            page: Vec::new(),
            room: Vec::new(),
        }
    }

    /// Finishes `page`, and empties it. `values` tells where those begin, and what they are.
    pub(crate) fn seal(&mut self, values: (usize, Kind), content: Content) -> Result<Sealed> {
        let size = self.page.len();
        narrow::<i32>(size)?;
        let len = self.compress(values)?;
        self.page.clear();
        Sealed::new(content, size, vec![Bytes::copy_from_slice(&self.room[..len])])
    }

    /// The page as the first Snappy elements of a stream of `size` bytes. The page is emptied.
    pub(crate) fn start_of_stream(&mut self, size: usize) -> Result<Bytes> {
        let len = self.compress((0, Kind::Other))?;
        self.page.clear();
        let mut start = Vec::with_capacity(len + 5);
        varint(size, &mut start);
        let own_size = self.room.iter().take_while(|byte| **byte >= 0x80).count() + 1;
        start.extend_from_slice(&self.room[own_size..len]);
        Ok(start.into())
    }

    /// Compresses the page into the start of the room, and gives its length there.
    fn compress(&mut self, (start, kind): (usize, Kind)) -> std::io::Result<usize> {
        let most = room_for(self.page.len());
        if self.room.len() < most {
            self.room = vec![0; most + most / 4];
        }
        let (page, room) = (&self.page[..], &mut self.room[..]);
        Ok(match self.compression {
            Compression::None => {
                room[..page.len()].copy_from_slice(page);
                page.len()
            }
            Compression::Snappy => snappy::compress(&mut self.snappy, (page, start, kind), room)?,
            Compression::Zstd => {
                let zstd = match &mut self.zstd {
                    Some(zstd) => zstd,
                    none => none.insert(zstd::bulk::Compressor::new(1)?),
                };
                zstd.compress_to_buffer(page, room)?
            }
            Compression::Gzip => {
                let size = room.len();
                let mut gzip = flate2::write::GzEncoder::new(room, flate2::Compression::default());
                gzip.write_all(page)?;
                size - gzip.finish()?.len()
            }
        })
    }

    pub(crate) fn id(&self) -> CompressionCodec {
        match self.compression {
            Compression::Snappy => CompressionCodec::SNAPPY,
            Compression::Zstd => CompressionCodec::ZSTD,
            Compression::Gzip => CompressionCodec::GZIP,
            Compression::None => CompressionCodec::UNCOMPRESSED,
        }
    }
}
