//! Checkpoints in Parquet: a whole version of a table, with an action in each row.

use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};

use super::actions::{self, Action};
use super::codecs::to_lines;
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
