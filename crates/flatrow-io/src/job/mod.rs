//! The verbs: each joins a source to sinks.

mod describe;
mod flatten;
pub(crate) mod lazy;
mod preview;
pub(crate) mod preview_table;
pub(crate) mod raw;
pub(crate) mod read;
mod stats;
pub(crate) mod stream;
mod tables;
mod tree;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use flatrow::Options;

pub use self::describe::Description;
use crate::auto::choices::Choices;
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;
use crate::base::settings::{Format, ReadOptions, WriteOptions};
use crate::storage::input::Input;
use crate::storage::list::list;
use crate::storage::output::Output;
use crate::storage::paths::{check_distinct, is_stream};

/// The settings for reading, shaping and writing. One value can run any number of jobs.
///
/// An input is a file, a folder, a glob, `-` for standard input, or with the `cloud` feature a URL.
/// Its format and compression are found from its content.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
#[expect(clippy::struct_excessive_bools, reason = "they are independent switches")]
pub struct Job {
    /// How nested data becomes flat.
    pub options: Options,
    /// How inputs are read.
    pub read: ReadOptions,
    /// How outputs are written.
    pub write: WriteOptions,
    /// Chooses the options that give the table that a person would want, besides those that are
    /// set. [`Summary::flags`] has the choices, which may be better in a later release.
    pub auto: bool,
    /// Default: all cores. Rows and their order never depend on it.
    pub threads: Option<NonZeroUsize>,
    /// Lets a cloud without credentials in the environment ask this machine for its identity.
    pub instance_identity: bool,
    /// To watch or stop the job from another thread.
    pub monitor: Monitor,
    /// Lets tests reach chunk borders with small inputs.
    #[doc(hidden)]
    pub chunk_bytes: Option<usize>,
    /// Adds a notice of how far lists multiplied the rows. It is for a person at the command: a
    /// program may take any notice for a warning.
    #[doc(hidden)]
    pub explains_rows: bool,
    /// What `auto` chose, once that is among the options.
    pub(crate) choices: Option<Arc<Choices>>,
    /// Whether JSON is cut without regard to records, which are not known yet.
    pub(crate) cuts_anywhere: bool,
}

impl Job {
    /// More threads than this would only cost memory.
    const MOST_THREADS: usize = 256;

    #[doc(hidden)]
    #[must_use]
    pub fn thread_count(&self) -> usize {
        self.threads
            .or_else(|| std::thread::available_parallelism().ok())
            .map_or(1, NonZeroUsize::get)
            .min(Self::MOST_THREADS)
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.options.check()?;
        self.read.check()?;
        // The records may be still to be chosen.
        if self.auto { Ok(()) } else { self.read.check_wrapper_paths() }
    }

    /// What `auto` chose, as arguments of the command.
    pub(crate) fn flags(&self) -> Vec<String> {
        self.choices.as_ref().map(|choices| choices.arguments()).unwrap_or_default()
    }

    /// Checks the settings, then finds the inputs.
    pub(crate) fn inputs(&self, named: &[PathBuf]) -> Result<Vec<Input>> {
        self.check().and_then(|()| list(self, named))
    }

    /// The format of a single output.
    #[doc(hidden)]
    pub fn format_of(&self, output: &Path) -> Result<Format> {
        if self.write.keep_going {
            return Err(Error::usage(
                "--keep-going applies to a folder of outputs; end -o in /, or use --on-error skip",
            ));
        }
        self.write.check_single()?;
        let by_name = || {
            Format::of_extension(
                Path::new(&crate::base::address::display(output)).extension()?.to_str()?,
            )
        };
        let format =
            self.write.format.or_else(by_name).or(is_stream(output).then_some(Format::Csv));
        let format = format.ok_or_else(|| {
            Error::usage(format!(
                "cannot tell a format from {}; end it in .parquet, .csv, .tsv, .ndjson or .arrow, give \
                 --format, or end it in / for a folder",
                crate::base::address::display(output)
            ))
        })?;
        self.write.check(format).map(|()| format)
    }

    /// The format of the files in a folder.
    pub(crate) fn folder_format(&self) -> Result<Format> {
        let format = self.write.format.unwrap_or(Format::Parquet);
        self.write.check(format).map(|()| format)
    }

    /// Opens the rejects file, if there is one, after checking that nothing read is overwritten.
    pub(crate) fn open_rejects<'a>(
        &self,
        outputs: &[PathBuf],
        inputs: impl IntoIterator<Item = &'a Input>,
    ) -> Result<Option<Output>> {
        let outputs = || outputs.iter().chain(&self.read.rejects).map(PathBuf::as_path);
        check_distinct(outputs(), inputs)?;
        if let Some(schema) = self.read.schema.as_ref().filter(|schema| schema.is_file()) {
            check_distinct(outputs(), &list(self, std::slice::from_ref(schema))?)?;
        }
        self.read.rejects.as_deref().map(|path| Output::open(self, path)).transpose()
    }
}

pub(crate) fn owned(paths: &[impl AsRef<Path>]) -> Vec<PathBuf> {
    paths.iter().map(|path| path.as_ref().to_owned()).collect()
}
