//! Writes Python objects as NDJSON, so that they get the same types as a file of them would.

use flatrow::internal::{MAX_DEPTH, write_f64, write_i64, write_json_string};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

use crate::run::DataError;

pub(crate) fn ndjson(records: &Bound<'_, PyAny>) -> PyResult<Vec<u8>> {
    let (py, mut out) = (records.py(), Vec::new());
    for (number, record) in (1_usize..).zip(records.try_iter()?) {
        py.check_signals()?;
        // In brackets, a record that is itself a list stays one record.
        let record = record?;
        let is_dict = record.is_instance_of::<PyDict>();
        out.extend((!is_dict).then_some(b'['));
        write(&record, 0, &mut out).map_err(|error| in_record(py, number, &error))?;
        out.extend_from_slice(if is_dict { b"\n" } else { b"]\n" });
    }
    Ok(out)
}

/// The JSON text of each cell of a column, spelled as it would be inside a record.
#[pyfunction]
pub(crate) fn json_texts(cells: &Bound<'_, PyAny>) -> PyResult<Vec<String>> {
    let (py, mut texts) = (cells.py(), Vec::new());
    for (number, cell) in (1_usize..).zip(cells.try_iter()?) {
        py.check_signals()?;
        let mut text = Vec::new();
        write(&cell?, 1, &mut text).map_err(|error| in_record(py, number, &error))?;
        texts.push(String::from_utf8(text)?);
    }
    Ok(texts)
}

fn in_record(py: Python<'_>, number: usize, error: &PyErr) -> PyErr {
    DataError::new_err(format!("record {number}: {}", error.value(py)))
}

fn write(value: &Bound<'_, PyAny>, depth: usize, out: &mut Vec<u8>) -> PyResult<()> {
    if let Ok(text) = value.cast::<PyString>() {
        write_json_string(text.to_str()?, out);
    } else if value.is_none() {
        out.extend_from_slice(b"null");
    } else if let Ok(truth) = value.cast::<PyBool>() {
        out.extend_from_slice(if truth.is_true() { b"true" } else { b"false" });
    } else if value.is_instance_of::<PyInt>() {
        match value.extract::<i64>() {
            Ok(number) => write_i64(number, out),
            Err(_) => out.extend(value.call_method0("__int__")?.str()?.to_str()?.bytes()),
        }
    } else if let Ok(number) = value.cast::<PyFloat>() {
        write_f64(number.value(), out);
    } else if depth >= MAX_DEPTH {
        return Err(DataError::new_err(format!(
            "it nests deeper than {MAX_DEPTH} levels, or contains itself"
        )));
    } else if let Ok(members) = value.cast::<PyDict>() {
        enclosed(*b"{}", members.iter(), out, |(key, member), out| {
            write_json_string(key.str()?.to_str()?, out);
            out.push(b':');
            write(&member, depth + 1, out)
        })?;
    } else if let Ok(items) = value.cast::<PyList>() {
        enclosed(*b"[]", items.iter(), out, |item, out| write(&item, depth + 1, out))?;
    } else {
        // Each conversion counts as a level, so that one that gives its own kind still ends.
        let plain = value.py().import("flatrow._values")?.call_method1("plain", (value,))?;
        write(&plain, depth + 1, out)?;
    }
    Ok(())
}

fn enclosed<T>(
    [open, close]: [u8; 2],
    items: impl Iterator<Item = T>,
    out: &mut Vec<u8>,
    write: impl Fn(T, &mut Vec<u8>) -> PyResult<()>,
) -> PyResult<()> {
    out.push(open);
    for item in items {
        write(item, out)?;
        out.push(b',');
    }
    out.pop_if(|last| *last == b',');
    out.push(close);
    Ok(())
}
