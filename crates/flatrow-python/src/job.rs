//! The verbs, for each kind of input.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use arrow_array::RecordBatch;
use flatrow::internal::Gauge;
use flatrow::{Plan, Tables};
use flatrow_io::internal::{Flattening, Goal, Inputs, add_measure, flatten_batches, measure_batch};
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
            Data::Arrow(reader)
                if self.0.auto
                    || self.0.read != ReadOptions::default()
                    || Gauge::next(&reader.schema(), &self.0.options)?.is_some() =>
            {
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
    #[pyo3(signature = (options, measures = Vec::new()))]
    #[expect(clippy::needless_pass_by_value, reason = "Python arguments arrive owned")]
    fn new(options: &Bound<'_, PyDict>, measures: Vec<Vec<String>>) -> PyResult<Self> {
        let mut job = crate::options::job(options)?;
        measures.iter().try_for_each(|parts| add_measure(&mut job, parts)).map_err(exception)?;
        Ok(Self(job))
    }

    /// What each batch holds of the first measure that the job lacks. Nothing if it lacks none.
    fn measure(&self, py: Python<'_>, source: &Source) -> PyResult<Vec<String>> {
        run(py, &self.0.monitor, || {
            let Data::Arrow(reader) = source.take()? else { return Ok(Vec::new()) };
            let mut batches = vec![RecordBatch::new_empty(reader.schema())];
            batches.extend(self.collect(reader)?);
            batches.iter().filter_map(|batch| measure_batch(&self.0, batch).transpose()).collect()
        })
    }

    /// With `eager`, Arrow data is flattened now, on all threads.
    fn flatten(&self, py: Python<'_>, source: &Source, eager: bool) -> PyResult<Batches> {
        let job = &self.0;
        run(py, &job.monitor, || match self.data(source)? {
            Data::Inputs(inputs) => {
                let files = Flattening::open(job, inputs, Goal::Flat)?;
                let description = files.describe()?;
                let batches = Batches::new(
                    files.schema(),
                    Content::Files(Arc::new(files)),
                    description.notices(),
                );
                Ok(batches.with_flags(description.flags()))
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
    fn schema(
        &self,
        py: Python<'_>,
        source: &Source,
        stats: bool,
    ) -> PyResult<(String, String, Batches)> {
        let job = &self.0;
        run(py, &job.monitor, || {
            let open = |inputs| Flattening::open(job, inputs, Goal::Flat);
            let description = match self.data(source)? {
                Data::Inputs(inputs) if stats => open(inputs)?.describe_with_stats()?,
                Data::Inputs(inputs) => open(inputs)?.describe()?,
                Data::Arrow(reader) if stats => {
                    open(Inputs::arrow(reader, &job.monitor)?)?.describe_with_stats()?
                }
                Data::Arrow(reader) => Description::of_arrow(&reader.schema(), &job.options)?,
            };
            let empty = Batches::new(
                description.schema(),
                Content::Loaded(Vec::new()),
                description.notices(),
            );
            Ok((
                description.to_string(),
                description.json().to_owned(),
                empty.with_flags(description.flags()),
            ))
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
