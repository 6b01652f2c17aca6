//! Deals the inputs out as morsels: stretches of work that one thread takes from start to end.

use super::queue::Queue;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::format;
use crate::format::input::{Chunk, Chunks, Declared, Opened, Request, Wanted};
use crate::storage::input::{Input, Lookahead};

/// A smaller file is opened by the thread that works on it, so that opening is parallel too.
const SMALL_FILE: u64 = 256 << 10;
/// What opening a file counts for.
const FILE_WEIGHT: u64 = 4 << 10;

/// Morsels grow to this weight once the inputs prove heavier than expected. A larger one is slower, as
/// its text is held whole.
const GROWN: u64 = 24 << 20;

/// Consecutive pieces, which may be of several inputs.
#[derive(Default)]
pub(crate) struct Morsel {
    pub pieces: Vec<Piece>,
    pub weight: u64,
    /// How many records of its first chunk are done with.
    pub passed: usize,
}

/// One chunk of an input, or all of an input that is not open yet.
pub(crate) struct Piece {
    /// The input's position in the pass.
    pub position: usize,
    pub chunk: Option<Box<dyn Chunk>>,
    pub(super) weight: u64,
}

/// One reading of some inputs. Threads share it.
#[derive(Clone, Copy)]
pub(crate) struct Pass<'a> {
    context: &'a Context,
    pub(super) inputs: &'a [Input],
    pub request: Request<'a>,
    /// Sees what each input declares, before any of its records.
    pub check: &'a (dyn Fn(&Input, &Declared) -> Result<()> + Sync),
}

impl<'a> Pass<'a> {
    /// Without `wanted`, an input that declares its fields stays one unopened piece.
    pub(crate) fn new(
        context: &'a Context,
        inputs: &'a [Input],
        wanted: Option<Wanted<'a>>,
    ) -> Self {
        Self { context, inputs, request: Request::new(wanted), check: &|_, _| Ok(()) }
    }

    /// The inputs as morsels of about this weight.
    pub(crate) fn morsels(mut self, target: u64) -> Morsels<'a> {
        self.request.too_heavy = target.saturating_mul(2);
        Morsels {
            pass: self,
            target,
            expected: u64::MAX,
            dealt: 0,
            position: 0,
            open: None,
            lookahead: Lookahead::default(),
            held: None,
        }
    }

    /// Calls `take` with each chunk of a morsel, and the position of its input.
    pub(crate) fn for_each_chunk(
        &self,
        morsel: Morsel,
        mut take: impl FnMut(usize, Box<dyn Chunk>) -> Result<()>,
    ) -> Result<()> {
        let mut queue = Queue::new(*self, morsel);
        while let Some((position, chunk)) = queue.pop()? {
            take(position, chunk)?;
        }
        Ok(())
    }

    pub(super) fn open(&self, input: &'a Input) -> Result<Opened<'a>> {
        let opened = format::open(self.context, input, self.request)?;
        opened.declared.iter().try_for_each(|declared| (self.check)(input, declared))?;
        Ok(opened)
    }
}

/// The sequential part of a pass.
pub(crate) struct Morsels<'a> {
    pass: Pass<'a>,
    /// The weight to aim for.
    target: u64,
    /// What the inputs were expected to weigh, and what has been dealt out.
    pub expected: u64,
    dealt: u64,
    /// The input that is open, or opened next.
    position: usize,
    open: Option<Chunks<'a>>,
    lookahead: Lookahead,
    /// What did not fit into the last morsel. A failure waits too, as earlier pieces may hold
    /// an earlier one.
    held: Option<Result<Piece>>,
}

impl Morsels<'_> {
    pub(crate) fn next(&mut self) -> Result<Option<Morsel>> {
        // Compressed text weighs more than it seemed to, and small row groups make a larger file.
        if self.dealt > self.expected {
            self.target = self.target.max(self.dealt.min(GROWN));
        }
        let mut morsel = Morsel::default();
        while morsel.weight < self.target
            && let Some(piece) = self.held.take().or_else(|| self.piece().transpose())
        {
            let fits =
                piece.as_ref().is_ok_and(|piece| morsel.weight + piece.weight / 2 < self.target);
            if !fits && !morsel.pieces.is_empty() {
                self.held = Some(piece);
                break;
            }
            let piece = piece?;
            morsel.weight += piece.weight;
            morsel.pieces.push(piece);
        }
        self.dealt = self.dealt.saturating_add(morsel.weight);
        Ok(Some(morsel).filter(|morsel| !morsel.pieces.is_empty()))
    }

    fn piece(&mut self) -> Result<Option<Piece>> {
        let Pass { context, inputs, request, .. } = self.pass;
        while let Some(input) = inputs.get(self.position) {
            context.monitor.check()?;
            let position = self.position;
            if inputs.len() > 1 {
                self.lookahead.reach(position, |position| inputs.get(position));
            }
            let is_small =
                input.size < context.chunk_bytes.map_or(SMALL_FILE, |bytes| bytes as u64);
            if self.open.is_none() && !is_small {
                let Opened { declared, chunks } = self.pass.open(input)?;
                self.open = (request.wanted.is_some() || declared.is_none()).then_some(chunks);
            }
            let Some(chunks) = &mut self.open else {
                self.position += 1;
                return Ok(Some(Piece { position, chunk: None, weight: input.size + FILE_WEIGHT }));
            };
            if let Some(chunk) = chunks()? {
                return Ok(Some(Piece { position, weight: chunk.weight(), chunk: Some(chunk) }));
            }
            (self.open, self.position) = (None, position + 1);
        }
        Ok(None)
    }
}
