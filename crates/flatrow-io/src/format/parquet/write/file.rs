//! Puts column chunks into a file as they come, and ends it with the indexes and the footer.
//!
//! The parquet crate's file writer takes a row group only whole, and copies it 8 KiB at a time.

use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::Arc;

use arrow_schema::{Fields, Schema};
use bytes::Bytes;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::page_index::PageIndexBuilder;
use parquet::file::metadata::{
    FileMetaData, ParquetMetaDataBuilder, ParquetMetaDataWriter, RowGroupMetaData,
};
use parquet::file::writer::TrackedWrite;
use parquet::schema::types::SchemaDescPtr;

use super::categories::Categories;
use super::chunk::{EncodedChunk, narrow};
use super::codec::Codec;
use super::type_order::mend_orders;
use super::{ParquetSink, types};
use crate::base::error::Result;
use crate::base::settings::Compression;
use crate::format::sink::{FileWriter, Part, writing};
use crate::schema::marks::leaves;
use crate::storage::output::Output;

const MAGIC: &[u8] = b"PAR1";

/// Consecutive column chunks of one row group.
#[derive(Default)]
pub(crate) struct GroupPart {
    /// The columns of a row group that comes whole. The file may have more.
    pub fields: Option<Fields>,
    /// The leaf of the first. At 0 a row group starts, and one that is unfinished is left out.
    pub first_leaf: usize,
    pub chunks: Vec<EncodedChunk>,
    /// The first pages of the chunk that follows them. A large one need not be held whole.
    pub begun: Vec<Bytes>,
    /// The categories that a column was seen to hold, after that column's position.
    pub categories: Vec<(usize, Categories)>,
}

impl GroupPart {
    /// The part for a [`ParquetWriter`], and its size.
    pub(crate) fn into_part(self) -> (Part, usize) {
        let bytes = self
            .chunks
            .iter()
            .flat_map(|chunk| &chunk.bytes)
            .chain(&self.begun)
            .map(Bytes::len)
            .sum();
        (Part::new(self), bytes)
    }
}

pub(crate) struct ParquetWriter {
    output: Output,
    /// The bytes written so far.
    size: u64,
    fields: Fields,
    descriptor: SchemaDescPtr,
    compression: Compression,
    /// The categories that each column has held so far.
    categories: Vec<Categories>,
    /// What the footer will say of each finished row group, and of the open one.
    pub groups: Vec<Vec<ColumnCloseResult>>,
    open: Vec<ColumnCloseResult>,
    /// Whether the footer gets the Arrow schema.
    pub has_hint: bool,
}

impl ParquetWriter {
    pub(in crate::format::parquet) fn new(mut output: Output, sink: &ParquetSink) -> Result<Self> {
        let ParquetSink { fields, descriptor, compression, .. } = sink;
        output.put(MAGIC)?;
        Ok(Self {
            output,
            size: MAGIC.len() as u64,
            fields: fields.clone(),
            descriptor: descriptor.clone(),
            compression: *compression,
            categories: fields.iter().map(|field| Categories::new(field)).collect(),
            groups: Vec::new(),
            open: Vec::new(),
            has_hint: true,
        })
    }

    fn put(&mut self, pieces: &[Bytes]) -> Result<()> {
        self.size += pieces.iter().map(|piece| piece.len() as u64).sum::<u64>();
        pieces.iter().try_for_each(|piece| self.output.put(piece))
    }

    /// Writes the rest of a chunk, and gives its metadata with the offsets that it has in the file.
    fn place(
        &mut self,
        EncodedChunk { bytes, mut result }: EncodedChunk,
    ) -> Result<ColumnCloseResult> {
        self.put(&bytes)?;
        let (start, len) = result.metadata.byte_range();
        let shift = self.size.cast_signed() - (start + len).cast_signed();
        for page in result.offset_index.iter_mut().flat_map(|index| &mut index.page_locations) {
            page.offset += shift;
        }
        let (dictionary, data) =
            (result.metadata.dictionary_page_offset(), result.metadata.data_page_offset());
        let moved = (result.metadata.into_builder())
            .set_dictionary_page_offset(dictionary.map(|offset| offset + shift))
            .set_data_page_offset(data + shift);
        let metadata = moved.build().map_err(|error| writing(&self.output.name, error))?;
        Ok(ColumnCloseResult { metadata, ..result })
    }

    /// A row group with these `fields` as one with the file's. Chunks of nulls are written for it.
    fn filled(
        &mut self,
        fields: &Fields,
        chunks: Vec<ColumnCloseResult>,
    ) -> Result<Vec<ColumnCloseResult>> {
        let rows = chunks.first().map_or(0, |chunk| chunk.rows_written);
        let mut chunks = chunks.into_iter();
        let mut own: HashMap<_, Vec<_>> = (fields.iter())
            .map(|field| (field.name(), chunks.by_ref().take(leaves(field).len()).collect()))
            .collect();
        let (descriptor, mut codec, mut all) =
            (self.descriptor.clone(), Codec::new(self.compression), Vec::new());
        for field in &self.fields.clone() {
            if let Some(chunks) = own.remove(field.name()) {
                all.extend(chunks);
                continue;
            }
            for leaf in &descriptor.columns()[all.len()..][..leaves(field).len()] {
                let nulls = EncodedChunk::of_nulls(leaf, at_most(rows, usize::MAX), &mut codec);
                all.push(self.place(nulls.map_err(|error| writing(&self.output.name, error))?)?);
            }
        }
        Ok(all)
    }

    /// All that follows the last chunk.
    fn footer(&mut self) -> ParquetResult<Vec<u8>> {
        let (groups, leaves) = (std::mem::take(&mut self.groups), self.descriptor.num_columns());
        let (mut indexes, mut described) =
            (PageIndexBuilder::try_new(groups.len(), leaves)?, Vec::new());
        for (group, chunks) in groups.into_iter().enumerate() {
            let rows = chunks.first().map_or(0, |chunk| chunk.rows_written.cast_signed());
            if chunks.iter().any(|chunk| chunk.rows_written.cast_signed() != rows) {
                return Err(ParquetError::General(
                    "a row group's columns differ in length".to_owned(),
                ));
            }
            let start = chunks.first().map_or(self.size, |chunk| chunk.metadata.byte_range().0);
            let mut builder = RowGroupMetaData::builder(self.descriptor.clone())
                .set_total_byte_size(
                    chunks.iter().map(|chunk| chunk.metadata.uncompressed_size()).sum(),
                )
                .set_num_rows(rows)
                .set_ordinal(narrow(group)?)
                .set_file_offset(start.cast_signed());
            for (leaf, chunk) in chunks.into_iter().enumerate() {
                if let Some(index) = chunk.column_index {
                    indexes.try_put_column_index(index, group, leaf)?;
                }
                if let Some(index) = chunk.offset_index {
                    indexes.try_put_offset_index(index, group, leaf)?;
                }
                builder = builder.add_column_metadata(chunk.metadata);
            }
            described.push(builder.build()?);
        }
        let fields =
            self.fields.iter().zip(&self.categories).map(|(field, seen)| seen.fitted(field));
        let (writer, entries) = (
            concat!("flatrow version ", env!("CARGO_PKG_VERSION")),
            types::entries(fields.collect()),
        );
        let rows = described.iter().map(RowGroupMetaData::num_rows).sum();
        let file = FileMetaData::new(
            1,
            rows,
            Some(writer.to_owned()),
            self.has_hint.then_some(entries),
            self.descriptor.clone(),
            None,
        );
        let metadata = ParquetMetaDataBuilder::new(file)
            .set_row_groups(described)
            .set_page_index(Some(Arc::new(indexes.try_build()?)))
            .build();

        // The indexes' offsets are counted by their writer, so it must first pass as many bytes.
        let mut tail = Tail { skipped: self.size, bytes: Vec::new() };
        let (mut counted, filler) = (TrackedWrite::new(&mut tail), vec![0; 1 << 16]);
        for start in (0..self.size).step_by(filler.len()) {
            counted.write_all(&filler[..at_most(self.size - start, filler.len())])?;
        }
        ParquetMetaDataWriter::new_with_tracked(counted, &metadata).finish()?;
        Ok(tail.bytes)
    }
}

impl FileWriter for ParquetWriter {
    fn write(&mut self, part: Part) -> Result<()> {
        let GroupPart { fields, first_leaf, chunks, begun, categories } = part.into_inner()?;
        let narrower = fields.filter(|fields| *fields != self.fields);
        for (column, seen) in categories {
            self.categories[column].add(seen);
        }
        self.open.truncate(first_leaf);
        for chunk in chunks {
            let placed = self.place(chunk)?;
            self.open.push(placed);
        }
        if let Some(fields) = narrower {
            let open = std::mem::take(&mut self.open);
            self.open = self.filled(&fields, open)?;
        }
        if self.open.len() == self.descriptor.num_columns() {
            self.groups.push(std::mem::take(&mut self.open));
        }
        self.put(&begun)
    }

    /// Only JSON has late columns, and it has no categories.
    fn widen(&mut self, schema: &Schema) -> Result<()> {
        let ParquetSink { fields, descriptor, .. } = ParquetSink::new(schema, self.compression)?;
        self.categories = fields.iter().map(|field| Categories::new(field)).collect();
        let before = std::mem::replace(&mut self.fields, fields);
        self.descriptor = descriptor;
        let groups =
            std::mem::take(&mut self.groups).into_iter().map(|chunks| self.filled(&before, chunks));
        self.groups = groups.collect::<Result<_>>()?;
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let mut footer = self.footer().map_err(|error| writing(&self.output.name, error))?;
        mend_orders(&mut footer, self.descriptor.num_columns())?;
        self.output.put(&footer)
    }
}

fn at_most(count: u64, most: usize) -> usize {
    usize::try_from(count).map_or(most, |count| count.min(most))
}

/// Keeps what is written after some bytes.
struct Tail {
    skipped: u64,
    bytes: Vec<u8>,
}

impl Write for Tail {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let skipped = at_most(self.skipped, bytes.len());
        self.skipped -= skipped as u64;
        self.bytes.extend_from_slice(&bytes[skipped..]);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
