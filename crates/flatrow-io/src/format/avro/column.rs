//! Growing Arrow columns, each of which reads the values of one type.

use std::sync::Arc;

use arrow_array::{
    Array, ArrayRef, BinaryArray, BooleanArray, Decimal128Array, Decimal256Array,
    FixedSizeBinaryArray, Float32Array, Float64Array, Int32Array, Int64Array,
    IntervalMonthDayNanoArray, ListArray, MapArray, NullArray, StringArray, StructArray,
    make_array,
};
use arrow_buffer::{IntervalMonthDayNano, NullBuffer, NullBufferBuilder, i256};
use arrow_schema::{ArrowError, DataType, Field};
use flatrow::internal::{children, element};

use super::cursor::{Cursor, Flaw};
use super::schema::{Meaning, Schema, Type, entries, filled};
use crate::base::short_text::Text;
use crate::format::columnar::{take, take_ends};
use crate::schema::batch::holding;

pub(super) struct Column<'s> {
    values: Values<'s>,
    /// For a union: what each branch is among the values, unless it is null.
    branches: Vec<Option<usize>>,
    field: Field,
    len: usize,
    /// It is only brought up to date at a null.
    nulls: NullBufferBuilder,
}

enum Values<'s> {
    Skipped(&'s Type),
    Null,
    Present(Vec<bool>),
    Boolean(Vec<bool>),
    Int(Vec<i32>),
    Long(Vec<i64>),
    Float(Vec<f32>),
    Double(Vec<f64>),
    String(Bytes),
    Binary(Option<usize>, Bytes),
    Enum(&'s [String], Bytes),
    Json(&'s Type, Bytes),
    Uuid(Vec<u8>),
    Duration(Vec<IntervalMonthDayNano>),
    /// With the size of a value, and the least that has too many digits.
    Decimal(Option<usize>, i256, Vec<i256>),
    Record(Vec<Column<'s>>),
    Union(Vec<Column<'s>>),
    List(Box<List<'s>>),
}

struct Bytes {
    ends: Vec<i32>,
    bytes: Vec<u8>,
}

struct List<'s> {
    ends: Vec<i32>,
    /// Only a map has them.
    keys: Option<Bytes>,
    items: Column<'s>,
    width: usize,
}

fn offset(len: usize) -> Result<i32, Flaw> {
    i32::try_from(len).map_err(|_| &"a record passes 2 GiB, the limit")
}

impl Bytes {
    fn new() -> Self {
        Self { ends: vec![0], bytes: Vec::new() }
    }

    #[inline]
    fn close(&mut self) -> Result<(), Flaw> {
        offset(self.bytes.len()).map(|end| self.ends.push(end))
    }

    #[inline]
    fn read(&mut self, cursor: &mut Cursor<'_>, size: Option<usize>) -> Result<(), Flaw> {
        let len = size.map_or_else(|| cursor.length(), Ok)?;
        let rest = cursor.rest;
        cursor.fixed(len)?;
        Text { rest, len }.append(&mut self.bytes);
        self.close()
    }

    fn strings(&mut self, nulls: Option<NullBuffer>) -> Result<ArrayRef, ArrowError> {
        Ok(Arc::new(StringArray::try_new(
            take_ends(&mut self.ends),
            take(&mut self.bytes).into(),
            nulls,
        )?))
    }
}

impl<'s> Column<'s> {
    /// A column that builds the part of a type that is `wanted`.
    pub(super) fn new(kind: &'s Type, wanted: Option<&DataType>) -> Self {
        let mut column = Self {
            values: Values::Skipped(kind),
            branches: Vec::new(),
            field: Field::new("", DataType::Null, true),
            len: 0,
            nulls: NullBufferBuilder::new(0),
        };
        let Some(wanted) = wanted else { return column };
        let member = |(name, kind): &'s (String, Type)| {
            let wanted = children(wanted).iter().find(|field| field.name() == name);
            let mut column = Self::new(kind, wanted.map(|field| field.data_type()));
            column.field.set_name(name);
            column
        };
        column.values = match kind {
            Type::Union(branches) => {
                let mut next = 0..;
                let places = branches
                    .iter()
                    .map(|(_, branch)| next.next().filter(|_| !matches!(branch, Type::Null)));
                column = match filled(branches).collect::<Vec<_>>()[..] {
                    [] => Self { values: Values::Null, ..column },
                    [(_, only)] => Self::new(only, Some(wanted)),
                    _ => Self {
                        values: Values::Union(branches.iter().map(member).collect()),
                        ..column
                    },
                };
                return Self { branches: places.collect(), ..column };
            }
            Type::Record(fields) => Values::Record(fields.iter().map(member).collect()),
            Type::Array(item) | Type::Map(item) => {
                let (keys, element) =
                    (matches!(kind, Type::Map(_)).then(Bytes::new), element(wanted));
                let mut wanted = element.as_ref();
                if keys.is_some() {
                    wanted = wanted.and_then(|entry| {
                        children(entry.data_type()).iter().find(|it| it.name() == "value")
                    });
                }
                let items = Self::new(item, wanted.map(|field| field.data_type()));
                Values::List(Box::new(List { ends: vec![0], keys, width: items.width(), items }))
            }
            scalar => {
                column.field = scalar.field("");
                Values::of_scalar(scalar)
            }
        };
        column
    }

    /// How many values a row fills.
    pub(super) fn width(&self) -> usize {
        match &self.values {
            Values::Record(columns) | Values::Union(columns) => {
                1 + columns.iter().map(Self::width).sum::<usize>()
            }
            _ => 1,
        }
    }

    /// Appends the next value. After a flaw, the column is of no more use.
    #[expect(clippy::inline_always, reason = "scalars then need no call")]
    #[inline(always)]
    pub(super) fn read(&mut self, schema: &Schema, cursor: &mut Cursor<'_>) -> Result<(), Flaw> {
        let mut branch = 0;
        if !self.branches.is_empty() {
            let Some(filled) = self.branches[cursor.index(self.branches.len())?] else {
                self.push_null();
                return Ok(());
            };
            branch = filled;
        }
        self.len += 1;
        match &mut self.values {
            Values::Long(values) => values.push(cursor.long()?),
            Values::Int(values) => values.push(cursor.int()?),
            Values::Double(values) => values.push(f64::from_le_bytes(cursor.array()?)),
            Values::Boolean(values) => values.push(cursor.boolean()?),
            Values::String(strings) => strings.read(cursor, None)?,
            values => values.read(schema, cursor, branch)?,
        }
        Ok(())
    }

    fn push_null(&mut self) {
        self.nulls.append_n_non_nulls(self.len - self.nulls.len());
        self.nulls.append_null();
        self.len += 1;
        let repeat = |ends: &mut Vec<i32>| ends.push(ends[ends.len() - 1]);
        match &mut self.values {
            Values::Skipped(_) | Values::Null => {}
            Values::Boolean(values) | Values::Present(values) => values.push(false),
            Values::Int(values) => values.push(0),
            Values::Long(values) => values.push(0),
            Values::Float(values) => values.push(0.0),
            Values::Double(values) => values.push(0.0),
            Values::String(it)
            | Values::Binary(_, it)
            | Values::Enum(_, it)
            | Values::Json(_, it) => repeat(&mut it.ends),
            Values::Uuid(bytes) => bytes.extend([0; 16]),
            Values::Duration(values) => values.push(IntervalMonthDayNano::ZERO),
            Values::Decimal(.., values) => values.push(i256::ZERO),
            Values::Record(columns) | Values::Union(columns) => {
                columns.iter_mut().for_each(Self::push_null);
            }
            Values::List(list) => repeat(&mut list.ends),
        }
    }

    /// The values so far. The column starts again, empty.
    pub(super) fn finish(&mut self) -> Result<ArrayRef, ArrowError> {
        let len = std::mem::take(&mut self.len);
        self.nulls.append_n_non_nulls(len - self.nulls.len());
        let (nulls, data_type) = (self.nulls.finish(), self.field.data_type());
        let typed = |array: &dyn Array| {
            array.to_data().into_builder().data_type(data_type.clone()).build().map(make_array)
        };
        Ok(match &mut self.values {
            Values::Skipped(_) | Values::Null => Arc::new(NullArray::new(len)),
            Values::Boolean(values) | Values::Present(values) => {
                Arc::new(BooleanArray::new(take(values).into(), nulls))
            }
            Values::Int(values) => typed(&Int32Array::try_new(take(values).into(), nulls)?)?,
            Values::Long(values) => typed(&Int64Array::try_new(take(values).into(), nulls)?)?,
            Values::Float(values) => Arc::new(Float32Array::try_new(take(values).into(), nulls)?),
            Values::Double(values) => Arc::new(Float64Array::try_new(take(values).into(), nulls)?),
            Values::String(it) | Values::Enum(_, it) | Values::Json(_, it) => it.strings(nulls)?,
            Values::Binary(_, it) => Arc::new(BinaryArray::try_new(
                take_ends(&mut it.ends),
                take(&mut it.bytes).into(),
                nulls,
            )?),
            Values::Uuid(bytes) => {
                Arc::new(FixedSizeBinaryArray::try_new(16, take(bytes).into(), nulls)?)
            }
            Values::Duration(values) => {
                Arc::new(IntervalMonthDayNanoArray::try_new(take(values).into(), nulls)?)
            }
            Values::Decimal(.., values) if matches!(data_type, DataType::Decimal128(..)) => typed(
                &Decimal128Array::try_new(values.drain(..).map(i256::as_i128).collect(), nulls)?,
            )?,
            Values::Decimal(.., values) => {
                typed(&Decimal256Array::try_new(take(values).into(), nulls)?)?
            }
            Values::Record(columns) | Values::Union(columns) => {
                let (mut fields, mut arrays) = (Vec::new(), Vec::new());
                for column in columns {
                    let array = column.finish()?;
                    if !matches!(column.values, Values::Skipped(_)) {
                        fields.push(holding(&column.field, &array));
                        arrays.push(array);
                    }
                }
                Arc::new(StructArray::try_new_with_length(fields.into(), arrays, nulls, len)?)
            }
            Values::List(list) => list.finish(nulls)?,
        })
    }
}

impl<'s> Values<'s> {
    fn of_scalar(kind: &'s Type) -> Self {
        match kind {
            Type::Null => Self::Null,
            Type::Present => Self::Present(Vec::new()),
            Type::Boolean => Self::Boolean(Vec::new()),
            Type::Int(_) => Self::Int(Vec::new()),
            Type::Long(_) => Self::Long(Vec::new()),
            Type::Float => Self::Float(Vec::new()),
            Type::Double => Self::Double(Vec::new()),
            Type::String => Self::String(Bytes::new()),
            Type::Bytes(size, Meaning::Binary) => Self::Binary(*size, Bytes::new()),
            Type::Bytes(_, Meaning::Uuid) => Self::Uuid(Vec::new()),
            Type::Bytes(_, Meaning::Duration) => Self::Duration(Vec::new()),
            Type::Bytes(size, Meaning::Decimal { precision, .. }) => Self::Decimal(
                *size,
                i256::from_i128(10).wrapping_pow(u32::from(*precision)),
                Vec::new(),
            ),
            Type::Enum(symbols) => Self::Enum(symbols, Bytes::new()),
            other => Self::Json(other, Bytes::new()),
        }
    }

    /// Reads a value of any type but those that a column reads itself.
    #[inline(never)]
    fn read(
        &mut self,
        schema: &Schema,
        cursor: &mut Cursor<'_>,
        branch: usize,
    ) -> Result<(), Flaw> {
        match self {
            Self::Record(columns) => {
                for column in columns {
                    column.read(schema, cursor)?;
                }
            }
            Self::List(list) => list.read(schema, cursor)?,
            Self::Union(columns) => {
                for (position, column) in columns.iter_mut().enumerate() {
                    if position == branch {
                        column.read(schema, cursor)?;
                    } else {
                        column.push_null();
                    }
                }
            }
            Self::Skipped(kind) => schema.skip(kind, cursor, 0)?,
            Self::Present(values) => values.push(true),
            Self::Float(values) => values.push(f32::from_le_bytes(cursor.array()?)),
            Self::Binary(size, bytes) => bytes.read(cursor, *size)?,
            Self::Enum(symbols, texts) => {
                let symbol = &symbols[cursor.index(symbols.len())?];
                cursor.fill(symbol.len() / 8)?;
                texts.bytes.extend_from_slice(symbol.as_bytes());
                texts.close()?;
            }
            Self::Json(kind, texts) => {
                schema.spell(kind, cursor, 0, &mut texts.bytes).and_then(|()| texts.close())?;
            }
            Self::Uuid(bytes) => bytes.extend_from_slice(cursor.fixed(16)?),
            Self::Duration(values) => values.push(duration(cursor)?),
            Self::Decimal(size, limit, values) => {
                let len = size.map_or_else(|| cursor.length(), Ok)?;
                let value =
                    signed(cursor.fixed(len)?).filter(|value| value < limit && *value > -*limit);
                values.push(
                    value.ok_or(&"a decimal has more digits than its precision, or than 76")?,
                );
            }
            Self::Null
            | Self::Boolean(_)
            | Self::Int(_)
            | Self::Long(_)
            | Self::Double(_)
            | Self::String(_) => {}
        }
        Ok(())
    }
}

impl List<'_> {
    fn read(&mut self, schema: &Schema, cursor: &mut Cursor<'_>) -> Result<(), Flaw> {
        while let count @ 1.. = cursor.items(self.width)? {
            for _ in 0..count {
                if let Some(keys) = &mut self.keys {
                    keys.read(cursor, None)?;
                }
                self.items.read(schema, cursor)?;
            }
        }
        offset(self.items.len).map(|end| self.ends.push(end))
    }

    fn finish(&mut self, nulls: Option<NullBuffer>) -> Result<ArrayRef, ArrowError> {
        let (items, ends) = (self.items.finish()?, take_ends(&mut self.ends));
        let field = |name| {
            self.items.field.clone().with_name(name).with_data_type(items.data_type().clone())
        };
        let Some(keys) = &mut self.keys else {
            return Ok(Arc::new(ListArray::try_new(field("item").into(), ends, items, nulls)?));
        };
        let entry = entries(field("value"));
        let pairs = StructArray::try_new(
            children(entry.data_type()).into(),
            vec![keys.strings(None)?, items],
            None,
        )?;
        Ok(Arc::new(MapArray::try_new(entry, ends, pairs, nulls, false)?))
    }
}

fn duration(cursor: &mut Cursor<'_>) -> Result<IntervalMonthDayNano, Flaw> {
    let mut part = || cursor.array().map(u32::from_le_bytes);
    let count =
        |part: u32| i32::try_from(part).map_err(|_| &"a duration has over 2^31 months or days");
    Ok(IntervalMonthDayNano::new(count(part()?)?, count(part()?)?, i64::from(part()?) * 1_000_000))
}

/// The big-endian integer in two's complement, if it fits.
fn signed(bytes: &[u8]) -> Option<i256> {
    let sign = if bytes.first().is_some_and(|first| *first >= 0x80) { 0xFF } else { 0 };
    let ((padding, bytes), mut all) = (bytes.split_at(bytes.len().saturating_sub(32)), [sign; 32]);
    all[32 - bytes.len()..].copy_from_slice(bytes);
    (padding.iter().all(|byte| *byte == sign) && (all[0] ^ sign) < 0x80)
        .then(|| i256::from_be_bytes(all))
}
