//! Keeps Parquet's field ids unique. Iceberg and Delta find a column by its id, not by its name.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field};

use super::layout::Column;
use crate::schema::{element, with_element};

const FIELD_ID: &str = "PARQUET:field_id";

/// Takes its id from each field that shares it, as the columns of a spread list would.
pub(super) fn drop_shared_ids(columns: &mut [Column]) {
    let mut uses: HashMap<String, usize> = HashMap::new();
    for column in &*columns {
        without_ids(&column.field, &mut |id| {
            *uses.entry(id.to_owned()).or_default() += 1;
            false
        });
    }
    if uses.values().any(|count| *count > 1) {
        for column in columns {
            column.field = without_ids(&column.field, &mut |id| uses[id] > 1);
        }
    }
}

/// The field without the ids that `drops` picks, at every depth.
fn without_ids(field: &Field, drops: &mut dyn FnMut(&str) -> bool) -> Field {
    let data_type = match (field.data_type(), element(field.data_type())) {
        (DataType::Struct(fields), _) => {
            DataType::Struct(fields.iter().map(|field| without_ids(field, drops)).collect())
        }
        (list, Some(item)) => with_element(list, Arc::new(without_ids(&item, drops))),
        (leaf, None) => leaf.clone(),
    };
    let mut field = field.clone().with_data_type(data_type);
    if field.metadata().get(FIELD_ID).is_some_and(|id| drops(id)) {
        field.metadata_mut().remove(FIELD_ID);
    }
    field
}
