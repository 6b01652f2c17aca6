//! Reads an object by ranges, ahead of need and in bounded memory.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::{fmt, io};

use bytes::Bytes;
use futures::TryStreamExt;
use object_store::path::Path as Key;
use object_store::{GetOptions, GetResult, ObjectStore};
use tokio::sync::Semaphore;

use super::patience::Backoff;
use super::small::{self, Prefetched, Shelf};
use super::store::version;
use super::transport::Transcoded;
use super::{Pending, failure, start, wait};
use crate::base::error::{Cause, Error, Result};
use crate::base::monitor::Monitor;
use crate::base::parallel::lock;
use crate::storage::input::{Blob, Input, Location};
use crate::storage::local::spool::Spool;
use crate::storage::memory::Memory;

/// An object up to this size is fetched in one request when it is opened.
const SMALL: u64 = 128 << 10;
/// About the most bytes that one reader holds.
const BUDGET: u64 = 24 << 20;
const LARGEST_BLOCK: u64 = 4 << 20;
/// Fetching a gap this short is quicker than another request.
const GAP: u64 = 16 << 10;
/// The first bytes, which tell an input's format.
const HEAD: u64 = 8;

static REQUESTS: Semaphore = Semaphore::const_new(48);

#[derive(Clone)]
pub(super) struct Object {
    client: Arc<dyn ObjectStore>,
    key: Key,
    monitor: Monitor,
    /// Its URL, which may hold a secret.
    address: String,
    identity: String,
    prefetched: Option<Arc<Prefetched>>,
}

impl Object {
    /// With a `shelf`, the object can be fetched ahead of need if it is small.
    pub(super) fn new(
        client: Arc<dyn ObjectStore>,
        key: Key,
        monitor: &Monitor,
        (address, identity): (String, String),
        shelf: Option<Arc<Shelf>>,
    ) -> Self {
        let prefetched = shelf.map(|shelf| Arc::new(Prefetched::new(shelf)));
        Self { client, key, monitor: monitor.clone(), address, identity, prefetched }
    }

    fn source(&self, input: &Input) -> Arc<ListedObject> {
        // A request that held its own copy would keep itself alive when the job ends.
        let object = Self { prefetched: None, ..self.clone() };
        Arc::new(ListedObject {
            object,
            name: input.name.clone(),
            size: input.size,
            version: input.version.clone(),
        })
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "object {}", self.key)
    }
}

impl Location for Object {
    fn open(&self, input: &Input) -> Result<Arc<dyn Blob>> {
        if let Some(copy) = &self.prefetched
            && let Some(bytes) = copy.bytes(&self.monitor)?
        {
            return Ok(Arc::new(Memory(bytes)));
        }
        let source = self.source(input);
        if input.size <= SMALL {
            return Ok(Arc::new(Memory(wait(&self.monitor, source.bytes(None))??)));
        }
        let download =
            Download { source: source.clone(), lanes: vec![Lane::new(0..HEAD, HEAD, None)] };
        match download.read_at(0, &mut [0]).map_err(|cause| Error::io("read", &input.name, cause)) {
            Ok(_) => Ok(Arc::new(download)),
            // Google Cloud Storage inflates what is stored in gzip, and then knows no ranges.
            Err(error) if error.io_kind() == Some(io::ErrorKind::Unsupported) => {
                Ok(wait(&self.monitor, source.spool())??.finish())
            }
            Err(error) => Err(error),
        }
    }

    fn prefetch(&self, input: &Input) {
        if let Some(copy) = self.prefetched.as_ref().filter(|_| input.size <= small::LARGEST) {
            copy.start(self.source(input).bytes(None));
        }
    }

    fn identity(&self) -> String {
        self.identity.clone()
    }

    fn address(&self) -> Option<&str> {
        Some(&self.address)
    }
}

/// An object as it was listed.
struct ListedObject {
    object: Object,
    name: String,
    size: u64,
    version: String,
}

impl ListedObject {
    fn failed(&self, error: &object_store::Error) -> Error {
        match error {
            object_store::Error::Precondition { .. } => Cause::Changed(self.name.clone()).into(),
            error => Error::io("read", &self.name, failure(error)),
        }
    }

    /// Begins to read a range, or all of the object.
    async fn get(&self, range: Option<Range<u64>>) -> Result<GetResult> {
        let options = GetOptions { range: range.map(Into::into), ..GetOptions::default() };
        let answer = self.object.client.get_opts(&self.object.key, options).await;
        let answer = answer.map_err(|error| self.failed(&error))?;
        // What was inflated on its way has another size, and not always the object's tag.
        if answer.extensions.get::<Transcoded>().is_none()
            && (answer.meta.size, &version(&answer.meta)) != (self.size, &self.version)
        {
            return Err(Cause::Changed(self.name.clone()).into());
        }
        Ok(answer)
    }

    async fn bytes(self: Arc<Self>, range: Option<Range<u64>>) -> Result<Bytes> {
        let (_permit, mut backoff) = (REQUESTS.acquire().await, Backoff::new());
        loop {
            match self.get(range.clone()).await?.bytes().await {
                Err(_) if backoff.again().await => {}
                bytes => return bytes.map_err(|error| self.failed(&error)),
            }
        }
    }

    /// All of the object, in a temporary file.
    async fn spool(self: Arc<Self>) -> Result<Spool> {
        let mut backoff = Backoff::new();
        loop {
            let (mut stream, mut spool) = (self.get(None).await?.into_stream(), Spool::new()?);
            let cut = loop {
                match stream.try_next().await {
                    Ok(Some(bytes)) => spool.append(&bytes)?,
                    Ok(None) => return Ok(spool),
                    Err(error) => break error,
                }
            };
            if !backoff.again().await {
                return Err(self.failed(&cut));
            }
        }
    }

    fn fetch(self: &Arc<Self>, range: Range<u64>) -> Result<Block> {
        start(self.clone().bytes(Some(range))).map(Block::Coming)
    }
}

enum Block {
    Coming(Pending<Result<Bytes>>),
    Here(Bytes),
}

impl Block {
    fn copy(&mut self, offset: u64, buffer: &mut [u8], monitor: &Monitor) -> Result<usize> {
        let bytes = match self {
            Self::Coming(pending) => pending.wait(monitor)??,
            Self::Here(bytes) => bytes.clone(),
        };
        let rest =
            usize::try_from(offset).ok().and_then(|offset| bytes.get(offset..)).unwrap_or_default();
        let len = rest.len().min(buffer.len());
        buffer[..len].copy_from_slice(&rest[..len]);
        *self = Self::Here(bytes);
        Ok(len)
    }
}

/// A range that is fetched in blocks.
struct Lane {
    range: Range<u64>,
    block: u64,
    /// How many blocks are fetched ahead of a reader that moves forwards. `None`: all are kept.
    ahead: Option<u64>,
    blocks: Mutex<BTreeMap<u64, Block>>,
}

impl Lane {
    fn new(range: Range<u64>, block: u64, ahead: Option<u64>) -> Self {
        Self { range, block, ahead, blocks: Mutex::default() }
    }

    /// Starts the blocks from number `first` on, and drops those before it.
    fn prepare(&self, source: &Arc<ListedObject>, first: u64) -> Result<()> {
        let count = (self.range.end - self.range.start).div_ceil(self.block);
        let wanted = self.ahead.map_or(0..count, |ahead| first..count.min(first + 1 + ahead));
        let mut blocks = lock(&self.blocks);
        // A page header is read with some bytes to spare, so a reader can step back a little.
        blocks.retain(|number, _| number + 1 >= wanted.start);
        for number in wanted {
            if let std::collections::btree_map::Entry::Vacant(slot) = blocks.entry(number) {
                let start = self.range.start + number * self.block;
                slot.insert(source.fetch(start..self.range.end.min(start + self.block))?);
            }
        }
        Ok(())
    }
}

struct Download {
    source: Arc<ListedObject>,
    /// The ranges that are expected, in order.
    lanes: Vec<Lane>,
}

impl Blob for Download {
    fn size(&self) -> u64 {
        self.source.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let (source, monitor) = (&self.source, &self.source.object.monitor);
        if offset >= source.size || buffer.is_empty() {
            return Ok(0);
        }
        let lane = self.lanes.get(self.lanes.partition_point(|lane| lane.range.end <= offset));
        let Some(lane) = lane.filter(|lane| lane.range.contains(&offset)) else {
            let end = source.size.min(offset + (buffer.len() as u64).min(BUDGET));
            return Ok(source.fetch(offset..end)?.copy(0, buffer, monitor)?);
        };
        let (number, within) =
            ((offset - lane.range.start) / lane.block, (offset - lane.range.start) % lane.block);
        lane.prepare(source, number)?;
        let mut blocks = lock(&lane.blocks);
        Ok(blocks.get_mut(&number).map_or(Ok(0), |block| block.copy(within, buffer, monitor))?)
    }

    fn is_near(&self) -> bool {
        false
    }

    fn expecting(self: Arc<Self>, ranges: &[Range<u64>]) -> Arc<dyn Blob> {
        let size = self.source.size;
        let mut ranges: Vec<_> =
            ranges.iter().map(|range| range.start.min(size)..range.end.min(size)).collect();
        ranges.sort_by_key(|range| range.start);
        let fits = ranges.iter().map(|range| range.end - range.start + GAP).sum::<u64>() <= BUDGET;
        if fits {
            ranges.dedup_by(|next, last| {
                next.start <= last.end + GAP && {
                    last.end = last.end.max(next.end);
                    true
                }
            });
        }
        let share = BUDGET / ranges.len().max(1) as u64;
        let block = if fits { LARGEST_BLOCK } else { (share / 3).clamp(64 << 10, LARGEST_BLOCK) };
        let ahead = (!fits).then(|| (share / block).saturating_sub(2).max(1));
        let lanes: Vec<_> =
            ranges.into_iter().map(|range| Lane::new(range, block, ahead)).collect();
        // A failure to start shows again at the first read.
        for lane in &lanes {
            drop(lane.prepare(&self.source, 0));
        }
        Arc::new(Self { source: self.source.clone(), lanes })
    }
}
