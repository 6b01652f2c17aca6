//! An input that is in memory.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::copy;
use super::input::{Blob, Input};

pub(crate) struct Memory(pub Bytes);

pub(crate) fn input(name: &str, bytes: Bytes) -> Input {
    let checksum = crc32fast::hash(&bytes);
    copy::input((name, copy::file_name(name)), Arc::new(Memory(bytes)), checksum, None)
}

impl Blob for Memory {
    fn size(&self) -> u64 {
        self.0.len() as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        usize::try_from(offset)
            .ok()
            .and_then(|offset| self.0.get(offset..))
            .unwrap_or_default()
            .read(buffer)
    }

    fn expecting(self: Arc<Self>, _ranges: &[Range<u64>]) -> Arc<dyn Blob> {
        self
    }
}
