//! The type table: turns what was seen into Arrow fields that hold all of it.

mod meta;
mod shaped;

use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields};
use flatrow::internal::{Role, listing, notice};
use flatrow::{Notice, Path};

use self::shaped::was_rewritten;
use super::hint::{Hint, Reading};
use super::shape::{BOOL, FRACTION, HUGE, LARGE, OWN, Object, SMALL, STRING, Shape};
use crate::base::caveat::Caveats;
use crate::base::context::Context;
use crate::base::error::{Error, Result};

/// The decisions behind resolved fields.
#[derive(Debug, Default, Clone)]
pub(crate) struct Findings {
    decisions: Vec<(Decision, Path)>,
    /// Where the data had objects, which is where `--map` and `--struct` can apply.
    pub objects: Vec<Path>,
    /// Whether more records could change a type even though each of them fits it.
    pub unsettled: bool,
    /// The caveats of the inputs that are not JSON.
    pub caveats: Caveats,
    /// Why the options cannot be followed on this data.
    refusal: Option<String>,
    /// Whether strings are dates wherever they all look like one.
    dates: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Decision {
    Mixed,
    Digits,
    Wrapped,
    Both,
    Map,
    StructOnList,
    RepeatedKey,
    MetaClash,
    XmlClash,
}

const WORDING: [(Decision, &str, &str); 9] = [
    (
        Decision::XmlClash,
        "an attribute has @ before its name in each file where something else has that name too, and in no other",
        "",
    ),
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
    (Decision::RepeatedKey, "a pivot's key comes twice in one list, so it holds a list", ""),
    (
        Decision::MetaClash,
        "a field of the wrapper, or the line's prefix, has the name of a record's, and is numbered",
        "; choose a name with --rename",
    ),
];

impl Findings {
    pub(crate) fn new(context: &Context) -> Self {
        Self { dates: context.read.dates, ..Self::default() }
    }

    /// Fails if the options cannot be followed on the fields that were resolved.
    pub(crate) fn check(&self) -> Result<()> {
        self.refusal.as_ref().map_or(Ok(()), |refusal| Err(Error::usage(refusal)))
    }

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
        shape: Shape,
        path: &Path,
        hint: Option<&Hint>,
    ) -> Field {
        let is_shaped = hint
            .and_then(|hint| hint.list.as_ref())
            .is_some_and(|rule| was_rewritten(&shape, rule));
        let field = self.unmarked_field(name, shape, path, hint);
        if is_shaped { Role::Shaped.mark(field) } else { field }
    }

    fn unmarked_field(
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
            let (wraps, is_untyped) =
                (shape.scalars != 0 || shape.object.is_some(), shape.is_untyped);
            elements.merge(shape);
            let is_plain =
                |object: &Object| object.values.is_none() && !keys_are_data(object, path);
            let is_told =
                reading == Some(Reading::Struct) && hint.is_some_and(|it| it.list.is_none());
            if is_told && elements.object.as_deref().is_some_and(is_plain) {
                self.decide(Decision::StructOnList, path, ());
            }
            let list = Field::new_list(name, self.field("item", *elements, path, hint), true);
            // In XML, an element that repeats may always come alone too.
            return if is_untyped {
                Role::Wraps.mark(list)
            } else if wraps {
                Role::Wraps.mark(self.decide(Decision::Wrapped, path, list))
            } else {
                list
            };
        }
        let is_folded = shape.fold_text();
        let nested = match shape.object.take().map(|object| self.object(*object, path, hint)) {
            None => return self.scalar(name, &shape, path, hint),
            Some(DataType::Struct(fields)) if fields.is_empty() => {
                return Role::EmptyObject.mark(self.scalar(name, &shape, path, hint));
            }
            Some(nested) if is_folded => return Role::Wraps.mark(Field::new(name, nested, true)),
            Some(nested) if shape.scalars == 0 => return Field::new(name, nested, true),
            Some(nested) => nested,
        };
        let mut fields = match nested {
            DataType::Struct(fields) => fields.iter().map(|field| field.as_ref().clone()).collect(),
            map => vec![Role::Inline.mark(Field::new("entries", map, true))],
        };
        let scalar = self.scalar(&unused_name(&fields), &shape, path, hint);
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
            let unreached = below("value").filter(|_| !told).map(Hint::without_list_rules);
            let values = std::mem::take(object.as_map());
            let mut key = Field::new("key", DataType::Utf8, false);
            if self.dates && !below("key").is_some_and(|hint| hint.keeps_text) {
                // A map that was always empty would take dates later, and then have another type.
                self.unsettled |= object.size == 0;
                if object.key_moments.data_type().is_some() {
                    key = object.key_moments.mark(key);
                }
            }
            let value = self.field(
                "value",
                values,
                &path.child("value"),
                unreached.as_ref().or(below("value")),
            );
            let map = DataType::Map(
                Arc::new(Field::new_struct("entries", vec![key, value], false)),
                false,
            );
            return if told { map } else { self.decide(Decision::Map, path, map) };
        }
        object.members.sort_by_key(|member| member.seen);
        self.note_clashes(&object, path);
        let hints: Vec<_> = (object.members.iter())
            .map(|member| {
                below(&member.name).filter(|hint| !self.is_outranked(hint, &object, path))
            })
            .collect();
        let is_pivot = hint.is_some_and(Hint::is_pivot);
        let sole = is_pivot.then(|| self.sole_field(&object, path)).flatten();
        let fields = object.members.into_iter().zip(hints).map(|(mut member, hint)| {
            let path = path.child(&member.name);
            if member.shape.is_untyped && hint.is_some_and(Hint::wants_a_list) {
                member.shape.list.get_or_insert_default();
            }
            if is_pivot {
                self.pivoted(member, sole.as_deref(), &path, hint)
            } else {
                self.field(&member.name, member.shape, &path, hint)
            }
        });
        DataType::Struct(fields.collect())
    }

    fn note_clashes(&mut self, object: &Object, path: &Path) {
        let attributes = object.members.iter().filter(|member| member.shape.is_untyped);
        for name in attributes.filter_map(|member| member.name.strip_prefix('@')) {
            if object.members.iter().any(|member| member.name == name) {
                self.decide(Decision::XmlClash, &path.child(name), ());
            }
        }
    }

    /// Whether a hint for `key[]` is not about the elements of `key`, as the object has both keys.
    fn is_outranked(&mut self, hint: &Hint, object: &Object, path: &Path) -> bool {
        let is_key = |key: &&String| object.members.iter().any(|member| member.name == **key);
        let Some(key) = hint.stands_for.as_ref().filter(is_key) else { return false };
        if hint.has_list_rules() {
            self.refusal = Some(format!(
                "{} names both a key and the elements of a list; use --spread with a count, or --join",
                path.child(key)
            ));
        }
        true
    }

    fn scalar(&mut self, name: &str, shape: &Shape, path: &Path, hint: Option<&Hint>) -> Field {
        let (kinds, moments) = (shape.scalars, shape.moments);
        let reading = hint.and_then(|hint| hint.reading);
        let are_dates = moments.data_type().is_some() && !hint.is_some_and(|hint| hint.keeps_text);
        let only = |allowed: u8| kinds & !allowed == 0;
        let field = |data_type| Field::new(name, data_type, true);
        let text = Role::Mixed.mark(field(DataType::Utf8));
        match kinds {
            0 => {
                self.unsettled |= hint.is_some_and(|hint| hint.is_listed);
                Role::Unknown.mark(field(DataType::Utf8))
            }
            // A cast reads each number's own digits, so no scale need hold them all.
            _ if kinds & OWN != 0
                && shape.own.are_numbers(kinds & !OWN)
                && hint.is_some_and(|hint| hint.keeps_text) =>
            {
                text
            }
            _ if kinds & OWN != 0 => shape.own.field(name, kinds & !OWN).unwrap_or_else(|| {
                let are_numbers = shape.own.are_numbers(kinds & !OWN);
                self.decide(
                    if are_numbers { Decision::Digits } else { Decision::Mixed },
                    path,
                    text,
                )
            }),
            BOOL => field(DataType::Boolean),
            STRING if are_dates && (self.dates || moments.is_declared()) => {
                moments.mark(field(DataType::Utf8))
            }
            STRING => {
                // A later wrapper could declare these to be times, and would fit all the same.
                self.unsettled |= are_dates;
                if shape.is_untyped { text } else { field(DataType::Utf8) }
            }
            _ if only(SMALL | LARGE) => field(DataType::Int64),
            _ if only(SMALL | LARGE | HUGE) => field(DataType::Decimal128(38, 0)),
            _ if only(SMALL | FRACTION) && hint.is_some_and(|hint| hint.has_floats) => {
                // Text takes any scalar, and so cannot show that later ones are no floats.
                self.unsettled = true;
                Role::Float.mark(text)
            }
            _ if reading == Some(Reading::Digits) => text,
            _ if only(SMALL | FRACTION) => field(DataType::Float64),
            _ if only(!(BOOL | STRING)) => self.decide(Decision::Digits, path, text),
            _ if shape.is_untyped => text,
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

fn keys_are_data(object: &Object, path: &Path) -> bool {
    let shapes = || object.members.iter().map(|member| &member.shape);
    let only_objects = shapes().all(|shape| shape.scalars == 0 && shape.list.is_none());
    let objects = only_objects.then(|| shapes().filter(|shape| shape.object.is_some()).count());
    is_read_as_map(
        objects,
        object.members.len(),
        (object.size, object.count),
        path.keys().is_empty(),
    )
}

/// Many keys that all hold objects; or, below the record, very many that each object has few of.
/// `objects` is how many keys hold objects, if none holds anything else. The objects have so many
/// members in all, and are so many.
pub(crate) fn is_read_as_map(
    objects: Option<usize>,
    keys: usize,
    (size, count): (u64, u64),
    is_record: bool,
) -> bool {
    let sparse = keys > 1000 && u128::from(size) * 10 < u128::from(count) * keys as u128;
    objects.is_some_and(|objects| objects > 200) || (sparse && !is_record)
}

/// `value`, unless a real key has that name.
fn unused_name(fields: &[Field]) -> String {
    let numbered = (2..=fields.len() + 2).map(|number| format!("value_{number}"));
    let mut names = std::iter::once("value".to_owned()).chain(numbered);
    names.find(|name| fields.iter().all(|field| field.name() != name)).unwrap_or_default()
}
