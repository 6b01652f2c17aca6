//! Parquet to Parquet for a table that repeats no value, a leaf at a time and without batches.
//!
//! Each leaf of the output is then a leaf of the input, with fewer definition levels where structs
//! were opened. Its pages are [`splice`]d if they are compressed and encoded as the output wants
//! them, and else [`recode`]d.
//!
//! It reports nothing. Whatever it does not know, or finds corrupt, gives `None`, and the row group
//! is read in the usual way.

mod plain;
mod recode;
mod route;
mod splice;
mod unsnap;

use std::sync::Arc;

use flatrow::Path;
use flatrow::internal::FastPath;
use parquet::basic::{CompressionCodec, Encoding};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};

use self::route::{Route, routes};
use self::splice::Room;
use super::read::footer::FileBytes;
use super::read::{ParquetFile, chunk_weight};
use super::write::ParquetSink;
use super::write::codec::Codec;
use super::write::file::Chunks;
use super::write::type_order::mend_statistics;
use super::{Parquet, declared};
use crate::base::error::catch;
use crate::base::settings::Compression;
use crate::format::columnar::WEIGHT_OF_A_BYTE;
use crate::format::input::InputFormat;
use crate::format::sink::{CopiedGroup, CopyTask, Copyable};
use crate::storage::unpacked::Unpacked;

/// A task has leaves of about this many bytes, before compression.
const TASK_BYTES: u64 = 1 << 20;
/// A chunk is held whole, so one that would be larger is not copied.
const LARGEST: u64 = 64 << 20;

/// The tasks that write the columns at these paths of a local Parquet file. `None` unless all can be
/// copied.
pub(super) fn copyable<'a>(
    sink: &'a ParquetSink,
    unpacked: &Unpacked<'_>,
    paths: &[&Path],
) -> Option<Copyable<'a>> {
    let blob = unpacked.near_blob().filter(|_| Parquet.recognises(unpacked))?;
    let file = Arc::new(ParquetFile::open(&unpacked.input.name, blob.clone(), None).ok()?);
    let (routes, metadata) = (Arc::new(routes(&file.footer, sink, paths)?), &file.footer.metadata);
    let groups = unpacked.input.groups.clone().unwrap_or(0..file.row_groups());
    let is_snappy = sink.compression == Compression::Snappy && FastPath::PageSplice.is_on();
    // The pages of a writer that makes no dictionaries are far larger than ours.
    let all_chunks = || metadata.row_groups().iter().flat_map(RowGroupMetaData::columns);
    let may_splice = is_snappy && all_chunks().any(|chunk| chunk.encodings().any(is_keys));

    let (mut tasks, mut weight) = (Vec::new(), 0_u64);
    for group in groups.clone() {
        let (chunks, records) = (metadata.row_groups().get(group)?.columns(), file.records(group));
        let rows = usize::try_from(records).ok().filter(|rows| *rows > 0)?;
        let (mut first, mut bytes) = (0, 0_u64);
        for (leaf, route) in routes.iter().enumerate() {
            let chunk = chunks.get(route.column).filter(|chunk| route.takes(chunk, may_splice))?;
            bytes = bytes.saturating_add(chunk.uncompressed_size().unsigned_abs());
            weight = weight.saturating_add(chunk_weight(chunk).saturating_mul(WEIGHT_OF_A_BYTE));
            let is_last = leaf + 1 == routes.len();
            if bytes < TASK_BYTES && !is_last {
                continue;
            }
            let ends = is_last.then(|| CopiedGroup {
                records,
                stored_bytes: file.stored_bytes(group),
                later: group + 1..groups.end,
            });
            let (file, routes, blob, leaves) =
                (file.clone(), routes.clone(), blob.clone(), first..leaf + 1);
            let run = move || {
                let (bytes, chunks) =
                    (Arc::new(FileBytes(blob)), file.footer.metadata.row_group(group).columns());
                let (mut codec, mut room) = (Codec::new(sink.compression), Room::default());
                let copy = |route: &Route| {
                    let source = Source { bytes: &bytes, chunk: &chunks[route.column], rows };
                    let spliced = route
                        .splices(source.chunk, may_splice)
                        .then(|| splice::spliced(source, route, &mut codec, &mut room));
                    let mut chunk =
                        spliced.flatten().or_else(|| recode::recoded(source, route, &mut codec))?;
                    let is_whole = chunk.result.rows_written == records
                        && chunk.result.metadata.num_values() == source.chunk.num_values();
                    mend_statistics(&mut chunk.result).ok().filter(|()| is_whole).map(|()| chunk)
                };
                let chunks =
                    catch(|| routes[leaves.clone()].iter().map(copy).collect::<Option<_>>())
                        .ok()??;
                Some(
                    Chunks { first_leaf: leaves.start, chunks, categories: Vec::new() }.into_part(),
                )
            };
            tasks.push(CopyTask { run: Box::new(run), ends });
            (first, bytes) = (leaf + 1, 0);
        }
    }
    (!tasks.is_empty()).then(|| Copyable {
        declared: declared(&file),
        group_weight: weight / groups.len() as u64,
        tasks,
    })
}

fn is_keys(encoding: Encoding) -> bool {
    matches!(encoding, Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY)
}

/// One column chunk of the input.
#[derive(Clone, Copy)]
struct Source<'a> {
    bytes: &'a Arc<FileBytes>,
    chunk: &'a ColumnChunkMetaData,
    rows: usize,
}

impl Route {
    fn splices(&self, chunk: &ColumnChunkMetaData, may_splice: bool) -> bool {
        may_splice && self.plain.is_some() && chunk.compression_codec() == CompressionCodec::SNAPPY
    }

    /// Whether the footer shows nothing that would stop the copying of this chunk.
    #[expect(deprecated, reason = "some writers list it for the levels that a column lacks")]
    fn takes(&self, chunk: &ColumnChunkMetaData, may_splice: bool) -> bool {
        let is_known = |encoding| {
            is_keys(encoding)
                || matches!(encoding, Encoding::PLAIN | Encoding::RLE | Encoding::BIT_PACKED)
        };
        let splices = self.splices(chunk, may_splice);
        let size = if splices { chunk.compressed_size() } else { chunk.uncompressed_size() };
        (splices || self.recodes)
            && size.unsigned_abs() <= LARGEST
            && chunk.encodings().all(is_known)
            && chunk.file_path().is_none()
    }
}
