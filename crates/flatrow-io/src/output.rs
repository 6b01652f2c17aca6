//! Where bytes go. A file appears whole or not at all: it is written beside its place, synced,
//! and renamed. Devices and pipes are written to, never replaced.

use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File, OpenOptions};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use tempfile::TempPath;

use crate::address::{display, url};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::parallel::lock;

/// Bytes are handed to the system in blocks of this size.
const BLOCK: usize = 512 << 10;
/// The disk is asked to catch up after this many bytes, so that the last sync is short.
const SYNC_EVERY: usize = 4 << 20;

/// The temporary files that exist now, for a process that must exit without unwinding.
static TEMPORARY: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// Removes the temporary files of all running jobs. Call it only to exit at once.
pub fn remove_temporary_files() {
    lock(&TEMPORARY).iter().for_each(|path| drop(fs::remove_file(path)));
}

/// A place that takes one output. Dropping it before `commit` leaves no trace of a file.
pub(crate) trait Medium: Send {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Does all that can fail for lack of room.
    fn sync(&mut self) -> io::Result<()>;

    /// Makes the output visible, and gives its version, as an input would have it.
    fn commit(&mut self) -> io::Result<String>;
}

/// One output. Clones write to the same one, which lets a format's writer own its `Write`.
#[derive(Clone)]
pub(crate) struct Output {
    pub name: String,
    pub is_terminal: bool,
    state: Arc<Mutex<Buffered>>,
}

struct Buffered {
    buffer: Vec<u8>,
    /// The size and checksum of all that was written, if they are wanted.
    checksum: Option<(u64, crc32fast::Hasher)>,
    medium: Box<dyn Medium>,
}

impl Output {
    pub(crate) fn new(name: String, medium: impl Medium + 'static) -> Self {
        let state = Arc::new(Mutex::new(Buffered {
            buffer: Vec::new(),
            checksum: None,
            medium: Box::new(medium),
        }));
        Self { name, is_terminal: false, state }
    }

    /// `-` is standard output.
    #[cfg_attr(
        not(feature = "cloud"),
        expect(unused_variables, reason = "only stores need the job")
    )]
    pub(crate) fn open(job: &crate::Job, path: &Path) -> Result<Self> {
        match url(path) {
            #[cfg(feature = "cloud")]
            Some(url) => return crate::cloud::Store::open(job, url)?.create(""),
            #[cfg(not(feature = "cloud"))]
            Some(_) => return Err(crate::address::unsupported(path)),
            None => {}
        }
        let stream = |name: &str, is_terminal, writer: Box<dyn Write + Send>| Self {
            is_terminal,
            ..Self::new(name.to_owned(), Stream(writer))
        };
        if is_standard_output(path) {
            return Ok(stream(
                "standard output",
                io::stdout().is_terminal(),
                Box::new(io::stdout()),
            ));
        }
        if !is_stream(path) {
            return Self::file(path, None);
        }
        let name = path.display().to_string();
        let device = OpenOptions::new()
            .append(true)
            .open(path)
            .map_err(|source| Error::io("write", &name, source))?;
        Ok(stream(&name, device.is_terminal(), Box::new(device)))
    }

    /// A file. Until it is committed it lives in `staging`, or else beside its place.
    pub(crate) fn file(path: &Path, staging: Option<&Path>) -> Result<Self> {
        let name = path.display().to_string();
        let file =
            Staged::new(path, staging).map_err(|source| Error::io("write", &name, source))?;
        Ok(Self::new(name, file))
    }

    pub(crate) fn with_checksum(self) -> Self {
        lock(&self.state).checksum = Some(Default::default());
        self
    }

    /// The size and CRC-32 of what was written since [`with_checksum`](Self::with_checksum).
    pub(crate) fn checksum(&self) -> (u64, u32) {
        let (size, checksum) = lock(&self.state).checksum.clone().unwrap_or_default();
        (size, checksum.finalize())
    }

    pub(crate) fn failed(&self, source: io::Error) -> Error {
        Error::io("write", &self.name, source)
    }

    pub(crate) fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).map_err(|source| self.failed(source))
    }

    /// Writes everything out, but does not yet make a file visible.
    pub(crate) fn sync(&mut self) -> Result<()> {
        self.flush()
            .and_then(|()| lock(&self.state).medium.sync())
            .map_err(|source| self.failed(source))
    }

    /// Makes a synced file visible, and gives its version.
    pub(crate) fn commit(self) -> Result<String> {
        lock(&self.state).medium.commit().map_err(|source| self.failed(source))
    }

    /// Makes several outputs visible, or, as far as the system allows, none.
    pub(crate) fn commit_all(mut outputs: Vec<Self>, monitor: &crate::Monitor) -> Result<()> {
        outputs.iter_mut().try_for_each(Self::sync)?;
        monitor.check()?;
        outputs.into_iter().try_for_each(|output| output.commit().map(drop))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some((size, checksum)) = &mut lock(&self.state).checksum {
            *size += bytes.len() as u64;
            checksum.update(bytes);
        }
        if bytes.len() >= BLOCK / 4 {
            self.flush()?;
            return lock(&self.state).medium.write(bytes).map(|()| bytes.len());
        }
        let mut state = lock(&self.state);
        state.buffer.extend_from_slice(bytes);
        if state.buffer.len() >= BLOCK {
            drop(state);
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let Buffered { buffer, medium, .. } = &mut *lock(&self.state);
        let written = if buffer.is_empty() { Ok(()) } else { medium.write(buffer) };
        buffer.clear();
        written
    }
}

fn is_standard_output(path: &Path) -> bool {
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
pub(crate) fn check_distinct<'a>(
    outputs: impl IntoIterator<Item = &'a Path>,
    inputs: &[Input],
) -> Result<()> {
    let place_of =
        |path: &Path| if url(path).is_some() { display(path).into() } else { real_path(path) };
    let mut places = HashMap::new();
    for output in outputs.into_iter().filter(|output| !is_stream(output)) {
        if places.insert(place_of(output), output).is_some() {
            return Err(Error::usage(format!(
                "two outputs are {}; give each its own file",
                display(output)
            )));
        }
    }
    places.retain(|place, _| url(place).is_some() || place.exists());
    let mut inputs = inputs.iter().filter(|_| !places.is_empty());
    match inputs.find_map(|input| {
        places.get(&input.location.path().map_or_else(|| (&input.name).into(), real_path))
    }) {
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

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

struct Stream(Box<dyn Write + Send>);

impl Medium for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write_all(bytes)
    }

    fn sync(&mut self) -> io::Result<()> {
        self.0.flush()
    }

    fn commit(&mut self) -> io::Result<String> {
        Ok(String::new())
    }
}

/// A file under a temporary name. It is opened for each block, so that a job with thousands of
/// tables stays within the limit on open files.
struct Staged {
    temporary: Option<TempPath>,
    place: PathBuf,
    unsynced: usize,
    syncing: Option<JoinHandle<io::Result<()>>>,
}

impl Staged {
    fn new(path: &Path, staging: Option<&Path>) -> io::Result<Self> {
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
        Ok(Self { temporary: Some(temporary), place, unsynced: 0, syncing: None })
    }

    fn open(&self) -> io::Result<File> {
        OpenOptions::new()
            .append(true)
            .open(self.temporary.as_ref().ok_or(io::ErrorKind::NotFound)?)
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
        let mut file = self.open()?;
        file.write_all(bytes)?;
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
        self.open()?.sync_all().and(self.await_sync())
    }

    fn commit(&mut self) -> io::Result<String> {
        let temporary = self.temporary.take().ok_or(io::ErrorKind::NotFound)?;
        lock(&TEMPORARY).remove(&*temporary);
        let version = crate::input::local::version(&temporary.metadata()?);
        temporary.persist(&self.place).map(|()| version).map_err(|error| error.error)
    }
}
