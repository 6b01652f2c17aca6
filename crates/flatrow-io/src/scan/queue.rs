//! The chunks of one morsel, for the thread that works on it.

use std::collections::VecDeque;

use super::morsels::{Morsel, Pass, Piece};
use crate::base::error::{Error, Result};
use crate::format::input::{Chunk, Chunks};

/// Each chunk comes after the position of its input. Inputs are opened as needed.
pub(crate) struct Queue<'a> {
    pass: Pass<'a>,
    pieces: std::vec::IntoIter<Piece>,
    open: Option<(usize, Chunks<'a>)>,
    pub ready: VecDeque<(usize, Box<dyn Chunk>)>,
    /// What stopped the next chunk. It waits, as one that is ready may hold an earlier failure.
    failure: Option<Error>,
}

impl<'a> Queue<'a> {
    pub(crate) fn new(pass: Pass<'a>, morsel: Morsel) -> Self {
        Self {
            pass,
            pieces: morsel.pieces.into_iter(),
            open: None,
            ready: VecDeque::new(),
            failure: None,
        }
    }

    pub(crate) fn pop(&mut self) -> Result<Option<(usize, Box<dyn Chunk>)>> {
        self.get(0);
        self.ready
            .pop_front()
            .map_or_else(|| self.failure.take().map_or(Ok(None), Err), |next| Ok(Some(next)))
    }

    /// The chunks that are left, after one of which so many records are `passed`.
    pub(crate) fn rest(mut self, first: (usize, Box<dyn Chunk>), passed: usize) -> Result<Morsel> {
        self.ready.push_front(first);
        let mut rest = Morsel { passed, ..Morsel::default() };
        while let Some((position, chunk)) = self.pop()? {
            rest.weight += chunk.weight();
            rest.pieces.push(Piece { position, weight: chunk.weight(), chunk: Some(chunk) });
        }
        Ok(rest)
    }

    /// Makes the chunks ready up to this one, and gives it, unless the end or a failure comes first.
    pub(crate) fn get(&mut self, number: usize) -> Option<&(usize, Box<dyn Chunk>)> {
        while self.ready.len() <= number && self.failure.is_none() {
            match self.next() {
                Ok(next) => self.ready.push_back(next?),
                Err(error) => self.failure = Some(error),
            }
        }
        self.ready.get(number)
    }

    fn next(&mut self) -> Result<Option<(usize, Box<dyn Chunk>)>> {
        loop {
            if let Some((position, chunks)) = &mut self.open
                && let Some(chunk) = chunks()?
            {
                return Ok(Some((*position, chunk)));
            }
            self.open = None;
            let Some(Piece { position, chunk, .. }) = self.pieces.next() else { return Ok(None) };
            match chunk {
                Some(chunk) => return Ok(Some((position, chunk))),
                None => {
                    self.open =
                        Some((position, self.pass.open(&self.pass.inputs[position])?.chunks));
                }
            }
        }
    }
}
