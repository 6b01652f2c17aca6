//! What is known of a geometry column. It travels in the field's metadata, in `GeoArrow`'s form, so
//! that it follows the column to its flat name. Parquet says it in a logical type, in the file's
//! `geo` entry, or in both.

use arrow_schema::Field;
use arrow_schema::extension::{EXTENSION_TYPE_METADATA_KEY, EXTENSION_TYPE_NAME_KEY};
use parquet::basic::{EdgeInterpolationAlgorithm as Edges, LogicalType};
use serde_json::{Map, Value, json};

/// The key of the file's entry.
pub(crate) const GEO: &str = "geo";
const EXTENSION: &str = "geoarrow.wkb";
/// Field metadata: the members of the column's `geo` entry that hold for any of its rows.
const ENTRY: &str = "geoparquet:column";
/// Field metadata: present if the column had a logical type, which older readers refuse.
const TYPED: &str = "geoparquet:logical_type";
/// What Parquet assumes where it names no system. `GeoArrow` assumes nothing.
const DEFAULT_CRS: &str = "OGC:CRS84";
const UNKNOWN_CRS: &str = "srid:0";
const EDGES: [(&str, Edges); 5] = [
    ("spherical", Edges::SPHERICAL),
    ("vincenty", Edges::VINCENTY),
    ("thomas", Edges::THOMAS),
    ("andoyer", Edges::ANDOYER),
    ("karney", Edges::KARNEY),
];

pub(crate) fn is_geometry(field: &Field) -> bool {
    field.extension_type_name() == Some(EXTENSION)
}

fn member(text: Option<&str>, key: &str) -> Value {
    let object = text.and_then(|text| serde_json::from_str::<Value>(text).ok());
    object.and_then(|object| object.get(key).cloned()).unwrap_or_default()
}

/// The field of a Parquet column, marked if its logical type or the file's `geo` entry says that
/// it is geometry. `geo` is null for a nested column, and `stored` looks up the file's metadata.
pub(crate) fn marked<'a>(
    field: &Field,
    logical: Option<&LogicalType>,
    geo: &Value,
    stored: impl Fn(&str) -> Option<&'a str>,
) -> Field {
    let typed = match logical {
        Some(LogicalType::Geometry(geometry)) => Some((&geometry.crs, None)),
        Some(LogicalType::Geography(geography)) => Some((&geography.crs, geography.algorithm())),
        _ => None,
    };
    let entry = &geo["columns"][field.name()];
    let entry = entry.as_object().filter(|_| entry["encoding"] == "WKB");
    let (crs, edges) = match (typed, entry) {
        (_, Some(entry)) => (
            entry.get("crs").cloned().unwrap_or(DEFAULT_CRS.into()),
            entry.get("edges").and_then(Value::as_str).filter(|edges| *edges != "planar"),
        ),
        (Some((crs, _)), None) => {
            let crs = crs.as_deref().filter(|crs| !crs.is_empty()).unwrap_or(DEFAULT_CRS);
            let crs = crs.strip_prefix("projjson:").and_then(stored).unwrap_or(crs);
            let named = || Value::from((crs != UNKNOWN_CRS).then_some(crs));
            (serde_json::from_str(crs).map_or_else(|_| named(), Value::Object), None)
        }
        (None, None) => return field.clone(),
    };
    let curved = EDGES.iter().find(|(_, known)| typed.is_some_and(|(_, it)| it == Some(*known)));
    let members = [("crs", crs), ("edges", curved.map(|(word, _)| *word).or(edges).into())];
    let members = members.into_iter().filter(|(_, value)| !value.is_null());
    let mut metadata = field.metadata().clone();
    metadata.insert(EXTENSION_TYPE_NAME_KEY, EXTENSION);
    metadata.insert(EXTENSION_TYPE_METADATA_KEY, members.collect::<Value>().to_string());
    if typed.is_some() {
        metadata.insert(TYPED, "");
    }
    if let Some(entry) = entry {
        let mut kept = entry.clone();
        kept.retain(|key, _| ["geometry_types", "orientation", "epoch"].contains(&key.as_str()));
        kept.insert("primary".to_owned(), (geo["primary_column"] == **field.name()).into());
        metadata.insert(ENTRY, Value::Object(kept).to_string());
    }
    field.clone().with_metadata(metadata)
}

/// Whether two geometry columns have the same coordinates and edges. Each release of PROJ spells a
/// system a little differently, so its authority and code decide where it has them.
pub(crate) fn agree(first: &Field, second: &Field) -> bool {
    let system = |field: &Field| {
        let [crs, edges] = ["crs", "edges"].map(|key| member(field.extension_type_metadata(), key));
        let id = &crs["id"];
        let code = id["code"].as_str().map_or_else(|| id["code"].to_string(), str::to_owned);
        let name = id["authority"].as_str().map(|authority| format!("{authority}:{code}").into());
        // Coordinates always have the longitude first, which is all that tells these two apart.
        let name = name.unwrap_or(crs);
        (if name == "EPSG:4326" { DEFAULT_CRS.into() } else { name }, edges)
    };
    is_geometry(first) && is_geometry(second) && system(first) == system(second)
}

/// Whether the column's system is given in full, as PROJJSON, and not only by a name.
pub(crate) fn spells_out_system(field: &Field) -> bool {
    is_geometry(field) && member(field.extension_type_metadata(), "crs").is_object()
}

/// Whether the `geo` entry describes this column as nested coordinates, rather than as WKB.
pub(crate) fn is_coordinates(geo: &Value, column: &str) -> bool {
    geo["columns"][column]["encoding"].as_str().is_some_and(|encoding| encoding != "WKB")
}

/// How `geo` names a column's encoding, if it is geometry.
fn encoding(field: &Field) -> Option<&str> {
    const NESTED: [&str; 6] =
        ["point", "linestring", "polygon", "multipoint", "multilinestring", "multipolygon"];
    match field.extension_type_name()?.strip_prefix("geoarrow.")? {
        "wkb" => field.data_type().is_binary().then_some("WKB"),
        name => (NESTED.contains(&name) && field.data_type().is_nested()).then_some(name),
    }
}

/// The system, unless `geo` cannot say it: that takes PROJJSON, or what an input's own entry had.
fn crs_for_entry(field: &Field) -> Option<Value> {
    let crs = member(field.extension_type_metadata(), "crs");
    let crs =
        crs.as_str().and_then(|text| serde_json::from_str(text).ok()).map_or(crs, Value::Object);
    (!crs.is_string() || crs == DEFAULT_CRS || field.metadata().contains_key(ENTRY)).then_some(crs)
}

/// The logical type that a column is written with, if it is geometry and had one.
pub(crate) fn logical_type(field: &Field) -> Option<LogicalType> {
    if !is_geometry(field) || !field.metadata().contains_key(TYPED) {
        return None;
    }
    let crs = match member(field.extension_type_metadata(), "crs") {
        Value::Null => Some(UNKNOWN_CRS.to_owned()),
        Value::String(crs) => (crs != DEFAULT_CRS).then_some(crs),
        projjson => Some(projjson.to_string()),
    };
    let edges = member(field.extension_type_metadata(), "edges");
    Some(match EDGES.iter().find(|(word, _)| edges == *word) {
        Some((_, edges)) => LogicalType::geography(crs, Some(*edges)),
        None => LogicalType::geometry(crs),
    })
}

/// The `geo` entry of a file with these columns, if any is geometry.
pub(crate) fn file_entry<'a>(fields: impl Iterator<Item = &'a Field>) -> Option<String> {
    let (mut columns, mut primary) = (Map::new(), None);
    for field in fields {
        let Some((encoding, crs)) =
            encoding(field).and_then(|it| Some((it, crs_for_entry(field)?)))
        else {
            continue;
        };
        let kept = field.metadata().get(ENTRY).and_then(|kept| serde_json::from_str(kept).ok());
        let mut entry: Map<String, Value> = kept.unwrap_or_default();
        if entry.remove("primary").is_some_and(|primary| primary == true) || primary.is_none() {
            primary = Some(field.name());
        }
        entry.insert("encoding".to_owned(), encoding.into());
        entry.entry("geometry_types").or_insert(json!([]));
        if crs != DEFAULT_CRS {
            entry.insert("crs".to_owned(), crs);
        }
        if member(field.extension_type_metadata(), "edges")
            .as_str()
            .is_some_and(|it| it != "planar")
        {
            entry.insert("edges".to_owned(), "spherical".into());
        }
        columns.insert(field.name().clone(), entry.into());
    }
    Some(json!({"version": "1.1.0", "primary_column": primary?, "columns": columns}).to_string())
}
