//! How fields say that they hold VARIANT values, and the type table for the scalars that JSON lacks.

use std::sync::Arc;

use arrow_schema::extension::EXTENSION_TYPE_NAME_KEY;
use arrow_schema::{DataType, Field, FieldRef, Fields, TimeUnit};
use flatrow::internal::{VARIANT, children, element, with_element};
use serde::{Deserialize, Serialize};

use super::shape::{FRACTION, LARGE, SMALL};

/// Whether a field holds VARIANT values, in whatever form.
#[must_use]
pub fn is_variant(field: &Field) -> bool {
    // Spark's Arrow data has a mark of its own.
    let is_sparks = |it: &FieldRef| {
        it.name() == "metadata" && it.metadata().get("variant").is_some_and(|mark| mark == "true")
    };
    field.extension_type_name() == Some(VARIANT)
        || children(field.data_type()).iter().any(is_sparks)
}

pub(crate) fn marked(mut field: Field) -> Field {
    field.metadata_mut().insert(EXTENSION_TYPE_NAME_KEY, VARIANT);
    field
}

/// A leaf that stands for VARIANT values, however they are stored.
pub(crate) fn leaf(name: &str) -> Field {
    marked(Field::new(name, DataType::Binary, true))
}

/// Whether the field is such a [`leaf`]. The schemas of release 0.1.0 may have the encoding instead.
pub(crate) fn is_leaf(field: &Field) -> bool {
    is_variant(field) && *field.data_type() == DataType::Binary
}

/// Normalized fields with a [`leaf`] for each VARIANT, as files shred the same values in different ways.
pub(crate) fn as_leaves(fields: &Fields) -> Fields {
    fn as_leaf(field: &FieldRef) -> FieldRef {
        let data_type = match (field.data_type(), element(field.data_type())) {
            (DataType::Struct(_), _) if is_variant(field) => return Arc::new(leaf(field.name())),
            (DataType::Struct(fields), _) => DataType::Struct(as_leaves(fields)),
            (list, Some(item)) => with_element(list, as_leaf(&item)),
            _ => return field.clone(),
        };
        Arc::new(Field::clone(field).with_data_type(data_type))
    }
    if any_in(fields) { fields.iter().map(as_leaf).collect() } else { fields.clone() }
}

/// Whether there is a VARIANT at any depth.
#[must_use]
pub fn any_in(fields: &[FieldRef]) -> bool {
    fields.iter().any(|field| {
        is_variant(field)
            || any_in(children(field.data_type()))
            || any_in(element(field.data_type()).as_slice())
    })
}

pub(crate) const FLOAT: u16 = 1;
const DECIMAL: u16 = 2;
pub(crate) const DATE: u16 = 4;
pub(crate) const TIME: u16 = 8;
pub(crate) const LOCAL: u16 = 16;
pub(crate) const UTC: u16 = 32;
pub(crate) const BYTES: u16 = 64;
pub(crate) const UUID: u16 = 128;
/// A timestamp in nanoseconds, and one beyond the years that those reach.
pub(crate) const NANOSECONDS: u16 = 256;
pub(crate) const FAR: u16 = 512;
/// A decimal that is not the spelling of any float.
const PRECISE: u16 = 1024;

/// The float that is spelled with a decimal's digits, if there is one.
pub(crate) fn float_of(unscaled: i128, scale: u8) -> Option<f64> {
    let float: f64 = format!("{unscaled}e-{scale}").parse().ok()?;
    let is_spelled_so = || {
        let shortest = format!("{float:e}").replace('.', "");
        shortest.split('e').next() == Some(unscaled.to_string().trim_end_matches('0'))
    };
    (is_short(unscaled) || is_spelled_so()).then_some(float)
}

/// A float keeps any number of so few digits.
fn is_short(unscaled: i128) -> bool {
    unscaled.unsigned_abs() < 10_u128.pow(f64::DIGITS)
}

/// The scalars at one path that JSON has no type for. A folder's manifest stores it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct OwnKinds {
    /// As bits.
    pub kinds: u16,
    /// The most digits that a decimal has before its point, and after it.
    whole: u8,
    scale: u8,
}

impl OwnKinds {
    pub(crate) fn of_decimal(unscaled: i128, scale: u8) -> Self {
        let digits =
            unscaled.unsigned_abs().checked_ilog10().map_or(0, |log| log.to_le_bytes()[0] + 1);
        let is_float = is_short(unscaled) || float_of(unscaled, scale).is_some();
        let kinds = if is_float { DECIMAL } else { DECIMAL | PRECISE };
        Self { kinds, whole: digits.saturating_sub(scale), scale }
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.kinds |= other.kinds;
        self.whole = self.whole.max(other.whole);
        self.scale = self.scale.max(other.scale);
    }

    /// Whether these and the `plain` kinds of scalar beside them are all numbers.
    pub(super) fn are_numbers(self, plain: u8) -> bool {
        self.kinds & !(FLOAT | DECIMAL | PRECISE) == 0 && plain & !(SMALL | LARGE | FRACTION) == 0
    }

    /// A field whose type holds these and the `plain` kinds exactly, if one does.
    pub(super) fn field(self, name: &str, plain: u8) -> Option<Field> {
        let unit = if self.kinds & NANOSECONDS == 0 {
            TimeUnit::Microsecond
        } else {
            TimeUnit::Nanosecond
        };
        let data_type = match (self.kinds & !(NANOSECONDS | FAR | PRECISE), plain) {
            _ if self.kinds & (NANOSECONDS | FAR) == NANOSECONDS | FAR => return None,
            (FLOAT, 0) => DataType::Float32,
            (DATE, 0) => DataType::Date32,
            (TIME, 0) => DataType::Time64(TimeUnit::Microsecond),
            (LOCAL, 0) => DataType::Timestamp(unit, None),
            (UTC, 0) => DataType::Timestamp(unit, Some("UTC".into())),
            (BYTES, 0) => DataType::Binary,
            (UUID, 0) => {
                let field = Field::new(name, DataType::FixedSizeBinary(16), true);
                return Some(field.with_extension_type(arrow_schema::extension::Uuid));
            }
            (DECIMAL, _) if plain & !(SMALL | LARGE) == 0 => {
                let integers = if plain & LARGE != 0 {
                    19
                } else if plain != 0 {
                    16
                } else {
                    0
                };
                (self.whole.max(integers) + self.scale <= 38)
                    .then_some(DataType::Decimal128(38, self.scale.cast_signed()))?
            }
            _ if self.are_numbers(plain) && plain & LARGE == 0 && self.kinds & PRECISE == 0 => {
                DataType::Float64
            }
            _ => return None,
        };
        Some(Field::new(name, data_type, true))
    }
}
