//! The verbs, for each kind of input.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use arrow_array::RecordBatch;
use flatrow::{Plan, Tables};
use flatrow_io::internal::{Flattening, Goal, Inputs, flatten_batches};
use flatrow_io::{Description, Error, ReadOptions, Step};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::folder::Folder;
use crate::run::{exception, run, summary, texts};
use crate::source::{Data, Source};
use crate::stream::{Batches, Content, Reader};

type Named = (String, Batches);

/// The settings of one call.
#[pyclass(frozen, module = "flatrow._native")]
pub(crate) struct Job(flatrow_io::Job);

impl Job {
    /// Arrow data goes straight to the engine, unless an option needs a reading pass.
    fn data(&self, source: &Source) -> Result<Data, Error> {
        match source.take()? {
            Data::Arrow(reader) if self.0.read != ReadOptions::default() => {
                Inputs::arrow(reader, &self.0.monitor).map(Data::Inputs)
            }
            data => Ok(data),
        }
    }

    fn collect(&self, reader: Reader) -> Result<Vec<RecordBatch>, Error> {
        reader.map(|batch| self.0.monitor.check().and(batch.map_err(Error::from))).collect()
    }
}

#[pymethods]
impl Job {
    #[new]
    fn new(options: &Bound<'_, PyDict>) -> PyResult<Self> {
        crate::options::job(options).map(Self)
    }

    /// With `eager`, Arrow data is flattened now, on all threads.
    fn flatten(&self, py: Python<'_>, source: &Source, eager: bool) -> PyResult<Batches> {
        let job = &self.0;
        run(py, &job.monitor, || match self.data(source)? {
            Data::Inputs(inputs) => {
                let files = Flattening::open(job, inputs, Goal::Flat)?;
                let notices = files.describe()?.notices().to_vec();
                Ok(Batches::new(files.schema(), Content::Files(Arc::new(files)), &notices))
            }
            Data::Arrow(reader) if eager => {
                let plan = Plan::new(&reader.schema(), &job.options)?;
                let (batches, notices) = flatten_batches(job, &plan, &self.collect(reader)?)?;
                Ok(Batches::new(plan.schema(), Content::Loaded(batches), &notices))
            }
            Data::Arrow(reader) => {
                let flat = flatrow::flatten(reader, &job.options)?;
                let (schema, notices) =
                    (arrow_array::RecordBatchReader::schema(&flat), flat.notices());
                Ok(Batches::new(schema, Content::Once(Arc::new(Mutex::new(Some(flat)))), &notices))
            }
        })
    }

    fn tables(&self, py: Python<'_>, source: &Source) -> PyResult<(Vec<Named>, Vec<String>)> {
        let job = &self.0;
        let (tables, notices) = run(py, &job.monitor, || match self.data(source)? {
            Data::Inputs(inputs) => Flattening::open(job, inputs, Goal::Tables)?
                .tables()
                .map(|(tables, summary)| (tables, summary.notices)),
            Data::Arrow(reader) => {
                let mut linked = Tables::new(&reader.schema(), &job.options)?;
                let mut tables: Vec<_> = linked
                    .tables()
                    .iter()
                    .map(|table| (table.name().to_owned(), table.schema(), Vec::new()))
                    .collect();
                for batch in reader {
                    job.monitor.check()?;
                    tables
                        .iter_mut()
                        .zip(linked.split(&batch?)?)
                        .for_each(|((.., all), batches)| all.extend(batches));
                }
                Ok((tables, linked.notices()))
            }
        })?;
        let tables = tables.into_iter().map(|(name, schema, batches)| {
            (name, Batches::new(schema, Content::Loaded(batches), &[]))
        });
        Ok((tables.collect(), texts(&notices)))
    }

    /// The tree, the saved schema, and the flat table without rows.
    fn schema(&self, py: Python<'_>, source: &Source) -> PyResult<(String, String, Batches)> {
        let job = &self.0;
        run(py, &job.monitor, || {
            let description = match self.data(source)? {
                Data::Inputs(inputs) => Flattening::open(job, inputs, Goal::Flat)?.describe()?,
                Data::Arrow(reader) => Description::of_arrow(&reader.schema(), &job.options)?,
            };
            let empty = Batches::new(
                description.schema(),
                Content::Loaded(Vec::new()),
                description.notices(),
            );
            Ok((description.to_string(), description.json().to_owned(), empty))
        })
    }

    #[expect(clippy::needless_pass_by_value, reason = "Python arguments arrive owned")]
    fn convert<'py>(
        &self,
        py: Python<'py>,
        source: &Source,
        output: PathBuf,
        linked: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let job = &self.0;
        summary(
            py,
            &run(py, &job.monitor, || {
                let inputs = match source.take()? {
                    Data::Inputs(inputs) => inputs,
                    Data::Arrow(reader) => Inputs::arrow(reader, &job.monitor)?,
                };
                if linked {
                    job.tables_of_inputs(inputs, &output)
                } else {
                    job.flatten_inputs(inputs, &output)
                }
            })?,
        )
    }

    #[expect(clippy::needless_pass_by_value, reason = "Python arguments arrive owned")]
    fn folder(
        &self,
        py: Python<'_>,
        inputs: Vec<PathBuf>,
        output: PathBuf,
        split_bytes: u64,
    ) -> PyResult<Folder> {
        let mut folder =
            run(py, &self.0.monitor, || flatrow_io::Folder::list(&self.0, &inputs, &output))?;
        folder.split_above(split_bytes);
        Ok(Folder::new(folder, &self.0.monitor))
    }

    /// Runs part of a folder job's step, and gives its outcome.
    fn run_step(&self, py: Python<'_>, step: &[u8]) -> PyResult<Vec<u8>> {
        let step = Step::from_bytes(step).map_err(exception)?;
        run(py, &self.0.monitor, || step.run(&self.0)?.to_bytes())
    }
}
