//! Which output belongs to which input.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::place::OWN;
use crate::address::display;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::output::real_path;

/// For each input, the name of its output without the extension: `d/a.json.gz` gives `d/a`.
pub(super) fn stems(inputs: &[Input]) -> Result<Vec<String>> {
    let stems: Vec<_> = inputs.iter().map(stem).collect::<Result<_>>()?;
    // Ignoring case, as the folder may be copied to a system that does.
    let mut owners = HashMap::new();
    for (stem, input) in stems.iter().zip(inputs) {
        if let Some(other) = owners.insert(stem.to_lowercase(), &input.name) {
            let name = &input.name;
            return Err(Error::usage(format!(
                "{other} and {name} would share an output; rename one, or convert them apart"
            )));
        }
    }
    Ok(stems)
}

fn stem(input: &Input) -> Result<String> {
    let is_plain = |name: &String| {
        Path::new(name).file_name().is_some_and(|plain| plain == name.as_str()) && name != OWN
    };
    let Some((file, folders)) =
        input.relative.split_last().filter(|_| input.relative.iter().all(is_plain))
    else {
        return Err(Error::input(
            &input.name,
            "its name cannot be mirrored inside the output folder; rename it",
        ));
    };
    let packed = |extension: &str| {
        ["gz", "gzip", "zst", "zstd"].contains(&extension.to_ascii_lowercase().as_str())
    };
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

/// A name that is the same however the file was reached.
pub(super) fn real_name(path: &Path) -> String {
    let name = display(path);
    if crate::address::url(path).is_some() {
        name.trim_end_matches('/').to_owned()
    } else {
        display(&real_path(path))
    }
}

pub(super) fn real_input(input: &Input) -> String {
    input.location.path().map_or_else(|| input.name.clone(), real_name)
}

/// The next run would take this run's outputs for inputs.
pub(super) fn check_apart(named: &[PathBuf], output: &Path) -> Result<()> {
    let folder = PathBuf::from(real_name(output));
    let is_visible = |below: &Path| {
        !below.iter().any(|name| crate::input::list::is_hidden(&name.to_string_lossy()))
    };
    match named.iter().find(|input| folder.strip_prefix(real_name(input)).is_ok_and(is_visible)) {
        Some(input) => Err(Error::usage(format!(
            "the output {} lies in the input {}; write elsewhere",
            display(output),
            display(input)
        ))),
        None => Ok(()),
    }
}
