//! What the options say about reading each path.

use std::collections::HashMap;
use std::sync::Arc;

use flatrow::Path;

/// How to read the values at a path, where the data alone should not decide.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reading {
    Map,
    Struct,
    /// As JSON text, so nothing below needs a type.
    Raw,
    /// Fractions as their text, because a cast follows that needs every digit.
    Digits,
}

/// The readings at and below one path. Lists are passed through.
#[derive(Debug, Clone, Default)]
pub(crate) struct Hint {
    pub reading: Option<Reading>,
    below: HashMap<String, Arc<Hint>>,
}

impl Hint {
    fn set(&mut self, path: &Path, reading: Reading) {
        let descend = |hint, key: &String| -> &mut Self {
            let hint: &mut Self = hint;
            Arc::make_mut(hint.below.entry(key.clone()).or_default())
        };
        path.keys().iter().fold(self, descend).reading = Some(reading);
    }

    /// The readings that the options ask for.
    pub(crate) fn of(job: &crate::Job) -> Arc<Self> {
        let (options, read) = (&job.options, &job.read);
        let mut hint = Self::default();
        let casts = options.cast.iter().chain(&options.try_cast);
        for (path, _) in casts.filter(|(_, to)| *to != flatrow::CastType::Float64) {
            hint.set(path, Reading::Digits);
        }
        // Text can be neither narrowed nor parsed further; the engine makes those columns.
        let is_whole = |path: &&Path| {
            let narrowed = options
                .select
                .iter()
                .chain(&options.exclude)
                .any(|other| path.holds(other) && other != *path);
            !narrowed
                && !path.keys().is_empty()
                && !read.parse_json.iter().any(|parsed| path.holds(parsed))
        };
        options.json.iter().filter(is_whole).for_each(|path| hint.set(path, Reading::Raw));
        read.map.iter().for_each(|path| hint.set(path, Reading::Map));
        read.r#struct.iter().for_each(|path| hint.set(path, Reading::Struct));
        Arc::new(hint)
    }

    pub(crate) fn at(self: &Arc<Self>, path: &Path) -> Option<&Arc<Self>> {
        path.keys().iter().try_fold(self, |hint, key| hint.below(key))
    }

    pub(crate) fn below(&self, key: &str) -> Option<&Arc<Self>> {
        self.below.get(key)
    }
}
