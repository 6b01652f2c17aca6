//! What the metadata of a field says about how it is read or written.

use arrow_schema::{Field, FieldRef};
use flatrow::internal::{Role, map_leaves};

/// The metadata key under which a field names its key in the JSON, if that is not its name.
pub(crate) const JSON_KEY: &str = "flatrow:key";

/// The field that stands for its whole struct, if these are the fields of such a one.
pub(crate) fn sole(fields: &[FieldRef]) -> Option<&Field> {
    if let [sole] = fields { Role::Sole.of(sole).then_some(sole) } else { None }
}

/// Field metadata: present if a `date64` holds times of day.
pub(crate) const TIME_OF_DAY: &str = "date64:time_of_day";

pub(crate) fn leaves(field: &Field) -> Vec<Field> {
    let mut leaves = Vec::new();
    map_leaves(field, &mut |leaf| {
        leaves.push(leaf.clone());
        leaf.clone()
    });
    leaves
}
