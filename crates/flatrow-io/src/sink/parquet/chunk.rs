//! Compresses pages, and assembles them into a column chunk with its statistics and indexes.

use std::io::Write;

use bytes::Bytes;
use parquet::basic::{BoundaryOrder, CompressionCodec, Encoding, EncodingMask, PageType, Type};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{
    ColumnChunkMetaData, ColumnIndexBuilder, OffsetIndexBuilder, PageEncodingStats,
};
use parquet::file::page_index::column_index::ColumnIndexMetaData;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::bounds::Bounds;
use crate::Compression;

/// A compressor and its buffers, shared by all columns of an encoder.
pub(super) struct Codec {
    compression: Compression,
    snappy: snap::raw::Encoder,
    zstd: Option<zstd::bulk::Compressor<'static>>,
    /// The page being put together, and room for its compressed form.
    pub page: Vec<u8>,
    room: Vec<u8>,
}

impl Codec {
    pub(super) fn new(compression: Compression) -> Self {
        Self {
            compression,
            snappy: snap::raw::Encoder::new(),
            zstd: None,
            page: Vec::new(),
            room: Vec::new(),
        }
    }

    /// Compresses `page`, and empties it.
    fn compress(&mut self) -> Result<Bytes> {
        let compressed = match self.compression {
            Compression::None => self.page.clone(),
            Compression::Snappy => {
                let room = snap::raw::max_compress_len(self.page.len());
                self.room.resize(self.room.len().max(room), 0);
                let len = self
                    .snappy
                    .compress(&self.page, &mut self.room)
                    .map_err(std::io::Error::from)?;
                self.room[..len].to_vec()
            }
            Compression::Zstd => {
                let zstd = match &mut self.zstd {
                    Some(zstd) => zstd,
                    none => none.insert(zstd::bulk::Compressor::new(1)?),
                };
                self.room.clear();
                self.room.reserve(zstd::zstd_safe::compress_bound(self.page.len()));
                zstd.compress_to_buffer(&self.page, &mut self.room)?;
                self.room.clone()
            }
            Compression::Gzip => {
                let mut gzip =
                    flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
                gzip.write_all(&self.page)?;
                gzip.finish()?
            }
        };
        self.page.clear();
        Ok(compressed.into())
    }

    fn id(&self) -> CompressionCodec {
        match self.compression {
            Compression::Snappy => CompressionCodec::SNAPPY,
            Compression::Zstd => CompressionCodec::ZSTD,
            Compression::Gzip => CompressionCodec::GZIP,
            Compression::None => CompressionCodec::UNCOMPRESSED,
        }
    }
}

/// What the indexes say of a data page.
pub(super) struct PageFacts {
    pub encoding: Encoding,
    pub rows: usize,
    pub nulls: usize,
    pub bounds: Bounds,
}

/// The finished pages of a column chunk.
#[derive(Default)]
pub(super) struct Pages {
    compressed: Vec<CompressedPage>,
    facts: Vec<PageFacts>,
    pub bytes: usize,
}

fn narrow<T: TryFrom<usize>>(count: usize) -> Result<T> {
    count.try_into().map_err(|_| ParquetError::General("a page passes 2 GiB".to_owned()))
}

impl Pages {
    pub(super) fn is_empty(&self) -> bool {
        self.compressed.is_empty()
    }

    /// Adds the codec's page as a data page.
    pub(super) fn add(&mut self, codec: &mut Codec, facts: PageFacts) -> Result<()> {
        let size = codec.page.len();
        narrow::<i32>(size)?;
        let page = Page::DataPage {
            buf: codec.compress()?,
            num_values: narrow(facts.rows)?,
            encoding: facts.encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        self.bytes += page.buffer().len();
        self.compressed.push(CompressedPage::new(page, size));
        self.facts.push(facts);
        Ok(())
    }

    /// The chunk. If any page has indices, the codec's page is the dictionary of `entries`.
    pub(super) fn close(
        self,
        column: ColumnDescPtr,
        codec: &mut Codec,
        entries: usize,
    ) -> Result<(Bytes, ColumnCloseResult)> {
        let count = |encoding| self.facts.iter().filter(|facts| facts.encoding == encoding).count();
        let mut kinds = vec![
            (PageType::DATA_PAGE, Encoding::RLE_DICTIONARY, count(Encoding::RLE_DICTIONARY)),
            (PageType::DATA_PAGE, Encoding::PLAIN, count(Encoding::PLAIN)),
        ];
        let mut dictionary = None;
        if count(Encoding::RLE_DICTIONARY) > 0 {
            let size = codec.page.len();
            let page = Page::DictionaryPage {
                buf: codec.compress()?,
                num_values: narrow(entries)?,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            };
            dictionary = Some(CompressedPage::new(page, size));
            kinds.insert(0, (PageType::DICTIONARY_PAGE, Encoding::PLAIN, 1));
        }
        codec.page.clear();
        kinds.retain(|(_, _, pages)| *pages > 0);

        let room = self.bytes
            + dictionary.as_ref().map_or(0, CompressedPage::compressed_size)
            + 32 * (self.compressed.len() + 1);
        let mut data = TrackedWrite::new(Vec::with_capacity(room));
        let mut writer = SerializedPageWriter::new(&mut data);
        let dictionary = dictionary.map(|page| writer.write_page(page)).transpose()?;
        let mut uncompressed = dictionary.as_ref().map_or(0, |page| page.uncompressed_size);
        let (mut offsets, mut bounds, mut rows, mut nulls) =
            (OffsetIndexBuilder::new(), Bounds::default(), 0, 0);
        for (page, facts) in self.compressed.into_iter().zip(&self.facts) {
            let written = writer.write_page(page)?;
            uncompressed += written.uncompressed_size;
            offsets.append_offset_and_size(
                written.offset.cast_signed(),
                narrow(written.compressed_size)?,
            );
            offsets.append_row_count(narrow(facts.rows)?);
            bounds.add(&facts.bounds);
            (rows, nulls) = (rows + facts.rows, nulls + facts.nulls);
        }
        let data = Bytes::from(data.into_inner()?);

        let physical = column.physical_type();
        let encodings = kinds.iter().map(|(_, encoding, _)| encoding).chain([&Encoding::RLE]);
        let stats = kinds.iter().map(|&(page_type, encoding, count)| {
            Ok(PageEncodingStats { page_type, encoding, count: narrow(count)? })
        });
        let metadata = ColumnChunkMetaData::builder(column)
            .set_compression_codec(codec.id())
            .set_encodings_mask(EncodingMask::new_from_encodings(encodings))
            .set_page_encoding_stats(stats.collect::<Result<_>>()?)
            .set_num_values(narrow(rows)?)
            .set_total_compressed_size(narrow(data.len())?)
            .set_total_uncompressed_size(narrow(uncompressed)?)
            .set_dictionary_page_offset(dictionary.as_ref().map(|_| 0))
            .set_data_page_offset(dictionary.map_or(0, |page| page.bytes_written.cast_signed()))
            .set_statistics(bounds.statistics(physical, nulls as u64))
            .build()?;
        let result = ColumnCloseResult {
            bytes_written: data.len() as u64,
            rows_written: rows as u64,
            metadata,
            bloom_filter: None,
            column_index: (bounds.nans == 0)
                .then(|| column_index(&self.facts, physical))
                .transpose()?,
            offset_index: Some(offsets.build()),
        };
        Ok((data, result))
    }
}

fn column_index(pages: &[PageFacts], physical: Type) -> Result<ColumnIndexMetaData> {
    let mut index = ColumnIndexBuilder::new(physical);
    for page in pages {
        let range = page.bounds.range.as_ref();
        let (min, max) =
            range.map(|(min, max)| (min.plain(physical), max.plain(physical))).unwrap_or_default();
        let nans = matches!(physical, Type::FLOAT | Type::DOUBLE).then_some(0);
        index.append(range.is_none(), min, max, narrow(page.nulls)?, nans);
    }
    let ranges = || pages.iter().filter_map(|page| page.bounds.range.as_ref());
    index.set_boundary_order(if ranges().is_sorted_by(|a, b| a.0 <= b.0 && a.1 <= b.1) {
        BoundaryOrder::ASCENDING
    } else if ranges().is_sorted_by(|a, b| a.0 >= b.0 && a.1 >= b.1) {
        BoundaryOrder::DESCENDING
    } else {
        BoundaryOrder::UNORDERED
    });
    index.build()
}
