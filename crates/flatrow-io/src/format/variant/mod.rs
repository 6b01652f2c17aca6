//! VARIANT values, which are flattened as JSON is but keep their own types.
//!
//! A batch's values are [`read`] from their encoding, shredded or not. One pass [`observe`]s them,
//! JSON's type table gives a field, and a later pass [`build`]s its arrays.

mod build;
mod observe;
mod read;
mod value;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field};
use flatrow::internal::{Owners, Role, Route};

use self::build::{Builder, Slot};
use self::read::Stored;
use self::value::Value;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::schema::batch::edit;
use crate::schema::resolve::Findings;
use crate::schema::shape::{MAX_PATHS, Seen, Shape, TOO_MANY_PATHS};

/// The records that are bad, each with its cause.
pub(crate) type Faults = Vec<(usize, String)>;

/// Gives the values at the end of a route to `change`, each with its record, and puts what that makes
/// in their place. A value that no record shows, or that is damaged, is null.
fn with_values(
    route: &Route,
    batch: &RecordBatch,
    mut change: impl FnMut(&[Slot<'_>], &mut Faults) -> Result<Option<ArrayRef>, ArrowError>,
) -> Result<(RecordBatch, Faults)> {
    let mut faults = Faults::new();
    let batch = edit(route, batch, &mut |array, owners: &Owners| {
        let stored = Stored::new(array);
        let mut read = |(row, owner): (usize, &Option<usize>)| {
            let Some(record) = owner else { return Value::Null };
            stored.as_ref().map_err(String::clone).and_then(|it| it.value(row)).unwrap_or_else(
                |cause| {
                    let path = &route.path;
                    let remedy = format!("use --exclude {path}, or --on-error skip");
                    faults.push((
                        *record,
                        format!("the VARIANT in {path} cannot be read ({cause}); {remedy}"),
                    ));
                    Value::Null
                },
            )
        };
        let values: Vec<_> = owners.iter().enumerate().map(&mut read).collect();
        let slots: Vec<_> =
            values.iter().zip(owners).map(|(value, owner)| (value, owner.unwrap_or(0))).collect();
        Ok(change(&slots, &mut faults)?.unwrap_or_else(|| array.clone()))
    })?;
    faults.sort_by_key(|(record, _)| *record);
    Ok((batch, faults))
}

/// Notes what the values at the end of a route hold.
pub(crate) fn observe(
    context: &Context,
    route: &Route,
    batch: &RecordBatch,
    shape: &mut Shape,
    seen: &mut Seen,
) -> Result<Faults> {
    let (_, faults) = with_values(route, batch, |slots, _| {
        for (value, _) in slots {
            observe::add(shape, value, context.read.dates, seen);
        }
        Ok(None)
    })?;
    if shape.paths() > MAX_PATHS {
        return Err(Error::data(TOO_MANY_PATHS).at_path(route.path.clone()));
    }
    Ok(faults)
}

/// The batch with the `wanted` part of `field` in place of the values.
pub(crate) fn decode(
    route: &Route,
    batch: &RecordBatch,
    field: &Field,
    wanted: &DataType,
) -> Result<(RecordBatch, Faults)> {
    with_values(route, batch, |slots, faults| {
        Builder { faults }.array(field, wanted, &route.path, slots).map(Some)
    })
}

/// The batch with the values as JSON text.
pub(crate) fn as_json(route: &Route, batch: &RecordBatch) -> Result<(RecordBatch, Faults)> {
    decode(route, batch, &Role::Json.mark(Field::new("", DataType::Utf8, true)), &DataType::Utf8)
}

/// The batch with the values in the types that they alone would be given.
pub(crate) fn as_typed(
    context: &Context,
    route: &Route,
    batch: &RecordBatch,
) -> Result<(RecordBatch, Faults)> {
    let mut shape = Shape::default();
    observe(context, route, batch, &mut shape, &mut Seen::default())?;
    let field = Findings::new(context).field("", shape, &route.path, None);
    decode(route, batch, &field, field.data_type())
}
