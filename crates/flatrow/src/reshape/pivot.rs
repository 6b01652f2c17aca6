//! `pivot`: a list of keys and values becomes a struct with a field for each key.

use std::sync::Arc;

use ahash::HashMap;
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, ListArray, UInt64Array};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields};
use arrow_select::take::take;

use super::measure::Key;
use super::{Lists, part, structure};
use crate::bind::masked;
use crate::schema::{Role, children, same_name};
use crate::text::Speller;
use crate::{Error, Path, RecordFault};

/// The fields that hold the key unless one is named, in any case and best first.
pub const KEY_FIELDS: [&str; 2] = ["key", "name"];

#[derive(Debug, Clone)]
pub(super) struct Pivot {
    pub key: FieldRef,
    /// The one other field of an entry, or else a struct of all others.
    value: Field,
    is_sole: bool,
    keys: Vec<Key>,
    /// Each key's position, or `None` if its column is not wanted.
    positions: HashMap<String, Option<usize>>,
}

impl Pivot {
    /// For entries of this type, whose key is in the `named` field or a usual one.
    pub(super) fn new(path: &Path, entry: &DataType, named: Option<&str>) -> Result<Self, Error> {
        let refuse = |reason: String| Err(Error::invalid("pivot", reason));
        let fields = children(entry);
        if fields.is_empty() {
            return refuse(format!(
                "{path} is no map or list of structs; for a list of scalars use --spread or --join"
            ));
        }
        let field = |is_key: &dyn Fn(&str) -> bool| {
            fields.iter().position(|field| !Role::Inline.of(field) && is_key(field.name()))
        };
        let usual = |usual: &&str| field(&|name| name.eq_ignore_ascii_case(usual));
        let key = match named {
            Some(named) => field(&|name| name == named),
            None => KEY_FIELDS.iter().find_map(usual),
        };
        let Some(key) = key.filter(|&key| !fields[key].data_type().is_nested()) else {
            return refuse(format!(
                "{path} has no leaf {}; name the key with --pivot {path}=FIELD, among {}",
                named.unwrap_or("called key or name"),
                crate::notice::listing(fields.iter().map(|field| field.name()))
            ));
        };
        let mut others = fields.to_vec();
        let key = others.remove(key);
        let value = match &others[..] {
            [] => return refuse(no_value(path)),
            [sole] => Field::clone(sole),
            _ => Field::new_struct("", others.clone(), true),
        };
        let (is_sole, positions) = (others.len() == 1, HashMap::default());
        Ok(Self { key, value, is_sole, keys: Vec::new(), positions })
    }

    /// Takes the keys, and gives the type that the list becomes.
    pub(super) fn with_keys(&mut self, keys: &[Key]) -> DataType {
        self.keys = keys.to_vec();
        self.positions =
            (keys.iter().enumerate()).map(|(at, key)| (key.name.clone(), Some(at))).collect();
        DataType::Struct(keys.iter().map(|key| key.field(&self.value)).collect())
    }

    /// Keeps the keys that are `made`, and gives the part of an entry that they need.
    pub(super) fn narrow(&mut self, entry: &DataType, made: &DataType) -> DataType {
        let made = children(made);
        let kept = made.iter().filter_map(|field| self.positions.get(field.name()).copied()?);
        self.keys = kept.map(|at| self.keys[at].clone()).collect();
        self.positions.values_mut().for_each(|position| *position = None);
        self.positions
            .extend((self.keys.iter().enumerate()).map(|(at, key)| (key.name.clone(), Some(at))));
        let around = |field: &FieldRef| {
            let sole = Field::clone(&self.value).with_data_type(field.data_type().clone());
            if self.is_sole {
                DataType::Struct(vec![sole].into())
            } else {
                field.data_type().clone()
            }
        };
        let mut wanted: Vec<_> = made.iter().map(around).collect();
        wanted.push(DataType::Struct(vec![self.key.clone()].into()));
        part(entry, &Vec::from_iter(&wanted))
    }

    /// The key of each entry.
    pub(super) fn keys_of(&self, entries: &ArrayRef) -> Result<ArrayRef, ArrowError> {
        column_of(entries, &self.key)
    }

    pub(super) fn apply(
        &self,
        lists: &mut Lists<'_>,
        nulls: Option<&NullBuffer>,
    ) -> Result<ArrayRef, ArrowError> {
        let len = lists.extents.len();
        let mut columns = Vec::new();
        let found = self.find(lists)?;
        if !found.is_empty() {
            let values = if self.is_sole {
                column_of(&lists.values, &self.value)?
            } else {
                lists.values.clone()
            };
            for (key, places) in self.keys.iter().zip(found) {
                let gather = if key.repeats { all_values } else { one_value };
                columns.push(gather(&values, &places, len)?);
            }
        }
        let fields: Vec<_> = self.keys.iter().map(|key| key.field(&self.value)).collect();
        structure(fields.iter().zip(columns), nulls.cloned(), len)
    }

    /// For each key, the list and the entry of each place that has it.
    fn find(&self, lists: &mut Lists<'_>) -> Result<Vec<Vec<(usize, u64)>>, ArrowError> {
        let keys = self.keys_of(&lists.values)?;
        let (speller, mut scratch) = (Speller::new(&self.key, &keys)?, Vec::new());
        let mut found = vec![Vec::<(usize, u64)>::new(); self.keys.len()];
        for list in 0..lists.extents.len() {
            for entry in lists.extents[list].clone() {
                let Some(key) = speller.text(entry, &mut scratch) else {
                    lists.blame(list, RecordFault::null_key(lists.path));
                    continue;
                };
                let is_repeated = match self.positions.get(key) {
                    Some(None) => continue,
                    Some(&Some(at))
                        if self.keys[at].repeats
                            || found[at].last().is_none_or(|last| last.0 < list) =>
                    {
                        found[at].push((list, entry as u64));
                        continue;
                    }
                    known => known.is_some(),
                };
                let (path, key) = (lists.path.clone(), speller.excerpt(entry));
                lists.blame(list, RecordFault::UnknownKey { path, key, is_repeated });
            }
        }
        Ok(found)
    }
}

/// Why a list whose entries hold nothing but their key cannot be pivoted.
#[must_use]
pub fn no_value(path: &Path) -> String {
    format!("the entries of {path} have no field besides their key; use --join")
}

impl Key {
    fn field(&self, value: &Field) -> Field {
        let mut value = value.clone().with_nullable(true);
        Role::Inline.unmark(&mut value);
        if self.repeats {
            Field::new_list(&self.name, value.with_name("item"), true)
        } else {
            value.with_name(&self.name)
        }
    }
}

/// One field of the entries, null also where the entry is.
fn column_of(entries: &ArrayRef, field: &Field) -> Result<ArrayRef, ArrowError> {
    let among: Fields = children(entries.data_type()).into();
    let missing = || ArrowError::SchemaError(format!("an entry lacks the field {}", field.name()));
    let position = same_name(&vec![field.clone()].into(), &among)[0].ok_or_else(missing)?;
    masked(entries.as_struct().column(position), entries.nulls())
}

fn one_value(
    values: &ArrayRef,
    places: &[(usize, u64)],
    len: usize,
) -> Result<ArrayRef, ArrowError> {
    let (mut indices, mut valid) = (vec![0; len], vec![false; len]);
    for &(list, entry) in places {
        (indices[list], valid[list]) = (entry, true);
    }
    take(values, &UInt64Array::new(indices.into(), Some(valid.into())), None)
}

fn all_values(
    values: &ArrayRef,
    places: &[(usize, u64)],
    len: usize,
) -> Result<ArrayRef, ArrowError> {
    let mut lengths = vec![0; len];
    for &(list, _) in places {
        lengths[list] += 1;
    }
    let nulls: NullBuffer = lengths.iter().map(|&length| length > 0).collect();
    let values =
        take(values, &places.iter().map(|&(_, entry)| entry).collect::<UInt64Array>(), None)?;
    let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
    Ok(Arc::new(ListArray::try_new(
        item,
        OffsetBuffer::from_lengths(lengths),
        values,
        Some(nulls),
    )?))
}
