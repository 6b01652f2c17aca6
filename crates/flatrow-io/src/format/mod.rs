//! The formats, each in a folder that reads and writes it.

pub(crate) mod ipc;
pub(crate) mod json;
pub(crate) mod lines;
pub(crate) mod origin;
pub(crate) mod pandas;
pub(crate) mod parquet;
pub(crate) mod sink;

use arrow_array::RecordBatch;
use arrow_schema::Fields;

use crate::base::error::{Error, Result, catch};

/// Gives the next batch, if there is one.
pub(crate) type Batches = Box<dyn FnMut() -> Result<Option<RecordBatch>> + Send>;

/// Runs a decoder of another crate. Those panic on some corrupt files, which is the file's fault.
pub(crate) fn decoding<T, E>(
    name: &str,
    format: &str,
    decode: impl FnOnce() -> Result<T, E>,
) -> Result<T>
where
    E: std::error::Error + Send + Sync + 'static,
{
    let corrupt = |cause: String| Error::undecodable(name, format, &cause);
    catch(decode)
        .map_err(corrupt)?
        .map_err(|error| Error::library("read", name, Box::new(error), corrupt))
}

/// The form in which numbers are read from dictionary pages. Only the Parquet sink gains from keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Numbers {
    Values,
    Keys,
}

/// Given a columnar input's fields, those to decode.
pub type Wanted<'a> = &'a (dyn Fn(&Fields) -> Fields + Sync);
