//! Switches for measuring what each hand-written fast path gains.
//!
//! They exist only with the feature `switches`. `FLATROW_PLAIN` then names the paths to leave out,
//! with commas between them, or is `all`.

use std::sync::LazyLock;

/// Our own code for something that a library does too.
#[derive(Debug, Clone, Copy)]
pub enum FastPath {
    /// Decoding Parquet pages.
    PageDecoder,
    /// Compressing plain values.
    Snappy,
    /// Writing past the page cache.
    DirectWrites,
    /// Finding a value in a dictionary.
    HashTable,
    /// Repeating texts with AVX2.
    Avx2Copy,
    /// Spelling integers and floats.
    NumberSpelling,
    /// Encoding lists and structs for Parquet.
    NestedEncoder,
    /// Parquet to Parquet a leaf at a time.
    LeafCopy,
    /// Within that, keeping pages compressed.
    PageSplice,
    /// Checking the UTF-8 of a decoded column.
    TextCheck,
    /// Decoding several small files as one batch.
    SharedBatches,
    /// Adding a late key's column to a file that is begun.
    LateColumns,
}

impl FastPath {
    /// Whether to take this path.
    #[inline]
    #[must_use]
    pub fn is_on(self) -> bool {
        !cfg!(feature = "switches") || *SWITCHED_OFF & 1 << self as u32 == 0
    }
}

/// The name of each path, in their order.
const NAMES: [&str; 12] = [
    "page-decoder",
    "snappy",
    "direct-writes",
    "hash-table",
    "avx2-copy",
    "number-spelling",
    "nested-encoder",
    "leaf-copy",
    "page-splice",
    "text-check",
    "shared-batches",
    "late-columns",
];

static SWITCHED_OFF: LazyLock<u32> = LazyLock::new(|| {
    let named = std::env::var("FLATROW_PLAIN").unwrap_or_default();
    let is_off = |name: &str| named.split(',').any(|word| word == name || word == "all");
    NAMES.iter().rfold(0, |bits, name| bits << 1 | u32::from(is_off(name)))
});
