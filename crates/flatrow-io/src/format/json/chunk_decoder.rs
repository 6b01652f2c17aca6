//! Decodes chunks into batches, and looks for bad records if the fast path fails.

use std::any::Any;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_schema::{DataType, Field, FieldRef};
use flatrow::Path;

use super::bad_records::is_text;
use super::column::ColumnBuilder;
use super::decode::Decoder;
use super::passes::{RecordPart, column, located, place, read_parts, sift};
use super::records::Records;
use super::rewrite::Rewriter;
use super::split::JsonChunk;
use crate::base::context::Context;
use crate::base::error::{Cause, Place, Result};
use crate::base::report::{Reject, Tally};
use crate::base::tokenizer::Parser;
use crate::base::tokenizer::fault::{FaultKind, Parsed};
use crate::format::input::Decoding;
use crate::format::origin::{Origin, RecordTexts};
use crate::schema::Trust;
use crate::schema::hint::Hint;
use crate::storage::input::Input;

/// A batch is cut short at this many values, which sparse records reach long before a chunk ends.
const BATCH_CELLS: usize = 2 << 20;

#[inline]
fn decode(
    decoder: &mut Decoder,
    root: &mut ColumnBuilder,
    row: usize,
    part: RecordPart,
    parser: &mut Parser<'_>,
) -> Parsed<()> {
    match part {
        RecordPart::Record => decoder.value(root, row, parser, 0),
        RecordPart::Meta => decoder.meta(root, row, parser),
    }
}

/// Decodes chunks into batches. It is kept from chunk to chunk, with the key order that it learnt.
pub(crate) struct ChunkDecoder {
    trust: Trust,
    record: FieldRef,
    wanted: DataType,
    root: ColumnBuilder,
    /// How many columns each record makes longer.
    width: usize,
    rewriter: Rewriter,
}

impl ChunkDecoder {
    /// The one that the last chunk left, or a new one.
    pub(crate) fn take(decoding: &mut Decoding<'_>) -> Result<Box<Self>> {
        match decoding.kept.take().map(<Box<dyn Any>>::downcast) {
            Some(Ok(decoder)) => Ok(decoder),
            _ => Self::new(decoding).map(Box::new),
        }
    }

    fn new(&Decoding { context, types, trust, wanted, .. }: &Decoding<'_>) -> Result<Self> {
        let record =
            Arc::new(Field::new_struct("record", types.json.clone().unwrap_or_default(), true));
        let wanted = DataType::Struct(wanted.clone());
        let (root, rewriter) = (
            column(&record, &wanted, Path::default())?,
            Rewriter::of_records(context, &Hint::of(context)),
        );
        let mut reader = Self { trust, record, wanted, width: root.width(), root, rewriter };
        reader.root.doubt_dates(context, trust);
        Ok(reader)
    }

    /// Emits a chunk's records, but for so many first ones. Gives those that were skipped as bad.
    pub(crate) fn read(
        &mut self,
        context: &Context,
        input: &Input,
        (chunk, mut emitted): (Arc<JsonChunk>, usize),
        tally: &mut Tally,
        emit: &mut dyn FnMut(RecordBatch, Origin<'_>) -> Result<()>,
    ) -> Result<Vec<Reject>> {
        if is_text(&chunk) {
            match self.attempt(context, input, &chunk, &mut emitted, tally, emit)? {
                Ok(()) => return Ok(Vec::new()),
                Err(fault) if fault.kind == FaultKind::Misfit && self.trust == Trust::Guessed => {
                    return Err(Cause::WrongGuess.into());
                }
                Err(_) => {}
            }
        }
        let mut chunk = Arc::unwrap_or_clone(chunk);
        let fresh = || column(&self.record, &self.wanted, Path::default());
        let (mut trial, saved) = (fresh()?, self.trust == Trust::Saved);
        let rejects = sift(context, input, &mut chunk, |parser, around| {
            read_parts(&mut self.rewriter, (parser, around), |part, parser| {
                // Only a saved schema makes a misfit a bad record. Each trial overwrites the last.
                if saved {
                    decode(&mut Decoder::default(), &mut trial, 0, part, parser)
                } else {
                    Ok(())
                }
            })
        })?;
        self.root = fresh()?;
        self.root.doubt_dates(context, self.trust);
        self.attempt(context, input, &chunk, &mut emitted, tally, emit)?.map_err(|fault| {
            match fault.kind {
                FaultKind::Misfit => self.trust.misfit(input),
                _ => located(input, &chunk, *fault),
            }
        })?;
        Ok(rejects)
    }

    /// Emits the records after the first `emitted`, which an earlier attempt dealt with.
    fn attempt(
        &mut self,
        context: &Context,
        input: &Input,
        chunk: &JsonChunk,
        emitted: &mut usize,
        tally: &mut Tally,
        emit: &mut dyn FnMut(RecordBatch, Origin<'_>) -> Result<()>,
    ) -> Result<Parsed<()>> {
        let mut records = Records::new(chunk, context.read.records_keys());
        let (mut passed, mut starts) = (*emitted, Vec::new());
        loop {
            let (from, mut decoder) = (records.parser.at, Decoder::default());
            starts.clear();
            let more = match self.fill(&mut records, &mut decoder, &mut passed, &mut starts) {
                Ok(more) => more,
                Err(fault) => return Ok(Err(fault)),
            };
            if !starts.is_empty() {
                *emitted += starts.len();
                let (texts, weight) = (
                    Spelled { chunks: &[(input, chunk, 0)], starts: &starts },
                    records.parser.at - from,
                );
                emit(self.batch(starts.len(), tally)?, Origin::text(input, &texts, weight as u64))?;
            }
            if !more {
                tally.wrapper.append(&mut records.wrapper);
                tally.mends.add(&chunk.mends);
                return Ok(Ok(()));
            }
        }
    }

    /// Decodes the first of some short chunks as one batch, and tells how many. That is none if one
    /// has a fault: each must then be read alone.
    pub(crate) fn read_together(
        decoding: &mut Decoding<'_>,
        chunks: &[(&Input, &JsonChunk)],
        emit: &mut dyn FnMut(RecordBatch, Origin<'_>) -> Result<()>,
    ) -> Result<usize> {
        let (mut this, mut decoder) = (Self::take(decoding)?, Decoder::default());
        let (mut taken, mut starts, mut weight) = (Vec::new(), Vec::new(), 0);
        for &(input, chunk) in chunks {
            let mut records = Records::new(chunk, decoding.context.read.records_keys());
            taken.push((input, chunk, starts.len()));
            if !(is_text(chunk)
                && matches!(this.fill(&mut records, &mut decoder, &mut 0, &mut starts), Ok(false)))
            {
                return Ok(0);
            }
            decoding.remarks.wrapper.append(&mut records.wrapper);
            weight += chunk.text.len() as u64;
            if decoder.cells > BATCH_CELLS / 2 {
                break;
            }
        }
        if !starts.is_empty() {
            let texts = Spelled { chunks: &taken, starts: &starts };
            emit(
                this.batch(starts.len(), &mut decoding.remarks)?,
                Origin::text(taken[0].0, &texts, weight),
            )?;
        }
        for (_, chunk, _) in &taken {
            decoding.remarks.mends.add(&chunk.mends);
        }
        decoding.kept = Some(this);
        Ok(taken.len())
    }

    /// Adds records to the columns, and their `starts`, after so many are `passed`. Tells whether it
    /// stopped because the batch is full.
    fn fill(
        &mut self,
        records: &mut Records<'_>,
        decoder: &mut Decoder,
        passed: &mut usize,
        starts: &mut Vec<usize>,
    ) -> Parsed<bool> {
        while decoder.cells < BATCH_CELLS {
            if !records.next()? {
                return Ok(false);
            }
            if *passed > 0 {
                *passed -= 1;
                records.parser.skip(0)?;
                continue;
            }
            let (at, row) = (records.parser.at, starts.len());
            starts.push(at);
            decoder.cells += self.width;
            read_parts(&mut self.rewriter, records.around(at)?, |part, parser| {
                decode(decoder, &mut self.root, row, part, parser)
            })?;
        }
        Ok(true)
    }

    fn batch(&mut self, rows: usize, tally: &mut Tally) -> Result<RecordBatch> {
        self.root.repeated_keys(&mut tally.repeated);
        Ok(crate::schema::batch::batch_of(self.root.finish(rows)?.as_struct())?)
    }
}

/// The records of one batch, by where each starts in its chunk.
struct Spelled<'a> {
    /// Each chunk with its input and its first record.
    chunks: &'a [(&'a Input, &'a JsonChunk, usize)],
    starts: &'a [usize],
}

impl Spelled<'_> {
    fn chunk_of(&self, record: usize) -> (&Input, &JsonChunk) {
        let (input, chunk, _) =
            self.chunks[self.chunks.partition_point(|(.., first)| *first <= record) - 1];
        (input, chunk)
    }
}

impl RecordTexts for Spelled<'_> {
    fn place(&self, record: usize) -> Place {
        let (input, chunk) = self.chunk_of(record);
        let own = || chunk.position.after(&chunk.text[..self.starts[record]]);
        place(input, chunk.record.unwrap_or_else(own))
    }

    fn continued(&self) -> usize {
        self.chunks.iter().filter(|(_, chunk, _)| chunk.continues).count()
    }

    fn text(&self, record: usize) -> Option<&[u8]> {
        Parser { text: &self.chunk_of(record).1.text, at: self.starts[record] }.raw(0).ok()
    }
}
