//! Runs a job without the GIL, stoppable by Ctrl-C, and turns what it gives into Python objects.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use flatrow::Notice;
use flatrow_io::{Error, ErrorKind, Monitor, Summary};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

pyo3::import_exception!(flatrow.errors, FlatrowError);
pyo3::import_exception!(flatrow.errors, OptionError);
pyo3::import_exception!(flatrow.errors, DataError);
pyo3::import_exception!(flatrow.errors, StorageError);

pub(crate) fn exception(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Usage => OptionError::new_err(message),
        ErrorKind::Data => DataError::new_err(message),
        ErrorKind::Io | ErrorKind::ClosedPipe => StorageError::new_err(message),
        ErrorKind::Cancelled => PyKeyboardInterrupt::new_err(message),
        _ => FlatrowError::new_err(message),
    }
}

/// Python notices a signal only on its main thread, so that one waits and looks while another works.
#[expect(
    clippy::redundant_closure_for_method_calls,
    reason = "the method is not general over lifetimes"
)]
pub(crate) fn run<T: Send>(
    py: Python<'_>,
    monitor: &Monitor,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
    let mut signal = None;
    let result = py.detach(|| {
        let (finished, running) = channel::<()>();
        let watch = || {
            while running.recv_timeout(Duration::from_millis(50)) == Err(RecvTimeoutError::Timeout)
            {
                if signal.is_none()
                    && let Err(raised) = Python::attach(|py| py.check_signals())
                {
                    signal = Some(raised);
                    monitor.cancel();
                }
            }
        };
        let work = move || {
            let _finished = finished;
            work()
        };
        flatrow_io::internal::with_stack_while(work, watch)
    });
    signal.map_or_else(|| result.map_err(exception), Err)
}

pub(crate) fn texts(notices: &[Notice]) -> Vec<String> {
    notices.iter().map(ToString::to_string).collect()
}

pub(crate) fn summary<'py>(py: Python<'py>, summary: &Summary) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    for (name, count) in [
        ("inputs", summary.inputs),
        ("columns", summary.columns),
        ("tables", summary.tables),
        ("up_to_date", summary.up_to_date),
    ] {
        fields.set_item(name, count)?;
    }
    for (name, count) in
        [("records", summary.records), ("rejected", summary.rejected), ("rows", summary.rows)]
    {
        fields.set_item(name, count)?;
    }
    fields.set_item("flags", &summary.flags)?;
    fields.set_item("committed", summary.committed)?;
    fields.set_item("failed", &summary.failed)?;
    fields.set_item("request_units", summary.request_units)?;
    fields.set_item("notices", texts(&summary.notices))?;
    Ok(fields)
}
