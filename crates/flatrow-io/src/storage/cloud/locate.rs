//! Reads the URLs of each service.

use std::fmt;
use std::path::Path;

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use percent_encoding::percent_decode_str;

use super::azure;
use super::credentials::variable;
use crate::base::address::display;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::storage::identity::identity;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Service {
    /// The account may come from the environment. The host is that of its blob endpoint.
    Azure {
        account: Option<String>,
        host: Option<String>,
        container: String,
    },
    S3 {
        bucket: String,
    },
    Google {
        bucket: String,
    },
    Cosmos {
        account: String,
    },
    Http,
    /// A store that the caller brought.
    Own,
}

/// A parsed URL. Its `Debug` form holds no secret.
#[derive(Clone)]
pub(super) struct Url {
    pub service: Service,
    /// What comes before a key, ending in a slash.
    pub root: String,
    /// The object, folder or pattern, decoded.
    pub key: String,
    /// A SAS token.
    pub query: Option<String>,
    /// The URL as it was given.
    pub text: String,
}

impl fmt::Debug for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name())
    }
}

/// The parameters that sign a URL of Azure, `CloudFront`, S3 or Google Cloud Storage.
const SIGNING: &str = "sig se st sp sv sr spr sip si ss srt skoid sktid skt ske sks skv signature \
                       expires policy key-pair-id awsaccesskeyid googleaccessid";

const AZURE_DOMAINS: [&str; 3] =
    ["core.windows.net", "core.chinacloudapi.cn", "core.usgovcloudapi.net"];

/// The account that all of `OneLake` is, whichever regional or private host it is reached at.
pub(super) const ONELAKE: &str = "onelake";

/// The account and blob host of `ACCOUNT.dfs.DOMAIN` or `ACCOUNT.blob.DOMAIN`.
fn azure_host(host: &str) -> Option<(String, String)> {
    let host = host.to_ascii_lowercase();
    let fabric = [".dfs.fabric.microsoft.com", ".blob.fabric.microsoft.com"];
    if let Some(start) = fabric.iter().find_map(|domain| host.strip_suffix(domain)) {
        return is_name(start).then(|| (ONELAKE.to_owned(), format!("{start}{}", fabric[1])));
    }
    let (account, rest) = host.split_once('.')?;
    let domain = rest.strip_prefix("dfs.").or_else(|| rest.strip_prefix("blob."))?;
    (is_name(account) && AZURE_DOMAINS.contains(&domain))
        .then(|| (account.to_owned(), format!("{account}.blob.{domain}")))
}

/// Whether the text can stand in a host name without changing which host that is.
pub(super) fn is_name(text: &str) -> bool {
    !text.is_empty()
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'.' | b'$'))
}

impl Url {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let wrong =
            |expected: &str| Error::usage(format!("{}: {expected}", display(Path::new(text))));
        let (bare, query) = text
            .split_once('?')
            .map_or((text, None), |(bare, query)| (bare, Some(query.to_owned())));
        let (scheme, rest) = bare.split_once("://").ok_or_else(|| wrong("this is no URL"))?;
        let (authority, mut key) = rest.split_once('/').unwrap_or((rest, ""));
        let mut root = format!("{scheme}://{authority}/");
        let azure = |container: &str, host: Option<(String, String)>| {
            let (account, host) = host.unzip();
            let container = percent_decode_str(container).decode_utf8_lossy().into_owned();
            Service::Azure { account, host, container }
        };
        let service = match (scheme.to_ascii_lowercase().as_str(), authority.split_once('@')) {
            ("https", None) if azure_host(authority).is_some() => {
                let container;
                (container, key) = key.split_once('/').unwrap_or((key, ""));
                root = format!("{root}{container}/");
                azure(container, azure_host(authority))
            }
            ("http" | "https", _) => Service::Http,
            ("abfs" | "abfss" | "wasb" | "wasbs" | "az", Some((container, host))) => {
                let expected = "write CONTAINER@ACCOUNT.dfs.core.windows.net, CONTAINER@ACCOUNT.blob.core.windows.net \
                                or WORKSPACE@onelake.dfs.fabric.microsoft.com";
                azure(container, Some(azure_host(host).ok_or_else(|| wrong(expected))?))
            }
            ("abfs" | "abfss" | "az", None) if azure_host(authority).is_some() => {
                return Err(wrong("write the container or workspace, and `@`, before the host"));
            }
            ("abfs" | "abfss" | "az", None) => azure(authority, None),
            ("s3" | "s3a", _) => Service::S3 { bucket: authority.to_owned() },
            ("gs", _) => Service::Google { bucket: authority.to_owned() },
            ("cosmos", _) => Service::Cosmos { account: authority.to_owned() },
            _ => {
                return Err(wrong(
                    "the schemes are abfss, az, wasbs, s3, gs, cosmos, http and https",
                ));
            }
        };
        match &service {
            // A workspace's name is no part of a host's, and may hold a space.
            Service::Azure { account: Some(account), container, .. }
                if account == ONELAKE
                    && !container.is_empty()
                    && !container.contains([':', '/']) => {}
            Service::Azure { container: name, .. }
            | Service::S3 { bucket: name }
            | Service::Google { bucket: name }
            | Service::Cosmos { account: name }
                if !is_name(name) =>
            {
                return Err(wrong(
                    "a container, bucket or account name is missing or malformed; credentials go in the environment",
                ));
            }
            Service::S3 { .. } | Service::Google { .. } | Service::Cosmos { .. }
                if query.is_some() =>
            {
                return Err(wrong(
                    "this URL takes no `?`; credentials go in the environment, and a glob can use `*`",
                ));
            }
            _ => {}
        }
        let key = decoded(&root, key);
        Ok(Self { service, root, key, query, text: text.to_owned() })
    }

    /// As [`parse`](Self::parse), unless the URL leads to one of the caller's own stores.
    pub(super) fn of(context: &Context, text: &str) -> Result<Self> {
        let Some((root, _)) = context.stores.serving(text) else { return Self::parse(text) };
        let key = decoded(root, text.get(root.len()..).unwrap_or(""));
        Ok(Self {
            service: Service::Own,
            root: root.to_owned(),
            key,
            query: None,
            text: text.to_owned(),
        })
    }

    pub(super) fn name(&self) -> String {
        display(Path::new(&self.text))
    }

    /// See [`identity`](crate::storage::identity).
    pub(super) fn identity(&self) -> String {
        self.identity_of(&self.key)
    }

    /// The identity of another key in the same container.
    pub(super) fn identity_of(&self, key: &str) -> String {
        let root = match &self.service {
            Service::Azure { account, container, .. } => {
                let account = account.clone().or_else(azure::default_account).unwrap_or_default();
                format!("azure://{}/{container}", account.to_ascii_lowercase())
            }
            Service::S3 { bucket } => format!("s3://{bucket}"),
            Service::Google { bucket } => format!("gs://{bucket}"),
            Service::Cosmos { account } => format!("cosmos://{account}"),
            Service::Http => return self.web_identity(),
            Service::Own => identity(Path::new(&self.root)).trim_end_matches('/').to_owned(),
        };
        format!("{root}/{}", key.trim_matches('/'))
    }

    /// A query may choose the content, as `page=2` does, and it may be secret. So it counts by its
    /// digest, but for the signature of a signed URL, which is new each time.
    fn web_identity(&self) -> String {
        let pairs = || self.query.iter().flat_map(|query| query.split('&'));
        let name = |pair: &str| pair.split('=').next().unwrap_or("").to_ascii_lowercase();
        let is_signed = pairs().any(|pair| {
            ["sig", "signature", "x-amz-signature", "x-goog-signature"].contains(&&*name(pair))
        });
        let signs = |name: String| {
            SIGNING.split(' ').any(|known| known == name)
                || ["x-amz-", "x-goog-"].iter().any(|prefix| name.starts_with(prefix))
        };
        let kept: Vec<_> =
            pairs().filter(|pair| !(pair.is_empty() || (is_signed && signs(name(pair))))).collect();
        if kept.is_empty() {
            return self.object_behind().unwrap_or_else(|| self.name());
        }
        let digest = digest(&SHA256, kept.join("&").as_bytes());
        format!("{}#{}", self.name(), URL_SAFE_NO_PAD.encode(&digest.as_ref()[..9]))
    }

    /// The identity of the object that a web address leads to, if it is a store's own endpoint.
    fn object_behind(&self) -> Option<String> {
        let (address, key) = (format!("{}{}", self.root, self.key), self.key.trim_matches('/'));
        let s3 = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"]
            .into_iter()
            .find_map(variable);
        let s3 = s3.map(|endpoint| (endpoint, "s3:/".to_owned()));
        let azure =
            azure::endpoint().map(|(endpoint, account)| (endpoint, format!("azure://{account}")));
        // Azure's is tried first, as its path names the account on a server that has both.
        for (endpoint, root) in azure.into_iter().chain(s3) {
            if let Some(path) = address
                .strip_prefix(endpoint.trim_end_matches('/'))
                .filter(|path| path.starts_with('/'))
            {
                return Some(format!("{root}{}", path.trim_end_matches('/')));
            }
        }
        let host = format!(".{}", self.root.split('/').nth(2)?.to_ascii_lowercase());
        let (scheme, bucket) = if let Some(bucket) = host.strip_suffix(".storage.googleapis.com") {
            ("gs", bucket)
        } else {
            let host = host.strip_suffix(".amazonaws.com")?;
            ("s3", &host[..host.rfind(".s3")?])
        };
        Some(match bucket.strip_prefix('.') {
            Some(bucket) => format!("{scheme}://{bucket}/{key}"),
            None => format!("{scheme}://{key}"),
        })
    }

    /// How messages name another key in the same container. In a key, `?` starts no query.
    pub(super) fn name_of(&self, key: &str) -> String {
        display(Path::new(&self.root)) + &self.spelled(key)
    }

    /// The URL of another key in the same container, secret included.
    pub(super) fn with_key(&self, key: &str) -> String {
        let query = self.query.as_ref().map(|query| format!("?{query}")).unwrap_or_default();
        format!("{}{}{query}", self.root, self.spelled(key))
    }

    fn spelled(&self, key: &str) -> String {
        if is_web(&self.root) {
            key.replace('%', "%25").replace('?', "%3F")
        } else {
            key.to_owned()
        }
    }
}

fn decoded(root: &str, key: &str) -> String {
    if is_web(root) {
        percent_decode_str(key).decode_utf8_lossy().into_owned()
    } else {
        key.to_owned()
    }
}

/// Only web URLs are percent-encoded; the others hold keys as they are, as in Hadoop.
fn is_web(url: &str) -> bool {
    url.get(..4).is_some_and(|scheme| scheme.eq_ignore_ascii_case("http"))
}

#[cfg(test)]
mod tests {
    use super::Url;

    #[test]
    fn a_stores_web_address_has_its_objects_identity() {
        let cases = [
            (
                "https://my.lake.s3.eu-west-1.amazonaws.com/a%20b?X-Amz-Signature=1",
                "s3://my.lake/a b",
            ),
            ("https://s3.amazonaws.com/lake/a", "s3://lake/a"),
            ("https://storage.googleapis.com/lake/a", "gs://lake/a"),
            ("https://lake.storage.googleapis.com/a", "gs://lake/a"),
            ("https://api.amazonaws.com/a", "https://api.amazonaws.com/a"),
        ];
        for (address, identity) in cases {
            assert_eq!(Url::parse(address).unwrap().identity(), identity);
        }
    }
}
