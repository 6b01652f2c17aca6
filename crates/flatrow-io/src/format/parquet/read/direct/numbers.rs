//! Values of a fixed width: integers, floats, dates, times and decimals.

use arrow_array::{ArrayRef, ArrowPrimitiveType, PrimitiveArray, types as t};
use arrow_buffer::{NullBuffer, ScalarBuffer};
use arrow_schema::{DataType, TimeUnit};
use bytes::{Buf, Bytes};
use parquet::basic::Type;
use parquet::schema::types::ColumnDescriptor;

use super::leaf::Values;
use super::levels::spread;

/// Appends the values that bytes of this width stand for.
type Decode<T> = Box<dyn Fn(&[u8], &mut Vec<T>) + Send>;

struct Numbers<T: ArrowPrimitiveType> {
    data_type: DataType,
    width: usize,
    decode: Decode<T::Native>,
    entries: ScalarBuffer<T::Native>,
    values: Vec<T::Native>,
}

#[expect(clippy::cast_possible_truncation, reason = "small integers are stored as wide ones")]
pub(super) fn values(data_type: &DataType, column: &ColumnDescriptor) -> Option<Box<dyn Values>> {
    use DataType as T;
    use TimeUnit::{Microsecond, Millisecond, Nanosecond};
    fn of<T: ArrowPrimitiveType, const WIDTH: usize>(
        data_type: &DataType,
        value: impl Fn([u8; WIDTH]) -> T::Native + Copy + Send + 'static,
    ) -> Box<dyn Values> {
        let decode = move |bytes: &[u8], out: &mut Vec<T::Native>| {
            out.extend(bytes.as_chunks().0.iter().copied().map(value));
        };
        Numbers::<T>::boxed(data_type, WIDTH, Box::new(decode))
    }
    let (int, long, kind) = (i32::from_le_bytes, i64::from_le_bytes, data_type);
    let unsigned = u32::from_le_bytes;
    Some(match (column.physical_type(), data_type) {
        (Type::INT32, T::Int8) => of::<t::Int8Type, _>(kind, move |bytes| int(bytes) as i8),
        (Type::INT32, T::Int16) => of::<t::Int16Type, _>(kind, move |bytes| int(bytes) as i16),
        (Type::INT32, T::Int32) => of::<t::Int32Type, _>(kind, int),
        (Type::INT32, T::UInt8) => of::<t::UInt8Type, _>(kind, move |bytes| unsigned(bytes) as u8),
        (Type::INT32, T::UInt16) => {
            of::<t::UInt16Type, _>(kind, move |bytes| unsigned(bytes) as u16)
        }
        (Type::INT32, T::UInt32) => of::<t::UInt32Type, _>(kind, unsigned),
        (Type::INT32, T::Date32) => of::<t::Date32Type, _>(kind, int),
        (Type::INT32, T::Time32(Millisecond)) => of::<t::Time32MillisecondType, _>(kind, int),
        (Type::INT32, T::Decimal128(..)) => {
            of::<t::Decimal128Type, _>(kind, move |bytes| int(bytes).into())
        }
        (Type::INT64, T::Int64) => of::<t::Int64Type, _>(kind, long),
        (Type::INT64, T::UInt64) => of::<t::UInt64Type, _>(kind, u64::from_le_bytes),
        (Type::INT64, T::Time64(Microsecond)) => of::<t::Time64MicrosecondType, _>(kind, long),
        (Type::INT64, T::Timestamp(Millisecond, _)) => {
            of::<t::TimestampMillisecondType, _>(kind, long)
        }
        (Type::INT64, T::Timestamp(Microsecond, _)) => {
            of::<t::TimestampMicrosecondType, _>(kind, long)
        }
        (Type::INT64, T::Timestamp(Nanosecond, _)) => {
            of::<t::TimestampNanosecondType, _>(kind, long)
        }
        (Type::INT64, T::Decimal128(..)) => {
            of::<t::Decimal128Type, _>(kind, move |bytes| long(bytes).into())
        }
        (Type::FLOAT, T::Float32) => of::<t::Float32Type, _>(kind, f32::from_le_bytes),
        (Type::DOUBLE, T::Float64) => of::<t::Float64Type, _>(kind, f64::from_le_bytes),
        (Type::FIXED_LEN_BYTE_ARRAY, T::Decimal128(..)) => {
            let width = usize::try_from(column.type_length())
                .ok()
                .filter(|width| (1..=16).contains(width))?;
            let decode = move |bytes: &[u8], out: &mut Vec<i128>| {
                out.extend(bytes.chunks_exact(width).map(big_endian));
            };
            Numbers::<t::Decimal128Type>::boxed(kind, width, Box::new(decode))
        }
        _ => return None,
    })
}

fn big_endian(bytes: &[u8]) -> i128 {
    let sign = i128::from(bytes[0].cast_signed());
    bytes[1..].iter().fold(sign, |value, &byte| value << 8 | i128::from(byte))
}

impl<T: ArrowPrimitiveType> Numbers<T> {
    fn boxed(data_type: &DataType, width: usize, decode: Decode<T::Native>) -> Box<dyn Values> {
        let (data_type, entries) = (data_type.clone(), Vec::new().into());
        Box::new(Self { data_type, width, decode, entries, values: Vec::new() })
    }

    fn array(
        &self,
        values: ScalarBuffer<T::Native>,
        nulls: Option<NullBuffer>,
    ) -> Option<ArrayRef> {
        let array = PrimitiveArray::<T>::try_new(values, nulls).ok()?;
        Some(std::sync::Arc::new(array.with_data_type(self.data_type.clone())))
    }
}

impl<T: ArrowPrimitiveType> Values for Numbers<T> {
    fn plain(&mut self, data: &mut Bytes, count: usize) -> Option<()> {
        (self.decode)(data.get(..count.checked_mul(self.width)?)?, &mut self.values);
        data.advance(count * self.width);
        Some(())
    }

    fn dictionary(&mut self, page: Bytes, count: usize) -> Option<()> {
        let mut entries = Vec::new();
        (self.decode)(page.get(..count.checked_mul(self.width)?)?, &mut entries);
        self.entries = entries.into();
        Some(())
    }

    fn look_up(&mut self, keys: &[u32]) -> Option<()> {
        let entries = &self.entries[..];
        self.values.extend(keys.iter().map(|&key| entries[key as usize]));
        Some(())
    }

    fn entries(&mut self) -> Option<ArrayRef> {
        self.array(self.entries.clone(), None)
    }

    fn finish(&mut self, nulls: Option<NullBuffer>) -> Option<ArrayRef> {
        let values = spread(std::mem::take(&mut self.values), nulls.as_ref());
        self.array(values.into(), nulls)
    }
}
