//! What an output's path stands for.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::identity::identity;
use super::input::Input;
use crate::base::address::{display, url};
use crate::base::error::{Error, Result};

pub(super) fn is_standard_output(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name))
}

/// Whether the path is a device, a pipe, or a name for a descriptor that is open already.
pub(crate) fn is_stream(path: &Path) -> bool {
    let is_descriptor =
        ["/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|name| path.starts_with(name));
    is_standard_output(path)
        || is_descriptor
        || path.metadata().is_ok_and(|kind| !kind.is_file() && !kind.is_dir())
}

/// Refuses outputs that are inputs, or each other, under whatever names.
pub(crate) fn check_distinct<'a, 'b>(
    outputs: impl IntoIterator<Item = &'a Path>,
    inputs: impl IntoIterator<Item = &'b Input>,
) -> Result<()> {
    let mut places = HashMap::new();
    for output in outputs.into_iter().filter(|output| !is_stream(output)) {
        if places.insert(identity(output), output).is_some() {
            return Err(Error::usage(format!(
                "two outputs are {}; give each its own file",
                display(output)
            )));
        }
    }
    places.retain(|_, output| url(output).is_some() || output.exists());
    let mut inputs = inputs.into_iter().filter(|_| !places.is_empty());
    let file = |input: &Input| input.location.archive().unwrap_or(input).location.identity();
    match inputs.find_map(|input| places.get(&file(input))) {
        Some(output) => Err(Error::usage(format!(
            "the output {} is also an input; write elsewhere",
            display(output)
        ))),
        None => Ok(()),
    }
}

/// The path without links, as far as it exists.
pub(crate) fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| match path.file_name() {
        Some(name) => real_path(folder_of(path)).join(name),
        None => path.to_owned(),
    })
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
