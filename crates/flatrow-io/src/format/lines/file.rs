//! Puts lines into a file, plain or compressed. A compressed one is a single stream, as some readers
//! stop after the first.

use std::io::Write;

use super::GZIP_LEVEL;
use crate::base::error::{Error, Result};
use crate::base::settings::Compression;
use crate::base::terminal::printable;
use crate::format::deflate::{Deflated, END, Totals};
use crate::format::sink::{FileWriter, Part};
use crate::storage::output::Output;

/// Deflate, with no name and no time.
const GZIP_HEADER: [u8; 10] = [0x1F, 0x8B, 8, 0, 0, 0, 0, 0, 0, 0xFF];

pub(super) struct LineWriter {
    /// Held back until the first rows, so that a job that fails at once prints nothing.
    header: Option<Vec<u8>>,
    packing: Packing,
    output: Output,
}

enum Packing {
    None,
    /// Its parts come compressed.
    Gzip(Totals),
    Zstd(zstd::Encoder<'static, Output>),
}

impl LineWriter {
    pub(super) fn new(
        header: Vec<u8>,
        compression: Option<Compression>,
        output: Output,
    ) -> Result<Self> {
        let packing = match compression {
            None | Some(Compression::None | Compression::Snappy) => Packing::None,
            _ if output.is_terminal => {
                return Err(Error::usage(
                    "a terminal cannot show compressed text; write a file with -o",
                ));
            }
            Some(Compression::Gzip) => Packing::Gzip(Totals::default()),
            Some(Compression::Zstd) => {
                let encoder = zstd::Encoder::new(output.clone(), 1)
                    .and_then(|mut it| it.include_checksum(true).map(|()| it));
                Packing::Zstd(encoder.map_err(|source| output.failed(source))?)
            }
        };
        Ok(Self { header: Some(header), packing, output })
    }

    fn start(&mut self) -> Result<()> {
        match (self.header.take(), &self.packing) {
            (None, _) => Ok(()),
            (Some(header), Packing::Gzip(_)) => {
                self.output.put(&GZIP_HEADER)?;
                self.write(Part::new(Deflated::of(&header, GZIP_LEVEL)?))
            }
            (Some(header), _) => self.write(Part::new(header)),
        }
    }
}

impl FileWriter for LineWriter {
    fn write(&mut self, part: Part) -> Result<()> {
        self.start()?;
        match &mut self.packing {
            Packing::None if self.output.is_terminal => {
                let text: Vec<u8> = part.into_inner()?;
                self.output
                    .put(printable(&String::from_utf8_lossy(&text), &['\n', '\t']).as_bytes())
            }
            Packing::None => self.output.put(&part.into_inner::<Vec<u8>>()?),
            Packing::Gzip(totals) => {
                let Deflated { bytes, source } = part.into_inner()?;
                totals.add(&source);
                self.output.put(&bytes)
            }
            Packing::Zstd(encoder) => encoder
                .write_all(&part.into_inner::<Vec<u8>>()?)
                .map_err(|source| self.output.failed(source)),
        }
    }

    fn finish(&mut self) -> Result<()> {
        self.start()?;
        match &mut self.packing {
            Packing::None => Ok(()),
            Packing::Gzip(totals) => self.output.put(
                &[&END[..], &totals.checksum().to_le_bytes(), &totals.size.to_le_bytes()[..4]]
                    .concat(),
            ),
            Packing::Zstd(encoder) => {
                encoder.do_finish().map_err(|source| self.output.failed(source))
            }
        }
    }
}
