//! What can go wrong, with the place, the cause and the remedy.

use arrow_schema::ArrowError;

use crate::schema::{MAX_COLUMNS, MAX_DEPTH};
use crate::{CastType, Path};

/// Why a plan could not be made, or a batch could not be flattened.
///
/// Messages name options by their flags: `--max-depth` is [`Options::max_depth`](crate::Options).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text of a path, a type or a choice is malformed.
    #[error("cannot read `{text}`: {expected}")]
    #[non_exhaustive]
    Syntax {
        /// The text as given.
        text: String,
        /// What would have been right.
        expected: String,
    },
    /// A path matches nothing in the schema.
    #[error("--{option} {path}: no such path{}", suggestion(nearest.as_ref()))]
    #[non_exhaustive]
    UnknownPath {
        /// The option that holds the path.
        option: &'static str,
        /// The path as given.
        path: Path,
        /// The most similar path that exists.
        nearest: Option<Path>,
    },
    /// An option cannot apply, or contradicts another.
    #[error("--{option}: {reason}")]
    #[non_exhaustive]
    InvalidOption {
        /// The option at fault.
        option: &'static str,
        /// The cause and the remedy.
        reason: String,
    },
    /// The flat table would be too wide.
    #[error(
        "the table would have over {MAX_COLUMNS} columns, the limit; keep fewer with --select, \
         --exclude, --json or --max-depth, or read objects whose keys are data with --map"
    )]
    TooManyColumns,
    /// The schema nests too deeply.
    #[error(
        "the field `{field}` nests deeper than {MAX_DEPTH} levels, the limit; remove it from the input"
    )]
    #[non_exhaustive]
    TooDeep {
        /// The top-level field that holds the nesting.
        field: String,
    },
    /// A batch does not have the fields that the plan was made for.
    #[error("the batch differs from the plan's schema at `{field}`; make a plan for each schema")]
    #[non_exhaustive]
    SchemaMismatch {
        /// The first top-level field that differs.
        field: String,
    },
    /// One record cannot be flattened as asked.
    #[error("record {}: {fault}", record + 1)]
    #[non_exhaustive]
    Record {
        /// Its position, from 0: in the batch for a [`Plan`](crate::Plan), else in the stream.
        record: u64,
        /// What is wrong with it.
        fault: RecordFault,
    },
    /// An Arrow kernel or the input reader failed.
    #[error(transparent)]
    Arrow(#[from] ArrowError),
}

/// What is wrong with one record.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum RecordFault {
    /// A value does not convert to the type asked for.
    #[error(
        "{path} holds {value}, which does not convert to {to}; choose another type, or use \
         --try-cast to get null"
    )]
    #[non_exhaustive]
    Cast {
        /// Where the value is.
        path: Path,
        /// The value as JSON, shortened if long.
        value: String,
        /// The type asked for.
        to: CastType,
    },
    /// A list has more elements than the columns that it is spread over.
    #[error("{path} has {len} elements, more than --spread {path}={columns}; raise the number")]
    #[non_exhaustive]
    Spread {
        /// Where the list is.
        path: Path,
        /// Its length.
        len: usize,
        /// The number of columns asked for.
        columns: usize,
    },
    /// A list has more elements than there are names for its columns.
    #[error("{path} has {len} elements, and --spread has names for {names}; add names")]
    #[non_exhaustive]
    SpreadNames {
        /// Where the list is.
        path: Path,
        /// Its length.
        len: usize,
        /// The number of names.
        names: usize,
    },
    /// An entry of a pivot has no key.
    #[error(
        "an entry of {path} has no key; name another field with --pivot {path}=FIELD, or leave \
         such records out with --on-error skip"
    )]
    #[non_exhaustive]
    NullKey {
        /// Where the list is.
        path: Path,
    },
    /// A pivot meets a key that its measures lack, or one that they do not expect twice.
    #[error(
        "{path} has the key {key}{}, which the keys that --pivot was given do not allow; find them \
         again from all records",
        if *is_repeated { " twice" } else { "" }
    )]
    #[non_exhaustive]
    UnknownKey {
        /// Where the list is.
        path: Path,
        /// The key as JSON, shortened if long.
        key: String,
        /// Whether the key is known, but only as coming once.
        is_repeated: bool,
    },
    /// The product of sibling lists is too large.
    #[error(
        "crossing its lists would give over {limit} rows; use --siblings stack or zip, pick lists \
         with --explode, or raise --max-rows-per-record"
    )]
    #[non_exhaustive]
    TooManyRows {
        /// The limit in force.
        limit: u64,
    },
}

impl RecordFault {
    /// The path of the value at fault, unless that is the record as a whole.
    #[must_use]
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::Cast { path, .. }
            | Self::Spread { path, .. }
            | Self::SpreadNames { path, .. }
            | Self::NullKey { path }
            | Self::UnknownKey { path, .. } => Some(path),
            Self::TooManyRows { .. } => None,
        }
    }

    #[doc(hidden)]
    #[must_use]
    pub fn null_key(path: &Path) -> Self {
        Self::NullKey { path: path.clone() }
    }

    #[doc(hidden)]
    #[must_use]
    pub fn too_few_names(path: &Path, len: usize, names: usize) -> Self {
        Self::SpreadNames { path: path.clone(), len, names }
    }
}

impl Error {
    /// The path that does not exist, or that holds the value at fault.
    #[must_use]
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::UnknownPath { path, .. } => Some(path),
            Self::Record { fault, .. } => fault.path(),
            _ => None,
        }
    }

    /// Whether the options are at fault, rather than the data.
    #[must_use]
    pub fn is_usage(&self) -> bool {
        matches!(self, Self::Syntax { .. } | Self::UnknownPath { .. } | Self::InvalidOption { .. })
    }

    #[doc(hidden)]
    pub fn syntax(text: &str, expected: impl Into<String>) -> Self {
        Self::Syntax { text: text.to_owned(), expected: expected.into() }
    }

    #[doc(hidden)]
    pub fn invalid(option: &'static str, reason: impl Into<String>) -> Self {
        Self::InvalidOption { option, reason: reason.into() }
    }

    /// Turns a position in a batch into one in the stream.
    #[doc(hidden)]
    #[must_use]
    pub fn after(self, records: u64) -> Self {
        match self {
            Self::Record { record, fault } => Self::Record { record: record + records, fault },
            other => other,
        }
    }
}

impl From<Error> for ArrowError {
    fn from(error: Error) -> Self {
        match error {
            Error::Arrow(error) => error,
            other => Self::ExternalError(Box::new(other)),
        }
    }
}

fn suggestion(nearest: Option<&Path>) -> String {
    nearest.map(|path| format!("; did you mean {path}?")).unwrap_or_default()
}
