//! Assembles pages into a column chunk, with its statistics and indexes.

use bytes::Bytes;
use parquet::basic::{BoundaryOrder, Encoding, EncodingMask, PageType, Type};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{
    ColumnChunkMetaData, ColumnIndexBuilder, OffsetIndexBuilder, PageEncodingStats,
};
use parquet::file::page_index::column_index::ColumnIndexMetaData;
use parquet::schema::types::ColumnDescPtr;

use super::bounds::Bounds;
use super::codec::{Codec, Sealed};
use super::header::Content;
use super::hybrid;
use super::snappy::Kind;
use super::type_order::mend_statistics;

/// A column chunk. Its pages are never joined, as that would take their memory twice.
pub(crate) struct EncodedChunk {
    pub bytes: Vec<Bytes>,
    /// Its metadata and indexes, with offsets that count from any one place.
    pub result: ColumnCloseResult,
}

impl EncodedChunk {
    /// A leaf of a column that is null in all of so many rows.
    pub(super) fn of_nulls(column: &ColumnDescPtr, rows: usize, codec: &mut Codec) -> Result<Self> {
        for most in
            [column.max_rep_level(), column.max_def_level()].into_iter().filter(|most| *most > 0)
        {
            hybrid::zero_levels(rows, most, &mut codec.page);
        }
        let (mut pages, encoding) = (Pages::default(), Encoding::PLAIN);
        pages.add(
            codec,
            (0, Kind::Other),
            PageFacts { encoding, rows, entries: rows, nulls: rows, bounds: Bounds::default() },
        )?;
        let mut chunk = pages.close(column.clone(), codec, None)?;
        mend_statistics(&mut chunk.result).map(|()| chunk)
    }
}

/// What the indexes say of a data page.
pub(crate) struct PageFacts {
    pub encoding: Encoding,
    pub rows: usize,
    /// The number of levels, and of those that stand for no value.
    pub entries: usize,
    pub nulls: usize,
    pub bounds: Bounds,
}

impl PageFacts {
    pub(crate) fn content(&self) -> Content {
        Content::Data { entries: self.entries, encoding: self.encoding }
    }
}

/// The finished pages of a column chunk.
#[derive(Default)]
pub(crate) struct Pages {
    sealed: Vec<Sealed>,
    facts: Vec<PageFacts>,
    pub bytes: usize,
}

pub(crate) fn narrow<T: TryFrom<usize>>(count: usize) -> Result<T> {
    count.try_into().map_err(|_| ParquetError::General("a page passes 2 GiB".to_owned()))
}

/// What a column's plain values are.
pub(crate) fn kind(column: &ColumnDescPtr) -> Kind {
    match column.physical_type() {
        Type::INT64 => Kind::Integers,
        Type::DOUBLE => Kind::Floats,
        Type::BYTE_ARRAY => Kind::Texts,
        _ => Kind::Other,
    }
}

impl Pages {
    pub(crate) fn is_empty(&self) -> bool {
        self.sealed.is_empty()
    }

    /// Adds the codec's page as a data page.
    pub(crate) fn add(
        &mut self,
        codec: &mut Codec,
        values: (usize, Kind),
        facts: PageFacts,
    ) -> Result<()> {
        let page = codec.seal(values, facts.content())?;
        self.push(page, facts);
        Ok(())
    }

    pub(crate) fn push(&mut self, page: Sealed, facts: PageFacts) {
        self.bytes += page.size;
        self.sealed.push(page);
        self.facts.push(facts);
    }

    /// Takes the bytes of the pages so far, to be written ahead of the rest.
    pub(crate) fn take_bytes(&mut self) -> impl Iterator<Item = Bytes> {
        self.bytes = 0;
        self.sealed.iter_mut().flat_map(|page| std::mem::take(&mut page.pieces))
    }

    /// Whether any page has indices, and so needs a dictionary.
    pub(crate) fn has_indices(&self) -> bool {
        self.facts.iter().any(|facts| facts.encoding == Encoding::RLE_DICTIONARY)
    }

    /// The chunk, after its dictionary if it has one.
    pub(crate) fn close(
        self,
        column: ColumnDescPtr,
        codec: &Codec,
        dictionary: Option<Sealed>,
    ) -> Result<EncodedChunk> {
        let count = |encoding| self.facts.iter().filter(|facts| facts.encoding == encoding).count();
        let mut kinds = vec![
            (PageType::DATA_PAGE, Encoding::RLE_DICTIONARY, count(Encoding::RLE_DICTIONARY)),
            (PageType::DATA_PAGE, Encoding::PLAIN, count(Encoding::PLAIN)),
        ];
        if dictionary.is_some() {
            kinds.insert(0, (PageType::DICTIONARY_PAGE, Encoding::PLAIN, 1));
        }

        kinds.retain(|(_, _, pages)| *pages > 0);

        let start = dictionary.as_ref().map_or(0, |page| page.size);
        let (mut offsets, mut bounds) = (OffsetIndexBuilder::new(), Bounds::default());
        let (mut size, mut rows, mut nulls) = (start, 0, 0);
        for (page, facts) in self.sealed.iter().zip(&self.facts) {
            offsets.append_offset_and_size(narrow(size)?, narrow(page.size)?);
            offsets.append_row_count(narrow(facts.rows)?);
            bounds.add(&facts.bounds);
            (size, rows, nulls) = (size + page.size, rows + facts.rows, nulls + facts.nulls);
        }
        let pages: Vec<_> = dictionary.into_iter().chain(self.sealed).collect();
        let uncompressed = pages.iter().map(|page| page.uncompressed).sum();

        let physical = column.physical_type();
        let encodings = kinds.iter().map(|(_, encoding, _)| encoding).chain([&Encoding::RLE]);
        let stats = kinds.iter().map(|&(page_type, encoding, count)| {
            Ok(PageEncodingStats { page_type, encoding, count: narrow(count)? })
        });
        let metadata = ColumnChunkMetaData::builder(column)
            .set_compression_codec(codec.id())
            .set_encodings_mask(EncodingMask::new_from_encodings(encodings))
            .set_page_encoding_stats(stats.collect::<Result<_>>()?)
            .set_num_values(narrow(self.facts.iter().map(|facts| facts.entries).sum())?)
            .set_total_compressed_size(narrow(size)?)
            .set_total_uncompressed_size(narrow(uncompressed)?)
            .set_dictionary_page_offset((start > 0).then_some(0))
            .set_data_page_offset(narrow(start)?)
            .set_statistics(bounds.statistics(physical, nulls as u64))
            .build()?;
        let result = ColumnCloseResult {
            bytes_written: size as u64,
            rows_written: rows as u64,
            metadata,
            bloom_filter: None,
            column_index: (bounds.nans == 0)
                .then(|| column_index(&self.facts, physical))
                .transpose()?,
            offset_index: Some(offsets.build()),
        };
        Ok(EncodedChunk { bytes: pages.into_iter().flat_map(|page| page.pieces).collect(), result })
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
