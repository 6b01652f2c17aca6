//! The type table: turns what was seen into Arrow fields that hold all of it.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields};
use flatrow::internal::{Role, listing, notice};
use flatrow::{Notice, Path};

use super::hint::{Hint, Reading};
use super::shape::{BOOL, FRACTION, HUGE, LARGE, Object, SMALL, STRING, Shape};
use crate::source::caveat::Caveats;

/// The decisions behind resolved fields.
#[derive(Debug, Default, Clone)]
pub(crate) struct Findings {
    decisions: Vec<(Decision, Path)>,
    /// Where the data had objects, which is where `--map` and `--struct` can apply.
    pub objects: Vec<Path>,
    /// Whether more records could change a type even though each of them fits it.
    pub unsettled: bool,
    /// About the inputs that are not JSON.
    pub caveats: Caveats,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Decision {
    Mixed,
    Digits,
    Wrapped,
    Both,
    Map,
    StructOnList,
}

const WORDING: [(Decision, &str, &str); 6] = [
    (
        Decision::Mixed,
        "values of different kinds are read as text, as spelled",
        "; convert them with --cast or --try-cast",
    ),
    (
        Decision::Digits,
        "numbers that no numeric type holds exactly are read as text",
        "; convert them with --cast",
    ),
    (Decision::Wrapped, "single values beside lists are read as lists of one", ""),
    (Decision::Both, "scalars beside objects get a column of their own", ""),
    (
        Decision::Map,
        "objects whose keys look like data are read as key and value rows",
        "; get columns with --struct PATH",
    ),
    (
        Decision::StructOnList,
        "--struct has no effect on a list of objects, which still gives rows",
        "; get columns with --spread PATH=N, or keep it whole with --json PATH",
    ),
];

impl Findings {
    /// One notice for each kind of decision, about the paths that `matter`.
    pub(crate) fn notices(&self, matter: impl Fn(&Path) -> bool) -> Vec<Notice> {
        let describe = |(kind, what, remedy): &(Decision, &str, &str)| {
            let mut paths: Vec<_> = self
                .decisions
                .iter()
                .filter(|(decision, path)| decision == kind && matter(path))
                .map(|(_, path)| path)
                .collect();
            paths.dedup();
            (!paths.is_empty()).then(|| notice(format!("{what}: {}{remedy}", listing(paths))))
        };
        WORDING.iter().filter_map(describe).collect()
    }

    /// The fields of the records. What is not an object goes into `value`.
    pub(crate) fn record(&mut self, mut shape: Shape, hint: &Hint) -> Fields {
        let root = Path::default();
        let mut fields =
            match shape.object.take().map(|object| self.object(*object, &root, Some(hint))) {
                Some(DataType::Struct(fields)) => {
                    fields.iter().map(|field| field.as_ref().clone()).collect()
                }
                Some(map) => vec![Role::Inline.mark(Field::new("entries", map, true))],
                None => Vec::new(),
            };
        if shape.scalars != 0 || shape.list.is_some() || fields.is_empty() {
            let name = unused_name(&fields);
            let hint = hint.below(&name).map(Arc::as_ref);
            fields.push(Role::Value.mark(self.field(&name, shape, &root.child(&name), hint)));
        }
        fields.into()
    }

    pub(crate) fn field(
        &mut self,
        name: &str,
        mut shape: Shape,
        path: &Path,
        hint: Option<&Hint>,
    ) -> Field {
        let reading = hint.and_then(|hint| hint.reading);
        if reading == Some(Reading::Raw) {
            return Role::Json.mark(Field::new(name, DataType::Utf8, true));
        }
        if let Some(mut elements) = shape.list.take() {
            let wraps = shape.scalars != 0 || shape.object.is_some();
            elements.merge(shape);
            let is_plain =
                |object: &Object| object.values.is_none() && !keys_are_data(object, path);
            if reading == Some(Reading::Struct) && elements.object.as_deref().is_some_and(is_plain)
            {
                self.decide(Decision::StructOnList, path, ());
            }
            let list = Field::new_list(name, self.field("item", *elements, path, hint), true);
            return if wraps {
                Role::Wraps.mark(self.decide(Decision::Wrapped, path, list))
            } else {
                list
            };
        }
        let nested = match shape.object.map(|object| self.object(*object, path, hint)) {
            None => return self.scalar(name, shape.scalars, path, reading),
            Some(DataType::Struct(fields)) if fields.is_empty() => {
                return Role::EmptyObject.mark(self.scalar(name, shape.scalars, path, reading));
            }
            Some(nested) if shape.scalars == 0 => return Field::new(name, nested, true),
            Some(nested) => nested,
        };
        let mut fields = match nested {
            DataType::Struct(fields) => fields.iter().map(|field| field.as_ref().clone()).collect(),
            map => vec![Role::Inline.mark(Field::new("entries", map, true))],
        };
        let scalar = self.scalar(&unused_name(&fields), shape.scalars, path, reading);
        fields.insert(0, Role::Inline.mark(scalar));
        self.decide(Decision::Both, path, Field::new_struct(name, fields, true))
    }

    fn object(&mut self, mut object: Object, path: &Path, hint: Option<&Hint>) -> DataType {
        let below = |key: &str| hint.and_then(|hint| hint.below(key)).map(Arc::as_ref);
        let reading = hint.and_then(|hint| hint.reading);
        let told = matches!(reading, Some(Reading::Map | Reading::Struct));
        let detected = object.values.is_some() || (!told && keys_are_data(&object, path));
        if told {
            self.objects.push(path.clone());
        }
        self.unsettled |= !told && (detected || object.members.len() > 1000);
        if detected || reading == Some(Reading::Map) {
            let key = Field::new("key", DataType::Utf8, false);
            let values = std::mem::take(object.as_map());
            let value = self.field("value", values, &path.child("value"), below("value"));
            let map = DataType::Map(
                Arc::new(Field::new_struct("entries", vec![key, value], false)),
                false,
            );
            return if told { map } else { self.decide(Decision::Map, path, map) };
        }
        object.members.sort_by_key(|member| member.seen);
        let fields = object.members.into_iter().map(|member| {
            self.field(&member.name, member.shape, &path.child(&member.name), below(&member.name))
        });
        DataType::Struct(fields.collect())
    }

    fn scalar(&mut self, name: &str, kinds: u8, path: &Path, reading: Option<Reading>) -> Field {
        let only = |allowed: u8| kinds & !allowed == 0;
        let field = |data_type| Field::new(name, data_type, true);
        let text = Role::Mixed.mark(field(DataType::Utf8));
        match kinds {
            0 => Role::Unknown.mark(field(DataType::Utf8)),
            BOOL => field(DataType::Boolean),
            STRING => field(DataType::Utf8),
            _ if only(SMALL | LARGE) => field(DataType::Int64),
            _ if only(SMALL | LARGE | HUGE) => field(DataType::Decimal128(38, 0)),
            _ if reading == Some(Reading::Digits) => text,
            _ if only(SMALL | FRACTION) => field(DataType::Float64),
            _ if only(!(BOOL | STRING)) => self.decide(Decision::Digits, path, text),
            _ => self.decide(Decision::Mixed, path, text),
        }
    }

    fn decide<T>(&mut self, decision: Decision, path: &Path, result: T) -> T {
        // Text takes any scalar, so later records could change which notice is right.
        self.unsettled |= decision == Decision::Digits;
        self.decisions.push((decision, path.clone()));
        result
    }
}

/// Many keys that all hold objects; or, below the record, very many that each object has few of.
fn keys_are_data(object: &Object, path: &Path) -> bool {
    let shapes = || object.members.iter().map(|member| &member.shape);
    let all_objects = shapes().all(|shape| shape.scalars == 0 && shape.list.is_none())
        && shapes().filter(|shape| shape.object.is_some()).count() > 200;
    let keys = object.members.len() as u128;
    let sparse = keys > 1000 && u128::from(object.size) * 10 < u128::from(object.count) * keys;
    all_objects || (sparse && !path.keys().is_empty())
}

/// `value`, unless a real key has that name.
fn unused_name(fields: &[Field]) -> String {
    let numbered = (2..=fields.len() + 2).map(|number| format!("value_{number}"));
    let mut names = std::iter::once("value".to_owned()).chain(numbered);
    names.find(|name| fields.iter().all(|field| field.name() != name)).unwrap_or_default()
}
