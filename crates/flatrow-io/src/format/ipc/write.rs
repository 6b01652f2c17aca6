//! Writes record batches as an Arrow IPC file.

use std::sync::Arc;

use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter as ArrowWriter, IpcWriteOptions};
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use flatrow::internal::map_leaves;

use crate::base::error::Result;
use crate::base::settings::{Compression, Format};
use crate::format::batch_sink::BatchSink;
use crate::format::sink::{FileWriter, OutputFormat, Part, writing};
use crate::storage::output::Output;

pub(crate) const ARROW: OutputFormat = OutputFormat {
    format: Format::Arrow,
    extensions: &["arrow", "ipc", "feather"],
    codecs: &[Compression::Zstd],
    flags: &[],
    keeps_types: true,
    together: None,
    stored: Field::clone,
    sink: |schema, options| {
        let compression = options.compression.unwrap_or(Compression::None);
        Ok(BatchSink::of_files(
            without_dictionaries(&schema),
            Box::new(move |schema, output| {
                Ok(Box::new(IpcWriter::new(schema, compression, output)?))
            }),
        ))
    },
};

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

struct IpcWriter {
    name: String,
    file: ArrowWriter<Output>,
}

impl IpcWriter {
    fn new(schema: &Schema, compression: Compression, output: Output) -> Result<Self> {
        let codec = (compression == Compression::Zstd).then_some(CompressionType::ZSTD);
        let name = output.name.clone();
        let file = IpcWriteOptions::default()
            .try_with_compression(codec)
            .and_then(|options| ArrowWriter::try_new_with_options(output, schema, options))
            .map_err(|error| writing(&name, error))?;
        Ok(Self { name, file })
    }
}

impl FileWriter for IpcWriter {
    fn write(&mut self, part: Part) -> Result<()> {
        self.file.write(&part.into_inner()?).map_err(|error| writing(&self.name, error))
    }

    fn finish(&mut self) -> Result<()> {
        self.file.finish().map_err(|error| writing(&self.name, error))
    }
}
