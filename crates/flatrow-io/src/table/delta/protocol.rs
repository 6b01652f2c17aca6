//! What a table asks of those who read it.

use flatrow::internal::listing;

use super::actions::Protocol;

const READER_FEATURES: [&str; 11] = [
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantShredding",
    "variantShredding-preview",
    "variantType",
    "variantType-preview",
];

impl Protocol {
    /// Fails with the cause if reading the table takes what we lack.
    pub(super) fn check_readable(&self) -> Result<(), String> {
        let features = self.reader_features.iter().flatten();
        let lacking =
            listing(features.filter(|feature| !READER_FEATURES.contains(&feature.as_str())));
        let need = match self.min_reader_version {
            version @ 4.. => format!("reader version {version}"),
            _ if lacking.is_empty() => return Ok(()),
            _ => format!("the reader feature {lacking}"),
        };
        Err(format!(
            "this Delta table needs {need}, which flatrow lacks; have its writer copy it to a table \
             without that"
        ))
    }

    pub(super) fn may_map_columns(&self) -> bool {
        self.min_reader_version == 2
            || self.reader_features.iter().flatten().any(|feature| feature == "columnMapping")
    }
}
