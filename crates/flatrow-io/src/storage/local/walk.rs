//! The one walk of a folder on disk.

use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;
use crate::storage::glob::is_hidden;
use crate::storage::identity::identity;
use crate::storage::input::Input;
use crate::storage::unreadable;

/// What a walk makes of a link, and of what it cannot read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// Links are followed. What cannot be read is an input that fails when it is opened.
    Inputs,
    /// A link is a file. What cannot be read is an error.
    Outputs,
}

/// What lies in a folder, sorted by name at each level.
#[derive(Default)]
pub(super) struct Found {
    pub files: Vec<Input>,
    /// The names that lead to each hidden entry of the folders that were entered.
    pub hidden: Vec<Vec<String>>,
}

/// Given the names that lead to an entry and whether it is a folder: whether to take or enter it.
pub(super) type Admits<'a> = &'a dyn Fn(&[String], bool) -> bool;

pub(super) fn walk(
    folder: &Path,
    purpose: Purpose,
    admits: Admits<'_>,
    monitor: &Monitor,
) -> Result<Found> {
    let mut walk = Walk { purpose, admits, monitor, entered: Vec::new(), found: Found::default() };
    walk.folder(folder, &[]).map(|()| walk.found)
}

struct Walk<'a> {
    purpose: Purpose,
    admits: Admits<'a>,
    monitor: &'a Monitor,
    /// The folders being read, to notice a link back to one of them.
    entered: Vec<PathBuf>,
    found: Found,
}

impl Walk<'_> {
    fn folder(&mut self, folder: &Path, relative: &[String]) -> Result<()> {
        self.monitor.check()?;
        let here = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        let failed = |source| Error::io("read", here.display(), source);
        let real = here.canonicalize().map_err(failed)?;
        if self.entered.contains(&real) {
            return Ok(());
        }
        let names = fs::read_dir(here)
            .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
        let mut names: Vec<_> = match names {
            Err(cause) if !relative.is_empty() => {
                return self.unreadable(folder, relative.to_vec(), cause);
            }
            names => names.map_err(failed)?,
        };
        self.entered.push(real);
        names.sort();
        for name in names {
            let text = name.to_string_lossy().into_owned();
            let (path, relative) =
                (folder.join(name), [relative, std::slice::from_ref(&text)].concat());
            self.found.hidden.extend(is_hidden(&text).then(|| relative.clone()));
            self.entry(path, relative)?;
        }
        self.entered.pop();
        Ok(())
    }

    fn entry(&mut self, path: PathBuf, relative: Vec<String>) -> Result<()> {
        let for_outputs = self.purpose == Purpose::Outputs;
        let metadata = if for_outputs { path.symlink_metadata() } else { path.metadata() };
        if !(self.admits)(&relative, metadata.as_ref().is_ok_and(Metadata::is_dir)) {
            return Ok(());
        }
        match metadata {
            Ok(metadata) if metadata.is_dir() => self.folder(&path, &relative)?,
            Ok(metadata) if metadata.is_file() || for_outputs => {
                self.found.files.push(super::file(path, relative, &metadata));
            }
            Ok(_) => {}
            Err(cause) => self.unreadable(&path, relative, cause)?,
        }
        Ok(())
    }

    fn unreadable(&mut self, path: &Path, relative: Vec<String>, cause: io::Error) -> Result<()> {
        let name = path.display().to_string();
        if self.purpose == Purpose::Outputs {
            return Err(Error::io("read", name, cause));
        }
        self.found.files.push(unreadable::input(name, relative, identity(path), cause));
        Ok(())
    }
}
