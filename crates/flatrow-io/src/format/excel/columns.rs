//! What a column's values need: whether Excel's own types hold them all, and how much room.

use std::ops::Range;

use crate::format::typed::values::{Kind, NANOS_IN_A_DAY, Value, Values};

/// The most UTF-16 units in a cell.
const LONGEST_TEXT: usize = 32_767;

/// From 1 March 1900 to the end of 9999, in days since 1970. Before that, programs disagree on whether
/// 1900 had a leap day.
const DAYS: Range<i128> = -25_508..2_932_897;

const NANOS_IN_A_MILLISECOND: i128 = 1_000_000;

/// The first values of each stretch are measured for the width.
const MEASURED: usize = 8;

#[derive(Clone, Copy, Default)]
pub(super) struct Column {
    /// Whether some value would change in the type of its kind.
    pub is_text: bool,
    pub has_milliseconds: bool,
    /// In characters.
    pub width: usize,
}

impl Column {
    /// Fails with the words that follow the column's name.
    pub(super) fn of(values: &Values<'_>, rows: usize) -> Result<Self, String> {
        let (mut column, mut scratch) = (Self::default(), Vec::new());
        for row in 0..rows {
            let fits = match (values.get(row), values.kind) {
                (Value::Null, _) => continue,
                (Value::Boolean(_), _) => true,
                (Value::Integer(value), _) => value.unsigned_abs() < 10_u64.pow(15),
                (Value::Float(value), _) => {
                    (value == 0.0 || (1e-307..1e308).contains(&value.abs()))
                        && digits(values.text(row, &mut scratch)) <= 15
                }
                (Value::Nanos(nanos), kind) => {
                    column.has_milliseconds |= nanos % 1_000_000_000 != 0;
                    let (days, step) = match kind {
                        Kind::Time => (0..1, NANOS_IN_A_MILLISECOND),
                        Kind::Date => (DAYS, NANOS_IN_A_DAY),
                        _ => (DAYS, NANOS_IN_A_MILLISECOND),
                    };
                    nanos % step == 0 && days.contains(&nanos.div_euclid(NANOS_IN_A_DAY))
                }
                (_, Kind::Decimal(..)) => {
                    let text = values.text(row, &mut scratch);
                    digits(text) <= 15
                        && text
                            .trim_start_matches('-')
                            .split('.')
                            .next()
                            .is_some_and(|whole| whole.len() <= 15)
                }
                _ if is_too_long(values.text(row, &mut scratch)) => {
                    let start = values.excerpt(row);
                    return Err(format!(
                        "has over 32,767 characters in one cell, Excel's limit ({start}); leave it out with --exclude, or write Parquet"
                    ));
                }
                _ => true,
            };
            column.is_text |= !fits;
            if row < MEASURED {
                column.width =
                    column.width.max(values.text(row, &mut scratch).chars().take(100).count());
            }
        }
        Ok(column)
    }

    pub(super) fn add(&mut self, other: Self) {
        self.is_text |= other.is_text;
        self.has_milliseconds |= other.has_milliseconds;
        self.width = self.width.max(other.width);
    }

    /// What the user should know of it.
    pub(super) fn saying(self, kind: Kind) -> Option<&'static str> {
        match (kind, self.is_text) {
            (Kind::Timestamp { is_zoned: true }, false) => {
                Some("Excel has no time zones, so these are in UTC")
            }
            (_, false) => None,
            (Kind::Date | Kind::Time | Kind::Timestamp { .. }, _) => {
                Some("Excel holds times from March 1900 on, to the millisecond, so these are text")
            }
            _ => Some("Excel's numbers hold 15 digits, and no NaN or infinity, so these are text"),
        }
    }
}

pub(super) fn is_too_long(text: &str) -> bool {
    text.len() > LONGEST_TEXT && text.encode_utf16().count() > LONGEST_TEXT
}

/// The significant digits of a number as it is spelled.
fn digits(number: &str) -> usize {
    let mantissa = number.split('e').next().unwrap_or(number).trim_matches(['-', '0', '.']);
    mantissa.len() - usize::from(mantissa.contains('.'))
}
