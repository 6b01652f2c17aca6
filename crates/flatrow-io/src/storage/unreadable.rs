//! An input that a listing shows but that cannot be read, such as a dangling link. It fails when it
//! is opened rather than when it is listed, so that `--keep-going` can pass it.

use std::io;
use std::sync::Arc;

use super::input::{Blob, Input, Location};
use crate::base::error::{Error, Result};

#[derive(Debug)]
struct Unreadable {
    identity: String,
    cause: io::Error,
}

pub(crate) fn input(
    name: String,
    relative: Vec<String>,
    identity: String,
    cause: io::Error,
) -> Input {
    Input::new(name, relative, 0, String::new(), Unreadable { identity, cause })
}

impl Location for Unreadable {
    fn open(&self, input: &Input) -> Result<Arc<dyn Blob>> {
        Err(Error::io(
            "read",
            &input.name,
            io::Error::new(self.cause.kind(), self.cause.to_string()),
        ))
    }

    fn identity(&self) -> String {
        self.identity.clone()
    }
}
