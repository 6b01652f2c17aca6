//! How fields say that they hold VARIANT values.

use arrow_schema::extension::EXTENSION_TYPE_NAME_KEY;
use arrow_schema::{DataType, Field};

const EXTENSION: &str = "arrow.parquet.variant";

pub(crate) fn is_variant(field: &Field) -> bool {
    field.extension_type_name() == Some(EXTENSION)
}

pub(crate) fn marked(mut field: Field) -> Field {
    field.metadata_mut().insert(EXTENSION_TYPE_NAME_KEY, EXTENSION);
    field
}

/// A leaf that stands for VARIANT values, however they are stored.
pub(crate) fn leaf(name: &str) -> Field {
    marked(Field::new(name, DataType::Binary, true))
}
