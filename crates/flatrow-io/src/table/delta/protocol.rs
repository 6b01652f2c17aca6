//! What a table asks of those who read it, and of those who write it.

use flatrow::internal::listing;

use super::actions::{Metadata, Protocol};
use super::schema;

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

/// A table may have these, as long as it uses none of [`RULES`].
const WRITER_FEATURES: [&str; 12] = [
    "appendOnly",
    "changeDataFeed",
    "checkConstraints",
    "columnMapping",
    "deletionVectors",
    "generatedColumns",
    "identityColumns",
    "invariants",
    "timestampNtz",
    "typeWidening",
    "v2Checkpoint",
    "vacuumProtocolCheck",
];

/// What a schema holds if it has a rule for values that we do not check, and that rule's name.
const RULES: [(&str, &str); 6] = [
    ("\"delta.invariants\"", "invariants"),
    ("\"delta.generationExpression\"", "generatedColumns"),
    ("\"delta.identity.", "identityColumns"),
    ("\"delta.columnMapping.", "columnMapping"),
    ("\"nullable\":false", "NOT NULL"),
    ("\"__CHAR_VARCHAR_TYPE_STRING\"", "a limit on the length of text"),
];

impl Protocol {
    /// The oldest that Spark and Synapse write and read.
    pub(super) const OLDEST: Self = Self {
        min_reader_version: 1,
        min_writer_version: 2,
        reader_features: None,
        writer_features: None,
    };

    /// Fails with the cause if a table with this metadata takes more of a writer than we do.
    pub(super) fn check_writable(&self, metadata: &Metadata) -> Result<(), String> {
        let features = self.writer_features.iter().flatten().map(String::as_str);
        let schema = schema::parse(&metadata.schema_string)?.to_string();
        let rules = RULES.iter().filter(|(mark, _)| schema.contains(mark)).map(|(_, rule)| *rule);
        let others = [
            (self.min_writer_version > 7, "a writer version above 7"),
            (!metadata.partition_columns.is_empty(), "partitions"),
            (
                metadata.configuration.keys().any(|key| key.starts_with("delta.constraints.")),
                "checkConstraints",
            ),
        ];
        let others = others.into_iter().filter_map(|(is_used, name)| is_used.then_some(name));
        let lacking =
            listing(features.filter(|it| !WRITER_FEATURES.contains(it)).chain(rules).chain(others));
        if lacking.is_empty() {
            return Ok(());
        }
        Err(format!(
            "this Delta table has {lacking}, which flatrow does not write; write to a new folder"
        ))
    }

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
