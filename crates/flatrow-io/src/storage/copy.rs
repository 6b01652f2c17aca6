//! An input whose bytes were copied here: from a pipe, a download, or the caller's memory.

use std::ffi::OsStr;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::input::{Blob, Input, Location};
use crate::base::error::Result;

struct Copied {
    blob: Arc<dyn Blob>,
    identity: String,
}

/// Its version is the checksum of its bytes. Without an `identity` those are all that tells it from
/// another input of the same name, such as tomorrow's standard input.
pub(crate) fn input(
    (name, file_name): (&str, &str),
    blob: Arc<dyn Blob>,
    checksum: u32,
    identity: Option<String>,
) -> Input {
    let (size, version) = (blob.size(), format!("{checksum:08x}"));
    let identity = identity.unwrap_or_else(|| format!("bytes:{name}#{size}-{version}"));
    Input::new(
        name.to_owned(),
        vec![file_name.to_owned()],
        size,
        version,
        Copied { blob, identity },
    )
}

impl fmt::Debug for Copied {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.blob.size())
    }
}

impl Location for Copied {
    fn open(&self, _input: &Input) -> Result<Arc<dyn Blob>> {
        Ok(self.blob.clone())
    }

    fn identity(&self) -> String {
        self.identity.clone()
    }
}

/// The last part of the name that a caller gave to some data.
pub(crate) fn file_name(name: &str) -> &str {
    Path::new(name).file_name().and_then(OsStr::to_str).unwrap_or("data")
}
