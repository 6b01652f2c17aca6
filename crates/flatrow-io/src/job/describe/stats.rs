//! `schema --stats`: how often each path is filled, how long its lists are, and an example.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, Field};
use flatrow::internal::{Counts, Layout, Speller, children, covered, element, open, reshaped};

use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::monitor::Phase;
use crate::format::origin::Origin;
use crate::scan::source::Source;
use crate::storage::input::{Input, total_size};

/// The statistics of one field.
#[derive(Debug, Clone, Default)]
pub(crate) struct Stats {
    /// The records or elements that could have had a value here, and those that had one.
    slots: u64,
    filled: u64,
    /// `None` unless the field is a list.
    lengths: Option<Lengths>,
    /// The first value that is not empty, as JSON.
    example: Option<String>,
    /// The statistics of a struct's fields, or of a list's elements.
    pub below: Vec<Stats>,
}

#[derive(Debug, Clone, Copy)]
struct Lengths {
    least: usize,
    greatest: usize,
    sum: u64,
}

impl Stats {
    /// The statistics of the records, as the layout sees them.
    pub(crate) fn of(
        context: &Context,
        source: &Source,
        inputs: &[Input],
        layout: &Layout,
    ) -> Result<Self> {
        context.monitor.begin(Phase::Inferring, total_size(inputs));
        let see = |stats: &mut Self, batch: &RecordBatch, _: &Origin<'_>, _: &mut _| {
            Ok(stats.add_batch(layout, batch).map(|()| 0)?)
        };
        let mut all = Self::default();
        source.gather(
            context,
            context.threads,
            (inputs, 0),
            layout.selected.fields(),
            see,
            |later| all.merge(later),
        )?;
        Ok(all)
    }

    fn add_batch(&mut self, layout: &Layout, batch: &RecordBatch) -> Result<(), ArrowError> {
        let records = reshaped(layout, batch, &mut Counts::default(), &mut Vec::new())?;
        self.add(
            &Field::new("", records.data_type().clone(), false),
            &records,
            None,
            records.len() as u64,
        )
    }

    /// Adds the values that are `shown`, of so many `slots`.
    fn add(
        &mut self,
        field: &Field,
        array: &ArrayRef,
        shown: Option<&NullBuffer>,
        slots: u64,
    ) -> Result<(), ArrowError> {
        let shown = NullBuffer::union(shown, array.logical_nulls().as_ref());
        let mut rows =
            (0..array.len()).filter(|row| shown.as_ref().is_none_or(|it| it.is_valid(*row)));
        self.slots += slots;
        self.filled += (array.len() - shown.as_ref().map_or(0, NullBuffer::null_count)) as u64;
        if let Some(item) = element(array.data_type()) {
            let (values, extents) = open(array, shown.as_ref());
            let inner = covered(&extents, values.len());
            for extent in rows.map(|row| extents[row].clone()) {
                let len = extent.len();
                self.add_lengths(Lengths { least: len, greatest: len, sum: len as u64 });
            }
            self.below.resize_with(1, Self::default);
            return self.below[0].add(
                &item,
                &values,
                Some(&inner),
                (inner.len() - inner.null_count()) as u64,
            );
        }
        if let Some(records) = array.as_struct_opt() {
            self.below.resize_with(records.num_columns(), Self::default);
            let mut fields =
                self.below.iter_mut().zip(children(array.data_type())).zip(records.columns());
            return fields.try_for_each(|((stats, field), column)| {
                stats.add(field, column, shown.as_ref(), slots)
            });
        }
        if self.example.is_none() {
            let speller = Speller::new(field, array)?;
            let row = rows.find(|row| speller.text(*row, &mut Vec::new()) != Some(""));
            self.example = row.map(|row| speller.excerpt(row));
        }
        Ok(())
    }

    fn add_lengths(&mut self, more: Lengths) {
        let own = self.lengths.get_or_insert(Lengths { sum: 0, ..more });
        *own = Lengths {
            least: own.least.min(more.least),
            greatest: own.greatest.max(more.greatest),
            sum: own.sum + more.sum,
        };
    }

    fn merge(&mut self, later: Self) {
        self.slots += later.slots;
        self.filled += later.filled;
        later.lengths.into_iter().for_each(|lengths| self.add_lengths(lengths));
        self.example = self.example.take().or(later.example);
        self.below.resize_with(self.below.len().max(later.below.len()), Self::default);
        self.below.iter_mut().zip(later.below).for_each(|(own, later)| own.merge(later));
    }

    /// How often it is filled. Only always and never are 100% and 0%.
    pub(in crate::job) fn share(&self) -> String {
        match (self.filled, self.filled.saturating_mul(100) / self.slots.max(1)) {
            _ if self.slots == 0 => String::new(),
            (1.., 0) => "<1%".to_owned(),
            (_, percent) => format!("{percent}%"),
        }
    }

    /// The lengths of its lists, outermost first, and an example.
    pub(in crate::job) fn details(&self) -> String {
        let Some(Lengths { least, greatest, sum }) = self.lengths else {
            return self.example.clone().unwrap_or_default();
        };
        let tenths = (sum * 20 + self.filled) / (self.filled * 2);
        let lengths = if least == greatest {
            format!("[{least}]")
        } else {
            format!("[{least} to {greatest}, mean {}.{}]", tenths / 10, tenths % 10)
        };
        format!("{lengths} {}", self.below.first().map(Self::details).unwrap_or_default())
            .trim_end()
            .to_owned()
    }
}
