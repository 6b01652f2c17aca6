//! One flat table: to a file or to a stream.

use std::path::{Path, PathBuf};

use super::Job;
use super::destination::{Destination, Outlet};
use crate::auto::choices::Goal;
use crate::base::context::Context;
use crate::base::error::{Cause, Error, ErrorKind, Result};
use crate::base::settings::Format;
use crate::folder::Folder;

use crate::pipeline::conversion::{Conversion, Shaper};

use crate::pipeline::inputs::Inputs;
use crate::pipeline::summary::Summary;
use crate::scan::path_columns::Folders;
use crate::scan::source::Source;
use crate::schema::Trust;
use crate::storage::input::Input;

use crate::storage::paths::is_stream;

impl Job {
    /// Flattens the inputs into one table. `-` as the output is standard output.
    ///
    /// An output that is a folder, or ends in `/`, gets one file for each input instead, and the
    /// same call resumes the job or converts what is new; see [`Folder`].
    ///
    /// A file appears whole or not at all; after an error, an older file of that name is untouched.
    ///
    /// # Errors
    /// If a setting is wrong, an input is bad, or reading or writing fails.
    pub fn flatten(
        &self,
        inputs: &[impl AsRef<Path>],
        output: impl AsRef<Path>,
    ) -> Result<Summary> {
        self.flatten_to(Inputs::paths(inputs), output)
    }

    /// As [`flatten`](Self::flatten), from any [`Inputs`] to any [`Destination`].
    ///
    /// # Errors
    /// As [`flatten`](Self::flatten).
    pub fn flatten_to<'a>(
        &self,
        inputs: Inputs,
        destination: impl Into<Destination<'a>>,
    ) -> Result<Summary> {
        let context = self.context();
        destination.into().serve(|outlet| {
            if outlet.is_folder()
                || (context.write.format == Some(Format::Delta) && outlet.may_be_folder())
            {
                return Folder::open(&context, inputs, &outlet.address)?.run();
            }
            context.for_output(&outlet.address).flatten(inputs, &outlet)
        })
    }
}

impl Context {
    fn flatten(&self, inputs: Inputs, outlet: &Outlet) -> Result<Summary> {
        let format = self.format_of(&outlet.address)?;
        let inputs = inputs.find(self)?;
        let outputs = std::slice::from_ref(&outlet.address);
        let open =
            || Ok::<_, Error>((self.open_rejects(outputs, &inputs)?, outlet.open(self, format)?));
        // An output that cannot be written should fail before a long first pass.
        let mut opened = Some(open()?);
        let context = self.settled(&inputs, Goal::Flat)?;
        context.with_source(&inputs, outputs, |source| {
            let opened = opened.take().map_or_else(open, Ok)?;
            let plan = Shaper::flat(&context, source)?;
            context.check_appendable(plan.notices())?;
            let (sinks, delivery) = outlet.start((&context, format), plan.schema(), opened)?;
            Conversion::new(&context, source, Shaper::Flat(plan), sinks).deliver(&inputs, delivery)
        })
    }

    /// Runs a job that writes `outputs`. While those are invisible, it can start on types guessed
    /// from the first records, and save a pass if they hold or only grow. If not, it runs again with
    /// types from all records, so the table is the same.
    pub(super) fn with_source(
        &self,
        inputs: &[Input],
        outputs: &[PathBuf],
        mut run: impl FnMut(&Source) -> Result<Summary>,
    ) -> Result<Summary> {
        let can_restart = !outputs.iter().chain(&self.read.rejects).any(|path| is_stream(path));
        if can_restart && let Some(source) = Source::guess(self, inputs)? {
            // A path that the first records lack may come later, and so may a fault that outranks a
            // failed cast or a limit.
            let is_doubtful = |error: &Error| {
                matches!(error.cause(), Cause::WrongGuess | Cause::Engine(_))
                    || error.kind() == ErrorKind::Usage
            };
            match run(&source) {
                Err(error) if source.trust == Trust::Guessed && is_doubtful(&error) => {}
                result => return result,
            }
        }
        run(&Source::infer(self, inputs, Folders::AsColumns)?)
    }
}
