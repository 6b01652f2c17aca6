//! A file's schema, and the Arrow type for each of its types.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, IntervalUnit, TimeUnit};
use flatrow::internal::{MAX_DEPTH, unique_names};
use serde_json::Value;

/// The most parts of a schema, once each name stands for its type.
const MOST_PARTS: usize = 200_000;

#[derive(Debug, Clone)]
pub(super) enum Type {
    Null,
    /// A record without fields that is one of several branches. It is `true`, or else it would leave no trace.
    Present,
    Boolean,
    /// These two have the Arrow type of their logical one.
    Int(DataType),
    Long(DataType),
    Float,
    Double,
    String,
    /// Bytes that have this length, or else state their own, and what they mean.
    Bytes(Option<usize>, Meaning),
    Enum(Arc<[String]>),
    Record(Vec<(String, Type)>),
    Array(Box<Type>),
    Map(Box<Type>),
    Union(Vec<(String, Type)>),
    /// A record within itself, by its position in [`Schema::recursive`]. It is read as JSON text.
    Recursive(usize),
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Meaning {
    Binary,
    Uuid,
    Duration,
    Decimal { precision: u8, scale: i8 },
}

pub(super) struct Schema {
    /// A record. Any other type is its one field, `value`.
    pub root: Type,
    pub recursive: Vec<Type>,
}

#[derive(Default)]
struct Names {
    /// Each named type with its size in parts and its depth.
    defined: HashMap<String, (Type, usize, usize)>,
    /// The records that are being defined, and the position of each that is recursive.
    open: Vec<(String, Option<usize>)>,
    recursive: Vec<Type>,
    parts: usize,
}

/// Fails with the words that follow "its Avro schema".
pub(super) fn parse(text: &[u8]) -> Result<Schema, String> {
    // Python writes these as they are, where one is a default.
    let strict = ["NaN", "Infinity", "-Infinity"]
        .iter()
        .fold(String::from_utf8_lossy(text).into_owned(), |text, word| {
            text.replace(&format!(": {word}"), ": 0").replace(&format!(":{word}"), ":0")
        });
    let json: Value = serde_json::from_str(&strict).map_err(|error| invalid(&error.to_string()))?;
    let mut names = Names::default();
    let root = match names.parse(&json, "", 0)? {
        record @ Type::Record(_) => record,
        other => Type::Record(vec![("value".to_owned(), other)]),
    };
    Ok(Schema { root, recursive: names.recursive })
}

fn invalid(cause: &str) -> String {
    format!("is not valid ({cause:.200}); write the file again")
}

impl Names {
    fn count(&mut self, parts: usize, depth: usize) -> Result<(), String> {
        self.parts += parts;
        if self.parts > MOST_PARTS || depth >= MAX_DEPTH {
            return Err(format!(
                "has over 200,000 parts or {MAX_DEPTH} levels, the limit; write the file with a smaller one"
            ));
        }
        Ok(())
    }

    fn parse(&mut self, json: &Value, space: &str, depth: usize) -> Result<Type, String> {
        self.count(1, depth)?;
        let kind = match json {
            Value::Array(branches) => return self.union(branches, space, depth),
            Value::String(kind) => kind,
            _ => match json.get("type").ok_or_else(|| invalid("a type is missing"))? {
                Value::String(kind) => kind,
                inner => return self.parse(inner, space, depth + 1),
            },
        };
        let logical = json["logicalType"].as_str().unwrap_or_default();
        Ok(match kind.as_str() {
            "null" => Type::Null,
            "boolean" => Type::Boolean,
            "int" => Type::Int(int_type(logical)),
            "long" => Type::Long(long_type(logical)),
            "float" => Type::Float,
            "double" => Type::Double,
            "string" => Type::String,
            "bytes" => Type::Bytes(None, meaning(json, None)),
            "array" => Type::Array(self.parse(&json["items"], space, depth + 1)?.into()),
            "map" => Type::Map(self.parse(&json["values"], space, depth + 1)?.into()),
            "record" | "error" | "enum" | "fixed" if json.is_object() => {
                self.define(json, kind, space, depth)?
            }
            name => self.named(name, space, depth)?,
        })
    }

    fn union(&mut self, branches: &[Value], space: &str, depth: usize) -> Result<Type, String> {
        let mut all = Vec::new();
        for branch in branches {
            let name = branch
                .as_str()
                .or_else(|| branch["name"].as_str())
                .or_else(|| branch["type"].as_str())
                .unwrap_or("union");
            let (own, name) = name
                .rsplit_once('.')
                .unwrap_or((branch["namespace"].as_str().unwrap_or(space), name));
            all.push((own, name, self.parse(branch, space, depth + 1)?));
        }
        // Their order differs from file to file, so only the namespace can tell two of one name apart.
        let mut counts = HashMap::<_, usize>::new();
        for (_, name, _) in &all {
            *counts.entry(name.to_lowercase()).or_default() += 1;
        }
        let name = |(space, name, _): &(&str, &str, Type)| {
            if counts[&name.to_lowercase()] > 1 {
                format!("{space}.{name}").replace('.', "_")
            } else {
                (*name).to_owned()
            }
        };
        let names: Vec<_> = all.iter().map(name).collect();
        let has_several = all.iter().filter(|(.., kind)| !matches!(kind, Type::Null)).count() > 1;
        let types = all.into_iter().map(|(.., kind)| match kind {
            Type::Record(fields) if fields.is_empty() && has_several => Type::Present,
            kind => kind,
        });
        let names = unique_names(&names.iter().map(|name| (name.as_str(), ())).collect::<Vec<_>>());
        Ok(Type::Union(names.into_iter().zip(types).collect()))
    }

    fn named(&mut self, name: &str, space: &str, depth: usize) -> Result<Type, String> {
        for name in [format!("{space}.{name}"), name.to_owned(), format!(".{name}")] {
            if let Some((_, position)) = self.open.iter_mut().find(|(open, _)| *open == name) {
                return Ok(Type::Recursive(*position.get_or_insert_with(|| {
                    self.recursive.push(Type::Null);
                    self.recursive.len() - 1
                })));
            }
            if let Some(&(_, parts, height)) = self.defined.get(&name) {
                self.count(parts, depth + height)?;
                return Ok(self.defined[&name].0.clone());
            }
        }
        Err(invalid(&format!("no type is named {name}")))
    }

    fn define(
        &mut self,
        json: &Value,
        kind: &str,
        space: &str,
        depth: usize,
    ) -> Result<Type, String> {
        let name = json["name"].as_str().unwrap_or_default();
        let (space, name) =
            name.rsplit_once('.').unwrap_or((json["namespace"].as_str().unwrap_or(space), name));
        let (name, before) = (format!("{space}.{name}"), self.parts);
        let list = |key: &str| {
            json[key].as_array().ok_or_else(|| invalid(&format!("{name} has no {key}")))
        };
        let text = |json: &Value| {
            json.as_str().map(str::to_owned).ok_or_else(|| invalid("a name is missing"))
        };
        let defined = match kind {
            "enum" => Type::Enum(list("symbols")?.iter().map(text).collect::<Result<_, _>>()?),
            "fixed" => {
                let size = json["size"].as_u64().and_then(|size| usize::try_from(size).ok());
                let size = size
                    .filter(|size| i32::try_from(*size).is_ok())
                    .ok_or_else(|| invalid("a fixed has no size"))?;
                Type::Bytes(Some(size), meaning(json, Some(size)))
            }
            _ => {
                self.open.push((name.clone(), None));
                let field = |field: &Value| {
                    Ok((text(&field["name"])?, self.parse(&field["type"], space, depth + 1)?))
                };
                let record =
                    Type::Record(list("fields")?.iter().map(field).collect::<Result<_, String>>()?);
                if let Some((_, Some(position))) = self.open.pop() {
                    self.recursive[position] = record.clone();
                }
                record
            }
        };
        // Each name keeps a copy of its type, which counts too.
        let parts = self.parts - before;
        self.count(parts / 8, depth)?;
        self.defined.insert(name, (defined.clone(), parts, defined.height()));
        Ok(defined)
    }
}

fn int_type(logical: &str) -> DataType {
    match logical {
        "date" => DataType::Date32,
        "time-millis" => DataType::Time32(TimeUnit::Millisecond),
        _ => DataType::Int32,
    }
}

fn long_type(logical: &str) -> DataType {
    let (kind, unit) = match logical.rsplit_once('-') {
        Some((kind, "millis")) => (kind, TimeUnit::Millisecond),
        Some((kind, "micros")) => (kind, TimeUnit::Microsecond),
        Some((kind, "nanos")) => (kind, TimeUnit::Nanosecond),
        _ => return DataType::Int64,
    };
    match kind {
        "timestamp" => DataType::Timestamp(unit, Some("UTC".into())),
        "local-timestamp" => DataType::Timestamp(unit, None),
        "time" if unit == TimeUnit::Microsecond => DataType::Time64(unit),
        _ => DataType::Int64,
    }
}

/// Avro has a reader ignore a logical type that is not valid.
fn meaning(json: &Value, size: Option<usize>) -> Meaning {
    let decimal = || {
        // Arrow has 76 digits. A value that needs more, as one of BigQuery's may, is a bad record.
        let precision =
            u8::try_from(json["precision"].as_u64()?.min(76)).ok().filter(|it| *it > 0)?;
        let scale =
            u8::try_from(json["scale"].as_u64().unwrap_or(0)).ok().filter(|it| *it <= precision)?;
        Some(Meaning::Decimal { precision, scale: scale.cast_signed() })
    };
    match (json["logicalType"].as_str(), size) {
        (Some("decimal"), _) => decimal().unwrap_or(Meaning::Binary),
        (Some("uuid"), Some(16)) => Meaning::Uuid,
        (Some("duration"), Some(12)) => Meaning::Duration,
        _ => Meaning::Binary,
    }
}

impl Schema {
    pub(super) fn fields(&self) -> Fields {
        flatrow::internal::children(self.root.field("").data_type()).into()
    }
}

/// The branches of a union that hold a value.
pub(super) fn filled(branches: &[(String, Type)]) -> impl Iterator<Item = &(String, Type)> {
    branches.iter().filter(|(_, branch)| !matches!(branch, Type::Null))
}

impl Type {
    fn height(&self) -> usize {
        match self {
            Self::Record(parts) | Self::Union(parts) => {
                1 + parts.iter().map(|(_, part)| part.height()).max().unwrap_or(0)
            }
            Self::Array(part) | Self::Map(part) => 1 + part.height(),
            _ => 0,
        }
    }

    /// A union of one type and null is that type. Any other is a struct with a field for each branch.
    pub(super) fn field(&self, name: &str) -> Field {
        let fields = |parts: &mut dyn Iterator<Item = &(String, Self)>| {
            DataType::Struct(parts.map(|(name, part)| part.field(name)).collect())
        };
        let data_type = match self {
            Self::Null => DataType::Null,
            Self::Boolean | Self::Present => DataType::Boolean,
            Self::Int(data_type) | Self::Long(data_type) => data_type.clone(),
            Self::Float => DataType::Float32,
            Self::Double => DataType::Float64,
            Self::String | Self::Enum(_) | Self::Recursive(_) => DataType::Utf8,
            Self::Bytes(_, Meaning::Binary) => DataType::Binary,
            Self::Bytes(_, Meaning::Uuid) => {
                return Field::new(name, DataType::FixedSizeBinary(16), true)
                    .with_metadata([("ARROW:extension:name", "arrow.uuid")]);
            }
            Self::Bytes(_, Meaning::Duration) => DataType::Interval(IntervalUnit::MonthDayNano),
            Self::Bytes(_, Meaning::Decimal { precision: precision @ ..=38, scale }) => {
                DataType::Decimal128(*precision, *scale)
            }
            Self::Bytes(_, Meaning::Decimal { precision, scale }) => {
                DataType::Decimal256(*precision, *scale)
            }
            Self::Record(parts) => fields(&mut parts.iter()),
            Self::Array(items) => DataType::List(Arc::new(items.field("item"))),
            Self::Map(values) => DataType::Map(entries(values.field("value")), false),
            Self::Union(branches) => match filled(branches).collect::<Vec<_>>()[..] {
                [] => DataType::Null,
                [(_, only)] => return only.field(name),
                _ => fields(&mut filled(branches)),
            },
        };
        Field::new(name, data_type, true)
    }
}

pub(super) fn entries(value: Field) -> Arc<Field> {
    Arc::new(Field::new_struct(
        "entries",
        vec![Field::new("key", DataType::Utf8, false), value],
        false,
    ))
}
