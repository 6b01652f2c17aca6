//! What every layer is told of the job that it works for.

use flatrow::{Notice, Options};

use super::error::Result;
use super::monitor::Monitor;
use super::settings::{ReadOptions, WriteOptions};

/// A job's settings, with the number of threads settled. Once `--auto` has chosen, its flags are
/// among the options.
#[derive(Debug, Clone)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent switches")]
pub(crate) struct Context {
    pub options: Options,
    pub read: ReadOptions,
    pub write: WriteOptions,
    /// Whether flags are still to be chosen.
    pub auto: bool,
    pub threads: usize,
    #[cfg_attr(not(feature = "cloud"), expect(dead_code, reason = "only stores ask for it"))]
    pub instance_identity: bool,
    #[cfg(feature = "cloud")]
    pub stores: super::own_stores::OwnStores,
    /// What the stores keep from one URL of the job to the next, so that it signs in once.
    #[cfg(feature = "cloud")]
    pub clients: std::sync::Arc<std::sync::OnceLock<Box<dyn std::any::Any + Send + Sync>>>,
    pub monitor: Monitor,
    /// The size of a chunk of text, if it is not the usual one.
    pub chunk_bytes: Option<usize>,
    /// Whether a notice says how far lists multiplied the rows.
    pub explains_rows: bool,
    pub chosen: Chosen,
    /// Whether JSON is cut without regard to records, which are not known yet.
    pub cuts_anywhere: bool,
    /// Whether a VARIANT stays one leaf, for a caller that takes it as JSON text.
    pub keeps_variants_whole: bool,
}

/// What the user is told of the flags that `--auto` chose. Without it, nothing.
#[derive(Debug, Clone, Default)]
pub(crate) struct Chosen {
    /// The flags, as arguments of the command.
    pub flags: Vec<String>,
    pub notices: Vec<Notice>,
}

impl Context {
    /// The same, for a short look that is no part of the job's progress.
    pub(crate) fn unwatched(&self) -> Self {
        Self { monitor: Monitor::default(), ..self.clone() }
    }

    /// Refuses the settings that are wrong whatever the inputs hold.
    pub(crate) fn check(&self) -> Result<()> {
        self.options.check()?;
        self.read.check()?;
        #[cfg(feature = "cloud")]
        self.stores.check()?;
        // The records may be still to be chosen.
        if self.auto { Ok(()) } else { self.read.check_wrapper_paths() }
    }
}
