//! Lists that stay in their row: each becomes a struct, a text or one element before the layout is
//! made, so that what it becomes has paths like any other field.

mod elements;
mod join;
pub(crate) mod measure;
pub(crate) mod pivot;
pub(crate) mod rules;

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, StructArray};
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields};

use self::pivot::Pivot;
use crate::bind::{Extents, open};
use crate::counts::Counts;
use crate::schema::conform::{carried, conform};
use crate::schema::route::{Owners, Route};
use crate::schema::{Role, children, element, same_name, with_element};
use crate::text::to_json;
use crate::{Path, RecordFault};

/// The records that cannot be reshaped, each with its fault.
pub type Faults = Vec<(usize, RecordFault)>;

/// The changes to make to each batch, in order.
#[derive(Debug, Clone, Default)]
pub struct Reshaping {
    edits: Vec<Edit>,
}

/// One change, at the end of a route.
#[derive(Debug, Clone)]
struct Edit {
    route: Route,
    kind: Kind,
}

#[derive(Debug, Clone)]
enum Kind {
    /// A value becomes JSON text.
    Json,
    Lists(Change),
}

/// What becomes of a list.
#[derive(Debug, Clone)]
enum Change {
    First,
    Join(String),
    /// Numbered or named columns, with the name of each position.
    Spread {
        names: Vec<String>,
        is_counted: bool,
    },
    Pivot(Box<Pivot>),
}

/// The lists that an edit meets in one batch, and what it has to tell of them.
struct Lists<'a> {
    path: &'a Path,
    item: FieldRef,
    values: ArrayRef,
    /// A list that no record shows is empty.
    extents: Extents,
    owners: &'a Owners,
    counts: &'a mut Counts,
    faults: &'a mut Faults,
}

impl Reshaping {
    /// Whether batches stay as they are.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.edits.is_empty()
    }

    /// Keeps only the work that gives the `wanted` fields, and tells which input it needs.
    pub(crate) fn narrow(&mut self, mut wanted: Fields) -> Fields {
        self.edits.reverse();
        self.edits.retain_mut(|Edit { route, kind }| {
            let Some(made) = route.follow(&wanted) else { return false };
            let needed = match kind {
                Kind::Json => route.end.data_type().clone(),
                Kind::Lists(change) => change.narrow(route.end.data_type(), &made),
            };
            wanted =
                route.replace(&wanted, &Field::clone(&route.end).with_data_type(needed), false);
            true
        });
        self.edits.reverse();
        wanted
    }

    /// The records with every change made. They must be conformed to the needed input.
    pub(crate) fn apply(
        &self,
        mut records: ArrayRef,
        counts: &mut Counts,
        faults: &mut Faults,
    ) -> Result<ArrayRef, ArrowError> {
        for Edit { route, kind } in &self.edits {
            records = route.edit(&records, &mut |array, owners| match kind {
                Kind::Json if Role::Json.of(&route.end) => Ok(array.clone()),
                Kind::Json => to_json(&route.end, array),
                Kind::Lists(change) => {
                    let lists = &mut Lists::new(&route.path, array, owners, counts, faults)?;
                    match change {
                        Change::First => elements::first(lists),
                        Change::Join(between) => join::join(lists, between),
                        Change::Spread { names, is_counted } => {
                            elements::spread(lists, names, *is_counted, array.nulls())
                        }
                        Change::Pivot(pivot) => pivot.apply(lists, array.nulls()),
                    }
                }
            })?;
        }
        Ok(records)
    }
}

impl Change {
    /// The part of `source` that gives `made`. A pivot also forgets the keys that are not made.
    fn narrow(&mut self, source: &DataType, made: &DataType) -> DataType {
        let Some(item) = element(source) else { return source.clone() };
        let elements = match self {
            Self::First | Self::Join(_) => part(item.data_type(), &[made]),
            Self::Spread { .. } => {
                let columns: Vec<_> = children(made).iter().map(|it| it.data_type()).collect();
                part(item.data_type(), &columns)
            }
            Self::Pivot(pivot) => pivot.narrow(item.data_type(), made),
        };
        with_element(source, Arc::new(Field::clone(&item).with_data_type(elements)))
    }
}

/// The fields of `source` that any of `wanted` has, at every depth. Lists are passed through.
fn part(source: &DataType, wanted: &[&DataType]) -> DataType {
    let mut wanted: Vec<DataType> = wanted.iter().copied().cloned().collect();
    wanted.dedup();
    for data_type in &mut wanted {
        while let Some(item) = element(data_type) {
            *data_type = item.data_type().clone();
        }
    }
    let narrowed = |field: &FieldRef, wanted: &[&DataType]| {
        Arc::new(Field::clone(field).with_data_type(part(field.data_type(), wanted)))
    };
    match (source, element(source)) {
        (DataType::Struct(fields), _) => {
            let mut below = vec![Vec::new(); fields.len()];
            for data_type in &wanted {
                let among = children(data_type);
                for (types, at) in below.iter_mut().zip(same_name(fields, &among.into())) {
                    types.extend(at.map(|at| among[at].data_type()));
                }
            }
            let kept = fields.iter().zip(below).filter(|(_, types)| !types.is_empty());
            DataType::Struct(kept.map(|(field, types)| narrowed(field, &types)).collect())
        }
        (list, Some(item)) => with_element(list, narrowed(&item, &Vec::from_iter(&wanted))),
        (leaf, None) => leaf.clone(),
    }
}

impl<'a> Lists<'a> {
    fn new(
        path: &'a Path,
        array: &ArrayRef,
        owners: &'a Owners,
        counts: &'a mut Counts,
        faults: &'a mut Faults,
    ) -> Result<Self, ArrowError> {
        let no_list = || ArrowError::SchemaError(format!("{path} is no list in this batch"));
        let item = element(array.data_type()).ok_or_else(no_list)?;
        let shown: NullBuffer = owners.iter().map(Option::is_some).collect();
        let (values, extents) = open(array, Some(&shown));
        // A map's entries get the names `key` and `value`.
        let values = match (array.data_type(), item.data_type()) {
            (DataType::Map(..), DataType::Struct(pair)) => {
                let columns = arrow_array::cast::as_struct_array(&values).columns().to_vec();
                Arc::new(StructArray::try_new(pair.clone(), columns, None)?)
            }
            _ => values,
        };
        Ok(Self { path, item, values, extents, owners, counts, faults })
    }

    fn blame(&mut self, list: usize, fault: RecordFault) {
        self.faults.extend(self.owners[list].map(|record| (record, fault)));
    }
}

/// A struct of these columns, each under the name and roles of a field.
fn structure<'a>(
    columns: impl IntoIterator<Item = (&'a Field, ArrayRef)>,
    nulls: Option<NullBuffer>,
    len: usize,
) -> Result<ArrayRef, ArrowError> {
    let typed = |(field, array): (&Field, ArrayRef)| {
        (field.clone().with_data_type(array.data_type().clone()).with_nullable(true), array)
    };
    let (fields, arrays): (Vec<_>, _) = columns.into_iter().map(typed).unzip();
    Ok(Arc::new(StructArray::try_new_with_length(fields.into(), arrays, nulls, len)?))
}

/// The records with these fields, each leaf in the form that it came in.
pub(crate) fn conform_records(records: &ArrayRef, fields: &Fields) -> Result<ArrayRef, ArrowError> {
    conform(records, &carried(records.data_type(), &DataType::Struct(fields.clone())))
}
