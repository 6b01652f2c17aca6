//! Builds each cloud's client from its usual environment variables.
//!
//! Without credentials, `object_store` would ask the instance metadata address, and take long to
//! fail where there is none. So that happens only when the user asks for it.

use std::sync::Arc;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::{ClientConfigKey, ObjectStore};

use super::failure::unbuilt;
use super::locate::{Service, Url};
use super::patience::retries;
use super::transport::Connector;
use crate::base::error::{Error, Result};

pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

pub(super) fn connect(url: &Url, instance_identity: bool) -> Result<Arc<dyn ObjectStore>> {
    let name = url.name();
    let (built, remedy) = match &url.service {
        Service::S3 { bucket } => (
            s3(bucket, instance_identity),
            "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_SKIP_SIGNATURE=true for public data",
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
            "add a SAS token to the URL, set AZURE_STORAGE_KEY or AZURE_STORAGE_CONNECTION_STRING, \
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
type Built = Option<object_store::Result<Arc<dyn ObjectStore>>>;

fn shared(store: impl ObjectStore) -> Arc<dyn ObjectStore> {
    Arc::new(store)
}

fn is_on(value: Option<String>) -> bool {
    value.is_some_and(|value| {
        matches!(value.to_ascii_lowercase().as_str(), "true" | "1" | "on" | "yes" | "y")
    })
}

fn s3(bucket: &str, instance_identity: bool) -> Built {
    use AmazonS3ConfigKey as Key;
    let builder = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retries());
    let has = |key| builder.get_config_value(&key).is_some();
    let given = (has(Key::AccessKeyId) && has(Key::SecretAccessKey))
        || (has(Key::WebIdentityTokenFile) && has(Key::RoleArn));
    (given || instance_identity || is_on(builder.get_config_value(&Key::SkipSignature))).then(
        || builder.with_allow_http(true).with_http_connector(Connector::Store).build().map(shared),
    )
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
        None => return None,
    };
    let builder = MicrosoftAzureBuilder::new()
        .with_container_name(container)
        .with_retry(retries())
        .with_allow_http(true);
    let builder = builder.with_http_connector(Connector::Store);
    let builder =
        settings.into_iter().fold(builder, |builder, (key, value)| builder.with_config(key, value));
    Some(builder.with_config(Key::CredentialType, kind).build().map(shared))
}
