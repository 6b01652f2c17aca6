//! Finds the columns that hold the wanted fields.

use arrow_schema::{DataType, Field, Fields};
use flatrow::internal::{children, element, same_name};

use crate::schema::variant::is_variant;

/// Notes for each leaf whether it is needed. A wanted list or struct needs at least one leaf, to
/// tell its length or whether it is null, even if this file lacks all its wanted fields.
pub(super) fn mark(data_type: &DataType, wanted: Option<&DataType>, needed: &mut Vec<bool>) {
    let start = needed.len();
    match (data_type, element(data_type)) {
        (DataType::Struct(fields), _) => {
            let among: Fields = wanted.map(children).unwrap_or_default().into();
            for (field, position) in fields.iter().zip(same_name(fields, &among)) {
                mark_field(field, position.map(|position| among[position].data_type()), needed);
            }
        }
        // The reader takes a map only with both its key and its value.
        (DataType::Map(..), Some(entry)) => {
            let among = wanted.and_then(element);
            for field in children(entry.data_type()) {
                let same = among
                    .iter()
                    .flat_map(|among| children(among.data_type()))
                    .find(|other| other.name() == field.name());
                let below = wanted.map(|_| same.map_or(&DataType::Null, |same| same.data_type()));
                mark_field(field, below, needed);
            }
        }
        (_, Some(item)) => {
            let among = wanted.map(|wanted| {
                element(wanted).map_or(DataType::Null, |item| item.data_type().clone())
            });
            mark_field(&item, among.as_ref(), needed);
        }
        _ => needed.push(wanted.is_some()),
    }
    if wanted.is_some()
        && !needed[start..].contains(&true)
        && let Some(first) = children(data_type).first()
    {
        let mut shortest = Vec::new();
        mark_field(first, Some(&DataType::Null), &mut shortest);
        needed[start..start + shortest.len()].copy_from_slice(&shortest);
    }
}

/// A VARIANT is read whole or not at all.
fn mark_field(field: &Field, wanted: Option<&DataType>, needed: &mut Vec<bool>) {
    let whole = field.data_type();
    mark(whole, wanted.map(|part| if is_variant(field) { whole } else { part }), needed);
}
