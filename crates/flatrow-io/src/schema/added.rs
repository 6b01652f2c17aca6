//! Tells whether later records only added keys to a schema.

use arrow_schema::{DataType, Field, Fields};
use flatrow::Path;
use flatrow::internal::{Role, element, path_of, same_name};

use super::marks::JSON_KEY;

/// Notes the paths of the fields that are `new` but not `old`. `None` if any old field is gone, or
/// holds another type.
pub(crate) fn added_keys(
    old: &Fields,
    new: &Fields,
    path: &Path,
    added: &mut Vec<Path>,
) -> Option<()> {
    let positions = same_name(new, old);
    (positions.iter().flatten().count() == old.len()).then_some(())?;
    for (field, position) in new.iter().zip(positions) {
        let path = path_of(path, field);
        match position {
            Some(position) => added_below(&old[position], field, &path, added)?,
            None => added.push(path),
        }
    }
    Some(())
}

fn added_below(old: &Field, new: &Field, path: &Path, added: &mut Vec<Path>) -> Option<()> {
    // A late key can take the name that was made up for something else.
    let meaning = |field: &Field| (Role::Value.of(field), field.metadata().get(JSON_KEY).cloned());
    (meaning(old) == meaning(new)).then_some(())?;
    match (old.data_type(), new.data_type()) {
        (DataType::Struct(old), DataType::Struct(new)) => added_keys(old, new, path, added),
        (old @ DataType::List(_), new @ DataType::List(_))
        | (old @ DataType::Map(..), new @ DataType::Map(..)) => {
            added_below(&*element(old)?, &*element(new)?, path, added)
        }
        (old, new) => (old == new).then_some(()),
    }
}
