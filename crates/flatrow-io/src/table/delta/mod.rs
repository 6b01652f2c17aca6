//! Delta Lake: which files a table has by its log, and how a new version is committed.

mod actions;
mod checkpoint;
#[cfg_attr(not(feature = "delta"), path = "no_codecs.rs")]
mod codecs;
pub(crate) mod data_file;
mod deletion;
pub(crate) mod history;
mod log;
mod paths;
mod protocol;
pub(crate) mod schema;
mod snapshot;
pub(crate) mod target;

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use self::data_file::{DataFile, SourceTable};
use self::paths::Place;
use self::snapshot::{Purpose, Snapshot};
use super::TableFormat;
use crate::base::address::{display, join};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::storage::identity::identity;
use crate::storage::input::Input;
use crate::storage::{self, Finder, unreadable};

pub(crate) const LOG: &str = "_delta_log";

pub(super) struct Delta;

impl TableFormat for Delta {
    fn log(&self) -> &'static str {
        LOG
    }

    fn files(&self, context: &Context, root: &Path, listed: Vec<Input>) -> Result<Vec<Input>> {
        let (storage, name) = (storage::open(context, root)?, display(root));
        let version = context.read.table_version;
        let snapshot = Snapshot::read(context, &*storage, &name, version, Purpose::Reading)?;
        let snapshot = snapshot.ok_or_else(|| {
            Error::input(&name, "its Delta log has no version; wait for its first write to end")
        })?;
        let table =
            SourceTable::new(&snapshot, root).map_err(|cause| Error::input(&name, cause))?;
        let (table, finder) = (Arc::new(table), Finder::new(context));
        let mut listed: HashMap<_, _> =
            listed.into_iter().map(|input| (input.relative.join("/"), input)).collect();
        let mut files: Vec<_> = snapshot.files.into_values().collect();
        files.sort_by(|a, b| (a.modification_time, &a.path).cmp(&(b.modification_time, &b.path)));
        let mut inputs = Vec::new();
        for add in files {
            let wrong = |cause| Error::input(&name, cause);
            let place = Place::of(&add.path);
            let address = place.address(root).map_err(wrong)?;
            let found = match &place {
                Place::Inside(path) => {
                    listed.remove(path).map_or_else(|| finder.find(&address), Ok)
                }
                Place::Absolute(_) => finder.find(&address),
            };
            let file = match found {
                Err(error) if error.is_not_found() => missing(&address, snapshot.version),
                found => found?,
            };
            let entry = DataFile::new(&table, add, root).map_err(wrong)?;
            inputs.push(Input { relative: place.names(), entry: Some(Arc::new(entry)), ..file });
        }
        if inputs.is_empty() {
            inputs.push(DataFile::placeholder(table).into_input(&display(&join(root, LOG))));
        }
        Ok(inputs)
    }
}

/// A data file that is not there. It fails only when its rows are needed.
fn missing(address: &Path, version: u64) -> Input {
    let cause = io::Error::other(format!(
        "version {version} of its Delta table needs it, and it is gone; VACUUM removes the files of \
         old versions, so read a later one, or restore the file"
    ));
    unreadable::input(display(address), Vec::new(), identity(address), cause)
}
