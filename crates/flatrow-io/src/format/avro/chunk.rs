//! Some blocks, decoded into batches. If that fails, a slow pass finds the records at fault.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_schema::{DataType, Fields};

use super::blocks::{Block, Packing};
use super::column::Column;
use super::cursor::{Cursor, Flaw};
use super::schema::Schema;
use crate::base::arithmetic::scale;
use crate::base::context::Context;
use crate::base::error::{Error, Place, Result};
use crate::base::report::Reject;
use crate::base::settings::OnError;
use crate::format::input::{Chunk, Decoded, Decoding, Stored};
use crate::format::origin::Origin;
use crate::schema::batch::batch_of;
use crate::storage::input::Input;

/// A batch ends once it has so many values, or was read from so many bytes.
const BATCH_VALUES: usize = 1 << 20;
const BATCH_BYTES: usize = 2 << 20;

/// A record may fill this many values, and so many more for each byte that is left of its block.
const FREE_VALUES: usize = 1 << 25;
const VALUES_FOR_A_BYTE: usize = 64;

/// What all blocks of a file are read with.
pub(super) struct File {
    pub record: Schema,
    pub wanted: Fields,
    pub packing: Packing,
}

pub(super) struct AvroChunk {
    pub file: Arc<File>,
    pub blocks: Vec<Block>,
    pub weight: u64,
}

enum Read {
    /// With the number of its first record.
    Batch(RecordBatch, u64),
    Reject(Reject),
}

/// Consecutive records of a decompressed block.
#[derive(Clone)]
struct Run {
    block: Arc<Vec<u8>>,
    start: usize,
    records: Range<u64>,
    /// Whether the last of them is the last of the block.
    ends_block: bool,
}

struct Reader<'a> {
    file: &'a File,
    input: &'a Input,
    on_error: OnError,
    column: Column<'a>,
    /// What the column holds, kept to be read again after a flaw.
    runs: Vec<Run>,
    values: usize,
    bytes: usize,
    emit: &'a mut dyn FnMut(Read) -> Result<()>,
}

impl File {
    fn column(&self) -> Column<'_> {
        Column::new(&self.record.root, Some(&DataType::Struct(self.wanted.clone())))
    }
}

fn cursor_at(block: &[u8], start: usize) -> Cursor<'_> {
    let rest = &block[start..];
    Cursor { rest, room: FREE_VALUES + rest.len().saturating_mul(VALUES_FOR_A_BYTE) }
}

const LEFT_OVER: Flaw = &"bytes are left over after the last record of its block";

impl Reader<'_> {
    fn block(&mut self, Block { records, stored }: Block) -> Result<()> {
        let spare = if self.on_error == OnError::Skip { stored.clone() } else { Vec::new() };
        let mut rest = match self.file.packing.unpack(&self.input.name, stored) {
            Ok(block) => Run { block: Arc::new(block), start: 0, records, ends_block: true },
            Err(error) => {
                self.flush()?;
                return self.reject(records, &error.without_name(&self.input.name), spare);
            }
        };
        let width = self.column.width();
        loop {
            let (mut run, mut flaw) = (rest.clone(), None);
            while !rest.records.is_empty()
                && self.values < BATCH_VALUES
                && self.bytes < BATCH_BYTES
                && flaw.is_none()
            {
                let before = cursor_at(&rest.block, rest.start);
                let mut cursor = before;
                flaw = self.column.read(&self.file.record, &mut cursor).err();
                let len = before.rest.len() - cursor.rest.len();
                (self.values, self.bytes) =
                    (self.values + width + before.room - cursor.room, self.bytes + len);
                (rest.start, rest.records.start) = (rest.start + len, rest.records.start + 1);
            }
            if flaw.is_some() || (rest.records.is_empty() && rest.start < rest.block.len()) {
                self.runs.push(run);
                return self.sift();
            }
            (run.records.end, run.ends_block) = (rest.records.start, rest.records.is_empty());
            self.runs.push(run);
            if self.values >= BATCH_VALUES || self.bytes >= BATCH_BYTES {
                self.flush()?;
            }
            if rest.records.is_empty() {
                return Ok(());
            }
        }
    }

    fn flush(&mut self) -> Result<()> {
        let Some(first) = self.runs.first().map(|run| run.records.start) else { return Ok(()) };
        let Ok(records) = self.column.finish() else { return self.sift() };
        (self.runs, self.values, self.bytes) = (Vec::new(), 0, 0);
        (self.emit)(Read::Batch(batch_of(records.as_struct())?, first))
    }

    /// Reads the held records again, one at a time, and emits those between the bad ones.
    fn sift(&mut self) -> Result<()> {
        (self.column, self.values, self.bytes) = (self.file.column(), 0, 0);
        let (schema, mut trial) = (&self.file.record, self.file.column());
        for Run { block, mut start, records, ends_block } in std::mem::take(&mut self.runs) {
            let mut first = records.start;
            for record in records.clone() {
                let mut cursor = cursor_at(&block, start);
                let passed = schema.skip(&schema.root, &mut cursor, 0);
                let is_last = ends_block && record + 1 == records.end;
                if let Err(flaw) = passed.and(if is_last && !cursor.rest.is_empty() {
                    Err(LEFT_OVER)
                } else {
                    Ok(())
                }) {
                    self.emit_from(&mut first, record)?;
                    self.reject(record..records.end, flaw, block[start..].to_vec())?;
                    first = records.end;
                    break;
                }
                let (end, read) = (
                    block.len() - cursor.rest.len(),
                    trial.read(schema, &mut cursor_at(&block, start)),
                );
                if let Err(flaw) =
                    read.and_then(|()| trial.finish().map_err(|_| &"a string is not UTF-8"))
                {
                    self.emit_from(&mut first, record)?;
                    self.reject(record..record + 1, flaw, block[start..end].to_vec())?;
                    (trial, first) = (self.file.column(), record + 1);
                } else if self.column.read(schema, &mut cursor_at(&block, start)).is_ok()
                    && record - first >= 1 << 10
                {
                    self.emit_from(&mut first, record + 1)?;
                }
                start = end;
            }
            self.emit_from(&mut first, records.end)?;
            if records.is_empty() && !block.is_empty() {
                self.reject(records, LEFT_OVER, block.to_vec())?;
            }
        }
        Ok(())
    }

    /// Emits the records from the `first` up to `end`, which the column holds.
    fn emit_from(&mut self, first: &mut u64, end: u64) -> Result<()> {
        let first = std::mem::replace(first, end);
        if first < end {
            (self.emit)(Read::Batch(batch_of(self.column.finish()?.as_struct())?, first))
        } else {
            Ok(())
        }
    }

    fn reject(&mut self, records: Range<u64>, flaw: &str, text: Vec<u8>) -> Result<()> {
        let place = Place::Row { name: self.input.name.clone(), record: records.start + 1 };
        if self.on_error == OnError::Fail {
            let cause = format!("{flaw}; to go on without it, use --on-error skip");
            return Err(Error::bad_record(place, cause));
        }
        let count = records.end - records.start;
        let cause = match count {
            0 | 1 => flaw.to_owned(),
            _ => format!("{flaw}; the rest of its block goes with it, {count} records in all"),
        };
        (self.emit)(Read::Reject(Reject {
            records: count.max(1),
            ..Reject::new(place, cause, text)
        }))
    }
}

impl AvroChunk {
    fn read(
        self,
        context: &Context,
        input: &Input,
        emit: &mut dyn FnMut(Read) -> Result<()>,
    ) -> Result<()> {
        let (file, on_error) = (&*self.file, context.read.on_error);
        let mut reader = Reader {
            file,
            input,
            on_error,
            column: file.column(),
            runs: Vec::new(),
            values: 0,
            bytes: 0,
            emit,
        };
        self.blocks.into_iter().try_for_each(|block| reader.block(block))?;
        reader.flush()
    }
}

impl Chunk for AvroChunk {
    fn weight(&self) -> u64 {
        self.weight
    }

    fn first_record(&self) -> u64 {
        self.blocks[0].records.start
    }

    fn decode(
        self: Box<Self>,
        decoding: &mut Decoding<'_>,
        input: &Input,
        emit: &mut dyn FnMut(Decoded<'_>) -> Result<()>,
    ) -> Result<()> {
        let (weight, records) =
            (self.weight, self.blocks[self.blocks.len() - 1].records.end - self.first_record());
        self.read(decoding.context, input, &mut |read| match read {
            Read::Batch(batch, first) => {
                let origin =
                    Origin::rows(input, first, scale(weight, batch.num_rows() as u64, records));
                emit(Decoded::Batch(batch, origin))
            }
            Read::Reject(reject) => emit(Decoded::Reject(reject)),
        })
    }

    fn load(
        self: Box<Self>,
        context: &Context,
        input: &Input,
        emit: &mut dyn FnMut(Stored) -> Result<()>,
    ) -> Result<()> {
        self.read(context, input, &mut |read| match read {
            Read::Batch(batch, _) => emit(Stored::Batch(batch)),
            Read::Reject(_) => Ok(()),
        })
    }
}
