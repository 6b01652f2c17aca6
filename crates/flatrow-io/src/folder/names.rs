//! Which output belongs to which input.

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::base::address::display;
use crate::base::error::{Error, Result};
use crate::storage::OWN;
use crate::storage::glob::is_hidden;
use crate::storage::identity::{below, identity};
use crate::storage::input::{Input, PACKED};

/// Refuses names, each with its input's, that are one file.
pub(super) fn check_unshared<'a>(
    names: impl IntoIterator<Item = (&'a str, &'a str)>,
    folds_case: bool,
) -> Result<()> {
    let mut owners = HashMap::new();
    for (name, input) in names {
        let key = if folds_case { Cow::Owned(name.to_lowercase()) } else { Cow::Borrowed(name) };
        if let Some(other) = owners.insert(key, input) {
            return Err(Error::usage(format!(
                "{other} and {input} would share an output, {name}; rename one, name a folder above both or a quoted glob, or convert them to two folders"
            )));
        }
    }
    Ok(())
}

/// The `key=value` folders on the way to a file, given its path or its output's stem.
pub(super) fn partitions(file: &str) -> Vec<&str> {
    let folders = file.rsplit(std::path::is_separator).skip(1);
    folders.filter(|folder| folder.contains('=')).collect()
}

/// The name of an output without the extension, for an input at this path below the folder that is
/// mirrored: `d/a.json.gz` gives `d/a`.
pub(super) fn stem(input: &Input, relative: &[String]) -> Result<String> {
    let is_plain = |name: &String| {
        Path::new(name).file_name().is_some_and(|plain| plain == name.as_str()) && name != OWN
    };
    let Some((file, folders)) = relative.split_last().filter(|_| relative.iter().all(is_plain))
    else {
        return Err(Error::input(
            &input.name,
            "its name cannot be mirrored inside the output folder; rename it",
        ));
    };
    let packed = |extension: &str| PACKED.contains(&extension.to_ascii_lowercase().as_str());
    // In `2024.01.31`, the end is no extension.
    let worded = |extension: &str| extension.bytes().all(|byte| byte.is_ascii_alphabetic());
    let mut stem = file.as_str();
    for is_extension in [&packed as &dyn Fn(&str) -> bool, &worded] {
        stem = stem
            .rsplit_once('.')
            .filter(|(start, end)| !start.is_empty() && is_extension(end))
            .map_or(stem, |(start, _)| start);
    }
    Ok([folders, &[stem.to_owned()]].concat().join("/"))
}

/// Refuses an output inside a named folder, as the next run would take its files for inputs. The
/// output itself is taken off the list, where a shell's `in/*` has put it among others.
pub(crate) fn keep_apart(named: &mut Vec<PathBuf>, output: &Path) -> Result<()> {
    let folder = identity(output);
    if named.iter().any(|input| identity(input) != folder) {
        named.retain(|input| identity(input) != folder);
    }
    let is_visible = |names: Vec<String>| !names.iter().any(|name| is_hidden(name));
    match named.iter().find(|input| below(&identity(input), &folder).is_some_and(is_visible)) {
        Some(input) => Err(Error::usage(format!(
            "the output {} lies in the input {}; write elsewhere",
            display(output),
            display(input)
        ))),
        None => Ok(()),
    }
}
