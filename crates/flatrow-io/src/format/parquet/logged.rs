//! Reads a Parquet file as its table's log describes it: with the table's names and types, with its
//! partition values, and without its deleted rows.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, BooleanArray, DictionaryArray, Int32Array, RecordBatch, StructArray,
    new_null_array,
};
use arrow_schema::{DataType, Field, FieldRef, Fields};
use arrow_select::filter::filter_record_batch;
use arrow_select::take::take;
use flatrow::internal::{children, element, with_element};
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;

use super::Parquet;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::format::columnar::WEIGHT_OF_A_BYTE;
use crate::format::input::{
    Chunk, Declared, Decoded, Decoding, InputFormat, Opened, Request, Stored,
};
use crate::schema::batch::{batch_of, exactly, holding, struct_like, with_elements};
use crate::schema::type_names::spell;
use crate::schema::variant::is_variant;
use crate::storage::entry::{DeletedRows, Entry, LoggedColumn};
use crate::storage::input::Input;
use crate::storage::unpacked::Unpacked;

/// Until its footer is read, a file is taken to be this many times its size once decoded.
const EXPANSION: u64 = 2;

/// The file itself is not touched if only its fields are asked for.
pub(crate) fn open<'a>(
    context: &'a Context,
    input: &'a Input,
    entry: &dyn Entry,
    request: Request<'_>,
) -> Result<Opened<'a>> {
    let fields = entry.table().fields();
    let declared =
        |of_file| Some(Declared { fields: fields.clone(), bare_fields: fields.clone(), ..of_file });
    let Some(wanted) = request.wanted.filter(|_| !entry.is_placeholder()) else {
        let weight = input.size.saturating_mul(EXPANSION * WEIGHT_OF_A_BYTE);
        let declared = declared(Declared { weight, ..Declared::default() });
        return Ok(Opened { declared, chunks: Box::new(|| Ok(None)) });
    };
    let mut columns = Vec::new();
    for column in among(&entry.table().columns, &wanted(&fields)) {
        let constant = entry.constant(&column).map_err(|cause| Error::input(&input.name, cause))?;
        columns.push((column, constant));
    }
    let wanted = |in_file: &Fields| {
        let stored = columns.iter().filter(|(_, constant)| constant.is_none());
        stored_fields(stored.map(|(column, _)| column), in_file)
    };
    let request = Request { wanted: Some(&wanted), ..request };
    let Opened { declared: of_file, mut chunks } =
        Parquet.open(Unpacked::open(context, input)?, request)?;
    let view = Arc::new(View { columns, deleted: entry.deleted(context)? });
    let viewed = move |chunk| Box::new(Viewed { chunk, view: view.clone() }) as Box<dyn Chunk>;
    let of_file = of_file.unwrap_or_default();
    let caveats = of_file.caveats.renamed(|keys| table_keys(&entry.table().columns, keys));
    let declared = declared(Declared { caveats, ..of_file });
    Ok(Opened { declared, chunks: Box::new(move || Ok(chunks()?.map(&viewed))) })
}

/// The table's names for a path in a file.
fn table_keys(mut columns: &[LoggedColumn], stored: &[String]) -> Vec<String> {
    let name = |key: &String| {
        let Some(mut column) = columns.iter().find(|column| column.stored_name == *key) else {
            return key.clone();
        };
        let name = column.field.name().clone();
        while let (Some(_), [item]) = (element(column.field.data_type()), &column.below[..]) {
            column = item;
        }
        columns = &column.below;
        name
    };
    stored.iter().map(name).collect()
}

/// The columns that are `wanted`, each with only the wanted part of it.
fn among(columns: &[LoggedColumn], wanted: &[FieldRef]) -> Vec<LoggedColumn> {
    fn part(column: &LoggedColumn, wanted: &DataType) -> LoggedColumn {
        let below = match (column.field.data_type(), element(wanted)) {
            (DataType::Struct(_), _) => among(&column.below, children(wanted)),
            (DataType::List(_), Some(item)) => vec![part(&column.below[0], item.data_type())],
            _ => column.below.clone(),
        };
        let stored_name = column.stored_name.clone();
        LoggedColumn {
            field: column.field.clone(),
            stored_name,
            stored_id: column.stored_id,
            below,
        }
    }
    let wanted: foldhash::HashMap<_, _> =
        wanted.iter().map(|it| (it.name(), it.data_type())).collect();
    let parts = columns.iter().map(|column| Some(part(column, wanted.get(column.field.name())?)));
    parts.flatten().collect()
}

/// Where a column is among the fields of a file. Spark matches names in any case.
fn position(column: &LoggedColumn, in_file: &[FieldRef], likely: usize) -> Option<usize> {
    let is_it = |field: &FieldRef| match column
        .stored_id
        .zip(field.metadata().get(PARQUET_FIELD_ID_META_KEY))
    {
        Some((id, own)) => own.parse() == Ok(id),
        None => *field.name() == column.stored_name,
    };
    let in_any_case = || {
        let name = column.stored_id.is_none().then(|| column.stored_name.to_lowercase())?;
        in_file.iter().position(|field| field.name().to_lowercase() == name)
    };
    let mut positions = (likely..in_file.len()).chain(0..likely.min(in_file.len()));
    positions.find(|&at| is_it(&in_file[at])).or_else(in_any_case)
}

/// The fields of a file that hold these columns.
fn stored_fields<'a>(columns: impl Iterator<Item = &'a LoggedColumn>, in_file: &Fields) -> Fields {
    fn part(column: &LoggedColumn, field: &Field) -> Field {
        let data_type = match (field.data_type(), element(field.data_type()), &column.below[..]) {
            (DataType::Struct(fields), _, below) if !is_variant(&column.field) => {
                DataType::Struct(stored_fields(below.iter(), fields))
            }
            (list, Some(item), [below]) if !matches!(list, DataType::Map(..)) => {
                with_element(list, Arc::new(part(below, &item)))
            }
            (other, ..) => other.clone(),
        };
        field.clone().with_data_type(data_type)
    }
    let found = |(at, column)| Some(part(column, &in_file[position(column, in_file, at)?]));
    columns.enumerate().filter_map(found).collect()
}

/// What turns a file's batches into the table's.
struct View {
    /// The wanted columns, each with its value if it is a partition's.
    columns: Vec<(LoggedColumn, Option<ArrayRef>)>,
    deleted: Option<Box<dyn DeletedRows>>,
}

impl View {
    /// The table's rows, and which of the batch's those are, unless all. `first` numbers the first.
    fn apply(
        &self,
        batch: RecordBatch,
        first: u64,
        input: &Input,
    ) -> Result<(RecordBatch, Option<Vec<bool>>)> {
        let (records, mut members) = (StructArray::from(batch), Vec::new());
        for (at, (column, constant)) in self.columns.iter().enumerate() {
            members.push(match constant {
                Some(value) => {
                    let values = repeated(value, records.len())?;
                    (holding(&column.field, &values), values)
                }
                None => member(&records, at, column, input)?,
            });
        }
        let batch = batch_of(struct_like(&records, members)?.as_struct())?;
        let rows = first..first + batch.num_rows() as u64;
        let deleted = self.deleted.as_ref().map(|deleted| deleted.among(rows.clone()));
        let Some(deleted) = deleted.filter(|deleted| !deleted.is_empty()) else {
            return Ok((batch, None));
        };
        let mut deleted = deleted.into_iter().peekable();
        let keep: Vec<_> = rows.map(|row| deleted.next_if_eq(&row).is_none()).collect();
        Ok((filter_record_batch(&batch, &BooleanArray::from(keep.clone()))?, Some(keep)))
    }
}

fn repeated(value: &ArrayRef, rows: usize) -> Result<ArrayRef> {
    let keys = Int32Array::from(vec![0; rows]);
    Ok(if *value.data_type() == DataType::Utf8 && value.is_valid(0) {
        Arc::new(DictionaryArray::try_new(keys, value.clone())?)
    } else {
        take(value, &keys, None)?
    })
}

/// A column from a struct of the file. It is null if the file is older than the column.
fn member(
    stored: &StructArray,
    likely: usize,
    column: &LoggedColumn,
    input: &Input,
) -> Result<(FieldRef, ArrayRef)> {
    let values = match position(column, stored.fields(), likely) {
        Some(at) => presented(stored.column(at), column, input)?,
        None => new_null_array(column.field.data_type(), stored.len()),
    };
    Ok((holding(&column.field, &values), values))
}

/// A file's values under the table's names, and in its types. Leaves that have the type already stay
/// in the form that they were read in.
fn presented(array: &ArrayRef, column: &LoggedColumn, input: &Input) -> Result<ArrayRef> {
    use DataType as T;
    let (from, to) = (array.data_type(), column.field.data_type());
    let misfit = || {
        let (name, from, to) = (column.field.name(), spell(from), spell(to));
        let cause = format!(
            "{name} is {from} here, with values that the table's {to} does not hold; repair the \
             table, or leave the column out with --exclude"
        );
        Error::input(&input.name, cause)
    };
    match (from, to, &column.below[..]) {
        (T::Struct(_), ..) if is_variant(&column.field) => Ok(array.clone()),
        (T::Struct(_), T::Struct(_), below) => {
            let member = |(at, column)| member(array.as_struct(), at, column, input);
            struct_like(array, below.iter().enumerate().map(member).collect::<Result<_>>()?)
        }
        (T::Map(..), T::Map(..), [entry]) => with_elements(array, &entry.field, |entries| {
            let member = |(values, column): (&ArrayRef, &LoggedColumn)| {
                presented(values, column, input)
                    .map(|values| (holding(&column.field, &values), values))
            };
            let members = entries.as_struct().columns().iter().zip(&entry.below).map(member);
            struct_like(entries, members.collect::<Result<_>>()?)
        }),
        (_, T::List(_), [item]) if element(from).is_some() && !matches!(from, T::Map(..)) => {
            with_elements(array, &item.field, |elements| presented(elements, item, input))
        }
        (T::Utf8View, T::Utf8, _) | (T::BinaryView, T::Binary, _) => Ok(array.clone()),
        (T::Dictionary(keys, values), ..) if **keys == T::Int32 && **values == *to => {
            Ok(array.clone())
        }
        _ if from == to => Ok(array.clone()),
        _ if from.is_nested() => Err(misfit()),
        _ => exactly(array, to).ok_or_else(misfit),
    }
}

struct Viewed {
    chunk: Box<dyn Chunk>,
    view: Arc<View>,
}

impl Chunk for Viewed {
    fn weight(&self) -> u64 {
        self.chunk.weight()
    }

    fn decode(
        self: Box<Self>,
        decoding: &mut Decoding<'_>,
        input: &Input,
        emit: &mut dyn FnMut(Decoded<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut next = self.chunk.first_record();
        self.chunk.decode(decoding, input, &mut |decoded| {
            let Decoded::Batch(batch, mut origin) = decoded else { return emit(decoded) };
            let first = next;
            next += batch.num_rows() as u64;
            let (batch, keep) = self.view.apply(batch, first, input)?;
            if let Some(keep) = keep {
                origin.retain(&keep);
            }
            emit(Decoded::Batch(batch, origin))
        })
    }

    fn load(
        self: Box<Self>,
        context: &Context,
        input: &Input,
        emit: &mut dyn FnMut(Stored) -> Result<()>,
    ) -> Result<()> {
        let mut next = self.chunk.first_record();
        self.chunk.load(context, input, &mut |stored| {
            let Stored::Batch(batch) = stored else { return emit(stored) };
            let first = next;
            next += batch.num_rows() as u64;
            emit(Stored::Batch(self.view.apply(batch, first, input)?.0))
        })
    }
}
