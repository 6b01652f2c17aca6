//! The paths in a log, which are URIs: percent-encoded, and relative to the table or absolute.

use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use crate::base::address::{display, join, url};

/// Where a file is, decoded.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place {
    Inside(String),
    /// A local path or a URL.
    Absolute(String),
}

pub(super) fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

impl Place {
    pub(super) fn of(uri: &str) -> Self {
        let has_scheme = uri.split_once(":/").is_some_and(|(scheme, _)| {
            !scheme.is_empty() && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric())
        });
        match uri.strip_prefix("file:/") {
            Some(path) => Self::Absolute(decoded(&format!("/{}", path.trim_start_matches('/')))),
            None if has_scheme || uri.starts_with('/') => Self::Absolute(decoded(uri)),
            None => Self::Inside(decoded(uri.trim_start_matches("./"))),
        }
    }

    pub(super) fn into_text(self) -> String {
        let (Self::Inside(text) | Self::Absolute(text)) = self;
        text
    }

    /// The file's path or URL. A log is data, so it may lead neither to a web server nor between
    /// this machine and a store.
    pub(super) fn address(&self, root: &Path) -> Result<PathBuf, String> {
        let path = match self {
            Self::Inside(path) if url(root).is_some_and(|url| url.starts_with("http")) => {
                return Ok(join(root, &path.replace('%', "%25").replace('?', "%3F")));
            }
            Self::Inside(path) => return Ok(join(root, path)),
            Self::Absolute(path) => path,
        };
        let scheme = url(Path::new(path)).and_then(|url| url.split(':').next());
        match (url(root), scheme) {
            (None, None) if path.starts_with('/') => Ok(path.into()),
            (
                Some(root),
                Some("s3" | "s3a" | "gs" | "abfs" | "abfss" | "wasb" | "wasbs" | "az"),
            ) => {
                let container = |url: &str| Some(url.split('/').nth(2)?.replace(".dfs.", ".blob."));
                let is_beside = container(root) == container(path);
                let token = root.find('?').filter(|_| is_beside).map_or("", |start| &root[start..]);
                Ok(format!("{path}{token}").into())
            }
            _ => Err(format!(
                "its Delta log names {}, which is on another kind of storage than the table; have \
                 its writer make a deep copy",
                display(Path::new(path))
            )),
        }
    }

    /// The names that stand for the file below its table. They hold no `key=value`, as partition
    /// values are columns already, and none is hidden.
    pub(super) fn names(&self) -> Vec<String> {
        let plain = |name: &str| {
            let start = if name.starts_with(['_', '.']) { "part" } else { "" };
            format!("{start}{}", name.replace('=', "-"))
        };
        match self {
            Self::Inside(path) => {
                path.split('/').filter(|name| !name.is_empty()).map(plain).collect()
            }
            Self::Absolute(path) => {
                let (folder, name) = path.rsplit_once('/').unwrap_or_default();
                vec![format!("{:08x}", crc32fast::hash(folder.as_bytes())), plain(name)]
            }
        }
    }
}
