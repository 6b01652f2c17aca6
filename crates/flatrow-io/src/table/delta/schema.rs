//! Delta's schemas, which are Spark's types as JSON.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, TimeUnit};
use serde_json::Value;

use crate::schema::variant;
use crate::storage::entry::LoggedColumn;

/// How a table finds its columns in its files.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(super) enum Mapping {
    None,
    Name,
    Id,
}

fn primitives() -> [(&'static str, DataType); 13] {
    [
        ("string", DataType::Utf8),
        ("long", DataType::Int64),
        ("integer", DataType::Int32),
        ("short", DataType::Int16),
        ("byte", DataType::Int8),
        ("float", DataType::Float32),
        ("double", DataType::Float64),
        ("boolean", DataType::Boolean),
        ("binary", DataType::Binary),
        ("date", DataType::Date32),
        ("timestamp", DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))),
        ("timestamp_ntz", DataType::Timestamp(TimeUnit::Microsecond, None)),
        ("void", DataType::Null),
    ]
}

fn primitive(name: &str) -> Option<DataType> {
    let inside = |start: &str| name.strip_prefix(start)?.strip_suffix(')');
    if let Some((precision, scale)) = inside("decimal(").and_then(|digits| digits.split_once(',')) {
        let (precision, scale): (u8, i8) =
            (precision.trim().parse().ok()?, scale.trim().parse().ok()?);
        let is_valid =
            (1..=38).contains(&precision) && u8::try_from(scale).is_ok_and(|it| it <= precision);
        return is_valid.then_some(DataType::Decimal128(precision, scale));
    }
    let name =
        if inside("varchar(").or_else(|| inside("char(")).is_some() { "string" } else { name };
    primitives().into_iter().find(|(known, _)| *known == name).map(|(_, data_type)| data_type)
}

pub(super) fn parse(schema: &str) -> Result<Value, String> {
    let schema = serde_json::from_str(schema).ok().filter(|it: &Value| it["fields"].is_array());
    schema.ok_or_else(|| "the schema in its Delta log cannot be read; restore the log".to_owned())
}

/// The columns of a struct. All may be null, so that no file can contradict them.
pub(super) fn columns(of: &Value, mapping: Mapping) -> Result<Vec<LoggedColumn>, String> {
    let member = |field: &Value| {
        let mut column =
            column(field["name"].as_str().unwrap_or_default(), &field["type"], mapping)?;
        if mapping != Mapping::None {
            let stored = field["metadata"]["delta.columnMapping.physicalName"].as_str();
            let unmapped = || {
                format!(
                    "its Delta log does not map the column {}; restore the log",
                    column.stored_name
                )
            };
            column.stored_name = stored.ok_or_else(unmapped)?.to_owned();
            column.stored_id = field["metadata"]["delta.columnMapping.id"]
                .as_i64()
                .filter(|_| mapping == Mapping::Id);
        }
        Ok(column)
    };
    of["fields"].as_array().into_iter().flatten().map(member).collect()
}

fn column(name: &str, of: &Value, mapping: Mapping) -> Result<LoggedColumn, String> {
    let node = |field: Field, below| LoggedColumn {
        stored_name: field.name().clone(),
        field: Arc::new(field),
        stored_id: None,
        below,
    };
    let fields =
        |columns: &[LoggedColumn]| columns.iter().map(|it| it.field.clone()).collect::<Fields>();
    let (data_type, below) = match of.as_str().or(of["type"].as_str()).unwrap_or_default() {
        "variant" => return Ok(node(variant::leaf(name), Vec::new())),
        "udt" => return column(name, &of["sqlType"], mapping),
        "struct" => {
            let below = columns(of, mapping)?;
            (DataType::Struct(fields(&below)), below)
        }
        "array" => {
            let item = column("element", &of["elementType"], mapping)?;
            (DataType::List(item.field.clone()), vec![item])
        }
        "map" => {
            let mut key = column("key", &of["keyType"], mapping)?;
            Arc::make_mut(&mut key.field).set_nullable(false);
            let pair = vec![key, column("value", &of["valueType"], mapping)?];
            let entry = node(Field::new_struct("key_value", fields(&pair), false), pair);
            (DataType::Map(entry.field.clone(), false), vec![entry])
        }
        other => {
            let unknown = || {
                format!(
                    "the Delta column {name} has the type `{other}`, which flatrow lacks; have its writer \
                 copy the table without it"
                )
            };
            (primitive(other).ok_or_else(unknown)?, Vec::new())
        }
    };
    Ok(node(Field::new(name, data_type, true), below))
}
