//! Files on this machine, and streams that are copied to one.

pub(crate) mod staged;
pub(crate) mod uncached;

use std::fs::{File, Metadata};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use super::copy;
use super::identity::identity;
use super::input::{Blob, Input, Location};
use crate::base::error::{Cause, Error, Result};
use crate::base::monitor::Monitor;

#[derive(Debug)]
struct LocalPath {
    path: PathBuf,
    change_mark: Option<i64>,
}

/// An open file. A spool has no name, so the system removes it however the process ends.
#[derive(Debug)]
pub(crate) struct OpenFile {
    file: File,
    size: u64,
}

pub(crate) fn file(path: PathBuf, relative: Vec<String>, metadata: &Metadata) -> Input {
    let (name, version) = (path.display().to_string(), version(metadata));
    Input::new(
        name,
        relative,
        metadata.len(),
        version,
        LocalPath { path, change_mark: change_mark(metadata) },
    )
}

pub(crate) fn version(metadata: &Metadata) -> String {
    let modified = metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    modified.unwrap_or_default().as_nanos().to_string()
}

/// When the file's entry last changed. Unlike its time, no program can set this.
#[cfg(unix)]
#[expect(clippy::unnecessary_wraps, reason = "other systems have none")]
fn change_mark(metadata: &Metadata) -> Option<i64> {
    use std::os::unix::fs::MetadataExt;
    Some(metadata.ctime().wrapping_mul(1_000_000_000).wrapping_add(metadata.ctime_nsec()))
}

#[cfg(not(unix))]
fn change_mark(_metadata: &Metadata) -> Option<i64> {
    None
}

/// Copies a stream to a temporary file, since types need one pass and rows another.
pub(crate) fn spool(name: &str, mut stream: impl Read, monitor: &Monitor) -> Result<Spool> {
    let mut spool = Spool::new()?;
    let mut buffer = vec![0; 256 << 10];
    loop {
        monitor.check()?;
        match stream.read(&mut buffer) {
            Ok(0) => return Ok(spool),
            Ok(read) => spool.append(&buffer[..read])?,
            Err(source) if source.kind() == io::ErrorKind::Interrupted => {}
            Err(source) => return Err(Error::io("read", name, source)),
        }
    }
}

/// A temporary file that is being written.
pub(crate) struct Spool {
    open: OpenFile,
    checksum: crc32fast::Hasher,
}

impl Spool {
    pub(crate) fn new() -> Result<Self> {
        let file = tempfile::tempfile().map_err(Self::fault)?;
        Ok(Self { open: OpenFile { file, size: 0 }, checksum: crc32fast::Hasher::new() })
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.open.size += bytes.len() as u64;
        self.checksum.update(bytes);
        self.open.file.write_all(bytes).map_err(Self::fault)
    }

    pub(crate) fn finish(self) -> Arc<OpenFile> {
        Arc::new(self.open)
    }

    /// The copy as an input. `identity` is that of its source, if that has one.
    pub(crate) fn into_input(self, name: &str, file_name: &str, identity: Option<String>) -> Input {
        let checksum = self.checksum.clone().finalize();
        copy::input((name, file_name), self.finish(), checksum, identity)
    }

    fn fault(source: io::Error) -> Error {
        Error::io(
            "write",
            format_args!("a temporary file in {} (TMPDIR)", std::env::temp_dir().display()),
            source,
        )
    }
}

impl Location for LocalPath {
    fn open(&self, input: &Input) -> Result<Arc<dyn Blob>> {
        let file =
            File::open(&self.path).map_err(|source| Error::io("read", &input.name, source))?;
        unchanged(input, file.metadata())?;
        Ok(Arc::new(OpenFile { file, size: input.size }))
    }

    fn identity(&self) -> String {
        identity(&self.path)
    }

    fn change_mark(&self) -> Option<i64> {
        self.change_mark
    }

    fn verify(&self, input: &Input) -> Result<()> {
        unchanged(input, self.path.metadata())
    }

    fn path(&self) -> Option<&Path> {
        Some(&self.path)
    }
}

fn unchanged(input: &Input, now: io::Result<Metadata>) -> Result<()> {
    match now {
        Ok(now) if now.len() == input.size && version(&now) == input.version => Ok(()),
        _ => Err(Cause::Changed(input.name.clone()).into()),
    }
}

impl Blob for OpenFile {
    fn size(&self) -> u64 {
        self.size
    }

    #[cfg(unix)]
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        std::os::unix::fs::FileExt::read_at(&self.file, buffer, offset)
    }

    #[cfg(windows)]
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        std::os::windows::fs::FileExt::seek_read(&self.file, buffer, offset)
    }

    fn expecting(self: Arc<Self>, _ranges: &[Range<u64>]) -> Arc<dyn Blob> {
        self
    }
}
