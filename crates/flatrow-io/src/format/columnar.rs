//! The chunks of every format whose decoder gives record batches.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_buffer::OffsetBuffer;

use super::input::{Chunk, Chunks, Decoded, Decoding, Stored};
use super::origin::Origin;
use crate::base::arithmetic::scale;
use crate::base::context::Context;
use crate::base::error::{Error, Result, catch};
use crate::storage::input::Input;

/// Columns hold in one byte what JSON text needs about this many for.
pub(crate) const WEIGHT_OF_A_BYTE: u64 = 3;
/// The rows of a slice that is large enough to be cheap, and small enough to stay in the cache.
pub(crate) const SLICE_ROWS: usize = 32 * 1024;

/// Gives the next batch, if there is one.
pub(crate) type Batches = Box<dyn FnMut() -> Result<Option<RecordBatch>> + Send>;

/// Runs a decoder of another crate. Those panic on some corrupt files, which is the file's fault.
pub(crate) fn decoding<T, E>(
    name: &str,
    format: &str,
    decode: impl FnOnce() -> Result<T, E>,
) -> Result<T>
where
    E: std::error::Error + Send + Sync + 'static,
{
    let corrupt = |cause: String| Error::undecodable(name, format, &cause);
    catch(decode)
        .map_err(corrupt)?
        .map_err(|error| Error::library("read", name, Box::new(error), corrupt))
}

/// Records that a decoder gives as batches.
pub(crate) struct BatchChunk {
    /// Starts the decoder, on the thread that takes the chunk.
    pub start: Box<dyn FnOnce() -> Batches + Send>,
    /// The numbers of the records in their input, from 0.
    pub records: Range<u64>,
    pub weight: u64,
    /// A batch with more rows than this is worked on in slices.
    pub slice_rows: usize,
}

impl BatchChunk {
    /// A batch that is decoded already. `first` numbers its first record.
    pub(crate) fn decoded(batch: RecordBatch, first: u64, weight: u64) -> Self {
        let records = first..first + batch.num_rows() as u64;
        let mut batch = Some(batch);
        Self {
            start: Box::new(|| Box::new(move || Ok(batch.take()))),
            records,
            weight,
            slice_rows: SLICE_ROWS,
        }
    }

    /// Starts the decoder here, and gives each batch as a chunk with its share of the weight.
    pub(crate) fn into_chunks(self) -> Chunks<'static> {
        let (weight, records) = (self.weight, self.records.end - self.records.start);
        let share = move |batch: &RecordBatch| scale(weight, batch.num_rows() as u64, records);
        chunks_of((self.start)(), self.records.start, share)
    }
}

/// Each batch as a chunk. `first` numbers the first record.
pub(crate) fn chunks_of(
    mut batches: Batches,
    mut first: u64,
    weigh: impl Fn(&RecordBatch) -> u64 + Send + 'static,
) -> Chunks<'static> {
    Box::new(move || {
        let Some(batch) = batches()? else { return Ok(None) };
        let weight = weigh(&batch);
        let chunk = BatchChunk::decoded(batch, first, weight);
        first = chunk.records.end;
        Ok(Some(Box::new(chunk)))
    })
}

/// The weight of a batch. Its columns may share one buffer, so their slices are measured.
pub(crate) fn weigh(batch: &RecordBatch) -> u64 {
    let bytes =
        batch.columns().iter().map(|column| column.to_data().get_slice_memory_size().unwrap_or(0));
    (bytes.sum::<usize>() + batch.num_rows()) as u64 * WEIGHT_OF_A_BYTE
}

impl Chunk for BatchChunk {
    fn weight(&self) -> u64 {
        self.weight
    }

    fn first_record(&self) -> u64 {
        self.records.start
    }

    fn decode(
        self: Box<Self>,
        decoding: &mut Decoding<'_>,
        input: &Input,
        emit: &mut dyn FnMut(Decoded<'_>) -> Result<()>,
    ) -> Result<()> {
        let Range { start: mut first, end } = self.records;
        let slice_rows = self.slice_rows.min(decoding.most_rows);
        let (mut batches, records) = ((self.start)(), end - first);
        while let Some(batch) = batches()? {
            let rows = batch.num_rows();
            let weight = scale(self.weight, rows as u64, records);
            for start in (0..rows).step_by(slice_rows) {
                let len = slice_rows.min(rows - start);
                let slice = if len == rows { batch.clone() } else { batch.slice(start, len) };
                emit(Decoded::Batch(
                    slice,
                    Origin::rows(input, first, scale(weight, len as u64, rows as u64)),
                ))?;
                first += len as u64;
            }
        }
        Ok(())
    }

    fn load(
        self: Box<Self>,
        _: &Context,
        _: &Input,
        emit: &mut dyn FnMut(Stored) -> Result<()>,
    ) -> Result<()> {
        let mut batches = (self.start)();
        while let Some(batch) = batches()? {
            emit(Stored::Batch(batch))?;
        }
        Ok(())
    }
}

/// Takes a vector, and leaves room for about as much again.
pub(crate) fn take<T>(values: &mut Vec<T>) -> Vec<T> {
    let room = (values.len() + values.len() / 8).min(1 << 20) + 32;
    std::mem::replace(values, Vec::with_capacity(room))
}

/// The same for the ends of texts or lists, which start with 0.
pub(crate) fn take_ends(ends: &mut Vec<i32>) -> OffsetBuffer<i32> {
    let taken = take(ends);
    ends.push(0);
    OffsetBuffer::new(taken.into())
}
