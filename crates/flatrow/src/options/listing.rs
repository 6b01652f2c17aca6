//! The options as plain data, for a manifest to remember.

use super::Options;
use crate::Path;

/// The value of one option.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Setting {
    /// It is not given.
    Absent,
    /// A flag without a value.
    Switch(bool),
    /// A number.
    Count(usize),
    /// A word, a path, or `PATH=VALUE`.
    Text(String),
    /// The values of a flag that repeats, or the parts of one.
    List(Vec<Setting>),
}

fn text(text: &impl ToString) -> Setting {
    Setting::Text(text.to_string())
}

fn texts(items: &[impl ToString]) -> Setting {
    Setting::List(items.iter().map(text).collect())
}

fn assignments(rules: &[(Path, impl std::fmt::Display)]) -> Setting {
    Setting::List(rules.iter().map(|(path, value)| text(&format!("{path}={value}"))).collect())
}

fn pairs<T>(rules: &[(Path, T)], value: impl Fn(&T) -> Setting) -> Setting {
    Setting::List(
        rules.iter().map(|(path, rule)| Setting::List(vec![text(path), value(rule)])).collect(),
    )
}

/// The options that decide what a written table holds, by their flags. Names and values are part of
/// the manifest's format.
#[must_use]
pub fn table_settings(options: &Options) -> Vec<(&'static str, Setting)> {
    // There is no `..`, so that a new option does not compile until it is listed or passed over.
    let Options {
        separator,
        names,
        safe_names,
        siblings,
        drop_empty,
        index,
        explode,
        no_explode,
        select,
        exclude,
        spread,
        spread_names,
        spread_longest,
        join,
        first,
        pivot,
        zip,
        max_depth,
        json,
        rename,
        cast,
        try_cast,
        // What is found in the data, and what changes no file.
        measures: _,
        kept_names: _,
        max_rows_per_record: _,
        repeats: _,
        batch_rows: _,
        batch_bytes: _,
    } = options;
    let word = |choice: &dyn std::fmt::Debug| text(&format!("{choice:?}").to_lowercase());
    vec![
        ("separator", text(separator)),
        ("names", word(names)),
        ("rename", assignments(rename)),
        ("safe-names", Setting::Switch(*safe_names)),
        ("siblings", word(siblings)),
        ("drop-empty", Setting::Switch(*drop_empty)),
        ("index", Setting::Switch(*index)),
        ("explode", texts(explode)),
        ("no-explode", Setting::Switch(*no_explode)),
        ("select", texts(select)),
        ("exclude", texts(exclude)),
        ("spread", assignments(spread)),
        ("max-depth", max_depth.map_or(Setting::Absent, Setting::Count)),
        ("json", texts(json)),
        ("cast", assignments(cast)),
        ("try-cast", assignments(try_cast)),
        ("spread-names", pairs(spread_names, |names| texts(names))),
        ("spread-longest", texts(spread_longest)),
        ("join", assignments(join)),
        ("first", texts(first)),
        ("zip", texts(zip)),
        ("pivot", pairs(pivot, |key| key.as_ref().map_or(Setting::Absent, text))),
    ]
}
