//! Copies of streams in temporary files, which can be read more than once.

use std::io::{self, Read, Write};
use std::sync::Arc;

use super::OpenFile;
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;
use crate::storage::copy;
use crate::storage::input::Input;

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

    /// What has been appended so far.
    #[cfg(any(feature = "excel", feature = "xml"))]
    pub(crate) fn written(&self) -> &OpenFile {
        &self.open
    }

    pub(crate) fn finish(self) -> Arc<OpenFile> {
        Arc::new(self.open)
    }

    /// The copy as an input. `identity` is that of its source, if that has one.
    pub(crate) fn into_input(self, name: &str, file_name: &str, identity: Option<String>) -> Input {
        let checksum = self.checksum.clone().finalize();
        copy::input((name, file_name), self.finish(), checksum, identity)
    }

    pub(crate) fn fault(source: io::Error) -> Error {
        Error::io(
            "write",
            format_args!("a temporary file in {} (TMPDIR)", std::env::temp_dir().display()),
            source,
        )
    }
}
