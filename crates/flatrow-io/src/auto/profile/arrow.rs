//! Profiles the batches of Parquet and Arrow inputs.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, DataType, Field};
use flatrow::internal::{Role, Speller, children, covered, element, open};

use super::{ENTRY_FIELDS, Profile, is_value_name};
use crate::schema::variant::is_variant;

/// Adds the values that are `shown`. `batch` tells this batch from the others. The texts of a field
/// that `is_counted` may be keys.
pub(super) fn observe(
    profile: &mut Profile,
    (field, array): (&Field, &ArrayRef),
    shown: Option<&NullBuffer>,
    batch: u64,
    is_counted: bool,
) -> Result<(), ArrowError> {
    let shown = NullBuffer::union(shown, array.logical_nulls().as_ref());
    let count = (array.len() - shown.as_ref().map_or(0, NullBuffer::null_count)) as u64;
    let is_shown = |row: &usize| shown.as_ref().is_none_or(|shown| shown.is_valid(*row));
    let leaf = match field.data_type() {
        DataType::Dictionary(_, values) => values,
        other => other,
    };
    // The values of a VARIANT come in their own types.
    let is_opaque = field.extension_type_name().is_some() && !is_variant(field);
    if let Some(item) = element(field.data_type()).filter(|_| !is_opaque) {
        let (values, extents) = open(array, shown.as_ref());
        let inner = covered(&extents, values.len());
        let lists = profile.lists.get_or_insert_default();
        lists.count += count;
        lists.is_map |= matches!(field.data_type(), DataType::Map(..));
        for (row, extent) in extents.into_iter().enumerate() {
            lists.note_length(extent.len() as u64);
            lists.note_elements(extent.len() as u64, batch.wrapping_add(row as u64));
        }
        let is_entry =
            children(item.data_type()).len() <= ENTRY_FIELDS && item.data_type().is_nested();
        return observe(&mut lists.elements, (&item, &values), Some(&inner), batch, is_entry);
    }
    match leaf {
        _ if is_opaque => profile.others += count,
        DataType::Struct(fields) => {
            let members = fields.iter().zip(array.as_struct().columns());
            let (inline, keyed): (Vec<_>, Vec<_>) =
                members.partition(|(field, _)| Role::Inline.of(field));
            for (field, column) in inline {
                observe(profile, (field, column), shown.as_ref(), batch, false)?;
            }
            let objects = profile.objects.get_or_insert_default();
            objects.count += count;
            objects.size += count * keyed.len() as u64;
            for (field, column) in keyed {
                let is_key =
                    is_counted && !field.data_type().is_nested() && !is_value_name(field.name());
                observe(
                    objects.entry(field.name()),
                    (field, column),
                    shown.as_ref(),
                    batch,
                    is_key,
                )?;
            }
        }
        _ if leaf.is_string() => {
            let (speller, mut scratch) = (Speller::new(field, array)?, Vec::new());
            for row in (0..array.len()).filter(is_shown) {
                let Some(text) = speller.text(row, &mut scratch) else { continue };
                profile.note_text(text.as_bytes());
                if is_counted {
                    profile.note_key(text.as_bytes());
                }
            }
        }
        _ if leaf.is_integer() => profile.integers += count,
        _ if leaf.is_numeric() => profile.fractions += count,
        _ => profile.others += count,
    }
    Ok(())
}
