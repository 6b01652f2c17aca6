//! Changes the types of a nested batch.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, StructArray, make_array};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields, Schema};
use flatrow::internal::{Owners, Route, conform, normalize, with_element};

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

/// A list or map in its own layout, with its elements changed. `item` names them.
pub(crate) fn with_elements(
    list: &ArrayRef,
    item: &Field,
    change: impl FnOnce(&ArrayRef) -> Result<ArrayRef>,
) -> Result<ArrayRef> {
    let data = list.to_data();
    let elements = change(&make_array(data.child_data()[0].clone()))?;
    let data_type = with_element(list.data_type(), holding(item, &elements));
    let changed = data.into_builder().data_type(data_type).child_data(vec![elements.to_data()]);
    Ok(make_array(changed.build()?))
}

/// The field with this array's type.
pub(crate) fn holding(field: &Field, array: &ArrayRef) -> FieldRef {
    Arc::new(field.clone().with_data_type(array.data_type().clone()))
}

/// A struct of these arrays, with the length and nulls of another array.
pub(crate) fn struct_like(
    like: &dyn Array,
    members: Vec<(FieldRef, ArrayRef)>,
) -> Result<ArrayRef> {
    let (fields, columns): (Vec<_>, Vec<_>) = members.into_iter().unzip();
    let nulls = like.nulls().cloned();
    Ok(Arc::new(StructArray::try_new_with_length(fields.into(), columns, nulls, like.len())?))
}

/// The array as `to`, or `None` if that would change a value. A timestamp keeps its count since
/// 1970, whatever the zones are.
pub(crate) fn exactly(array: &ArrayRef, to: &DataType) -> Option<ArrayRef> {
    let mut array = match array.data_type() {
        DataType::Dictionary(_, values) => conform(array, values).ok()?,
        _ => array.clone(),
    };
    if let (DataType::Timestamp(unit, _), DataType::Timestamp(_, zone)) = (array.data_type(), to) {
        let zoned = DataType::Timestamp(*unit, zone.clone());
        array = make_array(array.to_data().into_builder().data_type(zoned).build().ok()?);
    }
    let (from, converted) = (array.data_type(), conform(&array, to).ok()?);
    let is_wider = from.is_null() || super::merge::widen(from, to).as_ref() == Some(to);
    (is_wider || *conform(&converted, from).ok()? == *array).then_some(converted)
}
