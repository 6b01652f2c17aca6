//! Credentials from AWS's shared files: a profile's keys, or what a command gives for it.
//!
//! What such a command prints may be secret, so none of it reaches a message.

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::Arc;

use async_trait::async_trait;
use chrono::{DateTime, TimeDelta, Utc};
use object_store::CredentialProvider;
use object_store::aws::AwsCredential;
use serde::Deserialize;

use super::credentials::variable;
use super::failure::Explained;
use crate::base::error::{Error, Result};

/// Credentials are renewed this long before they expire, or halfway there if that is later.
const MARGIN: TimeDelta = TimeDelta::minutes(5);

const TOKENS: [&str; 2] = ["aws_session_token", "aws_security_token"];

type Settings = HashMap<String, String>;

/// It has no `Debug` form, as it may hold keys.
pub(super) struct Profile {
    name: String,
    settings: Settings,
}

/// Where a profile's credentials come from.
pub(super) enum Origin {
    Keys(AwsCredential),
    Command(Fetcher),
}

/// The settings in one section of an INI file, if it has that section. One service's are
/// named like `s3.endpoint_url`.
fn section(text: &str, is_wanted: impl Fn(&[&str]) -> bool) -> Option<Settings> {
    let (mut found, mut is_inside) = (None::<Settings>, false);
    // A key without a value opens the settings of one service, which are indented further.
    let mut service = None::<(String, usize)>;
    for line in text.split(['\n', '\r']) {
        let (indent, line) = (line.len() - line.trim_start().len(), line.trim());
        if let Some((header, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            let words = shlex::split(header).unwrap_or_default();
            is_inside = is_wanted(&words.iter().map(String::as_str).collect::<Vec<_>>());
            (found, service) = (found.or(is_inside.then(Settings::new)), None);
        } else if let Some((key, value)) = line.split_once(['=', ':'])
            && let Some(settings) =
                found.as_mut().filter(|_| is_inside && !line.starts_with(['#', ';']))
        {
            let key = key.trim().to_lowercase();
            let value = if key == "credential_process" { value.trim() } else { bare(value) };
            service.take_if(|(_, own)| indent <= *own);
            match &service {
                _ if value.is_empty() => service = service.or(Some((key, indent))),
                Some((name, _)) => drop(settings.insert(format!("{name}.{key}"), value.to_owned())),
                None => drop(settings.insert(key, value.to_owned())),
            }
        }
    }
    found
}

/// A value without a comment after it, and without quotes around it.
fn bare(value: &str) -> &str {
    let comments = [" #", " ;", "\t#", "\t;"].into_iter().filter_map(|start| value.find(start));
    let value = value[..comments.min().unwrap_or(value.len())].trim();
    let within = |quote| value.strip_prefix(quote)?.strip_suffix(quote);
    within('"').or_else(|| within('\'')).unwrap_or(value)
}

fn shared_file(named_by: &str, name: &str) -> String {
    let path = variable(named_by).unwrap_or_else(|| format!("~/.aws/{name}"));
    let path = match path.strip_prefix("~/") {
        Some(rest) => std::env::home_dir().map(|home| home.join(rest)),
        None => Some(PathBuf::from(path)),
    };
    let bytes = path.and_then(|path| std::fs::read(path).ok()).unwrap_or_default();
    // A byte-order mark may choose UTF-16. Bytes of a code page can be only in comments and names.
    encoding_rs::UTF_8.decode(&bytes).0.into_owned()
}

impl Profile {
    /// The profile that `AWS_PROFILE` names, or else the default one, which may be empty.
    pub(super) fn load() -> Result<Self> {
        let named = variable("AWS_PROFILE").or_else(|| variable("AWS_DEFAULT_PROFILE"));
        let name = named.clone().unwrap_or_else(|| "default".to_owned());
        let config_file = shared_file("AWS_CONFIG_FILE", "config");
        let mut config = section(&config_file, |header| {
            header == ["profile", &name] || (header == ["default"] && name == "default")
        });
        let keys = section(&shared_file("AWS_SHARED_CREDENTIALS_FILE", "credentials"), |it| {
            it.join(" ") == name
        });
        if named.is_some() && config.is_none() && keys.is_none() {
            return Err(Error::usage(format!(
                "there is no [profile {name}] in ~/.aws/config, and no [{name}] in \
                 ~/.aws/credentials; check AWS_PROFILE"
            )));
        }
        if let Some(config) = &mut config {
            // A token belongs to the keys beside it.
            if keys.as_ref().is_some_and(|keys| keys.contains_key("aws_access_key_id")) {
                config.retain(|key, _| !TOKENS.contains(&key.as_str()));
            }
            let services = config.get("services").and_then(|services| {
                section(&config_file, |header| header == ["services", services])
            });
            let endpoint = services.and_then(|mut services| services.remove("s3.endpoint_url"));
            config.extend(endpoint.map(|endpoint| ("endpoint_url".to_owned(), endpoint)));
        }
        Ok(Self { name, settings: config.into_iter().chain(keys).flatten().collect() })
    }

    pub(super) fn get(&self, key: &str) -> Option<String> {
        self.settings.get(key).cloned()
    }

    /// Whether its role is assumed with the machine's own identity.
    pub(super) fn needs_instance_identity(&self) -> bool {
        self.get("credential_source").is_some_and(|source| source != "Environment")
    }

    /// In AWS's own order: a role or a sign-in outranks keys, and those outrank a process.
    pub(super) fn origin(&self, instance_identity: bool) -> Option<Origin> {
        let name = &self.name;
        let fetcher = |words, failure| {
            Some(Origin::Command(Fetcher { words, failure, instance_identity, held: None.into() }))
        };
        if ["role_arn", "sso_session", "sso_start_url", "login_session"]
            .iter()
            .any(|key| self.settings.contains_key(*key))
        {
            let words = [
                "aws",
                "configure",
                "export-credentials",
                "--profile",
                name,
                "--format",
                "process",
            ];
            return fetcher(
                words.map(str::to_owned).into(),
                format!(
                    "`aws configure export-credentials --profile {name}` gave no credentials; it \
                     needs the AWS CLI 2, and for SSO `aws sso login --profile {name}`"
                ),
            );
        }
        if let Some((key_id, secret_key)) =
            self.get("aws_access_key_id").zip(self.get("aws_secret_access_key"))
        {
            return Some(Origin::Keys(AwsCredential {
                key_id,
                secret_key,
                token: TOKENS.iter().find_map(|key| self.get(key)),
            }));
        }
        let line = self.get("credential_process")?;
        let line = if cfg!(windows) { line.replace('\\', "/") } else { line };
        fetcher(
            shlex::split(&line).unwrap_or_default(),
            format!(
                "the credential_process of the AWS profile `{name}` gave no credentials; run it yourself to see why"
            ),
        )
    }
}

/// Whether a key's id, a token or a region can stand in a header. The client would panic at any other.
pub(super) fn is_sendable(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_graphic())
}

/// Runs a command for credentials, and again before they expire.
pub(super) struct Fetcher {
    words: Vec<String>,
    /// What to say if it fails.
    failure: String,
    instance_identity: bool,
    held: tokio::sync::Mutex<Option<Held>>,
}

struct Held {
    credential: Arc<AwsCredential>,
    renew_at: Option<DateTime<Utc>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Printed {
    access_key_id: String,
    secret_access_key: String,
    session_token: Option<String>,
    expiration: Option<String>,
}

impl std::fmt::Debug for Fetcher {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a command that gives credentials")
    }
}

impl Fetcher {
    async fn fetch(&self) -> Option<Held> {
        let (program, arguments) = self.words.split_first()?;
        let mut command = Command::new(program);
        command.args(arguments).stdin(Stdio::null());
        if !self.instance_identity {
            command.env("AWS_EC2_METADATA_DISABLED", "true");
            command
                .env_remove("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI")
                .env_remove("AWS_CONTAINER_CREDENTIALS_FULL_URI");
        }
        let done = tokio::task::spawn_blocking(move || command.output()).await.ok()?.ok()?;
        let printed: Printed =
            serde_json::from_slice(&done.stdout).ok().filter(|_| done.status.success())?;
        // A time that cannot be read is taken to be near.
        let expiry = printed.expiration.map(|time| {
            let utc = time.parse().or_else(|_| format!("{time}Z").parse());
            utc.unwrap_or_else(|_| Utc::now() + MARGIN)
        });
        let renew_at = expiry.map(|time| time - MARGIN.min((time - Utc::now()) / 2));
        let Printed {
            access_key_id: key_id,
            secret_access_key: secret_key,
            session_token: token,
            ..
        } = printed;
        token.iter().chain([&key_id]).all(|text| is_sendable(text)).then_some(())?;
        Some(Held { credential: Arc::new(AwsCredential { key_id, secret_key, token }), renew_at })
    }
}

#[async_trait]
impl CredentialProvider for Fetcher {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let mut held = self.held.lock().await;
        if held.as_ref().is_none_or(|held| held.renew_at.is_some_and(|time| time <= Utc::now())) {
            *held = self.fetch().await;
        }
        let failed = || object_store::Error::Generic {
            store: "S3",
            source: Box::new(Explained(self.failure.clone())),
        };
        held.as_ref().map(|held| held.credential.clone()).ok_or_else(failed)
    }
}
