//! Signed requests to Cosmos DB, with retries.
//!
//! Microsoft's crate is not used: it brings hundreds of packages for what is two GETs, and asks
//! the instance metadata address when it starts.

use std::io;
use std::sync::Mutex;
use std::time::Duration;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Url;

use super::Container;
use crate::base::error::{Error, Result};
use crate::base::parallel::lock;
use crate::storage::cloud::patience::{Backoff, Host, Unanswered, is_passing};
use crate::storage::cloud::{client, refusal};

/// How long one request may be throttled in all.
const PATIENCE: Duration = Duration::from_mins(10);

pub(super) enum Answer {
    /// A body, and the token of the next page.
    Page(Bytes, Option<String>),
    /// The range has split or merged.
    Gone,
}

pub(super) struct Client {
    http: reqwest::Client,
    host: Host,
    name: String,
    url: Url,
    /// The container, as signatures name it.
    link: String,
    key: hmac::Key,
    request_units: Mutex<f64>,
}

pub(super) fn back_off(attempt: u32) -> Duration {
    Duration::from_millis(50 << attempt)
}

fn signature(key: &hmac::Key, kind: &str, link: &str, date: &str) -> String {
    STANDARD.encode(hmac::sign(
        key,
        format!("get\n{kind}\n{link}\n{}\n\n", date.to_lowercase()).as_bytes(),
    ))
}

impl Client {
    pub(super) fn new(container: &Container) -> Result<Self> {
        let name = format!("{container:?}");
        let key = STANDARD.decode(container.key.trim());
        let key = key.map_err(|_| {
            Error::usage(format!("the key for {name} is not base64; copy it again, whole"))
        })?;
        let bad_endpoint = || {
            Error::usage(format!("the endpoint for {name} is not a URL; write https://HOST:PORT"))
        };
        let mut url = Url::parse(&container.endpoint).map_err(|_| bad_endpoint())?;
        let segments = ["dbs", &container.database, "colls", &container.name];
        url.path_segments_mut().map_err(|()| bad_endpoint())?.pop_if_empty().extend(segments);
        let (http, key) =
            (client(reqwest::redirect::Policy::none())?, hmac::Key::new(hmac::HMAC_SHA256, &key));
        Ok(Self {
            http,
            host: Host::default(),
            name,
            url,
            link: segments.join("/"),
            key,
            request_units: Mutex::new(0.0),
        })
    }

    pub(super) fn request_units(&self) -> f64 {
        *lock(&self.request_units)
    }

    pub(super) fn fault(&self, cause: &str) -> Error {
        Error::io("read", &self.name, io::Error::other(cause))
    }

    pub(super) fn parse<'a, T: serde::Deserialize<'a>>(&self, body: &'a [u8]) -> Result<T> {
        serde_json::from_slice(body)
            .map_err(|_| self.fault("the answer is not that of Cosmos DB; check the endpoint"))
    }

    /// Each attempt is signed afresh, as a signature holds the time.
    fn request(
        &self,
        kind: &str,
        range: Option<&str>,
        token: Option<&str>,
    ) -> reqwest::RequestBuilder {
        let date = chrono::Utc::now().format("%a, %d %b %Y %H:%M:%S GMT").to_string();
        let authorization =
            format!("type=master&ver=1.0&sig={}", signature(&self.key, kind, &self.link, &date));
        let authorization = utf8_percent_encode(&authorization, NON_ALPHANUMERIC).to_string();
        let headers = [
            ("authorization", Some(authorization.as_str())),
            ("x-ms-date", Some(&date)),
            ("x-ms-version", Some("2018-12-31")),
            ("x-ms-max-item-count", Some("-1")),
            ("x-ms-documentdb-partitionkeyrangeid", range),
            ("x-ms-continuation", token),
        ];
        let headers = headers.into_iter().filter_map(|(name, value)| Some((name, value?)));
        headers.fold(self.http.get(format!("{}/{kind}", self.url)), |request, (name, value)| {
            request.header(name, value)
        })
    }

    /// One page of a listing: `docs` or `pkranges`.
    pub(super) async fn get(
        &self,
        kind: &str,
        range: Option<&str>,
        token: Option<&str>,
    ) -> Result<Answer> {
        let (mut backoff, mut throttled) = (Backoff::new(), Duration::ZERO);
        loop {
            let fault = match self.host.send(self.request(kind, range, token)).await {
                Err(Unanswered::Passing(cause)) => cause,
                Err(Unanswered::Lasting(cause)) => {
                    return Err(Error::io("read", &self.name, cause));
                }
                Ok(answer) => {
                    let header = |name| {
                        answer
                            .headers()
                            .get(name)
                            .and_then(|value| value.to_str().ok())
                            .filter(|value| !value.is_empty())
                    };
                    let number = |name| {
                        header(name)
                            .and_then(|value| value.parse::<f64>().ok())
                            .filter(|value| (0.0..1e9).contains(value))
                    };
                    *lock(&self.request_units) += number("x-ms-request-charge").unwrap_or(0.0);
                    let next = header("x-ms-continuation").map(str::to_owned);
                    match (answer.status().as_u16(), header("x-ms-substatus")) {
                        (200, _) => match self.body(answer).await {
                            Ok(body) => return Ok(Answer::Page(body, next)),
                            Err(cause) => cause,
                        },
                        (410, Some("1002" | "1007" | "1008")) => return Ok(Answer::Gone),
                        (429, _) => {
                            let pause = Duration::from_secs_f64(
                                number("x-ms-retry-after-ms").unwrap_or(100.0).max(5.0) / 1000.0,
                            );
                            throttled += pause;
                            if throttled > PATIENCE {
                                return Err(self.fault("the service throttles for over ten minutes; raise its throughput"));
                            }
                            tokio::time::sleep(pause).await;
                            backoff = Backoff::new();
                            continue;
                        }
                        (status, _) if is_passing(status) || matches!(status, 410 | 449) => {
                            refusal(status, None)
                        }
                        (status, _) => {
                            return Err(Error::io("read", &self.name, refusal(status, None)));
                        }
                    }
                }
            };
            if !backoff.again().await {
                return Err(Error::io("read", &self.name, fault));
            }
        }
    }

    async fn body(&self, mut answer: reqwest::Response) -> io::Result<Bytes> {
        let mut body = Vec::new();
        while let Some(bytes) = self.host.chunk(&mut answer).await? {
            body.extend_from_slice(&bytes);
        }
        Ok(body.into())
    }
}

#[cfg(test)]
mod tests {
    use super::{hmac, signature};

    #[test]
    fn a_listing_is_signed_with_its_parents_link() {
        let key = hmac::Key::new(hmac::HMAC_SHA256, b"test");
        let signed = signature(&key, "docs", "dbs/Db/colls/Items", "Thu, 27 Apr 2017 00:51:12 GMT");
        assert_eq!(signed, "4oh5oIXgAaOM/U9w9MGNqV4MmGZ1FI3+2L36YBHMH2Q=");
    }
}
