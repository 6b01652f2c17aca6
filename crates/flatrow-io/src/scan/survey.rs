//! The first pass: learns what the inputs hold.

use std::sync::Arc;

use flatrow::internal::normalize;

use super::morsels::{Morsel, Morsels, Piece, Pieces};
use super::{date64, text_dates};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::parallel::{Outbox, ordered};
use crate::format::Numbers;
use crate::format::json::passes;
use crate::schema::hint::Hint;
use crate::schema::survey::Survey;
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
        let mut morsels = Morsels::new(context, inputs, None, TASK, &|_, _| Ok(()));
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
            for (position, piece, _) in morsel.pieces {
                outbox.check()?;
                survey.add(context, &hint, (&inputs[position], first + position as u64), piece)?;
            }
            let bytes = survey.paths * 256;
            outbox.send(survey, bytes)
        };
        let mut all = Self::default();
        ordered(threads, &context.monitor, next, work, |survey| all.merge(survey))?;
        Ok(Self { partial, ..all })
    }

    fn add(
        &mut self,
        context: &Context,
        hint: &Arc<Hint>,
        (input, number): (&Input, u64),
        piece: Piece,
    ) -> Result<()> {
        if let Piece::Json(text) = piece {
            return self.merge(passes::observe(
                context,
                hint,
                (input, number),
                text.load(context, input)?,
            )?);
        }
        let mut pieces = Pieces::open(context, input, None)?;
        if let Some(fields) = &pieces.fields {
            if let Some(flag) = context.read.json_only() {
                let remedy = if flag == "records" { "use --select" } else { "drop the flag" };
                let name = &input.name;
                return Err(Error::usage(format!(
                    "--{flag} applies to JSON, and {name} is not; {remedy}"
                )));
            }
            let normal = normalize(fields)?;
            let marked = date64::marked(context, input, normal.clone())?;
            let is_refined = pieces.fields != pieces.declared || marked != normal;
            let columnar = vec![(input.name.clone(), text_dates::marked(context, input, marked)?)];
            return self.merge(Self {
                columnar,
                caveats: pieces.caveats.clone(),
                is_refined,
                weight: pieces.weight.unwrap_or(0),
                ..Self::default()
            });
        }
        while let Some((piece, _)) = pieces.next(u64::MAX, Numbers::Values)? {
            self.add(context, hint, (input, number), piece)?;
        }
        Ok(())
    }
}
