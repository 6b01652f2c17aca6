//! One input, and the access to its bytes.

use std::any::Any;
use std::fmt::Debug;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use bytes::Bytes;

use super::entry::Entry;
use crate::base::error::{Error, Result};
use crate::base::parallel::lock;

/// The endings that name a compression.
pub(crate) const PACKED: [&str; 7] = ["gz", "gzip", "zst", "zstd", "bz2", "xz", "lz4"];

/// One file, object or stream.
#[derive(Debug, Clone)]
pub(crate) struct Input {
    /// How messages and the source column name it. It holds no secret.
    pub name: String,
    /// Its path below the folder or glob that gave it, or else its own name.
    pub relative: Vec<String>,
    pub size: u64,
    /// Changes whenever the content does.
    pub version: String,
    pub location: Arc<dyn Location>,
    /// Only this part: row groups of Parquet, or the bytes of whole lines of JSON.
    pub groups: Option<Range<usize>>,
    /// What fetching it from Cosmos DB cost.
    pub request_units: Option<f64>,
    pub doubt: Option<Arc<Doubt>>,
    /// What a log says of it, if it is read as part of a table.
    pub entry: Option<Arc<dyn Entry>>,
    /// What its format has found out about it in one pass, and keeps for the job's later passes.
    pub notes: Arc<Notes>,
}

/// At most one value of each type.
#[derive(Debug, Default)]
pub(crate) struct Notes(Mutex<Vec<Arc<dyn Any + Send + Sync>>>);

impl Notes {
    pub(crate) fn get<T: Any + Send + Sync>(&self) -> Option<Arc<T>> {
        lock(&self.0).iter().find_map(|note| note.clone().downcast().ok())
    }

    /// Keeps a value unless there is one of its type, and gives the one that is kept.
    pub(crate) fn keep<T: Any + Send + Sync>(&self, note: Arc<T>) -> Arc<T> {
        self.get().unwrap_or_else(|| {
            lock(&self.0).push(note.clone());
            note
        })
    }
}

/// Where an input is. It holds nothing open, so there can be many.
pub(crate) trait Location: Any + Debug + Send + Sync {
    /// Fails if the input is not as it was listed.
    fn open(&self, input: &Input) -> Result<Arc<dyn Blob>>;

    /// Its bytes, if they can be had only from start to end without a copy.
    fn stream(&self, _input: &Input) -> Result<Option<Box<dyn Read + Send>>> {
        Ok(None)
    }

    /// Says that the input will soon be opened. One that is far away and small starts to come.
    fn prefetch(&self, _input: &Input) {}

    /// See [`identity`](crate::storage::identity).
    fn identity(&self) -> String;

    /// Differs if the file may have been replaced, even by one of the same size and time.
    fn change_mark(&self) -> Option<i64> {
        None
    }

    /// Fails if the input changed while it was open.
    fn verify(&self, _input: &Input) -> Result<()> {
        Ok(())
    }

    /// Its URL, or its path through an archive, if it has one. It may hold a secret.
    fn address(&self) -> Option<&str> {
        None
    }

    /// The archive that it is a member of.
    fn archive(&self) -> Option<&Input> {
        None
    }

    /// The local file, if it is one.
    fn path(&self) -> Option<&Path> {
        None
    }
}

/// Bytes that several threads can read at any offset.
pub(crate) trait Blob: Send + Sync {
    fn size(&self) -> u64;

    /// Reads some bytes; none only at the end.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize>;

    /// Whether a small read at any offset is quick.
    fn is_near(&self) -> bool {
        true
    }

    /// Says that these ranges will each be read from start to end. A blob for which a read is a
    /// request gives a view that fetches ahead.
    fn expecting(self: Arc<Self>, ranges: &[Range<u64>]) -> Arc<dyn Blob>;
}

/// A stretch of a blob.
pub(crate) struct Slice {
    pub blob: Arc<dyn Blob>,
    pub start: u64,
    pub size: u64,
}

impl Blob for Slice {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let left = usize::try_from(self.size.saturating_sub(offset)).unwrap_or(usize::MAX);
        match left.min(buffer.len()) {
            0 => Ok(0),
            len => self.blob.read_at(self.start + offset, &mut buffer[..len]),
        }
    }

    fn is_near(&self) -> bool {
        self.blob.is_near()
    }

    fn expecting(self: Arc<Self>, ranges: &[Range<u64>]) -> Arc<dyn Blob> {
        let shifted = |range: &Range<u64>| {
            self.start.saturating_add(range.start)..self.start.saturating_add(range.end)
        };
        let blob = self.blob.clone().expecting(&ranges.iter().map(shifted).collect::<Vec<_>>());
        Arc::new(Self { blob, ..*self })
    }
}

/// Reads a blob from some offset on.
pub(crate) struct BlobReader {
    pub blob: Arc<dyn Blob>,
    pub offset: u64,
}

impl Read for BlobReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.blob.read_at(self.offset, buffer)?;
        self.offset += read as u64;
        Ok(read)
    }
}

/// Exactly these bytes. The range is checked first, as it may come from a corrupt file.
pub(crate) fn read_range(blob: &Arc<dyn Blob>, offset: u64, len: usize) -> io::Result<Bytes> {
    if offset.checked_add(len as u64).is_none_or(|end| end > blob.size()) {
        return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "it points past its own end"));
    }
    let mut bytes = vec![0; len];
    BlobReader { blob: blob.clone(), offset }.read_exact(&mut bytes)?;
    Ok(bytes.into())
}

impl Input {
    /// Its location's [identity](crate::storage::identity). But a file that a table borrows from outside
    /// its folder counts as lying below that, as it gives rows to each table that lists it.
    pub(crate) fn identity(&self) -> String {
        let own = self.location.identity();
        match self.entry.as_ref().map(|entry| &entry.table().root) {
            Some(root) if super::identity::below(root, &own).is_none() => {
                format!("{root}/{}", own.trim_start_matches('/'))
            }
            _ => own,
        }
    }

    pub(crate) fn new(
        name: String,
        relative: Vec<String>,
        size: u64,
        version: String,
        location: impl Location + 'static,
    ) -> Self {
        Self {
            name,
            relative,
            size,
            version,
            location: Arc::new(location),
            groups: None,
            request_units: None,
            doubt: None,
            entry: None,
            notes: Arc::default(),
        }
    }

    /// The path or URL by which another process finds it. It may hold a secret.
    pub(crate) fn address(&self) -> Option<PathBuf> {
        let local = self.location.path().and_then(|path| std::path::absolute(path).ok());
        local.or_else(|| self.location.address().map(PathBuf::from))
    }

    /// The last part of its name in lower case, but for those that name a compression.
    pub(crate) fn ending(&self) -> String {
        let name =
            self.name.rsplit(std::path::is_separator).next().unwrap_or_default().to_lowercase();
        name.rsplit('.').find(|part| !PACKED.contains(part)).unwrap_or_default().to_owned()
    }

    /// The input for a pass with other options than the job's.
    pub(crate) fn without_notes(&self) -> Self {
        Self { notes: Arc::default(), ..self.clone() }
    }

    /// The input as if it lay at this path below its folder.
    pub(crate) fn at_stem(self, stem: &str) -> Self {
        Self { relative: stem.split('/').map(str::to_owned).collect(), ..self }
    }

    /// The keys and values of its `key=value` folders. Hive's marker for no value is `None`.
    pub(crate) fn partitions(&self) -> impl Iterator<Item = (String, Option<String>)> {
        let decode = |text: &str| {
            let decoded = percent_encoding::percent_decode_str(text).decode_utf8();
            decoded.map_or_else(|_| text.to_owned(), String::from)
        };
        let folders = &self.relative[..self.relative.len().saturating_sub(1)];
        let pairs = folders.iter().filter_map(|folder| folder.split_once('='));
        pairs.filter(|(key, _)| !key.is_empty()).map(move |(key, value)| {
            (decode(key), (value != "__HIVE_DEFAULT_PARTITION__").then(|| decode(value)))
        })
    }
}

pub(crate) fn total_size(inputs: &[Input]) -> u64 {
    inputs.iter().map(|input| input.size).sum()
}

/// Keeps the next few of some inputs on their way, as a reader moves through them.
#[derive(Default)]
pub(crate) struct Lookahead {
    announced: usize,
}

impl Lookahead {
    const INPUTS: usize = 32;

    /// Call it before opening the input at `position`. `input` gives the one at any position.
    pub(crate) fn reach<'a>(
        &mut self,
        position: usize,
        input: impl Fn(usize) -> Option<&'a Input>,
    ) {
        for input in (self.announced..position + Self::INPUTS).filter_map(input) {
            input.location.prefetch(input);
        }
        self.announced = position + Self::INPUTS;
    }
}

/// Why reading an input as a bare file may give wrong rows.
#[derive(Debug)]
pub(crate) struct Doubt {
    /// The folder that it is about, as messages name it.
    pub folder: String,
    pub cause: String,
    /// Whether it stops the job, or only gives a notice.
    pub refuses: bool,
}

/// Feeds a whole file to `take`, a MiB at a time.
pub(crate) fn read_through(file: &Input, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let whole = 0..file.size;
    let mut reader = BlobReader { blob: file.location.open(file)?.expecting(&[whole]), offset: 0 };
    let mut buffer = vec![0; usize::try_from(file.size).map_or(1 << 20, |size| size.min(1 << 20))];
    loop {
        match reader.read(&mut buffer).map_err(|source| Error::io("read", &file.name, source))? {
            0 => return Ok(()),
            read => take(&buffer[..read])?,
        }
    }
}

pub(crate) fn read_whole(file: &Input) -> Result<Vec<u8>> {
    let mut all = Vec::new();
    read_through(file, |bytes| {
        all.extend_from_slice(bytes);
        Ok(())
    })?;
    Ok(all)
}
