//! The starts, texts and ends of elements, checked, and each with its line.
//!
//! No DTD is read, so the only entities are XML's own five.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;

use quick_xml::Reader;
use quick_xml::escape::{EscapeError, unescape};
use quick_xml::events::{BytesStart, Event as Raw};

use crate::base::error::{Error, Place, Result};
use crate::base::tokenizer::fault::NOT_UTF8;
use crate::storage::unpacked::Stream;

/// A repeated element takes two levels of JSON, a list and an object.
const DEEPEST: usize = flatrow::internal::MAX_DEPTH / 2 - 1;

/// The most bytes in one tag, comment or text.
pub(super) const LONGEST: usize = 64 << 20;

pub(super) enum Event<'a> {
    /// An element's name, and its attributes with their values.
    Start(&'a str, &'a [(String, String)]),
    /// Text whose white space may be only layout.
    Text(&'a str),
    /// Text from CDATA or a reference, which is meant as it stands.
    Literal(&'a str),
    End,
}

pub(super) struct Events {
    name: String,
    reader: Reader<Counted>,
    buffer: Vec<u8>,
    depth: usize,
    /// The line and the column where the last event starts.
    start: (u64, u64),
}

/// Counts lines, and bounds one event.
struct Counted {
    text: BufReader<Stream>,
    line: u64,
    column: u64,
    taken: usize,
}

impl Events {
    pub(super) fn new(name: &str, text: Stream) -> Self {
        let mut reader = Reader::from_reader(Counted {
            text: BufReader::with_capacity(64 << 10, text),
            line: 1,
            column: 1,
            taken: 0,
        });
        reader.config_mut().expand_empty_elements = true;
        Self { name: name.to_owned(), reader, buffer: Vec::new(), depth: 0, start: (1, 1) }
    }

    /// Gives `take` the next event, if it is of any interest, with its line. Tells whether the text goes on.
    pub(super) fn next(
        &mut self,
        take: impl FnOnce(Event<'_>, u64) -> Result<(), Stop>,
    ) -> Result<bool> {
        self.buffer.clear();
        let counted = self.reader.get_mut();
        (self.start, counted.taken) = ((counted.line, counted.column), 0);
        self.step(take).map_err(|stop| match stop {
            Stop::Failed(error) => error,
            Stop::Fault(cause) => Error::bad_record(
                Place::Text { name: self.name.clone(), line: self.start.0, column: self.start.1 },
                cause,
            ),
        })
    }

    fn step(
        &mut self,
        take: impl FnOnce(Event<'_>, u64) -> Result<(), Stop>,
    ) -> Result<bool, Stop> {
        let (line, raw) = (self.start.0, self.reader.read_event_into(&mut self.buffer));
        let counted = self.reader.get_ref();
        if counted.taken > LONGEST {
            return Err(too_long());
        }
        let raw = raw.map_err(|error| match error {
            quick_xml::Error::Io(source) => {
                let source = Arc::try_unwrap(source)
                    .unwrap_or_else(|shared| io::Error::new(shared.kind(), shared.to_string()));
                Stop::Failed(Error::io("read", &self.name, source))
            }
            error => malformed(&error),
        })?;
        match raw {
            Raw::Start(_) if self.depth == DEEPEST => {
                return Err(Stop::Fault(format!(
                    "elements nest deeper than {DEEPEST} levels, the limit; remove some"
                )));
            }
            Raw::Start(tag) => {
                self.depth += 1;
                take(Event::Start(utf8(tag.name().0)?, &attributes(&tag)?), line)?;
            }
            Raw::End(_) => {
                self.depth = self.depth.saturating_sub(1);
                take(Event::End, line)?;
            }
            Raw::Text(text)
                if self.depth == 0
                    && utf8(&text)?
                        .trim_matches(['\u{FEFF}', ' ', '\t', '\r', '\n'])
                        .is_empty() => {}
            Raw::Text(_) | Raw::CData(_) | Raw::GeneralRef(_) if self.depth == 0 => {
                return Err(malformed(&"text stands outside any element"));
            }
            Raw::Text(text) => take(Event::Text(&with_line_feeds(utf8(&text)?)), line)?,
            Raw::CData(text) => take(Event::Literal(&with_line_feeds(utf8(&text)?)), line)?,
            Raw::GeneralRef(name) => {
                take(Event::Literal(&resolved(&format!("&{};", utf8(&name)?))?), line)?;
            }
            Raw::Eof if self.depth > 0 => {
                return Err(Stop::Fault(
                    "the XML ends inside an element; get the whole file".to_owned(),
                ));
            }
            Raw::Eof => return Ok(false),
            Raw::Empty(_) | Raw::Comment(_) | Raw::Decl(_) | Raw::PI(_) | Raw::DocType(_) => {}
        }
        Ok(true)
    }
}

/// Why reading ends early.
pub(super) enum Stop {
    /// What is wrong at the last event, and the remedy.
    Fault(String),
    Failed(Error),
}

pub(super) fn too_long() -> Stop {
    Stop::Fault("one tag or text passes 64 MiB, the limit; shorten it, or close it".to_owned())
}

fn malformed(cause: &dyn std::fmt::Display) -> Stop {
    let cause: String = cause.to_string().chars().take(300).collect();
    Stop::Fault(format!("the XML is malformed ({cause}); correct it"))
}

fn utf8(bytes: &[u8]) -> Result<&str, Stop> {
    str::from_utf8(bytes).map_err(|_| Stop::Fault(NOT_UTF8.to_owned()))
}

fn with_line_feeds(text: &str) -> Cow<'_, str> {
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        text.into()
    }
}

fn resolved(text: &str) -> Result<Cow<'_, str>, Stop> {
    unescape(text).map_err(|error| match error {
        EscapeError::UnrecognizedEntity(_, name) => Stop::Fault(format!(
            "&{name:.60}; is not one of XML's own entities, and no DTD is expanded; put its text in its place"
        )),
        error => malformed(&error),
    })
}

/// The attributes that are data: not the names of namespaces, nor what XML Schema adds for itself. An
/// element that is nil has no text, and is null for that.
fn attributes(tag: &BytesStart<'_>) -> Result<Vec<(String, String)>, Stop> {
    let mut found = Vec::new();
    for attribute in tag.attributes() {
        let attribute = attribute.map_err(|error| malformed(&error))?;
        let name = utf8(attribute.key.0)?;
        let is_markup = match name.split_once(':') {
            Some((prefix, local)) => {
                prefix == "xmlns"
                    || matches!(local, "nil" | "schemaLocation" | "noNamespaceSchemaLocation")
            }
            None => name == "xmlns",
        };
        if !is_markup {
            let value = with_line_feeds(utf8(&attribute.value)?).replace(['\n', '\t'], " ");
            found.push((
                name.to_owned(),
                if value.contains('&') { resolved(&value)?.into_owned() } else { value },
            ));
        }
    }
    Ok(found)
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.fill_buf()?.read(buffer)?;
        self.consume(read);
        Ok(read)
    }
}

impl BufRead for Counted {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.taken > LONGEST { Ok(&[]) } else { self.text.fill_buf() }
    }

    fn consume(&mut self, len: usize) {
        for &byte in &self.text.buffer()[..len] {
            (self.line, self.column) = if byte == b'\n' {
                (self.line + 1, 1)
            } else {
                (self.line, self.column + u64::from(byte & 0xC0 != 0x80))
            };
        }
        self.taken += len;
        self.text.consume(len);
    }
}
