//! Counts bytes, many at a time.

/// How many of the bytes pass the test.
#[inline]
pub(crate) fn count(bytes: &[u8], test: impl Fn(u8) -> bool) -> usize {
    // Small sums keep the loop in byte lanes.
    let sum = |part: &[u8]| part.iter().map(|&byte| u8::from(test(byte))).fold(0, u8::wrapping_add);
    bytes.chunks(224).map(|part| usize::from(sum(part))).sum()
}
