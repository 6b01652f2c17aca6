//! Makes a file's statistics follow `TYPE_ORDER`, the one order that every reader knows.
//!
//! The parquet crate declares `IEEE_754_TOTAL_ORDER` for floats, and has no setting against it.
//! Older readers then refuse the whole file, and newer ones may discard the bounds.

use parquet::basic::{LogicalType, SortOrder, Type};
use parquet::column::writer::ColumnCloseResult;
use parquet::data_type::FixedLenByteArray;
use parquet::errors::Result;
use parquet::file::statistics::{Statistics, ValueStatistics};

use super::bounds::{Bounds, Value};
use crate::base::error::Cause;

/// Applies the order's rules to a chunk: no bounds beside a NaN or for a type without an order, and
/// a bound at zero holds both zeros.
pub(crate) fn mend_statistics(chunk: &mut ColumnCloseResult) -> Result<()> {
    let column = chunk.metadata.column_descr();
    let Some(old) = chunk.metadata.statistics() else { return Ok(()) };
    let (nulls, nans) = (old.null_count_opt(), old.nan_count_opt());
    let has_nan = nans.is_some_and(|nans| nans > 0);
    let floats = |range: Option<(f64, f64)>, physical| {
        let range = range.map(|(min, max)| Value::float_range(min, max));
        Bounds { range, nans: nans.unwrap_or(0) }.statistics(physical, nulls.unwrap_or(0))
    };
    let has_no_order = column.sort_order() == SortOrder::UNDEFINED;
    let new = match old {
        Statistics::Float(old) => {
            let range = old.min_opt().zip(old.max_opt());
            floats(range.map(|(min, max)| ((*min).into(), (*max).into())), Type::FLOAT)
        }
        Statistics::Double(old) => {
            floats(old.min_opt().copied().zip(old.max_opt().copied()), Type::DOUBLE)
        }
        Statistics::FixedLenByteArray(old)
            if column.logical_type_ref() == Some(&LogicalType::Float16) =>
        {
            let bound = |bytes: Option<&[u8]>, zero: [u8; 2]| {
                let bytes = bytes.filter(|_| !has_nan)?;
                let bytes = if matches!(bytes, [0, 0 | 0x80]) { &zero } else { bytes };
                Some(FixedLenByteArray::from(bytes.to_vec()))
            };
            let (min, max) =
                (bound(old.min_bytes_opt(), [0, 0x80]), bound(old.max_bytes_opt(), [0, 0]));
            ValueStatistics::new(min, max, None, nulls, false).with_nan_count(nans).into()
        }
        Statistics::ByteArray(_) if has_no_order => {
            Statistics::byte_array(None, None, None, nulls, false)
        }
        _ => return Ok(()),
    };
    if has_nan || has_no_order {
        chunk.column_index = None;
    }
    chunk.metadata = chunk.metadata.clone().into_builder().set_statistics(new).build()?;
    Ok(())
}

/// Declares `TYPE_ORDER` for each of a file's leaf columns, in the last bytes of that file.
///
/// A file ends with the list of orders, a stop byte, the footer's length and `PAR1`. In Thrift
/// each order takes three bytes, of which the first tells which it is.
pub(crate) fn mend_orders(footer: &mut [u8], columns: usize) -> crate::base::error::Result<()> {
    const TYPE_ORDER: u8 = 0x1C;
    const TOTAL_ORDER: u8 = 0x2C;
    let end = footer.len().saturating_sub(9);
    let orders = footer[end.saturating_sub(3 * columns)..end].as_chunks_mut::<3>().0;
    if orders.len() < columns
        || !orders.iter().all(|order| matches!(order, [TYPE_ORDER | TOTAL_ORDER, 0, 0]))
    {
        return Err(Cause::Internal("a footer does not end with its orders".to_owned()).into());
    }
    orders.fill([TYPE_ORDER, 0, 0]);
    Ok(())
}
