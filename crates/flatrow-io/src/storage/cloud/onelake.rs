//! Removes files from `OneLake` one by one, as it refuses the batches that `object_store` sends.

use futures::{StreamExt, TryStreamExt};
use object_store::ClientOptions;
use object_store::azure::{AzureAuthorizer, AzureCredentialProvider};
use object_store::client::{HttpClient, HttpConnector, HttpRequest, HttpRequestBody};
use object_store::path::Path as Key;
use reqwest::{Method, Url};

use super::failure::{failure, refusal};
use super::locate::ONELAKE;
use super::transport::Connector;

const AT_ONCE: usize = 16;

#[derive(Debug, Clone)]
pub(super) struct Remover {
    pub endpoint: String,
    pub workspace: String,
    pub credentials: AzureCredentialProvider,
}

impl Remover {
    /// A file that is missing is no error.
    pub(super) async fn remove(self, keys: Vec<Key>) -> std::io::Result<()> {
        let client = Connector::Store.connect(&ClientOptions::new().with_allow_http(true));
        let client = client.map_err(|error| failure(&error))?;
        let removals = futures::stream::iter(keys).map(|key| self.remove_one(&client, key));
        removals.buffer_unordered(AT_ONCE).try_collect().await
    }

    async fn remove_one(&self, client: &HttpClient, key: Key) -> std::io::Result<()> {
        let mut url = Url::parse(&self.endpoint).map_err(|error| failure(&error))?;
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().push(&self.workspace).extend(key.as_ref().split('/'));
        }
        let mut request = HttpRequest::new(HttpRequestBody::empty());
        *request.method_mut() = Method::DELETE;
        *request.uri_mut() = url.as_str().parse().map_err(|_| std::io::ErrorKind::InvalidInput)?;
        let credential =
            self.credentials.get_credential().await.map_err(|error| failure(&error))?;
        AzureAuthorizer::new(&credential, ONELAKE)
            .try_authorize(&mut request)
            .map_err(|error| failure(&error))?;
        match client.execute(request).await.map_err(|error| failure(&error))?.status().as_u16() {
            200..300 | 404 => Ok(()),
            status => Err(refusal(status, None)),
        }
    }
}
