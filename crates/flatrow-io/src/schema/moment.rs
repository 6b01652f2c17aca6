//! Dates and times in text, for `--dates`: which texts are one, and which type holds them all.

use std::sync::Arc;

use arrow_array::{ArrayRef, Date32Array, Int64Array};
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, DataType, Field, TimeUnit};
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

/// The metadata key under which a text leaf says what its values are, as [`Moments`] in words.
pub(crate) const MARK: &str = "flatrow:dates";

/// What some texts were seen to be, as bits. A folder's manifest stores them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Moments(u8);

const DATE: u8 = 1;
const LOCAL: u8 = 2;
const UTC: u8 = 4;
/// Has digits below the microsecond.
const NANOSECONDS: u8 = 8;
/// Lies outside the years that nanoseconds reach.
const FAR: u8 = 16;
const TEXT: u8 = 32;
/// Stood in a type wrapper that said that it is a time.
const DECLARED: u8 = 64;

const WORDS: [(u8, &str); 5] =
    [(DATE, "date"), (LOCAL, "local"), (UTC, "utc"), (NANOSECONDS, "nanoseconds"), (FAR, "far")];

/// One date or time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Moment {
    kind: u8,
    seconds: i64,
    nanoseconds: u32,
}

impl Moment {
    /// From ISO 8601 with hyphens: a date, then perhaps a time after `T` or a space, and an offset.
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        let &[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1, ref rest @ ..] = text else {
            return None;
        };
        let year = two(y0, y1)? * 100 + two(y2, y3)?;
        let date = NaiveDate::from_ymd_opt(year.cast_signed(), two(m0, m1)?, two(d0, d1)?)?;
        let mut moment =
            Self { kind: DATE, seconds: i64::from(date.to_epoch_days()) * 86_400, nanoseconds: 0 };
        if rest.is_empty() {
            return Some(moment);
        }
        let &[b'T' | b't' | b' ', h0, h1, b':', m0, m1, ref rest @ ..] = rest else { return None };
        moment.seconds += clock(two(h0, h1)?, two(m0, m1)?)?;
        let mut rest = rest;
        if let &[b':', s0, s1, ref after @ ..] = rest {
            moment.seconds += i64::from(two(s0, s1).filter(|second| *second < 60)?);
            (moment.nanoseconds, rest) = fraction(after)?;
        }
        moment.kind = if rest.is_empty() { LOCAL } else { UTC };
        moment.seconds -= offset(rest)?;
        if !moment.nanoseconds.is_multiple_of(1000) {
            moment.kind |= NANOSECONDS;
        }
        if moment.seconds.abs() >= i64::MAX / 1_000_000_000 {
            moment.kind |= FAR;
        }
        Some(moment)
    }
}

fn two(tens: u8, ones: u8) -> Option<u32> {
    Some(char::from(tens).to_digit(10)? * 10 + char::from(ones).to_digit(10)?)
}

fn clock(hours: u32, minutes: u32) -> Option<i64> {
    (hours < 24 && minutes < 60).then(|| i64::from(hours * 3600 + minutes * 60))
}

/// The nanoseconds that a text may start with, unless it has finer digits, and what follows.
fn fraction(text: &[u8]) -> Option<(u32, &[u8])> {
    let [b'.' | b',', text @ ..] = text else { return Some((0, text)) };
    let (digits, rest) =
        text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let digit = |at: usize| digits.get(at).map_or(0, |digit| u32::from(digit - b'0'));
    let is_exact = !digits.is_empty() && digits.iter().skip(9).all(|digit| *digit == b'0');
    is_exact.then(|| ((0..9).fold(0, |value, at| value * 10 + digit(at)), rest))
}

/// Seconds ahead of UTC.
fn offset(text: &[u8]) -> Option<i64> {
    let ahead = match *text {
        [] | [b'Z' | b'z'] => return Some(0),
        [b'+' | b'-', h0, h1] => clock(two(h0, h1)?, 0)?,
        [b'+' | b'-', h0, h1, m0, m1] | [b'+' | b'-', h0, h1, b':', m0, m1] => {
            clock(two(h0, h1)?, two(m0, m1)?)?
        }
        _ => return None,
    };
    Some(if text[0] == b'-' { -ahead } else { ahead })
}

impl Moments {
    /// Whether no further text can give these a type.
    pub(crate) fn is_text(self) -> bool {
        self.0 & TEXT != 0
    }

    /// Notes a text. It `is_declared` if a type wrapper called it a time.
    pub(crate) fn add(&mut self, text: &[u8], is_declared: bool) {
        self.0 |= Moment::parse(text).map_or(TEXT, |moment| moment.kind);
        self.0 |= if is_declared { DECLARED } else { 0 };
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.0 |= other.0;
    }

    pub(crate) fn is_declared(self) -> bool {
        self.0 & DECLARED != 0
    }

    pub(crate) fn is_utc(self) -> bool {
        self.0 & UTC != 0
    }

    /// The type that holds all of them exactly.
    pub(crate) fn data_type(self) -> Option<DataType> {
        let unit = match self.0 & (NANOSECONDS | FAR) {
            0 | FAR => TimeUnit::Microsecond,
            NANOSECONDS => TimeUnit::Nanosecond,
            _ => return None,
        };
        match self.0 & (DATE | LOCAL | UTC | TEXT) {
            DATE => Some(DataType::Date32),
            LOCAL => Some(DataType::Timestamp(unit, None)),
            UTC => Some(DataType::Timestamp(unit, Some("UTC".into()))),
            _ => None,
        }
    }

    /// A text's value in that type, if it is one that would not have changed the type.
    pub(crate) fn ticks(self, text: &[u8]) -> Option<i64> {
        let Moment { kind, seconds, nanoseconds } = Moment::parse(text)?;
        let is_fine = self.0 & NANOSECONDS != 0;
        if kind & !(self.0 | FAR) != 0 || (is_fine && kind & FAR != 0) {
            return None;
        }
        Some(match kind {
            DATE => seconds / 86_400,
            _ if is_fine => seconds * 1_000_000_000 + i64::from(nanoseconds),
            _ => seconds * 1_000_000 + i64::from(nanoseconds / 1000),
        })
    }

    /// The array of these ticks.
    pub(crate) fn array(
        self,
        ticks: Vec<i64>,
        nulls: Option<NullBuffer>,
    ) -> Result<ArrayRef, ArrowError> {
        match self.data_type() {
            Some(DataType::Date32) => {
                let days = ticks.into_iter().map(|days| i32::try_from(days).unwrap_or(0));
                Ok(Arc::new(Date32Array::try_new(days.collect(), nulls)?))
            }
            other => arrow_cast::cast(
                &Int64Array::try_new(ticks.into(), nulls)?,
                &other.unwrap_or(DataType::Int64),
            ),
        }
    }

    /// What a field is marked with.
    pub(crate) fn of(field: &Field) -> Option<Self> {
        let bit = |word: &str| {
            WORDS.iter().find(|(_, known)| *known == word).map_or(TEXT, |(bit, _)| *bit)
        };
        Some(Self(
            field.metadata().get(MARK)?.split_whitespace().map(bit).fold(0, |all, bit| all | bit),
        ))
    }

    /// What a field is marked with, if that gives it a type.
    pub(crate) fn typing(field: &Field) -> Option<Self> {
        Self::of(field).filter(|moments| moments.data_type().is_some())
    }

    pub(crate) fn words(self) -> String {
        let words = WORDS.iter().filter(|(bit, _)| self.0 & bit != 0).map(|(_, word)| *word);
        words.collect::<Vec<_>>().join(" ")
    }

    /// The field with this mark, or without any if the texts are no dates.
    pub(crate) fn mark(self, mut field: Field) -> Field {
        field.metadata_mut().remove(MARK);
        if !self.is_text() {
            field.metadata_mut().insert(MARK, self.words());
        }
        field
    }
}
