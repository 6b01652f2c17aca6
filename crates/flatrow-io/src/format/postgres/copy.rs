//! Rows in the binary form of `COPY`. A value goes only into a type that keeps it as it is.

use super::numeric;
use crate::format::sink::Part;
use crate::format::typed::loading::{AS_TEXT, Loading, OTHER_TYPE, Sayings, Unfit, exact_float};
use crate::format::typed::values::{Kind, NANOS_IN_A_DAY, Value, Values};

/// The signature, with no flags and no extension; and what follows the last row.
pub(super) const START: &[u8] = b"PGCOPY\n\xFF\r\n\0\0\0\0\0\0\0\0\0";
pub(super) const END: &[u8] = &[0xFF; 2];

/// PostgreSQL counts from the year 2000.
const EPOCH: i128 = 10_957 * NANOS_IN_A_DAY;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Type {
    Boolean,
    /// With its size in bytes.
    Integer(u8),
    Real,
    Double,
    /// With its scale, if it has one.
    Numeric(Option<i32>),
    Date,
    /// These two have the nanoseconds of their smallest step.
    Time(i128),
    Timestamp {
        is_zoned: bool,
        step: i128,
    },
    Bytes,
    Uuid,
    Json,
    Jsonb,
    /// With its most characters, if it has a limit.
    Text(Option<usize>),
    /// It takes only nulls.
    Other,
}

impl Type {
    pub(super) fn for_kind(kind: Kind) -> (String, Self) {
        let name = match kind {
            Kind::Decimal(precision, scale) if (0..=precision.cast_signed()).contains(&scale) => {
                return (
                    format!("numeric({precision},{scale})"),
                    Self::Numeric(Some(scale.into())),
                );
            }
            Kind::Decimal(..) => "numeric",
            Kind::Boolean => "bool",
            Kind::Integer(2) => "int2",
            Kind::Integer(4) => "int4",
            Kind::Integer(_) => "int8",
            Kind::Float32 => "float4",
            Kind::Float64 => "float8",
            Kind::Date => "date",
            Kind::Time => "time",
            Kind::Timestamp { is_zoned: false } => "timestamp",
            Kind::Timestamp { is_zoned: true } => "timestamptz",
            Kind::Bytes => "bytea",
            Kind::Uuid => "uuid",
            Kind::Nested => "json",
            Kind::Text => "text",
        };
        (name.to_owned(), Self::named(name, -1))
    }

    /// The type of this name and modifier in the catalog.
    pub(super) fn named(name: &str, modifier: i32) -> Self {
        let step = 10_i128.pow(9 - u32::try_from(modifier).map_or(6, |digits| digits.min(6)));
        // The others count from 4.
        let size = (modifier >= 4).then(|| modifier - 4);
        match name {
            "bool" => Self::Boolean,
            "int2" => Self::Integer(2),
            "int4" => Self::Integer(4),
            "int8" => Self::Integer(8),
            "float4" => Self::Real,
            "float8" => Self::Double,
            "numeric" => Self::Numeric(size.map(|size| ((size & 0x7FF) ^ 0x400) - 0x400)),
            "date" => Self::Date,
            "time" => Self::Time(step),
            "timestamp" | "timestamptz" => {
                Self::Timestamp { is_zoned: name == "timestamptz", step }
            }
            "bytea" => Self::Bytes,
            "uuid" => Self::Uuid,
            "json" => Self::Json,
            "jsonb" => Self::Jsonb,
            "text" | "varchar" | "citext" => Self::Text(size.and_then(|size| size.try_into().ok())),
            _ => Self::Other,
        }
    }

    /// Appends a value that is not null, or gives the cause and the remedy.
    #[inline]
    fn write(
        self,
        (values, row): (&Values<'_>, usize),
        scratch: &mut Vec<u8>,
        out: &mut Vec<u8>,
    ) -> Result<(), &'static str> {
        let is_number = matches!(
            values.kind,
            Kind::Integer(_) | Kind::Float32 | Kind::Float64 | Kind::Decimal(..)
        );
        let written = match (self, values.get(row)) {
            // The text `123` would become a number.
            (Self::Json | Self::Jsonb, Value::Spelled)
                if values.kind == Kind::Text
                    && !values.text(row, scratch).starts_with(['{', '[']) =>
            {
                None
            }
            (Self::Text(_) | Self::Json | Self::Jsonb, _) => {
                return self.write_text(values.text(row, scratch), out);
            }
            (Self::Date | Self::Time(_) | Self::Timestamp { .. }, Value::Nanos(nanos)) => {
                return self.write_time(values.kind, nanos, out);
            }
            (Self::Boolean, Value::Boolean(truth)) => append(&[truth.into()], out),
            (Self::Integer(size), Value::Integer(integer)) => write_integer(integer, size, out),
            (Self::Integer(size), _) if is_number => {
                let text = values.text(row, scratch);
                let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
                let integer =
                    whole.parse().ok().filter(|_| fraction.bytes().all(|digit| digit == b'0'));
                integer.and_then(|integer| write_integer(integer, size, out))
            }
            (Self::Real | Self::Double, Value::Float(float)) => self.write_float(float, out),
            (Self::Real | Self::Double, Value::Integer(integer)) => {
                exact_float(integer).and_then(|float| self.write_float(float, out))
            }
            (Self::Numeric(scale), _) if is_number => {
                numeric::write(values.text(row, scratch), scale, out)
            }
            (Self::Bytes, Value::Bytes(bytes)) => append(bytes, out),
            (Self::Uuid, _) => uuid::Uuid::try_parse(values.text(row, scratch))
                .ok()
                .map(|uuid| out.extend(uuid.as_bytes())),
            _ => None,
        };
        written.ok_or(OTHER_TYPE)
    }

    fn write_text(self, text: &str, out: &mut Vec<u8>) -> Result<(), &'static str> {
        if memchr::memchr(0, text.as_bytes()).is_some() {
            return Err(
                "and PostgreSQL's text cannot hold U+0000; keep it as JSON with --json, or leave it out with --exclude",
            );
        }
        if matches!(self, Self::Text(Some(most)) if text.chars().count() > most) {
            return Err(OTHER_TYPE);
        }
        // The version of jsonb's form.
        out.extend((self == Self::Jsonb).then_some(1));
        out.extend_from_slice(text.as_bytes());
        Ok(())
    }

    fn write_float(self, float: f64, out: &mut Vec<u8>) -> Option<()> {
        if self == Self::Double {
            return append(&float.to_be_bytes(), out);
        }
        #[expect(clippy::cast_possible_truncation, reason = "checked next")]
        let narrow = float as f32;
        (f64::from(narrow).to_bits() == float.to_bits() || float.is_nan())
            .then(|| out.extend(narrow.to_be_bytes()))
    }

    fn write_time(self, kind: Kind, nanos: i128, out: &mut Vec<u8>) -> Result<(), &'static str> {
        const TOO_FINE: &str = "which is finer than its column in PostgreSQL, or out of its range; keep it with --cast PATH=string";
        let (step, epoch) = match (self, kind) {
            (Self::Date, Kind::Date) => (NANOS_IN_A_DAY, EPOCH),
            (Self::Time(step), Kind::Time) => (step, 0),
            (Self::Timestamp { is_zoned: false, step }, Kind::Date) => (step, EPOCH),
            (Self::Timestamp { is_zoned, step }, _) if kind == (Kind::Timestamp { is_zoned }) => {
                (step, EPOCH)
            }
            _ => return Err(OTHER_TYPE),
        };
        let (unit, size) = if self == Self::Date { (NANOS_IN_A_DAY, 4) } else { (1000, 8) };
        // The two extremes of each size stand for infinity.
        let is_finite = |ticks: &i64| ticks.unsigned_abs() < (1 << (8 * size - 1)) - 1;
        let ticks = i64::try_from((nanos - epoch) / unit)
            .ok()
            .filter(is_finite)
            .filter(|_| nanos % step == 0);
        ticks.and_then(|ticks| write_integer(ticks, size, out)).ok_or(TOO_FINE)
    }
}

#[expect(clippy::unnecessary_wraps, reason = "it stands among writers that may refuse")]
fn append(bytes: &[u8], out: &mut Vec<u8>) -> Option<()> {
    out.extend_from_slice(bytes);
    Some(())
}

#[inline]
fn write_integer(integer: i64, size: u8, out: &mut Vec<u8>) -> Option<()> {
    match size {
        2 => out.extend(i16::try_from(integer).ok()?.to_be_bytes()),
        4 => out.extend(i32::try_from(integer).ok()?.to_be_bytes()),
        _ => out.extend(integer.to_be_bytes()),
    }
    Some(())
}

impl Loading for Type {
    fn encode(
        types: &[Self],
        values: &[Values<'_>],
        rows: usize,
        said: &mut Sayings,
    ) -> Result<(Part, usize), Unfit> {
        let (mut out, mut scratch) = (Vec::with_capacity(rows * types.len() * 14), Vec::new());
        let count = i16::try_from(types.len()).unwrap_or(i16::MAX).to_be_bytes();
        for row in 0..rows {
            out.extend(count);
            for (column, (values, own)) in values.iter().zip(types).enumerate() {
                out.extend((-1_i32).to_be_bytes());
                if !matches!(values.get(row), Value::Null) {
                    let start = out.len();
                    own.write((values, row), &mut scratch, &mut out).map_err(|cause| Unfit {
                        column,
                        row,
                        cause,
                    })?;
                    let len = i32::try_from(out.len() - start).unwrap_or(i32::MAX);
                    out[start - 4..start].copy_from_slice(&len.to_be_bytes());
                    if matches!(own, Self::Text(_)) && values.kind != Kind::Text {
                        said.insert((column, AS_TEXT));
                    }
                }
            }
        }
        let size = out.len();
        Ok((Part::new(out), size))
    }
}
