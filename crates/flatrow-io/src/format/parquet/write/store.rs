//! What a column's encoder needs of each physical type.

use arrow_array::Array;

use super::bounds::Bounds;
use super::non_null_runs::NonNullRuns;

/// The values of one physical type: those of the open plain page, and the chunk's dictionary.
pub(super) trait Store {
    /// Adds values to the plain page.
    fn append(&mut self, array: &dyn Array, present: &NonNullRuns<'_>);

    fn plain_bytes(&self) -> usize;

    /// Moves the plain page's values to `page`.
    fn take_plain(&mut self, page: &mut Vec<u8>) -> Bounds;

    /// The dictionary, if the type can have one.
    fn dictionary(&mut self) -> Option<&mut dyn Dictionary>;
}

pub(super) trait Dictionary {
    /// Appends each element's index, once, adding new values.
    fn intern(&mut self, array: &dyn Array, present: &NonNullRuns<'_>, ids: &mut Vec<u32>);

    /// Adds each element as a new entry, without a lookup.
    fn extend(&mut self, array: &dyn Array, present: &NonNullRuns<'_>);

    /// Makes room for about this many entries in all, and to find them if they are `looked_up`.
    fn reserve(&mut self, entries: usize, looked_up: bool);

    fn bounds(&mut self, ids: &[u32]) -> Bounds;

    /// The number of entries.
    fn entries(&self) -> usize;

    /// The entries, plainly encoded.
    fn encoded(&self) -> &[u8];
}
