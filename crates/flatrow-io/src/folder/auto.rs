//! `--auto` for a folder: the first run chooses, and later ones keep its choices.

use super::options::{STORING, options_of};
use super::step::{Step, Work};
use super::{Folder, Stage};
use crate::auto::choices::Goal;
use crate::auto::rules::choose;
use crate::base::context::Context;
use crate::base::error::Result;

impl Folder {
    /// The first step. Stored choices hold as long as the typed flags give the same table with
    /// them.
    pub(super) fn start(&mut self) -> Result<Step> {
        if !self.context.auto {
            return Ok(self.survey());
        }
        let kept = self.manifest.choices.as_ref().map(|choices| choices.applied_to(&self.context));
        let is_same = |context: &Context| {
            let (now, stored) = (options_of(context, self.format), &self.manifest.options);
            let mut names = now.keys().chain(stored.keys());
            names.all(|name| {
                STORING.contains(&name.as_str())
                    || name == "on-error"
                    || now.get(name) == stored.get(name)
            })
        };
        if let Some(context) = kept.filter(is_same) {
            (self.context, self.choices) = (context, self.manifest.choices.clone());
            return self.context.check().map(|()| self.survey());
        }
        self.stage = Stage::Profiling;
        Ok(self.step(Work::Profile, &(0..self.named).collect::<Vec<_>>()))
    }

    pub(super) fn after_profile(&mut self) -> Result<Step> {
        let profiled = std::mem::take(&mut self.gathered).profiled;
        let is_informed = profiled.is_telling();
        let choices = choose(&self.context, profiled, Goal::Folder);
        self.context = choices.applied_to(&self.context);
        self.manifest.choices = is_informed.then(|| choices.clone());
        self.choices = Some(choices);
        self.context.check().map(|()| self.survey())
    }
}
