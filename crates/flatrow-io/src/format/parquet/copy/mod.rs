//! Parquet to Parquet for a table that repeats no value, a leaf at a time and without batches.
//!
//! Each leaf of the output is then a leaf of the input, with fewer definition levels where structs
//! were opened. Its pages are [`splice`]d if they are compressed and encoded as the output wants
//! them, and else [`recode`]d.
//!
//! It reports nothing. Whatever it does not know, or finds corrupt, gives `None`, and the row group
//! is read in the usual way.

mod levels;
mod nesting;
mod plain;
mod recode;
mod route;
mod splice;
mod unsnap;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use flatrow::Path;
use flatrow::internal::FastPath;
use parquet::basic::{CompressionCodec, Encoding};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};

use self::nesting::Account;
use self::route::{Route, routes};
use self::splice::Room;
use super::read::footer::FileBytes;
use super::read::{ParquetFile, chunk_weight};
use super::write::ParquetSink;
use super::write::codec::Codec;
use super::write::file::GroupPart;
use super::write::type_order::mend_statistics;
use super::{Parquet, declared};
use crate::base::error::catch;
use crate::base::parallel::lock;
use crate::base::settings::Compression;
use crate::format::columnar::WEIGHT_OF_A_BYTE;
use crate::format::input::InputFormat;
use crate::format::sink::{CopiedGroup, CopyEmit, CopyTask, Copyable};
use crate::storage::unpacked::Unpacked;

/// A task has leaves of about this many bytes, before compression.
const TASK_BYTES: u64 = 1 << 20;
/// A chunk is held whole, so one that would be larger is not copied.
const LARGEST: u64 = 64 << 20;

/// The tasks that write the columns at these paths of a local Parquet file. `None` unless all can be
/// copied.
pub(super) fn copyable(
    sink: &ParquetSink,
    unpacked: &Unpacked<'_>,
    paths: &[&Path],
) -> Option<Copyable> {
    let blob = unpacked.near_blob().filter(|_| Parquet.recognises(unpacked))?;
    let file = ParquetFile::open(&unpacked.input.name, blob.clone(), None).ok()?;
    let (routes, metadata) = (routes(&file.footer, sink, paths)?, file.footer.metadata.clone());
    let groups = unpacked.input.groups.clone().unwrap_or(0..file.row_groups());
    let is_snappy = sink.compression == Compression::Snappy && FastPath::PageSplice.is_on();
    // The pages of a writer that makes no dictionaries are far larger than ours.
    let all_chunks = || metadata.row_groups().iter().flat_map(RowGroupMetaData::columns);
    let may_splice = is_snappy && all_chunks().any(|chunk| chunk.encodings().any(is_keys));

    let copier = Arc::new(Copier {
        file,
        bytes: Arc::new(FileBytes(blob)),
        routes,
        compression: sink.compression,
        may_splice,
        accounts: Mutex::default(),
        spare: Mutex::default(),
    });
    let Copier { file, routes, .. } = &*copier;

    let (mut tasks, mut weight) = (Vec::new(), 0_u64);
    for group in groups.clone() {
        let (chunks, records) = (metadata.row_groups().get(group)?.columns(), file.records(group));
        (records > 0).then_some(())?;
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
            let (copier, leaves) = (copier.clone(), first..leaf + 1);
            tasks.push(CopyTask {
                run: Box::new(move |emit| copier.copy(group, leaves, emit)),
                ends,
            });
            (first, bytes) = (leaf + 1, 0);
        }
    }
    (!tasks.is_empty()).then(|| Copyable {
        declared: declared(file),
        group_weight: weight / groups.len() as u64,
        tasks,
    })
}

/// What the tasks of one file share.
struct Copier {
    file: ParquetFile,
    bytes: Arc<FileBytes>,
    routes: Vec<Route>,
    compression: Compression,
    may_splice: bool,
    /// What one leaf said of the struct that it shares with another, by row group and second leaf.
    accounts: Mutex<HashMap<(usize, usize), Account>>,
    /// The buffers of tasks that have ended.
    spare: Mutex<Vec<(Codec, Room)>>,
}

impl Copier {
    /// `None` if a leaf disagrees with a neighbour. The later of the two to be copied finds that.
    fn compare(
        &self,
        (group, leaf): (usize, usize),
        route: &Route,
        accounts: [Account; 2],
    ) -> Option<()> {
        let mut waiting = lock(&self.accounts);
        for side in (0..2).filter(|&side| route.nesting.shared[side].is_some()) {
            match waiting.remove(&(group, leaf + side)) {
                Some(other) => (other == accounts[side]).then_some(())?,
                None => drop(waiting.insert((group, leaf + side), accounts[side])),
            }
        }
        Some(())
    }

    fn copy(&self, group: usize, leaves: Range<usize>, emit: CopyEmit<'_>) -> Option<()> {
        let (chunks, records) =
            (self.file.footer.metadata.row_group(group).columns(), self.file.records(group));
        let spare = lock(&self.spare).pop();
        let (mut codec, mut room) =
            spare.unwrap_or_else(|| (Codec::new(self.compression), Room::default()));
        for (first_leaf, route) in leaves.clone().zip(&self.routes[leaves]) {
            let source = Source {
                bytes: &self.bytes,
                chunk: &chunks[route.column],
                rows: records.try_into().ok()?,
            };
            let mut send = |chunks, begun| {
                let (part, bytes) =
                    GroupPart { first_leaf, chunks, begun, ..GroupPart::default() }.into_part();
                emit(part, bytes)
            };
            let copy = || {
                let may_splice = route.splices(source.chunk, self.may_splice);
                let write_ahead = &mut |begun| send(Vec::new(), begun);
                let spliced = may_splice
                    .then(|| splice::spliced(source, route, &mut codec, &mut room, write_ahead));
                spliced.flatten().or_else(|| recode::recoded(source, route, &mut codec))
            };
            let (mut chunk, accounts) = catch(copy).ok()??;
            self.compare((group, first_leaf), route, accounts)?;
            let counts = (chunk.result.rows_written, chunk.result.metadata.num_values());
            (counts == (records, source.chunk.num_values())).then_some(())?;
            mend_statistics(&mut chunk.result).ok()?;
            send(vec![chunk], Vec::new())?;
        }
        lock(&self.spare).push((codec, room));
        Some(())
    }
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
