//! Delta's schemas, which are Spark's types as JSON.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, TimeUnit};
use flatrow::internal::{children, element};
use serde_json::{Value, json};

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

/// The schema of these fields, which must be in the types that Delta has.
pub(super) fn of(fields: &[FieldRef]) -> Value {
    let field = |field: &FieldRef| json!({"name": field.name(), "type": type_of(field.data_type()), "nullable": true, "metadata": {}});
    json!({"type": "struct", "fields": fields.iter().map(field).collect::<Value>()})
}

fn type_of(data_type: &DataType) -> Value {
    match (data_type, &element(data_type)) {
        (DataType::Struct(fields), _) => of(fields),
        (DataType::Map(..), Some(entry)) if let [key, value] = children(entry.data_type()) => {
            json!({
                "type": "map",
                "keyType": type_of(key.data_type()),
                "valueType": type_of(value.data_type()),
                "valueContainsNull": true,
            })
        }
        (_, Some(item)) => {
            json!({"type": "array", "elementType": type_of(item.data_type()), "containsNull": true})
        }
        (DataType::Decimal128(precision, scale), _) => {
            format!("decimal({precision},{scale})").into()
        }
        (DataType::LargeUtf8 | DataType::Utf8View, _) => "string".into(),
        (DataType::LargeBinary | DataType::BinaryView, _) => "binary".into(),
        (leaf, _) => {
            primitives().into_iter().find(|(_, known)| known == leaf).map(|(name, _)| name).into()
        }
    }
}

/// Whether two stored types are one to Delta.
pub(crate) fn is_same_type(a: &DataType, b: &DataType) -> bool {
    type_of(a) == type_of(b)
}

/// The schema that a table with the `current` one gets for `fields`. A column that stays keeps its
/// comment and the like. If the table `keeps_files`, its other columns stay too, and a column whose
/// type differs is the error.
pub(super) fn updated(
    current: &Value,
    fields: &[FieldRef],
    keeps_files: bool,
) -> Result<Value, String> {
    let name = |field: &Value| field["name"].as_str().unwrap_or_default().to_lowercase();
    let data_type = |field: &Value| {
        Some(type_of(column("", &field["type"], Mapping::None).ok()?.field.data_type()))
    };
    let (mut schema, current) =
        (of(fields), current["fields"].as_array().map_or(&[][..], Vec::as_slice));
    let mut others: HashMap<_, _> = current.iter().map(|field| (name(field), field)).collect();
    let Some(fields) = schema["fields"].as_array_mut() else { return Ok(schema) };
    for field in &mut *fields {
        match others.remove(&name(field)) {
            Some(old)
                if old["name"] == field["name"]
                    && data_type(old).as_ref() == Some(&field["type"]) =>
            {
                field.clone_from(old);
            }
            Some(_) if keeps_files => return Err(name(field)),
            _ => {}
        }
    }
    fields.extend(
        current.iter().filter(|field| keeps_files && others.contains_key(&name(field))).cloned(),
    );
    Ok(schema)
}
