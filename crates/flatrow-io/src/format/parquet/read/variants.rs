//! Finds the structs of a file that are VARIANT: by their annotation, or by Spark's schema in the footer.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields};
use flatrow::internal::{element, with_element};
use parquet::basic::LogicalType;
use parquet::file::metadata::ParquetMetaData;
use parquet::schema::types::Type;
use serde_json::Value;

use super::spark;
use crate::schema::variant;

/// The file's fields, with those marked that are VARIANT.
pub(super) fn marked(fields: Fields, metadata: &ParquetMetaData) -> Fields {
    let mut annotated = HashSet::new();
    find_annotated(metadata.file_metadata().schema(), &mut 0, &mut annotated);
    match spark::schema_with(metadata, "\"variant\"") {
        None if annotated.is_empty() => fields,
        by_spark => Marker { annotated, column: 0 }.members(&fields, &by_spark.unwrap_or_default()),
    }
}

/// Notes the number of each annotated group's `metadata` column.
fn find_annotated(group: &Type, column: &mut usize, found: &mut HashSet<usize>) {
    let is_variant =
        matches!(group.get_basic_info().logical_type_ref(), Some(LogicalType::Variant { .. }));
    for field in group.get_fields() {
        if field.is_group() {
            find_annotated(field, column, found);
        } else {
            found.extend((is_variant && field.name() == "metadata").then_some(*column));
            *column += 1;
        }
    }
}

struct Marker {
    annotated: HashSet<usize>,
    /// The number of the next leaf.
    column: usize,
}

impl Marker {
    fn members(&mut self, fields: &Fields, by_spark: &Value) -> Fields {
        let member = |(at, field): (usize, &FieldRef)| {
            let own = &by_spark["fields"][at];
            let of_map = || &by_spark[if at == 0 { "keyType" } else { "valueType" }];
            self.field(field, if own["name"] == **field.name() { &own["type"] } else { of_map() })
        };
        fields.iter().enumerate().map(member).collect()
    }

    fn field(&mut self, field: &Field, by_spark: &Value) -> Field {
        let data_type = match (field.data_type(), element(field.data_type())) {
            (DataType::Struct(fields), _)
                if let Some((at, metadata)) = fields.find("metadata")
                    && !metadata.data_type().is_nested() =>
            {
                let before: usize =
                    fields[..at].iter().map(|it| crate::schema::marks::leaves(it).len()).sum();
                let is_variant =
                    by_spark == "variant" || self.annotated.contains(&(self.column + before));
                let field =
                    field.clone().with_data_type(DataType::Struct(self.members(fields, by_spark)));
                return if is_variant { variant::marked(field) } else { field };
            }
            (DataType::Struct(fields), _) => DataType::Struct(self.members(fields, by_spark)),
            (DataType::Map(entries, sorted), _) => {
                DataType::Map(Arc::new(self.field(entries, by_spark)), *sorted)
            }
            (list, Some(item)) => {
                with_element(list, Arc::new(self.field(&item, &by_spark["elementType"])))
            }
            (leaf, None) => {
                self.column += 1;
                leaf.clone()
            }
        };
        field.clone().with_data_type(data_type)
    }
}
