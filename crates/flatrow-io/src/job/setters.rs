//! A `with_` method for each setting of a job.

use std::num::NonZeroUsize;

use flatrow::Options;

use super::Job;
use crate::base::monitor::Monitor;
use crate::base::settings::{ReadOptions, WriteOptions};

impl Job {
    /// Sets [`options`](Self#structfield.options).
    #[must_use]
    pub fn with_options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Sets [`read`](Self#structfield.read).
    #[must_use]
    pub fn with_read(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }

    /// Sets [`write`](Self#structfield.write).
    #[must_use]
    pub fn with_write(self, write: WriteOptions) -> Self {
        Self { write, ..self }
    }

    /// Sets [`auto`](Self#structfield.auto).
    #[must_use]
    pub fn with_auto(self, auto: bool) -> Self {
        Self { auto, ..self }
    }

    /// Sets [`threads`](Self#structfield.threads).
    #[must_use]
    pub fn with_threads(self, threads: NonZeroUsize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Sets [`instance_identity`](Self#structfield.instance_identity).
    #[must_use]
    pub fn with_instance_identity(self, instance_identity: bool) -> Self {
        Self { instance_identity, ..self }
    }

    /// Sets [`monitor`](Self#structfield.monitor).
    #[must_use]
    pub fn with_monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }
}
