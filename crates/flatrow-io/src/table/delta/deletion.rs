//! Deletion vectors: the rows of a data file that no longer count, as a bitmap in the log or in a
//! file beside the data.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::actions::DeletionVector;
use super::codecs::{bitmap, from_base85};
use super::paths::Place;
use crate::base::address::display;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::storage::Finder;
use crate::storage::entry::DeletedRows;
use crate::storage::input::read_range;

/// What a 64-bit Roaring bitmap in the portable form follows.
const MAGIC: [u8; 4] = 1_681_511_377_u32.to_le_bytes();
/// The length of a UUID in base 85.
const UUID_LETTERS: usize = 20;

/// It has no `Debug` form, as its address may hold a secret.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Deletion {
    vector: DeletionVector,
    /// Its file, or the table if it stands in the log.
    address: PathBuf,
}

impl Deletion {
    pub(super) fn new(vector: DeletionVector, root: &Path) -> Result<Self, String> {
        let text = &vector.path_or_inline_dv;
        let by_uuid = || {
            let (folder, uuid) = text.split_at_checked(text.len().checked_sub(UUID_LETTERS)?)?;
            let name =
                format!("deletion_vector_{}.bin", Uuid::from_slice(&from_base85(uuid)?).ok()?);
            Some(Place::Inside(if folder.is_empty() { name } else { format!("{folder}/{name}") }))
        };
        let address = match vector.storage_type.as_str() {
            "i" => root.to_owned(),
            "p" => Place::of(text).address(root)?,
            "u" if let Some(place) = by_uuid() => place.address(root)?,
            kind => {
                return Err(format!(
                    "its Delta log has a deletion vector of the kind `{kind}` that cannot be found; \
                     restore the log"
                ));
            }
        };
        Ok(Self { vector, address })
    }

    pub(super) fn id(&self) -> String {
        self.vector.id()
    }

    pub(super) fn load(&self, context: &Context) -> Result<Box<dyn DeletedRows>> {
        let (vector, size) = (&self.vector, self.vector.size_in_bytes as usize);
        let bytes = if vector.storage_type == "i" {
            from_base85(&vector.path_or_inline_dv)
                .and_then(|bytes| Some(bytes.get(..size)?.to_vec()))
        } else {
            // In a file it stands between its length and its checksum.
            let file = Finder::new(context).find(&self.address)?;
            let framed = read_range(
                &file.location.open(&file)?,
                vector.offset.unwrap_or(1).into(),
                size + 8,
            );
            let framed = framed.map_err(|source| Error::io("read", &file.name, source))?;
            let (bytes, checksum) = framed[4..].split_at(size);
            (crc32fast::hash(bytes).to_be_bytes() == checksum).then(|| bytes.to_vec())
        };
        let rows = bytes.and_then(|bytes| bitmap(bytes.strip_prefix(&MAGIC)?, vector.cardinality));
        rows.ok_or_else(|| {
            let cause =
                "a deletion vector is damaged, so the deleted rows are not known; restore it";
            Error::input(&display(&self.address), cause)
        })
    }
}
