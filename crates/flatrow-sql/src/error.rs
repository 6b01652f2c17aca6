//! Errors on their way into and out of DataFusion, and secrets on their way out of messages.

use std::fmt::Display;

use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use datafusion::sql::sqlparser::tokenizer::Location;
pub(crate) use flatrow_io::Error;
use flatrow_io::ErrorKind;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// A fault in the script.
pub(crate) fn at(place: Location, message: impl Display) -> Error {
    Error::new(ErrorKind::Usage, format!("line {}, column {}: {message}", place.line, place.column))
}

/// A fault of the file or folder with this name.
pub(crate) fn bad_input(name: &str, cause: impl Display) -> Error {
    Error::new(ErrorKind::Data, format!("{name}: {cause}"))
}

pub(crate) fn unsupported(place: Location, what: impl Display) -> Error {
    at(place, format_args!("{what} is not supported; docs/sql.md lists what is"))
}

/// Runs `work` on a stack that holds the deepest query allowed. A panic becomes an error.
pub(crate) fn guarded<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    flatrow_io::internal::with_stack_while(work, || {})
}

pub(crate) fn outward(error: Error) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

/// Our own errors come back as they went in. `statement` places those that DataFusion does not.
pub(crate) fn inward(error: &DataFusionError, statement: Location) -> Error {
    let root = error.find_root();
    let mut causes =
        std::iter::successors(Some(error as &dyn std::error::Error), |error| error.source());
    if let Some(ours) = causes.find_map(|cause| cause.downcast_ref::<Error>()) {
        return ours.reworded(ours.to_string());
    }
    let start = error.diagnostic().and_then(|diagnostic| diagnostic.span).map(|span| span.start);
    let place = start
        .filter(|start| start.line > 0)
        .map_or(statement, |start| Location::new(start.line, start.column));
    let message = root.message();
    let message = message.split(DataFusionError::BACK_TRACE_SEP).next().unwrap_or_default().trim();
    match root {
        DataFusionError::NotImplemented(_) => at(place, format_args!("not supported: {message}")),
        DataFusionError::Plan(_) | DataFusionError::SchemaError(..) | DataFusionError::SQL(..) => {
            at(place, message)
        }
        DataFusionError::ArrowError(error, _) if matches!(**error, ArrowError::DivideByZero) => {
            Error::new(ErrorKind::Data, "division by zero; guard it with NULLIF(divisor, 0)")
        }
        _ => Error::new(ErrorKind::Data, message),
    }
}

/// The secrets that a script holds. Their `Debug` form shows none.
#[derive(Clone, Default)]
pub(crate) struct Secrets(Vec<String>);

impl std::fmt::Debug for Secrets {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("***")
    }
}

impl Secrets {
    /// Notes a string literal. `labelled` says that it follows `SECRET` or `PASSWORD`.
    pub(crate) fn note(&mut self, literal: &str, labelled: bool) {
        let pairs = literal.split([';', '&', '?']).filter_map(|pair| pair.split_once('='));
        let is_secret = |name: &str| {
            ["key", "sig", "secret"].iter().any(|word| name.trim().to_lowercase().ends_with(word))
        };
        let found = labelled
            .then_some(literal)
            .into_iter()
            .chain(pairs.filter(|(name, _)| is_secret(name)).map(|(_, value)| value.trim()));
        // Masking a letter or two would only garble the message.
        self.0.extend(found.filter(|secret| secret.len() > 2).map(str::to_owned));
    }

    pub(crate) fn extend(&mut self, other: &Self) {
        self.0.extend(
            other.0.iter().filter(|secret| !self.0.contains(secret)).cloned().collect::<Vec<_>>(),
        );
    }

    pub(crate) fn mask(&self, error: &Error) -> Error {
        // Names are lower-cased on their way to DataFusion, and a stray secret may be taken for one.
        let hide = |message: String, secret: &String| {
            message.replace(secret, "***").replace(&secret.to_lowercase(), "***")
        };
        error.reworded(self.0.iter().fold(flatrow_io::internal::redact(&error.to_string()), hide))
    }
}
