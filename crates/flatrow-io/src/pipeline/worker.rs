//! The work on one morsel: its batches become rows, and those become parts.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use flatrow::Plan;
use flatrow::internal::{Rows, Split, TablePlan, windows};

use super::growth::Guess;
use crate::base::arithmetic::scale;
use crate::base::error::Result;
use crate::base::parallel::{Outbox, lock};
use crate::base::report::Tally;
use crate::format::sink::{Encoder, Part, Sink};
use crate::scan::morsels::Morsel;
use crate::scan::read::{Event, Scan};
use crate::schema::survey::Survey;

pub(super) enum Product {
    Part(usize, Part),
    Reject(Vec<u8>),
    /// With the plan that it counts by, if that is a wider one than the job began with.
    Tally(Box<Tally>, Option<Plan>),
    /// The wider table of the parts that follow, and what showed it.
    Grown(Box<(Guess, Survey)>),
}

/// The state of converting one morsel.
pub(super) struct Worker<'a, 'o, 'l> {
    encoders: Vec<Box<dyn Encoder + 'a>>,
    outbox: &'a Outbox<'o, 'l, Product>,
    tally: Tally,
    weight: u64,
}

impl<'a, 'o, 'l> Worker<'a, 'o, 'l> {
    pub(super) fn new(
        sinks: &'a [Box<dyn Sink>],
        morsel: &Morsel,
        outbox: &'a Outbox<'o, 'l, Product>,
    ) -> Self {
        let encoders = sinks.iter().map(|sink| sink.encoder()).collect();
        Self { encoders, outbox, tally: Tally::default(), weight: morsel.weight }
    }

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

    pub(super) fn flat(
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

    pub(super) fn unchanged(&mut self, scan: &Scan<'_>, morsel: Morsel) -> Result<Tally> {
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
    pub(super) fn linked(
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

    pub(super) fn finish(mut self, read: Tally, wider: Option<Plan>) -> Result<()> {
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
pub(super) struct Numbering {
    next: Mutex<(usize, Vec<u64>)>,
    passed: Condvar,
}

impl Numbering {
    pub(super) fn new(tables: usize) -> Self {
        Self { next: Mutex::new((0, vec![0; tables])), passed: Condvar::new() }
    }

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
