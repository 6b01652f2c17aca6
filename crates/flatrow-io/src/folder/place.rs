//! An output folder, on this machine or in a store.

use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::base::address::{display, url};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::storage::input::{BlobReader, Input};
use crate::storage::local;
use crate::storage::local::staged::{create_folder, sync_folder};
use crate::storage::output::Output;

/// Our own files live here. Readers of the folder skip names that start with `_`.
pub(super) const OWN: &str = "_flatrow";

/// Files are named by their path below the folder, with `/` between the segments.
#[derive(Debug, Clone)]
pub(crate) enum Place {
    Local(PathBuf),
    #[cfg(feature = "cloud")]
    Remote(crate::storage::cloud::Store),
}

impl Place {
    #[cfg_attr(
        not(feature = "cloud"),
        expect(unused_variables, reason = "only stores need the job")
    )]
    pub(crate) fn new(context: &Context, folder: &Path) -> Result<Self> {
        match url(folder) {
            None => Ok(Self::Local(folder.to_owned())),
            #[cfg(feature = "cloud")]
            Some(url) => crate::storage::cloud::Store::open(context, url).map(Self::Remote),
            #[cfg(not(feature = "cloud"))]
            Some(_) => Err(crate::base::address::unsupported(folder)),
        }
    }

    /// Keeps other jobs out for as long as the result lives, and clears what a killed job left.
    /// Stores have no lock that ends with its process.
    pub(super) fn lock(&self) -> Result<Option<File>> {
        match self {
            Self::Local(root) => {
                let failed = |source| Error::io("write", root.display(), source);
                let own = root.join(OWN);
                let lock = create_folder(root)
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
            #[cfg(feature = "cloud")]
            Self::Remote(_) => Ok(None),
        }
    }

    /// Removes a folder that holds nothing but what locking it made.
    pub(super) fn abandon(&self) {
        if let Some(root) = self.local_root() {
            let own = root.join(OWN);
            drop(fs::remove_file(own.join("lock")));
            drop([own.join("tmp"), own, root.to_owned()].iter().try_for_each(fs::remove_dir));
        }
    }

    #[cfg_attr(
        not(feature = "cloud"),
        expect(clippy::unnecessary_wraps, reason = "a store has none")
    )]
    pub(super) fn local_root(&self) -> Option<&Path> {
        match self {
            Self::Local(root) => Some(root),
            #[cfg(feature = "cloud")]
            Self::Remote(_) => None,
        }
    }

    /// Whether names that differ only in case are one file here. The folder must be locked.
    pub(super) fn folds_case(&self) -> bool {
        self.local_root().is_some_and(|root| root.join(OWN).join("LOCK").exists())
    }

    /// Makes the names of these committed files outlast a power cut.
    pub(super) fn sync<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<()> {
        let Some(root) = self.local_root() else { return Ok(()) };
        let folders = names.into_iter().flat_map(|name| Path::new(name).ancestors().skip(1));
        for folder in folders.collect::<BTreeSet<_>>().into_iter().map(|folder| root.join(folder)) {
            sync_folder(&folder).map_err(|source| Error::io("write", folder.display(), source))?;
        }
        Ok(())
    }

    /// The files below a folder, hidden ones too. Links are not followed.
    pub(crate) fn files(&self, folder: &str) -> Result<Vec<Input>> {
        fn walk(folder: &Path, relative: &[String], found: &mut Vec<Input>) -> io::Result<()> {
            for entry in fs::read_dir(folder)? {
                let entry = entry?;
                let relative =
                    [relative, &[entry.file_name().to_string_lossy().into_owned()]].concat();
                match entry.metadata()? {
                    metadata if metadata.is_dir() => walk(&entry.path(), &relative, found)?,
                    metadata => found.push(local::file(entry.path(), relative, &metadata)),
                }
            }
            Ok(())
        }
        match self {
            Self::Local(root) => {
                let (folder, mut found) = (root.join(folder), Vec::new());
                match walk(&folder, &[], &mut found) {
                    Err(source) if folder.exists() => {
                        Err(Error::io("read", folder.display(), source))
                    }
                    _ => Ok(found),
                }
            }
            #[cfg(feature = "cloud")]
            Self::Remote(store) => store.files(folder),
        }
    }

    /// The file of this name, if there is one.
    pub(super) fn file(&self, name: &str) -> Result<Option<Input>> {
        let found = match self {
            Self::Local(root) => {
                let path = root.join(name);
                let metadata = path
                    .symlink_metadata()
                    .map_err(|source| Error::io("read", path.display(), source));
                metadata.map(|metadata| local::file(path, Vec::new(), &metadata))
            }
            #[cfg(feature = "cloud")]
            Self::Remote(store) => store.file(name),
        };
        found.map(Some).or_else(|error| if error.is_not_found() { Ok(None) } else { Err(error) })
    }

    /// A file that is invisible until committed. The folder must be locked.
    pub(super) fn create(&self, name: &str) -> Result<Output> {
        match self {
            Self::Local(root) => {
                let path = root.join(name);
                let folder = path.parent().unwrap_or(root);
                fs::create_dir_all(folder)
                    .map_err(|source| Error::io("write", folder.display(), source))?;
                Output::file(&path, Some(&root.join(OWN).join("tmp")))
            }
            #[cfg(feature = "cloud")]
            Self::Remote(store) => store.create(name),
        }
    }

    pub(super) fn remove(&self, names: &[String]) -> Result<()> {
        match self {
            Self::Local(root) => {
                names.iter().map(|name| root.join(name)).try_for_each(|path| match fs::remove_file(
                    &path,
                ) {
                    Err(source) if source.kind() != io::ErrorKind::NotFound => {
                        Err(Error::io("remove", display(&path), source))
                    }
                    _ => Ok(()),
                })
            }
            #[cfg(feature = "cloud")]
            Self::Remote(store) => store.remove(names),
        }
    }
}

/// What an output folder held when the job began.
#[derive(Debug)]
pub(super) struct Contents {
    place: Place,
    files: HashMap<String, Input>,
    pub folds_case: bool,
}

impl Contents {
    pub(super) fn of(place: &Place) -> Result<Self> {
        let files = place.files("")?.into_iter().map(|file| (file.relative.join("/"), file));
        Ok(Self { place: place.clone(), files: files.collect(), folds_case: place.folds_case() })
    }

    /// The file that writing to this name would replace. The listing does not show one that lies
    /// behind a link to a folder, or that is spelled in another case.
    pub(super) fn get(&self, name: &str) -> Result<Option<Input>> {
        let is_behind_link =
            || name.match_indices('/').any(|(end, _)| self.files.contains_key(&name[..end]));
        match self.files.get(name) {
            None if self.place.local_root().is_some() && (self.folds_case || is_behind_link()) => {
                self.place.file(name)
            }
            found => Ok(found.cloned()),
        }
    }
}

/// Feeds a whole file to `take`, a piece at a time.
pub(super) fn read(file: &Input, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let whole = 0..file.size;
    let mut reader = BlobReader { blob: file.location.open(file)?.expecting(&[whole]), offset: 0 };
    let mut buffer = vec![0; usize::try_from(file.size).map_or(1 << 20, |size| size.min(1 << 20))];
    loop {
        match reader.read(&mut buffer).map_err(|source| Error::io("read", &file.name, source))? {
            0 => return Ok(()),
            read => take(&buffer[..read])?,
        }
    }
}

pub(super) fn bytes(file: &Input) -> Result<Vec<u8>> {
    let mut all = Vec::new();
    read(file, |bytes| {
        all.extend_from_slice(bytes);
        Ok(())
    })?;
    Ok(all)
}
