//! Arrow values as a plain tree, read one at a time.

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, RecordBatch};
use arrow_cast::display::array_value_to_string;
use arrow_schema::DataType;

/// A value, whatever its layout. A union is a struct of its variants, and a map a list of pairs.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    /// No value.
    Null,
    /// A scalar, as Arrow prints it.
    Leaf(String),
    /// Fields, by position.
    Struct(Vec<Value>),
    /// Elements.
    List(Vec<Value>),
}

/// The value at a row.
pub fn value(array: &dyn Array, row: usize) -> Value {
    let list =
        |items: &dyn Array| Value::List((0..items.len()).map(|item| value(items, item)).collect());
    match array.data_type() {
        kind if kind.is_null() || array.is_null(row) => Value::Null,
        DataType::Struct(_) => Value::Struct(
            array.as_struct().columns().iter().map(|child| value(child, row)).collect(),
        ),
        DataType::List(_) => list(&array.as_list::<i32>().value(row)),
        DataType::LargeList(_) => list(&array.as_list::<i64>().value(row)),
        DataType::ListView(_) => list(&array.as_list_view::<i32>().value(row)),
        DataType::LargeListView(_) => list(&array.as_list_view::<i64>().value(row)),
        DataType::FixedSizeList(..) => list(&array.as_fixed_size_list().value(row)),
        DataType::Map(..) => list(&array.as_map().value(row)),
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            value(
                dictionary.values(),
                array_value_to_string(dictionary.keys(), row).unwrap().parse().unwrap(),
            )
        }
        DataType::RunEndEncoded(..) => {
            let runs = array.as_run::<Int32Type>();
            value(runs.values(), runs.get_physical_index(row))
        }
        DataType::Union(variants, _) => {
            let union = array.as_union();
            let variant = |(id, _)| {
                if id == union.type_id(row) { value(&union.value(row), 0) } else { Value::Null }
            };
            Value::Struct(variants.iter().map(variant).collect())
        }
        // Arrow prints a named zone only with its database of zones.
        DataType::Timestamp(unit, Some(zone)) if &**zone == "UTC" => {
            let offset = DataType::Timestamp(*unit, Some("+00:00".into()));
            value(&arrow_cast::cast(&array.slice(row, 1), &offset).unwrap(), 0)
        }
        _ => Value::Leaf(array_value_to_string(array, row).unwrap()),
    }
}

/// The rows of some batches, after validating every array in full.
pub fn rows<'a>(batches: impl IntoIterator<Item = &'a RecordBatch>) -> Vec<Vec<Value>> {
    let mut rows = Vec::new();
    for batch in batches {
        batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
        let row = |row| batch.columns().iter().map(|column| value(column, row)).collect();
        rows.extend((0..batch.num_rows()).map(row));
    }
    rows
}
