//! Reading nested Arrow types: what is below a field, and under which key.

pub(crate) mod conform;
mod interval;
pub(crate) mod route;
pub(crate) mod select;

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields};

/// The deepest nesting of structs and lists that is accepted.
pub const MAX_DEPTH: usize = 128;
/// The most columns that a table may have.
pub(crate) const MAX_COLUMNS: usize = 20_000;

/// Metadata keys under this prefix pass from sources to the plan, and never reach the output.
const PRIVATE: &str = "flatrow:";

/// A mark that a source puts on a field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Adds no key to paths and names: the scalar of a path that also holds objects, or the map
    /// of a record whose keys are data.
    Inline,
    /// Made by flatrow: always selected, and last in a name clash.
    Generated,
    /// Holds JSON text already.
    Json,
    /// Was null in every record, so its type is a guess.
    Unknown,
    /// Text that takes any JSON scalar, as spelled.
    Mixed,
    /// A list that takes a single JSON value as its one element, or a struct that takes a scalar as its `value`.
    Wraps,
    /// A leaf that takes `{}` as null.
    EmptyObject,
    /// Takes the JSON records that are not objects.
    Value,
    /// A struct that the JSON reader made of a list, for `pivot` or `spread_names`.
    Shaped,
    /// The one field that a pivot's entries have besides their key. It stands for its struct.
    Sole,
    /// The fields that come from the wrapper of the records.
    Meta,
    /// Text that holds floats as spelled, for a cast. Without one it is read as floats.
    Float,
}

impl Role {
    /// Every role.
    pub const ALL: [Self; 12] = [
        Self::Inline,
        Self::Generated,
        Self::Json,
        Self::Unknown,
        Self::Mixed,
        Self::Wraps,
        Self::EmptyObject,
        Self::Value,
        Self::Shaped,
        Self::Sole,
        Self::Meta,
        Self::Float,
    ];

    /// The word for this role, in metadata and in saved schemas.
    #[must_use]
    pub fn word(self) -> &'static str {
        &self.key()[PRIVATE.len()..]
    }

    fn key(self) -> &'static str {
        match self {
            Self::Inline => "flatrow:inline",
            Self::Generated => "flatrow:generated",
            Self::Json => "flatrow:json",
            Self::Unknown => "flatrow:unknown",
            Self::Mixed => "flatrow:mixed",
            Self::Wraps => "flatrow:wraps",
            Self::EmptyObject => "flatrow:empty-object",
            Self::Value => "flatrow:value",
            Self::Shaped => "flatrow:shaped",
            Self::Sole => "flatrow:sole",
            Self::Meta => "flatrow:meta",
            Self::Float => "flatrow:float",
        }
    }

    /// Whether the field has this role.
    #[must_use]
    pub fn of(self, field: &Field) -> bool {
        field.metadata().contains_key(self.key())
    }

    /// The field with this role added.
    #[must_use]
    pub fn mark(self, mut field: Field) -> Field {
        field.metadata_mut().insert(self.key().to_owned(), String::new());
        field
    }

    pub(crate) fn unmark(self, field: &mut Field) {
        field.metadata_mut().remove(self.key());
    }

    /// The field's own metadata, without roles.
    #[must_use]
    pub fn unmarked(field: &Field) -> HashMap<String, String> {
        let public = field.metadata().iter().filter(|(key, _)| !key.starts_with(PRIVATE));
        public.map(|(key, value)| (key.clone(), value.clone())).collect()
    }
}

/// The element of any list layout. A map's is a struct of `key` and `value`, whatever the file
/// calls them.
#[must_use]
pub fn element(data_type: &DataType) -> Option<FieldRef> {
    match data_type {
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::FixedSizeList(item, _)
        | DataType::ListView(item)
        | DataType::LargeListView(item) => Some(item.clone()),
        DataType::Map(entries, _) => {
            let named = children(entries.data_type()).iter().zip(["key", "value"]);
            let fields = named.map(|(field, name)| field.as_ref().clone().with_name(name));
            let pair = DataType::Struct(fields.collect());
            Some(Arc::new(entries.as_ref().clone().with_data_type(pair)))
        }
        _ => None,
    }
}

/// The same list layout around another element. A map that lost its key or value is a list.
#[must_use]
pub fn with_element(list: &DataType, item: FieldRef) -> DataType {
    match list {
        DataType::LargeList(_) => DataType::LargeList(item),
        DataType::FixedSizeList(_, size) => DataType::FixedSizeList(item, *size),
        DataType::ListView(_) => DataType::ListView(item),
        DataType::LargeListView(_) => DataType::LargeListView(item),
        DataType::Map(_, sorted) if children(item.data_type()).len() == 2 => {
            DataType::Map(item, *sorted)
        }
        _ => DataType::List(item),
    }
}

/// The field with each leaf replaced, depth first.
pub fn map_leaves(field: &Field, change: &mut impl FnMut(&Field) -> Field) -> Field {
    let mut below = |child: &FieldRef| Arc::new(map_leaves(child, change));
    let data_type = match field.data_type() {
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(below).collect()),
        DataType::Map(entries, sorted) => DataType::Map(below(entries), *sorted),
        other => match element(other) {
            Some(item) => with_element(other, below(&item)),
            None => return change(field),
        },
    };
    field.clone().with_data_type(data_type)
}

/// The fields of a struct, and none for any other type.
#[must_use]
pub fn children(data_type: &DataType) -> &[FieldRef] {
    match data_type {
        DataType::Struct(fields) => fields,
        _ => &[],
    }
}

/// For each of `wanted`, its position in `among`. Fields match by name; where a name repeats, the
/// first goes with the first. Generated and inline fields match only their like.
#[must_use]
pub fn same_name(wanted: &Fields, among: &Fields) -> Vec<Option<usize>> {
    fn key(field: &Field) -> (&str, bool, bool) {
        (field.name(), Role::Generated.of(field), Role::Inline.of(field))
    }
    if wanted.len() == among.len() && wanted.iter().zip(among).all(|(a, b)| key(a) == key(b)) {
        return (0..wanted.len()).map(Some).collect();
    }
    let mut positions: HashMap<_, Vec<usize>> = HashMap::new();
    for (position, field) in among.iter().enumerate().rev() {
        positions.entry(key(field)).or_default().push(position);
    }
    wanted.iter().map(|field| positions.get_mut(&key(field))?.pop()).collect()
}

/// The type as it may appear in the output: no roles at any depth, and no struct without fields,
/// which Parquet cannot hold.
pub(crate) fn published(data_type: &DataType) -> DataType {
    let publish = |field: &FieldRef| {
        let data_type = published(field.data_type());
        let nullable = field.is_nullable() || data_type.is_null();
        Arc::new(Field::new(field.name(), data_type, nullable).with_metadata(Role::unmarked(field)))
    };
    match (data_type, element(data_type)) {
        (DataType::Struct(fields), _) if fields.is_empty() => DataType::Null,
        (DataType::Struct(fields), _) => DataType::Struct(fields.iter().map(publish).collect()),
        (_, Some(item)) => with_element(data_type, publish(&item)),
        _ => data_type.clone(),
    }
}
