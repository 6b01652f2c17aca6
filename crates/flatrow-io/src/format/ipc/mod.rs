//! Arrow IPC.

pub(crate) mod read;
pub(crate) mod write;

use arrow_schema::{Fields, Schema, SchemaRef};

use super::columnar::{Batches, WEIGHT_OF_A_BYTE, chunks_of, weigh};
use super::input::{Declared, InputFormat, Opened, Request, Wanted};
use super::pandas::RangeIndex;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::storage::input::Input;
use crate::storage::unpacked::Unpacked;

pub(super) struct Ipc;

const FILE_START: &[u8] = b"ARROW1";
const STREAM_START: &[u8] = &[0xFF; 4];

impl InputFormat for Ipc {
    fn recognises(&self, unpacked: &Unpacked<'_>) -> bool {
        unpacked.head.starts_with(FILE_START) || unpacked.head.starts_with(STREAM_START)
    }

    fn open<'a>(&self, unpacked: Unpacked<'a>, request: Request<'_>) -> Result<Opened<'a>> {
        let (context, input) = (unpacked.context, unpacked.input);
        let (schema, mut batches) = batches_of(unpacked, request.wanted)?;
        let mut declared = Declared {
            fields: schema.fields().clone(),
            bare_fields: schema.fields().clone(),
            weight: input.size * WEIGHT_OF_A_BYTE,
            ..Declared::default()
        };
        if let Some(index) = pandas_index(context, input, &schema)? {
            declared.fields = index.after(schema.fields());
            index.note(&mut declared.caveats);
            batches = index.appending(batches, 0);
        }
        Ok(Opened { declared: Some(declared), chunks: chunks_of(batches, 0, weigh) })
    }
}

fn batches_of(unpacked: Unpacked<'_>, wanted: Option<Wanted<'_>>) -> Result<(SchemaRef, Batches)> {
    let (context, input) = (unpacked.context, unpacked.input);
    if !unpacked.head.starts_with(FILE_START) {
        return read::stream(&input.name, unpacked.into_stream());
    }
    let blob = unpacked.into_blob()?;
    context.monitor.advance(input.size);
    read::file(&input.name, blob, wanted)
}

/// The index that pandas left in the metadata. Only reading the input tells whether it still has
/// the records that the index was made for.
fn pandas_index(context: &Context, input: &Input, schema: &Schema) -> Result<Option<RangeIndex>> {
    let metadata = schema.metadata().get(RangeIndex::KEY);
    let index = metadata.and_then(|metadata| RangeIndex::described(metadata, schema.fields()));
    let Some(index) = index else { return Ok(None) };
    let (_, mut batches) = batches_of(Unpacked::open(context, input)?, Some(&|_| Fields::empty()))?;
    let mut records = 0;
    while let Some(batch) = batches()? {
        records += batch.num_rows() as u64;
    }
    Ok((index.records == records).then_some(index))
}
