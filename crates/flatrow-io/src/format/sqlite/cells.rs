//! Values in the form that SQLite keeps unchanged in a column of some affinity.

use std::ops::Range;

use crate::format::sink::Part;
use crate::format::typed::loading::{AS_TEXT, Loading, OTHER_TYPE, Sayings, Unfit, exact_float};
use crate::format::typed::values::{Kind, Value, Values};

/// What a column converts its values to, where it can.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Affinity {
    /// Integers, or else floats.
    Number,
    Real,
    Text,
    None,
}

pub(super) enum Cell {
    Null,
    Integer(i64),
    Real(f64),
    Text(Range<u32>),
    Blob(Range<u32>),
}

/// Some rows, cell after cell, with the bytes of their texts and blobs.
pub(super) struct Cells {
    pub cells: Vec<Cell>,
    pub bytes: Vec<u8>,
}

impl Affinity {
    /// By SQLite's own rule.
    pub(super) fn of(declared: &str) -> Self {
        let declared = declared.to_ascii_uppercase();
        let has = |words: &[&str]| words.iter().any(|word| declared.contains(word));
        match () {
            () if has(&["INT"]) => Self::Number,
            () if has(&["CHAR", "CLOB", "TEXT"]) => Self::Text,
            () if has(&["BLOB"]) || declared.is_empty() => Self::None,
            () if has(&["REAL", "FLOA", "DOUB"]) => Self::Real,
            () => Self::Number,
        }
    }
}

/// The declared type of a new column.
pub(super) fn declared(kind: Kind) -> &'static str {
    match kind {
        Kind::Boolean => "BOOLEAN",
        Kind::Integer(_) | Kind::Decimal(..=18, 0) => "INTEGER",
        Kind::Float32 | Kind::Float64 => "REAL",
        Kind::Bytes => "BLOB",
        _ => "TEXT",
    }
}

impl Cells {
    fn keep(&mut self, bytes: &[u8]) -> Option<Range<u32>> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        Some(u32::try_from(start).ok()?..u32::try_from(self.bytes.len()).ok()?)
    }

    /// `None` if the column would change the value. `say` takes what the user should know.
    #[inline]
    fn cell(
        &mut self,
        (values, row): (&Values<'_>, usize),
        affinity: Affinity,
        scratch: &mut Vec<u8>,
        mut say: impl FnMut(&'static str),
    ) -> Option<Cell> {
        Some(match (values.get(row), affinity) {
            (Value::Null, _) => Cell::Null,
            (Value::Bytes(bytes), _) if values.kind == Kind::Bytes => Cell::Blob(self.keep(bytes)?),
            (value, Affinity::Text) => {
                match (value, values.kind) {
                    (Value::Boolean(_) | Value::Integer(_) | Value::Float(_), _) => say(AS_TEXT),
                    (_, Kind::Decimal(..)) => {
                        say("SQLite would round exact numbers to floats, so these are text");
                    }
                    _ => {}
                }
                Cell::Text(self.keep(values.text(row, scratch).as_bytes())?)
            }
            (Value::Boolean(truth), _) => Cell::Integer(truth.into()),
            (Value::Integer(integer), Affinity::Real) => Cell::Real(exact_float(integer)?),
            (Value::Integer(integer), _) => Cell::Integer(integer),
            (Value::Float(float), _) if float.is_nan() => {
                say("SQLite would make NaN null, so it is the text NaN in");
                Cell::Text(self.keep(b"NaN")?)
            }
            (Value::Float(float), _) => Cell::Real(float),
            _ => match values.text(row, scratch) {
                text if matches!(values.kind, Kind::Decimal(..))
                    && affinity == Affinity::Number =>
                {
                    Cell::Integer(text.parse().ok()?)
                }
                text if affinity != Affinity::None && is_number(text) => return None,
                text => Cell::Text(self.keep(text.as_bytes())?),
            },
        })
    }
}

/// Whether a column of numbers would convert a text.
fn is_number(text: &str) -> bool {
    let text = text.split('\0').next().unwrap_or(text);
    text.trim().parse::<f64>().is_ok() && text.contains(|it: char| it.is_ascii_digit())
}

impl Loading for Affinity {
    fn encode(
        types: &[Self],
        values: &[Values<'_>],
        rows: usize,
        said: &mut Sayings,
    ) -> Result<(Part, usize), Unfit> {
        let (mut all, mut scratch) = (
            Cells { cells: Vec::with_capacity(rows * types.len()), bytes: Vec::new() },
            Vec::new(),
        );
        for row in 0..rows {
            for (column, (values, affinity)) in values.iter().zip(types).enumerate() {
                let cell = all.cell((values, row), *affinity, &mut scratch, |saying| {
                    _ = said.insert((column, saying));
                });
                all.cells.push(cell.ok_or(Unfit { column, row, cause: OTHER_TYPE })?);
            }
        }
        let size = all.cells.len() * size_of::<Cell>() + all.bytes.len();
        Ok((Part::new(all), size))
    }
}
