//! A local file, under a temporary name until it is whole.

use std::collections::BTreeSet;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::thread::JoinHandle;

use tempfile::TempPath;

use super::uncached::{self, Uncached};
use crate::base::address::url;
use crate::base::error::{Error, Result};
use crate::base::parallel::lock;
use crate::storage::Existing;
use crate::storage::output::Medium;
use crate::storage::paths::{folder_of, real_path};

/// After this many bytes, a file is written past the page cache if that can be done.
const CACHED: usize = uncached::BLOCK;
/// If not, the disk is asked to catch up after this many bytes, so that the last sync is short.
const SYNC_EVERY: usize = 4 << 20;

/// The temporary files that exist now, for a process that must exit without unwinding.
pub(super) static TEMPORARY: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// Removes the temporary files of all running jobs. Call it only to exit at once.
pub fn remove_temporary_files() {
    lock(&TEMPORARY).iter().for_each(|path| drop(fs::remove_file(path)));
}

/// Makes the renames in a folder outlast a power cut, where the system has a way to.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        synced => synced,
    }
}

/// Makes a folder and those above it, so that they outlast a power cut. Gives the ones that it made.
pub(crate) fn create_folder(folder: &Path) -> io::Result<Vec<&Path>> {
    let is_missing = |above: &&Path| !above.as_os_str().is_empty() && !above.exists();
    let missing: Vec<_> = folder.ancestors().take_while(is_missing).collect();
    fs::create_dir_all(folder)?;
    missing.iter().try_for_each(|made| sync_folder(folder_of(made))).map(|()| missing)
}

/// It is opened for each block, so that a job with thousands of tables stays within the limit on
/// open files.
pub(crate) struct Staged {
    temporary: Option<TempPath>,
    place: PathBuf,
    pub existing: Existing,
    /// Whether its folder is synced with it. A job that writes many files syncs each folder once.
    syncs_folder: bool,
    /// The bytes until `CACHED`.
    cached: usize,
    direct: Option<Uncached>,
    unsynced: usize,
    syncing: Option<JoinHandle<io::Result<()>>>,
}

impl Staged {
    pub(crate) fn new(path: &Path, staging: Option<&Path>) -> io::Result<Self> {
        // A link that the user named stays a link: the file that it points to is replaced.
        let place = if staging.is_some() { path.to_owned() } else { real_path(path) };
        if place.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        let create = |path: &Path| File::create_new(path);
        let file = tempfile::Builder::new()
            .prefix(".flatrow-")
            .make_in(staging.unwrap_or(folder_of(&place)), create);
        // The temporary name would only confuse a message.
        let temporary = file.map_err(|error| io::Error::from(error.kind()))?.into_temp_path();
        if let Ok(old) = place.metadata() {
            if old.permissions().readonly() {
                return Err(io::ErrorKind::PermissionDenied.into());
            }
            fs::set_permissions(&temporary, old.permissions())?;
        }
        lock(&TEMPORARY).insert(temporary.to_path_buf());
        Ok(Self {
            temporary: Some(temporary),
            place,
            existing: Existing::Replace,
            syncs_folder: staging.is_none(),
            cached: CACHED,
            direct: None,
            unsynced: 0,
            syncing: None,
        })
    }

    /// Where it is until it is committed.
    pub(crate) fn path(&self) -> io::Result<&Path> {
        Ok(self.temporary.as_ref().ok_or(io::ErrorKind::NotFound)?)
    }

    fn open(&self) -> io::Result<File> {
        OpenOptions::new().append(true).open(self.path()?)
    }

    fn await_sync(&mut self) -> io::Result<()> {
        self.syncing.take().map_or(Ok(()), |thread| thread.join().unwrap_or(Ok(())))
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(temporary) = &self.temporary {
            lock(&TEMPORARY).remove(&**temporary);
        }
    }
}

impl Medium for Staged {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if let Some(direct) = &mut self.direct {
            return direct.write(bytes);
        }
        let mut file = self.open()?;
        if self.cached > 0 && self.cached <= bytes.len() {
            let (head, rest) = bytes.split_at(std::mem::take(&mut self.cached));
            file.write_all(head)?;
            self.direct = Uncached::start(self.path()?);
            return self.write(rest);
        }
        file.write_all(bytes)?;
        self.cached = self.cached.saturating_sub(bytes.len());
        self.unsynced += bytes.len();
        if self.unsynced >= SYNC_EVERY && self.syncing.as_ref().is_none_or(JoinHandle::is_finished)
        {
            self.await_sync()?;
            self.unsynced = 0;
            self.syncing = std::thread::Builder::new().spawn(move || file.sync_data()).ok();
        }
        Ok(())
    }

    fn sync(&mut self) -> io::Result<()> {
        self.direct.take().map_or(Ok(()), Uncached::finish)?;
        self.open()?.sync_all().and(self.await_sync())
    }

    fn commit(&mut self) -> io::Result<String> {
        let temporary = self.temporary.take().ok_or(io::ErrorKind::NotFound)?;
        lock(&TEMPORARY).remove(&*temporary);
        let version = crate::storage::local::version(&temporary.metadata()?);
        let renamed = match self.existing {
            Existing::Keep => temporary.persist_noclobber(&self.place),
            Existing::Replace => temporary.persist(&self.place),
        };
        renamed.map_err(|error| error.error)?;
        if self.syncs_folder {
            sync_folder(folder_of(&self.place))?;
        }
        Ok(version)
    }
}

/// The folders that a job made, to remove if it fails.
#[derive(Default)]
pub(crate) struct MadeFolders(Vec<PathBuf>);

impl MadeFolders {
    /// Makes a local folder. A store needs none.
    pub(crate) fn create(&mut self, folder: &Path) -> Result<()> {
        if url(folder).is_none() {
            let made = create_folder(folder)
                .map_err(|source| Error::io("write", folder.display(), source))?;
            self.0.extend(made.into_iter().rev().map(Path::to_owned));
        }
        Ok(())
    }

    /// Removes those that are empty.
    pub(crate) fn remove(self) {
        self.0.iter().rev().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}

#[cfg(test)]
mod tests {
    use flatrow_testkit::{RngExt, for_seeds, pick};

    use super::*;

    #[test]
    fn files_hold_what_was_written_however_it_was_cut() {
        let bytes: Vec<u8> = (0..3 << 20).flat_map(u32::to_le_bytes).collect();
        for_seeds(4, |random| {
            let folder = tempfile::tempdir().unwrap();
            // More files than are written directly at once.
            let sizes =
                [0, CACHED - 1, CACHED, CACHED + 1, 2 * CACHED, 3 * CACHED + 7, bytes.len()];
            let mut files = sizes.map(|size| {
                let path = folder.path().join(size.to_string());
                (Staged::new(&path, None).unwrap(), &bytes[..size])
            });
            while files.iter().any(|(_, left)| !left.is_empty()) {
                let (file, left) = &mut files[random.random_range(0..sizes.len())];
                let len = pick(random, &[0, 1, 4097, CACHED, 5 * CACHED]).min(left.len());
                file.write(left.split_off(..len).unwrap()).unwrap();
            }
            for ((mut file, _), size) in files.into_iter().zip(sizes) {
                file.sync().and_then(|()| file.commit()).unwrap();
                assert!(fs::read(&file.place).unwrap() == bytes[..size]);
            }
        });
    }
}
