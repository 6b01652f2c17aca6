//! The pass that every verb shares: morsels in, encoded parts out, in order.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use arrow_array::RecordBatch;
use arrow_schema::Fields;
use flatrow::internal::{
    Column, FastPath, Layout, Rows, Split, TablePlan, counted_notices, layout_of, windows,
};
use flatrow::{Path, Plan, Siblings};

use super::delivery::Delivery;
use super::growth::{Guess, may_grow};
use super::summary::{Summary, WrittenTable};
use crate::base::arithmetic::scale;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::monitor::Phase;
use crate::base::parallel::{Outbox, lock};
use crate::base::report::Tally;
use crate::base::settings::OnError;
use crate::format::sink::{Encoder, Part, Sink};
use crate::scan::morsels::Morsel;
use crate::scan::read::{Event, Scan};
use crate::scan::source::Source;
use crate::schema::Trust;
use crate::schema::survey::{Survey, check_wrapper};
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

enum Product {
    Part(usize, Part),
    Reject(Vec<u8>),
    /// With the plan that it counts by, if that is a wider one than the job began with.
    Tally(Box<Tally>, Option<Plan>),
    /// The wider table of the parts that follow, and what showed it.
    Grown(Box<(Guess, Survey)>),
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

    /// As [`run`](Self::run), with the table that was written if its types were guessed and may have grown.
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
        let numbering =
            Numbering { next: Mutex::new((0, vec![0; self.sinks.len()])), passed: Condvar::new() };
        let work = |morsel: Morsel, outbox: &Outbox<'_, '_, Product>| {
            let mut worker = self.worker(&morsel, outbox);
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
    fn scan<'s>(&'s self, inputs: &'s [Input], target: u64, weight: u64) -> Scan<'s> {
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

    fn worker<'w, 'o, 'l>(
        &'w self,
        morsel: &Morsel,
        outbox: &'w Outbox<'o, 'l, Product>,
    ) -> Worker<'w, 'o, 'l> {
        let encoders = self.sinks.iter().map(|sink| sink.encoder()).collect();
        Worker { encoders, outbox, tally: Tally::default(), weight: morsel.weight }
    }

    /// The guess that the job began with, if it can grow. Records are passed by their number, which
    /// skipping others would upset.
    fn guess(&self) -> Option<Guess> {
        let Shaper::Flat(plan) = &self.shaper else { return None };
        let can_grow = self.source.trust == Trust::Guessed
            && self.context.read.on_error == OnError::Fail
            && self.sinks[0].hints().takes_late_columns
            && may_grow(layout_of(plan))
            && FastPath::LateColumns.is_on();
        can_grow.then(|| Guess { source: self.source.clone(), plan: plan.clone() })
    }

    fn for_guess<'g>(&'g self, Guess { source, plan }: &'g Guess) -> Result<Conversion<'g>> {
        let sinks = vec![self.sinks[0].for_table(&plan.schema())?];
        Ok(Conversion::new(self.context, source, Shaper::Flat(plan.clone()), sinks))
    }

    /// Converts the `rest` of a morsel, which does not fit the guess, as a wider table.
    fn convert_wider(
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
        let mut worker = wider.worker(&rest, outbox);
        let (read, _) =
            worker.flat(&wider.scan(inputs, rest.weight, u64::MAX), rest, &grown.plan, false)?;
        worker.finish(read, Some(grown.plan.clone()))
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
            name: table.name().to_owned(),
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

/// The state of converting one morsel.
struct Worker<'a, 'o, 'l> {
    encoders: Vec<Box<dyn Encoder + 'a>>,
    outbox: &'a Outbox<'o, 'l, Product>,
    tally: Tally,
    weight: u64,
}

impl Worker<'_, '_, '_> {
    fn push(&mut self, table: usize, rows: &Rows, expected: u64) -> Result<()> {
        self.outbox.check()?;
        self.tally.rows += rows.count() as u64;
        *self.tally.table_rows.entry(table).or_default() += rows.count() as u64;
        self.encoders[table].push(rows, expected, &mut |part, bytes| {
            self.outbox.send(Product::Part(table, part), bytes)
        })
    }

    fn reject(&self, line: Vec<u8>) -> Result<()> {
        let bytes = line.len();
        self.outbox.send(Product::Reject(line), bytes)
    }

    fn flat(
        &mut self,
        scan: &Scan<'_>,
        morsel: Morsel,
        plan: &Plan,
        may_stop: bool,
    ) -> Result<(Tally, Option<Morsel>)> {
        scan.read_while_fitting(morsel, may_stop, &mut |event| match event {
            Event::Reject(reject) => self.reject(reject.to_line()),
            Event::Batch(batch, origin) => {
                let mut windows = windows(plan, &batch).map_err(|error| origin.blame(error))?;
                self.tally.counts.add(&windows.counts);
                let expected = scale(windows.total(), self.weight, origin.weight);
                windows.try_for_each(|rows| self.push(0, &rows, expected))
            }
        })
    }

    fn unchanged(&mut self, scan: &Scan<'_>, morsel: Morsel) -> Result<Tally> {
        let mut batches = Vec::new();
        let tally = scan.read(morsel, &mut |event| {
            batches.extend(if let Event::Batch(batch, _) = event { Some(batch) } else { None });
            Ok(())
        })?;
        for batch in batches {
            Rows::of_batch(&batch).try_for_each(|rows| self.push(0, &rows, tally.records))?;
        }
        Ok(tally)
    }

    /// Rows are numbered across morsels. So a morsel is decoded and counted first, then waits for
    /// its first numbers and passes on the next, and only then is encoded.
    fn linked(
        &mut self,
        scan: &Scan<'_>,
        morsel: Morsel,
        plan: &TablePlan,
        numbering: &Numbering,
    ) -> Result<Tally> {
        let (mut held, mut weight, mut numbers) = (Vec::new(), 0, None);
        let tally = scan.read(morsel, &mut |event| {
            let (batch, origin) = match event {
                Event::Reject(reject) => return self.reject(reject.to_line()),
                Event::Batch(batch, origin) => (batch, origin),
            };
            held.push(plan.split(&batch).map_err(|error| origin.blame(error))?);
            weight += origin.weight;
            // A small compressed file can hold far more than it seemed to.
            if weight > 2 * self.weight.max(8 << 20) {
                let numbers = match &mut numbers {
                    Some(numbers) => numbers,
                    none => none.insert(numbering.wait(self.outbox)?),
                };
                self.encode(plan, std::mem::take(&mut held), numbers)?;
            }
            self.outbox.check()
        })?;
        let mut numbers = numbers.map_or_else(|| numbering.wait(self.outbox), Ok)?;
        let mut after = numbers.clone();
        for split in &held {
            split.count_into(&mut after);
        }
        numbering.pass(after);
        self.encode(plan, held, &mut numbers).map(|()| tally)
    }

    fn encode(&mut self, plan: &TablePlan, splits: Vec<Split>, numbers: &mut [u64]) -> Result<()> {
        let mut expected = vec![0; numbers.len()];
        for split in &splits {
            split.count_into(&mut expected);
        }
        for split in splits {
            for (table, &expected) in expected.iter().enumerate() {
                split
                    .rows(plan, table, numbers)
                    .try_for_each(|rows| self.push(table, &rows, expected))?;
            }
            split.count_into(numbers);
            self.tally.counts.add(&split.counts);
        }
        Ok(())
    }

    fn finish(mut self, read: Tally, wider: Option<Plan>) -> Result<()> {
        for (table, encoder) in self.encoders.iter_mut().enumerate() {
            encoder.finish(&mut self.tally, &mut |part, bytes| {
                self.outbox.send(Product::Part(table, part), bytes)
            })?;
        }
        self.tally.add(read);
        self.outbox.send(Product::Tally(Box::new(self.tally), wider), 0)
    }
}

/// Hands each morsel, in turn, the number of rows that each table has before it.
struct Numbering {
    next: Mutex<(usize, Vec<u64>)>,
    passed: Condvar,
}

impl Numbering {
    fn wait(&self, outbox: &Outbox<'_, '_, Product>) -> Result<Vec<u64>> {
        let mut next = lock(&self.next);
        while next.0 != outbox.task() {
            // An earlier morsel that fails never passes the numbers on.
            outbox.check()?;
            next = self
                .passed
                .wait_timeout(next, Duration::from_millis(20))
                .unwrap_or_else(PoisonError::into_inner)
                .0;
        }
        Ok(next.1.clone())
    }

    fn pass(&self, numbers: Vec<u64>) {
        let mut next = lock(&self.next);
        *next = (next.0 + 1, numbers);
        self.passed.notify_all();
    }
}
