//! `--parse-json`: replaces a text leaf by the JSON that it holds.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, LargeListArray, MapArray, RecordBatch, StructArray};
use arrow_schema::{DataType, Field, FieldRef, Fields};
use flatrow::Path;
use flatrow::internal::{
    Role, Speller, check_path, children, conform, element, extents, same_name, with_element,
};

use super::types::spell;
use crate::error::{Error, Result};
use crate::json::column::Column;
use crate::json::decode::Decoder;
use crate::json::fault::{Fault, Parsed};
use crate::json::infer::Observer;
use crate::json::parser::Parser;
use crate::json::shape::{Seen, Shape};

/// The records whose text is bad, each with its fault.
pub(crate) type Faults = Vec<(usize, Box<Fault>)>;

/// The way from the record to one text leaf.
#[derive(Debug, Clone)]
pub(crate) struct Route {
    pub path: Path,
    /// A struct's field, or `None` for a list's elements.
    steps: Vec<Option<FieldRef>>,
    pub leaf: FieldRef,
}

/// For each element, the record that shows it, if any does.
type Owners = [Option<usize>];

impl Route {
    pub(crate) fn new(fields: &Fields, path: &Path) -> Result<Self> {
        check_path(fields, "parse-json", path)?;
        let mut field = Arc::new(Field::new_struct("", fields.clone(), false));
        let (mut keys, mut steps) = (path.keys(), Vec::new());
        loop {
            let fields = children(field.data_type());
            let named = fields
                .iter()
                .find(|child| !Role::Inline.of(child) && keys.first() == Some(child.name()));
            let inline = fields.iter().find(|child| {
                Role::Inline.of(child) && child.data_type().is_nested() != keys.is_empty()
            });
            keys = &keys[usize::from(named.is_some())..];
            let step = named.or(inline).cloned();
            let Some(below) = step.clone().or_else(|| element(field.data_type())) else { break };
            steps.push(step);
            field = below;
        }
        let is_text = match field.data_type() {
            DataType::Dictionary(_, values) => values.is_string(),
            other => other.is_string() || other.is_null(),
        };
        if !is_text {
            let found = spell(field.data_type());
            return Err(Error::usage(format!(
                "--parse-json: {path} is {found}, not text; drop it, or name a text leaf"
            )));
        }
        Ok(Self { path: path.clone(), steps, leaf: field })
    }

    /// What stands at the end of the route in these fields, if it is there.
    pub(crate) fn follow(&self, fields: &Fields) -> Option<DataType> {
        self.steps.iter().try_fold(DataType::Struct(fields.clone()), |data_type, step| {
            let below = match step {
                Some(field) => children(&data_type)[position(field, &data_type)?].clone(),
                None => element(&data_type)?,
            };
            Some(below.data_type().clone())
        })
    }

    /// The fields with `leaf` at the end of the route; with `alone`, nothing else.
    pub(crate) fn replace(&self, fields: &Fields, leaf: &Field, alone: bool) -> Fields {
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

    /// Notes what the texts of a batch hold. Bad ones leave no trace.
    pub(crate) fn observe(
        &self,
        batch: &RecordBatch,
        shape: &mut Shape,
        seen: &mut Seen,
    ) -> Result<Faults> {
        let mut faults = Faults::new();
        self.edit(batch, &mut |texts, owners| {
            faults = each_text(&self.leaf, texts, owners, |_, parser| {
                let mut trial = *parser;
                trial.skip(0).and_then(|()| trial.end())?;
                let mut observer = Observer::new(*seen);
                seen.1 += parser.text.len() as u64;
                observer.value(shape, parser, 0)
            })?;
            Ok(texts.clone())
        })?;
        Ok(faults)
    }

    /// The batch with the texts parsed into `column`. It is sound only if there are no faults.
    pub(crate) fn decode(
        &self,
        batch: &RecordBatch,
        mut column: Column,
    ) -> Result<(RecordBatch, Faults)> {
        let mut faults = Faults::new();
        let batch = self.edit(batch, &mut |texts, owners| {
            faults = each_text(&self.leaf, texts, owners, |row, parser| {
                Decoder::default().value(&mut column, row, parser, 0).and_then(|()| parser.end())
            })?;
            Ok(if faults.is_empty() { column.finish(texts.len())? } else { texts.clone() })
        })?;
        Ok((batch, faults))
    }

    fn edit(
        &self,
        batch: &RecordBatch,
        change: &mut dyn FnMut(&ArrayRef, &Owners) -> Result<ArrayRef>,
    ) -> Result<RecordBatch> {
        let records: ArrayRef = Arc::new(StructArray::from(batch.clone()));
        let owners: Vec<_> = (0..batch.num_rows()).map(Some).collect();
        Ok(super::batch_of(edit(&records, &self.steps, &owners, change)?.as_struct())?)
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

/// Parses each text that a record shows. Blank text counts as null.
fn each_text(
    field: &Field,
    texts: &ArrayRef,
    owners: &Owners,
    mut parse: impl FnMut(usize, &mut Parser<'_>) -> Parsed<()>,
) -> Result<Faults> {
    let (speller, mut scratch, mut faults) =
        (Speller::new(field, texts)?, Vec::new(), Faults::new());
    for (row, owner) in owners.iter().enumerate() {
        if let (Some(owner), Some(text)) = (owner, speller.text(row, &mut scratch))
            && !text.trim_ascii().is_empty()
            && let Err(fault) = parse(row, &mut Parser::new(text.as_bytes()))
        {
            faults.push((*owner, fault));
        }
    }
    Ok(faults)
}

/// The array with the end of the route changed. An input that lacks it stays as it is.
fn edit(
    array: &ArrayRef,
    steps: &[Option<FieldRef>],
    owners: &Owners,
    change: &mut dyn FnMut(&ArrayRef, &Owners) -> Result<ArrayRef>,
) -> Result<ArrayRef> {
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
            let offsets = arrow_buffer::OffsetBuffer::from_lengths(lengths);
            Arc::new(MapArray::try_new(entry, offsets, values.as_struct().clone(), nulls, false)?)
        }
        _ => {
            let offsets = arrow_buffer::OffsetBuffer::from_lengths(lengths);
            Arc::new(LargeListArray::try_new(typed(&item, &values), offsets, values, nulls)?)
        }
    })
}
