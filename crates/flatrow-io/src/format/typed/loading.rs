//! The sink of a database's table.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, RecordBatch};
use flatrow::Notice;
use flatrow::internal::{Rows, notice};

use super::database::Ready;
use super::values::Values;
use crate::base::error::{Cause, Error, Result};
use crate::base::report::Tally;
use crate::format::sink::{Emit, Encoder, FileWriter, Hints, Part, Sink};
use crate::storage::output::Output;

/// How a database takes rows, given what is known of its columns' types.
pub(crate) trait Loading: Copy + Send + Sync + 'static {
    /// Some rows as a part, and its size.
    fn encode(
        types: &[Self],
        values: &[Values<'_>],
        rows: usize,
        said: &mut Sayings,
    ) -> Result<(Part, usize), Unfit>;
}

/// What the user should know of how some columns are stored, each after its position.
pub(crate) type Sayings = std::collections::BTreeSet<(usize, &'static str)>;

/// A value that its column would change.
pub(crate) struct Unfit {
    pub column: usize,
    pub row: usize,
    /// The cause and the remedy.
    pub cause: &'static str,
}

pub(crate) const OTHER_TYPE: &str = "which its column in the database has no type to keep exactly; \
    convert it with --cast or --dates, or alter that column";

type Start = Box<dyn Fn(Output) -> Result<Box<dyn FileWriter>> + Sync>;

pub(crate) struct TableSink<T> {
    pub table: Arc<Ready<T>>,
    /// Starts a database of this table alone, where that can be a file.
    pub start: Option<Start>,
}

pub(crate) fn sinks<T: Loading>(tables: &[Arc<Ready<T>>]) -> Vec<Box<dyn Sink>> {
    tables
        .iter()
        .map(|table| Box::new(TableSink { table: table.clone(), start: None }) as Box<dyn Sink>)
        .collect()
}

impl<T: Loading> Sink for TableSink<T> {
    fn hints(&self) -> Hints {
        Hints::default()
    }

    fn notice(&self) -> Option<Notice> {
        (!self.table.remarks.is_empty()).then(|| notice(self.table.remarks.join("; ")))
    }

    fn table_name(&self) -> Option<&str> {
        Some(&self.table.name)
    }

    fn encoder(&self) -> Box<dyn Encoder + '_> {
        Box::new(TableEncoder { table: &self.table, said: Sayings::new() })
    }

    fn file(&self, output: Output) -> Result<Box<dyn FileWriter>> {
        self.start
            .as_ref()
            .ok_or_else(|| Cause::Internal("this table has its database".to_owned()))?(
            output
        )
    }
}

struct TableEncoder<'a, T> {
    table: &'a Ready<T>,
    said: Sayings,
}

impl<T: Loading> Encoder for TableEncoder<'_, T> {
    fn push(&mut self, rows: &Rows, _expected: u64, emit: Emit<'_>) -> Result<()> {
        let Ready { name, schema, types, offsets, .. } = self.table;
        let (schema, mut columns, count) = rows.to_batch(schema)?.into_parts();
        for (keys, &offset) in columns.iter_mut().zip(offsets).filter(|(_, offset)| **offset != 0) {
            let shifted = keys
                .as_primitive::<Int64Type>()
                .unary::<_, Int64Type>(|key| key.saturating_add(offset));
            *keys = Arc::new(shifted) as ArrayRef;
        }
        let batch = RecordBatch::try_new(schema.clone(), columns)?;
        let values = Values::of_batch(&batch)?;
        let (part, bytes) = T::encode(types, &values, count, &mut self.said).map_err(
            |Unfit { column, row, cause }| {
                Error::data(format!(
                    "in the table {name}, {} holds {}, {cause}",
                    schema.field(column).name(),
                    values[column].excerpt(row)
                ))
            },
        )?;
        emit(part, bytes)
    }

    fn finish(&mut self, tally: &mut Tally, _emit: Emit<'_>) -> Result<()> {
        self.said.iter().for_each(|(column, saying)| {
            tally.note_stored(saying, self.table.schema.field(*column).name());
        });
        Ok(())
    }
}

/// What is said of a column of text that gets other values.
pub(crate) const AS_TEXT: &str =
    "the database has these columns as text, and gets their values spelled";

/// The float that equals an integer, if there is one.
pub(crate) fn exact_float(integer: i64) -> Option<f64> {
    #[expect(clippy::cast_precision_loss, reason = "checked first")]
    (integer.unsigned_abs() <= 1 << 53).then_some(integer as f64)
}
