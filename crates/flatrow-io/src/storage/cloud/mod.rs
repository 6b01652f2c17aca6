//! Azure, S3, Google Cloud Storage, HTTP and Cosmos DB.
//!
//! The rest of the crate is synchronous. Requests run on a small runtime of their own, and the
//! thread that needs an answer waits for it.

mod aws_profile;
mod azure;
mod cosmos;
mod credentials;
mod download;
mod failure;
mod http;
mod keys;
mod listing;
mod locate;
mod onelake;
mod patience;
mod small;
mod store;
mod transport;
mod upload;

use std::io;
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};

use self::cosmos::Container;
use self::failure::{failure, refusal};
use self::locate::{Service, Url};
use self::store::Store;
use super::Storage;
use super::input::Input;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;
use crate::base::parallel::lock;

/// The store at a URL.
pub(super) fn open(context: &Context, text: &str) -> Result<Arc<dyn Storage>> {
    Ok(Arc::new(Store::connect(context, Url::of(context, text)?)?))
}

/// The input at a URL, if that is of a web server or Cosmos DB, which have no folders.
pub(super) fn read_only(context: &Context, text: &str) -> Result<Option<Input>> {
    let url = Url::of(context, text)?;
    match &url.service {
        Service::Cosmos { account } => {
            cosmos::fetch(context, &Container::at(account, &url.key)?).map(Some)
        }
        Service::Http => http::input(context, &url).map(Some),
        _ => Ok(None),
    }
}

/// The documents of a Cosmos DB container, given its account, database and name.
pub(crate) fn container(
    context: &Context,
    [account, database, name]: [&str; 3],
    endpoint: Option<String>,
    key: Option<String>,
) -> Result<Input> {
    cosmos::fetch(context, &Container::new(account, database, name, endpoint, key)?)
}

/// Keeps the store that was reached last, for the next object in it.
#[derive(Default)]
pub(super) struct Connection(Mutex<Option<Store>>);

impl Connection {
    /// The object at a URL, which is never a folder or a pattern.
    pub(super) fn find(&self, context: &Context, text: &str) -> Result<Input> {
        let url = Url::of(context, text)?;
        if url.service == Service::Http {
            return http::input(context, &url);
        }
        let known = lock(&self.0).clone().filter(|store| store.serves(&url));
        let store = known.map_or_else(|| Store::connect(context, url.clone()), Ok)?;
        *lock(&self.0) = Some(store.clone());
        store.object(&url.key)
    }
}

/// See [`identity`](crate::storage::identity). `None` if the URL is malformed.
pub(super) fn identity(text: &str) -> Option<String> {
    Url::parse(text).ok().map(|url| url.identity())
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
