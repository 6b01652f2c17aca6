//! Spells the two most common kinds of number, eight digits at a time.

use crate::fast_path::FastPath;

const EIGHT: u64 = 100_000_000;
const ZEROS: u64 = 0x3030_3030_3030_3030;

/// The eight digits of a number below 10^8, one in each byte, the first in the lowest.
#[inline]
fn digits(value: u64) -> u64 {
    // Each step halves every group, dividing by a multiplication that is exact in its range.
    let fours = (value / 10_000) | (value % 10_000) << 32;
    let high = ((fours * 10_486) >> 20) & 0x7F_0000_007F;
    let twos = high | (fours - high * 100) << 16;
    let high = ((twos * 103) >> 10) & 0x000F_000F_000F_000F;
    high | (twos - high * 10) << 8
}

#[inline]
fn put(digits: u64, count: u32, out: &mut Vec<u8>) {
    let end = out.len() + count as usize;
    out.extend_from_slice(&(digits | ZEROS).to_le_bytes());
    out.truncate(end);
}

/// A number below 10^8, without leading zeros.
#[inline]
fn short(value: u64, out: &mut Vec<u8>) {
    let digits = digits(value);
    let zeros = (digits | 1 << 56).trailing_zeros() / 8;
    put(digits >> (8 * zeros), 8 - zeros, out);
}

/// Appends an integer.
#[inline]
pub fn write_i64(value: i64, out: &mut Vec<u8>) {
    if !FastPath::NumberSpelling.is_on() {
        return super::scalar::integer(value, out);
    }
    if value < 0 {
        out.push(b'-');
    }
    let value = value.unsigned_abs();
    if value < EIGHT {
        return short(value, out);
    }
    if value < EIGHT * EIGHT {
        short(value / EIGHT, out);
    } else {
        short(value / (EIGHT * EIGHT), out);
        put(digits(value / EIGHT % EIGHT), 8, out);
    }
    put(digits(value % EIGHT), 8, out);
}

/// Appends the shortest digits that read back to the same float.
///
/// Prices, coordinates and readings have few decimals. If seven of them give the float back, they
/// are the answer: with at most 15 digits in all, no other decimal that short gives the same float.
#[expect(
    clippy::cast_possible_truncation,
    clippy::cast_precision_loss,
    clippy::float_cmp,
    reason = "the comparison is the check"
)]
#[inline]
pub fn write_f64(value: f64, out: &mut Vec<u8>) {
    const SCALE: u64 = 10_000_000;
    let (size, scale) = (value.abs(), SCALE as f64);
    let scaled = (size * scale + 0.5) as i64;
    if !FastPath::NumberSpelling.is_on()
        || !(1e-4..1e8).contains(&size)
        || scaled as f64 / scale != size
    {
        return super::scalar::float(value, out);
    }
    if value < 0.0 {
        out.push(b'-');
    }
    short(scaled.unsigned_abs() / SCALE, out);
    out.push(b'.');
    let decimals = digits(scaled.unsigned_abs() % SCALE) >> 8;
    put(decimals, 8 - (decimals | 1).leading_zeros() / 8, out);
}
