//! The first pass: learns what the inputs hold.

use std::sync::Arc;

use flatrow::internal::normalize;

use super::morsels::{Morsel, Pass, Piece};
use super::{date64, text_dates};
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::base::parallel::{Outbox, ordered};
use crate::format;
use crate::format::input::{Chunk, Declared, Opened, Request, Slicing};
use crate::schema::hint::Hint;
use crate::schema::survey::Survey;
use crate::schema::variant;
use crate::storage::input::Input;

/// The weight of one task.
const TASK: u64 = 1 << 20;

impl Survey {
    /// Reads the inputs, or no more than a `sample` of this weight. `first` numbers the first one.
    pub(crate) fn of(
        context: &Context,
        threads: usize,
        inputs: &[Input],
        first: u64,
        sample: Option<u64>,
    ) -> Result<Self> {
        let hint = Hint::of(context);
        let mut pass = Pass::new(context, inputs, None);
        pass.request.slicing = Slicing::Any;
        let mut morsels = pass.morsels(sample.map_or(TASK, |sample| sample.min(TASK)));
        let (mut left, mut partial) = (sample.unwrap_or(u64::MAX), false);
        let next = || {
            let morsel = morsels.next();
            partial = left == 0 && !matches!(morsel, Ok(None));
            let morsel = if partial { None } else { morsel? };
            left = left.saturating_sub(morsel.as_ref().map_or(0, |morsel| morsel.weight));
            Ok(morsel)
        };
        let work = |morsel: Morsel, outbox: &Outbox<'_, '_, Self>| {
            let mut survey = Self::default();
            for Piece { position, chunk, .. } in morsel.pieces {
                outbox.check()?;
                survey.add(context, &hint, &inputs[position], first + position as u64, chunk)?;
            }
            let bytes = survey.paths * 256;
            outbox.send(survey, bytes)
        };
        let mut all = Self::default();
        ordered(threads, &context.monitor, next, work, |survey| all.merge(survey))?;
        Ok(Self { partial, ..all })
    }

    /// What the chunks of a morsel hold, which stay to be read.
    pub(crate) fn of_morsel(context: &Context, inputs: &[Input], morsel: &Morsel) -> Result<Self> {
        let (hint, mut survey) = (Hint::of(context), Self::default());
        for Piece { position, chunk, .. } in &morsel.pieces {
            context.monitor.check()?;
            let chunk = chunk.as_ref().and_then(|chunk| chunk.again()).ok_or(Cause::WrongGuess)?;
            survey.merge(chunk.observe(context, &inputs[*position], *position as u64, &hint)?)?;
        }
        Ok(survey)
    }

    /// Adds a chunk of the input with this `number`, or without a chunk all of the input.
    fn add(
        &mut self,
        context: &Context,
        hint: &Arc<Hint>,
        input: &Input,
        number: u64,
        chunk: Option<Box<dyn Chunk>>,
    ) -> Result<()> {
        if let Some(chunk) = chunk {
            return self.merge(chunk.observe(context, input, number, hint)?);
        }
        let Opened { declared, mut chunks } =
            format::open(context, input, Request { slicing: Slicing::Any, ..Request::new(None) })?;
        if let Some(declared) = declared {
            return self.merge(Self::of_declared(context, input, declared)?);
        }
        while let Some(chunk) = chunks()? {
            self.merge(chunk.observe(context, input, number, hint)?)?;
        }
        Ok(())
    }

    fn of_declared(context: &Context, input: &Input, declared: Declared) -> Result<Self> {
        if let Some(flag) = context.read.json_only() {
            let remedy = if flag == "records" { "use --select" } else { "drop the flag" };
            let name = &input.name;
            return Err(Error::usage(format!(
                "--{flag} applies to JSON, and {name} is not; {remedy}"
            )));
        }
        let Declared { fields, bare_fields, caveats, weight, .. } = declared;
        let normal = variant::as_leaves(&normalize(&fields)?);
        let marked = date64::marked(context, input, normal.clone())?;
        let is_refined = fields != bare_fields || marked != normal;
        let columnar = vec![(input.name.clone(), text_dates::marked(context, input, marked)?)];
        Ok(Self { columnar, weight, caveats, is_refined, ..Self::default() })
    }
}
