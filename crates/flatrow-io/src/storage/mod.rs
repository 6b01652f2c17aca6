//! Inputs and outputs as bytes: on disk, in memory and in stores.

#[cfg_attr(not(feature = "archives"), path = "no_archives.rs")]
pub(crate) mod archive;
#[cfg_attr(not(feature = "cloud"), path = "no_cloud.rs")]
pub(crate) mod cloud;
pub(crate) mod codec;
pub(crate) mod copy;
pub(crate) mod encoding;
pub(crate) mod entry;
#[cfg(feature = "archives")]
pub(crate) mod expansion;
pub(crate) mod glob;
pub(crate) mod identity;
pub(crate) mod input;
pub(crate) mod local;
pub(crate) mod memory;
pub(crate) mod output;
pub(crate) mod paths;
pub(crate) mod unpacked;
pub(crate) mod unreadable;

use std::collections::HashMap;
use std::fmt::Debug;
use std::fs::File;
use std::path::Path;
use std::sync::{Arc, Mutex};

use self::input::Input;
use self::local::disk::Disk;
use self::output::Output;
use crate::base::address::{display, url};
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::base::parallel::lock;

/// Our own files in an output folder lie here. Its readers skip names that start with `_`.
pub(crate) const OWN: &str = "_flatrow";

/// What an address names, on disk or in a store: a file, a folder or a glob. It need not exist.
///
/// A file in a folder is named by its path below it, with `/` between the segments. Any thread may
/// call any method. An error changes nothing, except that `remove` may have removed some files.
pub(crate) trait Storage: Debug + Send + Sync {
    /// The inputs that the address names, sorted. Links are followed, and hidden files left out.
    fn list(&self) -> Result<Listing>;

    /// The output at the address itself.
    fn output(&self) -> Result<Output>;

    /// Every file below a subfolder, hidden ones too. A link counts as a file.
    fn files(&self, folder: &str) -> Result<Vec<Input>>;

    /// One file in the folder. If there is none, the error [is `NotFound`](Error::is_not_found).
    fn file(&self, name: &str) -> Result<Input>;

    /// A file in the folder that is invisible until committed. The folder must be locked.
    fn create(&self, name: &str) -> Result<Output>;

    /// Writes a small file at once, and durably. The folder need not be locked. Gives `false` if one
    /// is there and is to be kept; of several writers, just one then gets `true`.
    fn put(&self, name: &str, bytes: Vec<u8>, existing: Existing) -> Result<bool>;

    /// Removes files from the folder. One that is missing is no error.
    fn remove(&self, names: &[String]) -> Result<()>;

    /// Keeps other jobs out of the folder for as long as the result lives, and clears what a killed
    /// job left. Stores have no lock that ends with its process, so they give none.
    fn lock(&self) -> Result<Option<File>> {
        Ok(None)
    }

    /// Removes the folder if it holds nothing but what locking it made.
    fn abandon(&self) {}

    /// Makes the names of these committed files outlast a power cut.
    fn sync(&self, _names: &[&str]) -> Result<()> {
        Ok(())
    }

    /// Whether names that differ only in case are one file. The folder must be locked.
    fn folds_case(&self) -> bool {
        false
    }

    /// Whether it is on this machine, where links exist and a look at a file is cheap.
    fn is_local(&self) -> bool {
        false
    }
}

/// What becomes of a file that is in the way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Existing {
    Keep,
    Replace,
}

/// The inputs that one address names.
pub(crate) struct Listing {
    pub inputs: Vec<Input>,
    /// `None` if the address names one file or stream.
    pub folder: Option<Walked>,
}

/// What the walk of a folder saw besides its inputs, which tells whether it holds a table format.
pub(crate) struct Walked {
    /// The address, as messages name it.
    pub name: String,
    pub is_glob: bool,
    /// The names that lead down to each hidden file or folder.
    pub hidden: Vec<Vec<String>>,
    pub ancestors: Box<dyn Ancestors>,
}

/// The folders above the one that was walked. `up` counts the steps to one of them, from 1.
pub(crate) trait Ancestors {
    /// The names that lead down to the walked folder.
    fn names(&self) -> Vec<String>;

    fn has_folder(&self, up: usize, name: &str) -> bool;

    /// The files in an ancestor's subfolder, or none if they cannot be listed.
    fn files_in(&self, up: usize, name: &str) -> Vec<Input>;
}

impl Listing {
    pub(crate) fn single(input: Input) -> Self {
        Self { inputs: vec![input], folder: None }
    }
}

/// The storage at a path or URL.
pub(crate) fn open(context: &Context, address: &Path) -> Result<Arc<dyn Storage>> {
    match url(address) {
        None => Ok(Arc::new(Disk::new(address, &context.monitor))),
        Some(url) => cloud::open(context, url),
    }
}

/// The inputs at a path or URL, with the members of each archive in its place.
pub(crate) fn list(context: &Context, address: &Path) -> Result<Listing> {
    match list_files(context, address) {
        Ok(listing) => archive::opened(context, listing),
        Err(error) => archive::members_at(context, address).unwrap_or(Err(error)),
    }
}

/// The files at a path or URL, which may also be one that can only be read.
fn list_files(context: &Context, address: &Path) -> Result<Listing> {
    match url(address) {
        Some(url) if let Some(input) = cloud::read_only(context, url)? => {
            Ok(Listing::single(input))
        }
        _ => open(context, address)?.list(),
    }
}

/// Finds single files again by their address, reusing the connection to their store.
pub(crate) struct Finder<'a> {
    context: &'a Context,
    connection: cloud::Connection,
    /// The members of the archive that was last looked into, by their addresses.
    members: Mutex<HashMap<String, Input>>,
}

impl<'a> Finder<'a> {
    pub(crate) fn new(context: &'a Context) -> Self {
        Self { context, connection: cloud::Connection::default(), members: Mutex::default() }
    }

    /// A member of the archive at an address, by its own.
    pub(crate) fn find_member(&self, archive: &Path, address: &Path) -> Result<Input> {
        let (mut members, address) = (lock(&self.members), address.to_string_lossy());
        if !members.contains_key(&*address) {
            let listed =
                archive::opened(self.context, Listing::single(self.find(archive)?))?.inputs;
            *members = listed
                .into_iter()
                .filter_map(|it| Some((it.location.address()?.to_owned(), it)))
                .collect();
        }
        members.get(&*address).cloned().ok_or_else(|| Cause::Changed(display(archive)).into())
    }

    pub(crate) fn find(&self, address: &Path) -> Result<Input> {
        self.context.monitor.check()?;
        if let Some(url) = url(address) {
            return self.connection.find(self.context, url);
        }
        let metadata =
            address.metadata().map_err(|source| Error::io("read", address.display(), source))?;
        Ok(local::file(address.to_owned(), Vec::new(), &metadata))
    }
}
