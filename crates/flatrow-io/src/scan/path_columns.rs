//! Columns that come from an input's name: its `key=value` folders, and the source column.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, DictionaryArray, Int32Array, RecordBatch, RecordBatchOptions, StringArray,
};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields, Schema};
use flatrow::internal::{Role, unique_names};

use crate::base::context::Context;
use crate::storage::input::Input;

/// Whether `key=value` folders become columns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Folders<'a> {
    /// Each key becomes a column, as the folders are gone from the output.
    AsColumns,
    /// No key becomes a column, as the output has the same folders.
    Mirrored,
    /// These keys become columns, whichever the inputs have.
    Named(&'a [String]),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct PathColumns {
    /// Each folder key, or `None` for the input's name, and its field.
    columns: Vec<(Option<String>, FieldRef)>,
}

impl PathColumns {
    pub(crate) fn new(
        context: &Context,
        inputs: &[Input],
        data: &Fields,
        layout: Folders<'_>,
    ) -> Self {
        let mut keys = if let Folders::Named(keys) = layout { keys.to_vec() } else { Vec::new() };
        for (key, _) in
            inputs.iter().filter(|_| layout == Folders::AsColumns).flat_map(Input::partitions)
        {
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
        // A field of the data keeps its name.
        let names = data.iter().map(|field| field.name()).chain(&keys);
        let names = unique_names(&names.map(|name| (name.as_str(), ())).collect::<Vec<_>>());
        let folders = keys.into_iter().zip(&names[data.len()..]);
        let folders =
            folders.map(|(key, name)| (Some(key), Field::new(name, DataType::Utf8, true)));
        let source = context
            .read
            .source_column
            .iter()
            .map(|name| (None, Role::Generated.mark(Field::new(name, DataType::Utf8, false))));
        Self { columns: folders.chain(source).map(|(key, field)| (key, Arc::new(field))).collect() }
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = FieldRef> {
        self.columns.iter().map(|(_, field)| field.clone())
    }

    /// Whether two inputs have the same values in all these columns.
    pub(crate) fn agree(&self, a: &Input, b: &Input) -> bool {
        let folders =
            |input: &Input| input.relative.split_last().map(|(_, folders)| folders.to_vec());
        self.columns.is_empty()
            || (self.columns.iter().all(|(key, _)| key.is_some()) && folders(a) == folders(b))
    }

    /// The batch with these columns added, each as a dictionary of one value.
    pub(crate) fn append(
        &self,
        batch: RecordBatch,
        input: &Input,
    ) -> Result<RecordBatch, ArrowError> {
        if self.columns.is_empty() {
            return Ok(batch);
        }
        let (schema, mut columns, rows) = batch.into_parts();
        let mut fields = schema.fields().to_vec();
        for (key, field) in &self.columns {
            let value = match key {
                Some(key) => input
                    .partitions()
                    .filter(|(folder, _)| folder == key)
                    .last()
                    .and_then(|(_, value)| value),
                None => Some(input.name.clone()),
            };
            let keys = if value.is_some() {
                Int32Array::from(vec![0; rows])
            } else {
                Int32Array::new_null(rows)
            };
            let values = Arc::new(StringArray::from(vec![value.unwrap_or_default()]));
            let column: ArrayRef = Arc::new(DictionaryArray::try_new(keys, values)?);
            fields.push(Arc::new(Field::clone(field).with_data_type(column.data_type().clone())));
            columns.push(column);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &options)
    }
}
