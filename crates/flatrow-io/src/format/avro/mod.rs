//! Avro's container files.
//!
//! One thread reads a file's [`blocks`] as they are stored. Each [`chunk`] of them is then decompressed
//! and decoded by the thread that takes it, into a [`column`] for each wanted part of the [`schema`].

mod blocks;
mod chunk;
mod column;
mod cursor;
mod schema;
mod value;

use std::sync::Arc;

use self::blocks::Blocks;
use self::chunk::{AvroChunk, File};
use super::input::{Chunk, Declared, InputFormat, Opened, Request};
use crate::base::error::{Error, Result};
use crate::storage::unpacked::Unpacked;

/// A chunk has blocks of about this weight.
const CHUNK_WEIGHT: usize = 1 << 20;

pub(super) struct Avro;

impl InputFormat for Avro {
    fn recognises(&self, unpacked: &Unpacked<'_>) -> bool {
        unpacked.head.starts_with(blocks::MAGIC)
    }

    fn open<'a>(&self, unpacked: Unpacked<'a>, request: Request<'_>) -> Result<Opened<'a>> {
        let (context, input) = (unpacked.context, unpacked.input);
        let (mut blocks, text) = Blocks::open(&input.name, unpacked.into_stream())?;
        let record = schema::parse(&text)
            .map_err(|cause| Error::input(&input.name, format!("its Avro schema {cause}")))?;
        let (fields, packing) = (record.fields(), blocks.packing);
        let wanted = request.wanted.map(|wanted| wanted(&fields)).unwrap_or_default();
        let (file, target) = (
            Arc::new(File { record, wanted, packing }),
            context.chunk_bytes.unwrap_or(CHUNK_WEIGHT),
        );
        let weight = input.size.saturating_mul(packing.weight_of_a_byte());
        let chunks = move || {
            let mut chunk = AvroChunk { file: file.clone(), blocks: Vec::new(), weight: 0 };
            while chunk.weight < target as u64
                && let Some(block) = blocks.next()?
            {
                chunk.weight += (block.stored.len() as u64 + 16) * packing.weight_of_a_byte();
                chunk.blocks.push(block);
            }
            Ok((!chunk.blocks.is_empty()).then(|| Box::new(chunk) as Box<dyn Chunk>))
        };
        let declared =
            Declared { bare_fields: fields.clone(), fields, weight, ..Declared::default() };
        Ok(Opened { declared: Some(declared), chunks: Box::new(chunks) })
    }
}
