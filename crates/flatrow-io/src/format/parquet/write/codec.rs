//! Compresses pages, and puts their headers before them.

use std::io::Write;

use bytes::{Bytes, BytesMut};
use parquet::basic::CompressionCodec;
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::errors::Result;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};

use super::chunk::narrow;
use super::snappy::{self, Kind};
use crate::base::settings::Compression;

/// A compressor and its buffers, shared by all columns of an encoder.
pub(super) struct Codec {
    compression: Compression,
    snappy: snap::raw::Encoder,
    zstd: Option<zstd::bulk::Compressor<'static>>,
    /// The page being put together, and room for its compressed form.
    pub page: Vec<u8>,
    room: BytesMut,
}

/// A page as it stands in the file, and what its size would be without compression.
pub(super) struct Sealed {
    pub bytes: Bytes,
    pub uncompressed: usize,
}

/// No format here grows more than Snappy can.
pub(super) fn room_for(page: usize) -> usize {
    snap::raw::max_compress_len(page) + 128
}

impl Codec {
    pub(super) fn new(compression: Compression) -> Self {
        Self {
            compression,
            snappy: snap::raw::Encoder::new(),
            zstd: None,
            page: Vec::new(),
            room: BytesMut::new(),
        }
    }

    /// Finishes `page`, and empties it. `values` tells where those begin, and what they are.
    pub(super) fn seal(
        &mut self,
        values: (usize, Kind),
        describe: impl FnOnce(Bytes) -> Page,
    ) -> Result<Sealed> {
        let size = self.page.len();
        narrow::<i32>(size)?;
        let len = self.compress(values)?;
        self.page.clear();
        let room = std::mem::take(&mut self.room).freeze();
        let mut bytes = TrackedWrite::new(Vec::with_capacity(len + 48));
        let page = CompressedPage::new(describe(room.slice(..len)), size);
        let uncompressed =
            SerializedPageWriter::new(&mut bytes).write_page(page)?.uncompressed_size;
        self.room = room.try_into_mut().unwrap_or_default();
        Ok(Sealed { bytes: bytes.into_inner()?.into(), uncompressed })
    }

    /// Compresses the page into the start of the room, and gives its length there.
    fn compress(&mut self, (start, kind): (usize, Kind)) -> std::io::Result<usize> {
        let most = room_for(self.page.len());
        if self.room.len() < most {
            self.room = BytesMut::zeroed(most + most / 4);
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

    pub(super) fn id(&self) -> CompressionCodec {
        match self.compression {
            Compression::Snappy => CompressionCodec::SNAPPY,
            Compression::Zstd => CompressionCodec::ZSTD,
            Compression::Gzip => CompressionCodec::GZIP,
            Compression::None => CompressionCodec::UNCOMPRESSED,
        }
    }
}
