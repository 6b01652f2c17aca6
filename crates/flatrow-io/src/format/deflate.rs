//! One Deflate stream, made of stretches that any thread compresses alone.

use std::io::Write;

use flate2::Compression;
use flate2::write::DeflateEncoder;

use crate::base::error::{Error, Result};

/// The empty block that ends a stream.
pub(super) const END: [u8; 2] = [3, 0];

/// A stretch that ends on a byte, and does not end its stream.
pub(super) struct Deflated {
    pub bytes: Vec<u8>,
    pub source: Totals,
}

/// The size and checksum of what was compressed.
#[derive(Default)]
pub(super) struct Totals {
    pub size: u64,
    checksum: crc32fast::Hasher,
}

impl Deflated {
    pub(super) fn of(text: &[u8], level: u32) -> Result<Self> {
        let mut encoder =
            DeflateEncoder::new(Vec::with_capacity(text.len() / 4), Compression::new(level));
        encoder
            .write_all(text)
            .and_then(|()| encoder.flush())
            .map_err(|source| Error::io("write", "Deflate", source))?;
        let mut source = Totals { size: text.len() as u64, ..Totals::default() };
        source.checksum.update(text);
        Ok(Self { bytes: std::mem::take(encoder.get_mut()), source })
    }
}

impl Totals {
    pub(super) fn add(&mut self, later: &Self) {
        self.size += later.size;
        self.checksum.combine(&later.checksum);
    }

    pub(super) fn checksum(&self) -> u32 {
        self.checksum.clone().finalize()
    }
}
