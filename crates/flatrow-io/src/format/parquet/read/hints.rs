//! The Arrow schema that some writers leave in a Parquet footer. It only refines the Parquet types,
//! so a part of it that cannot be used is ignored.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, Schema};
use base64::Engine;
use flatrow::Path;
use flatrow::internal::{children, element, with_element};
use parquet::arrow::{
    ARROW_SCHEMA_META_KEY, ProjectionMask, encode_arrow_schema, parquet_to_arrow_field_levels,
    parquet_to_arrow_schema,
};
use parquet::basic::{Encoding, Type as Physical};
use parquet::column::page::PageReader;
use parquet::errors::Result;
use parquet::file::metadata::{ColumnChunkMetaData, KeyValue, ParquetMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use super::footer::FileBytes;
use crate::base::caveat::{Caveat, Caveats};
use crate::format::ipc::read::known_field;
use crate::format::parquet::write::categories::{capacity, widened};

/// The footer's entries for the parquet crate: only the hint, and of that only what can be used.
pub(super) fn usable(
    schema: &SchemaDescriptor,
    hint: Option<&str>,
    caveats: &mut Caveats,
) -> Result<Option<Vec<KeyValue>>> {
    let entries = |hint| Some(vec![KeyValue::new(ARROW_SCHEMA_META_KEY.to_owned(), hint)]);
    let Some(hint) = hint else { return Ok(None) };
    let whole = entries(hint.to_owned());
    if parquet_to_arrow_schema(schema, whole.as_ref()).is_ok() {
        return Ok(whole);
    }
    let bytes = base64::engine::general_purpose::STANDARD.decode(hint).unwrap_or_default();
    let message = bytes.strip_prefix(&[0xFF; 4]).and_then(|rest| rest.get(4..)).unwrap_or(&bytes);
    let message = arrow_ipc::root_as_message(message).ok();
    let hinted = message.and_then(|message| message.header_as_schema()?.fields());
    let plain = parquet_to_arrow_schema(schema, None)?;
    let mut fields = Vec::new();
    for (plain, column) in plain.fields().iter().zip(schema.root_schema().get_fields()) {
        let hint = hinted.iter().flatten().find(|hint| hint.name() == Some(plain.name()));
        let path = Path::new([plain.name()]);
        let field = hint.map(|hint| salvaged(hint, plain, &path, caveats));
        fields.push(match field {
            Some(field) if fits(&field, column) => field,
            Some(_) => {
                caveats.note(Caveat::UnusableHint, &path);
                Field::clone(plain)
            }
            None => Field::clone(plain),
        });
    }
    Ok(entries(encode_arrow_schema(&Schema::new(fields))))
}

/// The hinted field, with the `plain` type in place of each that Arrow lacks.
fn salvaged(
    hint: arrow_ipc::Field<'_>,
    plain: &Field,
    path: &Path,
    caveats: &mut Caveats,
) -> Field {
    if let Some(field) = known_field(hint) {
        return field;
    }
    let hints: Vec<_> = hint.children().iter().flatten().collect();
    let data_type = match (&hints[..], children(plain.data_type()), element(plain.data_type())) {
        ([hint], _, Some(item)) => {
            with_element(plain.data_type(), Arc::new(salvaged(*hint, &item, path, caveats)))
        }
        (hints @ [_, ..], fields, _) if hints.len() == fields.len() => {
            let fields = hints.iter().zip(fields);
            let fields = fields
                .map(|(hint, field)| salvaged(*hint, field, &path.child(field.name()), caveats));
            DataType::Struct(fields.collect())
        }
        _ => {
            caveats.note(Caveat::UnusableHint, path);
            plain.data_type().clone()
        }
    };
    plain.clone().with_data_type(data_type)
}

fn fits(hint: &Field, column: &TypePtr) -> bool {
    let alone = Type::group_type_builder("").with_fields(vec![column.clone()]).build();
    alone.is_ok_and(|alone| {
        let (schema, hint) =
            (SchemaDescriptor::new(Arc::new(alone)), Fields::from(vec![hint.clone()]));
        parquet_to_arrow_field_levels(&schema, ProjectionMask::all(), Some(&hint)).is_ok()
    })
}

/// A column that is hinted to be a dictionary, as far as the file bears that out.
pub(super) fn dictionary(
    leaf: &Field,
    column: usize,
    metadata: &ParquetMetaData,
    file: &FileBytes,
) -> Field {
    let DataType::Dictionary(_, values) = leaf.data_type() else { return leaf.clone() };
    let is_bytes = values.is_string() || values.is_binary();
    let physical = metadata.file_metadata().schema_descr().column(column).physical_type();
    let is_number =
        matches!(physical, Physical::INT32 | Physical::INT64 | Physical::FLOAT | Physical::DOUBLE);
    if (!is_bytes && !is_number) || values.is_null() {
        return leaf.clone().with_data_type(DataType::clone(values));
    }
    // Arrow's C++ writer stores the dictionary that it was given. Others make their own.
    let is_verbatim =
        metadata.file_metadata().created_by().is_some_and(|by| by.starts_with("parquet-cpp"));
    let mut chunks = metadata.row_groups().iter().filter_map(|group| group.columns().get(column));
    let overflows = capacity(leaf.data_type())
        .is_some_and(|most| chunks.any(|chunk| may_hold_more(chunk, most, is_verbatim, file)));
    let is_ordered = leaf.dict_is_ordered() == Some(true) && is_verbatim && is_bytes && !overflows;
    let data_type = if overflows { widened(leaf.data_type()) } else { leaf.data_type().clone() };
    leaf.clone().with_data_type(data_type).with_dict_is_ordered(is_ordered)
}

/// Whether a chunk may have more than `most` distinct values.
fn may_hold_more(
    chunk: &ColumnChunkMetaData,
    most: usize,
    is_verbatim: bool,
    file: &FileBytes,
) -> bool {
    let exceeds = |count: i64| usize::try_from(count).is_ok_and(|count| count > most);
    if chunk.page_encoding_stats_mask().is_some_and(|pages| pages.is_set(Encoding::PLAIN)) {
        return exceeds(chunk.num_values());
    }
    let Some(start) = chunk.dictionary_page_offset() else { return false };
    // Distinct values take a byte each at least, so a short page need not be read.
    !is_verbatim
        && exceeds(chunk.num_values().min(chunk.data_page_offset().saturating_sub(start)))
        && SerializedPageReader::new(Arc::new(file.clone()), chunk, 0, None)
            .and_then(|mut pages| pages.get_next_page())
            .is_ok_and(|page| page.is_some_and(|page| exceeds(page.num_values().into())))
}
