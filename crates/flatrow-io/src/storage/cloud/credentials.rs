//! Builds each cloud's client from its usual environment variables.
//!
//! Without credentials, `object_store` would ask the instance metadata address, and take long to
//! fail where there is none. So that happens only when the user asks for it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey, AwsCredential};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::{Certificate, ClientConfigKey, ObjectStore};

use super::aws_profile::{Origin, Profile, is_sendable};
use super::failure::unbuilt;
use super::locate::{ONELAKE, Service, Url};
use super::onelake::Remover;
use super::patience::retries;
use super::transport::{Connector, Trusting};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::parallel::lock;

pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// A store's client, and what removes its files if the client cannot.
pub(super) type Connected = (Arc<dyn ObjectStore>, Option<Remover>);

/// By the root and the token of their URLs.
type Clients = Mutex<HashMap<(String, Option<String>), Connected>>;

/// The job's one client for the container that a URL is in.
pub(super) fn client_for(context: &Context, url: &Url) -> Result<Connected> {
    let clients = context.clients.get_or_init(|| Box::new(Clients::default()));
    let clients = clients.downcast_ref::<Clients>();
    let key = (url.root.clone(), url.query.clone());
    if let Some(known) = clients.and_then(|clients| lock(clients).get(&key).cloned()) {
        return Ok(known);
    }
    let client = connect(url, context.instance_identity)?;
    if let Some(clients) = clients {
        lock(clients).insert(key, client.clone());
    }
    Ok(client)
}

fn connect(url: &Url, instance_identity: bool) -> Result<Connected> {
    let name = url.name();
    let (built, remedy) = match &url.service {
        Service::S3 { bucket } => (
            s3(bucket, instance_identity)?,
            "set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_SKIP_SIGNATURE=true for public data",
        ),
        Service::Google { bucket } => (
            google(bucket, instance_identity),
            "set GOOGLE_APPLICATION_CREDENTIALS, or GOOGLE_SKIP_SIGNATURE=true for public data",
        ),
        Service::Azure { account, host, container } => (
            azure(
                container,
                super::azure::settings(url, account.as_deref(), host.as_deref())?,
                instance_identity,
            ),
            "install the Azure CLI and run `az login`, add a SAS token to the URL, set AZURE_STORAGE_KEY \
             or AZURE_STORAGE_CONNECTION_STRING, \
             set AZURE_SKIP_SIGNATURE=true for public data",
        ),
        Service::Http | Service::Cosmos { .. } | Service::Own => {
            return Err(Error::usage(format!(
                "{name} can be read but not written; write to a file or a store"
            )));
        }
    };
    let missing = || {
        format!(
            "no credentials for {name}; {remedy}, or use this machine's with --instance-identity"
        )
    };
    let malformed =
        format!("the credentials or settings for {name} are malformed; check the environment");
    built.ok_or_else(|| Error::usage(missing()))?.map_err(|error| unbuilt(&name, &error, malformed))
}

/// `None` without credentials. Plain HTTP is allowed, but used only if the user names such an endpoint.
type Built = Option<object_store::Result<Connected>>;

fn shared(store: impl ObjectStore) -> Connected {
    (Arc::new(store), None)
}

fn is_on(value: Option<String>) -> bool {
    value.is_some_and(|value| {
        matches!(value.to_ascii_lowercase().as_str(), "true" | "1" | "on" | "yes" | "y")
    })
}

/// An empty variable counts as unset, and so does a session token without its keys.
fn s3_from_variables() -> AmazonS3Builder {
    let has_keys = variable("AWS_ACCESS_KEY_ID").is_some();
    let settings = std::env::vars_os().filter_map(|(name, _)| {
        let name = name.to_str().filter(|name| name.starts_with("AWS_"))?;
        Some((name.to_ascii_lowercase().parse().ok()?, variable(name)?))
    });
    let settings = settings.filter(|(key, _)| has_keys || *key != AmazonS3ConfigKey::Token);
    settings.fold(AmazonS3Builder::new(), |builder, (key, value)| builder.with_config(key, value))
}

/// The environment outranks a profile, and so does the machine's identity where that was asked for.
fn s3(bucket: &str, instance_identity: bool) -> Result<Built> {
    use AmazonS3ConfigKey as Key;
    let mut builder = s3_from_variables().with_bucket_name(bucket).with_retry(retries());
    let has = |key| builder.get_config_value(&key).is_some();
    let given = (has(Key::AccessKeyId) && has(Key::SecretAccessKey))
        || (has(Key::WebIdentityTokenFile) && has(Key::RoleArn))
        || is_on(builder.get_config_value(&Key::SkipSignature));
    let profile = match (given, instance_identity) {
        (true, _) => None,
        (false, true) => Profile::load().ok().filter(Profile::needs_instance_identity),
        (false, false) => Some(Profile::load()?),
    };
    if let Some(profile) = &profile {
        builder = match profile.origin(instance_identity) {
            _ if profile.needs_instance_identity() && !instance_identity => {
                return Err(Error::usage(
                    "the AWS profile has a credential_source, which is this machine's identity; allow it \
                     with --instance-identity",
                ));
            }
            Some(Origin::Keys(AwsCredential { key_id, secret_key, token })) => {
                let builder = builder.with_access_key_id(key_id).with_secret_access_key(secret_key);
                token.into_iter().fold(builder, AmazonS3Builder::with_token)
            }
            Some(Origin::Command(fetcher)) => builder.with_credentials(Arc::new(fetcher)),
            None => return Ok(None),
        };
        for (key, name) in [(Key::Region, "region"), (Key::Endpoint, "endpoint_url")] {
            if let (None, Some(value)) = (builder.get_config_value(&key), profile.get(name)) {
                builder = builder.with_config(key, value);
            }
        }
    }
    for (key, name) in [
        (Key::Region, "region"),
        (Key::AccessKeyId, "access key id"),
        (Key::Token, "session token"),
    ] {
        if builder.get_config_value(&key).is_some_and(|value| !is_sendable(&value)) {
            return Err(Error::usage(format!(
                "the AWS {name} holds a space, or a character beyond ASCII; correct it in the \
                 environment or the profile"
            )));
        }
    }
    let bundle = variable("AWS_CA_BUNDLE").or_else(|| profile?.get("ca_bundle"));
    let connector = Trusting(bundle.map(|path| certificates(&path)).unwrap_or_default());
    Ok(Some(builder.with_allow_http(true).with_http_connector(connector).build().map(shared)))
}

/// The certificates in a file. One that cannot be read adds none, and a host that needs it is then
/// refused by a message that names the setting.
fn certificates(path: &str) -> Vec<Certificate> {
    std::fs::read(path)
        .ok()
        .and_then(|pem| Certificate::from_pem_bundle(&pem).ok())
        .unwrap_or_default()
}

fn google(bucket: &str, instance_identity: bool) -> Built {
    use GoogleConfigKey as Key;
    let builder =
        GoogleCloudStorageBuilder::from_env().with_bucket_name(bucket).with_retry(retries());
    let has = |key| builder.get_config_value(&key).is_some();
    let login = variable("HOME").is_some_and(|home| {
        std::path::Path::new(&home)
            .join(".config/gcloud/application_default_credentials.json")
            .exists()
    });
    let given = has(Key::ServiceAccount)
        || has(Key::ServiceAccountKey)
        || has(Key::ApplicationCredentials)
        || login;
    (given || instance_identity || is_on(builder.get_config_value(&Key::SkipSignature))).then(
        || {
            let builder = builder.with_config(Key::Client(ClientConfigKey::AllowHttp), "true");
            builder.with_http_connector(Connector::Store).build().map(shared)
        },
    )
}

fn azure(container: &str, settings: super::azure::Settings, instance_identity: bool) -> Built {
    use AzureConfigKey as Key;
    let kinds: [(&[Key], _); 5] = [
        (&[Key::SasKey], "sas_token"),
        (&[Key::AccessKey], "access_key"),
        (&[Key::Token], "bearer_token"),
        (&[Key::ClientId, Key::AuthorityId, Key::ClientSecret], "client_secret"),
        (&[Key::ClientId, Key::AuthorityId, Key::FederatedTokenFile], "workload_identity"),
    ];
    let given = kinds.iter().find(|(keys, _)| keys.iter().all(|key| settings.contains_key(key)));
    let kind = match given {
        Some((_, kind)) => kind,
        // The emulator has a key that everyone knows.
        None if is_on(settings.get(&Key::UseEmulator).cloned()) => "access_key",
        None if is_on(settings.get(&Key::UseAzureCli).cloned()) => "azure_cli",
        // Without a signature the identity is never asked for.
        None if instance_identity || is_on(settings.get(&Key::SkipSignature).cloned()) => {
            "managed_identity"
        }
        // Not in place of an identity that is half set up, nor once it is turned off.
        None if is_installed("az")
            && !settings.contains_key(&Key::UseAzureCli)
            && !settings.contains_key(&Key::ClientSecret) =>
        {
            "azure_cli"
        }
        None => return None,
    };
    let builder = MicrosoftAzureBuilder::new()
        .with_container_name(container)
        .with_retry(retries())
        .with_allow_http(true);
    let builder = builder.with_http_connector(Connector::Store);
    let is_onelake = settings.get(&Key::AccountName).is_some_and(|account| account == ONELAKE);
    let endpoint = settings.get(&Key::Endpoint).filter(|_| is_onelake).cloned();
    let builder =
        settings.into_iter().fold(builder, |builder, (key, value)| builder.with_config(key, value));
    Some(builder.with_config(Key::CredentialType, kind).build().map(|store| {
        let (workspace, credentials) = (container.to_owned(), store.credentials().clone());
        (shared(store).0, endpoint.map(|endpoint| Remover { endpoint, workspace, credentials }))
    }))
}

fn is_installed(program: &str) -> bool {
    let name = if cfg!(windows) { format!("{program}.cmd") } else { program.to_owned() };
    std::env::var_os("PATH")
        .is_some_and(|all| std::env::split_paths(&all).any(|it| it.join(&name).is_file()))
}
