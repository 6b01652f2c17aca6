//! Names the formats that are not read, so that they are not taken for broken JSON.

use crate::base::error::{Error, Result};
use crate::storage::unpacked::Unpacked;

/// The first bytes of each, and what to do about it.
const KNOWN: &[(&[u8], &str)] = &[
    #[cfg(feature = "archives")]
    (
        b"PK\x03\x04",
        "this is a zip archive that lies in another or does not end in .zip, or else an Excel workbook; name the archive itself, or save each sheet as CSV",
    ),
    #[cfg(not(feature = "archives"))]
    (b"PK\x03\x04", NO_ARCHIVES),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook is not read; save each sheet as CSV"),
    (b"SQLite f", "a SQLite database is not read; export each table as CSV or JSON"),
    (b"7z\xBC\xAF", "7z is not read; unpack it, or use zip or tar"),
    #[cfg(not(feature = "archives"))]
    (b"BZh", NO_ARCHIVES),
    #[cfg(not(feature = "archives"))]
    (b"\xFD7zXZ\0", NO_ARCHIVES),
    #[cfg(not(feature = "archives"))]
    (b"\x04\x22\x4D\x18", NO_ARCHIVES),
    #[cfg(not(feature = "avro"))]
    (b"Obj\x01", "this build has no `avro` feature; build with it"),
    (b"\x02\x21\x4C\x18", "the legacy format of lz4 is not read; compress it again without -l"),
    (b"ORC\x0A", "ORC is not read; convert it to Parquet, Arrow or JSON"),
    (b"FEA1", "Feather version 1 is not read; open it with pyarrow, and write it again"),
    (b"PARE", "encrypted Parquet is not read; decrypt it first"),
    (b"\xFF\xFE\0\0", "UTF-32 is not read; save the file as UTF-8"),
    (b"\0\0\xFE\xFF", "UTF-32 is not read; save the file as UTF-8"),
];

#[cfg(not(feature = "archives"))]
const NO_ARCHIVES: &str = "this build has no `archives` feature; build with it, or unpack the file";

/// Fails if the content is in one of them.
pub(super) fn refuse(unpacked: &Unpacked<'_>) -> Result<()> {
    let cause = match unpacked.head[..] {
        ref head
            if let Some((_, cause)) = KNOWN.iter().find(|(magic, _)| head.starts_with(magic)) =>
        {
            cause
        }
        // A message's length, which is 4 short of a multiple of 8, and the offset of its root.
        [low, _, _, 0, root @ 4..=64, 0, 0, 0] if low % 8 == 4 && root % 4 == 0 => {
            "an Arrow IPC stream in the old format, from before Arrow 0.15, is not read; open it \
             with pyarrow, and write it again"
        }
        _ => return Ok(()),
    };
    Err(Error::input(&unpacked.input.name, cause))
}
