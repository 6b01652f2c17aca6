//! Expands rows into record batches, and writes those as an Arrow IPC file.

use std::sync::Arc;

use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions};
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use flatrow::internal::{Rows, map_leaves};

use crate::base::error::Result;
use crate::base::settings::Compression;
use crate::format::sink::{Emit, Encoder, Part, Writer, foreign_part, writing};
use crate::storage::output::Output;

/// An IPC file has one dictionary for each column, but each input batch may bring its own.
pub(crate) fn without_dictionaries(schema: &Schema) -> SchemaRef {
    let mut decode = |leaf: &Field| match leaf.data_type() {
        DataType::Dictionary(_, values) => leaf.clone().with_data_type(DataType::clone(values)),
        _ => leaf.clone(),
    };
    Arc::new(Schema::new(
        schema.fields().iter().map(|field| map_leaves(field, &mut decode)).collect::<Fields>(),
    ))
}

pub(crate) struct BatchEncoder<'a>(pub &'a SchemaRef);

impl Encoder for BatchEncoder<'_> {
    fn push(&mut self, rows: &Rows, _expected: u64, emit: Emit<'_>) -> Result<()> {
        emit(Part::Batch(rows.to_batch(self.0)?), rows.bytes())
    }
}

pub(crate) struct IpcWriter {
    name: String,
    file: FileWriter<Output>,
}

impl IpcWriter {
    pub(crate) fn new(schema: &Schema, compression: Compression, output: Output) -> Result<Self> {
        let codec = (compression == Compression::Zstd).then_some(CompressionType::ZSTD);
        let name = output.name.clone();
        let file = IpcWriteOptions::default()
            .try_with_compression(codec)
            .and_then(|options| FileWriter::try_new_with_options(output, schema, options))
            .map_err(|error| writing(&name, error))?;
        Ok(Self { name, file })
    }
}

impl Writer for IpcWriter {
    fn write(&mut self, part: Part) -> Result<()> {
        let Part::Batch(batch) = part else { return Err(foreign_part()) };
        self.file.write(&batch).map_err(|error| writing(&self.name, error))
    }

    fn finish(&mut self) -> Result<()> {
        self.file.finish().map_err(|error| writing(&self.name, error))
    }
}
