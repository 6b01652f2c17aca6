//! The ways in: paths, Python objects, file objects and Arrow data.

use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchIterator, RecordBatchOptions};
use arrow_schema::{ArrowError, DataType, Field, Fields, Schema};
use flatrow::internal::{conform, masked, normalize};
use flatrow_io::Error;
use flatrow_io::ErrorKind;
use flatrow_io::Inputs;
use flatrow_io::internal::with_pandas_index;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::capsule::{self, Arrays};
use crate::run::exception;
use crate::stream::Reader;

pub(crate) enum Data {
    Inputs(Inputs),
    Arrow(Reader),
}

/// The input of one call.
#[pyclass(frozen, module = "flatrow._native")]
pub(crate) struct Source(Mutex<Option<Data>>);

impl Source {
    fn new(data: Data) -> Self {
        Self(Mutex::new(Some(data)))
    }

    pub(crate) fn take(&self) -> Result<Data, Error> {
        let data = self.0.lock().ok().and_then(|mut data| data.take());
        data.ok_or_else(|| Error::new(ErrorKind::Usage, "this source was used already"))
    }
}

#[pymethods]
impl Source {
    #[staticmethod]
    fn paths(paths: Vec<PathBuf>) -> Self {
        Self::new(Data::Inputs(Inputs::paths(paths)))
    }

    #[staticmethod]
    fn records(records: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Self::new(Data::Inputs(Inputs::bytes(crate::records::ndjson(records)?))))
    }

    /// The content of a file. `read` takes a size, and gives bytes until it gives none.
    #[staticmethod]
    fn file(name: &str, read: &Bound<'_, PyAny>) -> PyResult<Self> {
        let mut file = FileObject { read, pending: io::Cursor::default(), raised: None };
        let inputs = Inputs::copy_of(&mut file).map(|copy| copy.with_name(name));
        let inputs = inputs.map_err(|error| file.raised.unwrap_or_else(|| exception(error)))?;
        Ok(Self::new(Data::Inputs(inputs)))
    }

    /// With the number of `records`, an index that pandas left in the metadata becomes a column.
    #[staticmethod]
    #[pyo3(signature = (data, records = None))]
    fn arrow(data: &Bound<'_, PyAny>, records: Option<u64>) -> PyResult<Self> {
        let (field, arrays) = capsule::import(data)?;
        Ok(Self::new(Data::Arrow(batches(&field, arrays, records).map_err(exception)?)))
    }
}

struct FileObject<'a, 'py> {
    read: &'a Bound<'py, PyAny>,
    /// Text gives more bytes than were asked for, once it is encoded.
    pending: io::Cursor<Vec<u8>>,
    raised: Option<PyErr>,
}

impl Read for FileObject<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let read @ 1.. = self.pending.read(buffer)? {
            return Ok(read);
        }
        let more = self.read.py().check_signals().and_then(|()| {
            Ok(self.read.call1((buffer.len(),))?.cast::<PyBytes>()?.as_bytes().to_vec())
        });
        self.pending = io::Cursor::new(more.map_err(|raised| {
            self.raised = Some(raised);
            io::ErrorKind::Other
        })?);
        self.pending.read(buffer)
    }
}

/// Each element of the arrays is a record: a struct gives its fields, anything else one column.
fn batches(field: &Field, arrays: Arrays, records: Option<u64>) -> Result<Reader, Error> {
    let optional = |field: &Field| field.clone().with_nullable(true);
    let fields = match field.data_type() {
        // Unions and run-end arrays have no nulls of their own, so they are decoded first.
        DataType::Struct(fields) if field.is_nullable() => {
            normalize(&fields.iter().map(|field| optional(field)).collect())?
        }
        DataType::Struct(fields) => fields.clone(),
        _ if field.name().is_empty() => vec![optional(field).with_name("value")].into(),
        _ => vec![optional(field)].into(),
    };
    let schema = Arc::new(Schema::new(fields.clone()));
    let batches = arrays.map(move |array| batch_of(&array?, &fields));
    let reader = Box::new(RecordBatchIterator::new(batches, schema));
    Ok(match records {
        Some(records) => with_pandas_index(reader, field.metadata(), records),
        None => reader,
    })
}

/// A null record is null in every column, whatever its fields hide.
fn batch_of(array: &ArrayRef, fields: &Fields) -> Result<RecordBatch, ArrowError> {
    let columns = match array.as_struct_opt() {
        Some(records) => (records.columns().iter().zip(fields))
            .map(|(column, field)| masked(&conform(column, field.data_type())?, records.nulls()))
            .collect::<Result<_, _>>()?,
        None => vec![array.clone()],
    };
    let options = RecordBatchOptions::new().with_row_count(Some(array.len()));
    RecordBatch::try_new_with_options(Arc::new(Schema::new(fields.clone())), columns, &options)
}
