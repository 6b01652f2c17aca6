//! What the formats share that store one value at a time, each in one of their own few types: Excel and
//! the databases.

pub(super) mod names;
pub(super) mod values;

use super::sink::{FileWriter, Part, Writer};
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
