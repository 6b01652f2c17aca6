//! JSON: read straight into Arrow columns, and written one object a line.
//!
//! [`split`] cuts a text into chunks that end between records, so that threads can parse them
//! independently. [`records`] finds the records in a chunk. One pass, [`observe`], learns the shape
//! of the data; once that is resolved into Arrow fields, another, [`decode`], fills their columns.
//! If either fails on a chunk, [`bad_records`] names or removes the records at fault. Options that
//! change a record's shape [`rewrite`] its text before either pass sees it, with what the
//! [`surroundings`] hold for it. A [`long_record`] is read in pieces, after a look at its [`outline`].

pub(crate) mod bad_records;
pub(crate) mod chunk_decoder;
pub(crate) mod chunks;
pub(crate) mod column;
pub(crate) mod cuts;
pub(crate) mod decode;
pub(crate) mod find_surroundings;
mod lenient;
pub(crate) mod line_prefix;
mod long_record;
mod nulls;
pub(crate) mod observe;
pub(crate) mod other_files;
mod outline;
pub(crate) mod parse_json;
pub(crate) mod parts;
pub(crate) mod passes;
pub(crate) mod records;
pub(crate) mod rewrite;
pub(crate) mod split;
pub(crate) mod surroundings;
pub(crate) mod value;
pub(crate) mod write;

use std::sync::{Arc, Mutex};

use self::chunks::Texts;
use self::lenient::Lenient;
use self::parts::is_plain_utf8;
use self::split::TextOrigin;
use super::input::{InputFormat, Opened, Request};
use crate::base::error::{Cause, Result};
use crate::base::mends::{Mend, Mends};
use crate::base::parallel::lock;
use crate::storage::input::BlobReader;
use crate::storage::unpacked::{Stream, Unpacked};

pub(super) struct Json;

impl InputFormat for Json {
    /// Whatever no other format knows is reported as JSON with a fault.
    fn recognises(&self, _: &Unpacked<'_>) -> bool {
        true
    }

    fn is_text(&self) -> bool {
        true
    }

    fn as_json(&self, unpacked: Unpacked<'_>) -> Result<Option<Stream>> {
        text(unpacked, Arc::default()).map(Some)
    }

    fn open<'a>(&self, unpacked: Unpacked<'a>, request: Request<'_>) -> Result<Opened<'a>> {
        let (context, input) = (unpacked.context, unpacked.input);
        // An empty file may stand among files of any format, whose types need not be JSON's.
        if unpacked.head.is_empty() {
            return Ok(Opened { declared: None, chunks: Box::new(|| Ok(None)) });
        }
        let mends = Arc::<Mutex<Mends>>::default();
        if context.read.input_format.is_none()
            && matches!(&*input.ending(), "csv" | "tsv")
            && !unpacked.head.iter().any(|byte| b"{[".contains(byte))
        {
            lock(&mends).note(Mend::JsonNamedCsv);
        }
        let texts =
            match (unpacked.stored_blob().filter(|_| is_plain_utf8(&unpacked)), &input.groups) {
                (Some(blob), Some(part)) => {
                    Texts::of_part(context, blob, part.start as u64..part.end as u64)
                }
                (Some(blob), None) if blob.is_near() => {
                    Texts::of_file(context, input, BlobReader { blob, offset: 0 }, request.slicing)?
                }
                (None, Some(_)) => return Err(Cause::Changed(input.name.clone()).into()),
                _ => Texts::of_stream(
                    context,
                    input,
                    (text(unpacked, mends.clone())?, TextOrigin::Json),
                    request.slicing,
                )?,
            };
        Ok(texts.into_opened(context, input, mends))
    }
}

/// The text of a JSON input. What `--lenient` does to it is added to `mends` as it is read.
fn text(unpacked: Unpacked<'_>, mends: Arc<Mutex<Mends>>) -> Result<Stream> {
    let (read, text) = (&unpacked.context.read, unpacked.into_text()?);
    Ok(if read.lenient {
        Box::new(Lenient::new(text, read.line_prefix.is_some(), mends))
    } else {
        text
    })
}
