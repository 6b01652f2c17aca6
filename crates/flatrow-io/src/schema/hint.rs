//! What the options say about reading each path.

use std::collections::HashMap;
use std::sync::Arc;

use flatrow::{CastType, Options, Path};

use crate::base::context::Context;

/// How to read the values at a path, where the data alone should not decide.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reading {
    Map,
    Struct,
    /// The values are read as JSON text, so nothing below needs a type.
    Raw,
    /// Fractions as their text, because a cast follows that needs every digit.
    Digits,
}

/// A list that is rewritten as an object.
#[derive(Debug, Clone)]
pub(crate) struct ListRule {
    pub path: Path,
    /// How many lists of the same path lie around it.
    pub lists: usize,
    pub shaping: Shaping,
}

#[derive(Debug, Clone)]
pub(crate) enum Shaping {
    /// A pivot, with the field that holds the key if one was named.
    Pivot(Option<String>),
    Names(Vec<String>),
}

/// The readings at and below one path. Lists are passed through.
#[derive(Debug, Clone, Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent")]
pub(crate) struct Hint {
    pub reading: Option<Reading>,
    pub list: Option<ListRule>,
    /// Whether some flag takes it for a list, which a guess from nulls alone cannot check.
    pub is_listed: bool,
    /// Whether `--explode` names it.
    is_exploded: bool,
    /// Whether its text is cast or parsed, and so must not be taken for a date.
    pub keeps_text: bool,
    /// Whether `Digits` is only for some columns of a numbered spread, so that others stay floats.
    pub has_floats: bool,
    /// The key with brackets that is the only reason for this hint. The data may have that key.
    pub stands_for: Option<String>,
    /// The keys below which some list is rewritten.
    ruled_keys: Vec<String>,
    below: HashMap<String, Arc<Hint>>,
}

impl Hint {
    /// The hint at the `keys` of a path that was `spelled` so, made if need be.
    fn entry(&mut self, keys: &[String], spelled: &[String], has_list_rule: bool) -> &mut Self {
        let (Some(key), Some(written)) = (keys.first(), spelled.first()) else { return self };
        if has_list_rule && !self.ruled_keys.contains(key) {
            self.ruled_keys.push(key.clone());
        }
        let new = || Arc::new(Self { stands_for: Some(written.clone()), ..Self::default() });
        let below = Arc::make_mut(self.below.entry(key.clone()).or_insert_with(new));
        below.stands_for.take_if(|_| key == written);
        below.entry(&keys[1..], &spelled[1..], has_list_rule)
    }

    fn at_mut(&mut self, path: &Path) -> &mut Self {
        self.entry(path.keys(), path.keys(), false)
    }

    /// The readings that the options ask for.
    pub(crate) fn of(context: &Context) -> Arc<Self> {
        let mut hint = Self::before_list_rules(context);
        hint.add_list_rules(context);
        Arc::new(hint)
    }

    /// The readings where it is the engine that reshapes lists, after they are read.
    pub(crate) fn before_list_rules(context: &Context) -> Self {
        let (options, read) = (&context.options, &context.read);
        let mut hint = Self::default();
        let casts = || options.cast.iter().chain(&options.try_cast);
        for (path, _) in casts().filter(|(_, to)| *to != CastType::Float64) {
            if let Some(elements) = without_numbers(options, &path.bare()) {
                let leaf = hint.at_mut(&elements);
                (leaf.reading, leaf.has_floats) = (Some(Reading::Digits), true);
            }
        }
        for (path, to) in casts() {
            for keys in [path, &path.bare()] {
                let leaf = hint.entry(keys.keys(), path.keys(), false);
                leaf.keeps_text = true;
                leaf.reading =
                    leaf.reading.or((*to != CastType::Float64).then_some(Reading::Digits));
            }
        }
        // Text can be neither narrowed, reshaped nor parsed further; the engine makes those
        // columns.
        let is_whole = |path: &&Path| {
            let narrowed = options
                .select
                .iter()
                .chain(&options.exclude)
                .any(|other| path.holds(other) && other != *path);
            !narrowed
                && !path.keys().is_empty()
                && !read.parse_json.iter().any(|parsed| path.holds(parsed))
                && !options.list_rules().any(|(_, list)| path.holds(&list.bare()))
        };
        let raw = options.json.iter().filter(is_whole).map(|path| (path, Reading::Raw));
        let maps = read.map.iter().map(|path| (path, Reading::Map));
        for (path, reading) in
            raw.chain(maps).chain(read.r#struct.iter().map(|path| (path, Reading::Struct)))
        {
            hint.at_mut(path).reading = Some(reading);
        }
        read.parse_json.iter().for_each(|path| hint.at_mut(path).keeps_text = true);
        for path in &options.explode {
            hint.at_mut(&path.bare()).is_exploded = true;
        }
        for (_, path) in options.list_rules() {
            hint.entry(path.bare().keys(), path.keys(), false).is_listed = true;
        }
        hint
    }

    /// The engine takes the lists at one path from the inside, so only the innermost is rewritten.
    fn add_list_rules(&mut self, context: &Context) {
        let options = &context.options;
        let pivots = options.pivot.iter().map(|(path, key)| (path, Shaping::Pivot(key.clone())));
        let names =
            options.spread_names.iter().map(|(path, names)| (path, Shaping::Names(names.clone())));
        for (path, shaping) in pivots.chain(names).filter(|(path, _)| !path.keys().is_empty()) {
            let bare = path.bare();
            let is_inner =
                |(_, other): (_, &Path)| other.bare() == bare && other.brackets() > path.brackets();
            if options.list_rules().any(is_inner) {
                continue;
            }
            for (keys, lists) in [(&bare, path.brackets()), (path, 0)] {
                let list = self.entry(keys.keys(), path.keys(), true);
                list.list = Some(ListRule { path: path.clone(), lists, shaping: shaping.clone() });
                list.reading = Some(Reading::Struct);
            }
        }
    }

    /// Whether a list at or below this path is rewritten.
    pub(crate) fn has_list_rules(&self) -> bool {
        self.list.is_some() || !self.ruled_keys.is_empty()
    }

    pub(crate) fn ruled_keys(&self) -> &[String] {
        &self.ruled_keys
    }

    /// Whether a flag has the engine work on a list here.
    pub(crate) fn wants_a_list(&self) -> bool {
        (self.is_listed || self.is_exploded) && self.list.is_none() && !self.keeps_text
    }

    pub(crate) fn is_pivot(&self) -> bool {
        matches!(self.list, Some(ListRule { shaping: Shaping::Pivot(_), .. }))
    }

    /// The hint for each of several values that together are at this path.
    pub(crate) fn of_elements(&self) -> Self {
        Self { reading: self.reading.filter(|reading| *reading != Reading::Raw), ..self.clone() }
    }

    /// The hint for values that the rewriter did not reach.
    pub(crate) fn without_list_rules(&self) -> Self {
        let below =
            self.below.iter().map(|(key, hint)| (key.clone(), Arc::new(hint.without_list_rules())));
        let reading = self.reading.filter(|_| self.list.is_none());
        Self { reading, list: None, ruled_keys: Vec::new(), below: below.collect(), ..self.clone() }
    }

    pub(crate) fn at(self: &Arc<Self>, path: &Path) -> Option<&Arc<Self>> {
        path.keys().iter().try_fold(self, |hint, key| hint.below(key))
    }

    pub(crate) fn below(&self, key: &str) -> Option<&Arc<Self>> {
        self.below.get(key)
    }
}

/// The path in the data of a column of a numbered spread, if this is one: `p.x` for `p.0.x`.
fn without_numbers(options: &Options, path: &Path) -> Option<Path> {
    let lists = options.spread.iter().map(|(list, _)| list).chain(&options.spread_longest);
    let lists: Vec<_> = lists.map(Path::bare).collect();
    let is_number = |at: usize| {
        path.keys()[at].parse::<usize>().is_ok() && lists.contains(&Path::new(&path.keys()[..at]))
    };
    let kept =
        Path::new((0..path.keys().len()).filter(|at| !is_number(*at)).map(|at| &path.keys()[at]));
    (kept != *path).then_some(kept)
}
