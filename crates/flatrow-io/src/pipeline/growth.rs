//! Keys that the first records lacked, taken in without starting again.
//!
//! A morsel that meets such a key surveys what it has left, and writes that as a wider table. The
//! file's table takes in all of those, and is null where a row group lacks a column. Whatever would
//! change rows that are written already is a wrong guess, and the job starts again.

use std::collections::HashMap;

use flatrow::Plan;
use flatrow::internal::{Column, FastPath, Layout, columns_of, layout_of};

use super::conversion::{Conversion, Shaper};
use super::delivery::Delivery;
use super::worker::{Product, Worker};
use crate::base::context::Context;
use crate::base::error::{Cause, Result};
use crate::base::parallel::Outbox;
use crate::base::report::Tally;
use crate::base::settings::OnError;
use crate::scan::morsels::Morsel;
use crate::scan::source::Source;
use crate::schema::Trust;
use crate::schema::survey::Survey;
use crate::storage::input::Input;

/// Guessed types, and the table that they give.
#[derive(Clone)]
pub(super) struct Guess {
    pub source: Source,
    pub plan: Plan,
}

/// Whether more keys can leave a layout's columns and rows as they are, as far as options go.
pub(crate) fn may_grow(layout: &Layout) -> bool {
    layout.reshaping.is_empty() && layout.options.spread.is_empty() && layout.options.zip.is_empty()
}

impl Guess {
    /// The guess once `more` records have been seen, if it only adds columns.
    fn grown(&self, context: &Context, inputs: &[Input], more: Survey) -> Result<Self> {
        let source = self.source.guessed_again(context, inputs, more)?;
        let grown = Self { plan: Shaper::flat(context, &source)?, source };
        if grown.only_adds_to(self) { Ok(grown) } else { Err(Cause::WrongGuess.into()) }
    }

    /// Whether a record that fits `earlier` gives the same rows here, with nulls in more columns.
    fn only_adds_to(&self, earlier: &Self) -> bool {
        let Some(keys) = self.source.keys_beyond(&earlier.source) else { return false };
        let (old, new) = (layout_of(&earlier.plan), layout_of(&self.plan));
        let mut added: HashMap<_, _> =
            new.columns.iter().map(|column| (column.field.name(), column)).collect();
        let stays = |old: &Column| {
            // A column that holds a whole struct or list changes with each key below it.
            let is_touched = !old.is_index && keys.iter().any(|key| old.path.holds(key));
            added.remove(old.field.name()).is_some_and(|new| {
                (&new.field, &new.path, new.is_index) == (&old.field, &old.path, old.is_index)
                    && !is_touched
            })
        };
        // Spark places a row group by its first chunk, so that must not lie at the end of the file.
        let first = |plan| columns_of(plan).next().map(|column| column.field.name());
        old.columns.iter().all(stays)
            && added.values().all(|column| column.field.is_nullable())
            && first(&earlier.plan) == first(&self.plan)
            && may_grow(new)
            && (old.levels.len() == new.levels.len() || !new.options.drop_empty)
    }

    /// Makes this, the file's table, take in a morsel's. The `tally` so far follows it.
    pub(super) fn take_in(
        &mut self,
        (context, inputs): (&Context, &[Input]),
        (morsel, seen): (&Self, Survey),
        tally: &mut Tally,
        delivery: &mut Delivery<'_>,
    ) -> Result<()> {
        let all = self.grown(context, inputs, seen)?;
        if !all.only_adds_to(morsel) {
            return Err(Cause::WrongGuess.into());
        }
        if all.plan.schema() != self.plan.schema() {
            delivery.widen(0, &all.plan.schema())?;
        }
        tally.counts.renumber(layout_of(&self.plan), layout_of(&all.plan));
        *self = all;
        Ok(())
    }
}

impl Conversion<'_> {
    /// The guess that the job began with, if it can grow. Records are passed by their number, which
    /// skipping others would upset.
    pub(super) fn guess(&self) -> Option<Guess> {
        let Shaper::Flat(plan) = &self.shaper else { return None };
        let can_grow = self.source.trust == Trust::Guessed
            && self.context.read.on_error == OnError::Fail
            && self.sinks[0].hints().takes_late_columns
            && may_grow(layout_of(plan))
            && FastPath::LateColumns.is_on();
        can_grow.then(|| Guess { source: self.source.clone(), plan: plan.clone() })
    }

    pub(super) fn for_guess<'g>(
        &'g self,
        Guess { source, plan }: &'g Guess,
    ) -> Result<Conversion<'g>> {
        let sinks = vec![self.sinks[0].for_table(&plan.schema())?];
        Ok(Conversion::new(self.context, source, Shaper::Flat(plan.clone()), sinks))
    }

    /// Converts the `rest` of a morsel, which does not fit the guess, as a wider table.
    pub(super) fn convert_wider(
        &self,
        guess: &Guess,
        inputs: &[Input],
        rest: Morsel,
        outbox: &Outbox<'_, '_, Product>,
    ) -> Result<()> {
        let seen = Survey::of_morsel(self.context, inputs, &rest)?;
        let grown = guess.grown(self.context, inputs, seen.clone())?;
        outbox.send(Product::Grown(Box::new((grown.clone(), seen))), 0)?;
        let wider = self.for_guess(&grown)?;
        let mut worker = Worker::new(&wider.sinks, &rest, outbox);
        let (read, _) =
            worker.flat(&wider.scan(inputs, rest.weight, u64::MAX), rest, &grown.plan, false)?;
        worker.finish(read, Some(grown.plan.clone()))
    }
}
