//! Gives a scanned number a type, if that loses nothing.

/// Integers up to this size are exact as floats.
const EXACT: u64 = 1 << 53;
const POWERS: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
];

/// A number as scanned, before anyone has said what type it should have.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Number<'a> {
    pub spelling: &'a [u8],
    /// All digits as one integer; it wraps beyond 19 of them.
    pub(super) mantissa: u64,
    pub(super) digits: usize,
    /// How many of the digits follow the point.
    pub(super) decimals: usize,
    /// Whether it has an exponent, or is `NaN` or an infinity.
    pub(super) unusual: bool,
}

impl Number<'_> {
    #[inline]
    pub(crate) fn is_integer(&self) -> bool {
        self.decimals == 0 && !self.unusual
    }

    /// How many digits come before the point.
    #[inline]
    pub(crate) fn whole_digits(&self) -> usize {
        self.digits - self.decimals
    }

    #[inline]
    pub(crate) fn to_i64(self) -> Option<i64> {
        match (self.is_integer() && self.digits <= 19, self.spelling[0]) {
            (false, _) => None,
            (true, b'-') => 0_i64.checked_sub_unsigned(self.mantissa),
            (true, _) => i64::try_from(self.mantissa).ok(),
        }
    }

    /// The integer, if it has at most 38 digits.
    pub(crate) fn to_decimal(self) -> Option<i128> {
        let fits = self.is_integer() && self.digits <= 38;
        str::from_utf8(self.spelling).ok().filter(|_| fits)?.parse().ok()
    }

    /// Whether [`to_f64`](Self::to_f64) gives a value; quicker than asking it.
    #[inline]
    pub(crate) fn fits_f64(&self) -> bool {
        (self.decimals > 0 && self.digits < 300 && !self.unusual) || self.to_f64().is_some()
    }

    /// The nearest float, unless that would change an integer or leave the float's range.
    #[expect(clippy::inline_always, reason = "the number then stays in registers")]
    #[inline(always)]
    pub(crate) fn to_f64(self) -> Option<f64> {
        if self.digits <= 19 && self.mantissa <= EXACT && !self.unusual {
            // Both operands are exact, so the one rounding is the right one.
            #[expect(clippy::cast_precision_loss, reason = "checked above")]
            let value = self.mantissa.cast_signed() as f64 / POWERS[self.decimals];
            return Some(if self.spelling[0] == b'-' { -value } else { value });
        }
        self.rounded()
    }

    #[inline(never)]
    fn rounded(self) -> Option<f64> {
        if self.is_integer() {
            return None;
        }
        let value: f64 = fast_float2::parse(self.spelling).ok()?;
        let mut significant = self.spelling.iter().take_while(|byte| !matches!(byte, b'e' | b'E'));
        let lost = (value == 0.0 || value.is_infinite())
            && significant.any(|byte| matches!(byte, b'1'..=b'9'));
        (!lost).then_some(value)
    }
}
