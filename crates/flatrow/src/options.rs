//! The choices that shape a flat table.

use crate::{CastType, Error, Path};

/// How to flatten. Each field is the command's flag of the same name.
///
/// ```
/// let mut options = flatrow::Options::default();
/// options.siblings = flatrow::Siblings::Zip;
/// options.rename.push(("user.name".parse()?, "who".into()));
/// assert_eq!(options.separator, "_");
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
    /// Opens at most this many levels of struct or list.
    pub max_depth: Option<usize>,
    /// Keeps each of these subtrees as one column of JSON text.
    pub json: Vec<Path>,
    /// Names a column, or the prefix of a subtree.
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
    /// The paths that say what to do with a subtree, each with its flag.
    pub(crate) fn rules(&self) -> impl Iterator<Item = (&'static str, &Path)> {
        let explode = self.explode.iter().map(|path| ("explode", path));
        explode
            .chain(self.json.iter().map(|path| ("json", path)))
            .chain(self.spread.iter().map(|(path, _)| ("spread", path)))
            .chain(self.rename.iter().map(|(path, _)| ("rename", path)))
            .chain(self.cast.iter().map(|(path, _)| ("cast", path)))
            .chain(self.try_cast.iter().map(|(path, _)| ("try-cast", path)))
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
        if let Some((path, _)) = self.rename.iter().find(|(_, name)| name.is_empty()) {
            return Err(Error::invalid("rename", format!("{path} needs a name that is not empty")));
        }
        for (_, to) in self.cast.iter().chain(&self.try_cast) {
            to.check()?;
        }
        let mut seen = std::collections::HashSet::new();
        for (option, path) in self.rules().filter(|rule| !matches!(rule.0, "explode" | "json")) {
            if !seen.insert((option.trim_start_matches("try-"), path)) {
                return Err(Error::invalid(option, format!("{path} is given twice; keep one")));
            }
        }
        Ok(())
    }
}
