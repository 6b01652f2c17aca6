//! Types: what the inputs were seen to hold, how that merges, and how it is saved.

pub(crate) mod added;
pub(crate) mod batch;
pub(crate) mod geometry;
pub(crate) mod hint;
pub(crate) mod keys;
pub(crate) mod marks;
pub(crate) mod merge;
pub(crate) mod moment;
pub(crate) mod presented;
pub(crate) mod prune;
pub(crate) mod resolve;
pub(crate) mod saved;
pub(crate) mod saved_measure;
pub(crate) mod shape;
pub(crate) mod survey;
pub(crate) mod type_names;
pub(crate) mod variant;

use arrow_schema::{FieldRef, Fields};
use flatrow::{Measures, Path};

use crate::base::error::{Cause, Error};
use crate::storage::input::Input;

/// The types of a set of inputs.
#[derive(Debug, Clone, Default)]
pub(crate) struct Types {
    /// The fields of all inputs, merged.
    pub fields: Fields,
    /// The fields of the inputs that are JSON, if any is.
    pub json: Option<Fields>,
    /// What the JSON inside each parsed text leaf holds.
    pub parsed: Vec<(Path, FieldRef)>,
    /// The keys and lengths that the engine needs.
    pub measures: Measures,
}

/// Where the types came from, which decides what it means if a record does not fit them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trust {
    /// The types are from every record, so a misfit means that the input has changed.
    Inferred,
    /// The types are from the first records, so after a misfit the job must start again.
    Guessed,
    /// The types are from the user, so a misfit is a bad record.
    Saved,
}

impl Trust {
    pub(crate) fn misfit(self, input: &Input) -> Error {
        if self == Self::Guessed { Cause::WrongGuess } else { Cause::Changed(input.name.clone()) }
            .into()
    }
}
