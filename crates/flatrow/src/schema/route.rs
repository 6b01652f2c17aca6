//! The way from the record to one field, and changing what stands at its end.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, LargeListArray, MapArray, StructArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields};

use super::conform::conform;
use super::select::unknown_path;
use super::{Role, children, element, same_name, with_element};
use crate::bind::extents;
use crate::path::readings;
use crate::{Error, Path};

/// For each element, the record that shows it, if any does.
pub type Owners = [Option<usize>];

/// The way from the record to one field.
#[derive(Debug, Clone)]
pub struct Route {
    /// The keys on the way.
    pub path: Path,
    /// The field that it leads to.
    pub end: FieldRef,
    /// A struct's field, or `None` for a list's elements.
    steps: Vec<Option<FieldRef>>,
}

impl Route {
    /// The route that stays at the record.
    #[must_use]
    pub fn record(fields: &Fields) -> Self {
        let end = Arc::new(Field::new_struct("", fields.clone(), false));
        Self { path: Path::default(), end, steps: Vec::new() }
    }

    /// The route to what a path names in normalized fields.
    ///
    /// # Errors
    /// If the path matches nothing.
    pub fn new(fields: &Fields, option: &'static str, path: &Path) -> Result<Self, Error> {
        Self::record(fields).find(path.keys()).ok_or_else(|| unknown_path(fields, option, path))
    }

    fn find(self, keys: &[String]) -> Option<Self> {
        let Some((key, rest)) = keys.split_first() else { return Some(self) };
        if let Some(elements) = self.elements() {
            return elements.find(keys);
        }
        let fields = || children(self.end.data_type()).iter();
        let follow = |(name, lists): (&str, usize)| {
            let mut named =
                fields().filter(|field| !Role::Inline.of(field) && field.name() == name);
            named.find_map(|field| {
                (0..lists)
                    .try_fold(self.field(field), |route, _| route.list()?.elements())?
                    .find(rest)
            })
        };
        let mut inline = fields().filter(|field| Role::Inline.of(field));
        (readings(key).find_map(follow))
            .or_else(|| inline.find_map(|field| self.field(field).find(keys)))
    }

    /// The route to this path's list or map, which may stand beside scalars or be the record.
    pub(crate) fn list(&self) -> Option<Self> {
        let is_list = |field: &FieldRef| element(field.data_type()).is_some();
        if is_list(&self.end) {
            return Some(self.clone());
        }
        let mut fields = children(self.end.data_type()).iter();
        Some(self.field(fields.find(|field| Role::Inline.of(field) && is_list(field))?))
    }

    /// Whether it ends at the elements of a list.
    #[must_use]
    pub fn is_element(&self) -> bool {
        matches!(self.steps.last(), Some(None))
    }

    /// One step on, to a field of the struct at the end.
    #[must_use]
    pub fn field(&self, field: &FieldRef) -> Self {
        let steps = [&self.steps[..], &[Some(field.clone())]].concat();
        Self { path: super::select::path_of(&self.path, field), end: field.clone(), steps }
    }

    /// One step on, to the elements of the list at the end.
    #[must_use]
    pub fn elements(&self) -> Option<Self> {
        let end = element(self.end.data_type())?;
        Some(Self { path: self.path.clone(), end, steps: [&self.steps[..], &[None]].concat() })
    }

    /// On through lists, and past objects that stand beside scalars, to the scalars of this path.
    #[must_use]
    pub fn to_scalars(self) -> Self {
        let is_scalar =
            |field: &&FieldRef| Role::Inline.of(field) && !field.data_type().is_nested();
        let inline = || Some(self.field(children(self.end.data_type()).iter().find(is_scalar)?));
        self.elements().or_else(inline).map_or(self, Self::to_scalars)
    }

    /// What stands at the end of the route in these fields, if it is there.
    #[must_use]
    pub fn follow(&self, fields: &Fields) -> Option<DataType> {
        self.steps.iter().try_fold(DataType::Struct(fields.clone()), |data_type, step| {
            let below = match step {
                Some(field) => children(&data_type)[position(field, &data_type)?].clone(),
                None => element(&data_type)?,
            };
            Some(below.data_type().clone())
        })
    }

    /// The fields with `leaf` at the end of the route; with `alone`, nothing else.
    #[must_use]
    pub fn replace(&self, fields: &Fields, leaf: &Field, alone: bool) -> Fields {
        fn rebuild(field: &Field, steps: &[Option<FieldRef>], leaf: &Field, alone: bool) -> Field {
            let data_type = field.data_type();
            let data_type = match (steps.split_first(), element(data_type)) {
                (None, _) => return renamed(leaf, field),
                (Some((Some(step), below)), _) => {
                    let on_route = position(step, data_type);
                    let fields =
                        children(data_type).iter().enumerate().filter_map(|(at, child)| {
                            if Some(at) == on_route {
                                Some(rebuild(child, below, leaf, alone))
                            } else {
                                (!alone).then(|| Field::clone(child))
                            }
                        });
                    DataType::Struct(fields.collect())
                }
                (Some((None, below)), Some(item)) => {
                    with_element(data_type, Arc::new(rebuild(&item, below, leaf, alone)))
                }
                _ => data_type.clone(),
            };
            field.clone().with_data_type(data_type)
        }
        let record =
            rebuild(&Field::new_struct("", fields.clone(), false), &self.steps, leaf, alone);
        children(record.data_type()).into()
    }

    /// The records with the end of the route changed. Those that lack it stay as they are.
    ///
    /// # Errors
    /// Those of `change`.
    pub fn edit(
        &self,
        records: &ArrayRef,
        change: &mut dyn FnMut(&ArrayRef, &Owners) -> Result<ArrayRef, ArrowError>,
    ) -> Result<ArrayRef, ArrowError> {
        let owners: Vec<_> = (0..records.len()).map(Some).collect();
        edit(records, &self.steps, &owners, change)
    }
}

/// `field` under the name and place of `like`.
fn renamed(field: &Field, like: &Field) -> Field {
    let field = field.clone().with_name(like.name());
    if Role::Inline.of(like) { Role::Inline.mark(field) } else { field }
}

fn position(field: &FieldRef, among: &DataType) -> Option<usize> {
    same_name(&vec![field.clone()].into(), &children(among).into())[0]
}

fn edit(
    array: &ArrayRef,
    steps: &[Option<FieldRef>],
    owners: &Owners,
    change: &mut dyn FnMut(&ArrayRef, &Owners) -> Result<ArrayRef, ArrowError>,
) -> Result<ArrayRef, ArrowError> {
    let Some((step, below)) = steps.split_first() else { return change(array, owners) };
    let owners: Vec<_> = owners
        .iter()
        .enumerate()
        .map(|(row, owner)| owner.filter(|_| array.is_valid(row)))
        .collect();
    let typed = |field: &Field, array: &ArrayRef| {
        Arc::new(field.clone().with_data_type(array.data_type().clone()).with_nullable(true))
    };
    if let Some(step) = step {
        let Some(at) = position(step, array.data_type()) else { return Ok(array.clone()) };
        let (fields, mut columns, nulls) = array.as_struct().clone().into_parts();
        let mut fields = fields.to_vec();
        columns[at] = edit(&columns[at], below, &owners, change)?;
        fields[at] = typed(&fields[at], &columns[at]);
        return Ok(Arc::new(StructArray::try_new(fields.into(), columns, nulls)?));
    }
    let Some(item) = element(array.data_type()) else { return Ok(array.clone()) };
    let list = conform(array, &DataType::LargeList(item.clone()))?;
    let (values, extents) = extents(&list);
    let mut inner = vec![None; values.len()];
    extents.iter().zip(&owners).for_each(|(extent, owner)| inner[extent.clone()].fill(*owner));
    let values = edit(&values, below, &inner, change)?;
    let (lengths, nulls) = (extents.iter().map(std::ops::Range::len), list.nulls().cloned());
    Ok(match (array.data_type(), children(values.data_type())) {
        (DataType::Map(..), [key, _]) if !key.is_nullable() => {
            let entry = Arc::new(Field::clone(&item).with_data_type(values.data_type().clone()));
            let offsets = OffsetBuffer::from_lengths(lengths);
            Arc::new(MapArray::try_new(entry, offsets, values.as_struct().clone(), nulls, false)?)
        }
        _ => {
            let offsets = OffsetBuffer::from_lengths(lengths);
            Arc::new(LargeListArray::try_new(typed(&item, &values), offsets, values, nulls)?)
        }
    })
}
