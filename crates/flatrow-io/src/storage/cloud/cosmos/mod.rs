//! Reads a Cosmos DB container through its REST API, into a temporary NDJSON file.
//!
//! Each document is fetched once, however many passes the job makes. Partition ranges are read
//! in parallel, and their documents are then read back in range order.

mod client;
mod pages;

use std::collections::HashSet;
use std::fmt;
use std::sync::Mutex;

use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryStreamExt};
use serde::Deserialize;
use serde_json::value::RawValue;

use self::client::{Answer, Client};
use self::pages::Pages;
use super::credentials::variable;
use super::locate::is_name;
use super::wait;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::parallel::lock;
use crate::storage::input::Input;

/// How many ranges are read at once.
const PARALLEL: usize = 16;
/// How often the ranges are listed before they must be complete, or a split must show.
const LISTINGS: u32 = 8;

/// A container, and the way to it.
#[derive(Clone)]
pub(super) struct Container {
    account: String,
    database: String,
    name: String,
    endpoint: String,
    key: String,
}

impl fmt::Debug for Container {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cosmos://{}/{}/{}", self.account, self.database, self.name)
    }
}

impl Container {
    /// The endpoint and key that are not given come from `COSMOS_ENDPOINT` and `COSMOS_KEY`.
    pub(super) fn new(
        account: &str,
        database: &str,
        name: &str,
        endpoint: Option<String>,
        key: Option<String>,
    ) -> Result<Self> {
        let is_id =
            |id: &str| !matches!(id, "" | "." | "..") && !id.contains(['/', '\\', '?', '#']);
        if !is_name(account) || !is_id(database) || !is_id(name) {
            return Err(Error::usage(
                "a Cosmos DB account, database or container name is missing or malformed",
            ));
        }
        let endpoint = endpoint
            .or_else(|| variable("COSMOS_ENDPOINT"))
            .unwrap_or_else(|| format!("https://{account}.documents.azure.com"));
        let key = key.or_else(|| variable("COSMOS_KEY"));
        let key = key.ok_or_else(|| {
            Error::usage(format!("no key for cosmos://{account}; set COSMOS_KEY"))
        })?;
        Ok(Self {
            account: account.to_owned(),
            database: database.to_owned(),
            name: name.to_owned(),
            endpoint,
            key,
        })
    }

    pub(super) fn at(account: &str, path: &str) -> Result<Self> {
        let parts = path.trim_end_matches('/').split_once('/');
        let (database, name) =
            parts.ok_or_else(|| Error::usage("write cosmos://ACCOUNT/DATABASE/CONTAINER"))?;
        Self::new(account, database, name, None, None)
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(rename_all = "camelCase")]
struct KeyRange {
    /// A string; a number in some emulators.
    id: serde_json::Value,
    #[serde(default)]
    min_inclusive: String,
    #[serde(default)]
    max_exclusive: String,
    #[serde(default)]
    parents: Vec<serde_json::Value>,
}

#[derive(Deserialize)]
struct Listing {
    #[serde(rename = "PartitionKeyRanges")]
    ranges: Vec<KeyRange>,
}

#[derive(Deserialize)]
struct Page<'a> {
    #[serde(rename = "Documents", borrow)]
    documents: Vec<&'a RawValue>,
}

/// All documents, as one input.
pub(super) fn fetch(context: &Context, container: &Container) -> Result<Input> {
    let reader = RangeReader { client: Client::new(container)?, pages: Mutex::new(Pages::new()?) };
    let reader = wait(&context.monitor, async move {
        let ranges = futures::stream::iter(reader.all_ranges().await?.into_iter().enumerate());
        ranges
            .map(Ok)
            .try_for_each_concurrent(PARALLEL, |(number, range)| reader.read(number, range, None))
            .await?;
        Ok::<_, Error>(reader)
    })??;
    let pages = reader.pages.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner);
    let input = pages.finish(&format!("{container:?}"), &format!("{}.json", container.name));
    Ok(Input { request_units: Some(reader.client.request_units()), ..input })
}

struct RangeReader {
    client: Client,
    pages: Mutex<Pages>,
}

/// Whether ranges in key order cover the keys from `start` to `end` exactly once.
fn covers(ranges: &[KeyRange], start: &str, end: &str) -> bool {
    let reached = ranges.iter().try_fold(start, |at, range| {
        (range.min_inclusive == at).then_some(range.max_exclusive.as_str())
    });
    let ids: HashSet<_> = ranges.iter().map(|range| range.id.to_string()).collect();
    !ranges.is_empty()
        && ids.len() == ranges.len()
        && reached.is_some_and(|at| at.eq_ignore_ascii_case(end))
}

impl RangeReader {
    /// The ranges of the whole container. A listing that is taken during a split may have a gap or
    /// a repeat, which would lose or double documents.
    async fn all_ranges(&self) -> Result<Vec<KeyRange>> {
        for listing in 0..LISTINGS {
            if listing > 0 {
                tokio::time::sleep(client::back_off(listing - 1)).await;
            }
            let mut ranges = self.ranges().await?;
            // A repeat that is there again is no passing state, and says nothing new.
            if listing > 0 {
                ranges.dedup();
            }
            // Some emulators have one range, without bounds.
            if covers(&ranges, "", "FF") || (ranges.len() == 1 && covers(&ranges, "", "")) {
                return Ok(ranges);
            }
        }
        Err(self
            .client
            .fault("its partition ranges do not cover every key exactly once; run again"))
    }

    /// The ranges that are in use, in key order.
    async fn ranges(&self) -> Result<Vec<KeyRange>> {
        let (mut ranges, mut token) = (Vec::new(), None);
        loop {
            let Answer::Page(body, next) =
                self.client.get("pkranges", None, token.as_deref()).await?
            else {
                return Err(self.client.fault("its partition ranges are gone; run again"));
            };
            ranges.extend(self.client.parse::<Listing>(&body)?.ranges);
            token = next;
            if token.is_none() {
                break;
            }
        }
        let parents: Vec<_> = ranges.iter().flat_map(|range| range.parents.clone()).collect();
        ranges.retain(|range| !parents.contains(&range.id));
        ranges.sort_by(|a, b| a.min_inclusive.cmp(&b.min_inclusive));
        Ok(ranges)
    }

    /// Reads a range to its end. An empty page is not the end; a missing token is.
    fn read(
        &self,
        number: usize,
        range: KeyRange,
        mut token: Option<String>,
    ) -> BoxFuture<'_, Result<()>> {
        let id = range.id.as_str().map_or_else(|| range.id.to_string(), str::to_owned);
        async move {
            while let Answer::Page(body, next) =
                self.client.get("docs", Some(&id), token.as_deref()).await?
            {
                lock(&self.pages).add(number, &self.client.parse::<Page<'_>>(&body)?.documents)?;
                token = next;
                if token.is_none() {
                    return Ok(());
                }
            }
            // The range has split. Each part goes on from where the whole had got to.
            for child in self.children(&range).await? {
                self.read(number, child, token.clone()).await?;
            }
            Ok(())
        }
        .boxed()
    }

    async fn children(&self, parent: &KeyRange) -> Result<Vec<KeyRange>> {
        for listing in 0..LISTINGS {
            let mut children = self.ranges().await?;
            children.retain(|range| range.parents.contains(&parent.id));
            if children.iter().any(|child| {
                child.min_inclusive < parent.min_inclusive
                    || child.max_exclusive > parent.max_exclusive
            }) {
                return Err(self.client.fault(
                    "partitions merged while it was read, so rows would repeat; run again",
                ));
            }
            children.dedup();
            if covers(&children, &parent.min_inclusive, &parent.max_exclusive) {
                return Ok(children);
            }
            tokio::time::sleep(client::back_off(listing)).await;
        }
        Err(self.client.fault("a partition range is gone, and no others took its place; run again"))
    }
}
