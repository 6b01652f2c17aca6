//! Runs scripts, and keeps what they create.

use std::path::Path;
use std::sync::Arc;

use flatrow_io::ErrorKind;
use flatrow_io::internal::{check_empty, join};
use flatrow_io::{Job, Summary, WriteOptions};
use tokio::runtime::{Builder, Handle, Runtime};

use crate::catalog::{Catalog, Entry, Kind};
use crate::error::{Error, Result, Secrets, at, bad_input, guarded};
use crate::plan::Planner;
use crate::rows::{About, Rows};
use crate::syntax::Script;
use crate::syntax::query::Query;
use crate::syntax::rowset::Target;
use crate::syntax::statement::Statement;

/// DataFusion's threads. They end without being waited for, which is allowed in async code too.
pub(crate) struct Workers {
    runtime: Option<Runtime>,
    pub handle: Handle,
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

/// A T-SQL session. Views, data sources, file formats and credentials last as long as it does.
pub struct Context {
    job: Job,
    workers: Arc<Workers>,
    catalog: Catalog,
    secrets: Secrets,
}

impl std::fmt::Debug for Context {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Context").field("job", &self.job).finish_non_exhaustive()
    }
}

impl Context {
    /// A session with the job's threads, monitor, identity, encoding and write options. Queries do
    /// their own shaping, so its other settings are not used.
    ///
    /// # Errors
    /// If its threads cannot be started.
    pub fn new(mut job: Job) -> Result<Self> {
        let encoding = std::mem::take(&mut job.read).encoding;
        (job.read.encoding, job.options) = (encoding, flatrow::Options::default());
        let runtime = Builder::new_multi_thread()
            .worker_threads(job.thread_count())
            .thread_stack_size(64 << 20)
            .enable_time()
            .build();
        let runtime = runtime.map_err(|error| {
            Error::new(ErrorKind::Data, format!("cannot start threads: {error}"))
        })?;
        let workers =
            Arc::new(Workers { handle: runtime.handle().clone(), runtime: Some(runtime) });
        Ok(Self { job, workers, catalog: Catalog::default(), secrets: Secrets::default() })
    }

    /// Runs the statements in order, and gives the result of each `SELECT`, not yet read.
    ///
    /// # Errors
    /// At the first statement that fails; those before it have taken effect.
    pub fn execute(&mut self, script: &Script) -> Result<Vec<Rows>> {
        Ok(self.run(script)?.0)
    }

    /// Runs a script and writes its results, as the command does. Gives a summary of each table
    /// that was written.
    #[doc(hidden)]
    pub fn write(&mut self, script: &Script, output: &Path) -> Result<Vec<Summary>> {
        let queries = script
            .statements
            .iter()
            .filter(|statement| matches!(statement, Statement::Select(_)))
            .count();
        let is_text = queries == 0 || !self.job.keeps_types(output)?;
        if queries != 1 && (output != Path::new("-") || !is_text) {
            return Err(Error::new(
                ErrorKind::Usage,
                format!(
                    "a file holds one result, and the script has {queries} SELECT statements; leave one"
                ),
            ));
        }
        let (results, exported) = self.run(script)?;
        exported
            .into_iter()
            .map(Ok)
            .chain(results.into_iter().map(|rows| rows.write(output)))
            .collect()
    }

    fn run(&mut self, script: &Script) -> Result<(Vec<Rows>, Vec<Summary>)> {
        self.secrets.extend(&script.secrets);
        let (mut results, mut exported) = (Vec::new(), Vec::new());
        let run = guarded(|| {
            for statement in &script.statements {
                match statement {
                    Statement::Select(query) => results.push(self.select(query)?),
                    Statement::Create { place, name, entry, replaces } => {
                        if !replaces {
                            self.catalog.check_free(entry.kind(), name, *place)?;
                        }
                        self.catalog.0.insert((entry.kind(), name.clone()), entry.clone());
                    }
                    Statement::Drop { place, kind, name, if_exists } => {
                        if !if_exists {
                            self.catalog.get(*kind, name, *place)?;
                        }
                        self.catalog.0.remove(&(*kind, name.clone()));
                    }
                    Statement::Export { name, location, data_source, format, query } => {
                        let folder =
                            self.catalog.locate(location, data_source.as_deref(), query.place)?;
                        exported.push(self.export(name, &folder, format, query)?);
                    }
                }
            }
            Ok(())
        });
        run.map(|()| (results, exported)).map_err(|error| self.secrets.mask(&error))
    }

    fn select(&self, query: &Query) -> Result<Rows> {
        let mut planner = Planner {
            job: &self.job,
            catalog: &self.catalog,
            runtime: &self.workers.handle,
            files: Vec::new(),
        };
        let plan = planner.plan(query, 0)?;
        let files = || planner.files.iter().flat_map(|files| files.iter().map(|file| &file.raw));
        let about = About {
            job: self.job.clone(),
            workers: self.workers.clone(),
            place: query.place,
            secrets: self.secrets.clone(),
            request_units: files()
                .filter_map(flatrow_io::internal::RawFile::request_units)
                .reduce(|sum, units| sum + units),
            inputs: files().cloned().collect(),
        };
        Rows::new(plan, about)
    }

    /// Writes a query's rows into an empty folder, which then reads as a table.
    fn export(
        &mut self,
        name: &str,
        folder: &Path,
        format: &str,
        query: &Query,
    ) -> Result<Summary> {
        let place = query.place;
        self.catalog.check_free(Kind::View, name, place)?;
        let mut write = WriteOptions::default();
        if let Entry::FileFormat(codec) = self.catalog.get(Kind::FileFormat, format, place)? {
            write.compression = *codec;
        }
        let remedy =
            "it is not empty, and an external table never overwrites; choose another LOCATION";
        check_empty(&self.job, folder, remedy)?;
        let mut rows = self.select(query)?;
        rows.about.job.write = write;
        if !folder.to_string_lossy().contains("://") {
            std::fs::create_dir_all(folder)
                .map_err(|error| bad_input(&folder.to_string_lossy(), error))?;
        }
        let summary = rows.write(join(folder, "part-00000.parquet"))?;

        let template = Script::parse("SELECT * FROM OPENROWSET(BULK '')")?.statements.pop();
        let Some(Statement::Select(mut view)) = template else {
            return Err(at(place, "the table cannot be registered"));
        };
        view.rowsets[0].target = Target::Files {
            paths: vec![folder.to_string_lossy().into_owned()],
            data_source: None,
            is_delta: false,
        };
        self.catalog
            .0
            .insert((Kind::View, name.to_owned()), Entry::View(Box::new(view), Vec::new()));
        Ok(summary)
    }
}
