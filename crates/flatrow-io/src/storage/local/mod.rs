//! Files on this machine, and streams that are copied to one.

pub(crate) mod disk;
#[cfg(any(feature = "archives", feature = "sqlite"))]
pub(crate) mod scratch;
pub(crate) mod spool;
pub(crate) mod staged;
pub(crate) mod uncached;
mod walk;

use std::fs::{File, Metadata};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use super::identity::identity;
use super::input::{Blob, Input, Location};
use crate::base::error::{Cause, Error, Result};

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
