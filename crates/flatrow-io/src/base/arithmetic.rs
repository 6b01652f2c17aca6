//! Proportions of sizes and counts, without overflow.

/// `amount` times `part` over `whole`.
pub(crate) fn scale(amount: u64, part: u64, whole: u64) -> u64 {
    u64::try_from(u128::from(amount) * u128::from(part) / u128::from(whole.max(1)))
        .unwrap_or(u64::MAX)
}
