//! The limit on how far compressed bytes may expand, so that a few cannot fill the memory or the disk.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::input::Input;
use super::unpacked::Stream;
use crate::base::error::{Error, Result};

/// Refuses what is both large and many times its stored size. Real data stays far below that.
pub(crate) fn check(name: &str, stored: u64, expanded: u64) -> Result<()> {
    if expanded > (64 << 20) && expanded / 1000 > stored {
        let cause = "it expands over 1,000 times, to more than 64 MiB, which is the limit; if you trust it, unpack it first";
        return Err(Error::input(name, cause));
    }
    Ok(())
}

/// What `expand` makes of a stream, up to the limit.
pub(crate) fn bounded(
    name: &str,
    stream: Stream,
    expand: impl FnOnce(Stream) -> io::Result<Stream>,
) -> io::Result<Stream> {
    let stored = Arc::<AtomicU64>::default();
    let stream = expand(Box::new(Stored(stream, stored.clone())))?;
    Ok(Box::new(Expanded { name: name.to_owned(), stream, stored, size: 0 }))
}

/// A decompressed input. As a member it expands twice, so it is held against the size of its archive.
pub(super) fn within_archive(input: &Input, stream: Stream) -> Stream {
    let Some(archive) = input.location.archive() else { return stream };
    Box::new(Expanded {
        name: input.name.clone(),
        stream,
        stored: Arc::new(archive.size.into()),
        size: 0,
    })
}

struct Stored(Stream, Arc<AtomicU64>);

impl Read for Stored {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A decoder that reads far ahead would seem to have used more than it has.
        let len = buffer.len().min(16 << 10);
        let read = self.0.read(&mut buffer[..len])?;
        self.1.fetch_add(read as u64, Ordering::Relaxed);
        Ok(read)
    }
}

struct Expanded {
    name: String,
    stream: Stream,
    stored: Arc<AtomicU64>,
    size: u64,
}

impl Read for Expanded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.stream.read(buffer)?;
        self.size += read as u64;
        check(&self.name, self.stored.load(Ordering::Relaxed), self.size)?;
        Ok(read)
    }
}
