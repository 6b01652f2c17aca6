//! Where a job meets VARIANT values.

use arrow_array::{Array, RecordBatch, StructArray};
use arrow_schema::Field;
use flatrow::internal::{Route, Speller};

use super::source::Source;
use super::text_dates::routes;
use crate::base::error::{Error, Result};
use crate::format::variant::{Faults, as_json};
use crate::schema::batch::normalized;
use crate::schema::marks::leaves;
use crate::schema::variant::{any_in, is_leaf, is_variant};
use crate::storage::input::Input;

/// A batch of VARIANT values is decoded in slices of at most so many rows, and so many cells.
const SLICE_ROWS: usize = 4096;
const SLICE_CELLS: usize = 1 << 20;

impl Source {
    /// The first VARIANT whose types are not settled.
    pub(super) fn next_variant(&self) -> Option<Route> {
        any_in(&self.fields).then(|| routes(&self.fields, &is_leaf).into_iter().next())?
    }

    /// The most rows to work on at once. A few bytes of VARIANT may stand for a row of many columns.
    pub(super) fn most_rows(&self) -> usize {
        if !any_in(&self.types.fields) {
            return usize::MAX;
        }
        let width: usize = self.routes.iter().map(|(_, field)| leaves(field).len()).sum();
        (SLICE_CELLS / width.max(1)).clamp(1, SLICE_ROWS)
    }
}

/// Gives `take` a batch as it was stored, with each VARIANT as `open` makes it. A batch that has one
/// comes in slices.
pub(crate) fn for_each_opened(
    batch: RecordBatch,
    input: &Input,
    open: impl Fn(&Route, &RecordBatch) -> Result<(RecordBatch, Faults)>,
    mut take: impl FnMut(RecordBatch) -> Result<()>,
) -> Result<()> {
    if !any_in(batch.schema_ref().fields()) {
        return take(batch);
    }
    let batch = normalized(batch)?;
    let routes = routes(batch.schema_ref().fields(), &is_variant);
    for start in (0..batch.num_rows()).step_by(SLICE_ROWS) {
        let mut slice = batch.slice(start, SLICE_ROWS.min(batch.num_rows() - start));
        for route in &routes {
            let faults;
            (slice, faults) = open(route, &slice)?;
            if let Some((_, cause)) = faults.into_iter().next() {
                return Err(Error::input(&input.name, cause));
            }
        }
        take(slice)?;
    }
    Ok(())
}

/// A record as JSON, with each VARIANT as JSON text. `None` if it has none, or one that is damaged.
pub(super) fn spelled_with_variants(record: RecordBatch, input: &Input) -> Option<Vec<u8>> {
    any_in(record.schema_ref().fields()).then_some(())?;
    let mut text = Vec::new();
    let spell = |record: RecordBatch| {
        let record = StructArray::from(record);
        let field = Field::new("", record.data_type().clone(), false);
        Speller::new(&field, &record)?.json(0, &mut text);
        Ok(())
    };
    for_each_opened(record, input, as_json, spell).ok().map(|()| text)
}
