//! Things a user should know about a job that succeeded.

use std::collections::HashSet;
use std::fmt::{self, Display};

/// A decision that flatrow took for you, and how to take it yourself. The wording may change.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Notice(String);

impl Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Makes a notice.
pub fn notice(text: impl Into<String>) -> Notice {
    Notice(text.into())
}

/// Joins the first few items and counts the rest, so that a message stays readable. An item that
/// comes again is named once.
pub fn listing(items: impl IntoIterator<Item = impl Display>) -> String {
    const SHOWN: usize = 6;
    let mut known = HashSet::new();
    let mut items =
        items.into_iter().map(|item| item.to_string()).filter(|item| known.insert(item.clone()));
    let shown: Vec<_> = items.by_ref().take(SHOWN).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// The words of a notice that some names were numbered.
pub(crate) const CLASH: &str = "names clash";

/// Whether a notice tells that names of columns or tables were numbered.
#[must_use]
pub fn is_clash(notice: &Notice) -> bool {
    notice.0.trim_start_matches("table ").starts_with(CLASH)
}
