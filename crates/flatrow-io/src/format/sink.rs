//! Output formats. An [`Encoder`] turns rows into parts, on any thread; a [`Writer`] puts the
//! parts into the output, in order.

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use flatrow::internal::Rows;

use super::ipc::write::{BatchEncoder, IpcWriter, without_dictionaries};
use super::lines::TextSink;
use super::parquet::write::{ParquetSink, RowGroup};
use crate::base::error::{Cause, Error, Result};
use crate::base::report::Tally;
use crate::base::settings::{Compression, Format, WriteOptions};
use crate::storage::output::Output;

/// Some encoded rows.
pub(crate) enum Part {
    Text(Vec<u8>),
    RowGroup(RowGroup),
    Batch(RecordBatch),
}

/// Takes a part and its size in bytes.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(Part, usize) -> Result<()>;

/// Encodes the rows of one morsel.
pub(crate) trait Encoder {
    /// `expected` is about the number of rows in the whole morsel.
    fn push(&mut self, rows: &Rows, expected: u64, emit: Emit<'_>) -> Result<()>;

    fn finish(&mut self, _tally: &mut Tally, _emit: Emit<'_>) -> Result<()> {
        Ok(())
    }
}

pub(crate) trait Writer: Send {
    fn write(&mut self, part: Part) -> Result<()>;

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

/// What is settled about one table's format. Threads share it.
pub(crate) enum Sink {
    Parquet(ParquetSink),
    Text(TextSink),
    /// Record batches, for IPC or for the caller.
    Batches(SchemaRef, Compression),
}

impl Sink {
    pub(crate) fn new(schema: SchemaRef, format: Format, options: &WriteOptions) -> Result<Self> {
        Ok(match format {
            Format::Parquet => Self::Parquet(ParquetSink::new(
                &schema,
                options.compression.unwrap_or(Compression::Snappy),
            )?),
            Format::Arrow => Self::Batches(
                without_dictionaries(&schema),
                options.compression.unwrap_or(Compression::None),
            ),
            _ => Self::Text(TextSink::new(schema, format, options.spreadsheet)),
        })
    }

    /// What the user should know of how the format holds the table.
    pub(crate) fn notice(&self) -> Option<flatrow::Notice> {
        if let Self::Parquet(sink) = self { sink.notice() } else { None }
    }

    /// The weight of a morsel. Only Parquet gains from large ones.
    pub(crate) fn morsel_weight(&self, total: u64, threads: usize) -> u64 {
        if matches!(self, Self::Parquet(_)) { row_group_weight(total, threads) } else { 256 << 10 }
    }

    pub(crate) fn encoder(&self) -> Box<dyn Encoder + '_> {
        match self {
            Self::Parquet(sink) => Box::new(sink.encoder()),
            Self::Text(sink) => Box::new(sink.encoder()),
            Self::Batches(schema, _) => Box::new(BatchEncoder(schema)),
        }
    }

    pub(crate) fn writer(&self, output: &Output) -> Result<Box<dyn Writer>> {
        if output.is_terminal && !matches!(self, Self::Text(_)) {
            return Err(Error::usage(
                "a terminal cannot show this format; write a file with -o, or use a pipe",
            ));
        }
        Ok(match self {
            Self::Parquet(sink) => Box::new(sink.writer(output.clone())?),
            Self::Text(sink) => Box::new(sink.writer(output.clone())),
            Self::Batches(schema, compression) => {
                Box::new(IpcWriter::new(schema, *compression, output.clone())?)
            }
        })
    }
}

/// The weight of a morsel that becomes a row group. A job gets as many for each thread.
pub(crate) fn row_group_weight(total: u64, threads: usize) -> u64 {
    const LEAST: u64 = 4 << 20;
    const MOST: u64 = 40 << 20;
    (total / total.div_ceil(MOST).max(1).next_multiple_of(threads as u64)).max(LEAST)
}

/// A failure inside the Parquet or Arrow writer.
pub(crate) fn writing(name: &str, error: impl std::error::Error + Send + Sync + 'static) -> Error {
    let refused = |cause| {
        Error::input(
            name,
            format!("the format cannot hold this table ({cause}); choose another --format"),
        )
    };
    Error::library("write", name, Box::new(error), refused)
}

pub(crate) fn foreign_part() -> Error {
    Cause::Internal("a writer got a part of another format".to_owned()).into()
}
