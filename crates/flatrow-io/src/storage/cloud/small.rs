//! Fetches small objects many at once and ahead of need, and keeps them for the next pass.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex};

use bytes::Bytes;

use super::{Pending, start};
use crate::base::error::Result;
use crate::base::monitor::Monitor;
use crate::base::parallel::lock;

/// An object up to this size is fetched whole, if it is one of several.
pub(super) const LARGEST: u64 = 1 << 20;
/// Objects beyond this many bytes in all are fetched again for each pass.
const ROOM: u64 = 1 << 30;

/// A temporary file that holds the fetched objects of one store, one after the other.
#[derive(Debug, Default)]
pub(super) struct Shelf(Mutex<Option<File>>);

impl Shelf {
    /// Where the bytes now are. Failing to keep them costs only another request.
    fn put(&self, bytes: &[u8]) -> Option<u64> {
        let mut slot = lock(&self.0);
        let file = match &mut *slot {
            Some(file) => file,
            none => none.insert(tempfile::tempfile().ok()?),
        };
        let offset = file.seek(SeekFrom::End(0)).ok().filter(|offset| *offset < ROOM)?;
        file.write_all(bytes).ok().map(|()| offset)
    }

    fn get(&self, offset: u64, len: usize) -> io::Result<Bytes> {
        let (mut slot, mut bytes) = (lock(&self.0), vec![0; len]);
        let file = slot.as_mut().ok_or(io::ErrorKind::NotFound)?;
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut bytes).map(|()| bytes.into())
    }
}

#[derive(Default)]
enum State {
    #[default]
    Absent,
    Coming(Pending<Result<Self>>),
    Shelved {
        offset: u64,
        len: usize,
    },
    /// The bytes, kept for one use as the shelf had no room.
    Held(Bytes),
}

/// One object's copy.
pub(super) struct Prefetched {
    shelf: Arc<Shelf>,
    state: Mutex<State>,
}

impl Prefetched {
    pub(super) fn new(shelf: Arc<Shelf>) -> Self {
        Self { shelf, state: Mutex::default() }
    }

    /// Starts the request, unless the copy is here or on its way.
    pub(super) fn start(&self, request: impl Future<Output = Result<Bytes>> + Send + 'static) {
        let (mut state, room) = (lock(&self.state), self.shelf.clone());
        if matches!(*state, State::Absent) {
            let keep = async move {
                let bytes = request.await?;
                let kept =
                    room.put(&bytes).map(|offset| State::Shelved { offset, len: bytes.len() });
                Ok(kept.unwrap_or(State::Held(bytes)))
            };
            *state = start(keep).map_or(State::Absent, State::Coming);
        }
    }

    /// The object, if it was asked for ahead.
    pub(super) fn bytes(&self, monitor: &Monitor) -> Result<Option<Bytes>> {
        let mut state = lock(&self.state);
        loop {
            match std::mem::take(&mut *state) {
                State::Absent => return Ok(None),
                State::Coming(pending) => *state = pending.wait(monitor)??,
                State::Held(bytes) => return Ok(Some(bytes)),
                shelved @ State::Shelved { offset, len } => {
                    *state = shelved;
                    return Ok(self.shelf.get(offset, len).ok());
                }
            }
        }
    }
}
