//! Files, folders, globs and streams on this machine, as a [`Storage`].

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use super::spool::spool;
use super::staged::{Staged, create_folder, sync_folder};
use super::walk::{Found, Purpose, walk};
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;
use crate::storage::glob::{Pattern, is_hidden, is_pattern, split_pattern};
use crate::storage::input::Input;
use crate::storage::output::{Medium, Output};
use crate::storage::paths::{is_standard_output, is_stream, real_path};
use crate::storage::{Ancestors, Existing, Listing, OWN, Storage, Walked};

#[derive(Debug)]
pub(crate) struct Disk {
    path: PathBuf,
    monitor: Monitor,
}

impl Disk {
    pub(crate) fn new(path: &Path, monitor: &Monitor) -> Self {
        Self { path: path.to_owned(), monitor: monitor.clone() }
    }

    /// The inputs below a folder: all that are not hidden, or those that match a pattern.
    fn walked(&self, folder: &Path, pattern: Option<&Pattern>) -> Result<Listing> {
        let admits = |names: &[String], is_folder| match pattern {
            Some(pattern) => pattern.admits(names, is_folder),
            None => !names.iter().any(|name| is_hidden(name)),
        };
        let Found { files, hidden } = walk(folder, Purpose::Inputs, &admits, &self.monitor)?;
        let (name, is_glob) = (self.path.display().to_string(), pattern.is_some());
        let ancestors = Box::new(Self::new(&real_path(&folder.join(".")), &self.monitor));
        Ok(Listing { inputs: files, folder: Some(Walked { name, is_glob, hidden, ancestors }) })
    }

    fn matches(&self) -> Result<Listing> {
        let (folder, segments) = split_pattern(&self.path);
        let pattern = Pattern::new(&segments)?;
        let listing = folder.join(".").is_dir().then(|| self.walked(&folder, Some(&pattern)));
        listing.transpose()?.filter(|listing| !listing.inputs.is_empty()).ok_or_else(|| {
            Error::input(&self.path.display().to_string(), "no file matches; check the pattern")
        })
    }
}

impl Storage for Disk {
    fn list(&self) -> Result<Listing> {
        let (path, name) = (&self.path, self.path.display().to_string());
        let failed = |source| Error::io("read", &name, source);
        if name == "-" {
            let copy = spool("standard input", io::stdin().lock(), &self.monitor)?;
            return Ok(Listing::single(copy.into_input("standard input", "stdin", None)));
        }
        let file_name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        match path.metadata() {
            Ok(metadata) if metadata.is_file() => {
                Ok(Listing::single(super::file(path.clone(), vec![file_name], &metadata)))
            }
            Ok(metadata) if metadata.is_dir() => self.walked(path, None),
            Ok(_) => {
                let copy = spool(&name, File::open(path).map_err(failed)?, &self.monitor)?;
                Ok(Listing::single(copy.into_input(&name, &file_name, None)))
            }
            // A name that exists is never a pattern, so brackets in folder names need no escaping.
            Err(_) if is_pattern(&name) => self.matches(),
            Err(source) => Err(failed(source)),
        }
    }

    fn output(&self) -> Result<Output> {
        if is_standard_output(&self.path) {
            return Ok(Output::stream("standard output", io::stdout().is_terminal(), io::stdout()));
        }
        if !is_stream(&self.path) {
            return staged(&self.path, None);
        }
        let name = self.path.display().to_string();
        let device = File::options().append(true).open(&self.path);
        let device = device.map_err(|source| Error::io("write", &name, source))?;
        Ok(Output::stream(&name, device.is_terminal(), device))
    }

    fn files(&self, folder: &str) -> Result<Vec<Input>> {
        let folder = self.path.join(folder);
        if !folder.exists() {
            return Ok(Vec::new());
        }
        // A job that is cancelled still records what it has finished.
        Ok(walk(&folder, Purpose::Outputs, &|_, _| true, &Monitor::default())?.files)
    }

    fn file(&self, name: &str) -> Result<Input> {
        let path = self.path.join(name);
        let metadata =
            path.symlink_metadata().map_err(|source| Error::io("read", path.display(), source))?;
        Ok(super::file(path, Vec::new(), &metadata))
    }

    fn create(&self, name: &str) -> Result<Output> {
        let path = self.path.join(name);
        let folder = path.parent().unwrap_or(&self.path);
        fs::create_dir_all(folder)
            .map_err(|source| Error::io("write", folder.display(), source))?;
        staged(&path, Some(&self.path.join(OWN).join("tmp")))
    }

    fn put(&self, name: &str, bytes: Vec<u8>, existing: Existing) -> Result<bool> {
        let path = self.path.join(name);
        let put = || {
            create_folder(path.parent().unwrap_or(&self.path))?;
            let mut file = Staged::new(&path, None)?;
            file.existing = existing;
            file.write(&bytes).and_then(|()| file.sync()).map(|()| file.commit())
        };
        match put() {
            Ok(Err(error)) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
            result => result
                .flatten()
                .map(|_| true)
                .map_err(|source| Error::io("write", path.display(), source)),
        }
    }

    fn remove(&self, names: &[String]) -> Result<()> {
        for path in names.iter().map(|name| self.path.join(name)) {
            if let Err(source) = fs::remove_file(&path)
                && source.kind() != io::ErrorKind::NotFound
            {
                return Err(Error::io("remove", path.display(), source));
            }
        }
        Ok(())
    }

    fn lock(&self) -> Result<Option<File>> {
        let failed = |source| Error::io("write", self.path.display(), source);
        let own = self.path.join(OWN);
        let lock = create_folder(&self.path)
            .and_then(|_| fs::create_dir_all(&own))
            .and_then(|()| File::create(own.join("lock")))
            .map_err(failed)?;
        lock.try_lock().map_err(|error| match error {
            fs::TryLockError::WouldBlock => {
                failed(io::Error::other("another job is writing to it; wait for that one"))
            }
            fs::TryLockError::Error(source) => failed(source),
        })?;
        drop(fs::remove_dir_all(own.join("tmp")));
        fs::create_dir_all(own.join("tmp")).map(|()| Some(lock)).map_err(failed)
    }

    fn abandon(&self) {
        let own = self.path.join(OWN);
        drop(fs::remove_file(own.join("lock")));
        drop([own.join("tmp"), own, self.path.clone()].iter().try_for_each(fs::remove_dir));
    }

    fn sync(&self, names: &[&str]) -> Result<()> {
        let folders: BTreeSet<_> =
            names.iter().flat_map(|name| Path::new(name).ancestors().skip(1)).collect();
        folders.into_iter().map(|folder| self.path.join(folder)).try_for_each(|folder| {
            sync_folder(&folder).map_err(|source| Error::io("write", folder.display(), source))
        })
    }

    fn folds_case(&self) -> bool {
        self.path.join(OWN).join("LOCK").exists()
    }

    fn is_local(&self) -> bool {
        true
    }
}

/// A file. Until it is committed it lives in `staging`, or else beside its place.
fn staged(path: &Path, staging: Option<&Path>) -> Result<Output> {
    let name = path.display().to_string();
    let file = Staged::new(path, staging).map_err(|source| Error::io("write", &name, source))?;
    Ok(Output::new(name, file))
}

/// The disk's path must have no links in it.
impl Ancestors for Disk {
    fn names(&self) -> Vec<String> {
        self.path.iter().map(|name| name.to_string_lossy().into_owned()).collect()
    }

    fn has_folder(&self, up: usize, name: &str) -> bool {
        self.path.ancestors().nth(up).is_some_and(|ancestor| ancestor.join(name).is_dir())
    }

    fn files_in(&self, up: usize, name: &str) -> Vec<Input> {
        let files = |above: &Path| {
            walk(&above.join(name), Purpose::Inputs, &|_, is_folder| !is_folder, &self.monitor).ok()
        };
        self.path.ancestors().nth(up).and_then(files).unwrap_or_default().files
    }
}
