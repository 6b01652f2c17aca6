//! What statements create: views, data sources, file formats and credentials.

use std::collections::HashMap;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

use datafusion::sql::sqlparser::tokenizer::Location;
use flatrow_io::Compression;
use flatrow_io::internal::join;

use crate::error::{Result, at};
use crate::syntax::query::Query;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// An external table is a view of its folder.
    View,
    DataSource,
    FileFormat,
    Credential,
}

impl Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::View => "view or table",
            Self::DataSource => "external data source",
            Self::FileFormat => "external file format",
            Self::Credential => "credential",
        })
    }
}

#[derive(Clone)]
pub(crate) enum Entry {
    /// A view's query, and the names of its columns if they are given.
    View(Box<Query>, Vec<String>),
    DataSource(DataSource),
    FileFormat(Option<Compression>),
    Credential(Credential),
}

#[derive(Clone)]
pub(crate) struct DataSource {
    pub location: String,
    pub credential: Option<String>,
}

/// Without a secret, the environment's credentials are used.
#[derive(Clone)]
pub(crate) struct Credential {
    pub secret: Option<String>,
}

impl Entry {
    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::View(..) => Kind::View,
            Self::DataSource(_) => Kind::DataSource,
            Self::FileFormat(_) => Kind::FileFormat,
            Self::Credential(_) => Kind::Credential,
        }
    }
}

/// Names are in lower case.
#[derive(Default)]
pub(crate) struct Catalog(pub HashMap<(Kind, String), Entry>);

impl Catalog {
    pub(crate) fn find(&self, kind: Kind, name: &str) -> Option<&Entry> {
        self.0.get(&(kind, name.to_owned()))
    }

    pub(crate) fn get(&self, kind: Kind, name: &str, place: Location) -> Result<&Entry> {
        self.find(kind, name).ok_or_else(|| {
            at(place, format_args!("there is no {kind} named {name}; create it first"))
        })
    }

    pub(crate) fn check_free(&self, kind: Kind, name: &str, place: Location) -> Result<()> {
        self.find(kind, name).map_or(Ok(()), |_| {
            Err(at(place, format_args!("a {kind} named {name} exists; drop it first")))
        })
    }

    pub(crate) fn secret(&self, credential: &str, place: Location) -> Result<Option<String>> {
        let entry = self.get(Kind::Credential, credential, place)?;
        Ok(if let Entry::Credential(credential) = entry { credential.secret.clone() } else { None })
    }

    /// A path below its data source, with the SAS token of that source's credential, or else of
    /// the credential that is named like the longest start of the URL.
    pub(crate) fn locate(
        &self,
        path: &str,
        data_source: Option<&str>,
        place: Location,
    ) -> Result<PathBuf> {
        let (path, credential) =
            match data_source.map(|name| self.get(Kind::DataSource, name, place)).transpose()? {
                Some(Entry::DataSource(source)) => (
                    join(Path::new(&source.location), path.trim_start_matches('/')),
                    source.credential.clone(),
                ),
                _ => (PathBuf::from(path), None),
            };
        let text = path.to_string_lossy().into_owned();
        let starts = |name: &&String| {
            text.to_lowercase().starts_with(&format!("{}/", name.trim_end_matches('/')))
        };
        let names =
            self.0.keys().filter(|(kind, _)| *kind == Kind::Credential).map(|(_, name)| name);
        let credential =
            credential.or_else(|| names.filter(starts).max_by_key(|name| name.len()).cloned());
        Ok(match credential.map(|name| self.secret(&name, place)).transpose()?.flatten() {
            Some(token) if text.contains("://") && !text.contains('?') => {
                format!("{text}?{}", token.trim_start_matches('?')).into()
            }
            _ => path,
        })
    }
}
