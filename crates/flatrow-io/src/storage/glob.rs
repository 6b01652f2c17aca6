//! Globs, and the names that a listing passes over.

use std::path::{Component, Path, PathBuf};

use globset::{GlobBuilder, GlobMatcher};

use crate::base::error::{Error, Result};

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
