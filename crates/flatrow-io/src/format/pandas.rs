//! What pandas keeps only in metadata: an index whose values are evenly spaced, and durations.

use std::sync::Arc;

use arrow_array::{Int64Array, RecordBatch, RecordBatchIterator, RecordBatchOptions};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields, Metadata, Schema};
use flatrow::Path;
use serde_json::Value;

use super::batches::Reader;
use super::columnar::Batches;
use crate::base::caveat::{Caveat, Caveats};

/// A named index, as a start and a step.
#[derive(Debug, Clone)]
pub(crate) struct RangeIndex {
    field: FieldRef,
    start: i64,
    step: i64,
    /// The number of records that it was made for. Programs that filter or split a table keep its
    /// metadata, so the index holds only for a table of just this length.
    pub(crate) records: u64,
}

impl RangeIndex {
    /// The key of pandas' metadata.
    pub(crate) const KEY: &str = "pandas";

    /// The index that this metadata describes, if it has a name.
    pub(crate) fn described(metadata: &str, columns: &Fields) -> Option<Self> {
        let metadata: Value = serde_json::from_str(metadata).ok()?;
        let [index] = &metadata["index_columns"].as_array()?[..] else { return None };
        let name = match index.get("name").filter(|_| index["kind"] == "range")? {
            Value::Null => return None,
            Value::String(name) => name.clone(),
            other => other.to_string(),
        };
        // This is what pandas calls a stored index whose name a column has.
        let name = if columns.find(&name).is_some() { "__index_level_0__" } else { &name };
        let [start, end, step] = ["start", "stop", "step"].map(|key| index[key].as_i64());
        let (start, end, step) = (start?, end?, step.filter(|step| *step != 0)?);
        let reach = if (end > start) == (step > 0) { end.abs_diff(start) } else { 0 };
        let field = Arc::new(Field::new(name, DataType::Int64, true));
        Some(Self { field, start, step, records: reach.div_ceil(step.unsigned_abs()) })
    }

    /// The fields and then the index, which is where pandas puts one that it stores.
    pub(crate) fn after(&self, fields: &Fields) -> Fields {
        fields.iter().chain([&self.field]).cloned().collect()
    }

    /// A program that sorts a table keeps its metadata too, and nothing shows that.
    pub(crate) fn note(&self, caveats: &mut Caveats) {
        caveats.note(Caveat::RangeIndex, &Path::new([self.field.name()]));
    }

    /// The batch with the index as its last column. `first` counts the records before it.
    fn append(&self, batch: RecordBatch, first: u64) -> Result<RecordBatch, ArrowError> {
        let (schema, mut columns, rows) = batch.into_parts();
        let value =
            |record: u64| self.start.wrapping_add(self.step.wrapping_mul(record.cast_signed()));
        columns
            .push(Arc::new(Int64Array::from_iter_values((first..first + rows as u64).map(value))));
        let schema = Arc::new(Schema::new(self.after(schema.fields())));
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        RecordBatch::try_new_with_options(schema, columns, &options)
    }

    /// Some consecutive batches, each with the index as its last column.
    pub(crate) fn appending(self, mut batches: Batches, mut first: u64) -> Batches {
        Box::new(move || {
            let Some(batch) = batches()? else { return Ok(None) };
            let batch = self.append(batch, first)?;
            first += batch.num_rows() as u64;
            Ok(Some(batch))
        })
    }
}

/// Notes the durations that fastparquet has stored as times of day.
pub(crate) fn note_timedeltas(metadata: &str, columns: &Fields, caveats: &mut Caveats) {
    let mut times = columns
        .iter()
        .filter(|column| matches!(column.data_type(), DataType::Time64(_)))
        .peekable();
    let Some(metadata) = times.peek().and_then(|_| serde_json::from_str::<Value>(metadata).ok())
    else {
        return;
    };
    for time in times {
        let mut described = metadata["columns"].as_array().into_iter().flatten();
        let kind = described
            .find(|column| column["name"] == **time.name())
            .and_then(|it| it["numpy_type"].as_str());
        if kind.is_some_and(|kind| kind.starts_with("timedelta")) {
            caveats.note(Caveat::Timedelta, &Path::new([time.name()]));
        }
    }
}

/// The batches of a table of so many `records`, with the index that its `metadata` describes, if
/// any, as a last column.
#[must_use]
pub fn with_pandas_index(mut reader: Reader, metadata: &Metadata, records: u64) -> Reader {
    let fields = reader.schema().fields().clone();
    let index = metadata
        .get(RangeIndex::KEY)
        .and_then(|described| RangeIndex::described(described, &fields));
    let Some(index) = index.filter(|index| index.records == records) else { return reader };
    let schema = Arc::new(Schema::new(index.after(&fields)));
    let mut batches = index.appending(Box::new(move || Ok(reader.next().transpose()?)), 0);
    let batches = std::iter::from_fn(move || batches().map_err(ArrowError::from).transpose());
    Box::new(RecordBatchIterator::new(batches, schema))
}
