//! Converts between Arrow's month-day-nanosecond interval and the 12 bytes that Parquet stores:
//! months, days and milliseconds. The parquet crate reads only two of the three.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::IntervalMonthDayNanoType;
use arrow_array::{ArrayRef, FixedSizeBinaryArray, IntervalMonthDayNanoArray};
use arrow_buffer::IntervalMonthDayNano;
use arrow_schema::ArrowError;

const NANOS_PER_MILLI: i64 = 1_000_000;

pub(super) fn unpack(array: &ArrayRef) -> ArrayRef {
    let unpack = |bytes: &[u8]| {
        let parts = bytes.as_chunks().0;
        let nanos = i64::from(u32::from_le_bytes(parts[2])) * NANOS_PER_MILLI;
        IntervalMonthDayNano::new(i32::from_le_bytes(parts[0]), i32::from_le_bytes(parts[1]), nanos)
    };
    let values = array.as_fixed_size_binary().iter().map(|bytes| bytes.map(unpack));
    Arc::new(values.collect::<IntervalMonthDayNanoArray>())
}

pub(super) fn pack(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let pack = |span: IntervalMonthDayNano| {
        let millis = u32::try_from(span.nanoseconds / NANOS_PER_MILLI).ok();
        let millis = millis.filter(|_| span.nanoseconds % NANOS_PER_MILLI == 0).ok_or_else(|| {
            ArrowError::CastError(format!(
                "a Parquet interval holds whole milliseconds from 0 to 49 days, not {} ns; write \
                 --format arrow, or --cast the column to string",
                span.nanoseconds
            ))
        })?;
        Ok([span.months.to_le_bytes(), span.days.to_le_bytes(), millis.to_le_bytes()].concat())
    };
    let values = array.as_primitive::<IntervalMonthDayNanoType>().iter();
    let values: Result<Vec<_>, ArrowError> =
        values.map(|span| span.map(pack).transpose()).collect();
    Ok(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(values?.into_iter(), 12)?))
}
