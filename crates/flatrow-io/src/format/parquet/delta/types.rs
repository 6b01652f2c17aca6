//! What an Arrow type becomes in a Delta table of the oldest protocol, and which names it may have.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StringArray};
use arrow_schema::{DataType, Field, FieldRef, Fields, TimeUnit};
use flatrow::Notice;
use flatrow::internal::{Speller, children, element, listing, masked, notice, with_element};

use crate::base::error::{Error, Result};
use crate::format::parquet::write::types as parquet;
use crate::schema::batch::{exactly, holding, struct_like, with_elements};
use crate::schema::marks::leaves;

/// Spark refuses these in a name, unless the table maps its columns, which Synapse cannot read.
const FORBIDDEN: [char; 10] = [' ', ',', ';', '{', '}', '(', ')', '=', '\n', '\t'];
const UUID: &str = "arrow.uuid";

/// The field in the nearest types that Delta has. All may be null, so that a later run can leave a
/// column out. Large and view layouts stay, as they are the same in Parquet.
pub(super) fn stored(field: &Field) -> Field {
    let data_type = match (field.data_type(), element(field.data_type())) {
        (DataType::Struct(fields), _) => {
            DataType::Struct(fields.iter().map(|it| stored(it)).collect())
        }
        (DataType::Map(..), Some(entry)) => {
            let pair = children(entry.data_type()).iter().zip([false, true]);
            let pair: Fields =
                pair.map(|(it, is_value)| stored(it).with_nullable(is_value)).collect();
            DataType::Map(Arc::new(Field::new_struct("key_value", pair, false)), false)
        }
        (list, Some(item)) => with_element(list, Arc::new(stored(&item).with_name("element"))),
        _ if field.extension_type_name() == Some(UUID) => DataType::Utf8,
        _ => stored_leaf(parquet::stored(field).data_type()),
    };
    Field::new(field.name(), data_type, true)
}

fn stored_leaf(leaf: &DataType) -> DataType {
    use DataType as T;
    match *leaf {
        T::Dictionary(_, ref values) => stored_leaf(values),
        T::UInt8 => T::Int16,
        T::UInt16 => T::Int32,
        T::UInt32 => T::Int64,
        T::UInt64 => T::Decimal128(20, 0),
        T::Float16 => T::Float32,
        T::FixedSizeBinary(_) => T::Binary,
        T::Timestamp(..) => T::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
        T::Null | T::Time32(_) | T::Time64(_) | T::Duration(_) | T::Interval(_) => T::Utf8,
        T::Decimal32(precision, scale)
        | T::Decimal64(precision, scale)
        | T::Decimal128(precision, scale)
        | T::Decimal256(precision, scale) => match precision.max(scale.unsigned_abs()) {
            precision @ ..=38 => T::Decimal128(precision, scale),
            _ => T::Utf8,
        },
        ref other => other.clone(),
    }
}

/// The values of a `column`, or of a part of it, as a stored field has them.
pub(super) fn converted(values: &ArrayRef, field: &Field, column: &str) -> Result<ArrayRef> {
    let (from, to) = (values.data_type(), field.data_type());
    let leaf = if let DataType::Dictionary(_, values) = from { values } else { from };
    let inner = match to {
        DataType::Map(entry, _) => Some(entry.clone()),
        list => element(list),
    };
    match (to, inner) {
        _ if from == to => Ok(values.clone()),
        (DataType::Struct(fields), _) if matches!(from, DataType::Struct(_)) => {
            let member = |(member, field): (&ArrayRef, &FieldRef)| {
                let member = converted(&masked(member, values.nulls())?, field, column)?;
                Ok((holding(field, &member), member))
            };
            let members = values.as_struct().columns().iter().zip(fields).map(member);
            struct_like(values, members.collect::<Result<_>>()?)
        }
        (_, Some(item)) if element(from).is_some() => {
            with_elements(values, &item, |elements| converted(elements, &item, column))
        }
        (DataType::Utf8, _) if !leaf.is_string() => spelled(values, leaf),
        _ => exactly(values, to).ok_or_else(|| inexact(leaf, column)),
    }
}

/// The values as text formats write them.
fn spelled(values: &ArrayRef, leaf: &DataType) -> Result<ArrayRef> {
    let mut field = Field::new("", leaf.clone(), true);
    // No other bytes are stored as text.
    field.metadata_mut().insert(arrow_schema::extension::EXTENSION_TYPE_NAME_KEY, UUID);
    let (speller, mut scratch) = (Speller::new(&field, values)?, Vec::new());
    let texts = (0..values.len()).map(|row| speller.text(row, &mut scratch).map(str::to_owned));
    Ok(Arc::new(texts.collect::<StringArray>()))
}

fn inexact(leaf: &DataType, column: &str) -> Error {
    Error::data(match leaf {
        DataType::Timestamp(TimeUnit::Nanosecond, _) => format!(
            "{column} has times that are finer than Delta's microseconds; --cast PATH=string keeps \
             every digit, and --cast PATH=timestamp drops the last three"
        ),
        _ => format!(
            "{column} has a value that is out of Delta's range; --cast PATH=string keeps every digit"
        ),
    })
}

/// Refuses the names that Delta's readers would.
pub(super) fn check_names(fields: &Fields) -> Result<()> {
    fn is_bad(field: &Field) -> bool {
        field.name().is_empty() || field.name().contains(FORBIDDEN)
    }
    fn holds_bad(data_type: &DataType) -> bool {
        let mut names = HashSet::new();
        let is_or_holds = |field: &FieldRef| {
            is_bad(field)
                || !names.insert(field.name().to_lowercase())
                || holds_bad(field.data_type())
        };
        children(data_type).iter().any(is_or_holds)
            || element(data_type).is_some_and(|item| holds_bad(item.data_type()))
    }
    let list = |is_wrong: &dyn Fn(&Field) -> bool| {
        let wrong = fields.iter().filter(|field| is_wrong(field));
        Some(listing(wrong.map(|field| format!("`{}`", field.name())))).filter(|it| !it.is_empty())
    };
    let rule = "a Delta name cannot be empty, hold a space or any of ,;{}()=";
    match (list(&is_bad), list(&|field| holds_bad(field.data_type()))) {
        (Some(names), _) => Err(Error::usage(format!(
            "{rule}, which rules out {names}; use --safe-names, or --rename"
        ))),
        (_, Some(names)) => Err(Error::usage(format!(
            "{rule}, or differ from another only in case, and one within {names} does; keep that \
             column as text with --json PATH"
        ))),
        _ => Ok(()),
    }
}

/// Names the columns that a reader of the table finds in another kind of type.
pub(super) fn notice_of(fields: &Fields) -> Option<Notice> {
    let is_spelled = |leaf: &Field| {
        let own = parquet::stored(leaf).data_type().clone();
        let is_text = matches!(own, DataType::Dictionary(..) | DataType::Null) || own.is_string();
        !is_text && *stored(leaf).data_type() == DataType::Utf8
    };
    let is_local =
        |leaf: &Field| matches!(parquet::stored(leaf).data_type(), DataType::Timestamp(_, None));
    let describe = |is_such: &dyn Fn(&Field) -> bool, what: &str| {
        let such = fields.iter().filter(|field| leaves(field).iter().any(is_such));
        let names = listing(such.map(|field| field.name()));
        (!names.is_empty()).then(|| format!("{what}: {names}"))
    };
    let told = [
        describe(&is_spelled, "types that Delta lacks are stored as text"),
        describe(
            &is_local,
            "timestamps without a zone keep their digits and are stored as UTC, so that Synapse \
             can read the table",
        ),
    ];
    let told: Vec<_> = told.into_iter().flatten().collect();
    (!told.is_empty()).then(|| notice(told.join("; ")))
}
