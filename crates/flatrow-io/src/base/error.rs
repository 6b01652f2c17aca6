//! What can go wrong in a job.

use std::fmt::{self, Display};
use std::io;

use arrow_schema::ArrowError;
use flatrow::Path;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a job failed. The message names the place, the cause and, where there is one, the remedy.
/// The place is also there as data.
///
/// ```
/// use flatrow_io::flatrow::{CastType, Path};
/// use flatrow_io::{ErrorKind, Job};
///
/// let folder = tempfile::tempdir()?;
/// let input = folder.path().join("in.json");
/// std::fs::write(&input, "{\"n\": \"1\"}\n{\"n\": \"many\"}\n")?;
/// let mut job = Job::default();
/// job.options.cast.push((Path::new(["n"]), CastType::Int64));
///
/// let error = job.flatten(&[&input], folder.path().join("out.csv")).unwrap_err();
///
/// assert_eq!(error.kind(), ErrorKind::Data);
/// assert_eq!((error.file(), error.line()), (input.to_str(), Some(2)));
/// assert_eq!(error.path(), Some(&Path::new(["n"])));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<Failure>);

/// This is what `unwrap` and `?` in `main` show, so it has the whole message.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error")
            .field("kind", &self.kind())
            .field("message", &self.to_string())
            .finish()
    }
}

#[derive(Debug)]
struct Failure {
    cause: Cause,
    path: Option<Path>,
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.cause, f)
    }
}

impl std::error::Error for Failure {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.cause.source()
    }
}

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

    #[error("cannot {action} {name}: {source}{}", remedy(source))]
    Io { action: &'static str, name: String, source: io::Error },
    #[error("{place}: {cause}")]
    Record { place: Place, cause: String },
    /// A record that cannot be rewritten, which may show that a flag fits no record at all.
    #[error("{place}: {cause}")]
    Unfit { place: Place, cause: String },

    #[error("{name}: {cause}")]
    Input { name: String, cause: String },
    #[error(
        "{path} is {} in {} but {} in {}, and no type holds both without loss; leave it out with \
         --exclude, or convert the files apart",
        types.0, inputs.0, types.1, inputs.1
    )]
    Conflict { path: Path, types: (String, String), inputs: (String, String) },
    #[error("{0} changed while it was being read; run again once it is complete")]
    Changed(String),
    /// Never reaches the user: the job starts again with types from all records.
    #[error("the types of the first records do not hold for the rest")]
    WrongGuess,
    /// Any other failure, in whatever words.
    #[error("{message}")]
    Message { kind: ErrorKind, message: String, file: Option<String>, place: Option<Place> },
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
    /// A record of an input without lines, counting from 1.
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
    /// An error of the caller's own, such as one to return from a callback.
    #[must_use]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Cause::Message { kind, message: message.into(), file: None, place: None }.into()
    }

    /// Whose fault it is.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        match self.cause() {
            Cause::Engine(error) if error.is_usage() => ErrorKind::Usage,

            Cause::Io { action: "write", source, .. }
                if source.kind() == io::ErrorKind::BrokenPipe =>
            {
                ErrorKind::ClosedPipe
            }
            Cause::Io { .. } | Cause::Changed(_) => ErrorKind::Io,
            Cause::Message { kind, .. } => *kind,
            Cause::Cancelled => ErrorKind::Cancelled,
            Cause::Internal(_) | Cause::WrongGuess => ErrorKind::Internal,
            Cause::Engine(_)
            | Cause::Record { .. }
            | Cause::Unfit { .. }
            | Cause::Input { .. }
            | Cause::Conflict { .. } => ErrorKind::Data,
        }
    }

    /// The input or output at fault, as the message names it: a URL is without its secrets.
    #[must_use]
    pub fn file(&self) -> Option<&str> {
        match self.cause() {
            Cause::Io { action: "start", .. } => None,
            Cause::Io { name, .. }
            | Cause::Input { name, .. }
            | Cause::Changed(name)
            | Cause::Conflict { inputs: (_, name), .. } => Some(name),
            Cause::Message { file, .. } => file.as_deref(),
            _ => self
                .place()
                .map(|(Place::Text { name, .. } | Place::Row { name, .. })| name.as_str()),
        }
    }

    /// The line of a bad record in a text, from 1.
    #[must_use]
    pub fn line(&self) -> Option<u64> {
        if let Place::Text { line, .. } = self.place()? { Some(*line) } else { None }
    }

    /// The column in that line, in characters from 1.
    #[must_use]
    pub fn column(&self) -> Option<u64> {
        if let Place::Text { column, .. } = self.place()? { Some(*column) } else { None }
    }

    /// The number of a bad record in an input that has no lines, from 1.
    #[must_use]
    pub fn record(&self) -> Option<u64> {
        match (self.cause(), self.place()) {
            (Cause::Engine(flatrow::Error::Record { record, .. }), _) => Some(record + 1),
            (_, Some(Place::Row { record, .. })) => Some(*record),
            _ => None,
        }
    }

    /// The path in the records that holds a bad value, has conflicting types, or does not exist.
    #[must_use]
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_ref()
    }

    pub(crate) fn cause(&self) -> &Cause {
        &self.0.cause
    }

    fn place(&self) -> Option<&Place> {
        match self.cause() {
            Cause::Record { place, .. } | Cause::Unfit { place, .. } => Some(place),
            Cause::Message { place, .. } => place.as_ref(),
            _ => None,
        }
    }

    /// The same error, about this path in the records.
    pub(crate) fn at_path(mut self, path: impl Into<Option<Path>>) -> Self {
        self.0.path = path.into();
        self
    }

    pub(crate) fn bad_record(place: Place, cause: impl Into<String>) -> Self {
        Cause::Record { place, cause: cause.into() }.into()
    }

    pub(crate) fn io_kind(&self) -> Option<io::ErrorKind> {
        if let Cause::Io { source, .. } = self.cause() { Some(source.kind()) } else { None }
    }

    pub(crate) fn is_not_found(&self) -> bool {
        self.io_kind() == Some(io::ErrorKind::NotFound)
    }

    /// Whether an input could not be read, rather than an output not written.
    pub(crate) fn is_reading(&self) -> bool {
        matches!(self.cause(), Cause::Io { action: "read", .. } | Cause::Changed(_))
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn data(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Data, message)
    }

    /// The message without the name that it starts with, for one that has its own place.
    #[cfg(feature = "archives")]
    pub(crate) fn without_name(&self, name: &str) -> String {
        self.to_string().replacen(&format!("{name}: "), "", 1)
    }

    /// The same error in other words.
    #[doc(hidden)]
    #[must_use]
    pub fn reworded(&self, message: String) -> Self {
        let (file, place) = (self.file().map(str::to_owned), self.place().cloned());
        Self::from(Cause::Message { kind: self.kind(), message, file, place })
            .at_path(self.0.path.clone())
    }

    pub(crate) fn input(name: &str, cause: impl Display) -> Self {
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
        let path = match &cause {
            Cause::Conflict { path, .. } => Some(path),
            Cause::Engine(error) => error.path(),
            _ => None,
        };
        Self(Box::new(Failure { path: path.cloned(), cause }))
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
