//! The flags that `--auto` chose: as settings of a job, as arguments, and in words.

use flatrow::internal::{listing, notice};
use flatrow::{Notice, Path, Siblings};
use serde::{Deserialize, Serialize};

use crate::base::context::{Chosen, Context};
use crate::base::settings::Unwrap;
use crate::base::terminal::{CHOSEN, shell_word};

/// What the job makes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Goal {
    /// One flat table.
    Flat,
    /// One flat table that later inputs will join, whose lists may be longer.
    Folder,
    /// Linked tables.
    Tables,
}

/// One flag. A folder's manifest stores it, so its serialized form is a
/// format. Flags are shown in this order.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Flag {
    Records(#[serde(with = "spelled")] Path),
    Header(#[serde(with = "spelled")] Path),
    HeaderRow,
    Meta(#[serde(with = "spelled")] Path),
    Unwrap(Unwrap),
    ParseJson(#[serde(with = "spelled")] Path),
    Map(#[serde(with = "spelled")] Path),
    Rename(#[serde(with = "spelled")] Path, String),
    Exclude(#[serde(with = "spelled")] Path),
    Select(#[serde(with = "spelled")] Path),
    NoExplode,
    Explode(#[serde(with = "spelled")] Path),
    DropEmpty,
    Zip(#[serde(with = "spelled")] Path),
    ZipSiblings,
    Dates,
    Pivot(#[serde(with = "spelled")] Path, Option<String>),
    Spread(#[serde(with = "spelled")] Path, usize),
    SpreadLongest(#[serde(with = "spelled")] Path),
    /// A spread with numbers for names, so that each column has its own type.
    SpreadApart(#[serde(with = "spelled")] Path, usize),
    First(#[serde(with = "spelled")] Path),
    Json(#[serde(with = "spelled")] Path),
}

mod spelled {
    use flatrow::Path;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(path: &Path, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(path)
    }

    pub(super) fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Path, D::Error> {
        String::deserialize(from)?.parse().map_err(serde::de::Error::custom)
    }
}

fn numbers(count: usize) -> Vec<String> {
    (0..count).map(|position| position.to_string()).collect()
}

impl Flag {
    fn apply(&self, context: &mut Context) {
        let (options, read) = (&mut context.options, &mut context.read);
        match self.clone() {
            Self::Records(path) => read.records = Some(path),
            Self::Header(path) => read.header = Some(path),
            Self::HeaderRow => read.header_row = true,
            Self::Meta(path) => read.meta.push(path),
            Self::Unwrap(kind) => read.unwrap = Some(kind),
            Self::ParseJson(path) => read.parse_json.push(path),
            Self::Map(path) => read.map.push(path),
            Self::Rename(path, name) => options.rename.push((path, name)),
            Self::Exclude(path) => options.exclude.push(path),
            Self::SpreadLongest(path) => options.spread_longest.push(path),
            Self::Select(path) => options.select.push(path),
            Self::NoExplode => options.no_explode = true,
            Self::Explode(path) => options.explode.push(path),
            Self::DropEmpty => options.drop_empty = true,
            Self::Zip(path) => options.zip.push(path),
            Self::ZipSiblings => options.siblings = Siblings::Zip,
            Self::Dates => read.dates = true,
            Self::Pivot(path, key) => options.pivot.push((path, key)),
            Self::Spread(path, count) => options.spread.push((path, count)),
            Self::SpreadApart(path, count) => options.spread_names.push((path, numbers(count))),
            Self::First(path) => options.first.push(path),
            Self::Json(path) => options.json.push(path),
        }
    }

    /// The flag's name and value, as the command takes them.
    fn spelled(&self) -> (&'static str, Option<String>) {
        let of = |name, path: &Path| (name, Some(path.to_string()));
        match self {
            Self::Records(path) => of("records", path),
            Self::Header(path) => of("header", path),
            Self::HeaderRow => ("header-row", None),
            Self::Meta(path) => of("meta", path),
            Self::Unwrap(kind) => ("unwrap", Some(format!("{kind:?}").to_lowercase())),
            Self::ParseJson(path) => of("parse-json", path),
            Self::Map(path) => of("map", path),
            Self::Rename(path, name) => ("rename", Some(format!("{path}={name}"))),
            Self::Exclude(path) => of("exclude", path),
            Self::SpreadLongest(path) => of("spread", path),
            Self::Select(path) => of("select", path),
            Self::NoExplode => ("no-explode", None),
            Self::Explode(path) => of("explode", path),
            Self::DropEmpty => ("drop-empty", None),
            Self::Zip(path) => of("zip", path),
            Self::ZipSiblings => ("siblings", Some("zip".to_owned())),
            Self::Dates => ("dates", None),
            Self::Pivot(path, None) => of("pivot", path),
            Self::Pivot(path, Some(key)) => ("pivot", Some(format!("{path}={key}"))),
            Self::Spread(path, count) => ("spread", Some(format!("{path}={count}"))),
            Self::SpreadApart(path, count) => {
                ("spread", Some(format!("{path}={}", numbers(*count).join(","))))
            }
            Self::First(path) => of("first", path),
            Self::Json(path) => of("json", path),
        }
    }

    /// Whether it makes the list at a path something else.
    pub(super) fn consumes(&self, list: &Path) -> bool {
        match self {
            Self::Pivot(path, _)
            | Self::Spread(path, _)
            | Self::SpreadApart(path, _)
            | Self::SpreadLongest(path)
            | Self::First(path) => path == list,
            _ => false,
        }
    }
}

/// All that was chosen for some inputs. A folder's manifest stores it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Choices {
    flags: Vec<Flag>,
    /// What one row is, as the words that follow "one row".
    row: String,
    /// What of the wrapper is left out, in words.
    left_out: String,
}

impl Choices {
    pub(super) fn new(mut flags: Vec<Flag>, row: String, left_out: &[Path]) -> Self {
        flags.sort();
        Self { flags, row, left_out: listing(left_out) }
    }

    /// The job as if these flags had been typed in place of `--auto`.
    pub(crate) fn applied_to(&self, context: &Context) -> Context {
        let chosen = Chosen { flags: self.arguments(), notices: self.notices() };
        let mut context = Context { auto: false, chosen, ..context.clone() };
        self.flags.iter().for_each(|flag| flag.apply(&mut context));
        context
    }

    /// The flags as arguments of the command.
    fn arguments(&self) -> Vec<String> {
        let each = |flag: &Flag| match flag.spelled() {
            (name, Some(value)) if value.starts_with('-') => vec![format!("--{name}={value}")],
            (name, value) => std::iter::once(format!("--{name}")).chain(value).collect(),
        };
        self.flags.iter().flat_map(each).collect()
    }

    fn notices(&self) -> Vec<Notice> {
        let mut notices = vec![format!("one row {}", self.row)];
        if !self.left_out.is_empty() {
            // Only the wrapper that `--records` opens has fields for `--meta`.
            let has_records = !self.flags.contains(&Flag::DropEmpty);
            let meta = if has_records { "add a field with --meta PATH, or " } else { "" };
            let left_out = &self.left_out;
            notices.push(format!(
                "left out of the wrapper: {left_out}; {meta}get every list with `flatrow tables`"
            ));
        }
        let words: Vec<_> = self.arguments().iter().map(|word| shell_word(word)).collect();
        notices.push(format!(
            "{CHOSEN}{}",
            if words.is_empty() { "none".to_owned() } else { words.join(" ") }
        ));
        notices.into_iter().map(notice).collect()
    }
}
