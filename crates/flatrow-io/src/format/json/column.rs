//! Growing Arrow columns that pad themselves.
//!
//! A column is told the row of each value. If it is behind, the rows between were missing and
//! become nulls; if it is ahead, a key came twice and the earlier value is dropped. So an object
//! needs no record of which keys it had.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, Decimal128Array, Float64Array, Int64Array, ListArray, MapArray,
    StringArray, StructArray,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields};
use flatrow::Path;
use flatrow::internal::{FastPath, Role, children, element, path_of, same_name};

use super::nulls::Nulls;
use crate::base::context::Context;
use crate::base::short_text::offset;
use crate::format::columnar::{take, take_ends};
use crate::schema::Trust;
use crate::schema::keys::Keys;
use crate::schema::marks::{JSON_KEY, sole};
use crate::schema::moment::Moments;
use crate::schema::shape::TEXT;

#[derive(Debug)]
pub(crate) struct ColumnBuilder {
    pub len: usize,
    pub values: Values,
    /// Whether `{}` counts as null.
    pub takes_empty_object: bool,
    /// Whether a key came twice.
    pub repeated: bool,
    pub path: Path,
    pub field: FieldRef,
    nulls: Nulls,
}

#[derive(Debug)]
pub(crate) enum Values {
    /// Not selected: checked, but not built.
    Skipped,
    Bool(Vec<bool>),
    Int(Vec<i64>),
    Float(Vec<f64>),
    Decimal(Vec<i128>),
    Text(Text, Takes),
    /// Strings, as the ticks of their type.
    Moment(Vec<i64>, Moments),
    Struct(Box<Struct>),
    List(Box<List>),
    Map(Box<Map>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Takes {
    Strings,
    /// Strings that are no dates. The first date would give the column another type.
    Undated,
    Scalars,
    Json,
}

#[derive(Debug)]
pub(crate) struct Text {
    pub ends: Vec<i32>,
    pub bytes: Vec<u8>,
}

#[derive(Debug)]
pub(crate) struct Struct {
    pub keys: Keys,
    /// The members by key number, then the inline ones.
    pub columns: Vec<ColumnBuilder>,
    /// The column that takes whole objects, and the one that takes all other values.
    pub objects: Option<usize>,
    pub others: Option<usize>,
    /// The column that takes the fields of the wrapper.
    pub meta: Option<usize>,
    /// The selected columns, in field order.
    order: Vec<usize>,
}

#[derive(Debug)]
pub(crate) struct List {
    pub ends: Vec<i32>,
    pub elements: ColumnBuilder,
    /// Whether a value that is no list counts as a list of one.
    pub wraps: bool,
    /// How many columns each element makes longer.
    pub width: usize,
}

#[derive(Debug)]
pub(crate) struct Map {
    pub keys: Text,
    /// What the keys are, if they are dates.
    pub moments: Option<Moments>,
    /// The values.
    pub list: List,
}

fn last(ends: &[i32]) -> usize {
    ends[ends.len() - 1].unsigned_abs() as usize
}

impl Text {
    fn new() -> Self {
        Self { ends: vec![0], bytes: Vec::new() }
    }

    /// Ends the value whose bytes were appended.
    #[inline]
    pub(crate) fn close(&mut self) {
        self.ends.push(offset(self.bytes.len()));
    }

    pub(crate) fn get(&self, row: usize) -> &[u8] {
        &self.bytes[last(&self.ends[..=row])..last(&self.ends[..=row + 1])]
    }

    pub(crate) fn resize(&mut self, len: usize) {
        self.ends.resize(len + 1, self.ends[self.ends.len() - 1]);
        self.bytes.truncate(last(&self.ends));
    }

    #[expect(unsafe_code, reason = "`try_new` checks text beyond ASCII a byte at a time")]
    fn finish(&mut self, nulls: Option<NullBuffer>) -> Result<ArrayRef, ArrowError> {
        let (ends, bytes) = (take_ends(&mut self.ends), take(&mut self.bytes));
        let is_parted =
            |text: &str| ends.iter().all(|&end| text.is_char_boundary(end.unsigned_abs() as usize));
        let is_text = FastPath::TextCheck.is_on()
            && (bytes.is_ascii() || simdutf8::basic::from_utf8(&bytes).is_ok_and(is_parted));
        if is_text
            && last(&ends) == bytes.len()
            && nulls.iter().all(|it| it.len() + 1 == ends.len())
        {
            // SAFETY: the offsets rise, end with the bytes, and part UTF-8 between its characters.
            return Ok(Arc::new(unsafe { StringArray::new_unchecked(ends, bytes.into(), nulls) }));
        }
        Ok(Arc::new(StringArray::try_new(ends, bytes.into(), nulls)?))
    }
}

impl List {
    fn new(elements: ColumnBuilder, wraps: bool) -> Self {
        Self { ends: vec![0], width: elements.width(), elements, wraps }
    }

    /// The number of elements in all finished lists.
    #[inline]
    pub(crate) fn end(&self) -> usize {
        last(&self.ends)
    }

    fn resize(&mut self, len: usize) {
        self.ends.resize(len + 1, self.ends[self.ends.len() - 1]);
        self.elements.truncate(self.end());
    }

    fn finish(&mut self) -> Result<(ArrayRef, OffsetBuffer<i32>), ArrowError> {
        Ok((self.elements.finish(self.end())?, take_ends(&mut self.ends)))
    }
}

impl Map {
    /// Keys that are dates were checked as they came.
    fn finish_keys(&mut self) -> Result<ArrayRef, ArrowError> {
        let Some(moments) = self.moments else { return self.keys.finish(None) };
        let ticks = |row| moments.ticks(self.keys.get(row)).unwrap_or_default();
        let ticks = (0..self.keys.ends.len() - 1).map(ticks).collect();
        self.keys.resize(0);
        moments.array(ticks, None)
    }
}

impl ColumnBuilder {
    /// A column for `field` that builds the part of it that is `wanted`.
    ///
    /// # Errors
    /// With the path of a type that JSON is never read as.
    pub(crate) fn new(
        field: &FieldRef,
        wanted: Option<&DataType>,
        path: Path,
    ) -> Result<Self, Path> {
        let wanted_element = wanted.and_then(element);
        let wanted_element = wanted_element.as_ref().map(|item| item.data_type());
        let values = match field.data_type() {
            _ if wanted.is_none() => Values::Skipped,
            DataType::Boolean => Values::Bool(Vec::new()),
            DataType::Int64 => Values::Int(Vec::new()),
            DataType::Float64 => Values::Float(Vec::new()),
            DataType::Decimal128(38, 0) => Values::Decimal(Vec::new()),
            DataType::Utf8 if Role::Json.of(field) => Values::Text(Text::new(), Takes::Json),
            DataType::Utf8 if Role::Mixed.of(field) => Values::Text(Text::new(), Takes::Scalars),
            DataType::Utf8 => match Moments::typing(field) {
                Some(moments) => Values::Moment(Vec::new(), moments),
                None => Values::Text(Text::new(), Takes::Strings),
            },
            DataType::Struct(fields) => {
                let wanted: Fields = match (sole(fields), wanted) {
                    (Some(sole), Some(wanted)) => {
                        vec![sole.clone().with_data_type(wanted.clone())].into()
                    }
                    _ => wanted.map(children).unwrap_or_default().into(),
                };
                let mut object = Struct::new(fields, &wanted, &path)?;
                if Role::Wraps.of(field) {
                    object.others = object.keys.get(TEXT.as_bytes());
                }
                Values::Struct(Box::new(object))
            }
            DataType::List(item) => {
                let elements =
                    Self::new(item, wanted_element.or(Some(item.data_type())), path.clone())?;
                Values::List(Box::new(List::new(elements, Role::Wraps.of(field))))
            }
            DataType::Map(entries, _) => match children(entries.data_type()) {
                [key, value] if *key.data_type() == DataType::Utf8 => {
                    let wanted = wanted_element.map(children).unwrap_or_default();
                    let wanted = wanted.iter().find(|field| field.name() == "value");
                    let values = Self::new(
                        value,
                        wanted.map(|field| field.data_type()),
                        path.child("value"),
                    )?;
                    Values::Map(Box::new(Map {
                        keys: Text::new(),
                        moments: Moments::typing(key),
                        list: List::new(values, false),
                    }))
                }
                _ => return Err(path),
            },
            _ => return Err(path),
        };
        let takes_empty_object = Role::EmptyObject.of(field);
        let (nulls, field) = (Nulls::default(), field.clone());
        Ok(Self { len: 0, values, takes_empty_object, repeated: false, path, field, nulls })
    }

    /// How many columns grow with each row.
    pub(crate) fn width(&self) -> usize {
        match &self.values {
            Values::Skipped => 0,
            Values::Struct(object) => object.columns.iter().map(Self::width).sum(),
            _ => 1,
        }
    }

    /// Makes `row` the next row.
    #[inline(never)]
    pub(crate) fn align(&mut self, row: usize) {
        self.repeated |= self.len > row && !matches!(self.values, Values::Skipped);
        self.truncate(row);
        self.pad(row);
    }

    /// Adds nulls up to `len` rows.
    pub(crate) fn pad(&mut self, len: usize) {
        if self.len < len && !matches!(self.values, Values::Skipped) {
            self.nulls.add(self.len..len);
            if !matches!(self.values, Values::Struct(_)) {
                self.resize(len);
            }
        }
        self.len = len;
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        if self.len > len {
            self.nulls.truncate(len);
            self.resize(len);
            self.len = len;
        }
    }

    fn resize(&mut self, len: usize) {
        match &mut self.values {
            Values::Skipped => {}
            Values::Bool(values) => values.resize(len, false),
            Values::Int(values) | Values::Moment(values, _) => values.resize(len, 0),
            Values::Float(values) => values.resize(len, 0.0),
            Values::Decimal(values) => values.resize(len, 0),
            Values::Text(text, _) => text.resize(len),
            Values::Struct(object) => {
                object.columns.iter_mut().for_each(|column| column.truncate(len));
            }
            Values::List(list) => list.resize(len),
            Values::Map(map) => {
                map.list.resize(len);
                map.keys.resize(map.list.end());
            }
        }
    }

    /// The array of `len` rows. The column starts again, empty.
    pub(crate) fn finish(&mut self, len: usize) -> Result<ArrayRef, ArrowError> {
        self.pad(len);
        self.len = 0;
        let nulls = self.nulls.finish(len);
        Ok(match &mut self.values {
            Values::Skipped => arrow_array::new_null_array(&DataType::Null, len),
            Values::Bool(values) => Arc::new(BooleanArray::new(take(values).into(), nulls)),
            Values::Int(values) => Arc::new(Int64Array::try_new(take(values).into(), nulls)?),
            Values::Float(values) => Arc::new(Float64Array::try_new(take(values).into(), nulls)?),
            Values::Decimal(values) => Arc::new(
                Decimal128Array::try_new(take(values).into(), nulls)?
                    .with_precision_and_scale(38, 0)?,
            ),
            Values::Text(text, _) => text.finish(nulls)?,
            Values::Moment(ticks, moments) => moments.array(take(ticks), nulls)?,
            Values::Struct(object)
                if object.columns.first().is_some_and(|it| Role::Sole.of(&it.field)) =>
            {
                object.columns[0].finish(len)?
            }
            Values::Struct(object) => {
                let (mut fields, mut arrays) = (Vec::new(), Vec::new());
                for &position in &object.order {
                    let column = &mut object.columns[position];
                    arrays.push(column.finish(len)?);
                    fields.push(column.typed(&arrays[arrays.len() - 1]));
                }
                Arc::new(StructArray::try_new_with_length(fields.into(), arrays, nulls, len)?)
            }
            Values::List(list) => {
                let (elements, ends) = list.finish()?;
                Arc::new(ListArray::try_new(list.elements.typed(&elements), ends, elements, nulls)?)
            }
            Values::Map(map) => {
                let (values, ends) = map.list.finish()?;
                let keys = map.finish_keys()?;
                let key = Arc::new(Field::new("key", keys.data_type().clone(), false));
                let pair = Fields::from(vec![key, map.list.elements.typed(&values)]);
                let entries = StructArray::try_new(pair.clone(), vec![keys, values], None)?;
                let entry = Arc::new(Field::new_struct("entries", pair, false));
                Arc::new(MapArray::try_new(entry, ends, entries, nulls, false)?)
            }
        })
    }

    /// The column's field, with the type of what was built of it.
    pub(crate) fn typed(&mut self, array: &ArrayRef) -> FieldRef {
        if self.field.data_type() != array.data_type() {
            let field = self.field.as_ref().clone().with_data_type(array.data_type().clone());
            self.field = Arc::new(field.with_nullable(true));
        }
        self.field.clone()
    }

    /// Where the first records had only nulls, a date shows a guess to be wrong.
    pub(crate) fn doubt_dates(&mut self, context: &Context, trust: Trust) {
        if trust == Trust::Guessed && (context.read.dates || context.read.unwrap.is_some()) {
            self.refuse_dates();
        }
    }

    fn refuse_dates(&mut self) {
        match &mut self.values {
            Values::Text(_, takes) if Role::Unknown.of(&self.field) => *takes = Takes::Undated,
            Values::Struct(object) => object.columns.iter_mut().for_each(Self::refuse_dates),
            Values::List(list) => list.elements.refuse_dates(),
            Values::Map(map) => map.list.elements.refuse_dates(),
            _ => {}
        }
    }

    /// Adds the paths of keys that came twice.
    pub(crate) fn repeated_keys(&self, paths: &mut Vec<String>) {
        if self.repeated && !paths.contains(&self.path.to_string()) {
            paths.push(self.path.to_string());
        }
        match &self.values {
            Values::Struct(object) => {
                object.columns.iter().for_each(|column| column.repeated_keys(paths));
            }
            Values::List(list) => list.elements.repeated_keys(paths),
            Values::Map(map) => map.list.elements.repeated_keys(paths),
            _ => {}
        }
    }
}

impl Struct {
    fn new(fields: &Fields, wanted: &Fields, path: &Path) -> Result<Self, Path> {
        let wanted: Vec<_> =
            same_name(fields, wanted).into_iter().map(|at| Some(wanted[at?].data_type())).collect();
        let keyless = |field: &Field| Role::Inline.of(field) || Role::Value.of(field);
        let mut positions: Vec<usize> = (0..fields.len()).collect();
        positions.sort_by_key(|&position| keyless(&fields[position]));
        let mut object = Self {
            keys: Keys::default(),
            columns: Vec::new(),
            objects: None,
            others: None,
            meta: None,
            order: Vec::new(),
        };
        let mut order = vec![None; fields.len()];
        for (number, position) in positions.into_iter().enumerate() {
            let field = &fields[position];
            let path = if Role::Sole.of(field) { path.clone() } else { path_of(path, field) };
            object.columns.push(ColumnBuilder::new(field, wanted[position], path)?);
            order[position] = wanted[position].map(|_| number);
            match field.data_type() {
                _ if !keyless(field) => {
                    object.keys.add(field.metadata().get(JSON_KEY).unwrap_or(field.name()));
                }
                _ if Role::Meta.of(field) => object.meta = Some(number),
                DataType::Map(..) => object.objects = Some(number),
                _ => object.others = Some(number),
            }
        }
        object.order = order.into_iter().flatten().collect();
        Ok(object)
    }
}
