//! CSV and TSV.
//!
//! The first rows show a file's [`layout`]. Its text is then [`split`] between rows, and each thread
//! will [`translate`] its rows to JSON, so that types and shaping follow JSON's rules.

mod chunk;
mod layout;
mod rows;
mod split;
mod translate;
pub(super) mod write;

use std::io::Read;
use std::sync::Arc;

use self::chunk::CsvChunk;
use self::layout::Layout;
use self::split::Splitter;
use super::input::{Chunk, InputFormat, Opened, Request};
use super::json::chunks::CHUNK_BYTES;
use super::json::records::mark_length;
use crate::base::error::{Error, Result};
use crate::base::settings::InputFormat as Told;
use crate::base::tokenizer::Parser;
use crate::storage::unpacked::Unpacked;

/// How much of a text tells whether it is JSON.
const SAMPLE: usize = 64 << 10;

/// How much of a text the header must lie in.
const HEAD: usize = 1 << 20;

pub(super) struct Csv;

/// Whether an input whose name tells of CSV holds JSON all the same.
struct HoldsJson(bool);

impl InputFormat for Csv {
    fn recognises(&self, unpacked: &Unpacked<'_>) -> bool {
        let (read, input) = (&unpacked.context.read, unpacked.input);
        if let Some(told) = read.input_format {
            return matches!(told, Told::Csv | Told::Tsv);
        }
        // A text that cannot be read fails when it is opened.
        let look = || {
            HoldsJson(unpacked.start_of_text(SAMPLE as u64).is_ok_and(|start| {
                is_json(&start, read.input_delimiter.is_none() && read.header_line.is_none())
            }))
        };
        (read.input_delimiter.is_some()
            || read.header_line.is_some()
            || matches!(&*input.ending(), "csv" | "tsv"))
            && !input.notes.get().unwrap_or_else(|| input.notes.keep(Arc::new(look()))).0
    }

    fn is_text(&self) -> bool {
        true
    }

    fn open<'a>(&self, unpacked: Unpacked<'a>, _: Request<'_>) -> Result<Opened<'a>> {
        let (context, input) = (unpacked.context, unpacked.input);
        if let Some(flag) = context.read.json_only() {
            let name = &input.name;
            return Err(Error::usage(format!(
                "--{flag} applies to JSON, and {name} is CSV; drop the flag"
            )));
        }
        let failed = |source| Error::io("read", &input.name, source);
        let (mut text, mut head) = (unpacked.into_text()?, Vec::new());
        (&mut text).take(HEAD as u64).read_to_end(&mut head).map_err(failed)?;
        let Some(layout) = Layout::of(context, input, &head, head.len() < HEAD)?.map(Arc::new)
        else {
            return Ok(Opened { declared: None, chunks: Box::new(|| Ok(None)) });
        };
        let size = context.chunk_bytes.unwrap_or(CHUNK_BYTES);
        let (mut splitter, mut is_first) = (Splitter::new(head, text, &layout, size), true);
        let chunks = move || {
            Ok(splitter.next(input)?.map(|(text, position)| {
                let (layout, is_first) = (layout.clone(), std::mem::take(&mut is_first));
                Box::new(CsvChunk {
                    text: Arc::new(text),
                    position,
                    layout,
                    is_first,
                    is_last: splitter.has_ended(),
                }) as Box<dyn Chunk>
            }))
        };
        Ok(Opened { declared: None, chunks: Box::new(chunks) })
    }
}

/// Whether the start of a text is that of JSON: a first record, or nothing but values. Scalars count if it
/// `takes_scalars`, and only one to a line, as several are the cells of a row.
fn is_json(start: &[u8], takes_scalars: bool) -> bool {
    let mut opening = start.iter().filter(|byte| !byte.is_ascii_whitespace() && **byte != b'[');
    if mark_length(start) == Some(1)
        || matches!((opening.next(), opening.next()), (Some(b'{'), Some(b'"')))
    {
        return true;
    }
    let mut parser = Parser::new(start);
    loop {
        let (before, byte) = (parser.at, parser.peek());
        if parser.rest().is_empty() {
            return true;
        }
        let starts_line =
            before == 0 || memchr::memchr2(b'\n', b'\r', &start[before..parser.at]).is_some();
        if !(matches!(byte, b'{' | b'[') || (takes_scalars && starts_line)) {
            return false;
        }
        if let Err(fault) = parser.skip(0) {
            // Where the sample ends, the text seems to be cut short.
            return start.len() == SAMPLE && fault.at + 16 >= start.trim_ascii_end().len();
        }
    }
}
