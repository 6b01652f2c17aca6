//! The parquet crate's column writers, for the types that have no encoder of ours.

use std::sync::Arc;

use arrow_schema::{FieldRef, Fields, Schema};
use bytes::Bytes;
use parquet::arrow::arrow_writer::{ArrowColumnWriter, ArrowRowGroupWriterFactory};
use parquet::basic::{self, GzipLevel, ZstdLevel};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter, TrackedWrite};
use parquet::schema::types::SchemaDescriptor;

use super::chunk::EncodedChunk;
use super::types;
use crate::base::settings::Compression;

/// Makes the writers of some columns.
pub(super) struct Stock {
    descriptor: Arc<SchemaDescriptor>,
    properties: Arc<WriterProperties>,
    factory: ArrowRowGroupWriterFactory,
}

impl Stock {
    /// For these stored fields.
    pub(super) fn new(fields: &[FieldRef], compression: Compression) -> Result<Self> {
        let codec = match compression {
            Compression::Snappy => basic::Compression::SNAPPY,
            Compression::Zstd => basic::Compression::ZSTD(ZstdLevel::default()),
            Compression::Gzip => basic::Compression::GZIP(GzipLevel::default()),
            Compression::None => basic::Compression::UNCOMPRESSED,
        };
        let properties = Arc::new(WriterProperties::builder().set_compression(codec).build());
        let descriptor = Arc::new(types::describe(fields)?);
        // The factory takes its columns from a file writer.
        let template = SerializedFileWriter::new(
            std::io::sink(),
            descriptor.root_schema_ptr(),
            properties.clone(),
        )?;
        let fields: Fields = fields.iter().map(|field| types::for_stock_writer(field)).collect();
        let factory =
            ArrowRowGroupWriterFactory::try_new(&template, Arc::new(Schema::new(fields)))?;
        Ok(Self { descriptor, properties, factory })
    }

    /// A writer for each leaf.
    pub(super) fn open(&self) -> Result<Vec<ArrowColumnWriter>> {
        self.factory.create_column_writers(0)
    }

    /// The chunks of all leaves. Their writers give their bytes only to a row group.
    pub(super) fn close(&self, writers: Vec<ArrowColumnWriter>) -> Result<Vec<EncodedChunk>> {
        let size = writers.iter().map(ArrowColumnWriter::get_estimated_total_bytes).sum();
        let (mut bytes, mut indexes) = (TrackedWrite::new(Vec::with_capacity(size)), Vec::new());
        let mut group = SerializedRowGroupWriter::new(
            self.descriptor.clone(),
            self.properties.clone(),
            &mut bytes,
            0,
            Some(Box::new(|_, _, _, columns, offsets| {
                indexes.extend(columns.into_iter().zip(offsets));
                Ok(())
            })),
        );
        for writer in writers {
            writer.close()?.append_to_row_group(&mut group)?;
        }
        let group = group.close()?;
        let mut rest = Bytes::from(bytes.into_inner()?);
        let chunks =
            group.columns().iter().zip(indexes).map(|(metadata, (column_index, offset_index))| {
                let size = metadata.byte_range().1;
                let result = ColumnCloseResult {
                    bytes_written: size,
                    rows_written: group.num_rows().unsigned_abs(),
                    metadata: metadata.clone(),
                    bloom_filter: None,
                    column_index,
                    offset_index,
                };
                EncodedChunk {
                    bytes: vec![rest.split_to(usize::try_from(size).unwrap_or(0))],
                    result,
                }
            });
        Ok(chunks.collect())
    }
}
