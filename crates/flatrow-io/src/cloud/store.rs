//! One container or bucket, and a place in it.

use std::path::Path;
use std::sync::Arc;

use futures::TryStreamExt;
use object_store::path::Path as Key;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use super::download::Object;
use super::locate::Url;
use super::upload::Upload;
use super::{credentials, failure, wait};
use crate::address::display;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::list::{Pattern, is_pattern};
use crate::output::Output;
use crate::{Job, Monitor};

#[derive(Debug, Clone)]
pub(crate) struct Store {
    pub(super) client: Arc<dyn ObjectStore>,
    pub(super) monitor: Monitor,
    url: Url,
}

/// An `ETag`, which listings and headers quote differently; or else the time of the last change.
pub(super) fn version(meta: &ObjectMeta) -> String {
    let tag = meta.e_tag.as_deref().map(|tag| tag.trim_matches('"').to_owned());
    tag.unwrap_or_else(|| meta.last_modified.timestamp().to_string())
}

impl Store {
    pub(crate) fn open(job: &Job, text: &str) -> Result<Self> {
        Self::connect(job, Url::parse(text)?)
    }

    pub(super) fn connect(job: &Job, url: Url) -> Result<Self> {
        Ok(Self {
            client: credentials::connect(&url, job.instance_identity)?,
            monitor: job.monitor.clone(),
            url,
        })
    }

    pub(super) fn serves(&self, url: &Url) -> bool {
        (&self.url.root, &self.url.query) == (&url.root, &url.query)
    }

    fn name(&self, key: &str) -> String {
        display(Path::new(&self.url.with_key(key)))
    }

    fn key(&self, text: &str) -> Result<Key> {
        Key::parse(text).map_err(|_| {
            Error::usage(format!(
                "{} has an empty, `.` or `..` segment, or a control character",
                self.name(text)
            ))
        })
    }

    /// The key of `relative` below the URL's own.
    fn below(&self, relative: &str) -> String {
        format!("{}/{relative}", self.url.key.trim_end_matches('/')).trim_matches('/').to_owned()
    }

    fn input(&self, meta: &ObjectMeta, relative: Vec<String>) -> Input {
        let address = self.url.with_key(meta.location.as_ref());
        let object = Object {
            client: self.client.clone(),
            key: meta.location.clone(),
            monitor: self.monitor.clone(),
            address,
        };
        Input::new(self.name(meta.location.as_ref()), relative, meta.size, version(meta), object)
    }

    pub(super) fn object(&self, text: &str) -> Result<Input> {
        let (client, key) = (self.client.clone(), self.key(text)?);
        let relative = Vec::from_iter(key.filename().map(str::to_owned));
        let meta = wait(&self.monitor, async move { client.head(&key).await })?;
        Ok(self.input(
            &meta.map_err(|error| Error::io("read", self.name(text), failure(&error)))?,
            relative,
        ))
    }

    /// Every object below a key, in order.
    fn objects(&self, prefix: &str) -> Result<Vec<Input>> {
        let (client, key) = (self.client.clone(), self.key(prefix)?);
        let depth = key.parts().count();
        let listed =
            wait(
                &self.monitor,
                async move { client.list(Some(&key)).try_collect::<Vec<_>>().await },
            )?;
        let listed =
            listed.map_err(|error| Error::io("list", self.name(prefix), failure(&error)))?;
        let relative = |meta: &ObjectMeta| {
            meta.location.as_ref().split('/').skip(depth).map(str::to_owned).collect()
        };
        let mut inputs: Vec<_> =
            listed.iter().map(|meta| self.input(meta, relative(meta))).collect();
        inputs.sort_by(|a, b| a.relative.cmp(&b.relative));
        // Some writers leave an empty object for each folder.
        let is_marker = |at: usize| {
            let Input { size, relative, .. } = &inputs[at];
            *size == 0
                && (relative.is_empty()
                    || inputs.get(at + 1).is_some_and(|next| next.relative.starts_with(relative)))
        };
        let mut markers = (0..inputs.len()).map(is_marker).collect::<Vec<_>>().into_iter();
        inputs.retain(|_| markers.next() == Some(false));
        Ok(inputs)
    }

    /// What the URL names: an object, else a folder, else the matches of a pattern.
    pub(super) fn inputs(&self) -> Result<Vec<Input>> {
        let key = self.url.key.as_str();
        let object = (!key.is_empty() && !key.ends_with('/')).then(|| self.object(key));
        let object = match object {
            Some(Ok(object)) if object.size > 0 => return Ok(vec![object]),
            Some(Err(error)) if !error.is_not_found() && !is_pattern(key) => return Err(error),
            other => other.and_then(Result::ok),
        };
        let segments: Vec<String> =
            key.split('/').filter(|segment| !segment.is_empty()).map(str::to_owned).collect();
        let plain = segments.iter().take_while(|segment| !is_pattern(segment)).count();
        let pattern = Pattern::new(&segments[plain..])?;
        let mut found = self.objects(&segments[..plain].join("/"))?;
        found.retain(|input| pattern.admits(&input.relative, false));
        found.extend(object.filter(|_| found.is_empty()));
        if found.is_empty() {
            let cause = std::io::Error::new(std::io::ErrorKind::NotFound, "no object matches");
            return Err(Error::io("read", self.url.name(), cause));
        }
        Ok(found)
    }

    /// Every object below `relative`, hidden ones too.
    pub(crate) fn files(&self, relative: &str) -> Result<Vec<Input>> {
        self.objects(&self.below(relative))
    }

    pub(crate) fn file(&self, relative: &str) -> Result<Input> {
        self.object(&self.below(relative))
    }

    pub(crate) fn create(&self, relative: &str) -> Result<Output> {
        let key = self.below(relative);
        Ok(Output::new(self.name(&key), Upload::new(self.clone(), self.key(&key)?)))
    }

    pub(crate) fn remove(&self, relatives: &[String]) -> Result<()> {
        let keys: Vec<_> = relatives
            .iter()
            .map(|relative| self.key(&self.below(relative)))
            .collect::<Result<_>>()?;
        let client = self.client.clone();
        let removed = wait(&self.monitor, async move {
            let mut results =
                client.delete_stream(Box::pin(futures::stream::iter(keys.into_iter().map(Ok))));
            loop {
                match results.try_next().await {
                    Ok(Some(_)) | Err(object_store::Error::NotFound { .. }) => {}
                    end => return end.map(drop),
                }
            }
        })?;
        removed.map_err(|error| Error::io("remove files from", self.url.name(), failure(&error)))
    }
}
