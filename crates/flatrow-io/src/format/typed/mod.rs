//! What the formats share that store one value at a time, each in one of their own few types: Excel and
//! the databases.

#[cfg(any(feature = "postgres", feature = "sqlite"))]
pub(super) mod database;
#[cfg(any(feature = "postgres", feature = "sqlite"))]
pub(super) mod loading;
pub(super) mod names;
pub(super) mod values;

#[cfg(any(feature = "excel", feature = "sqlite"))]
use super::sink::{FileWriter, Part, Writer};
#[cfg(any(feature = "excel", feature = "sqlite"))]
use crate::base::error::Result;

/// A writer of several tables, as the file of one. Whoever gave it its output commits that.
#[cfg(any(feature = "excel", feature = "sqlite"))]
pub(super) struct OneTable<W>(pub W);

#[cfg(any(feature = "excel", feature = "sqlite"))]
impl<W: Writer> FileWriter for OneTable<W> {
    fn write(&mut self, part: Part) -> Result<()> {
        self.0.write(0, part)
    }

    fn finish(&mut self) -> Result<()> {
        self.0.prepare()
    }
}
