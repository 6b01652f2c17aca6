//! Works out which part of an input's types a job needs.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields};
use flatrow::Path;
use flatrow::internal::{children, element, path_of, same_name, with_element};

use crate::base::context::Context;

/// The part of `stored` that `wanted` comes from. The two differ where text is parsed as JSON.
pub(crate) fn needed(stored: &DataType, wanted: &DataType) -> DataType {
    let part = |field: &FieldRef, wanted: &FieldRef| {
        Arc::new(Field::clone(field).with_data_type(needed(field.data_type(), wanted.data_type())))
    };
    match (stored, element(stored).zip(element(wanted))) {
        (DataType::Struct(fields), _) => {
            let among: Fields = children(wanted).into();
            let matched = fields.iter().zip(same_name(fields, &among));
            DataType::Struct(
                matched.filter_map(|(field, at)| Some(part(field, &among[at?]))).collect(),
            )
        }
        (_, Some((item, wanted))) => with_element(stored, part(&item, &wanted)),
        _ => stored.clone(),
    }
}

/// The fields with the null type for all that the options leave out, so that it merges with
/// anything and its path still exists.
pub(crate) fn blank(fields: &Fields, parent: &Path, context: &Context) -> Fields {
    fields.iter().map(|field| blank_field(field, &path_of(parent, field), context)).collect()
}

/// Whether the options leave out all at and below a path.
pub(crate) fn is_left_out(path: &Path, context: &Context) -> bool {
    let options = &context.options;
    let related = |other: &Path| other.holds(path) || path.holds(other);
    let excluded = options.exclude.iter().any(|excluded| excluded.holds(path));
    excluded || !(options.select.is_empty() || options.select.iter().any(related))
}

fn blank_field(field: &Field, path: &Path, context: &Context) -> Field {
    let data_type = match (field.data_type(), element(field.data_type())) {
        _ if is_left_out(path, context) => DataType::Null,
        (DataType::Struct(fields), _) => DataType::Struct(blank(fields, path, context)),
        (list, Some(item)) => with_element(list, Arc::new(blank_field(&item, path, context))),
        (leaf, None) => leaf.clone(),
    };
    field.clone().with_data_type(data_type)
}
