//! What can go wrong in a job.

use std::fmt::{self, Display};
use std::io;

use arrow_schema::ArrowError;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a job failed. The message names the place, the cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(pub(crate) Box<Cause>);

/// Whose fault an [`Error`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option is wrong, or does not fit the data.
    Usage,
    /// An input is malformed, passes a limit, or cannot be shaped as asked.
    Data,
    /// A file or service could not be read or written.
    Io,
    /// Whoever read the output stopped reading.
    ClosedPipe,
    /// [`Monitor::cancel`](crate::base::monitor::Monitor::cancel) was called.
    Cancelled,
    /// A bug in flatrow.
    Internal,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error(transparent)]
    Engine(flatrow::Error),
    #[error("{0}")]
    Usage(String),
    #[error("cannot {action} {name}: {source}{}", remedy(source))]
    Io { action: &'static str, name: String, source: io::Error },
    #[error("{place}: {cause}")]
    Record { place: Place, cause: String },
    /// A record that cannot be rewritten, which may show that a flag fits no record at all.
    #[error("{place}: {cause}")]
    Unfit { place: Place, cause: String },
    #[error("{0}")]
    Data(String),
    #[error("{name}: {cause}")]
    Input { name: String, cause: String },
    #[error(
        "{path} is {} in {} but {} in {}, and no type holds both without loss; leave it out with \
         --exclude, or convert the files apart",
        types.0, inputs.0, types.1, inputs.1
    )]
    Conflict { path: flatrow::Path, types: (String, String), inputs: (String, String) },
    #[error("{0} changed while it was being read; run again once it is complete")]
    Changed(String),
    /// Never reaches the user: the job starts again with types from all records.
    #[error("the types of the first records do not hold for the rest")]
    WrongGuess,
    #[error("{1}")]
    Reworded(ErrorKind, String),
    #[error("interrupted")]
    Cancelled,
    #[error("internal error, please report it: {0}")]
    Internal(String),
}

/// Where a record is.
#[derive(Debug, Clone)]
pub(crate) enum Place {
    Text {
        name: String,
        line: u64,
        column: u64,
    },
    /// Counting from 1.
    Row {
        name: String,
        record: u64,
    },
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text { name, line, column } => write!(f, "{name}, line {line}, column {column}"),
            Self::Row { name, record } => write!(f, "{name}, record {record}"),
        }
    }
}

impl Error {
    /// Whose fault it is.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        match &*self.0 {
            Cause::Engine(error) if error.is_usage() => ErrorKind::Usage,
            Cause::Usage(_) => ErrorKind::Usage,
            Cause::Io { action: "write", source, .. }
                if source.kind() == io::ErrorKind::BrokenPipe =>
            {
                ErrorKind::ClosedPipe
            }
            Cause::Io { .. } | Cause::Changed(_) => ErrorKind::Io,
            Cause::Reworded(kind, _) => *kind,
            Cause::Cancelled => ErrorKind::Cancelled,
            Cause::Internal(_) | Cause::WrongGuess => ErrorKind::Internal,
            Cause::Engine(_)
            | Cause::Data(_)
            | Cause::Record { .. }
            | Cause::Unfit { .. }
            | Cause::Input { .. }
            | Cause::Conflict { .. } => ErrorKind::Data,
        }
    }

    pub(crate) fn io_kind(&self) -> Option<io::ErrorKind> {
        if let Cause::Io { source, .. } = &*self.0 { Some(source.kind()) } else { None }
    }

    pub(crate) fn is_not_found(&self) -> bool {
        self.io_kind() == Some(io::ErrorKind::NotFound)
    }

    /// Whether an input could not be read, rather than an output not written.
    pub(crate) fn is_reading(&self) -> bool {
        matches!(*self.0, Cause::Io { action: "read", .. } | Cause::Changed(_))
    }

    #[doc(hidden)]
    pub fn usage(message: impl Into<String>) -> Self {
        Cause::Usage(message.into()).into()
    }

    #[doc(hidden)]
    pub fn data(message: impl Into<String>) -> Self {
        Cause::Data(message.into()).into()
    }

    /// An error of the same kind, in other words.
    #[doc(hidden)]
    #[must_use]
    pub fn reworded(&self, message: String) -> Self {
        Cause::Reworded(self.kind(), message).into()
    }

    #[doc(hidden)]
    pub fn input(name: &str, cause: impl Display) -> Self {
        Cause::Input { name: name.to_owned(), cause: cause.to_string() }.into()
    }

    /// A decoder's failure. Only its words tell a sound file that it cannot read from a broken one.
    pub(crate) fn undecodable(name: &str, format: &str, cause: &str) -> Self {
        const LACKS: [&str; 7] = [
            "nyi:",
            "not yet implemented",
            "not supported",
            "unsupported",
            "disabled feature",
            "too much memory",
            "dictionary mismatch",
        ];
        let lowered = cause.to_lowercase();
        let cause = if LACKS.iter().any(|words| lowered.contains(words)) {
            format!(
                "the {format} data needs a feature that is not read ({cause}); write it again without that"
            )
        } else {
            format!("the {format} data is truncated or corrupt ({cause}); get the file again")
        };
        Self::input(name, cause)
    }

    /// An error of ours that had to pass through an I/O trait comes out as it went in.
    pub(crate) fn io(action: &'static str, name: impl Display, source: io::Error) -> Self {
        source
            .downcast()
            .unwrap_or_else(|source| Cause::Io { action, name: name.to_string(), source }.into())
    }

    /// An error of the Parquet or Arrow crates, which may wrap an I/O error or one of ours.
    pub(crate) fn library(
        action: &'static str,
        name: &str,
        error: Box<dyn std::error::Error + Send + Sync>,
        otherwise: impl FnOnce(String) -> Self,
    ) -> Self {
        use parquet::errors::ParquetError;
        let error = match error.downcast::<io::Error>() {
            Ok(source) if source.raw_os_error().is_none() && !is_ours(&source) => {
                return otherwise(source.to_string());
            }
            Ok(source) => return Self::io(action, name, *source),
            Err(error) => error,
        };
        let inner = match error.downcast::<Self>() {
            Ok(ours) => return *ours,
            Err(error) => match error.downcast::<ParquetError>().map(|error| *error) {
                Ok(ParquetError::External(inner)) => inner,
                Ok(error) => return otherwise(error.to_string()),
                Err(error) => match error.downcast::<ArrowError>().map(|error| *error) {
                    Ok(ArrowError::IoError(_, source)) => source.into(),
                    Ok(ArrowError::ExternalError(inner)) => inner,
                    Ok(ArrowError::ParquetError(message)) => return otherwise(message),
                    Ok(error) => return otherwise(error.to_string()),
                    Err(error) => return otherwise(error.to_string()),
                },
            },
        };
        Self::library(action, name, inner, otherwise)
    }
}

fn is_ours(source: &io::Error) -> bool {
    source.get_ref().is_some_and(<dyn std::error::Error + Send + Sync>::is::<Error>)
}

fn remedy(source: &io::Error) -> &'static str {
    match source.kind() {
        io::ErrorKind::NotFound => "; check the path",
        io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
            "; check the permissions"
        }
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => {
            "; free some space, or write elsewhere"
        }
        _ => "",
    }
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self(Box::new(cause))
    }
}

impl From<flatrow::Error> for Error {
    fn from(error: flatrow::Error) -> Self {
        Cause::Engine(error).into()
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        match error {
            ArrowError::ExternalError(inner) => match inner.downcast::<Self>() {
                Ok(ours) => *ours,
                Err(inner) => match inner.downcast::<flatrow::Error>() {
                    Ok(engine) => (*engine).into(),
                    Err(inner) => flatrow::Error::from(ArrowError::ExternalError(inner)).into(),
                },
            },
            other => flatrow::Error::from(other).into(),
        }
    }
}

impl From<Error> for ArrowError {
    fn from(error: Error) -> Self {
        Self::ExternalError(Box::new(error))
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

/// Runs `work`, and turns a panic into its message.
pub(crate) fn catch<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        text.or_else(|| payload.downcast_ref().copied()).unwrap_or("a panic").to_owned()
    })
}
