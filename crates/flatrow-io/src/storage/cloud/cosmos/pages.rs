//! Keeps pages in one file as they arrive, and reads them back in range order.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use serde_json::value::RawValue;

use crate::base::error::Result;
use crate::storage::copy;
use crate::storage::input::{Blob, Input};
use crate::storage::local::OpenFile;
use crate::storage::local::spool::Spool;

pub(super) struct Pages {
    spool: Spool,
    size: u64,
    /// Each page's range, its bytes in the file, and their checksum.
    added: Vec<(usize, Range<u64>, crc32fast::Hasher)>,
}

impl Pages {
    pub(super) fn new() -> Result<Self> {
        Ok(Self { spool: Spool::new()?, size: 0, added: Vec::new() })
    }

    /// Adds documents, one a line and spelled as they came.
    pub(super) fn add(&mut self, range: usize, documents: &[&RawValue]) -> Result<()> {
        let mut lines = Vec::new();
        for document in documents {
            lines.extend(document.get().bytes().filter(|byte| !matches!(byte, b'\n' | b'\r')));
            lines.push(b'\n');
        }
        let (start, mut checksum) = (self.size, crc32fast::Hasher::new());
        checksum.update(&lines);
        self.size += lines.len() as u64;
        self.added.push((range, start..self.size, checksum));
        self.spool.append(&lines)
    }

    /// The version is a checksum, so that a folder job knows an unchanged container.
    pub(super) fn finish(mut self, name: &str, file_name: &str) -> Input {
        self.added.sort_by_key(|(range, ..)| *range);
        let (mut end, mut checksum, mut extents) = (0, crc32fast::Hasher::new(), Vec::new());
        for (_, bytes, part) in self.added {
            end += bytes.end - bytes.start;
            checksum.combine(&part);
            extents.push((end, bytes));
        }
        let sorted = Arc::new(Sorted { file: self.spool.finish(), extents });
        copy::input((name, file_name), sorted, checksum.finalize(), Some(name.to_owned()))
    }
}

#[derive(Debug)]
struct Sorted {
    file: Arc<OpenFile>,
    /// Where each page ends once sorted, and its bytes in the file.
    extents: Vec<(u64, Range<u64>)>,
}

impl Blob for Sorted {
    fn size(&self) -> u64 {
        self.file.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let Some((end, bytes)) =
            self.extents.get(self.extents.partition_point(|(end, _)| *end <= offset))
        else {
            return Ok(0);
        };
        let len = usize::try_from(end - offset).map_or(buffer.len(), |left| left.min(buffer.len()));
        self.file.read_at(bytes.end - (end - offset), &mut buffer[..len])
    }

    fn expecting(self: Arc<Self>, _ranges: &[Range<u64>]) -> Arc<dyn Blob> {
        self
    }
}
