//! One name for a file or folder, however it was reached. Two different ones never share it.
//!
//! For a local one it is the absolute path without links. In a store it is the service, account,
//! container and key. It never holds a secret, as manifests store it.

use std::path::Path;

use super::paths::real_path;
use crate::base::address::{display, url};

/// The identity of what a path or URL names. That need not exist.
pub(crate) fn identity(named: &Path) -> String {
    match url(named) {
        None => of_real_path(&real_path(named)),
        Some(url) if let Some(identity) = crate::storage::cloud::identity(url) => identity,
        Some(_) => display(named),
    }
}

/// A name that is not Unicode is escaped, since replacing its bytes could make two alike.
fn of_real_path(path: &Path) -> String {
    let escaped = || format!("bytes:{}", path.as_os_str().as_encoded_bytes().escape_ascii());
    path.to_str().map_or_else(escaped, str::to_owned)
}

/// The path, if the identity is that of a local file.
pub(crate) fn local_path(identity: &str) -> Option<&Path> {
    Some(Path::new(identity)).filter(|path| path.is_absolute())
}

/// The names that lead from a folder down to a file, if it lies there.
pub(crate) fn below(folder: &str, file: &str) -> Option<Vec<String>> {
    let rest = file.strip_prefix(folder.trim_end_matches(std::path::is_separator))?;
    let names = rest.split(std::path::is_separator).filter(|name| !name.is_empty());
    (rest.is_empty() || rest.starts_with(std::path::is_separator))
        .then(|| names.map(str::to_owned).collect())
}
