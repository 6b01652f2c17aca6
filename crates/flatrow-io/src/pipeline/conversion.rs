//! The pass that every verb shares: morsels in, encoded parts out, in order.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::Fields;
use flatrow::internal::{Column, Layout, TablePlan, counted_notices, layout_of};
use flatrow::{Path, Plan, Siblings};

use super::delivery::Delivery;
use super::growth::Guess;
use super::summary::{Summary, WrittenTable};
use super::worker::{Numbering, Product, Worker};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::monitor::Phase;
use crate::base::parallel::{Outbox, lock};
use crate::base::report::Tally;
use crate::base::settings::OnError;
use crate::format::sink::Sink;
use crate::scan::morsels::Morsel;
use crate::scan::read::Scan;
use crate::scan::source::Source;
use crate::schema::survey::check_wrapper;
use crate::storage::input::{Input, total_size};

/// The weight of a morsel whose output has no row groups. It stays in the cache.
const SMALL_MORSEL: u64 = 256 << 10;
/// The least weight of a morsel that becomes a row group.
pub(super) const LEAST_GROUP: u64 = 4 << 20;
/// Morsels are read ahead if they weigh no more than this.
const LIGHT: u64 = 1 << 20;
/// The weight of all morsels that are read ahead.
const AHEAD: u64 = 16 << 20;

/// What nested batches become.
pub(crate) enum Shaper {
    Flat(Plan),
    Linked(Box<TablePlan>),
    /// The batches are rows already, with this many columns.
    Unchanged(usize),
}

impl Shaper {
    pub(crate) fn flat(context: &Context, source: &Source) -> Result<Plan> {
        Ok(Plan::new(&source.schema(), &source.writing_options(context))?)
    }

    fn layout(&self) -> Option<&Layout> {
        match self {
            Self::Flat(plan) => Some(layout_of(plan)),
            Self::Linked(plan) => Some(&plan.layout),
            Self::Unchanged(_) => None,
        }
    }

    /// The part of the records that must be read.
    fn selected(&self) -> Fields {
        self.layout().map(|layout| layout.selected.fields().clone()).unwrap_or_default()
    }
}

/// All that is settled before rows are made. There is one sink for each table.
pub(crate) struct Conversion<'a> {
    pub context: &'a Context,
    pub source: &'a Source,
    pub shaper: Shaper,
    pub sinks: Vec<Box<dyn Sink>>,
    /// Whether the inputs will be read again, so that a stream must be kept.
    pub is_repeated: bool,
}

impl<'a> Conversion<'a> {
    pub(crate) fn new(
        context: &'a Context,
        source: &'a Source,
        shaper: Shaper,
        sinks: Vec<Box<dyn Sink>>,
    ) -> Self {
        Self { context, source, shaper, sinks, is_repeated: false }
    }

    /// Converts the inputs on all threads, and commits the result.
    pub(crate) fn deliver(&self, inputs: &[Input], mut delivery: Delivery<'_>) -> Result<Summary> {
        let context = self.context;
        context.monitor.begin(Phase::Converting, total_size(inputs));
        let (tally, grown) =
            self.run_growing(inputs, self.source.weight, context.threads, &mut delivery)?;
        let summary = match &grown {
            Some(grown) => self.for_guess(grown)?.summary(inputs, &tally)?,
            None => self.summary(inputs, &tally)?,
        };
        delivery.commit(&context.monitor).map(|()| summary)
    }

    /// As [`deliver`](Self::deliver), to `take`: it gets each batch with the number of its table.
    pub(crate) fn deliver_to_caller(
        &self,
        inputs: &[Input],
        take: impl FnMut(usize, RecordBatch) -> Result<()> + Send,
    ) -> Result<Summary> {
        self.deliver(inputs, Delivery::to_caller(take, self.context.open_rejects(&[], inputs)?))
    }

    /// Converts inputs of about this `weight`, and leaves it to the caller to commit.
    pub(crate) fn run(
        &self,
        inputs: &[Input],
        weight: u64,
        threads: usize,
        delivery: &mut Delivery<'_>,
    ) -> Result<Tally> {
        self.run_growing(inputs, weight, threads, delivery).map(|(tally, _)| tally)
    }

    /// As [`run`](Self::run), with the table that was written if that could grow.
    fn run_growing(
        &self,
        inputs: &[Input],
        weight: u64,
        threads: usize,
        delivery: &mut Delivery<'_>,
    ) -> Result<(Tally, Option<Guess>)> {
        let context = self.context;
        let (mut tally, inputs) = match &self.shaper {
            Shaper::Flat(plan) => self.copy(plan, inputs, threads, delivery)?,
            _ => (Tally::default(), inputs.into()),
        };
        let hints = self.sinks[0].hints();
        let target = match context.chunk_bytes {
            Some(bytes) => 4 * bytes as u64,
            None if hints.has_row_groups => row_group_weight(weight, threads),
            None => SMALL_MORSEL,
        };
        let (scan, guess) = (self.scan(&inputs, target, weight), self.guess());
        let numbering = Numbering::new(self.sinks.len());
        let work = |morsel: Morsel, outbox: &Outbox<'_, '_, Product>| {
            let mut worker = Worker::new(&self.sinks, &morsel, outbox);
            let (read, rest) = match &self.shaper {
                Shaper::Flat(plan) => worker.flat(&scan, morsel, plan, guess.is_some())?,
                Shaper::Linked(plan) => (worker.linked(&scan, morsel, plan, &numbering)?, None),
                Shaper::Unchanged(_) => (worker.unchanged(&scan, morsel)?, None),
            };
            worker.finish(read, None)?;
            rest.zip(guess.as_ref())
                .map_or(Ok(()), |(rest, guess)| self.convert_wider(guess, &inputs, rest, outbox))
        };
        let mut written = guess.clone();
        let take = |product| match product {
            Product::Part(table, part) => delivery.write(table, part),
            Product::Reject(line) => delivery.reject(&line),
            Product::Grown(grown) => written.as_mut().map_or(Ok(()), |written| {
                written.take_in((context, &inputs), (&grown.0, grown.1), &mut tally, delivery)
            }),
            Product::Tally(mut later, wider) => {
                if let Some((guess, written)) = guess.as_ref().zip(written.as_ref()) {
                    later.counts.renumber(
                        layout_of(wider.as_ref().unwrap_or(&guess.plan)),
                        layout_of(&written.plan),
                    );
                }
                tally.add(*later);
                Ok(())
            }
        };
        // A row group's first batch is slow, as it decompresses a page of every column. With morsels
        // in stock, the other threads have work meanwhile.
        let is_enough = |stock: &mut dyn Iterator<Item = &Morsel>| {
            target > LIGHT || stock.map(|morsel| morsel.weight.max(LIGHT)).sum::<u64>() >= AHEAD
        };
        scan.run(threads, is_enough, work, take)?;
        tally.caveats.add(&lock(&scan.caveats));
        Ok((tally, written))
    }

    /// The pass over inputs of about this `weight`, in morsels of the `target` weight.
    pub(super) fn scan<'s>(&'s self, inputs: &'s [Input], target: u64, weight: u64) -> Scan<'s> {
        let (context, hints, layout) = (self.context, self.sinks[0].hints(), self.shaper.layout());
        let mut scan = Scan::new(context, self.source, inputs, &self.shaper.selected(), target);
        let skips = context.read.on_error == OnError::Skip;
        scan.screen = layout.filter(|layout| skips && !layout.reshaping.is_empty());
        (scan.request.numbers, scan.writes_metadata) = (hints.numbers, !hints.is_text);
        if hints.has_row_groups && context.chunk_bytes.is_none() {
            scan.expected = weight;
        }
        if let Shaper::Flat(plan) = &self.shaper {
            scan.sliced = sliceable(layout_of(plan));
        }
        scan.request.is_last = !self.is_repeated;
        scan.request.keeps_batches_whole = hints.is_kept && layout.is_some_and(moves_no_value);
        scan
    }

    pub(crate) fn summary(&self, inputs: &[Input], tally: &Tally) -> Result<Summary> {
        check_wrapper(self.context, &tally.wrapper)?;
        let (planned, columns) = match &self.shaper {
            Shaper::Flat(plan) => {
                let notices = if self.context.explains_rows {
                    counted_notices(plan, &tally.counts, tally.records, tally.rows)
                } else {
                    plan.notices().to_vec()
                };
                (notices, plan.schema().fields().len())
            }
            Shaper::Linked(plan) => (
                plan.notices.clone(),
                plan.tables.iter().map(|table| table.schema().fields().len()).sum(),
            ),
            Shaper::Unchanged(columns) => (Vec::new(), *columns),
        };
        let mut notices = self.source.notices(self.context, &self.shaper.selected(), tally);
        notices.extend(planned);
        notices.extend(self.shaper.layout().iter().flat_map(|layout| tally.counts.notices(layout)));
        notices.extend(self.sinks.iter().filter_map(|sink| sink.notice()));
        let flags = self.context.chosen.flags.clone();
        let linked = if let Shaper::Linked(plan) = &self.shaper { &plan.tables[..] } else { &[] };
        let written = linked.iter().enumerate().map(|(position, table)| WrittenTable {
            name: self.sinks[position].table_name().unwrap_or(table.name()).to_owned(),
            rows: tally.table_rows.get(&position).copied().unwrap_or(0),
            columns: table.schema().fields().len(),
        });
        Ok(Summary {
            columns,
            tables: self.sinks.len(),
            flags,
            written: written.collect(),
            ..Summary::new(inputs, tally, notices)
        })
    }
}

/// The weight of a morsel that becomes a row group. A job gets as many for each thread.
pub(crate) fn row_group_weight(total: u64, threads: usize) -> u64 {
    const MOST: u64 = 40 << 20;
    (total / total.div_ceil(MOST).max(1).next_multiple_of(threads as u64)).max(LEAST_GROUP)
}

/// Whether there is no list to explode, and nothing to reshape or convert.
pub(super) fn moves_no_value(layout: &Layout) -> bool {
    layout.levels.len() == 1
        && layout.reshaping.is_empty()
        && layout.columns.iter().all(|column| !column.converted)
}

/// The record's own lists in the order of their rows, if a record with a slice of one gives just that
/// slice's rows, and nothing is numbered or counted across them.
fn sliceable(layout: &Layout) -> Option<Arc<[Path]>> {
    let Layout { levels, columns, options, reshaping, .. } = layout;
    let is_stacked =
        options.siblings == Siblings::Stack || levels.iter().all(|level| level.children.len() < 2);
    let is_counted = |column: &Column| column.level == 0 && column.converted;
    let is_plain = reshaping.is_empty() && options.spread.is_empty() && !options.index;
    (is_stacked && is_plain && !columns.iter().any(is_counted))
        .then(|| levels[0].children.iter().map(|&level| levels[level].path.clone()).collect())
}
