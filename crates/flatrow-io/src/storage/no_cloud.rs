//! Takes the place of the `cloud` module in a build without that feature: every URL is refused.

use std::path::Path;
use std::sync::Arc;

use super::Storage;
use super::input::Input;
use crate::base::address::display;
use crate::base::context::Context;
use crate::base::error::{Error, Result};

fn refused<T>(url: &str) -> Result<T> {
    let url = display(Path::new(url));
    Err(Error::usage(format!(
        "{url} is a URL, and this build has no `cloud` feature; build with it"
    )))
}

pub(super) fn open(_: &Context, url: &str) -> Result<Arc<dyn Storage>> {
    refused(url)
}

pub(super) fn read_only(_: &Context, url: &str) -> Result<Option<Input>> {
    refused(url)
}

pub(super) fn identity(_url: &str) -> Option<String> {
    None
}

pub(crate) fn container(
    _: &Context,
    _names: [&str; 3],
    _endpoint: Option<String>,
    _key: Option<String>,
) -> Result<Input> {
    refused("cosmos://")
}

#[derive(Default)]
pub(super) struct Connection {}

impl Connection {
    #[expect(clippy::unused_self, reason = "the `cloud` module has a connection to keep")]
    pub(super) fn find(&self, _: &Context, url: &str) -> Result<Input> {
        refused(url)
    }
}
