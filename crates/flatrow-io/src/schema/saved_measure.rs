//! A pivot's keys or the length of the longest list, in the form in which they are stored.

use flatrow::internal::{Key, Measure};
use serde::{Deserialize, Serialize};

use super::saved::is_default;

/// A measure in a saved schema or a manifest.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SavedMeasure {
    #[serde(default, skip_serializing_if = "is_default")]
    longest: usize,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    keys: Vec<SavedKey>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedKey {
    name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    repeats: bool,
    /// Where it first came. A saved schema has only the order.
    #[serde(default, skip_serializing_if = "is_default")]
    seen: (u64, u64),
}

impl SavedMeasure {
    pub(crate) fn new(measure: &Measure) -> Self {
        let key =
            |key: &Key| SavedKey { name: key.name.clone(), repeats: key.repeats, seen: key.seen };
        Self { longest: measure.longest, keys: measure.keys.iter().map(key).collect() }
    }

    /// The measure without where each key came, which depends on the threads.
    pub(crate) fn without_places(mut self) -> Self {
        self.keys.iter_mut().for_each(|key| key.seen = (0, 0));
        self
    }

    pub(crate) fn load(&self) -> Measure {
        let key =
            |key: &SavedKey| Key { name: key.name.clone(), repeats: key.repeats, seen: key.seen };
        let mut measure = Measure::default();
        measure.merge(Measure { longest: self.longest, keys: self.keys.iter().map(key).collect() });
        measure
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        let mut measure = self.load();
        measure.merge(other.load());
        *self = Self::new(&measure);
    }
}
