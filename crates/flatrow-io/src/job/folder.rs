//! The calls of a folder job that take a [`Job`].

use std::path::Path;

use super::Job;
use crate::base::error::Result;
use crate::folder::Folder;
use crate::folder::step::{Outcome, Step};
use crate::pipeline::inputs::Inputs;

impl Folder {
    /// Finds the inputs, locks a local output folder, and reads what it remembers.
    ///
    /// # Errors
    /// If a setting is wrong, two inputs would share an output, or another job holds the folder.
    pub fn list(job: &Job, inputs: &[impl AsRef<Path>], output: impl AsRef<Path>) -> Result<Self> {
        Self::open(&job.context(), Inputs::paths(inputs), output.as_ref())
    }
}

impl Step {
    /// Runs the tasks on the job's threads. The job must have the settings of the folder's.
    ///
    /// # Errors
    /// At the first task that fails; with `keep_going`, not for one whose input is at fault.
    pub fn run(&self, job: &Job) -> Result<Outcome> {
        self.run_in(&job.context())
    }
}
