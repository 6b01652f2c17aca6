//! Azure, S3, Google Cloud Storage, HTTP and Cosmos DB.
//!
//! The rest of the crate is synchronous. Requests run on a small runtime of their own, and the
//! thread that needs an answer waits for it.

mod azure;
pub(crate) mod cosmos;
mod credentials;
mod download;
mod failure;
mod http;
mod keys;
mod listing;
mod locate;
mod patience;
mod small;
pub(crate) mod store;
mod transport;
mod upload;

use std::io;
use std::sync::{OnceLock, mpsc};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};

use self::failure::{failure, refusal};
use self::locate::{Service, Url};
pub(crate) use self::store::Store;
use super::input::Input;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;

/// The inputs at a URL.
pub(crate) fn list(context: &Context, text: &str) -> Result<Vec<Input>> {
    let url = Url::parse(text)?;
    match &url.service {
        Service::Cosmos { account } => {
            Ok(vec![cosmos::fetch(context, &cosmos::Container::at(account, &url.key)?)?])
        }
        Service::Http => http::input(context, &url).map(|input| vec![input]),
        _ => Store::connect(context, url)?.inputs(context),
    }
}

/// See [`identity`](crate::storage::identity). `None` if the URL is malformed.
pub(crate) fn identity(text: &str) -> Option<String> {
    Url::parse(text).ok().map(|url| url.identity())
}

/// The object at a URL, which is never a folder or a pattern.
pub(crate) fn find(context: &Context, text: &str, known: &mut Option<Store>) -> Result<Input> {
    let url = Url::parse(text)?;
    if url.service == Service::Http {
        return http::input(context, &url);
    }
    let store = match known.take() {
        Some(store) if store.serves(&url) => store,
        _ => Store::connect(context, url.clone())?,
    };
    known.insert(store).object(&url.key)
}

/// A request that is under way. Dropping it gives the request up.
struct Pending<T> {
    answer: mpsc::Receiver<T>,
    task: tokio::task::AbortHandle,
}

fn start<T: Send + 'static>(
    request: impl Future<Output = T> + Send + 'static,
) -> Result<Pending<T>> {
    static RUNTIME: OnceLock<io::Result<Runtime>> = OnceLock::new();
    let runtime =
        RUNTIME.get_or_init(|| Builder::new_multi_thread().worker_threads(4).enable_all().build());
    let runtime =
        runtime.as_ref().map_err(|source| Error::io("start", "a thread", source.kind().into()))?;
    let (sender, answer) = mpsc::sync_channel(1);
    let task = runtime.spawn(async move { drop(sender.send(request.await)) }).abort_handle();
    Ok(Pending { answer, task })
}

impl<T> Pending<T> {
    fn wait(&self, monitor: &Monitor) -> Result<T> {
        loop {
            match self.answer.recv_timeout(Duration::from_millis(50)) {
                Ok(answer) => return Ok(answer),
                Err(mpsc::RecvTimeoutError::Timeout) => monitor.check()?,
                Err(_) => {
                    return Err(
                        crate::base::error::Cause::Internal("a request died".to_owned()).into()
                    );
                }
            }
        }
    }
}

impl<T> Drop for Pending<T> {
    fn drop(&mut self) {
        self.task.abort();
    }
}

fn wait<T: Send + 'static>(
    monitor: &Monitor,
    request: impl Future<Output = T> + Send + 'static,
) -> Result<T> {
    start(request)?.wait(monitor)
}

/// A client for the requests that `object_store` does not make.
fn client(redirects: reqwest::redirect::Policy) -> Result<reqwest::Client> {
    let builder = reqwest::Client::builder().redirect(redirects).referer(false);
    let builder = builder.connect_timeout(Duration::from_secs(10));
    builder.build().map_err(|error| Error::io("start", "an HTTP client", failure(&error)))
}
