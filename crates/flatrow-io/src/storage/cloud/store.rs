//! One container or bucket, and a place in it.

use std::sync::Arc;

use futures::TryStreamExt;
use object_store::path::Path as Key;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode};

use super::download::Object;
use super::locate::Url;
use super::onelake::Remover;
use super::small::Shelf;
use super::upload::Upload;
use super::{credentials, failure, keys, wait};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;
use crate::storage::input::Input;
use crate::storage::output::Output;
use crate::storage::{Existing, Listing, Storage, unreadable};

#[derive(Debug, Clone)]
pub(super) struct Store {
    pub(super) client: Arc<dyn ObjectStore>,
    pub(super) monitor: Monitor,
    pub(super) url: Url,
    shelf: Arc<Shelf>,
    remover: Option<Remover>,
}

/// An `ETag`, which listings and headers quote differently; or else the time of the last change.
pub(super) fn version(meta: &ObjectMeta) -> String {
    let tag = meta.e_tag.as_deref().map(|tag| tag.trim_matches('"').to_owned());
    tag.unwrap_or_else(|| meta.last_modified.timestamp().to_string())
}

impl Store {
    pub(super) fn connect(context: &Context, url: Url) -> Result<Self> {
        let (client, remover) = match context.stores.serving(&url.text) {
            Some((_, own)) => (own, None),
            None => credentials::client_for(context, &url)?,
        };
        Ok(Self { client, monitor: context.monitor.clone(), url, shelf: Arc::default(), remover })
    }

    pub(super) fn serves(&self, url: &Url) -> bool {
        (&self.url.root, &self.url.query) == (&url.root, &url.query)
    }

    pub(super) fn name(&self, key: &str) -> String {
        self.url.name_of(key)
    }

    fn key(&self, text: &str) -> Result<Key> {
        Key::parse(text).map_err(|_| {
            Error::usage(format!(
                "{} has an empty, `.` or `..` segment, or a control character",
                self.name(text)
            ))
        })
    }

    /// Unlike one to write, it may have empty segments.
    pub(super) fn key_to_read(&self, text: &str) -> Result<Key> {
        keys::readable(text.trim_matches('/')).map_or_else(|| self.key(text), Ok)
    }

    /// The key of `relative` below the URL's own.
    fn below(&self, relative: &str) -> String {
        format!("{}/{relative}", self.url.key.trim_end_matches('/')).trim_matches('/').to_owned()
    }

    pub(super) fn input(&self, key: &str, meta: &ObjectMeta, relative: Vec<String>) -> Input {
        let (name, address, identity) =
            (self.name(key), self.url.with_key(key), self.url.identity_of(key));
        let Some(key) = keys::readable(key) else {
            let cause = std::io::Error::other("no URL can name its key; rename the object");
            return unreadable::input(name, relative, identity, cause);
        };
        let object = Object::new(
            self.client.clone(),
            key,
            &self.monitor,
            (address, identity),
            Some(self.shelf.clone()),
        );
        Input::new(name, relative, meta.size, version(meta), object)
    }

    pub(super) fn object(&self, text: &str) -> Result<Input> {
        let key = self.key_to_read(text)?;
        let (client, asked) = (self.client.clone(), key.clone());
        let meta = wait(&self.monitor, async move { client.head(&asked).await })?;
        let meta = meta.map_err(|error| Error::io("read", self.name(text), failure(&error)))?;
        Ok(self.input(key.as_ref(), &meta, Vec::from_iter(key.filename().map(str::to_owned))))
    }
}

impl Storage for Store {
    fn list(&self) -> Result<Listing> {
        self.listing()
    }

    fn output(&self) -> Result<Output> {
        self.create("")
    }

    fn files(&self, relative: &str) -> Result<Vec<Input>> {
        self.objects(&self.below(relative)).map(Option::unwrap_or_default)
    }

    fn file(&self, relative: &str) -> Result<Input> {
        self.object(&self.below(relative))
    }

    fn create(&self, relative: &str) -> Result<Output> {
        let key = self.below(relative);
        Ok(Output::new(self.name(&key), Upload::new(self.clone(), self.key(&key)?)))
    }

    fn put(&self, relative: &str, bytes: Vec<u8>, existing: Existing) -> Result<bool> {
        let text = self.below(relative);
        let (client, key) = (self.client.clone(), self.key(&text)?);
        let mode = if existing == Existing::Keep { PutMode::Create } else { PutMode::Overwrite };
        let request = async move { client.put_opts(&key, bytes.into(), mode.into()).await };
        // Not given up on cancellation: only its answer tells whether it took effect.
        match wait(&Monitor::default(), request)? {
            Err(
                object_store::Error::AlreadyExists { .. }
                | object_store::Error::Precondition { .. },
            ) => Ok(false),
            put => put
                .map(|_| true)
                .map_err(|error| Error::io("write", self.name(&text), failure(&error))),
        }
    }

    fn remove(&self, relatives: &[String]) -> Result<()> {
        let keys: Vec<_> = relatives
            .iter()
            .map(|relative| self.key(&self.below(relative)))
            .collect::<Result<_>>()?;
        let failed = |source| Error::io("remove files from", self.url.name(), source);
        if let Some(remover) = self.remover.clone() {
            return wait(&self.monitor, remover.remove(keys))?.map_err(failed);
        }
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
        removed.map_err(|error| failed(failure(&error)))
    }
}
