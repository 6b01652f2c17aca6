//! Runs a JSON chunk through a pass, with the sieve as the way out when the fast path fails.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_schema::{DataType, Field, FieldRef, Fields};
use flatrow::Path;

use super::report::{Reject, Tally};
use super::survey::Survey;
use super::{Origin, Trust, stranger};
use crate::Job;
use crate::error::{Cause, Error, Place, Result};
use crate::input::Input;
use crate::json::column::Column;
use crate::json::decode::Decoder;
use crate::json::fault::{Fault, FaultKind, Parsed};
use crate::json::hint::Hint;
use crate::json::infer::Observer;
use crate::json::parser::Parser;
use crate::json::records::Records;
use crate::json::shape::Shape;
use crate::json::sieve::{is_text, sieve};
use crate::json::split::{Chunk, Position};

/// A batch is cut short at this many values, which sparse records reach long before a chunk ends.
const BATCH_CELLS: usize = 2 << 20;

pub(crate) fn place(input: &Input, position: Position) -> Place {
    Place::Text {
        name: input.name.clone(),
        line: super::text::line_of(input, position),
        column: position.column,
    }
}

fn located(input: &Input, chunk: &Chunk, fault: Fault) -> Error {
    let position = chunk.position.after(&chunk.text[..fault.at.min(chunk.text.len())]);
    Cause::Record { place: place(input, position), cause: fault.cause }.into()
}

/// Takes the bad records out of a chunk, or fails at the first.
fn sift(
    job: &Job,
    input: &Input,
    chunk: &mut Chunk,
    check: impl FnMut(&mut Parser<'_>) -> Parsed<()>,
) -> Result<Vec<Reject>> {
    let skipped =
        sieve(chunk, job.read.records_keys(), job.read.on_error, check).map_err(|bad| {
            let is_first = chunk.position.offset == 0 && bad.fault.kind == FaultKind::Syntax;
            if let Some(cause) = stranger::explain(input, &chunk.text).filter(|_| is_first) {
                return Cause::Input { name: input.name.clone(), cause };
            }
            let remedy = match bad.fault.kind {
                FaultKind::Misfit => "; update the schema, or use --on-error skip",
                FaultKind::Syntax | FaultKind::Limit => "",
            };
            Cause::Record { place: place(input, bad.position), cause: bad.fault.cause + remedy }
        })?;
    Ok(skipped
        .into_iter()
        .map(|bad| Reject {
            place: place(input, bad.position),
            cause: bad.fault.cause,
            text: bad.text,
            is_unbounded: bad.is_unbounded,
        })
        .collect())
}

/// What a chunk holds.
pub(crate) fn observe(
    job: &Job,
    hint: &Arc<Hint>,
    (input, number): (&Input, u64),
    mut chunk: Chunk,
) -> Result<Survey> {
    let attempt = |chunk: &Chunk| -> Parsed<Survey> {
        let mut records = Records::new(chunk, job.read.records_keys());
        let mut observer = Observer::new((number, chunk.position.offset));
        let mut shape = None;
        while records.next()? {
            observer.value(
                shape.get_or_insert_with(|| Shape::new(Some(hint))),
                &mut records.parser,
                0,
            )?;
        }
        Ok(Survey {
            json_first: shape.is_some(),
            json: shape.map(|shape| (input.name.clone(), shape)),
            weight: chunk.text.len() as u64,
            wrapper: records.wrapper,
            paths: observer.added,
            ..Survey::default()
        })
    };
    checked(job, input, &mut chunk, attempt)
}

/// Where each record of a chunk is, after checking it.
pub(crate) fn spans(job: &Job, input: &Input, chunk: &mut Chunk) -> Result<Vec<Range<usize>>> {
    checked(job, input, chunk, |chunk| {
        let (mut records, mut spans) = (Records::new(chunk, &[]), Vec::new());
        while records.next()? {
            let len = records.parser.raw(0)?.len();
            spans.push(records.parser.at - len..records.parser.at);
        }
        Ok(spans)
    })
}

/// Runs a pass that keeps no state, again after sifting if it fails.
fn checked<T>(
    job: &Job,
    input: &Input,
    chunk: &mut Chunk,
    attempt: impl Fn(&Chunk) -> Parsed<T>,
) -> Result<T> {
    if is_text(chunk)
        && let Ok(result) = attempt(chunk)
    {
        return Ok(result);
    }
    sift(job, input, chunk, |_| Ok(()))?;
    attempt(chunk).map_err(|fault| located(input, chunk, *fault))
}

/// A column that builds the `wanted` part of `field`.
pub(crate) fn column(field: &FieldRef, wanted: &DataType, path: Path) -> Result<Column> {
    Column::new(field, Some(wanted), path).map_err(|path| {
        Error::usage(format!(
            "--schema gives {path} a type that JSON is not read as; use bool, int64, float64, \
             decimal(38,0) or string there, and convert it with --cast"
        ))
    })
}

/// Decodes chunks into batches. It is kept from chunk to chunk, with the key order that it learnt.
pub(crate) struct Reader<'a> {
    job: &'a Job,
    trust: Trust,
    record: FieldRef,
    wanted: DataType,
    root: Column,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(
        job: &'a Job,
        trust: Trust,
        fields: &Fields,
        wanted: &Fields,
    ) -> Result<Self> {
        let record = Arc::new(Field::new_struct("record", fields.clone(), true));
        let wanted = DataType::Struct(wanted.clone());
        Ok(Self { job, trust, root: column(&record, &wanted, Path::default())?, record, wanted })
    }

    pub(crate) fn read(
        &mut self,
        input: &Input,
        mut chunk: Chunk,
        tally: &mut Tally,
        emit: &mut dyn FnMut(RecordBatch, Origin<'_>) -> Result<()>,
    ) -> Result<Vec<Reject>> {
        let mut emitted = 0;
        if is_text(&chunk) {
            match self.attempt(input, &chunk, &mut emitted, tally, emit)? {
                Ok(()) => return Ok(Vec::new()),
                Err(fault) if fault.kind == FaultKind::Misfit && self.trust == Trust::Guessed => {
                    return Err(Cause::WrongGuess.into());
                }
                Err(_) => {}
            }
        }
        let fresh = || column(&self.record, &self.wanted, Path::default());
        let (mut trial, saved) = (fresh()?, self.trust == Trust::Saved);
        let rejects = sift(self.job, input, &mut chunk, |parser| {
            // Only a saved schema makes a misfit a bad record. Each trial overwrites the last.
            if saved { Decoder::default().value(&mut trial, 0, parser, 0) } else { Ok(()) }
        })?;
        self.root = fresh()?;
        self.attempt(input, &chunk, &mut emitted, tally, emit)?.map_err(|fault| {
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
        input: &Input,
        chunk: &Chunk,
        emitted: &mut usize,
        tally: &mut Tally,
        emit: &mut dyn FnMut(RecordBatch, Origin<'_>) -> Result<()>,
    ) -> Result<Parsed<()>> {
        let mut records = Records::new(chunk, self.job.read.records_keys());
        let (mut passed, mut starts, width) = (*emitted, Vec::new(), self.root.width());
        loop {
            let (from, mut decoder) = (records.parser.at, Decoder::default());
            starts.clear();
            let mut fill = || -> Parsed<bool> {
                while decoder.cells < BATCH_CELLS {
                    if !records.next()? {
                        return Ok(false);
                    }
                    if passed > 0 {
                        passed -= 1;
                        records.parser.skip(0)?;
                        continue;
                    }
                    starts.push(records.parser.at);
                    decoder.cells += width;
                    decoder.value(&mut self.root, starts.len() - 1, &mut records.parser, 0)?;
                }
                Ok(true)
            };
            let more = match fill() {
                Ok(more) => more,
                Err(fault) => return Ok(Err(fault)),
            };
            if !starts.is_empty() {
                *emitted += starts.len();
                self.root.repeated_keys(&mut tally.repeated);
                let batch = super::batch_of(self.root.finish(starts.len())?.as_struct())?;
                emit(
                    batch,
                    Origin::text(input, chunk, &starts, (records.parser.at - from) as u64),
                )?;
            }
            if !more {
                tally.wrapper.found |= records.wrapper.found;
                tally.wrapper.others.append(&mut records.wrapper.others);
                return Ok(Ok(()));
            }
        }
    }
}
