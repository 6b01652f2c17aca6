//! What a job reads, as its caller names or gives it.

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::SchemaRef;
use bytes::Bytes;

use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::monitor::Monitor;
use crate::format::batches::{Given, UNNAMED};
use crate::storage::copy::file_name;
use crate::storage::input::Input;
use crate::storage::local::spool::{Spool, spool};
use crate::storage::{Listing, archive, memory};
use crate::table;

/// What a job reads: files, bytes, or record batches.
///
/// ```
/// use flatrow_io::{Inputs, Job};
///
/// let message = br#"{"id": 7, "tags": ["a", "b"]}"#;
/// let mut rows = 0;
/// for batch in Job::default().batches(Inputs::bytes(message))? {
///     rows += batch?.num_rows();
/// }
/// assert_eq!(rows, 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Inputs {
    data: Data,
    name: Option<String>,
}

enum Data {
    Paths(Vec<PathBuf>),
    Bytes(Bytes),
    Copy(Spool),
    Batches(Given),
}

impl Inputs {
    fn new(data: Data) -> Self {
        Self { data, name: None }
    }

    /// Files, folders, globs, `-` for standard input, and with the `cloud` feature URLs.
    pub fn paths(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        Self::new(Data::Paths(paths.into_iter().map(|path| path.as_ref().to_owned()).collect()))
    }

    /// The content of one file, in any format and compression that is read.
    pub fn bytes(bytes: impl AsRef<[u8]> + Send + 'static) -> Self {
        Self::new(Data::Bytes(Bytes::from_owner(bytes)))
    }

    /// The content of one file, from a stream. It is copied to a temporary file now, as types and
    /// rows each take a pass.
    ///
    /// # Errors
    /// Those of the stream, and of the temporary file.
    pub fn copy_of(stream: impl Read) -> Result<Self> {
        Ok(Self::new(Data::Copy(spool(UNNAMED, stream, &Monitor::default())?)))
    }

    /// The records of a stream of batches, which are not copied. Up to 64 MiB are read ahead.
    ///
    /// A longer stream is kept in a temporary file only if it must be read twice: for `auto`,
    /// `dates`, `parse_json`, a pivot's keys, the longest list, or a `Date64` column that is written
    /// out.
    pub fn batches(reader: impl RecordBatchReader + Send + 'static) -> Self {
        Self::new(Data::Batches(Given::Stream(Box::new(reader))))
    }

    /// The records of batches that are all in memory. They are not copied, however often they are
    /// read.
    #[must_use]
    pub fn table(schema: SchemaRef, batches: Vec<RecordBatch>) -> Self {
        Self::new(Data::Batches(Given::Table(schema, batches)))
    }

    /// Names bytes or batches in messages, in the source column, and in a folder of outputs.
    /// Default: `data`, except that a bad record of batches is named by its number alone. Paths keep
    /// their own names.
    #[must_use]
    pub fn with_name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// The paths that were named, if any were.
    pub(crate) fn paths_mut(&mut self) -> Option<&mut Vec<PathBuf>> {
        if let Data::Paths(paths) = &mut self.data { Some(paths) } else { None }
    }

    /// Checks the settings, then finds the inputs.
    pub(crate) fn find(self, context: &Context) -> Result<Vec<Input>> {
        match self.data {
            Data::Batches(batches) => {
                context.check()?;
                table::check_version(context, &[])?;
                Ok(vec![batches.into_input(self.name.as_deref(), &context.monitor)?])
            }
            _ => self.find_as_files(context),
        }
    }

    /// As [`find`](Self::find), with batches saved as a file: a folder job knows inputs by their bytes.
    pub(crate) fn find_as_files(self, context: &Context) -> Result<Vec<Input>> {
        context.check()?;
        let name = self.name.as_deref().unwrap_or(UNNAMED);
        let opened =
            |input| archive::opened(context, Listing::single(input)).map(|listing| listing.inputs);
        let inputs = match self.data {
            Data::Paths(paths) => table::list(context, &paths)?,
            Data::Bytes(bytes) => opened(memory::input(name, bytes))?,
            Data::Copy(copy) => opened(copy.into_input(name, file_name(name), None))?,
            Data::Batches(batches) => vec![batches.into_file(name, &context.monitor)?],
        };
        table::check_version(context, &inputs).map(|()| inputs)
    }
}

/// It shows no path, as a URL may hold a secret.
impl fmt::Debug for Inputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Inputs").field("name", &self.name).finish_non_exhaustive()
    }
}
