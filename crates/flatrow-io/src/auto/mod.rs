//! `--auto`: one pass takes a [`profile`] of the inputs, and the [`rules`] make [`choices`] of it.
//! The job then runs as if those flags had been typed.

pub(crate) mod choices;
pub(crate) mod profile;
pub(crate) mod rules;

use std::borrow::Cow;

use self::choices::Goal;
use self::profile::Profiled;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::monitor::Phase;
use crate::storage::input::{Input, total_size};

impl Context {
    /// The job with the flags that `auto` chooses for these inputs, or itself without `auto`.
    pub(crate) fn settled(&self, inputs: &[Input], goal: Goal) -> Result<Cow<'_, Self>> {
        if !self.auto {
            return Ok(Cow::Borrowed(self));
        }
        self.monitor.begin(Phase::Inferring, total_size(inputs));
        let profiled = Profiled::of(self, self.threads, inputs, 0)?;
        let context = rules::choose(self, profiled, goal).applied_to(self);
        context.check().map(|()| Cow::Owned(context))
    }
}
