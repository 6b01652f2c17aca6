//! Carries the input's own dictionary through, so that a value is looked up at most once for each
//! row group, however often it occurs.

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef};

use super::non_null_runs::NonNullRuns;
use super::store::Dictionary;

const UNUSED: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct DictionaryReuse {
    values: Option<ArrayRef>,
    /// For each of those values that has been used, its index in the output's dictionary.
    ids: Vec<u32>,
    used: usize,
}

impl DictionaryReuse {
    /// Appends each picked element's index in `dictionary`, which gets only values that are used.
    pub(super) fn intern(
        &mut self,
        array: &dyn Array,
        present: &NonNullRuns<'_>,
        dictionary: &mut dyn Dictionary,
        ids: &mut Vec<u32>,
    ) {
        let Some(array) = array.as_dictionary_opt::<Int32Type>() else {
            return dictionary.intern(array, present, ids);
        };
        let values = array.values();
        if !self.values.as_ref().is_some_and(|known| known.to_data().ptr_eq(&values.to_data())) {
            *self = Self { values: Some(values.clone()), ids: vec![UNUSED; values.len()], used: 0 };
        }
        let keys = || present.ranges.iter().map(|range| &array.keys().values()[range.clone()]);
        if self.used < values.len() {
            let new = self.claim(keys(), present.count);
            let (present, mut added) = (NonNullRuns::of_keys(&new), Vec::with_capacity(new.len()));
            // If the entries so far are all from here, and none came twice, new keys are new values.
            if self.used > 0 && self.used == dictionary.entries() {
                added.extend((u32::try_from(self.used).unwrap_or(UNUSED)..).take(new.len()));
                dictionary.extend(values, &present);
            } else {
                dictionary.intern(values, &present, &mut added);
            }
            for (key, id) in new.iter().zip(added) {
                self.ids[key.cast_unsigned() as usize] = id;
            }
            self.used += new.len();
        }
        let known = &self.ids[..];
        for keys in keys() {
            ids.extend(keys.iter().map(|key| known[key.cast_unsigned() as usize]));
        }
    }

    /// The keys, among `count`, that were not used before, once each.
    fn claim<'a>(&mut self, keys: impl Iterator<Item = &'a [i32]>, count: usize) -> Vec<i32> {
        let (mut new, mut count) = (vec![0; count.min(self.ids.len() - self.used) + 1], 0);
        let (room, known) = (&mut new[..], &mut self.ids[..]);
        // Each key is written down, and kept only if it is new: there is no branch to mispredict.
        for keys in keys {
            for &key in keys {
                let id = &mut known[key.cast_unsigned() as usize];
                room[count] = key;
                count += usize::from(*id == UNUSED);
                *id &= UNUSED >> 1;
            }
        }
        new.truncate(count);
        new
    }
}
