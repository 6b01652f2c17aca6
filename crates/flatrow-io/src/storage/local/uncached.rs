//! Appends to a large file past the page cache, on a thread that only waits for the disk.
//!
//! Through the cache, the system must find a page for every 4 KiB, fill it, and later write it
//! back, which can cost more than making the bytes. The output is synced in any case.

use std::fs::{File, OpenOptions};
use std::io::{self, IoSlice, Write};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

use flatrow::internal::FastPath;

pub(super) const BLOCK: usize = 1 << 20;
/// Disks take memory that starts at a multiple of their sector size.
const ALIGNMENT: usize = 4096;
/// The most blocks of one file, and the most files of the process that are written this way at once.
const BLOCKS: usize = 8;
const FILES: usize = 4;

static OPEN: AtomicUsize = AtomicUsize::new(0);

/// One of the `FILES` places.
struct Permit;

impl Permit {
    fn take() -> Option<Self> {
        let more = |open| (open < FILES).then_some(open + 1);
        OPEN.fetch_update(Ordering::Relaxed, Ordering::Relaxed, more).ok().map(|_| Self)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        OPEN.fetch_sub(1, Ordering::Relaxed);
    }
}

/// Bytes from `start` on, which is aligned.
struct Block {
    bytes: Vec<u8>,
    start: usize,
}

impl Block {
    fn new() -> Self {
        let mut bytes = Vec::<u8>::with_capacity(BLOCK + ALIGNMENT);
        let start = bytes.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        bytes.resize(start, 0);
        Self { bytes, start }
    }

    fn content(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}

pub(super) struct Uncached {
    open: Block,
    made: usize,
    full: Sender<Block>,
    empty: Receiver<Block>,
    /// The writing thread. At its end it gives the file, open in the ordinary way.
    thread: Option<JoinHandle<io::Result<File>>>,
}

impl Uncached {
    /// `None` if the system or the file system has no such writes, or enough files use them.
    pub(super) fn start(path: &Path) -> Option<Self> {
        let permit = FastPath::DirectWrites.is_on().then(Permit::take)??;
        let files = (uncached(path)?, OpenOptions::new().append(true).open(path).ok()?);
        let ((full, to_write), (written, empty)) = (channel(), channel());
        let thread = std::thread::Builder::new().spawn(move || {
            let _permit = permit;
            append(files, &to_write, &written)
        });
        Some(Self { open: Block::new(), made: 1, full, empty, thread: Some(thread.ok()?) })
    }

    pub(super) fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while let Some((head, rest)) = bytes.split_at_checked(BLOCK - self.open.content().len()) {
            self.open.bytes.extend_from_slice(head);
            bytes = rest;
            let next = match self.empty.try_recv() {
                Err(_) if self.made < BLOCKS => {
                    self.made += 1;
                    Some(Block::new())
                }
                ready => ready.ok().or_else(|| self.empty.recv().ok()),
            };
            let sent = next.map(|next| self.full.send(std::mem::replace(&mut self.open, next)));
            if !matches!(sent, Some(Ok(()))) {
                // The thread ends early only with an error.
                return join(self.thread.take()).map(drop);
            }
        }
        self.open.bytes.extend_from_slice(bytes);
        Ok(())
    }

    /// Waits for all blocks, and writes the last, short one.
    pub(super) fn finish(self) -> io::Result<()> {
        drop(self.full);
        join(self.thread)?.write_all(self.open.content())
    }
}

fn join(thread: Option<JoinHandle<io::Result<File>>>) -> io::Result<File> {
    let result = thread.and_then(|thread| thread.join().ok());
    result.unwrap_or_else(|| Err(io::Error::other("an earlier write failed")))
}

#[cfg(target_os = "linux")]
fn uncached(path: &Path) -> Option<File> {
    use std::os::unix::fs::OpenOptionsExt;
    OpenOptions::new().append(true).custom_flags(libc::O_DIRECT).open(path).ok()
}

#[cfg(not(target_os = "linux"))]
fn uncached(_path: &Path) -> Option<File> {
    None
}

/// Writes all waiting blocks at once, so that a slow disk gets large requests.
fn append(
    (direct, mut ordinary): (File, File),
    full: &Receiver<Block>,
    empty: &Sender<Block>,
) -> io::Result<File> {
    let mut direct = Some(direct);
    while let Ok(first) = full.recv() {
        let blocks: Vec<_> = std::iter::once(first).chain(full.try_iter()).collect();
        let mut slices: Vec<_> = blocks.iter().map(|block| IoSlice::new(block.content())).collect();
        let mut left = &mut slices[..];
        while !left.is_empty() {
            match direct.as_mut().unwrap_or(&mut ordinary).write_vectored(left) {
                Ok(written @ 1..) => IoSlice::advance_slices(&mut left, written),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                // Some file systems refuse only now. A real fault comes again in the ordinary way.
                _ if direct.is_some() => direct = None,
                Ok(_) => return Err(io::ErrorKind::WriteZero.into()),
                Err(error) => return Err(error),
            }
        }
        for mut block in blocks {
            block.bytes.truncate(block.start);
            drop(empty.send(block));
        }
    }
    Ok(ordinary)
}
