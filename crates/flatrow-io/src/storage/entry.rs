//! What a table's log says of one of its data files.

use std::any::Any;
use std::fmt::Debug;
use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_schema::{FieldRef, Fields};

use crate::base::context::Context;
use crate::base::error::Result;

/// A Parquet file's entry in a log. Without it, the file does not give the table's rows.
pub(crate) trait Entry: Any + Debug + Send + Sync {
    fn table(&self) -> &LoggedTable;

    /// Whether it stands for a table that has no file, and only brings its columns.
    fn is_placeholder(&self) -> bool;

    /// Whether each column is in the file under its own name, and no row is deleted.
    fn is_plain(&self) -> bool;

    /// The file's size, and a text that changes whenever its rows do, as when some are deleted. Both
    /// are the log's word: a table's files never change, though a copy gives them new times.
    fn revision(&self) -> (u64, String);

    /// The one value that a partition column has in this file. `None` for any other column.
    fn constant(&self, column: &LoggedColumn) -> Result<Option<ArrayRef>, String>;

    fn deleted(&self, context: &Context) -> Result<Option<Box<dyn DeletedRows>>>;
}

/// One version of a table.
#[derive(Debug)]
pub(crate) struct LoggedTable {
    /// Stays the same when the table is moved.
    pub id: String,
    /// Its folder's [identity](super::identity).
    pub root: String,
    /// Its folder as it was named, made absolute. A link on the way may later lead elsewhere.
    pub path: String,
    pub columns: Vec<LoggedColumn>,
}

/// A field of a table, and how to find it in a data file.
#[derive(Debug, Clone)]
pub(crate) struct LoggedColumn {
    pub field: FieldRef,
    pub stored_name: String,
    /// Its Parquet field id, if that outranks the name.
    pub stored_id: Option<i64>,
    /// A struct's fields, a list's element, or a map's entry of key and value.
    pub below: Vec<LoggedColumn>,
}

/// The deleted rows of a file, which count from 0 across its row groups.
pub(crate) trait DeletedRows: Send + Sync {
    fn among(&self, rows: Range<u64>) -> Vec<u64>;
}

impl LoggedTable {
    pub(crate) fn fields(&self) -> Fields {
        self.columns.iter().map(|column| column.field.clone()).collect()
    }
}
