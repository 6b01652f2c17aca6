//! The choices that shape a flat table.

pub(crate) mod listing;
mod setters;

use std::collections::{HashMap, HashSet};

use crate::{CastType, Error, Measures, Path};

/// How to flatten. Each field is the command's flag of the same name, and has a `with_` method.
///
/// ```
/// use flatrow::{Options, Siblings};
///
/// let mut options = Options::default().with_siblings(Siblings::Zip).with_select(["user".parse()?]);
/// options.rename.push(("user.name".parse()?, "who".into()));
/// assert_eq!((options.siblings, options.separator.as_str()), (Siblings::Zip, "_"));
/// # Ok::<(), flatrow::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag of the command")]
pub struct Options {
    /// What joins the keys of a column name. Default: `_`.
    pub separator: String,
    /// Whether names start again below each exploded list.
    pub names: Names,
    /// Makes names lower snake case, with no leading digit, and at most 63 bytes long.
    pub safe_names: bool,
    /// How lists that lie side by side become rows.
    pub siblings: Siblings,
    /// Drops the row of nulls that an empty or null list gives.
    pub drop_empty: bool,
    /// Adds a 0-based `<list>_index` column before each exploded list's columns.
    pub index: bool,
    /// Explodes only these lists and the lists above them. Empty: all lists.
    pub explode: Vec<Path>,
    /// Explodes no list.
    pub no_explode: bool,
    /// Keeps only these subtrees, in this order. Empty: everything.
    pub select: Vec<Path>,
    /// Leaves out these subtrees.
    pub exclude: Vec<Path>,
    /// Turns each of these lists into that many numbered columns instead of rows.
    pub spread: Vec<(Path, usize)>,
    /// As `spread`, with a name for each column.
    pub spread_names: Vec<(Path, Vec<String>)>,
    /// As `spread`, with as many columns as the longest list has elements. It needs `measures`.
    pub spread_longest: Vec<Path>,
    /// Joins the values of each leaf below these lists into one text, with this between them.
    pub join: Vec<(Path, String)>,
    /// Takes each of these lists for its first element.
    pub first: Vec<Path>,
    /// Gives each of these maps or lists of structs a field for each key. The key is in the named
    /// field, or else in `key` or `name`. It needs `measures`.
    pub pivot: Vec<(Path, Option<String>)>,
    /// Zips the lists that lie directly in each of these structs.
    pub zip: Vec<Path>,
    /// The keys and lengths that `pivot` and `spread_longest` need. A job on files finds them.
    pub measures: Measures,
    /// Opens at most this many levels of struct or list.
    pub max_depth: Option<usize>,
    /// Keeps each of these subtrees as one column of JSON text.
    pub json: Vec<Path>,
    /// Names a column, or the prefix of a subtree. An empty name leaves a struct without a prefix.
    pub rename: Vec<(Path, String)>,
    /// Converts these leaves; a value that does not convert is an error.
    pub cast: Vec<(Path, CastType)>,
    /// Converts these leaves; a value that does not convert becomes null.
    pub try_cast: Vec<(Path, CastType)>,
    /// The most rows that one record may give under [`Siblings::Cross`]. Default: 100 million.
    pub max_rows_per_record: u64,
    /// The type of columns whose values repeat.
    pub repeats: Repeats,
    /// The most rows in an output batch. Default: 32,768.
    pub batch_rows: usize,
    /// About the most bytes in an output batch; one row is always allowed. Default: 8 MiB.
    pub batch_bytes: usize,
    /// Names that columns had before, and keep: the path, whether it is an index, and the name.
    #[doc(hidden)]
    pub kept_names: Vec<(Path, bool, String)>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            separator: "_".to_owned(),
            names: Names::default(),
            safe_names: false,
            siblings: Siblings::default(),
            drop_empty: false,
            index: false,
            explode: Vec::new(),
            no_explode: false,
            select: Vec::new(),
            exclude: Vec::new(),
            spread: Vec::new(),
            spread_names: Vec::new(),
            spread_longest: Vec::new(),
            join: Vec::new(),
            first: Vec::new(),
            pivot: Vec::new(),
            zip: Vec::new(),
            measures: Measures::default(),
            max_depth: None,
            json: Vec::new(),
            rename: Vec::new(),
            cast: Vec::new(),
            try_cast: Vec::new(),
            max_rows_per_record: 100_000_000,
            repeats: Repeats::default(),
            batch_rows: 32 * 1024,
            batch_bytes: 8 << 20,
            kept_names: Vec::new(),
        }
    }
}

/// How column names are made.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Names {
    /// Every key from the record down: `orders_lines_qty`.
    #[default]
    Full,
    /// Names start again below each exploded list of structs: `qty`.
    Short,
}

/// How lists that lie side by side become rows, shown for `a: [1, 2]` and `b: [x, y, z]`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Siblings {
    /// (1,-) (2,-) (-,x) (-,y) (-,z): each element once, and no pair invented.
    #[default]
    Stack,
    /// (1,x) (2,y) (-,z): elements paired by position.
    Zip,
    /// Six rows: every pair, the first list slowest.
    Cross,
}

/// The type of a column that repeats for each element of a list, if it is text, binary, or of values
/// wider than four bytes. Files are written alike with either.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repeats {
    /// The column keeps its type, so each repeat is a copy.
    #[default]
    Plain,
    /// The column becomes a dictionary with `Int32` keys that shares the input's values. Equal
    /// values of different records stay separate entries.
    Dictionary,
}

/// Lets an enum be parsed from the words that the command and Python use for its variants.
#[doc(hidden)]
#[macro_export]
macro_rules! choices {
    ($name:ident { $($word:literal => $variant:ident),+ $(,)? }) => {
        impl ::std::str::FromStr for $name {
            type Err = $crate::Error;

            fn from_str(text: &str) -> ::std::result::Result<Self, Self::Err> {
                match text.to_ascii_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)+
                    _ => Err($crate::Error::syntax(
                        text,
                        format!("choose one of {}", [$($word),+].join(", ")),
                    )),
                }
            }
        }
    };
}

choices!(Names { "full" => Full, "short" => Short });
choices!(Siblings { "stack" => Stack, "zip" => Zip, "cross" => Cross });
choices!(Repeats { "plain" => Plain, "dictionary" => Dictionary });

impl Options {
    /// Adds a `--spread`, whose columns are a count, names between commas, or left out.
    #[doc(hidden)]
    pub fn add_spread(&mut self, path: Path, columns: Option<&str>) -> Result<(), Error> {
        let is_numeric =
            |text: &str| text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'+' | b'-' | b'.'));
        match columns {
            None => self.spread_longest.push(path),
            Some(count) if is_numeric(count) => {
                let malformed =
                    |_| Error::syntax(count, "give a number of columns, or their names");
                self.spread.push((path, count.parse().map_err(malformed)?));
            }
            Some(names) => {
                self.spread_names
                    .push((path, names.split(',').map(|name| name.trim().to_owned()).collect()));
            }
        }
        Ok(())
    }

    /// Adds a `--join`, whose text may be left out.
    #[doc(hidden)]
    pub fn add_join(&mut self, path: Path, text: Option<String>) {
        self.join.push((path, text.unwrap_or_else(|| "; ".to_owned())));
    }

    /// The paths that say what to do with a subtree, each with its flag.
    pub(crate) fn rules(&self) -> impl Iterator<Item = (&'static str, &Path)> {
        let explode = self.explode.iter().map(|path| ("explode", path));
        explode
            .chain(self.json.iter().map(|path| ("json", path)))
            .chain(self.zip.iter().map(|path| ("zip", path)))
            .chain(self.spread.iter().map(|(path, _)| ("spread", path)))
            .chain(self.rename.iter().map(|(path, _)| ("rename", path)))
            .chain(self.cast.iter().map(|(path, _)| ("cast", path)))
            .chain(self.try_cast.iter().map(|(path, _)| ("try-cast", path)))
    }

    /// The paths of the lists that are to stay in their row, each with its flag.
    #[doc(hidden)]
    pub fn list_rules(&self) -> impl Iterator<Item = (&'static str, &Path)> {
        let counted = self.spread.iter().map(|(path, _)| path);
        let named = self.spread_names.iter().map(|(path, _)| path);
        (counted.chain(named).chain(&self.spread_longest).map(|path| ("spread", path)))
            .chain(self.join.iter().map(|(path, _)| ("join", path)))
            .chain(self.first.iter().map(|path| ("first", path)))
            .chain(self.pivot.iter().map(|(path, _)| ("pivot", path)))
    }

    /// Every path in the options.
    #[doc(hidden)]
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let rules = self.rules().chain(self.list_rules()).map(|(_, path)| path);
        self.select.iter().chain(&self.exclude).chain(rules)
    }

    /// Puts in place of each path those that `change` gives for it and its flag.
    pub(crate) fn map_paths(&mut self, mut change: impl FnMut(&str, &Path) -> Vec<Path>) {
        fn pairs<T: Clone>(rules: &mut Vec<(Path, T)>, mut change: impl FnMut(&Path) -> Vec<Path>) {
            let each = |(path, rule): (Path, T)| {
                change(&path).into_iter().map(move |path| (path, rule.clone()))
            };
            *rules = rules.drain(..).flat_map(each).collect();
        }
        for (option, paths) in [
            ("select", &mut self.select),
            ("exclude", &mut self.exclude),
            ("explode", &mut self.explode),
            ("json", &mut self.json),
            ("zip", &mut self.zip),
            ("first", &mut self.first),
            ("spread", &mut self.spread_longest),
        ] {
            *paths = paths.iter().flat_map(|path| change(option, path)).collect();
        }
        pairs(&mut self.spread, |path| change("spread", path));
        pairs(&mut self.spread_names, |path| change("spread", path));
        pairs(&mut self.join, |path| change("join", path));
        pairs(&mut self.pivot, |path| change("pivot", path));
        pairs(&mut self.rename, |path| change("rename", path));
        pairs(&mut self.cast, |path| change("cast", path));
        pairs(&mut self.try_cast, |path| change("cast", path));
    }

    /// Refuses what is wrong whatever the schema, so that no input need be read first.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), Error> {
        if self.no_explode && !self.explode.is_empty() {
            return Err(Error::invalid("no-explode", "it contradicts --explode; drop one"));
        }
        if self.batch_rows == 0 {
            return Err(Error::invalid("batch-rows", "a batch needs at least 1 row"));
        }
        if let Some((path, _)) = self.spread.iter().find(|(_, columns)| *columns == 0) {
            return Err(Error::invalid("spread", format!("{path} needs at least 1 column")));
        }
        for (_, to) in self.cast.iter().chain(&self.try_cast) {
            to.check()?;
        }
        for (path, names) in &self.spread_names {
            let distinct: HashSet<_> = names.iter().filter(|name| !name.is_empty()).collect();
            if names.is_empty() || distinct.len() < names.len() {
                let reason = format!("{path} needs names that differ and are not empty");
                return Err(Error::invalid("spread", reason));
            }
        }
        let mut lists = HashMap::new();
        for (option, path) in self.list_rules() {
            let reason = match lists.insert(path, option) {
                Some(other) if other == option => format!("{path} is given twice; keep one"),
                Some(other) => format!(
                    "{path} has --{other} too; drop one, or name an inner list as {}",
                    path.elements()
                ),
                None => continue,
            };
            return Err(Error::invalid(option, reason));
        }
        let mut seen = HashSet::new();
        for (option, path) in
            self.rules().filter(|rule| !matches!(rule.0, "explode" | "json" | "zip"))
        {
            if !seen.insert((option.trim_start_matches("try-"), path)) {
                return Err(Error::invalid(option, format!("{path} is given twice; keep one")));
            }
        }
        Ok(())
    }
}
