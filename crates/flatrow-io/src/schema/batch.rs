//! Changes the types of a nested batch.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, StructArray};
use arrow_schema::{ArrowError, DataType, Fields, Schema};
use flatrow::internal::{Owners, Route, conform, normalize};

use crate::base::error::Result;

/// The fields of a struct as columns. A null record has null in every field already.
pub(crate) fn batch_of(records: &StructArray) -> Result<RecordBatch, ArrowError> {
    let options = RecordBatchOptions::new().with_row_count(Some(records.len()));
    RecordBatch::try_new_with_options(
        Arc::new(Schema::new(records.fields().clone())),
        records.columns().to_vec(),
        &options,
    )
}

/// The batch with the end of a route changed.
pub(crate) fn edit(
    route: &Route,
    batch: &RecordBatch,
    change: &mut dyn FnMut(&ArrayRef, &Owners) -> Result<ArrayRef, ArrowError>,
) -> Result<RecordBatch, ArrowError> {
    let records: ArrayRef = Arc::new(StructArray::from(batch.clone()));
    batch_of(route.edit(&records, change)?.as_struct())
}

pub(crate) fn conform_batch(batch: RecordBatch, fields: Fields) -> Result<RecordBatch, ArrowError> {
    let records: ArrayRef = Arc::new(StructArray::from(batch));
    batch_of(conform(&records, &DataType::Struct(fields))?.as_struct())
}

/// The batch without unions, run ends and the like; see [`normalize`].
pub(crate) fn normalized(batch: RecordBatch) -> Result<RecordBatch> {
    let fields = normalize(batch.schema_ref().fields())?;
    Ok(conform_batch(batch, fields)?)
}
