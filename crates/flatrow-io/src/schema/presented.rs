//! The types that the engine sees, where they differ from those that the inputs are read with.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields};
use flatrow::internal::{element, with_element};

use super::marks::sole;
use super::moment::Moments;

/// The field with dates in place of the texts that hold them, and with a pivot's sole field in
/// place of its struct.
pub(crate) fn presented(field: &Field) -> Field {
    let data_type = match (field.data_type(), element(field.data_type())) {
        (DataType::Struct(fields), _) => match sole(fields) {
            Some(sole) => return presented(sole).with_name(field.name()),
            None => DataType::Struct(presented_fields(fields)),
        },
        (list, Some(item)) => with_element(list, Arc::new(presented(&item))),
        (leaf, None) => {
            Moments::of(field).and_then(Moments::data_type).unwrap_or_else(|| leaf.clone())
        }
    };
    field.clone().with_data_type(data_type)
}

pub(crate) fn presented_fields(fields: &Fields) -> Fields {
    fields.iter().map(|field| presented(field)).collect()
}
