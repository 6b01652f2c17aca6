//! Record batches that the caller hands over: the one way in which Arrow data is an input.
//!
//! Batches are shared, never copied, as long as they are all in memory or are read only once. A
//! stream that is too long to hold, and that a job must read twice, is kept in a temporary file.

use std::any::Any;
use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, DataType, Fields, Schema, SchemaRef};
use flatrow::internal::Rows;

use super::columnar::{BatchChunk, SLICE_ROWS, WEIGHT_OF_A_BYTE};
use super::input::{Chunk, Chunks, Declared, Opened, Request};
use crate::base::arithmetic::scale;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;
use crate::base::parallel::lock;
use crate::storage::copy::file_name;
use crate::storage::input::{Blob, Input, Location};
use crate::storage::local::spool::Spool;

/// A stream is read ahead until about this many bytes are held.
const MOST_HELD: u64 = 64 << 20;
/// A batch of a table in memory is weighed by this many of its rows.
const SAMPLE_ROWS: usize = 256;
/// How messages and the source column name data that has no name.
pub(crate) const UNNAMED: &str = "data";

pub(crate) type Reader = Box<dyn RecordBatchReader + Send>;

/// Batches that are not an input yet.
pub(crate) enum Given {
    /// All of them, in memory.
    Table(SchemaRef, Vec<RecordBatch>),
    Stream(Reader),
}

/// The [`Location`] of batches.
pub(super) struct Handed {
    schema: SchemaRef,
    is_named: bool,
    /// Whether the batches are rows to write as they are. Those are weighed by what the sink will
    /// hold of them, and their text may be views where the schema has plain text.
    is_flat: bool,
    state: Mutex<State>,
}

enum State {
    /// All batches, each with its size.
    Held(Vec<(RecordBatch, u64)>),
    /// The first batches, and the stream that has the others.
    Begun(Vec<(RecordBatch, u64)>, Reader),
    /// All batches as an IPC stream, in a temporary file.
    Spooled(Arc<dyn Blob>),
    Consumed,
}

impl Given {
    /// The batches as an input to flatten. A stream is read ahead, so that a short one can be read
    /// again for nothing, and is shared out evenly among the threads.
    pub(crate) fn into_input(self, name: Option<&str>, monitor: &Monitor) -> Result<Input> {
        let (schema, mut held, mut size) = (self.schema(), Vec::new(), 0);
        let state = match self {
            Self::Table(_, batches) => {
                for batch in batches {
                    check(&schema, &batch, false)?;
                    let rows = batch.num_rows().min(SAMPLE_ROWS);
                    let bytes =
                        scale(bytes(&batch.slice(0, rows)), batch.num_rows() as u64, rows as u64);
                    size += bytes;
                    held.push((batch, bytes));
                }
                State::Held(held)
            }
            Self::Stream(mut reader) => loop {
                monitor.check()?;
                if size >= MOST_HELD {
                    break State::Begun(held, reader);
                }
                let Some(batch) = next(&mut reader, &schema, false)? else {
                    break State::Held(held);
                };
                let bytes = bytes(&batch);
                size += bytes.max(BATCH_OVERHEAD);
                held.push((batch, bytes));
            },
        };
        let handed =
            Handed { schema, is_named: name.is_some(), is_flat: false, state: Mutex::new(state) };
        Ok(handed.into_input(name.unwrap_or(UNNAMED), size))
    }

    /// The batches as a file, for a job that knows its inputs by their bytes.
    pub(crate) fn into_file(self, name: &str, monitor: &Monitor) -> Result<Input> {
        let schema = self.schema();
        let spool = match self {
            Self::Table(_, batches) => spooled(&schema, batches.into_iter().map(Ok), monitor),
            Self::Stream(reader) => spooled(&schema, reader, monitor),
        };
        Ok(spool?.into_input(name, file_name(name), None))
    }

    fn schema(&self) -> SchemaRef {
        match self {
            Self::Table(schema, _) => schema.clone(),
            Self::Stream(reader) => reader.schema(),
        }
    }
}

/// A stream of rows as an input that is read once, and no sooner than it is written.
pub(crate) fn flat_input(reader: Reader) -> Input {
    let (schema, state) = (reader.schema(), Mutex::new(State::Begun(Vec::new(), reader)));
    Handed { schema, is_named: false, is_flat: true, state }.into_input(UNNAMED, MOST_HELD)
}

/// What a batch counts for even if it is empty.
const BATCH_OVERHEAD: u64 = 1 << 10;

/// The fields of the input, if it is batches that have no name, and so stand for no file.
pub(crate) fn unnamed_fields(input: &Input) -> Option<&Fields> {
    Handed::of(input).filter(|batches| !batches.is_named).map(|batches| batches.schema.fields())
}

impl Handed {
    pub(super) fn of(input: &Input) -> Option<&Self> {
        (&*input.location as &dyn Any).downcast_ref()
    }

    fn into_input(self, name: &str, size: u64) -> Input {
        Input::new(name.to_owned(), vec![file_name(name).to_owned()], size, String::new(), self)
    }

    /// `None` if the batches are in a temporary file, which is opened like any other.
    pub(super) fn open<'a>(
        &self,
        context: &'a Context,
        input: &Input,
        request: Request<'_>,
    ) -> Result<Option<Opened<'a>>> {
        let (fields, weight) = (self.schema.fields().clone(), input.size * WEIGHT_OF_A_BYTE);
        let declared =
            Some(Declared { bare_fields: fields.clone(), fields, weight, ..Declared::default() });
        if request.wanted.is_none() {
            return Ok(Some(Opened { declared, chunks: Box::new(|| Ok(None)) }));
        }
        let mut state = lock(&self.state);
        let (held, rest) = match std::mem::replace(&mut *state, State::Consumed) {
            State::Held(held) => {
                *state = State::Held(held.clone());
                (held, None)
            }
            State::Begun(held, rest) if request.is_last => (held, Some(rest)),
            State::Begun(held, rest) => {
                let batches = held.into_iter().map(|(batch, _)| Ok(batch)).chain(rest);
                *state = State::Spooled(spooled(&self.schema, batches, &context.monitor)?.finish());
                return Ok(None);
            }
            spooled @ State::Spooled(_) => {
                *state = spooled;
                return Ok(None);
            }
            State::Consumed => return Err(consumed()),
        };
        let records: usize = held.iter().map(|(batch, _)| batch.num_rows()).sum();
        let slice_rows = match rest {
            _ if request.keeps_batches_whole => usize::MAX,
            None => (records / (8 * context.threads)).clamp(256, SLICE_ROWS),
            Some(_) => SLICE_ROWS,
        };
        let (schema, is_flat) = (self.schema.clone(), self.is_flat);
        let dealer = Dealer {
            held: held.into(),
            rest,
            schema,
            is_flat,
            slice_rows,
            offset: 0,
            dealt: 0,
            monitor: &context.monitor,
        };
        Ok(Some(Opened { declared, chunks: dealer.into_chunks() }))
    }
}

/// Gives the batches as chunks, in slices if they are long.
struct Dealer<'a> {
    held: VecDeque<(RecordBatch, u64)>,
    rest: Option<Reader>,
    schema: SchemaRef,
    is_flat: bool,
    slice_rows: usize,
    /// The rows of the first held batch that have been dealt.
    offset: usize,
    /// The records so far.
    dealt: u64,
    monitor: &'a Monitor,
}

impl<'a> Dealer<'a> {
    fn into_chunks(mut self) -> Chunks<'a> {
        Box::new(move || Ok(self.next()?.map(|chunk| Box::new(chunk) as Box<dyn Chunk>)))
    }

    fn next(&mut self) -> Result<Option<BatchChunk>> {
        if self.held.is_empty()
            && let Some(rest) = &mut self.rest
            && let Some(batch) = next(rest, &self.schema, self.is_flat)?
        {
            let bytes = bytes(&batch);
            self.held.push_back((batch, bytes));
        }
        let Some((whole, bytes)) = self.held.front() else { return Ok(None) };
        let (rows, all) = (self.slice_rows.min(whole.num_rows() - self.offset), whole.num_rows());
        let batch = if rows == all { whole.clone() } else { whole.slice(self.offset, rows) };
        let bytes = scale(*bytes, rows as u64, all as u64);
        self.offset += rows;
        if self.offset == all {
            self.offset = 0;
            self.held.pop_front();
        }
        let weight = if self.is_flat {
            bytes + BATCH_OVERHEAD
        } else {
            self.monitor.advance(bytes);
            bytes.max(BATCH_OVERHEAD) * WEIGHT_OF_A_BYTE
        };
        let chunk =
            BatchChunk { slice_rows: usize::MAX, ..BatchChunk::decoded(batch, self.dealt, weight) };
        self.dealt = chunk.records.end;
        Ok(Some(chunk))
    }
}

impl Location for Handed {
    fn open(&self, _input: &Input) -> Result<Arc<dyn Blob>> {
        if let State::Spooled(blob) = &*lock(&self.state) {
            Ok(blob.clone())
        } else {
            Err(consumed())
        }
    }

    fn identity(&self) -> String {
        format!("batches:{self:p}")
    }
}

impl fmt::Debug for Handed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("record batches")
    }
}

fn consumed() -> Error {
    Error::usage("this stream was read already; make it again")
}

/// About the bytes of a batch, without what its views and slices only keep alive.
pub(crate) fn bytes(batch: &RecordBatch) -> u64 {
    Rows::of_batch(batch).map(|rows| rows.bytes() as u64).sum()
}

fn next(reader: &mut Reader, schema: &Schema, takes_views: bool) -> Result<Option<RecordBatch>> {
    let batch = reader.next().transpose()?;
    batch.iter().try_for_each(|batch| check(schema, batch, takes_views)).map(|()| batch)
}

/// Refuses a batch that does not have its reader's schema, as its columns would be lost or misread.
fn check(schema: &Schema, batch: &RecordBatch, takes_views: bool) -> Result<()> {
    let (declared, found) = (schema.fields(), batch.schema_ref().fields());
    let fits = |position: &usize| {
        let Some((declared, found)) = declared.get(*position).zip(found.get(*position)) else {
            return false;
        };
        let is_view = matches!(
            (declared.data_type(), found.data_type()),
            (DataType::Utf8, DataType::Utf8View)
        );
        declared.name() == found.name()
            && (declared.data_type().contains(found.data_type()) || (takes_views && is_view))
            && (declared.is_nullable()
                || !found.is_nullable()
                || batch.column(*position).logical_null_count() == 0)
    };
    let Some(position) = (0..declared.len().max(found.len())).find(|position| !fits(position))
    else {
        return Ok(());
    };
    let name = declared.get(position).unwrap_or_else(|| &found[position]).name();
    let cause = format!(
        "a batch differs from its reader's schema at `{name}`; give all batches one schema"
    );
    Err(Error::data(cause).at_path(flatrow::Path::new([name])))
}

/// The batches as an IPC stream. The schema's metadata stays out, as it counts on no other way in.
fn spooled(
    schema: &Schema,
    batches: impl Iterator<Item = Result<RecordBatch, ArrowError>>,
    monitor: &Monitor,
) -> Result<Spool> {
    let mut writer = StreamWriter::try_new(Vec::new(), &Schema::new(schema.fields().clone()))?;
    let mut spool = Spool::new()?;
    for batch in batches {
        let batch = monitor.check().and(batch.map_err(Error::from))?;
        check(schema, &batch, false)?;
        writer.write(&batch)?;
        spool.append(&std::mem::take(writer.get_mut()))?;
    }
    spool.append(&writer.into_inner()?).map(|()| spool)
}
