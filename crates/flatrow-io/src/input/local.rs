//! Files on this machine, and streams that are copied to one.

use std::fs::{File, Metadata};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use super::{Blob, Input, Location};
use crate::Monitor;
use crate::error::{Cause, Error, Result};

#[derive(Debug)]
struct LocalPath(PathBuf);

/// An open file. A spool has no name, so the system removes it however the process ends.
#[derive(Debug)]
pub(crate) struct OpenFile {
    file: File,
    size: u64,
}

pub(crate) fn file(path: PathBuf, relative: Vec<String>, metadata: &Metadata) -> Input {
    let (name, version) = (path.display().to_string(), version(metadata));
    Input::new(name, relative, metadata.len(), version, LocalPath(path))
}

pub(crate) fn version(metadata: &Metadata) -> String {
    let modified = metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    modified.unwrap_or_default().as_nanos().to_string()
}

/// Copies a stream to a temporary file, since types need one pass and rows another.
pub(crate) fn spool(name: &str, mut stream: impl Read, monitor: &Monitor) -> Result<Arc<OpenFile>> {
    let mut spool = Spool::new()?;
    let mut buffer = vec![0; 256 << 10];
    loop {
        monitor.check()?;
        match stream.read(&mut buffer) {
            Ok(0) => return Ok(spool.finish()),
            Ok(read) => spool.append(&buffer[..read])?,
            Err(source) if source.kind() == io::ErrorKind::Interrupted => {}
            Err(source) => return Err(Error::io("read", name, source)),
        }
    }
}

/// A temporary file that is being written.
pub(crate) struct Spool(OpenFile);

impl Spool {
    pub(crate) fn new() -> Result<Self> {
        Ok(Self(OpenFile { file: tempfile::tempfile().map_err(Self::fault)?, size: 0 }))
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.0.size += bytes.len() as u64;
        self.0.file.write_all(bytes).map_err(Self::fault)
    }

    pub(crate) fn finish(self) -> Arc<OpenFile> {
        Arc::new(self.0)
    }

    fn fault(source: io::Error) -> Error {
        Error::io(
            "write",
            format_args!("a temporary file in {} (TMPDIR)", std::env::temp_dir().display()),
            source,
        )
    }
}

/// An input whose bytes are at hand. Nothing tells whether they are those of an earlier run.
pub(crate) fn spooled(name: &str, file_name: &str, spool: Arc<OpenFile>) -> Input {
    let (name, relative) = (name.to_owned(), vec![file_name.to_owned()]);
    let version = UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos().to_string();
    Input::new(name, relative, spool.size, version, spool)
}

impl Location for Arc<OpenFile> {
    fn open(&self, _input: &Input) -> Result<Arc<dyn Blob>> {
        Ok(self.clone())
    }
}

impl Location for LocalPath {
    fn open(&self, input: &Input) -> Result<Arc<dyn Blob>> {
        let file = File::open(&self.0).map_err(|source| Error::io("read", &input.name, source))?;
        unchanged(input, file.metadata())?;
        Ok(Arc::new(OpenFile { file, size: input.size }))
    }

    fn verify(&self, input: &Input) -> Result<()> {
        unchanged(input, self.0.metadata())
    }

    fn path(&self) -> Option<&Path> {
        Some(&self.0)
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
