//! Works out which leaves of a file a query touches.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Fields};
use flatrow::internal::{children, element, with_element};

use super::{Content, Rowset};
use crate::json::Output;
use crate::json::path::Step;

/// One move from a value to those inside it.
#[derive(Debug, Clone)]
enum Hop {
    Step(Step),
    /// To the rows that `OPENJSON` makes: with a `WITH` clause, or else by member.
    Rows,
    Members,
    /// To everything.
    All,
}

/// Ways from the record. One that does not end in [`Hop::All`] needs only to know what is there.
pub(super) struct Needs(Vec<Vec<Hop>>);

impl Needs {
    pub(super) fn new(rowset: &Rowset, projection: &[usize]) -> Self {
        let steps = |steps: &[Step]| steps.iter().cloned().map(Hop::Step).collect::<Vec<_>>();
        // First the way to each level's rows, then to the columns.
        let mut ways = vec![Vec::new()];
        let way_to = |slot: usize, ways: &[Vec<Hop>]| match &rowset.slots[slot].content {
            Content::Output(Output::Value(column)) => {
                Some([ways[rowset.slots[slot].level].clone(), steps(&column.path.steps)].concat())
            }
            _ => None,
        };
        for apply in &rowset.applies {
            let open = if apply.call.columns.is_some() { Hop::Rows } else { Hop::Members };
            ways.push(
                [
                    way_to(apply.argument, &ways).unwrap_or_default(),
                    steps(&apply.call.path.steps),
                    vec![open],
                ]
                .concat(),
            );
        }
        let columns: Vec<_> = projection
            .iter()
            .filter_map(|&slot| Some([way_to(slot, &ways)?, vec![Hop::All]].concat()))
            .collect();
        Self([ways, columns].concat())
    }

    pub(super) fn prune(&self, fields: &Fields) -> Fields {
        children(&prune(
            &DataType::Struct(fields.clone()),
            self.0.iter().map(Vec::as_slice).collect(),
        ))
        .into()
    }
}

fn prune(data_type: &DataType, mut ways: Vec<&[Hop]>) -> DataType {
    let retype = |field: &Field, ways| {
        Arc::new(field.clone().with_data_type(prune(field.data_type(), ways)))
    };
    let is_struct = matches!(data_type, DataType::Struct(_));
    // A struct is its own one row.
    for way in ways.iter_mut().filter(|_| is_struct) {
        while let [Hop::Rows, rest @ ..] = way {
            *way = rest;
        }
    }
    let is_whole = |way: &&[Hop]| {
        matches!(way, [Hop::All]) || (is_struct && matches!(way, [Hop::Members, ..]))
    };
    match (data_type, element(data_type)) {
        _ if ways.iter().any(is_whole) => data_type.clone(),
        (DataType::Struct(fields), _) => {
            let needed = fields.iter().filter_map(|field| {
                let below = ways.iter().filter_map(|way| match way {
                    [Hop::Step(Step::Key(key)), rest @ ..] if key == field.name() => Some(rest),
                    _ => None,
                });
                Some(below.collect::<Vec<_>>())
                    .filter(|below| !below.is_empty())
                    .map(|below| retype(field, below))
            });
            DataType::Struct(needed.collect())
        }
        (DataType::Map(..), _) | (_, None) => data_type.clone(),
        (list, Some(item)) => {
            with_element(list, retype(&item, ways.iter().filter_map(|way| way.get(1..)).collect()))
        }
    }
}
