//! Deals out the text of a JSON input.
//!
//! A file of one record a line is not even read here: a look around each cut finds a line start,
//! and the thread that parses a stretch reads it, into its own cache. Lines are then counted only
//! if a message needs one.

use std::io::Read;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::chunk_decoder::ChunkDecoder;
use super::cuts::{Cuts, last_line_start};
use super::find_surroundings::surroundings;
use super::long_record::{LongRecords, Piece};

use super::passes;
use super::split::{JsonChunk, Position, Splitter, TextOrigin};
use super::surroundings::Surroundings;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::mends::Mends;
use crate::base::parallel::lock;
use crate::base::settings::OnError;
use crate::format::input::{Chunk, Decoded, Decoding, Opened, Slicing, Stored};
use crate::schema::hint::Hint;
use crate::schema::survey::Survey;
use crate::storage::input::{Blob, BlobReader, Input, Slice, read_range};
use crate::storage::unpacked::{Stream, counted};

/// How far before a cut a line start is looked for, first briefly and then thoroughly.
const LOOKS: [u64; 2] = [8 << 10, 256 << 10];

/// Whole records.
#[derive(Clone)]
pub(crate) enum Text {
    Loaded(Arc<JsonChunk>),
    Lines(Arc<dyn Blob>, Range<u64>),
    Piece(Arc<dyn Blob>, Piece),
}

impl Text {
    fn into_loaded(self, context: &Context, input: &Input) -> Result<Arc<JsonChunk>> {
        let chunk = match self {
            Self::Loaded(chunk) => return Ok(chunk),
            Self::Lines(blob, range) => lines(context, &blob, &range),
            Self::Piece(blob, piece) => {
                let Range { start: offset, end } = piece.slice;
                let mut slice = counted(BlobReader { blob, offset }, context).take(end - offset);
                piece.filled(Position::uncounted(offset), |text| slice.read_to_end(text).map(drop))
            }
        };
        chunk.map(Arc::new).map_err(|source| Error::io("read", &input.name, source))
    }
}

impl Chunk for Text {
    fn weight(&self) -> u64 {
        match self {
            Self::Loaded(chunk) => chunk.text.len() as u64,
            Self::Lines(_, range) | Self::Piece(_, Piece { slice: range, .. }) => {
                range.end - range.start
            }
        }
    }

    fn json(&self) -> Option<&JsonChunk> {
        if let Self::Loaded(chunk) = self { Some(chunk) } else { None }
    }

    fn again(&self) -> Option<Box<dyn Chunk>> {
        Some(Box::new(self.clone()))
    }

    fn observe(
        self: Box<Self>,
        context: &Context,
        input: &Input,
        number: u64,
        hint: &Arc<Hint>,
    ) -> Result<Survey> {
        passes::observe(
            context,
            hint,
            (input, number),
            Arc::unwrap_or_clone(self.into_loaded(context, input)?),
        )
    }

    fn decode(
        self: Box<Self>,
        decoding: &mut Decoding<'_>,
        input: &Input,
        emit: &mut dyn FnMut(Decoded<'_>) -> Result<()>,
    ) -> Result<()> {
        let (context, chunk) = (decoding.context, self.into_loaded(decoding.context, input)?);
        let mut decoder = ChunkDecoder::take(decoding)?;
        let passed = std::mem::take(&mut decoding.passed);
        let rejects = decoder.read(
            context,
            input,
            (chunk, passed),
            &mut decoding.remarks,
            &mut |batch, origin| emit(Decoded::Batch(batch, origin)),
        )?;
        decoding.kept = Some(decoder);
        rejects.into_iter().map(Decoded::Reject).try_for_each(emit)
    }

    fn load(
        self: Box<Self>,
        context: &Context,
        input: &Input,
        emit: &mut dyn FnMut(Stored) -> Result<()>,
    ) -> Result<()> {
        emit(Stored::Json(Arc::unwrap_or_clone(self.into_loaded(context, input)?)))
    }
}

/// Reads whole lines.
fn lines(
    context: &Context,
    blob: &Arc<dyn Blob>,
    range: &Range<u64>,
) -> std::io::Result<JsonChunk> {
    context.monitor.advance(range.end - range.start);
    Ok(JsonChunk::new(read(blob, range)?, Position::uncounted(range.start)))
}

fn read(blob: &Arc<dyn Blob>, range: &Range<u64>) -> std::io::Result<Vec<u8>> {
    read_range(blob, range.start, usize::try_from(range.end - range.start).unwrap_or(usize::MAX))
        .map(Vec::from)
}

/// Cuts a text where this job may.
pub(super) fn splitter(
    context: &Context,
    stream: Stream,
    expected: u64,
    start: Position,
    has_top_level_rows: bool,
) -> Splitter<'_> {
    let way = context.read.records_keys();
    let cuts = match context.read.on_error {
        _ if context.read.line_prefix.is_some() => Cuts::LogLines,
        _ if context.cuts_anywhere => Cuts::Anywhere,
        _ if has_top_level_rows => Cuts::TopLevel,
        OnError::Fail if !context.read.needs_surroundings() => Cuts::OutsideRecords(way),
        // To be skipped or looked into, what lies beside the records must be in one piece.
        _ => Cuts::OnTheWay(way),
    };
    Splitter::new(stream, cuts, context.chunk_bytes.unwrap_or(CHUNK_BYTES), expected, start)
}

/// The chunks of one input.
pub(crate) struct Texts<'a> {
    state: State<'a>,
    long: Option<LongRecords<'a>>,
}

enum State<'a> {
    /// A file of one record a line, from a line start on.
    Lines(BlobReader),
    Split(Splitter<'a>, Option<Arc<Surroundings>>),
}

/// Cuts the rest of a file, from a place between top-level values on.
pub(super) fn rest_of_file(context: &Context, reader: BlobReader) -> Splitter<'_> {
    let (left, start) = (reader.blob.size() - reader.offset, Position::uncounted(reader.offset));
    splitter(context, counted(reader, context), left, start, false)
}

impl<'a> Texts<'a> {
    pub(crate) fn of_stream(
        context: &'a Context,
        input: &'a Input,
        (stream, origin): (Stream, TextOrigin),
        slicing: Slicing<'_>,
    ) -> Result<Self> {
        let around = surroundings(context, input)?;
        let has_top_level_rows = around.as_ref().is_some_and(|around| around.has_top_level_rows);
        let splitter =
            splitter(context, stream, input.size, Position::start_of(origin), has_top_level_rows);
        Ok(Self {
            state: State::Split(splitter, around),
            long: LongRecords::new(context, input, slicing),
        })
    }

    /// Skipped records each need their line, so then lines are counted all along. Surroundings
    /// are known for the cuts of a stream.
    pub(crate) fn of_file(
        context: &'a Context,
        input: &'a Input,
        reader: BlobReader,
        slicing: Slicing<'_>,
    ) -> Result<Self> {
        if may_start_anywhere(context) {
            Ok(Self {
                state: State::Lines(reader),
                long: LongRecords::new(context, input, slicing),
            })
        } else {
            Self::of_stream(context, input, (counted(reader, context), TextOrigin::Json), slicing)
        }
    }

    /// Some whole lines of a file.
    pub(super) fn of_part(context: &'a Context, blob: Arc<dyn Blob>, part: Range<u64>) -> Self {
        let blob = Arc::new(Slice { blob, start: 0, size: part.end })
            .expecting(std::slice::from_ref(&part));
        let reader = BlobReader { blob, offset: part.start };
        let state = if reader.blob.is_near() {
            State::Lines(reader)
        } else {
            State::Split(rest_of_file(context, reader), None)
        };
        Self { state, long: None }
    }

    /// The chunks, each with the `mends` that reading has made since the one before.
    pub(crate) fn into_opened(
        mut self,
        context: &'a Context,
        input: &'a Input,
        mends: Arc<Mutex<Mends>>,
    ) -> Opened<'a> {
        let chunks = move || {
            let mut text =
                self.next(context).map_err(|source| Error::io("read", &input.name, source))?;
            if let Some(Text::Loaded(chunk)) = &mut text {
                Arc::make_mut(chunk).mends = std::mem::take(&mut lock(&mends));
            }
            Ok(text.map(|text| Box::new(text) as Box<dyn Chunk>))
        };
        Opened { declared: None, chunks: Box::new(chunks) }
    }

    fn next(&mut self, context: &'a Context) -> std::io::Result<Option<Text>> {
        let BlobReader { blob, offset } = match &mut self.state {
            State::Split(splitter, _) if let Some(long) = &mut self.long => {
                return long.next(splitter);
            }
            State::Split(splitter, around) => {
                let surrounded = |chunk| JsonChunk { surroundings: around.clone(), ..chunk };
                return Ok(splitter.next()?.map(surrounded).map(Arc::new).map(Text::Loaded));
            }
            State::Lines(reader) => reader,
        };
        let (start, goal) = (*offset, *offset + context.chunk_bytes.unwrap_or(CHUNK_BYTES) as u64);
        let mut end = (goal >= blob.size()).then(|| blob.size());
        for look in LOOKS {
            if end.is_none() {
                let from = goal.saturating_sub(look).max(start);
                end = last_line_start(&read(blob, &(from..goal))?, 0).map(|at| from + at as u64);
            }
        }
        if let Some(end) = end {
            *offset = end;
            if start == 0 && end < SHORT_TEXT as u64 {
                return lines(context, blob, &(start..end))
                    .map(|chunk| Some(Text::Loaded(Arc::new(chunk))));
            }
            return Ok((start < end).then(|| Text::Lines(blob.clone(), start..end)));
        }
        self.long.iter_mut().for_each(|long| long.blob = Some(blob.clone()));
        self.state = State::Split(
            rest_of_file(context, BlobReader { blob: blob.clone(), offset: start }),
            None,
        );
        self.next(context)
    }
}

/// Whether the job can read lines without knowing what came before them.
pub(crate) fn may_start_anywhere(context: &Context) -> bool {
    context.read.on_error == OnError::Fail && !context.read.needs_surroundings()
}

/// The line and column of a position, with the text before its stretch counted now. If the input cannot be
/// read again, the job fails for that.
pub(crate) fn line_and_column(input: &Input, position: Position) -> (u64, u64) {
    if position.origin != TextOrigin::Json {
        return (position.line, 1);
    }
    let mut before = Position::START;
    if let Some(blob) = (position.uncounted > 0).then(|| input.location.open(input).ok()).flatten()
    {
        let (mut reader, mut buffer) =
            (BlobReader { blob, offset: 0 }.take(position.uncounted), vec![0; CHUNK_BYTES]);
        while let Ok(read @ 1..) = reader.read(&mut buffer) {
            before = before.after(&buffer[..read]);
        }
    }
    let indent = if position.line == 1 { before.column - 1 } else { 0 };
    (before.line + position.line - 1, indent + position.column)
}

/// A shorter text, such as a small file's, is too little for a batch of its own.
pub(crate) const SHORT_TEXT: usize = CHUNK_BYTES / 4;
/// JSON is parsed in chunks of this size.
pub(crate) const CHUNK_BYTES: usize = 1 << 20;
