//! One file on a web server: read by ranges if the server allows, else downloaded once.

use std::io;
use std::sync::Arc;

use object_store::http::HttpBuilder;
use object_store::path::Path as Key;
use object_store::{ClientOptions, GetOptions, ObjectStore};

use super::download::Object;
use super::failure::{is_outage, unbuilt};
use super::locate::Url;
use super::patience::{Backoff, Host, Unanswered, is_passing, retries};
use super::store::version;
use super::transport::Connector;
use super::{client, failure, refusal, wait};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::storage::input::Input;
use crate::storage::local::spool::Spool;

pub(super) fn input(context: &Context, url: &Url) -> Result<Input> {
    let name = url.name();
    let file = url.key.rsplit('/').find(|segment| !segment.is_empty()).unwrap_or("index");
    let store = HttpBuilder::new()
        .with_url(&url.text)
        .with_retry(retries())
        .with_client_options(ClientOptions::new().with_allow_http(true))
        .with_http_connector(Connector::Web)
        .build();
    let store: Arc<dyn ObjectStore> = Arc::new(
        store.map_err(|error| unbuilt(&name, &error, format!("{name} is not a valid URL")))?,
    );
    // A signed URL allows no HEAD.
    let (probe, first_byte) =
        (store.clone(), GetOptions { range: Some((0..1).into()), ..GetOptions::default() });
    let probed =
        wait(&context.monitor, async move { probe.get_opts(&Key::default(), first_byte).await })?;
    // A server that is out of reach or out of order has had its retries.
    if let Err(error) = &probed
        && is_outage(error)
    {
        return Err(Error::io("read", &name, failure(error)));
    }
    // With neither a tag nor a time, a change between two requests could not be noticed.
    match probed
        .map(|answer| answer.meta)
        .ok()
        .filter(|meta| meta.e_tag.is_some() || meta.last_modified.timestamp() > 0)
    {
        Some(meta) => {
            let object = Object::new(
                store,
                Key::default(),
                &context.monitor,
                (url.text.clone(), url.identity()),
                None,
            );
            Ok(Input::new(name, vec![file.to_owned()], meta.size, version(&meta), object))
        }
        None => {
            download(context, url).map(|spool| spool.into_input(&name, file, Some(url.identity())))
        }
    }
}

/// How one attempt at a download ended.
enum Attempt {
    Whole(Spool),
    /// The request failed for a cause that may pass.
    Failed(io::Error),
}

fn download(context: &Context, url: &Url) -> Result<Spool> {
    let (client, url) = (client(reqwest::redirect::Policy::default())?, url.clone());
    wait(&context.monitor, async move {
        let (host, mut backoff) = (Host::default(), Backoff::new());
        loop {
            match attempt(&client, &url, &host).await? {
                Attempt::Whole(spool) => return Ok(spool),
                Attempt::Failed(_) if backoff.again().await => {}
                Attempt::Failed(cause) => return Err(Error::io("read", url.name(), cause)),
            }
        }
    })?
}

async fn attempt(client: &reqwest::Client, url: &Url, host: &Host) -> Result<Attempt> {
    let mut answer = match host.send(client.get(&url.text)).await {
        Ok(answer) => answer,
        Err(Unanswered::Passing(cause)) => return Ok(Attempt::Failed(cause)),
        Err(Unanswered::Lasting(cause)) => return Err(Error::io("read", url.name(), cause)),
    };
    match answer.status().as_u16() {
        200 => {}
        status if is_passing(status) => return Ok(Attempt::Failed(refusal(status, None))),
        status => return Err(Error::io("read", url.name(), refusal(status, None))),
    }
    let mut spool = Spool::new()?;
    loop {
        match host.chunk(&mut answer).await {
            Ok(Some(bytes)) => spool.append(&bytes)?,
            Ok(None) => return Ok(Attempt::Whole(spool)),
            Err(cause) => return Ok(Attempt::Failed(cause)),
        }
    }
}
