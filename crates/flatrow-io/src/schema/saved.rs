//! The saved schema: what `flatrow schema --format json` prints and `--schema` reads.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields};
use flatrow::internal::{MAX_DEPTH, Role, children, element};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::marks::JSON_KEY;
use super::saved_measure::SavedMeasure;
use super::type_names::{parse_leaf, size, spell};
use super::{Types, moment};
use crate::base::tokenizer::Parser;

const VERSION: u64 = 1;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SavedSchema {
    flatrow_schema: u64,
    fields: Vec<SavedField>,
    /// The fields of JSON inputs, where they differ from those of all inputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    json_fields: Option<Vec<SavedField>>,
    /// What the text at each `--parse-json` path holds.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    parsed: BTreeMap<String, SavedField>,
    /// The keys of each `--pivot`, and the length of each `--spread` without a count, where the
    /// fields do not show them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    measures: BTreeMap<String, SavedMeasure>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SavedField {
    name: String,
    r#type: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    required: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    roles: Vec<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    metadata: BTreeMap<String, String>,
    /// What the values of a text leaf are, if they are dates or times.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dates: Option<String>,
    /// The key in the JSON, if the name had to differ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    key: Option<String>,
    /// A struct's fields, or the one element of a list or map.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    fields: Vec<SavedField>,
}

impl SavedSchema {
    pub(crate) fn new(types: &Types) -> Self {
        let json = types.json.as_ref().filter(|json| **json != types.fields);
        let parsed =
            types.parsed.iter().map(|(path, field)| (path.to_string(), SavedField::new(field)));
        Self {
            flatrow_schema: VERSION,
            fields: save(&types.fields),
            json_fields: json.map(|json| save(json)),
            parsed: parsed.collect(),
            measures: (types.measures.0.iter())
                .map(|(path, measure)| {
                    (path.to_string(), SavedMeasure::new(measure).without_places())
                })
                .collect(),
        }
    }

    pub(crate) fn types(&self) -> Result<Types, String> {
        let fields = load(&self.fields)?;
        let json = self.json_fields.as_deref().map_or_else(|| Ok(fields.clone()), load)?;
        let path = |path: &str| path.parse().map_err(|error: flatrow::Error| error.to_string());
        let mut types = Types { fields, json: Some(json), ..Types::default() };
        for (text, field) in &self.parsed {
            types.parsed.push((path(text)?, field.load()?));
        }
        for (text, measure) in &self.measures {
            types.measures.0.push((path(text)?, measure.load()));
        }
        Ok(types)
    }
}

/// Whether a field may be left out when it is stored.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Reads a saved schema, or says what is wrong with it.
pub(crate) fn parse(text: &[u8]) -> Result<Types, String> {
    versioned::<SavedSchema>(text, "flatrow_schema", VERSION)?.types()
}

/// Reads one of our own JSON formats, whose `key` holds its version.
pub(crate) fn versioned<T: DeserializeOwned>(
    text: &[u8],
    key: &str,
    version: u64,
) -> Result<T, String> {
    let raw: HashMap<String, &serde_json::value::RawValue> =
        serde_json::from_slice(text).map_err(|error| error.to_string())?;
    match raw.get(key).map(|found| found.get().parse::<u64>()) {
        Some(Ok(found)) if found == version => {}
        Some(Ok(found)) if found > version => {
            return Err(format!(
                "it has version {found}, and this flatrow reads up to {version}; upgrade flatrow"
            ));
        }
        _ => return Err(format!("it has no `\"{key}\": {version}`")),
    }
    // Each level of data takes several here, which passes serde_json's own limit.
    if nesting(text) > 8 * MAX_DEPTH {
        return Err("it nests too deeply".to_owned());
    }
    let mut reader = serde_json::Deserializer::from_slice(text);
    reader.disable_recursion_limit();
    T::deserialize(&mut reader).map_err(|error| error.to_string())
}

/// The deepest nesting of a valid JSON text.
fn nesting(text: &[u8]) -> usize {
    let (mut parser, mut depth, mut deepest) = (Parser::new(text), 0_usize, 0);
    while let byte @ 1.. = parser.peek() {
        match byte {
            b'"' if parser.skip_string().is_ok() => continue,
            b'"' => return usize::MAX,
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
        parser.at += 1;
    }
    deepest
}

pub(crate) fn save(fields: &[FieldRef]) -> Vec<SavedField> {
    fields.iter().map(|field| SavedField::new(field)).collect()
}

pub(crate) fn load(fields: &[SavedField]) -> Result<Fields, String> {
    fields.iter().map(SavedField::load).collect()
}

impl SavedField {
    fn new(field: &Field) -> Self {
        let data_type = field.data_type();
        let roles = Role::ALL.into_iter().filter(|role| role.of(field));
        Self {
            name: field.name().clone(),
            r#type: spell(data_type),
            required: !field.is_nullable(),
            roles: roles.map(|role| role.word().to_owned()).collect(),
            metadata: Role::unmarked(field).into_iter().collect(),
            dates: field.metadata().get(moment::MARK).cloned(),
            key: field.metadata().get(JSON_KEY).cloned(),
            fields: element(data_type)
                .map_or_else(|| save(children(data_type)), |item| save(&[item])),
        }
    }

    fn load(&self) -> Result<FieldRef, String> {
        let (name, word) = (&self.name, self.r#type.as_str());
        let fields = load(&self.fields)?;
        let is_entry = |item: &Field| {
            !item.is_nullable()
                && matches!(children(item.data_type()), [key, _] if !key.is_nullable())
        };
        let data_type = match (word, &fields[..]) {
            ("struct", _) => Some(DataType::Struct(fields.clone())),
            ("list", [item]) => Some(DataType::List(item.clone())),
            ("large_list", [item]) => Some(DataType::LargeList(item.clone())),
            ("list_view", [item]) => Some(DataType::ListView(item.clone())),
            ("large_list_view", [item]) => Some(DataType::LargeListView(item.clone())),
            ("map" | "sorted_map", [item]) if is_entry(item) => {
                Some(DataType::Map(item.clone(), word != "map"))
            }
            (_, [item]) => {
                let size =
                    word.strip_prefix("list(").and_then(|rest| size(rest.strip_suffix(')')?));
                size.map(|size| DataType::FixedSizeList(item.clone(), size))
            }
            (_, []) => parse_leaf(word),
            _ => None,
        };
        let data_type = data_type.ok_or_else(|| {
            format!("`{name}` has the type `{word}`, which is unknown or has the wrong fields")
        })?;
        let mut metadata: HashMap<_, _> = self.metadata.clone().into_iter().collect();
        for (mark, value) in [(moment::MARK, &self.dates), (JSON_KEY, &self.key)] {
            metadata.extend(value.clone().map(|value| (mark.to_owned(), value)));
        }
        let mut field = Field::new(name, data_type, !self.required).with_metadata(metadata);
        for word in &self.roles {
            let role = Role::ALL.into_iter().find(|role| role.word() == word);
            field =
                role.ok_or_else(|| format!("`{name}` has the unknown role `{word}`"))?.mark(field);
        }
        Ok(Arc::new(field))
    }
}

/// Serializes schemas, each after a name, in the saved form.
pub(crate) mod named_fields {
    use arrow_schema::Fields;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::{SavedField, load, save};

    pub(crate) fn serialize<S: Serializer>(
        schemas: &[(String, Fields)],
        to: S,
    ) -> Result<S::Ok, S::Error> {
        to.collect_seq(schemas.iter().map(|(name, fields)| (name, save(fields))))
    }

    pub(crate) fn deserialize<'a, D: Deserializer<'a>>(
        from: D,
    ) -> Result<Vec<(String, Fields)>, D::Error> {
        let saved = Vec::<(String, Vec<SavedField>)>::deserialize(from)?;
        saved
            .into_iter()
            .map(|(name, fields)| Ok((name, load(&fields).map_err(D::Error::custom)?)))
            .collect()
    }
}
