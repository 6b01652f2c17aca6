//! What a format that is read must give: [`InputFormat`] and [`Chunk`].

use std::any::Any;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::Fields;
use flatrow::Path;

use super::json::split::JsonChunk;
use super::origin::Origin;
use crate::base::caveat::Caveats;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::report::{Reject, Tally};
use crate::schema::hint::Hint;
use crate::schema::survey::Survey;
use crate::schema::{Trust, Types};
use crate::storage::input::Input;
use crate::storage::unpacked::{Stream, Unpacked};

/// A format that is read. It has no state, and any thread may call it.
pub(crate) trait InputFormat: Sync {
    /// Whether the input is in this format, by its first eight bytes, or else by its name or an option.
    /// It is asked each time that an input is opened, in the order of the list.
    fn recognises(&self, unpacked: &Unpacked<'_>) -> bool;

    /// Whether the content is text, which a saved schema or a line of SQL's may be read from.
    fn is_text(&self) -> bool {
        false
    }

    /// The content as one JSON text, if that is how its chunks are made. A pass may look ahead in it.
    fn as_json(&self, _: Unpacked<'_>) -> Result<Option<Stream>> {
        Ok(None)
    }

    /// Reads what the input declares. It runs once for each input in each pass. An error ends the
    /// pass, once all earlier chunks are done; a folder job may go on with its other inputs.
    fn open<'a>(&self, unpacked: Unpacked<'a>, request: Request<'_>) -> Result<Opened<'a>>;
}

/// What a pass asks of each input.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// `None` if only the declared fields are wanted of an input that has them.
    pub wanted: Option<Wanted<'a>>,
    /// What weighs this much is decoded while it is dealt out, and comes in single batches. So a
    /// file of one row group keeps every thread busy too.
    pub too_heavy: u64,
    pub numbers: Numbers,
    /// Whether the work on a batch is too light to share out, as no value is moved.
    pub keeps_batches_whole: bool,
    /// Whether no later pass reads the input, so that a stream need not be kept.
    pub is_last: bool,
    pub slicing: Slicing<'a>,
}

/// Whether a long record may come as several, each with a slice of one of its lists.
#[derive(Clone, Copy)]
pub(crate) enum Slicing<'a> {
    Never,
    /// The pass only learns types.
    Any,
    /// These lists become rows, in this order, and the record's other values are repeated beside them.
    Of(&'a Arc<[Path]>),
}

impl<'a> Request<'a> {
    pub(crate) fn new(wanted: Option<Wanted<'a>>) -> Self {
        Self {
            wanted,
            too_heavy: u64::MAX,
            numbers: Numbers::Values,
            keeps_batches_whole: false,
            is_last: false,
            slicing: Slicing::Never,
        }
    }
}

/// The form in which numbers are read from dictionary pages. Only the Parquet sink gains from keys.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Numbers {
    #[default]
    Values,
    Keys,
}

/// Given a columnar input's fields, those to decode.
pub type Wanted<'a> = &'a (dyn Fn(&Fields) -> Fields + Sync);

/// One open input.
pub(crate) struct Opened<'a> {
    /// `None` if types must be inferred from the values.
    pub declared: Option<Declared>,
    pub chunks: Chunks<'a>,
}

/// Gives an input's next chunk, if there is one. One thread calls it at a time while the others may
/// wait, so it should leave all the work that it can to the chunk. It is not called after an error.
pub(crate) type Chunks<'a> = Box<dyn FnMut() -> Result<Option<Box<dyn Chunk>>> + Send + 'a>;

/// What an input with a schema of its own says of itself.
#[derive(Default)]
pub(crate) struct Declared {
    pub fields: Fields,
    /// The fields by its schema alone, without what other programs' metadata adds.
    pub bare_fields: Fields,
    pub caveats: Caveats,
    /// The weight of all its chunks.
    pub weight: u64,
    /// The stored size of each part that [`Input::groups`] can pick. Empty if it has no such parts.
    pub group_bytes: Vec<u64>,
}

/// Some consecutive records of one input. A pass calls `weight`, and then one other method, on any
/// thread. An error ends the pass once all earlier chunks are done, and no output appears.
pub(crate) trait Chunk: Send {
    /// Its size of work: bytes of JSON text, or as many as would take as long.
    fn weight(&self) -> u64;

    /// The number of its first record in a columnar input, from 0.
    fn first_record(&self) -> u64 {
        0
    }

    /// The text, if it is JSON and in memory. Several short ones are decoded as one batch.
    fn json(&self) -> Option<&JsonChunk> {
        None
    }

    /// The same records once more, if types are inferred from them. It must be cheap.
    fn again(&self) -> Option<Box<dyn Chunk>> {
        None
    }

    /// Notes what the records hold, for the input with this `number` in the job. It runs in the
    /// first pass, unless the input declares its fields.
    fn observe(
        self: Box<Self>,
        _: &Context,
        _: &Input,
        _number: u64,
        _: &Arc<Hint>,
    ) -> Result<Survey> {
        Ok(Survey::default())
    }

    /// Emits the records as nested batches that have at least the wanted fields, and the bad records
    /// that are to be skipped. An error of `emit` must be returned at once.
    fn decode(
        self: Box<Self>,
        decoding: &mut Decoding<'_>,
        input: &Input,
        emit: &mut dyn FnMut(Decoded<'_>) -> Result<()>,
    ) -> Result<()>;

    /// Emits the records before any common schema is known, for `--auto` and SQL.
    fn load(
        self: Box<Self>,
        context: &Context,
        input: &Input,
        emit: &mut dyn FnMut(Stored) -> Result<()>,
    ) -> Result<()>;
}

/// What the chunks of one morsel are decoded with.
pub(crate) struct Decoding<'a> {
    pub context: &'a Context,
    pub types: &'a Types,
    pub trust: Trust,
    pub wanted: &'a Fields,
    /// What a chunk leaves for the next one, such as a decoder that has learnt the order of keys.
    pub kept: Option<Box<dyn Any>>,
    /// How many records of the next chunk were emitted before, and are passed over.
    pub passed: usize,
    /// A columnar batch with more rows is emitted in slices.
    pub most_rows: usize,
    /// What the user should hear of this chunk.
    pub remarks: Tally,
}

pub(crate) enum Decoded<'a> {
    Batch(RecordBatch, Origin<'a>),
    Reject(Reject),
}

/// Records with nothing left out or converted.
pub(crate) enum Stored {
    Json(JsonChunk),
    Batch(RecordBatch),
}
