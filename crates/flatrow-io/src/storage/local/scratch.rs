//! A temporary file that has a name, and so need not be kept open.

use std::path::Path;

use tempfile::TempPath;

use super::spool::Spool;
use super::staged::TEMPORARY;
use crate::base::error::Result;
use crate::base::parallel::lock;

#[derive(Debug)]
pub(crate) struct Scratch(TempPath);

impl Scratch {
    /// An empty file that only this user can read.
    pub(crate) fn new() -> Result<Self> {
        let path = tempfile::Builder::new()
            .prefix("flatrow-")
            .tempfile()
            .map_err(Spool::fault)?
            .into_temp_path();
        lock(&TEMPORARY).insert(path.to_path_buf());
        Ok(Self(path))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        lock(&TEMPORARY).remove(self.path());
    }
}
