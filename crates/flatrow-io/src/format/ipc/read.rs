//! Reads Arrow IPC, as a file or as a stream. Lengths in the data are checked before they are
//! trusted, which is why the crate's push decoders are used rather than its readers.

use std::io::{Cursor, Read};
use std::sync::Arc;

use arrow_buffer::Buffer;
use arrow_ipc::reader::{FileDecoder, StreamDecoder, read_footer_length};
use arrow_ipc::{Block, MetadataVersion};
use arrow_schema::{ArrowError, Field, SchemaRef};
use flatrow::internal::same_name;

use crate::base::error::{Error, Result, catch};
use crate::format::columnar::{Batches, decoding};
use crate::format::input::Wanted;
use crate::storage::input::{Blob, read_range};
use crate::storage::unpacked::Stream;

const FORMAT: &str = "Arrow";

fn malformed(what: impl std::fmt::Display) -> ArrowError {
    ArrowError::IpcError(what.to_string())
}

/// The field, unless it has a type that Arrow lacks, such as Polars' integer of 128 bits.
pub(crate) fn known_field(field: arrow_ipc::Field<'_>) -> Option<Field> {
    fn is_known(field: arrow_ipc::Field<'_>) -> bool {
        field.type_type().variant_name().is_some()
            && field.type_as_int().is_none_or(|integer| integer.bitWidth() <= 64)
            && field.children().iter().flatten().all(is_known)
    }
    is_known(field).then(|| catch(|| Field::from(field)).ok())?
}

/// Refuses by name what is sound but would be misread, or not read.
fn check_schema(name: &str, schema: arrow_ipc::Schema<'_>) -> Result<()> {
    if !schema.endianness().equals_to_target_endianness() {
        let cause = "big-endian Arrow is not read; open it with pyarrow, and write it again";
        return Err(Error::input(name, cause));
    }
    let unknown = schema.fields().iter().flatten().find(|field| known_field(*field).is_none());
    unknown.map_or(Ok(()), |field| {
        let cause = format!(
            "{} has a type that Arrow lacks, such as an integer of 128 bits; convert or drop it \
             in the program that wrote the file",
            field.name().unwrap_or("a column")
        );
        Err(Error::input(name, cause))
    })
}

/// The file's schema, and its batches with the `wanted` top-level columns.
pub(crate) fn file(
    name: &str,
    blob: Arc<dyn Blob>,
    wanted: Option<Wanted<'_>>,
) -> Result<(SchemaRef, Batches)> {
    let (schema, decoder, blocks) = decoding(name, FORMAT, || {
        let tail = blob.size().saturating_sub(10);
        let len =
            read_footer_length(read_range(&blob, tail, 10)?[..].try_into().map_err(malformed)?)?;
        let footer = read_range(
            &blob,
            tail.checked_sub(len as u64).ok_or_else(|| malformed("bad footer"))?,
            len,
        )?;
        let footer = arrow_ipc::root_as_footer(&footer).map_err(malformed)?;
        let schema = footer.schema().ok_or_else(|| malformed("no schema"))?;
        check_schema(name, schema)?;
        let schema = Arc::new(arrow_ipc::convert::try_fb_to_schema(schema)?);
        // Each message has its own version, and with V1 the footer's need not agree.
        let mut decoder = FileDecoder::new(schema.clone(), MetadataVersion::V1);
        if let Some(wanted) = wanted {
            let mut columns: Vec<_> = same_name(&wanted(schema.fields()), schema.fields())
                .into_iter()
                .flatten()
                .collect();
            columns.sort_unstable();
            decoder = decoder.with_projection(columns);
            for block in footer.dictionaries().iter().flatten() {
                decoder.read_dictionary(block, &read_block(&blob, block)?)?;
            }
        }
        let blocks: Vec<Block> = footer.recordBatches().iter().flatten().copied().collect();
        Ok::<_, ArrowError>((schema, decoder, blocks))
    })?;
    let (name, mut blocks) = (name.to_owned(), blocks.into_iter());
    let batches = move || {
        let Some(block) = blocks.next() else { return Ok(None) };
        decoding(&name, FORMAT, || {
            decoder
                .read_record_batch(&block, &read_block(&blob, &block)?)?
                .ok_or_else(|| malformed("an empty block"))
                .map(Some)
        })
    };
    Ok((schema, Box::new(batches)))
}

fn read_block(blob: &Arc<dyn Blob>, block: &Block) -> Result<Buffer, ArrowError> {
    let len = usize::try_from(block.bodyLength().saturating_add(block.metaDataLength().into()))
        .map_err(malformed)?;
    Ok(read_range(blob, block.offset().try_into().map_err(malformed)?, len)?.into())
}

pub(crate) fn stream(name: &str, mut stream: Stream) -> Result<(SchemaRef, Batches)> {
    // A message starts with a marker and its length. The decoder reports one that is malformed.
    let mut start = Vec::new();
    decoding(name, FORMAT, || {
        (&mut stream).take(8).read_to_end(&mut start)?;
        let len = start.last_chunk().map_or(0, |len| u32::from_le_bytes(*len));
        (&mut stream).take(len.into()).read_to_end(&mut start)
    })?;
    let message = start.get(8..).and_then(|message| arrow_ipc::root_as_message(message).ok());
    if let Some(schema) = message.and_then(|message| message.header_as_schema()) {
        check_schema(name, schema)?;
    }
    let (mut stream, owner) = (Cursor::new(start).chain(stream), name.to_owned());
    let (mut decoder, mut buffer) = (StreamDecoder::new(), Buffer::default());
    let mut next = move |decoder: &mut StreamDecoder, schema_only: bool| loop {
        if buffer.is_empty() {
            let mut bytes = Vec::new();
            if (&mut stream).take(1 << 20).read_to_end(&mut bytes)? == 0 {
                return decoder.finish().map(|()| None);
            }
            buffer = bytes.into();
        }
        let batch = decoder.decode(&mut buffer).map_err(|error| match error {
            ArrowError::IpcError(cause) if cause == "Unexpected EOS" => Error::input(
                &owner,
                "more follows the end of its Arrow stream; give each stream a file of its own",
            )
            .into(),
            error => error,
        })?;
        if batch.is_some() || (schema_only && decoder.schema().is_some()) {
            return Ok(batch);
        }
    };
    let (mut first, schema) = decoding(name, FORMAT, || {
        Ok::<_, ArrowError>((
            next(&mut decoder, true)?,
            decoder.schema().ok_or_else(|| malformed("no schema"))?,
        ))
    })?;
    let name = name.to_owned();
    let batches = move || match first.take() {
        Some(batch) => Ok(Some(batch)),
        None => decoding(&name, FORMAT, || next(&mut decoder, false)),
    };
    Ok((schema, Box::new(batches)))
}
