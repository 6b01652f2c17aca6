//! An input that is in memory.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::{Blob, Input, Location};
use crate::error::Result;

struct Memory(Vec<u8>);

impl std::fmt::Debug for Memory {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} bytes", self.0.len())
    }
}

pub(crate) fn input(bytes: Vec<u8>) -> Input {
    Input::new(
        "data".to_owned(),
        vec!["data".to_owned()],
        bytes.len() as u64,
        String::new(),
        Arc::new(Memory(bytes)),
    )
}

impl Location for Arc<Memory> {
    fn open(&self, _input: &Input) -> Result<Arc<dyn Blob>> {
        Ok(self.clone())
    }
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
