//! Turns what the user named into inputs: files, folders, globs and streams.

use std::fs::{self, File};
use std::io;
use std::path::{Component, Path, PathBuf};

use globset::{GlobBuilder, GlobMatcher};

use super::identity::identity;
use super::input::Input;
use super::paths::real_path;
use super::table_format::{self, Ancestors, Found, Table};
use super::{local, unreadable};
use crate::base::context::Context;
use crate::base::error::{Error, Result};

/// The inputs in the order named; within a folder or glob, sorted.
pub(crate) fn list(context: &Context, named: &[PathBuf]) -> Result<Vec<Input>> {
    if named.is_empty() {
        return Err(Error::usage(
            "no input is named; give a file, a folder, or - for standard input",
        ));
    }
    let mut inputs = Vec::new();
    for path in named {
        inputs.extend(list_one(context, path)?);
    }
    table_format::check(&inputs).map(|()| inputs)
}

/// The inputs that one name gives, even those of a table that may not be read as bare files.
pub(crate) fn list_one(context: &Context, path: &Path) -> Result<Vec<Input>> {
    match crate::base::address::url(path) {
        #[cfg(feature = "cloud")]
        Some(url) => return crate::storage::cloud::list(context, url),
        #[cfg(not(feature = "cloud"))]
        Some(_) => return Err(crate::base::address::unsupported(path)),
        None => {}
    }
    let name = path.display().to_string();
    let failed = |source| Error::io("read", &name, source);
    if name == "-" {
        let spool = local::spool("standard input", io::stdin().lock(), &context.monitor)?;
        return Ok(vec![spool.into_input("standard input", "stdin", None)]);
    }
    let file_name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut walk =
        Walk { context, pattern: None, above: Vec::new(), found: Vec::new(), tables: Vec::new() };
    let mut listed = path.to_owned();
    match path.metadata() {
        Ok(metadata) if metadata.is_file() => {
            return Ok(vec![local::file(path.into(), vec![file_name], &metadata)]);
        }
        Ok(metadata) if metadata.is_dir() => walk.folder(path, &[])?,
        Ok(_) => {
            let spool = local::spool(&name, File::open(path).map_err(failed)?, &context.monitor)?;
            return Ok(vec![spool.into_input(&name, &file_name, None)]);
        }
        // A name that exists is never a pattern, so brackets in folder names need no escaping.
        Err(_) if is_pattern(&name) => {
            let (folder, pattern) = split_pattern(path);
            walk.pattern = Some(Pattern::new(&pattern)?);
            if folder.join(".").is_dir() {
                walk.folder(&folder, &[])?;
            }
            if walk.found.is_empty() {
                return Err(Error::input(&name, "no file matches; check the pattern"));
            }
            listed = folder.join(".");
        }
        Err(source) => return Err(failed(source)),
    }
    let named = (name.as_str(), walk.pattern.is_some());
    table_format::mark(context, named, &mut walk.found, walk.tables, &real_path(&listed))?;
    Ok(walk.found)
}

/// Finds single files again by their address, reusing the connection to their store.
pub(crate) struct Finder<'a> {
    context: &'a Context,
    #[cfg(feature = "cloud")]
    store: std::sync::Mutex<Option<crate::storage::cloud::Store>>,
}

impl<'a> Finder<'a> {
    pub(crate) fn new(context: &'a Context) -> Self {
        Self {
            context,
            #[cfg(feature = "cloud")]
            store: std::sync::Mutex::default(),
        }
    }

    pub(crate) fn find(&self, address: &Path) -> Result<Input> {
        self.context.monitor.check()?;
        #[cfg(feature = "cloud")]
        if let Some(url) = crate::base::address::url(address) {
            let mut store = crate::base::parallel::lock(&self.store).clone();
            let found = crate::storage::cloud::find(self.context, url, &mut store);
            *crate::base::parallel::lock(&self.store) = store;
            return found;
        }
        let metadata = address
            .metadata()
            .map_err(|source| Error::io("read", crate::base::address::display(address), source))?;
        Ok(local::file(address.to_owned(), Vec::new(), &metadata))
    }
}

pub(crate) fn is_pattern(text: &str) -> bool {
    text.contains(['*', '?', '[', '{'])
}

/// The folder that exists or has no wildcard, and the segments below it.
pub(crate) fn split_pattern(path: &Path) -> (PathBuf, Vec<String>) {
    let text = |part: Component<'_>| part.as_os_str().to_string_lossy().into_owned();
    let mut folder = PathBuf::new();
    let mut parts = path.components().peekable();
    while let Some(part) =
        parts.next_if(|part| !is_pattern(&text(*part)) || folder.join(part).is_dir())
    {
        folder.push(part);
    }
    (folder, parts.map(text).collect())
}

/// A glob, by segment. A folder that matches is read whole.
#[derive(Debug)]
pub(crate) struct Pattern(Vec<Segment>);

#[derive(Debug)]
enum Segment {
    AnyFolders,
    Name { text: String, matcher: GlobMatcher },
}

impl Pattern {
    pub(crate) fn new(segments: &[String]) -> Result<Self> {
        let compile = |text: &String| {
            if text == "**" {
                return Ok(Segment::AnyFolders);
            }
            let glob = GlobBuilder::new(text).allow_unclosed_class(true).build();
            let glob = glob.map_err(|error| {
                Error::usage(format!("{error}; put a special character in [ ]"))
            })?;
            Ok(Segment::Name { text: text.clone(), matcher: glob.compile_matcher() })
        };
        segments.iter().map(compile).collect::<Result<_>>().map(Self)
    }

    /// Whether a file at this path is an input; or, for a folder, whether one below it could be.
    pub(crate) fn admits(&self, path: &[String], is_folder: bool) -> bool {
        fn matches(segments: &[Segment], path: &[String], is_folder: bool) -> bool {
            match (segments, path) {
                ([], _) => !path.iter().any(|name| is_hidden(name)),
                (_, []) => is_folder,
                ([Segment::AnyFolders, later @ ..], [name, below @ ..]) => {
                    matches(later, path, is_folder)
                        || (!is_hidden(name) && matches(segments, below, is_folder))
                }
                ([Segment::Name { text, matcher }, later @ ..], [name, below @ ..]) => {
                    let named = text == name
                        || (matcher.is_match(name) && (is_hidden(text) || !is_hidden(name)));
                    named && matches(later, below, is_folder)
                }
            }
        }
        matches(&self.0, path, is_folder)
    }
}

/// Markers, checksums and unfinished files, by Spark's rule: `_day=1` is a partition.
pub(crate) fn is_hidden(name: &str) -> bool {
    name.starts_with('.')
        || (name.starts_with('_') && !name.contains('='))
        || name.ends_with("._COPYING_")
}

/// For a path without links.
impl Ancestors for PathBuf {
    fn names(&self) -> Vec<String> {
        self.iter().map(|name| name.to_string_lossy().into_owned()).collect()
    }

    fn has_folder(&self, up: usize, name: &str) -> bool {
        self.ancestors().nth(up).is_some_and(|ancestor| ancestor.join(name).is_dir())
    }

    fn files(&self, up: usize, name: &str) -> Vec<Input> {
        let entries =
            self.ancestors().nth(up).and_then(|above| fs::read_dir(above.join(name)).ok());
        let file = |entry: fs::DirEntry| {
            let name = entry.file_name().to_string_lossy().into_owned();
            Some(local::file(entry.path(), vec![name], &entry.path().metadata().ok()?))
        };
        entries.into_iter().flatten().filter_map(|entry| file(entry.ok()?)).collect()
    }
}

struct Walk<'a> {
    context: &'a Context,
    pattern: Option<Pattern>,
    /// The folders being read, to notice a link back to one of them.
    above: Vec<PathBuf>,
    found: Vec<Input>,
    tables: Vec<Found>,
}

impl Walk<'_> {
    fn folder(&mut self, folder: &Path, relative: &[String]) -> Result<()> {
        self.context.monitor.check()?;
        let here = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        let failed = |source| Error::io("read", here.display(), source);
        let real = here.canonicalize().map_err(failed)?;
        if self.above.contains(&real) {
            return Ok(());
        }
        let names = fs::read_dir(here)
            .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
        let mut names: Vec<_> = match names {
            Err(cause) if !relative.is_empty() => {
                self.unreadable(folder, relative.to_vec(), cause);
                return Ok(());
            }
            names => names.map_err(failed)?,
        };
        self.above.push(real);
        names.sort();
        for name in names {
            let text = name.to_string_lossy().into_owned();
            self.tables.extend(Table::marked_by(&text).map(|table| (relative.to_vec(), table)));
            let (path, relative) =
                (folder.join(name), [relative, std::slice::from_ref(&text)].concat());
            let admits = |is_folder| {
                self.pattern
                    .as_ref()
                    .map_or(!is_hidden(&text), |pattern| pattern.admits(&relative, is_folder))
            };
            match path.metadata() {
                Ok(metadata) if metadata.is_dir() && admits(true) => {
                    self.folder(&path, &relative)?;
                }
                Ok(metadata) if metadata.is_file() && admits(false) => {
                    self.found.push(local::file(path, relative, &metadata));
                }
                Err(cause) if admits(false) => self.unreadable(&path, relative, cause),
                _ => {}
            }
        }
        self.above.pop();
        Ok(())
    }

    fn unreadable(&mut self, path: &Path, relative: Vec<String>, cause: io::Error) {
        self.found.push(unreadable::input(
            path.display().to_string(),
            relative,
            identity(path),
            cause,
        ));
    }
}
