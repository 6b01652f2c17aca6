//! XML, translated to JSON as it is read.
//!
//! [`events`] checks the text and resolves its references. One pass finds the names that [`clashes`]
//! make ambiguous, and each later one will [`translate`] the elements.

mod clashes;
mod events;
mod spill;
mod translate;

use std::io::Read;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8};

use self::clashes::Clashes;
use self::events::Events;
use self::translate::Translator;
use super::input::{InputFormat, Opened, Request};
use super::json::chunks::Texts;
use super::json::split::TextOrigin;
use crate::base::error::{Error, Result};
use crate::base::settings::InputFormat as Told;
use crate::storage::unpacked::{Stream, Unpacked};

/// The endings of files that may start with their root element. Any other must declare itself.
const ENDINGS: [&str; 7] = ["xml", "rss", "atom", "kml", "gpx", "osm", "xbrl"];

/// A service may answer a request for JSON with an error in XML, which must not pass for data.
const JSON_ENDINGS: [&str; 4] = ["json", "jsonl", "ndjson", "geojson"];

pub(super) struct Xml;

impl InputFormat for Xml {
    fn recognises(&self, unpacked: &Unpacked<'_>) -> bool {
        if let Some(told) = unpacked.context.read.input_format {
            return told == Told::Xml;
        }
        // What is left of the first bytes without a byte-order mark, or the zeros of UTF-16.
        let start: Vec<_> = unpacked.head.iter().copied().filter(u8::is_ascii_graphic).collect();
        match &*unpacked.input.ending() {
            ending if ENDINGS.contains(&ending) => {
                start.starts_with(b"<") || (start.is_empty() && unpacked.head.len() == 8)
            }
            ending => start.starts_with(b"<?x") && !JSON_ENDINGS.contains(&ending),
        }
    }

    fn is_text(&self) -> bool {
        true
    }

    fn as_json(&self, unpacked: Unpacked<'_>) -> Result<Option<Stream>> {
        translated(unpacked).map(Some)
    }

    fn open<'a>(&self, unpacked: Unpacked<'a>, request: Request<'_>) -> Result<Opened<'a>> {
        let (context, input) = (unpacked.context, unpacked.input);
        if context.read.line_prefix.is_some() {
            return Err(Error::usage(format!(
                "--line-prefix applies to JSON, and {} is XML; drop the flag",
                input.name
            )));
        }
        let text = (translated(unpacked)?, TextOrigin::Xml);
        Ok(Texts::of_stream(context, input, text, request.slicing)?.into_opened(
            context,
            input,
            Arc::default(),
        ))
    }
}

fn translated(unpacked: Unpacked<'_>) -> Result<Stream> {
    let (context, input) = (unpacked.context, unpacked.input);
    let clashes = if let Some(known) = input.notes.get() {
        known
    } else {
        let unwatched = context.unwatched();
        let events = events(Unpacked::open(&unwatched, input)?)?;
        input.notes.keep(Arc::new(Clashes::find(events, &context.monitor)?))
    };
    Ok(Box::new(Translator::new(events(unpacked)?, clashes, context.read.records_keys())))
}

/// A byte-order mark decides the encoding, then the user, then the declaration.
fn events(unpacked: Unpacked<'_>) -> Result<Events> {
    let (name, mut encoding) = (&unpacked.input.name, unpacked.context.read.text_encoding()?);
    if encoding.is_none() && unpacked.head.starts_with(b"<?xml") {
        let mut start = Vec::new();
        let read = Unpacked::open(&unpacked.context.unwatched(), unpacked.input)?
            .into_stream()
            .take(200)
            .read_to_end(&mut start);
        read.map_err(|source| Error::io("read", name, source))?;
        if let Some(label) = declared_encoding(&String::from_utf8_lossy(&start)) {
            let unknown = || {
                Error::input(
                    name,
                    format!(
                        "it declares the encoding `{label}`, which is not known; name one with --encoding"
                    ),
                )
            };
            // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
            let known = Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(unknown)?;
            encoding = Some(if known.is_ascii_compatible() { known } else { UTF_8 });
        }
    }
    Ok(Events::new(name, unpacked.into_text_of(encoding)?))
}

fn declared_encoding(start: &str) -> Option<&str> {
    let (_, rest) = start.split_once("?>")?.0.split_once("encoding")?;
    rest.split(['"', '\'']).nth(1)
}
