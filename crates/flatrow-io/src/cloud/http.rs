//! One file on a web server: read by ranges if the server allows, else downloaded once.

use std::sync::Arc;

use object_store::http::HttpBuilder;
use object_store::path::Path as Key;
use object_store::{ClientOptions, GetOptions, ObjectStore};

use super::download::Object;
use super::locate::Url;
use super::store::version;
use super::{client, credentials, failure, refusal, wait};
use crate::Job;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::local::Spool;

pub(super) fn input(job: &Job, url: &Url) -> Result<Input> {
    let name = url.name();
    let file = url.key.rsplit('/').find(|segment| !segment.is_empty()).unwrap_or("index");
    let options =
        ClientOptions::new().with_allow_http(true).with_timeout(std::time::Duration::from_mins(5));
    let store = HttpBuilder::new()
        .with_url(&url.text)
        .with_retry(credentials::retries())
        .with_client_options(options)
        .build();
    let store: Arc<dyn ObjectStore> =
        Arc::new(store.map_err(|_| Error::usage(format!("{name} is not a valid URL")))?);
    // A signed URL allows no HEAD.
    let (probe, first_byte) =
        (store.clone(), GetOptions { range: Some((0..1).into()), ..GetOptions::default() });
    let probed =
        wait(&job.monitor, async move { probe.get_opts(&Key::default(), first_byte).await })?;
    // With neither a tag nor a time, a change between two requests could not be noticed.
    match probed
        .map(|answer| answer.meta)
        .ok()
        .filter(|meta| meta.e_tag.is_some() || meta.last_modified.timestamp() > 0)
    {
        Some(meta) => {
            let object = Object {
                client: store,
                key: Key::default(),
                monitor: job.monitor.clone(),
                address: url.text.clone(),
            };
            Ok(Input::new(name, vec![file.to_owned()], meta.size, version(&meta), object))
        }
        None => download(job, url).map(|spool| spool.into_input(&name, file, Some(url.identity()))),
    }
}

fn download(job: &Job, url: &Url) -> Result<Spool> {
    let (request, name) =
        (client(reqwest::redirect::Policy::default())?.get(&url.text), url.name());
    wait(&job.monitor, async move {
        let failed =
            |error: reqwest::Error| Error::io("read", &name, failure(&error.without_url()));
        let mut answer = request.send().await.map_err(failed)?;
        if answer.status() != reqwest::StatusCode::OK {
            return Err(Error::io("read", &name, refusal(answer.status().as_u16(), None)));
        }
        let mut spool = Spool::new()?;
        while let Some(bytes) = answer.chunk().await.map_err(failed)? {
            spool.append(&bytes)?;
        }
        Ok(spool)
    })?
}
