//! Brings an output to the folder's new table from its own values, where that is exact.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use arrow_schema::extension::EXTENSION_TYPE_METADATA_KEY;
use arrow_schema::{DataType, Field, FieldRef, Fields, SchemaRef};
use flatrow::Path;
use flatrow::internal::{conform, element, same_name};
use serde::{Deserialize, Serialize};

use super::manifest::Table;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::schema::geometry;
use crate::schema::merge::widen;
use crate::schema::saved::load;
use crate::table::delta::schema::is_same_type;

/// How the outputs of one earlier table become the new one.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Retyping {
    /// The old columns whose values would not carry over. An output with only nulls there is fine.
    unfit: Vec<String>,
}

impl Retyping {
    /// `None` if the new table would have other rows. Only `from_json` do numbers become text.
    pub(super) fn between(
        old: &Table,
        new: &Table,
        context: &Context,
        from_json: bool,
    ) -> Option<Self> {
        let paths = |texts: &[String]| {
            texts.iter().map(|text| text.parse().ok()).collect::<Option<Vec<Path>>>()
        };
        let (old_lists, new_lists) = (paths(&old.exploded)?, paths(&new.exploded)?);
        let depth =
            |lists: &[Path], path: &Path| lists.iter().filter(|list| list.holds(path)).count();
        let keeps_rows =
            old_lists.iter().all(|list| depth(&old_lists, list) == depth(&new_lists, list))
                && (old_lists.len() == new_lists.len() || !context.options.drop_empty);
        let (old_fields, new_fields) = (load(&old.fields).ok()?, load(&new.fields).ok()?);
        let mut unfit = Vec::new();
        for (field, position) in old_fields.iter().zip(same_name(&old_fields, &new_fields)) {
            let column = old.columns.iter().find(|(_, _, name)| name == field.name())?;
            let path = column.0.parse().ok()?;
            let fits = new.columns.contains(column)
                && depth(&old_lists, &path) == depth(&new_lists, &path)
                && position.is_some_and(|at| holds(field, &new_fields[at], from_json));
            unfit.extend((!fits).then(|| field.name().clone()));
        }
        keeps_rows.then_some(Self { unfit })
    }

    /// Whether the `new` table is the `old` one with more columns, as far as Delta can tell.
    pub(super) fn is_needless(old: &Table, new: &Table, context: &Context) -> bool {
        let (Ok(before), Ok(after)) = (load(&old.fields), load(&new.fields)) else { return false };
        let stays = |(field, at): (&FieldRef, Option<usize>)| {
            at.is_some_and(|at| is_same_type(field.data_type(), after[at].data_type()))
        };
        Self::between(old, new, context, false).is_some_and(|retyping| retyping.unfit.is_empty())
            && before.iter().zip(same_name(&before, &after)).all(stays)
    }

    /// A batch of an output whose file has these `fields`, in the new `schema`.
    pub(super) fn apply(
        &self,
        batch: &RecordBatch,
        fields: &Fields,
        schema: &SchemaRef,
    ) -> Result<RecordBatch> {
        let inexact = |name: &str| Error::data(format!("{name} does not convert exactly"));
        let has_values = |name: &&String| {
            batch
                .column_by_name(name)
                .is_some_and(|column| column.logical_null_count() < column.len())
        };
        if let Some(name) = self.unfit.iter().find(has_values) {
            return Err(inexact(name));
        }
        let mut columns: Vec<ArrayRef> = Vec::new();
        for (field, position) in schema.fields().iter().zip(same_name(schema.fields(), fields)) {
            let Some(position) = position.filter(|_| !self.unfit.contains(field.name())) else {
                columns.push(new_null_array(field.data_type(), batch.num_rows()));
                continue;
            };
            let old = conform(batch.column(position), fields[position].data_type())?;
            let new = conform(&old, field.data_type())?;
            if !Arc::ptr_eq(&old, &new) && *conform(&new, old.data_type())? != *old {
                return Err(inexact(field.name()));
            }
            columns.push(new);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
    }
}

/// Whether converting the old field gives what reading the input as the new one would. A float does
/// not become text, since `1.50` and `1` are no longer known by their spelling. And the new field
/// may claim nothing that the old one did not, such as a coordinate system.
fn holds(old: &Field, new: &Field, from_json: bool) -> bool {
    let was_claimed = |(key, value): (&String, &String)| {
        old.metadata().get(key) == Some(value)
            || (key == EXTENSION_TYPE_METADATA_KEY && geometry::agree(old, new))
    };
    let (from, to) = (old.data_type(), new.data_type());
    let converts = match (from, to, element(from).zip(element(to))) {
        (DataType::Null, ..) => return true,
        (DataType::Struct(old), DataType::Struct(new), _) => old
            .iter()
            .zip(same_name(old, new))
            .all(|(field, at)| at.is_some_and(|at| holds(field, &new[at], from_json))),
        (_, _, Some((old, new))) => holds(&old, &new, from_json),
        (DataType::Int64, DataType::Float64 | DataType::Utf8, _)
        | (DataType::Boolean | DataType::Decimal128(38, 0), DataType::Utf8, _) => from_json,
        // The decimals of VARIANT, whose values decide. Beyond 10^22, Arrow's division rounds twice.
        (DataType::Int64 | DataType::Decimal128(38, _), DataType::Decimal128(38, _), _)
        | (DataType::Decimal128(38, ..=22), DataType::Float64, _)
            if from_json =>
        {
            true
        }
        (DataType::Date64, DataType::Date32, _) => true,
        _ => widen(from, to).or_else(|| widen(to, from)).as_ref() == Some(to),
    };
    converts && new.metadata().iter().all(was_claimed)
}
