//! Settles an Azure account's endpoint and secrets, from the URL and the environment.
//!
//! Each source of settings belongs to one account, and is used for no other.

use std::collections::HashMap;

use object_store::azure::AzureConfigKey as Key;

use super::credentials::variable;
use super::locate::{Url, is_name};
use crate::base::error::{Error, Result};

pub(super) type Settings = HashMap<Key, String>;

/// The account of a URL that names none.
pub(super) fn default_account() -> Option<String> {
    variables().remove(&Key::AccountName).or_else(|| connection_string().remove(&Key::AccountName))
}

/// The endpoint that the environment names, and its account.
pub(super) fn endpoint() -> Option<(String, String)> {
    let endpoint = variables()
        .remove(&Key::Endpoint)
        .or_else(|| connection_string().remove(&Key::Endpoint))?;
    let account = default_account().or_else(|| account_of(&endpoint))?;
    Some((endpoint, account.to_ascii_lowercase()))
}

/// The settings for a URL, which may name its account and blob host.
pub(super) fn settings(url: &Url, account: Option<&str>, host: Option<&str>) -> Result<Settings> {
    let (mut connection, mut own) = (connection_string(), variables());
    let account = account.map(str::to_owned).or_else(default_account).filter(|name| is_name(name));
    let account = account.ok_or_else(|| {
        Error::usage(format!("{} names no account; set AZURE_STORAGE_ACCOUNT", url.name()))
    })?;
    let is_other = |named: &String| !named.eq_ignore_ascii_case(&account);
    let hosted = own.get(&Key::Endpoint).and_then(|endpoint| hosted_account(endpoint));
    let named = |settings: &Settings| settings.get(&Key::AccountName).cloned();
    let own_account = named(&own).or(hosted).or_else(|| named(&connection));
    match named(&connection).or_else(|| named(&own)) {
        Some(named) if is_other(&named) => connection.clear(),
        None if connection.contains_key(&Key::Endpoint) => {
            return Err(Error::usage(format!(
                "cannot tell whether AZURE_STORAGE_CONNECTION_STRING is for the account of {}; add \
                 AccountName to it",
                url.name()
            )));
        }
        _ => {}
    }
    if own_account.as_ref().is_some_and(is_other) {
        own.retain(|key, _| !matches!(key, Key::AccessKey | Key::SasKey | Key::Endpoint));
    }
    let mut settings: Settings = connection.into_iter().chain(own).collect();
    settings.remove(&Key::ContainerName);
    settings.insert(Key::AccountName, account);
    if let Some(host) = host {
        settings.entry(Key::Endpoint).or_insert_with(|| format!("https://{host}"));
    }
    settings.extend(url.query.clone().map(|token| (Key::SasKey, token)));
    Ok(settings)
}

/// What `object_store` reads from the environment, and what Azure's own tools do.
fn variables() -> Settings {
    let own = std::env::vars_os().filter_map(|(name, value)| {
        let name = name.to_str().filter(|name| name.starts_with("AZURE_"))?.to_ascii_lowercase();
        Some((name.parse().ok()?, value.into_string().ok().filter(|value| !value.is_empty())?))
    });
    let aliases = [
        ("AZURE_STORAGE_ACCOUNT", Key::AccountName),
        ("AZURE_STORAGE_KEY", Key::AccessKey),
        ("IDENTITY_ENDPOINT", Key::MsiEndpoint),
    ];
    aliases.into_iter().filter_map(|(name, key)| Some((key, variable(name)?))).chain(own).collect()
}

fn connection_string() -> Settings {
    parse(&variable("AZURE_STORAGE_CONNECTION_STRING").unwrap_or_default())
}

fn parse(connection: &str) -> Settings {
    let value = |wanted: &str| {
        let mut pairs = connection.split(';').filter_map(|pair| pair.split_once('='));
        let (_, value) = pairs.rfind(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))?;
        Some(value.trim().to_owned())
    };
    if value("UseDevelopmentStorage").is_some_and(|value| value.eq_ignore_ascii_case("true")) {
        return [(Key::AccountName, "devstoreaccount1".into()), (Key::UseEmulator, "true".into())]
            .into();
    }
    let endpoint = value("BlobEndpoint").map(|endpoint| endpoint.trim_end_matches('/').to_owned());
    let account = value("AccountName").or_else(|| account_of(endpoint.as_deref()?));
    let endpoint = endpoint.or_else(|| {
        let scheme = value("DefaultEndpointsProtocol").unwrap_or_else(|| "https".to_owned());
        Some(format!("{scheme}://{}.blob.{}", account.as_ref()?, value("EndpointSuffix")?))
    });
    let all = [
        (Key::AccountName, account),
        (Key::Endpoint, endpoint),
        (Key::AccessKey, value("AccountKey")),
        (Key::SasKey, value("SharedAccessSignature")),
    ];
    all.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

/// The account that an endpoint names: in its host, or for an emulator in its path.
fn account_of(endpoint: &str) -> Option<String> {
    hosted_account(endpoint)
        .or_else(|| Some(endpoint.trim_end_matches('/').splitn(4, '/').nth(3)?.to_owned()))
}

/// The account of an endpoint like `https://ACCOUNT.blob.DOMAIN`.
fn hosted_account(endpoint: &str) -> Option<String> {
    let mut labels = endpoint.split('/').nth(2)?.split('.');
    let account = labels.next()?;
    labels.any(|label| label == "blob").then(|| account.trim_end_matches("-secondary").to_owned())
}

#[cfg(test)]
mod tests {
    use super::{Key, parse};

    #[test]
    fn a_connection_string_gives_its_account_and_endpoint() {
        let cases = [
            (
                "BlobEndpoint=https://oak.blob.core.windows.net/",
                "oak",
                "https://oak.blob.core.windows.net",
            ),
            ("BlobEndpoint=http://127.0.0.1:9/elm", "elm", "http://127.0.0.1:9/elm"),
            ("BlobEndpoint=https://files.example.com", "", "https://files.example.com"),
            (
                "AccountName=ash; EndpointSuffix=core.chinacloudapi.cn",
                "ash",
                "https://ash.blob.core.chinacloudapi.cn",
            ),
            ("UseDevelopmentStorage=true", "devstoreaccount1", ""),
        ];
        for (connection, account, endpoint) in cases {
            let settings = parse(connection);
            let found =
                [Key::AccountName, Key::Endpoint].map(|key| settings.get(&key).map_or("", |it| it));
            assert_eq!(found, [account, endpoint]);
        }
    }
}
