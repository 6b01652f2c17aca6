//! Random schemas and arrays, with values hidden under nulls and outside slices.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::{
    Array, ArrayRef, BooleanArray, DictionaryArray, FixedSizeBinaryArray, FixedSizeListArray,
    Float64Array, Int32Array, Int64Array, ListArray, ListViewArray, MapArray, RecordBatch,
    RunArray, StringArray, StructArray, UnionArray, make_array, new_null_array,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_cast::cast;
use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, TimeUnit, UnionFields, UnionMode};

use crate::{Random, RngExt, pick};

/// Which types a schema may have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Types {
    /// The types that Parquet stores and gives back.
    Storable,
    /// Also unions, run-end arrays, list views and dictionaries of nested values.
    All,
}

/// A leaf type.
pub fn leaf_type(random: &mut Random) -> DataType {
    use DataType as T;
    let common = [T::Int64, T::Utf8, T::Float64, T::Boolean];
    let rare = [
        T::Int8,
        T::Int16,
        T::Int32,
        T::UInt8,
        T::UInt16,
        T::UInt32,
        T::UInt64,
        T::Float16,
        T::Float32,
        T::LargeUtf8,
        T::Utf8View,
        T::Binary,
        T::LargeBinary,
        T::BinaryView,
        T::FixedSizeBinary(3),
        T::Date32,
        T::Timestamp(TimeUnit::Microsecond, Some("+02:00".into())),
        T::Timestamp(TimeUnit::Nanosecond, None),
        T::Duration(TimeUnit::Millisecond),
        T::Decimal32(7, 1),
        T::Decimal64(15, 3),
        T::Decimal128(8, 2),
        T::Decimal128(17, 0),
        T::Decimal128(30, 5),
        T::Decimal256(50, 2),
        T::Dictionary(Box::new(T::Int32), Box::new(T::Utf8)),
        T::Dictionary(Box::new(T::Int16), Box::new(T::Utf8)),
        T::Null,
    ];
    if random.random_bool(0.5) { pick(random, &common) } else { pick(random, &rare) }
}

/// One to three fields, nested at most `depth` deep.
pub fn fields(random: &mut Random, depth: usize, types: Types) -> Fields {
    let names = &["a", "b", "c"][..random.random_range(1..=3)];
    names.iter().map(|name| field(random, name, depth, types)).collect()
}

fn field(random: &mut Random, name: &str, depth: usize, types: Types) -> FieldRef {
    use DataType as T;
    let kinds = if types == Types::All { 16 } else { 11 };
    let kind = if depth == 0 { 0 } else { random.random_range(0..kinds) };
    let item = |random: &mut Random, name| field(random, name, depth - 1, types);
    let data_type = match kind {
        0..=2 => leaf_type(random),
        3..=5 => T::Struct(fields(random, depth - 1, types)),
        6 | 7 => T::List(item(random, "item")),
        8 => T::LargeList(item(random, "item")),
        9 if types == Types::All => {
            T::FixedSizeList(item(random, "item"), random.random_range(0..3))
        }
        9 | 10 => {
            let pair = vec![Arc::new(Field::new("keys", T::Utf8, false)), item(random, "values")];
            T::Map(Arc::new(Field::new_struct("entries", pair, false)), false)
        }
        11 => T::ListView(item(random, "item")),
        12 => T::LargeListView(item(random, "item")),
        13 => T::Dictionary(Box::new(T::Int32), Box::new(T::List(item(random, "item")))),
        14 => {
            let values = pick(random, &[T::Utf8, T::new_list(T::Int64, true)]);
            let ends = Field::new("run_ends", T::Int32, false);
            T::RunEndEncoded(ends.into(), Field::new("values", values, true).into())
        }
        _ => {
            let variants = UnionFields::try_new([3, 7], [item(random, "x"), item(random, "y")]);
            T::Union(variants.unwrap(), pick(random, &[UnionMode::Dense, UnionMode::Sparse]))
        }
    };
    let holds_nulls = matches!(data_type, T::Null | T::Union(..) | T::RunEndEncoded(..));
    Arc::new(Field::new(name, data_type, holds_nulls || random.random_bool(0.8)))
}

/// A batch of these fields.
pub fn batch(random: &mut Random, fields: &Fields, rows: usize) -> RecordBatch {
    let columns = fields.iter().map(|field| array(random, field, rows)).collect();
    RecordBatch::try_new(Arc::new(Schema::new(fields.clone())), columns).unwrap()
}

/// An array that is a slice of a longer one.
pub fn array(random: &mut Random, field: &Field, len: usize) -> ArrayRef {
    let (before, after) = (pick(random, &[0, 0, 1, 9]), random.random_range(0..2));
    whole(random, field, before + len + after).slice(before, len)
}

fn whole(random: &mut Random, field: &Field, len: usize) -> ArrayRef {
    use DataType as T;
    let share =
        if field.is_nullable() { pick(random, &[0.0, 0.0, 0.02, 0.3, 0.3, 1.0]) } else { 0.0 };
    let nulls: NullBuffer = (0..len).map(|_| !random.random_bool(share)).collect();
    let nulls = Some(nulls).filter(|nulls| nulls.null_count() > 0);
    let below =
        |random: &mut Random, end: usize| i32::try_from(random.random_range(0..end)).unwrap();
    let offsets = |random: &mut Random| {
        OffsetBuffer::<i32>::from_lengths((0..len).map(|_| pick(random, &[0, 0, 1, 1, 2, 3, 5])))
    };
    let end = |offsets: &OffsetBuffer<i32>| offsets[len].unsigned_abs() as usize;
    match field.data_type() {
        T::Struct(fields) => {
            let columns = fields.iter().map(|field| array(random, field, len)).collect();
            Arc::new(StructArray::new(fields.clone(), columns, nulls))
        }
        list @ (T::List(item) | T::LargeList(item)) => {
            let offsets = offsets(random);
            let values = array(random, item, end(&offsets));
            cast(&ListArray::new(item.clone(), offsets, values, nulls), list).unwrap()
        }
        T::FixedSizeList(item, size) => {
            let values = array(random, item, len * size.unsigned_abs() as usize);
            Arc::new(
                FixedSizeListArray::try_new_with_length(item.clone(), *size, values, nulls, len)
                    .unwrap(),
            )
        }
        list @ (T::ListView(item) | T::LargeListView(item)) => {
            let starts = (0..len).map(|_| below(random, len + 1)).collect();
            let sizes = (0..len).map(|_| below(random, 4)).collect();
            let views = ListViewArray::new(
                item.clone(),
                starts,
                sizes,
                array(random, item, len + 3),
                nulls,
            );
            cast(&views, list).unwrap()
        }
        T::Map(entry, _) => {
            let offsets = offsets(random);
            let entries = StructArray::from(array(random, entry, end(&offsets)).to_data());
            Arc::new(MapArray::new(entry.clone(), offsets, entries, nulls, false))
        }
        T::Dictionary(_, values) => {
            let values = array(random, &Field::new("", T::clone(values), field.is_nullable()), 4);
            let keys = Int32Array::new((0..len).map(|_| below(random, 4)).collect(), nulls);
            cast(&DictionaryArray::new(keys, values), field.data_type()).unwrap()
        }
        T::RunEndEncoded(_, values) => {
            let ends: Int32Array = (1..).take(len / 2 + 1).map(|run| 2 * run).collect();
            let values = array(random, values, ends.len());
            Arc::new(RunArray::<Int32Type>::try_new(&ends, &values).unwrap().slice(0, len))
        }
        T::Union(variants, mode) => {
            let ids = (0..len).map(|_| pick(random, &[3, 7])).collect();
            let offsets = (*mode == UnionMode::Dense).then(|| (0..).take(len).collect());
            let children =
                variants.iter().map(|(_, variant)| array(random, variant, len)).collect();
            Arc::new(UnionArray::try_new(variants.clone(), ids, offsets, children).unwrap())
        }
        T::Null => new_null_array(&T::Null, len),
        leaf => make_array(
            values(random, leaf, len).to_data().into_builder().nulls(nulls).build().unwrap(),
        ),
    }
}

/// Leaf values without nulls: few distinct ones or many, in order or not, extremes included.
fn values(random: &mut Random, data_type: &DataType, len: usize) -> ArrayRef {
    use DataType as T;
    let most = pick(random, &[1, 3, 300, 70_000, i64::MAX]);
    let mut numbers: Vec<i64> = (0..len).map(|_| random.random_range(0..most) - most / 2).collect();
    if random.random_bool(0.2) {
        numbers.sort_unstable();
    }
    let wrapped = |limit: i64| numbers.iter().map(|number| number % limit).collect::<Int64Array>();
    let unsigned = |bits: u32| {
        numbers
            .iter()
            .map(|number| number.cast_unsigned() << (64 - bits) >> (64 - bits))
            .collect::<arrow_array::UInt64Array>()
    };
    let stem = pick(random, &["", "é,\"\n", "a long common prefix ", &"日本\u{10FFFF}".repeat(9)])
        .to_owned();
    let text = |number: &i64| if *number == 0 { String::new() } else { format!("{stem}{number}") };
    let special = [0.0, -0.0, f64::INFINITY, pick(random, &[f64::NAN, 1.5, 1.5, -1e30])];
    #[expect(clippy::cast_precision_loss, reason = "any float will do")]
    let float = |number: &i64| {
        usize::try_from(*number)
            .ok()
            .and_then(|at| special.get(at))
            .copied()
            .unwrap_or(*number as f64 / 8.0)
    };
    let source: ArrayRef = match data_type {
        T::Boolean => {
            Arc::new(numbers.iter().map(|number| Some(number % 2 == 0)).collect::<BooleanArray>())
        }
        T::Int8 => Arc::new(wrapped(128)),
        T::Int16 => Arc::new(wrapped(32_768)),
        T::Int32 => Arc::new(wrapped(1 << 31)),
        T::Int64 => Arc::new(wrapped(i64::MAX)),
        T::UInt8 => Arc::new(unsigned(8)),
        T::UInt16 => Arc::new(unsigned(16)),
        T::UInt32 => Arc::new(unsigned(32)),
        T::UInt64 => Arc::new(unsigned(64)),
        T::Float16 | T::Float32 | T::Float64 => {
            Arc::new(numbers.iter().map(float).collect::<Float64Array>())
        }
        T::FixedSizeBinary(size) => {
            let bytes: Vec<u8> = numbers
                .iter()
                .flat_map(|number| {
                    number.to_le_bytes().into_iter().take(size.unsigned_abs() as usize)
                })
                .collect();
            Arc::new(FixedSizeBinaryArray::new(*size, bytes.into(), None))
        }
        bytes
            if bytes.is_string() || matches!(bytes, T::Binary | T::LargeBinary | T::BinaryView) =>
        {
            Arc::new(StringArray::from_iter_values(numbers.iter().map(text)))
        }
        _ => Arc::new(wrapped(500_000)),
    };
    cast(&source, data_type).unwrap()
}
