//! Makes a store's keys behave like the files and folders of a disk.

use futures::{StreamExt, TryStreamExt};

use super::failure::NOT_ALLOWED;
use super::locate::Service;
use super::{Store, failure, keys, wait};
use crate::base::error::{Error, Result};
use crate::storage::glob::{Pattern, is_hidden, is_pattern};
use crate::storage::input::Input;
use crate::storage::{Ancestors, Listing, Walked};

impl Store {
    /// Every object below a key, in order, but for those that only stand for a folder. `None` if
    /// there is not even one of those.
    pub(super) fn objects(&self, prefix: &str) -> Result<Option<Vec<Input>>> {
        let (client, key) = (self.client.clone(), self.key_to_read(prefix)?);
        let depth = key.as_ref().split_terminator('/').count();
        let listed =
            wait(
                &self.monitor,
                async move { client.list(Some(&key)).try_collect::<Vec<_>>().await },
            )?;
        let listed =
            listed.map_err(|error| Error::io("list", self.name(prefix), failure(&error)))?;
        let is_azure = matches!(self.url.service, Service::Azure { .. });
        let mut inputs = Vec::new();
        for meta in &listed {
            let key = keys::unescaped(&meta.location);
            let names = key.split('/').skip(depth).filter(|name| !name.is_empty());
            let relative: Vec<_> = names.map(str::to_owned).collect();
            // Hadoop's Azure driver marks a folder by an empty blob of the folder's own name.
            let is_folder_name = |name: &String| {
                name.ends_with("_$folder$")
                    || (is_azure && (!name.contains('.') || name.contains('=')))
            };
            if !(key.ends_with('/')
                || (meta.size == 0 && relative.last().is_none_or(is_folder_name)))
            {
                inputs.push(self.input(&key, meta, relative));
            }
        }
        inputs.sort_by(|a, b| a.relative.cmp(&b.relative));
        let is_marker = |at: usize| {
            let Input { size, relative, .. } = &inputs[at];
            let is_inside =
                |next: &Input| next.relative.starts_with(relative) && next.relative != *relative;
            *size == 0 && inputs.get(at + 1).is_some_and(is_inside)
        };
        let mut markers = (0..inputs.len()).map(is_marker).collect::<Vec<_>>().into_iter();
        inputs.retain(|_| markers.next() == Some(false));
        Ok((!listed.is_empty()).then_some(inputs))
    }

    fn is_folder(&self, prefix: &str) -> Result<bool> {
        let (client, key) = (self.client.clone(), self.key_to_read(prefix)?);
        let first = wait(&self.monitor, async move { client.list(Some(&key)).next().await })?;
        let first = first
            .transpose()
            .map_err(|error| Error::io("list", self.name(prefix), failure(&error)))?;
        Ok(first.is_some())
    }

    /// What the URL names: an object, else a folder, else the matches of a pattern.
    pub(super) fn listing(&self) -> Result<Listing> {
        let key = self.url.key.as_str();
        let object = (!key.is_empty() && !key.ends_with('/')).then(|| self.object(key));
        let object = match object {
            Some(Ok(object)) if object.size > 0 => return Ok(Listing::single(object)),
            // Credentials for `in/*` do not allow a look at `in` itself.
            Some(Err(error))
                if !(error.is_not_found()
                    || is_pattern(key)
                    || (error.to_string().contains(NOT_ALLOWED)
                        && self.is_folder(key).unwrap_or(false))) =>
            {
                return Err(error);
            }
            other => other.and_then(Result::ok),
        };
        let mut names: Vec<_> = key.trim_matches('/').split('/').map(str::to_owned).collect();
        // As on disk, `a//b` also finds `a/b`.
        let is_literal =
            |last: usize| self.is_folder(&names[..(last + 2).min(names.len())].join("/"));
        if !(key.contains("//")
            && names.iter().rposition(String::is_empty).map_or(Ok(false), is_literal)?)
        {
            names = self.names();
        }
        // A name that exists is never a pattern.
        let mut plain = 0;
        while plain < names.len()
            && (!is_pattern(&names[plain]) || self.is_folder(&names[..=plain].join("/"))?)
        {
            plain += 1;
        }
        let (pattern, is_glob) = (Pattern::new(&names[plain..])?, plain < names.len());
        let listed = self.objects(&names[..plain].join("/"))?;
        let is_folder = listed.is_some() && !is_glob;
        let mut found = listed.unwrap_or_default();
        let mut hidden: Vec<_> = found.iter().flat_map(hidden_on_the_way).collect();
        hidden.dedup();
        found.retain(|input| pattern.admits(&input.relative, false));
        found.extend(object.filter(|_| found.is_empty() && !is_folder));
        if found.is_empty() && !is_folder {
            let cause = std::io::Error::new(std::io::ErrorKind::NotFound, "no object matches");
            return Err(Error::io("read", self.url.name(), cause));
        }
        let mut folder = self.clone();
        folder.url.key = names[..plain].join("/");
        let walked = Walked { name: self.url.name(), is_glob, hidden, ancestors: Box::new(folder) };
        Ok(Listing { inputs: found, folder: Some(walked) })
    }

    /// The names that lead to a subfolder of the folder `up` steps above the URL's.
    fn beside(&self, up: usize, name: &str) -> Vec<String> {
        let mut names = self.names();
        names.truncate(names.len().saturating_sub(up));
        names.push(name.to_owned());
        names
    }
}

/// The path of each hidden folder above an object, and its own if it is hidden.
fn hidden_on_the_way(object: &Input) -> impl Iterator<Item = Vec<String>> {
    let hidden = (0..object.relative.len()).filter(|&depth| is_hidden(&object.relative[depth]));
    hidden.map(|depth| object.relative[..=depth].to_vec())
}

/// Credentials may allow no look outside the named folder, so a failure counts as nothing there.
impl Ancestors for Store {
    fn names(&self) -> Vec<String> {
        self.url.key.split('/').filter(|name| !name.is_empty()).map(str::to_owned).collect()
    }

    fn has_folder(&self, up: usize, name: &str) -> bool {
        self.is_folder(&self.beside(up, name).join("/")).unwrap_or(false)
    }

    fn files_in(&self, up: usize, name: &str) -> Vec<Input> {
        self.objects(&self.beside(up, name).join("/")).ok().flatten().unwrap_or_default()
    }
}
