//! Parquet.

mod copy;
pub(crate) mod delta;
pub(crate) mod leaves;
pub(crate) mod logged;
pub(crate) mod read;
pub(crate) mod write;

use std::ops::Range;
use std::sync::Arc;

use self::read::ParquetFile;
use super::columnar::{BatchChunk, SLICE_ROWS, WEIGHT_OF_A_BYTE};
use super::input::{Chunks, Declared, InputFormat, Opened, Request};
use crate::base::error::Result;
use crate::base::monitor::Monitor;
use crate::storage::unpacked::Unpacked;

pub(super) struct Parquet;

impl InputFormat for Parquet {
    fn recognises(&self, unpacked: &Unpacked<'_>) -> bool {
        unpacked.head.starts_with(b"PAR1")
    }

    fn open<'a>(&self, unpacked: Unpacked<'a>, request: Request<'_>) -> Result<Opened<'a>> {
        let (input, monitor) = (unpacked.input, &unpacked.context.monitor);
        let file = Arc::new(ParquetFile::open(&input.name, unpacked.into_blob()?, request.wanted)?);
        let (declared, all) = (declared(&file), 0..file.row_groups());
        let groups = input.groups.clone().unwrap_or(all);
        Ok(Opened { declared: Some(declared), chunks: row_groups(file, groups, request, monitor) })
    }
}

fn declared(file: &ParquetFile) -> Declared {
    let (footer, all) = (&file.footer, 0..file.row_groups());
    let weight = all.clone().map(|group| file.weight(group)).fold(0, u64::saturating_add);
    Declared {
        fields: footer
            .index
            .as_ref()
            .map_or_else(|| footer.fields.clone(), |index| index.after(&footer.fields)),
        bare_fields: footer.declared.clone(),
        caveats: footer.caveats.clone(),
        weight: weight.saturating_mul(WEIGHT_OF_A_BYTE),
        group_bytes: all.map(|group| file.stored_bytes(group)).collect(),
    }
}

/// Each row group as one chunk, or batch by batch if it is too heavy.
fn row_groups<'a>(
    file: Arc<ParquetFile>,
    mut groups: Range<usize>,
    Request { too_heavy, numbers, .. }: Request<'_>,
    monitor: &'a Monitor,
) -> Chunks<'a> {
    let mut first: u64 = (0..groups.start).map(|group| file.records(group)).sum();
    let mut heavy_group: Option<Chunks<'_>> = None;
    Box::new(move || {
        loop {
            if let Some(batches) = &mut heavy_group
                && let Some(batch) = batches()?
            {
                return Ok(Some(batch));
            }
            heavy_group = None;
            let Some(group) = groups.next() else { return Ok(None) };
            monitor.advance(file.stored_bytes(group));
            let records = first..first.saturating_add(file.records(group));
            let (weight, file) =
                (file.weight(group).saturating_mul(WEIGHT_OF_A_BYTE), file.clone());
            first = records.end;
            let chunk = BatchChunk {
                start: Box::new(move || file.batches(group, numbers)),
                records,
                weight,
                slice_rows: SLICE_ROWS,
            };
            if weight < too_heavy {
                return Ok(Some(Box::new(chunk)));
            }
            heavy_group = Some(chunk.into_chunks());
        }
    })
}
