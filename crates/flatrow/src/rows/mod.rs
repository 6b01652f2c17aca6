//! Flat rows that are not yet expanded: leaf arrays, and runs that say which value fills which row.

mod builder;
mod gather;
mod repeat;
mod runs;
mod weigh;

use std::ops::Range;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::{ArrowError, DataType, SchemaRef};

pub(crate) use self::builder::RunsBuilder;
pub use self::runs::{Runs, Span, append_bits};
use crate::Options;
use crate::schema::conform::conform;

/// A window of flat rows. Sinks read the runs, and so handle a repeated value once.
#[derive(Debug, Clone)]
pub struct Rows {
    /// Never empty, and all of one length.
    runs: Vec<Runs>,
    /// Each column's values, and the position of its runs.
    columns: Vec<(ArrayRef, usize)>,
}

impl Rows {
    pub(crate) fn new(runs: Vec<Runs>, columns: Vec<(ArrayRef, usize)>) -> Self {
        Self { runs, columns }
    }

    /// The rows of a batch that is flat already, in windows of the default size.
    pub fn of_batch(batch: &RecordBatch) -> impl Iterator<Item = Self> {
        let mut cursor = Cursor::new(batch.num_rows() as u64, &Options::default());
        std::iter::from_fn(move || {
            cursor.advance(|rows| {
                let rows = crate::expand::narrow(rows.start)..crate::expand::narrow(rows.end);
                let columns = batch.columns().iter().map(|column| (column.clone(), 0));
                Self::new(vec![Runs::contiguous(rows)], columns.collect())
            })
        })
    }

    /// The number of rows.
    #[must_use]
    pub fn count(&self) -> usize {
        self.runs[0].rows()
    }

    /// Each column's values, and its runs. Columns of one level share the same `Runs`.
    #[must_use]
    pub fn columns(&self) -> impl ExactSizeIterator<Item = (&ArrayRef, &Runs)> {
        self.columns.iter().map(|(values, runs)| (values, &self.runs[*runs]))
    }

    /// Puts other values in place of a column's, one for each that it had.
    pub fn set_values(&mut self, column: usize, values: ArrayRef) {
        self.columns[column].0 = values;
    }

    /// Puts other values in place of a column's, one for each row.
    pub fn set_expanded(&mut self, column: usize, values: ArrayRef) {
        self.columns[column] = (values, self.runs.len());
        self.runs.push(Runs::contiguous(0..self.count()));
    }

    /// Expands the rows, touching each column once.
    ///
    /// # Errors
    /// If a column passes the size that its type can hold.
    pub fn to_batch(&self, schema: &SchemaRef) -> Result<RecordBatch, ArrowError> {
        let columns =
            self.columns().zip(schema.fields()).map(|((values, runs), field)| {
                match field.data_type() {
                    DataType::Dictionary(_, inner) if **inner == *values.data_type() => {
                        gather::dictionary(values, runs)
                    }
                    wanted => conform(&runs.gather(values)?, wanted),
                }
            });
        let options = RecordBatchOptions::new().with_row_count(Some(self.count()));
        RecordBatch::try_new_with_options(
            schema.clone(),
            columns.collect::<Result<_, _>>()?,
            &options,
        )
    }

    /// About the bytes that the rows take when expanded.
    #[must_use]
    pub fn bytes(&self) -> usize {
        self.columns().map(|(values, runs)| weigh::expanded(values, runs)).sum()
    }

    /// [`bytes`](Self::bytes), or a quicker upper bound if that is at most `light`.
    fn bytes_or_bound(&self, light: u64) -> u64 {
        let (mut exact, mut bound, mut bounded) = (0, 0_u64, Vec::new());
        for (values, runs) in self.columns() {
            if let Some(most) = weigh::at_most(values, runs) {
                bound = bound.saturating_add(most as u64);
                bounded.push((values, runs));
            } else {
                exact += weigh::expanded(values, runs) as u64;
            }
        }
        if bound.saturating_add(exact) <= light {
            return bound + exact;
        }
        exact
            + bounded.iter().map(|(values, runs)| weigh::expanded(values, runs) as u64).sum::<u64>()
    }
}

/// Cuts a batch's rows into windows within the limits on rows and bytes.
#[derive(Debug)]
pub(crate) struct Cursor {
    left: Range<u64>,
    max_rows: u64,
    max_bytes: u64,
    /// The size to try next. It follows the data, so heavy rows are not measured again and again.
    guess: u64,
}

impl Cursor {
    pub(crate) fn new(rows: u64, options: &Options) -> Self {
        // Both stay well inside 32-bit offsets and keys.
        let max_rows = options.batch_rows.min(1 << 30) as u64;
        let max_bytes = options.batch_bytes.min(1 << 30) as u64;
        Self { left: 0..rows, max_rows, max_bytes, guess: max_rows }
    }

    pub(crate) fn advance(&mut self, mut window: impl FnMut(Range<u64>) -> Rows) -> Option<Rows> {
        while !self.left.is_empty() {
            let len = self.guess.min(self.left.end - self.left.start);
            let rows = window(self.left.start..self.left.start + len);
            let bytes = rows.bytes_or_bound(self.max_bytes / 2);
            // Aim a little low, so that uneven rows seldom need a second try.
            let fitting = (len * (self.max_bytes - self.max_bytes / 8) / bytes.max(1)).max(1);
            if bytes <= self.max_bytes || len == 1 {
                self.guess = fitting.min(self.guess * 2).min(self.max_rows);
                self.left.start += len;
                return Some(rows);
            }
            self.guess = fitting;
        }
        None
    }
}
