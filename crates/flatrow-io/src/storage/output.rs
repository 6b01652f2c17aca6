//! Where bytes go. A file appears whole or not at all: it is written beside its place, synced,
//! and renamed. Devices and pipes are written to, never replaced.

use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex};

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::parallel::lock;

/// Bytes are handed to the system in blocks of this size.
const BLOCK: usize = 512 << 10;

/// A place that takes one output. Dropping it before `commit` leaves no trace of a file.
pub(crate) trait Medium: Send {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Does all that can fail for lack of room.
    fn sync(&mut self) -> io::Result<()>;

    /// Makes the output visible, and gives its version, as an input would have it.
    fn commit(&mut self) -> io::Result<String>;
}

/// One output. Clones write to the same one, which lets a format's writer own its `Write`.
#[derive(Clone)]
pub(crate) struct Output {
    pub name: String,
    pub is_terminal: bool,
    state: Arc<Mutex<Buffered>>,
}

struct Buffered {
    buffer: Vec<u8>,
    /// The size and checksum of all that was written, if they are wanted.
    checksum: Option<(u64, crc32fast::Hasher)>,
    medium: Box<dyn Medium>,
    /// The version of the committed file. Empty until then.
    version: String,
}

impl Output {
    pub(crate) fn new(name: String, medium: impl Medium + 'static) -> Self {
        let state = Arc::new(Mutex::new(Buffered {
            buffer: Vec::new(),
            checksum: None,
            medium: Box::new(medium),
            version: String::new(),
        }));
        Self { name, is_terminal: false, state }
    }

    /// The output at a path or URL. `-` is standard output.
    pub(crate) fn open(context: &Context, address: &Path) -> Result<Self> {
        super::open(context, address)?.output()
    }

    /// A device or pipe, which gets its bytes as they come.
    pub(crate) fn stream(
        name: &str,
        is_terminal: bool,
        writer: impl Write + Send + 'static,
    ) -> Self {
        Self { is_terminal, ..Self::new(name.to_owned(), Stream(Box::new(writer))) }
    }

    pub(crate) fn with_checksum(self) -> Self {
        lock(&self.state).checksum = Some(Default::default());
        self
    }

    /// The size and CRC-32 of what was written since [`with_checksum`](Self::with_checksum).
    pub(crate) fn checksum(&self) -> (u64, u32) {
        let (size, checksum) = lock(&self.state).checksum.clone().unwrap_or_default();
        (size, checksum.finalize())
    }

    pub(crate) fn failed(&self, source: io::Error) -> Error {
        Error::io("write", &self.name, source)
    }

    pub(crate) fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).map_err(|source| self.failed(source))
    }

    /// Writes everything out, but does not yet make a file visible.
    pub(crate) fn sync(&mut self) -> Result<()> {
        self.flush()
            .and_then(|()| lock(&self.state).medium.sync())
            .map_err(|source| self.failed(source))
    }

    /// Makes a synced file visible.
    pub(crate) fn commit(&self) -> Result<()> {
        let state = &mut *lock(&self.state);
        state.version = state.medium.commit().map_err(|source| self.failed(source))?;
        Ok(())
    }

    /// The version that a committed file would have as an input.
    pub(crate) fn version(&self) -> String {
        lock(&self.state).version.clone()
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some((size, checksum)) = &mut lock(&self.state).checksum {
            *size += bytes.len() as u64;
            checksum.update(bytes);
        }
        if bytes.len() >= BLOCK / 4 {
            self.flush()?;
            return lock(&self.state).medium.write(bytes).map(|()| bytes.len());
        }
        let mut state = lock(&self.state);
        state.buffer.extend_from_slice(bytes);
        if state.buffer.len() >= BLOCK {
            drop(state);
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let Buffered { buffer, medium, .. } = &mut *lock(&self.state);
        let written = if buffer.is_empty() { Ok(()) } else { medium.write(buffer) };
        buffer.clear();
        written
    }
}

struct Stream(Box<dyn Write + Send>);

impl Medium for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write_all(bytes)
    }

    fn sync(&mut self) -> io::Result<()> {
        self.0.flush()
    }

    fn commit(&mut self) -> io::Result<String> {
        Ok(String::new())
    }
}
