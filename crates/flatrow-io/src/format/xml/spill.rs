//! Text that waits for its turn: in memory, or in a temporary file once much is waiting.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;

use crate::base::error::Result;
use crate::storage::input::Blob;
use crate::storage::local::spool::Spool;

/// A text: some stretches of the temporary file, and then some bytes in memory.
#[derive(Default)]
pub(super) struct Held {
    spilled: VecDeque<Range<u64>>,
    pub tail: Vec<u8>,
    /// How much of the tail has been read.
    read: usize,
}

/// The temporary file of one input, which is made when it is first needed.
#[derive(Default)]
pub(super) struct Spill(Option<Spool>);

impl Spill {
    /// Takes a text out of memory.
    pub(super) fn take(&mut self, text: &mut Held) -> Result<()> {
        if !text.tail.is_empty() {
            let spool = match &mut self.0 {
                Some(spool) => spool,
                none => none.insert(Spool::new()?),
            };
            let start = spool.written().size();
            spool.append(&std::mem::take(&mut text.tail))?;
            text.spilled.push_back(start..spool.written().size());
        }
        Ok(())
    }

    pub(super) fn append(&mut self, text: &mut Held, mut later: Held) -> Result<()> {
        if !later.spilled.is_empty() {
            self.take(text)?;
            text.spilled.append(&mut later.spilled);
        }
        text.tail.append(&mut later.tail);
        Ok(())
    }

    /// Reads on in a text, to which nothing may be appended until this has given 0.
    pub(super) fn read(&self, text: &mut Held, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some((range, spool)) = text.spilled.front_mut().zip(self.0.as_ref()) {
            let len = usize::try_from(range.end - range.start)
                .map_or(buffer.len(), |len| len.min(buffer.len()));
            let read = spool.written().read_at(range.start, &mut buffer[..len])?;
            range.start += read as u64;
            text.spilled.pop_front_if(|range| range.is_empty());
            return Ok(read);
        }
        let read = (&text.tail[text.read..]).read(buffer)?;
        text.read += read;
        if read == 0 {
            text.tail.clear();
            text.read = 0;
        }
        Ok(read)
    }
}
