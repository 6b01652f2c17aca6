//! The driver's side of a folder job on a cluster.

use flatrow_io::ErrorKind;
use flatrow_io::{Error, Monitor, Outcome};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::run::{run, summary};

/// A part is at most about this much input, so that a lost executor costs little.
const PART_BYTES: u64 = 256 << 20;

#[pyclass(module = "flatrow._native")]
pub(crate) struct Folder {
    job: std::sync::Mutex<Option<flatrow_io::Folder>>,
    monitor: Monitor,
}

impl Folder {
    pub(crate) fn new(job: flatrow_io::Folder, monitor: &Monitor) -> Self {
        Self { job: Some(job).into(), monitor: monitor.clone() }
    }

    fn slot(&mut self) -> &mut Option<flatrow_io::Folder> {
        self.job.get_mut().unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

fn closed() -> Error {
    Error::new(ErrorKind::Usage, "the folder job is closed")
}

#[pymethods]
impl Folder {
    /// Merges the outcomes of the last step, and gives the next in at least `parts` parts.
    #[expect(clippy::needless_pass_by_value, reason = "Python arguments arrive owned")]
    fn advance(
        &mut self,
        py: Python<'_>,
        outcomes: Vec<Vec<u8>>,
        parts: usize,
    ) -> PyResult<Option<Vec<Vec<u8>>>> {
        run(py, &self.monitor.clone(), || {
            let folder = self.slot().as_mut().ok_or_else(closed)?;
            outcomes.iter().try_for_each(|outcome| folder.merge(Outcome::from_bytes(outcome)?))?;
            let Some(step) = folder.next_step()? else { return Ok(None) };
            let parts = usize::try_from(step.bytes() / PART_BYTES)
                .map_or(parts, |by_size| by_size.max(parts));
            step.split(parts)
                .iter()
                .map(flatrow_io::Step::to_bytes)
                .collect::<Result<_, _>>()
                .map(Some)
        })
    }

    fn commit<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        summary(
            py,
            &run(py, &self.monitor.clone(), || self.slot().take().ok_or_else(closed)?.commit())?,
        )
    }

    /// Releases the folder's lock.
    fn close(&mut self) {
        *self.slot() = None;
    }
}
