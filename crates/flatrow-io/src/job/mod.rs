//! [`Job`] and its verbs, each of which joins inputs to a delivery.

mod batch_reader;
mod delta_tables;
mod describe;
mod destination;
mod flat_table;
mod flatten;
mod folder;
pub(crate) mod preview;
pub(crate) mod raw;
pub(crate) mod read_only;
mod setters;
#[cfg(feature = "cloud")]
mod stores;
mod tables;
mod typed;
mod write;

use std::num::NonZeroUsize;
use std::path::Path;

use flatrow::Options;

pub use self::batch_reader::BatchReader;
pub use self::describe::Description;
pub use self::destination::Destination;
pub use self::flat_table::FlatTable;
pub use self::tables::LinkedTable;
use crate::base::context::{Chosen, Context};
use crate::base::error::Result;
use crate::base::monitor::Monitor;
use crate::base::settings::{ReadOptions, WriteOptions};

/// The settings for reading, shaping and writing. One value can run any number of jobs.
///
/// An input is a file, a folder, a glob, `-` for standard input, or with the `cloud` feature a URL.
/// Its format and compression are found from its content.
///
/// Each setting is a field, and has a `with_` method:
///
/// ```
/// use flatrow_io::flatrow::Options;
/// use flatrow_io::{Destination, Format, Inputs, Job, ReadOptions, WriteOptions};
///
/// let job = Job::default()
///     .with_read(ReadOptions::default().with_records("items".parse()?))
///     .with_options(Options::default().with_separator("."))
///     .with_write(WriteOptions::default().with_format(Format::Ndjson));
///
/// let mut lines = Vec::new();
/// let page = Inputs::bytes(r#"{"items": [{"user": {"id": 7}}]}"#);
/// job.flatten_to(page, Destination::writer(&mut lines))?;
/// assert_eq!(lines, b"{\"user.id\":7}\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Job {
    /// How nested data becomes flat.
    pub options: Options,
    /// How inputs are read.
    pub read: ReadOptions,
    /// How outputs are written.
    pub write: WriteOptions,
    /// Chooses the options that give the table that a person would want, besides those that are
    /// set. [`Summary::flags`](crate::Summary::flags) has the choices, which may be better in a later
    /// release.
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
    #[cfg(feature = "cloud")]
    stores: crate::base::own_stores::OwnStores,
}

impl Job {
    /// More threads than this would only cost memory.
    const MOST_THREADS: usize = 256;

    /// The number of threads that it runs on.
    #[must_use]
    pub fn thread_count(&self) -> usize {
        self.threads
            .or_else(|| std::thread::available_parallelism().ok())
            .map_or(1, NonZeroUsize::get)
            .min(Self::MOST_THREADS)
    }

    /// Whether the format of a single output keeps the types of its columns, as text does not.
    #[doc(hidden)]
    pub fn keeps_types(&self, output: &Path) -> Result<bool> {
        Ok(!self.context().format_of(output)?.is_text())
    }

    /// The settings as the layers below take them.
    pub(crate) fn context(&self) -> Context {
        Context {
            options: self.options.clone(),
            read: self.read.clone(),
            write: self.write.clone(),
            auto: self.auto,
            threads: self.thread_count(),
            instance_identity: self.instance_identity,
            monitor: self.monitor.clone(),
            chunk_bytes: self.chunk_bytes,
            explains_rows: self.explains_rows,
            #[cfg(feature = "cloud")]
            stores: self.stores.clone(),
            #[cfg(feature = "cloud")]
            clients: std::sync::Arc::default(),
            chosen: Chosen::default(),
            cuts_anywhere: false,
            keeps_variants_whole: false,
        }
    }
}
