//! Carries the requests of `object_store`. It adds limits on stalls, tells failures that will pass
//! from those that will not, and mends answers that the crate would trip over.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use bytes::Bytes;
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService, ReqwestConnector,
};
use object_store::{Certificate, ClientOptions};
use reqwest::header::{AUTHORIZATION, CONTENT_LENGTH, ETAG, HeaderMap};

use super::failure::{Explained, refusal};
use super::keys;
use super::locate::is_name;
use super::patience::{Host, stalled};

/// An upload has no progress to watch, so it gets time for its bytes on a line this slow.
const SLOWEST_BYTES_A_SECOND: u64 = 32 << 10;
/// Joining the parts of a large object can take minutes.
const LONGEST_POST: Duration = Duration::from_mins(5);

/// On an answer from Google Cloud Storage: the object is stored in gzip, and was inflated on its way.
#[derive(Debug, Clone, Copy)]
pub(super) struct Transcoded;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Connector {
    Store,
    /// For a web server, whose answers are never listings.
    Web,
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let client =
            ReqwestConnector::default().connect(&options.clone().with_timeout_disabled())?;
        Ok(HttpClient::new(Transport { client, host: Arc::default(), connector: *self }))
    }
}

/// As [`Connector::Store`], and trusts these certificates besides the machine's.
#[derive(Debug)]
pub(super) struct Trusting(pub Vec<Certificate>);

impl HttpConnector for Trusting {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Connector::Store.connect(
            &self.0.iter().cloned().fold(options.clone(), ClientOptions::with_root_certificate),
        )
    }
}

#[derive(Debug)]
struct Transport {
    client: HttpClient,
    host: Arc<Host>,
    connector: Connector,
}

fn timed_out(cause: std::io::Error) -> HttpError {
    HttpError::new(HttpErrorKind::Timeout, cause)
}

/// An error that `object_store` does not retry.
fn lasting(cause: impl std::error::Error + Send + Sync + 'static) -> HttpError {
    HttpError::new(HttpErrorKind::Unknown, cause)
}

fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

impl Transport {
    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let (start, method) = (Instant::now(), request.method().clone());
        let sending = request.body().content_length() as u64 / SLOWEST_BYTES_A_SECOND;
        let answer = if method.is_safe() {
            self.host.read(self.client.execute(request)).await
        } else {
            let wait = if method == "POST" { LONGEST_POST } else { 2 * self.host.stall_limit() };
            let limit = wait + Duration::from_secs(sending);
            tokio::time::timeout(limit, self.client.execute(request))
                .await
                .map_err(|_| stalled(limit))
        };
        let answer = answer.map_err(timed_out)?;
        answer.inspect(|_| self.host.answered(start.elapsed())).map_err(|error| {
            let is_connecting =
                matches!(error.kind(), HttpErrorKind::Connect | HttpErrorKind::Timeout);
            if is_connecting && !self.host.may_recover(&error) { lasting(error) } else { error }
        })
    }

    /// The body, which fails if it stalls.
    fn watched(&self, body: HttpResponseBody) -> HttpResponseBody {
        let next = async |(mut body, host): (HttpResponseBody, Arc<Host>)| {
            let frame: Option<Frame<Bytes>> =
                host.read(body.frame()).await.map_err(timed_out)?.transpose()?;
            Ok(frame.map(|frame| (frame, (body, host))))
        };
        HttpResponseBody::new(StreamBody::new(futures::stream::try_unfold(
            (body, self.host.clone()),
            next,
        )))
    }
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let mut query = request.uri().query().unwrap_or("").split('&');
        let is_listing = self.connector == Connector::Store
            && query.any(|pair| matches!(pair, "list-type=2" | "comp=list"));
        let signed = request.headers().get(AUTHORIZATION).cloned();
        let (mut head, body) = self.send(request).await?.into_parts();
        let status = head.status.as_u16();
        if matches!(status, 501 | 505) {
            return Err(lasting(Explained(refusal(status, None).to_string())));
        }
        if let Some(region) = header(&head.headers, "x-amz-bucket-region").filter(|it| is_name(it))
            && matches!(status, 301 | 400)
            && !signed
                .is_some_and(|it| it.to_str().is_ok_and(|it| it.contains(&format!("/{region}/"))))
        {
            let cause = format!("the bucket is in the region {region}; set AWS_REGION={region}");
            return Err(lasting(Explained(cause)));
        }
        if header(&head.headers, "x-goog-stored-content-encoding") == Some("gzip") {
            head.extensions.insert(Transcoded);
            // The inflated length is not known beforehand, and the tag may be weak or missing.
            let stored = head.headers.get("x-goog-stored-content-length").cloned();
            head.headers.entry(CONTENT_LENGTH).or_insert(stored.unwrap_or(1.into()));
            let tag = header(&head.headers, "etag").map(|tag| tag.trim_start_matches("W/"));
            let tag =
                tag.or(header(&head.headers, "x-goog-generation")).and_then(|tag| tag.parse().ok());
            head.headers.insert(ETAG, tag.unwrap_or(0.into()));
        }
        let mut body = self.watched(body);
        if is_listing && head.status.is_success() {
            let listing = body
                .bytes()
                .await
                .map_err(|error| HttpError::new(HttpErrorKind::Interrupted, error))?;
            body = Bytes::from(keys::escaped(&String::from_utf8_lossy(&listing))).into();
        }
        Ok(HttpResponse::from_parts(head, body))
    }
}
