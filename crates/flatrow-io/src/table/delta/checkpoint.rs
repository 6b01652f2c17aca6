//! Checkpoints in Parquet: a whole version of a table, with an action in each row.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;

use super::actions::{self, Action};
use super::codecs::{to_batch, to_lines};
use super::log::damaged;
use crate::base::error::Result;
use crate::format::columnar::decoding;
use crate::format::parquet::read::footer::FileBytes;
use crate::storage::input::Input;

/// Statistics, tags and removed files are only read `for_writing`.
pub(super) fn read(file: &Input, for_writing: bool, take: &mut dyn FnMut(Action)) -> Result<()> {
    let is_needed = |path: &[String]| match (path[0].as_str(), path.get(1).map(String::as_str)) {
        (_, Some("stats_parsed" | "partitionValues_parsed")) => false,
        ("add", Some("stats" | "tags")) | ("remove", _) => for_writing,
        (action, _) => matches!(action, "add" | "metaData" | "protocol" | "txn" | "sidecar"),
    };
    let bytes = FileBytes(file.location.open(file)?);
    let mut batches = decoding(&file.name, "Parquet", || {
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(bytes, options)?;
        let schema = builder.parquet_schema();
        let leaves =
            (0..schema.num_columns()).filter(|&leaf| is_needed(schema.column(leaf).path().parts()));
        let mask = ProjectionMask::leaves(schema, leaves);
        builder.with_projection(mask).build()
    })?;
    let mut next = || batches.next().map(|batch| to_lines(&batch?)).transpose();
    while let Some(lines) = decoding(&file.name, "Parquet", &mut next)? {
        actions::parse(&lines, take).map_err(|cause| damaged(file, &cause))?;
    }
    Ok(())
}

/// The rows that are encoded at once.
const BATCH_ROWS: usize = 4096;

fn schema() -> SchemaRef {
    use DataType::{Boolean, Int32, Int64, Utf8};
    let leaf = |name, data_type| Field::new(name, data_type, true);
    let group = |name, fields: &[Field]| Field::new_struct(name, fields.to_vec(), true);
    let texts = |name| Field::new_list(name, leaf("element", Utf8), true);
    let map = |name| {
        Field::new_map(
            name,
            "key_value",
            Field::new("key", Utf8, false),
            leaf("value", Utf8),
            false,
            true,
        )
    };
    let vector = [
        leaf("storageType", Utf8),
        leaf("pathOrInlineDv", Utf8),
        leaf("offset", Int32),
        leaf("sizeInBytes", Int32),
        leaf("cardinality", Int64),
    ];
    let file = |name, own: &[Field]| {
        let common = [
            leaf("path", Utf8),
            map("partitionValues"),
            leaf("size", Int64),
            leaf("dataChange", Boolean),
        ];
        group(name, &[&common, own, &[group("deletionVector", &vector)]].concat())
    };
    let metadata = [
        leaf("id", Utf8),
        leaf("name", Utf8),
        leaf("description", Utf8),
        group("format", &[leaf("provider", Utf8), map("options")]),
        leaf("schemaString", Utf8),
        texts("partitionColumns"),
        map("configuration"),
        leaf("createdTime", Int64),
    ];
    let versions = [leaf("minReaderVersion", Int32), leaf("minWriterVersion", Int32)];
    Arc::new(Schema::new(vec![
        group("txn", &[leaf("appId", Utf8), leaf("version", Int64), leaf("lastUpdated", Int64)]),
        file("add", &[leaf("modificationTime", Int64), leaf("stats", Utf8), map("tags")]),
        file("remove", &[leaf("deletionTimestamp", Int64), leaf("extendedFileMetadata", Boolean)]),
        group("metaData", &metadata),
        group("protocol", &[versions, [texts("readerFeatures"), texts("writerFeatures")]].concat()),
    ]))
}

/// The bytes of a checkpoint of these actions, and their number.
pub(super) fn encoded(
    mut actions: impl Iterator<Item = Action>,
) -> Result<(Vec<u8>, i64), ParquetError> {
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let (schema, mut bytes) = (schema(), Vec::new());
    let mut writer = ArrowWriter::try_new(&mut bytes, schema.clone(), Some(properties))?;
    while let rows @ [_, ..] = &actions.by_ref().take(BATCH_ROWS).collect::<Vec<_>>()[..] {
        writer.write(&to_batch(rows, schema.clone())?)?;
    }
    let rows = writer.close()?.file_metadata().num_rows();
    Ok((bytes, rows))
}
