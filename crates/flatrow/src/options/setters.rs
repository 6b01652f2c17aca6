//! A `with_` method for each option. One for a list replaces the whole list.

use super::{Names, Options, Repeats, Siblings};
use crate::{CastType, Measures, Path};

impl Options {
    /// Sets [`separator`](Self#structfield.separator).
    #[must_use]
    pub fn with_separator(self, separator: impl Into<String>) -> Self {
        Self { separator: separator.into(), ..self }
    }

    /// Sets [`names`](Self#structfield.names).
    #[must_use]
    pub fn with_names(self, names: Names) -> Self {
        Self { names, ..self }
    }

    /// Sets [`safe_names`](Self#structfield.safe_names).
    #[must_use]
    pub fn with_safe_names(self, safe_names: bool) -> Self {
        Self { safe_names, ..self }
    }

    /// Sets [`siblings`](Self#structfield.siblings).
    #[must_use]
    pub fn with_siblings(self, siblings: Siblings) -> Self {
        Self { siblings, ..self }
    }

    /// Sets [`drop_empty`](Self#structfield.drop_empty).
    #[must_use]
    pub fn with_drop_empty(self, drop_empty: bool) -> Self {
        Self { drop_empty, ..self }
    }

    /// Sets [`index`](Self#structfield.index).
    #[must_use]
    pub fn with_index(self, index: bool) -> Self {
        Self { index, ..self }
    }

    /// Sets [`explode`](Self#structfield.explode).
    #[must_use]
    pub fn with_explode(self, paths: impl IntoIterator<Item = Path>) -> Self {
        Self { explode: paths.into_iter().collect(), ..self }
    }

    /// Sets [`no_explode`](Self#structfield.no_explode).
    #[must_use]
    pub fn with_no_explode(self, no_explode: bool) -> Self {
        Self { no_explode, ..self }
    }

    /// Sets [`select`](Self#structfield.select).
    #[must_use]
    pub fn with_select(self, paths: impl IntoIterator<Item = Path>) -> Self {
        Self { select: paths.into_iter().collect(), ..self }
    }

    /// Sets [`exclude`](Self#structfield.exclude).
    #[must_use]
    pub fn with_exclude(self, paths: impl IntoIterator<Item = Path>) -> Self {
        Self { exclude: paths.into_iter().collect(), ..self }
    }

    /// Sets [`spread`](Self#structfield.spread).
    #[must_use]
    pub fn with_spread(self, rules: impl IntoIterator<Item = (Path, usize)>) -> Self {
        Self { spread: rules.into_iter().collect(), ..self }
    }

    /// Sets [`spread_names`](Self#structfield.spread_names).
    #[must_use]
    pub fn with_spread_names(self, rules: impl IntoIterator<Item = (Path, Vec<String>)>) -> Self {
        Self { spread_names: rules.into_iter().collect(), ..self }
    }

    /// Sets [`spread_longest`](Self#structfield.spread_longest).
    #[must_use]
    pub fn with_spread_longest(self, paths: impl IntoIterator<Item = Path>) -> Self {
        Self { spread_longest: paths.into_iter().collect(), ..self }
    }

    /// Sets [`join`](Self#structfield.join).
    #[must_use]
    pub fn with_join(self, rules: impl IntoIterator<Item = (Path, impl Into<String>)>) -> Self {
        Self { join: rules.into_iter().map(|(path, text)| (path, text.into())).collect(), ..self }
    }

    /// Sets [`first`](Self#structfield.first).
    #[must_use]
    pub fn with_first(self, paths: impl IntoIterator<Item = Path>) -> Self {
        Self { first: paths.into_iter().collect(), ..self }
    }

    /// Sets [`pivot`](Self#structfield.pivot).
    #[must_use]
    pub fn with_pivot(self, rules: impl IntoIterator<Item = (Path, Option<String>)>) -> Self {
        Self { pivot: rules.into_iter().collect(), ..self }
    }

    /// Sets [`zip`](Self#structfield.zip).
    #[must_use]
    pub fn with_zip(self, paths: impl IntoIterator<Item = Path>) -> Self {
        Self { zip: paths.into_iter().collect(), ..self }
    }

    /// Sets [`measures`](Self#structfield.measures).
    #[must_use]
    pub fn with_measures(self, measures: Measures) -> Self {
        Self { measures, ..self }
    }

    /// Sets [`max_depth`](Self#structfield.max_depth).
    #[must_use]
    pub fn with_max_depth(self, max_depth: usize) -> Self {
        Self { max_depth: Some(max_depth), ..self }
    }

    /// Sets [`json`](Self#structfield.json).
    #[must_use]
    pub fn with_json(self, paths: impl IntoIterator<Item = Path>) -> Self {
        Self { json: paths.into_iter().collect(), ..self }
    }

    /// Sets [`rename`](Self#structfield.rename).
    #[must_use]
    pub fn with_rename(self, rules: impl IntoIterator<Item = (Path, impl Into<String>)>) -> Self {
        Self { rename: rules.into_iter().map(|(path, text)| (path, text.into())).collect(), ..self }
    }

    /// Sets [`cast`](Self#structfield.cast).
    #[must_use]
    pub fn with_cast(self, rules: impl IntoIterator<Item = (Path, CastType)>) -> Self {
        Self { cast: rules.into_iter().collect(), ..self }
    }

    /// Sets [`try_cast`](Self#structfield.try_cast).
    #[must_use]
    pub fn with_try_cast(self, rules: impl IntoIterator<Item = (Path, CastType)>) -> Self {
        Self { try_cast: rules.into_iter().collect(), ..self }
    }

    /// Sets [`max_rows_per_record`](Self#structfield.max_rows_per_record).
    #[must_use]
    pub fn with_max_rows_per_record(self, max_rows_per_record: u64) -> Self {
        Self { max_rows_per_record, ..self }
    }

    /// Sets [`repeats`](Self#structfield.repeats).
    #[must_use]
    pub fn with_repeats(self, repeats: Repeats) -> Self {
        Self { repeats, ..self }
    }

    /// Sets [`batch_rows`](Self#structfield.batch_rows).
    #[must_use]
    pub fn with_batch_rows(self, batch_rows: usize) -> Self {
        Self { batch_rows, ..self }
    }

    /// Sets [`batch_bytes`](Self#structfield.batch_bytes).
    #[must_use]
    pub fn with_batch_bytes(self, batch_bytes: usize) -> Self {
        Self { batch_bytes, ..self }
    }
}
