//! The pass that finds a pivot's keys or the longest list, and the form in which they are stored.

use flatrow::internal::{Gauge, Measure};

use super::source::Source;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::storage::input::Input;

impl Source {
    /// Takes the next measure that the options need, if there is one.
    pub(crate) fn next_gauge(&self, context: &Context) -> Result<Option<Gauge>> {
        Ok(Gauge::next(&self.schema(), &self.options(context))?)
    }

    /// Reads only the leaves that the gauge needs. `first` numbers the first input.
    pub(crate) fn measure(
        &self,
        context: &Context,
        threads: usize,
        (inputs, first): (&[Input], u64),
        gauge: &Gauge,
    ) -> Result<Measure> {
        let mut all = Measure::default();
        self.gather(
            context,
            threads,
            (inputs, first),
            &gauge.needed,
            |measure: &mut Measure, batch, _, seen| {
                measure.merge(gauge.observe(batch, seen)?);
                Ok(measure.keys.len() * 64)
            },
            |measure| all.merge(measure),
        )?;
        Ok(all)
    }
}
