//! The one path syntax: keys joined by dots.

use std::fmt::{self, Display, Write};
use std::str::FromStr;

use crate::Error;

/// A place in a record: keys joined by dots, passing through lists.
///
/// A leading `$.` is optional, and `$` alone is the record. A key that is empty or holds `.`, `=`
/// or `"` goes in double quotes, with `\"` and `\\` inside. `[]` after a key names the elements of
/// its list, unless the data has a key that is spelled so.
///
/// ```
/// let path: flatrow::Path = r#"$.labels."app.kind""#.parse()?;
/// assert_eq!(path.keys(), ["labels", "app.kind"]);
/// assert_eq!(path.to_string(), r#"labels."app.kind""#);
/// # Ok::<(), flatrow::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path(Vec<String>);

impl Path {
    /// The path of these keys, taken as they are.
    pub fn new(keys: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self(keys.into_iter().map(Into::into).collect())
    }

    /// The keys, from the record down.
    #[must_use]
    pub fn keys(&self) -> &[String] {
        &self.0
    }

    #[doc(hidden)]
    #[must_use]
    pub fn child(&self, key: &str) -> Self {
        Self::new(self.0.iter().map(String::as_str).chain([key]))
    }

    /// Whether `other` is this path or lies below it.
    #[doc(hidden)]
    #[must_use]
    pub fn holds(&self, other: &Self) -> bool {
        other.0.starts_with(&self.0)
    }

    /// The path without the `[]` after its keys.
    #[doc(hidden)]
    #[must_use]
    pub fn bare(&self) -> Self {
        Self::new(self.0.iter().map(|key| key.trim_end_matches(ELEMENTS)))
    }

    /// How many `[]` it ends in.
    #[doc(hidden)]
    #[must_use]
    pub fn brackets(&self) -> usize {
        self.0.last().map_or(0, |key| readings(key).count() - 1)
    }

    /// The path of the elements of this list.
    #[doc(hidden)]
    #[must_use]
    pub fn elements(&self) -> Self {
        let mut elements = self.clone();
        elements.0.last_mut().into_iter().for_each(|key| key.push_str(ELEMENTS));
        elements
    }
}

const ELEMENTS: &str = "[]";

/// What a key of a path may mean, best first: a name, and how many lists to enter there.
pub fn readings(key: &str) -> impl Iterator<Item = (&str, usize)> {
    std::iter::successors(Some(key), |key| key.strip_suffix(ELEMENTS)).zip(0..)
}

impl FromStr for Path {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match parse_prefix(text)? {
            (path, "") => Ok(path),
            _ => Err(Error::syntax(text, "put a key that holds `=` in double quotes")),
        }
    }
}

/// Splits `PATH=VALUE` at the first `=` outside quotes.
///
/// # Errors
/// If the path is malformed or no `=` follows it.
pub fn assignment(text: &str) -> Result<(Path, &str), Error> {
    let (path, value) = optional_assignment(text)?;
    Ok((path, value.ok_or_else(|| Error::syntax(text, "write PATH=VALUE"))?))
}

/// As [`assignment`], for `PATH[=VALUE]`.
///
/// # Errors
/// If the path is malformed.
pub fn optional_assignment(text: &str) -> Result<(Path, Option<&str>), Error> {
    parse_prefix(text).map(|(path, rest)| (path, rest.strip_prefix('=')))
}

/// Parses up to the end or a bare `=`, and returns what is left.
fn parse_prefix(text: &str) -> Result<(Path, &str), Error> {
    if text == "$" || text.starts_with("$=") {
        return Ok((Path::default(), &text[1..]));
    }
    let mut rest = text.strip_prefix("$.").unwrap_or(text);
    let mut keys = Vec::new();
    loop {
        let (mut key, mut after) = match rest.strip_prefix('"') {
            Some(quoted) => unquote(quoted).ok_or("a double quote is never closed"),
            None => match rest.split_at(rest.find(['.', '=', '"']).unwrap_or(rest.len())) {
                ("", _) => Err("a key is missing; a path is keys joined by dots, like `a.b`"),
                (key, after) => Ok((key.to_owned(), after)),
            },
        }
        .map_err(|expected| Error::syntax(text, expected))?;
        while let Some(more) = after.strip_prefix(ELEMENTS) {
            key.push_str(ELEMENTS);
            after = more;
        }
        keys.push(key);
        match after.as_bytes().first() {
            Some(b'.') => rest = &after[1..],
            None | Some(b'=') => return Ok((Path(keys), after)),
            Some(_) => return Err(Error::syntax(text, "double quotes go around a whole key")),
        }
    }
}

fn unquote(text: &str) -> Option<(String, &str)> {
    let mut key = String::new();
    let mut chars = text.chars();
    loop {
        match chars.next()? {
            '"' => return Some((key, chars.as_str())),
            '\\' if chars.as_str().starts_with(['"', '\\']) => key.push(chars.next()?),
            other => key.push(other),
        }
    }
}

impl Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return f.write_char('$');
        }
        for (position, key) in self.0.iter().enumerate() {
            if position > 0 {
                f.write_char('.')?;
            }
            if key.is_empty() || key == "$" || key.contains(['.', '=', '"', ' ']) {
                write!(f, "\"{}\"", key.replace('\\', "\\\\").replace('"', "\\\""))?;
            } else {
                f.write_str(key)?;
            }
        }
        Ok(())
    }
}

/// The candidate that `wanted` most likely stands for: a typo, or a path without its first keys.
#[must_use]
pub fn nearest(wanted: &Path, candidates: impl IntoIterator<Item = Path>) -> Option<Path> {
    let letters = |keys: &[String]| -> Vec<char> {
        keys.join(".").to_lowercase().chars().take(200).collect()
    };
    let target = letters(&wanted.0);
    candidates.into_iter().min_by_key(|candidate| {
        let tail = &candidate.0[candidate.0.len().saturating_sub(wanted.0.len())..];
        let whole = distance(&target, &letters(&candidate.0));
        whole.min(distance(&target, &letters(tail)) + 1)
    })
}

/// Edits between two texts, where swapping neighbours is one edit.
#[must_use]
pub fn distance(a: &[char], b: &[char]) -> usize {
    let mut older = Vec::new();
    let mut last: Vec<usize> = (0..=b.len()).collect();
    for (i, left) in a.iter().enumerate() {
        let mut row = vec![i + 1];
        for (j, right) in b.iter().enumerate() {
            let mut edits = (last[j] + usize::from(left != right)).min(last[j + 1].min(row[j]) + 1);
            if i > 0 && j > 0 && *left == b[j - 1] && a[i - 1] == *right {
                edits = edits.min(older[j - 1] + 1);
            }
            row.push(edits);
        }
        older = std::mem::replace(&mut last, row);
    }
    last[b.len()]
}
