//! Lets another thread watch a job, and stop it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::error::{Cause, Result};

/// A handle on a running job. Clones share one state.
#[derive(Debug, Clone, Default)]
pub struct Monitor(Arc<State>);

#[derive(Debug, Default)]
struct State {
    cancelled: AtomicBool,
    converting: AtomicBool,
    done: AtomicU64,
    total: AtomicU64,
}

/// How far a job is in its current pass over the inputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Which pass it is.
    pub phase: Phase,
    /// Input bytes read.
    pub done: u64,
    /// Input bytes in all.
    pub total: u64,
}

/// A pass over the inputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Learning the schema.
    Inferring,
    /// Writing rows.
    Converting,
}

impl Monitor {
    /// How far the job is.
    #[must_use]
    pub fn progress(&self) -> Progress {
        let phase =
            if self.0.converting.load(Relaxed) { Phase::Converting } else { Phase::Inferring };
        let total = self.0.total.load(Relaxed);
        Progress { phase, done: self.0.done.load(Relaxed).min(total), total }
    }

    /// Makes the job remove its unfinished output and fail soon, with
    /// [`ErrorKind::Cancelled`](crate::base::error::ErrorKind). It holds for later jobs of this monitor too.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    /// Lets the caller's own work stop with the job.
    ///
    /// # Errors
    /// Once [`cancel`](Self::cancel) has been called.
    pub fn check(&self) -> Result<()> {
        if self.0.cancelled.load(Relaxed) { Err(Cause::Cancelled.into()) } else { Ok(()) }
    }

    pub(crate) fn begin(&self, phase: Phase, total: u64) {
        self.0.converting.store(phase == Phase::Converting, Relaxed);
        self.0.done.store(0, Relaxed);
        self.0.total.store(total, Relaxed);
    }

    pub(crate) fn advance(&self, bytes: u64) {
        self.0.done.fetch_add(bytes, Relaxed);
    }
}
