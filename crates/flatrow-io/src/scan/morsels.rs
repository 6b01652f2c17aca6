//! Deals the inputs out as morsels: stretches of work that one thread takes from start to end.

use std::sync::Arc;

use arrow_array::{Array, RecordBatch};
use arrow_schema::{Fields, Schema, SchemaRef};

use crate::base::arithmetic::scale;
use crate::base::caveat::Caveats;
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::format::ipc::read;
use crate::format::json::chunks::{Text, Texts};
use crate::format::pandas::RangeIndex;
use crate::format::parquet::read::ParquetFile;
use crate::format::{Batches, Numbers, Wanted};
use crate::storage::content::{self, Content};
use crate::storage::input::{Input, Lookahead};

/// A smaller file is opened by the thread that works on it, so that opening is parallel too.
const SMALL_FILE: u64 = 256 << 10;
/// What opening a file counts for.
const FILE_WEIGHT: u64 = 4 << 10;
/// Columns hold in one byte what JSON text needs about this many for.
pub(crate) const COLUMNAR: u64 = 3;

/// Part of one input. Weights are in bytes of JSON text, or the like amount of work.
pub(crate) enum Piece {
    /// An input that is not open yet.
    Whole,
    Json(Text),
    /// A row group that is not decoded yet, and the number of its first record.
    RowGroup(Arc<ParquetFile>, usize, u64),
    Batch(RecordBatch, u64),
}

/// Consecutive pieces, each with the number of its input and its weight.
#[derive(Default)]
pub(crate) struct Morsel {
    pub pieces: Vec<(usize, Piece, u64)>,
    pub weight: u64,
}

/// One open input.
pub(crate) struct Pieces<'a> {
    context: &'a Context,
    name: &'a str,
    /// The fields of a columnar input.
    pub fields: Option<Fields>,
    /// The same by its schema alone, without what other programs' metadata adds.
    pub declared: Option<Fields>,
    pub caveats: Caveats,
    /// The weight of all pieces, if known.
    pub weight: Option<u64>,
    reader: Reader<'a>,
    /// Batches that are being dealt out one by one, and the weight of each record if known.
    stream: Option<(Batches, Option<(u64, u64)>)>,
    records: u64,
}

enum Reader<'a> {
    Json(Texts<'a>),
    /// With the row groups that are left.
    Parquet(Arc<ParquetFile>, std::ops::Range<usize>),
    Arrow,
}

impl<'a> Pieces<'a> {
    /// Without `wanted`, a columnar input gives its fields only.
    pub(crate) fn open(
        context: &'a Context,
        input: &'a Input,
        wanted: Option<Wanted<'_>>,
    ) -> Result<Self> {
        let name = input.name.as_str();
        let new = |reader| Self {
            context,
            name,
            fields: None,
            declared: None,
            caveats: Caveats::default(),
            weight: None,
            reader,
            stream: None,
            records: 0,
        };
        let indexed = |fields: &Fields, index: Option<&RangeIndex>| {
            Some(index.map_or_else(|| fields.clone(), |index| index.after(fields)))
        };
        Ok(match content::open(context, input)? {
            Content::Json(stream) => new(Reader::Json(Texts::of_stream(context, input, stream)?)),
            Content::PlainJson(reader) => {
                new(Reader::Json(Texts::of_file(context, input, reader)?))
            }
            Content::Parquet(blob) => {
                let file = Arc::new(ParquetFile::open(name, blob, wanted)?);
                let groups = input.groups.clone().unwrap_or(0..file.row_groups());
                let weight = (0..file.row_groups())
                    .map(|group| file.weight(group))
                    .fold(0, u64::saturating_add);
                Self {
                    fields: indexed(&file.footer.fields, file.footer.index.as_ref()),
                    declared: Some(file.footer.declared.clone()),
                    caveats: file.footer.caveats.clone(),
                    weight: Some(weight.saturating_mul(COLUMNAR)),
                    records: (0..groups.start).map(|group| file.records(group)).sum(),
                    ..new(Reader::Parquet(file, groups))
                }
            }
            arrow => {
                let (schema, mut batches) = open_arrow(context, input, arrow, wanted)?;
                let index = arrow_index(context, input, &schema)?;
                let fields = indexed(schema.fields(), index.as_ref());
                let mut caveats = Caveats::default();
                if let Some(index) = index {
                    index.note(&mut caveats);
                    batches = index.appending(batches, 0);
                }
                Self {
                    fields,
                    caveats,
                    declared: Some(schema.fields().clone()),
                    weight: Some(input.size * COLUMNAR),
                    stream: Some((batches, None)),
                    ..new(Reader::Arrow)
                }
            }
        })
    }

    /// The stored size of each row group, if the input is Parquet.
    pub(crate) fn row_group_bytes(&self) -> Vec<u64> {
        let Reader::Parquet(file, _) = &self.reader else { return Vec::new() };
        (0..file.row_groups()).map(|group| file.stored_bytes(group)).collect()
    }

    /// The next piece and its weight. A row group heavier than `most` is decoded here and dealt
    /// out in batches, so that a file with one row group keeps every thread busy too.
    pub(crate) fn next(&mut self, most: u64, numbers: Numbers) -> Result<Option<(Piece, u64)>> {
        loop {
            if let Some((batches, rate)) = &mut self.stream
                && let Some(batch) = batches()?
            {
                let (first, rows) = (self.records, batch.num_rows() as u64);
                self.records += rows;
                let weight = rate.map_or_else(
                    || weigh(&batch),
                    |(weight, records)| scale(weight, rows, records),
                );
                return Ok(Some((Piece::Batch(batch, first), weight)));
            }
            self.stream = None;
            match &mut self.reader {
                Reader::Json(texts) => {
                    let text = texts
                        .next(self.context)
                        .map_err(|source| Error::io("read", self.name, source))?;
                    return Ok(text
                        .map(|text| (text.len(), text))
                        .map(|(weight, text)| (Piece::Json(text), weight)));
                }
                Reader::Parquet(file, groups) => {
                    let Some(group) = groups.next() else { return Ok(None) };
                    let (weight, records) =
                        (file.weight(group).saturating_mul(COLUMNAR), file.records(group));
                    self.context.monitor.advance(file.stored_bytes(group));
                    if weight < most {
                        self.records += records;
                        return Ok(Some((
                            Piece::RowGroup(file.clone(), group, self.records - records),
                            weight,
                        )));
                    }
                    self.stream = Some((file.batches(group, numbers), Some((weight, records))));
                }
                Reader::Arrow => return Ok(None),
            }
        }
    }
}

fn open_arrow(
    context: &Context,
    input: &Input,
    content: Content,
    wanted: Option<Wanted<'_>>,
) -> Result<(SchemaRef, Batches)> {
    match content {
        Content::ArrowFile(blob) => {
            context.monitor.advance(input.size);
            read::file(&input.name, blob, wanted)
        }
        Content::ArrowStream(stream) => read::stream(&input.name, stream),
        _ => Err(Cause::Changed(input.name.clone()).into()),
    }
}

/// The index that pandas left in an Arrow input's metadata. Only reading the input tells whether
/// it still has the records that the index was made for.
fn arrow_index(context: &Context, input: &Input, schema: &Schema) -> Result<Option<RangeIndex>> {
    let metadata = schema.metadata().get(RangeIndex::KEY);
    let index = metadata.and_then(|metadata| RangeIndex::described(metadata, schema.fields()));
    let Some(index) = index else { return Ok(None) };
    let content = content::open(context, input)?;
    let ((_, mut batches), mut records) =
        (open_arrow(context, input, content, Some(&|_| Fields::empty()))?, 0);
    while let Some(batch) = batches()? {
        records += batch.num_rows() as u64;
    }
    Ok((index.records == records).then_some(index))
}

/// The weight of a batch. Its columns may share one buffer, so their slices are measured.
pub(crate) fn weigh(batch: &RecordBatch) -> u64 {
    let bytes =
        batch.columns().iter().map(|column| column.to_data().get_slice_memory_size().unwrap_or(0));
    (bytes.sum::<usize>() + batch.num_rows()) as u64 * COLUMNAR
}

/// The sequential part of reading.
pub(crate) struct Morsels<'a> {
    context: &'a Context,
    inputs: &'a [Input],
    wanted: Option<Wanted<'a>>,
    /// The weight to aim for.
    target: u64,
    pub numbers: Numbers,
    /// The input that is open, or opened next.
    position: usize,
    open: Option<Pieces<'a>>,
    lookahead: Lookahead,
    /// What did not fit into the last morsel. A failure waits too, as earlier pieces may hold
    /// an earlier one.
    held: Option<Result<(usize, Piece, u64)>>,
    check: &'a (dyn Fn(&Input, &Pieces<'_>) -> Result<()> + Sync),
}

impl<'a> Morsels<'a> {
    /// Without `wanted`, columnar inputs stay whole. `check` sees each input that is opened here.
    pub(crate) fn new(
        context: &'a Context,
        inputs: &'a [Input],
        wanted: Option<Wanted<'a>>,
        target: u64,
        check: &'a (dyn Fn(&Input, &Pieces<'_>) -> Result<()> + Sync),
    ) -> Self {
        Self {
            context,
            inputs,
            wanted,
            target,
            numbers: Numbers::Values,
            position: 0,
            open: None,
            lookahead: Lookahead::default(),
            held: None,
            check,
        }
    }

    pub(crate) fn next(&mut self) -> Result<Option<Morsel>> {
        let mut morsel = Morsel::default();
        while morsel.weight < self.target
            && let Some(piece) = self.held.take().or_else(|| self.piece().transpose())
        {
            let fits =
                piece.as_ref().is_ok_and(|(_, _, weight)| morsel.weight + weight / 2 < self.target);
            if !fits && !morsel.pieces.is_empty() {
                self.held = Some(piece);
                break;
            }
            let piece = piece?;
            morsel.weight += piece.2;
            morsel.pieces.push(piece);
        }
        Ok(Some(morsel).filter(|morsel| !morsel.pieces.is_empty()))
    }

    fn piece(&mut self) -> Result<Option<(usize, Piece, u64)>> {
        while let Some(input) = self.inputs.get(self.position) {
            self.context.monitor.check()?;
            let position = self.position;
            if self.inputs.len() > 1 {
                self.lookahead.reach(position, |position| self.inputs.get(position));
            }
            let small =
                input.size < self.context.chunk_bytes.map_or(SMALL_FILE, |bytes| bytes as u64);
            if self.open.is_none() && !small {
                let pieces = Pieces::open(self.context, input, self.wanted)?;
                (self.check)(input, &pieces)?;
                self.open =
                    Some(pieces).filter(|pieces| self.wanted.is_some() || pieces.fields.is_none());
            }
            let Some(pieces) = &mut self.open else {
                self.position += 1;
                return Ok(Some((position, Piece::Whole, input.size + FILE_WEIGHT)));
            };
            if let Some((piece, weight)) =
                pieces.next(self.target.saturating_mul(2), self.numbers)?
            {
                return Ok(Some((position, piece, weight)));
            }
            (self.open, self.position) = (None, position + 1);
        }
        Ok(None)
    }
}
