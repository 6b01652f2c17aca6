//! Writes Parquet from runs: a repeated value is encoded once, and its repeats are a run of
//! dictionary indices.
//!
//! Common types have encoders of their own ([`mod@column`]), also within lists and structs
//! ([`nested`]). The rest are expanded and go through the [`stock`] writers, into the same row groups.

mod boolean;
pub(crate) mod bounds;
pub(crate) mod bytes;
pub(crate) mod categories;
pub(crate) mod chunk;
pub(crate) mod codec;
pub(crate) mod column;
pub(crate) mod dictionary_cost;
pub(crate) mod dictionary_reuse;
mod entries;
pub(crate) mod file;
pub(crate) mod fixed;
pub(crate) mod hash_table;
pub(crate) mod header;
pub(crate) mod hybrid;
mod nested;
pub(crate) mod non_null_runs;
pub(crate) mod page_levels;
#[cfg(feature = "switches")]
mod plain_table;
pub(crate) mod snappy;
mod stock;
mod store;
pub(crate) mod type_order;
pub(crate) mod types;

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field, FieldRef, Fields, Schema};
use flatrow::internal::{FastPath, Rows, conform};
use flatrow::{Notice, Path};
use parquet::arrow::arrow_writer::{ArrowColumnWriter, compute_leaves};
use parquet::errors::ParquetError;
use parquet::schema::types::{ColumnDescPtr, SchemaDescPtr};

use self::categories::Categories;
use self::codec::Codec;
use self::column::ColumnEncoder;
use self::file::{GroupPart, ParquetWriter};
use self::stock::Stock;
use self::type_order::mend_statistics;
use crate::base::error::{Error, Result};
use crate::base::report::Tally;
use crate::base::settings::{Compression, Format};
use crate::format::input::Numbers;
use crate::format::sink::{
    Copyable, Emit, Encoder, FileWriter, Hints, OutputFormat, Sink, writing,
};
use crate::schema::marks;
use crate::storage::output::Output;
use crate::storage::unpacked::Unpacked;

/// A row group ends once it has this many rows, or bytes in memory, or bytes in one dictionary.
const GROUP_ROWS: usize = 1 << 20;
const GROUP_BYTES: usize = 40 << 20;
const DICTIONARY_BYTES: usize = 8 << 20;

pub(crate) const PARQUET: OutputFormat = OutputFormat {
    format: Format::Parquet,
    extensions: &["parquet", "pq", "parq"],
    codecs: &[Compression::Snappy, Compression::Zstd, Compression::Gzip],
    flags: &[],
    keeps_types: true,
    together: None,
    stored: types::stored,
    sink: |schema, options| {
        Ok(Box::new(ParquetSink::new(&schema, options.compression.unwrap_or(Compression::Snappy))?))
    },
};

pub(super) struct ParquetSink {
    /// The columns, in the types that they are stored as.
    pub fields: Fields,
    pub descriptor: SchemaDescPtr,
    pub compression: Compression,
    columns: Vec<ColumnPlan>,
    stock: Stock,
}

/// How a column is encoded.
enum ColumnPlan {
    Own {
        field: FieldRef,
        leaves: Vec<(DataType, ColumnDescPtr)>,
        /// Whether the values arrive in another type than the field's.
        converts: bool,
    },
    /// By the parquet crate's writer: the field as that takes it, and its number of leaves.
    Stock(FieldRef, usize),
}

fn failed(error: ParquetError) -> Error {
    writing("Parquet", error)
}

/// The values in the type that their column is stored as.
fn converted(values: &ArrayRef, field: &Field) -> Result<ArrayRef> {
    conform(values, field.data_type())
        .map_err(|error| Error::data(format!("Parquet cannot hold {}: {error}", field.name())))
}

/// An encoder for each leaf, if all have one.
fn encoders(leaves: &[(DataType, ColumnDescPtr)]) -> Option<Vec<ColumnEncoder>> {
    leaves.iter().map(|(data_type, leaf)| ColumnEncoder::new(data_type, leaf)).collect()
}

impl ParquetSink {
    pub(super) fn new(schema: &Schema, compression: Compression) -> Result<Self> {
        let fields: Fields = schema.fields().iter().map(|field| types::stored(field)).collect();
        let descriptor = Arc::new(types::describe(&fields).map_err(failed)?);
        let mut leaves = vec![Vec::new(); schema.fields().len()];
        for (position, leaf) in descriptor.columns().iter().enumerate() {
            leaves[descriptor.get_column_root_idx(position)].push(leaf.clone());
        }
        let (mut columns, mut rare) = (Vec::new(), Vec::new());
        for ((field, given), leaves) in fields.iter().zip(schema.fields()).zip(leaves) {
            let types = marks::leaves(field).into_iter().map(|leaf| leaf.data_type().clone());
            let leaves: Vec<_> = types.zip(leaves).collect();
            let may_be_own = !field.data_type().is_nested() || FastPath::NestedEncoder.is_on();
            columns.push(if may_be_own && encoders(&leaves).is_some() {
                let converts = field.data_type() != given.data_type();
                ColumnPlan::Own { field: field.clone(), leaves, converts }
            } else {
                rare.push(field.clone());
                ColumnPlan::Stock(Arc::new(types::for_stock_writer(field)), leaves.len())
            });
        }
        let stock = Stock::new(&rare, compression).map_err(failed)?;
        Ok(Self { fields, descriptor, compression, columns, stock })
    }
}

impl Sink for ParquetSink {
    fn hints(&self) -> Hints {
        Hints {
            has_row_groups: true,
            numbers: Numbers::Keys,
            takes_late_columns: true,
            ..Hints::default()
        }
    }

    fn notice(&self) -> Option<Notice> {
        types::notice_of(&self.fields)
    }

    fn encoder(&self) -> Box<dyn Encoder + '_> {
        Box::new(ParquetEncoder {
            sink: self,
            codec: Codec::new(self.compression),
            columns: Vec::new(),
            rows: 0,
        })
    }

    fn for_table(&self, schema: &Schema) -> Result<Box<dyn Sink>> {
        Ok(Box::new(Self::new(schema, self.compression)?))
    }

    fn copyable(&self, input: &Unpacked<'_>, paths: &[&Path]) -> Option<Copyable> {
        FastPath::LeafCopy.is_on().then(|| super::copy::copyable(self, input, paths))?
    }

    fn file(&self, output: Output) -> Result<Box<dyn FileWriter>> {
        Ok(Box::new(ParquetWriter::new(output, self)?))
    }
}

enum OpenColumn<'a> {
    /// Our own encoder for each leaf, and whether the values must be converted to the field's type.
    Own(&'a Field, Vec<ColumnEncoder>, bool),
    Stock(&'a Field, Vec<ArrowColumnWriter>, Categories),
}

struct ParquetEncoder<'a> {
    sink: &'a ParquetSink,
    codec: Codec,
    /// The columns of the open row group.
    columns: Vec<OpenColumn<'a>>,
    rows: usize,
}

impl<'a> ParquetEncoder<'a> {
    fn open(&mut self) -> Result<()> {
        let mut stock = self.sink.stock.open().map_err(failed)?.into_iter();
        let column = |route: &'a ColumnPlan| match route {
            ColumnPlan::Own { field, leaves, converts } => {
                Some(OpenColumn::Own(field, encoders(leaves)?, *converts))
            }
            ColumnPlan::Stock(field, leaves) => {
                let writers = stock.by_ref().take(*leaves).collect();
                Some(OpenColumn::Stock(field, writers, Categories::new(field)))
            }
        };
        self.columns = self.sink.columns.iter().filter_map(column).collect();
        Ok(())
    }

    fn close(&mut self, emit: Emit<'_>) -> Result<()> {
        if std::mem::take(&mut self.rows) == 0 {
            return Ok(());
        }
        let mut rare = Vec::new();
        for column in &mut self.columns {
            if let OpenColumn::Stock(_, writers, _) = column {
                rare.append(writers);
            }
        }
        let mut rare = self.sink.stock.close(rare).map_err(failed)?.into_iter();
        let (mut chunks, mut categories) = (Vec::new(), Vec::new());
        for (position, column) in self.columns.drain(..).enumerate() {
            match column {
                OpenColumn::Own(_, encoders, _) => {
                    for encoder in encoders {
                        chunks.push(encoder.close(&mut self.codec).map_err(failed)?);
                    }
                }
                OpenColumn::Stock(field, _, seen) => {
                    categories.push((position, seen));
                    chunks.extend(rare.by_ref().take(marks::leaves(field).len()));
                }
            }
        }
        chunks
            .iter_mut()
            .try_for_each(|chunk| mend_statistics(&mut chunk.result))
            .map_err(failed)?;
        let (part, bytes) = GroupPart {
            fields: Some(self.sink.fields.clone()),
            chunks,
            categories,
            ..GroupPart::default()
        }
        .into_part();
        emit(part, bytes)
    }
}

impl Encoder for ParquetEncoder<'_> {
    fn push(&mut self, rows: &Rows, expected: u64, emit: Emit<'_>) -> Result<()> {
        if self.rows == 0 {
            self.open()?;
        }
        self.rows += rows.count();
        let expected = usize::try_from(expected).map_or(GROUP_ROWS, |rows| rows.min(GROUP_ROWS));
        let (mut bytes, mut dictionary) = (0, 0);
        for (column, (values, runs)) in self.columns.iter_mut().zip(rows.columns()) {
            match column {
                OpenColumn::Own(field, encoders, converts) => {
                    let converted = converts.then(|| converted(values, field)).transpose()?;
                    let (values, codec) = (converted.as_ref().unwrap_or(values), &mut self.codec);
                    let pushed = if field.data_type().is_nested() {
                        let mut encoders = encoders.iter_mut();
                        nested::shred(field, values, runs, &mut |entries, array, present| {
                            encoders.next().map_or(Ok(()), |encoder| {
                                encoder.push_entries(entries, (array, present), expected, codec)
                            })
                        })
                    } else {
                        encoders[0].push(values, runs, expected, codec)
                    };
                    pushed.map_err(failed)?;
                    for encoder in encoders {
                        bytes += encoder.memory();
                        dictionary = dictionary.max(encoder.dictionary_bytes());
                    }
                }
                OpenColumn::Stock(field, writers, categories) => {
                    let array = converted(&runs.gather(values)?, field)?;
                    categories.observe(&array)?;
                    for (writer, leaf) in
                        writers.iter_mut().zip(compute_leaves(field, &array).map_err(failed)?)
                    {
                        writer.write(&leaf).map_err(failed)?;
                        bytes += writer.memory_size();
                    }
                }
            }
        }
        // Each column has some fixed cost, which must not end a wide table's groups at once.
        let full =
            bytes >= GROUP_BYTES + self.columns.len() * (8 << 10) || dictionary >= DICTIONARY_BYTES;
        if full || self.rows >= GROUP_ROWS { self.close(emit) } else { Ok(()) }
    }

    fn finish(&mut self, _tally: &mut Tally, emit: Emit<'_>) -> Result<()> {
        self.close(emit)
    }
}
