//! Where the server is and how to sign in, as libpq finds out: from the URL, then its variables, then the
//! password file. No message shows the URL or a password.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::{env, fs};

use percent_encoding::percent_decode_str;

use crate::base::error::{Error, Result};

/// Each setting that is understood, and its variable.
const KNOWN: [(&str, &str); 16] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("passfile", "PGPASSFILE"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
];

/// Settings that ask for what is done anyway.
const AS_IT_IS: [&str; 3] = ["gssencmode=disable", "client_encoding=utf8", "keepalives=1"];

/// How many of the known ones, from the first on, the client crate takes as they are.
const PASSED_ON: usize = 11;

pub(super) struct Settings(BTreeMap<&'static str, String>);

fn malformed() -> Error {
    Error::usage(
        "the PostgreSQL URL is not postgres://USER:PASSWORD@HOST:PORT/DATABASE?NAME=VALUE, where any part may be left out; \
         percent-encode @, / and ? in a password, or give it in PGPASSWORD",
    )
}

impl Settings {
    pub(super) fn of(url: &str) -> Result<Self> {
        // Without it the job would reach some other database.
        if env::var_os("PGSERVICE").is_some_and(|service| !service.is_empty()) {
            return Err(Error::usage(
                "PGSERVICE is set, and service files are not read; unset it, and name the server in the URL",
            ));
        }
        let mut this = Self::parse(url).ok_or_else(malformed)??;
        for (name, variable) in KNOWN {
            this.fall_back(name, env::var(variable).ok());
        }
        let socket = ["/var/run/postgresql", "/tmp"]
            .into_iter()
            .find(|folder| cfg!(unix) && PathBuf::from(folder).is_dir());
        this.fall_back(
            "host",
            this.get("hostaddr").or(socket).or(Some("localhost")).map(str::to_owned),
        );
        this.fall_back("user", env::var("USER").or_else(|_| env::var("USERNAME")).ok());
        this.fall_back("dbname", this.get("user").map(str::to_owned));
        for (name, value) in
            [("port", "5432"), ("application_name", "flatrow"), ("connect_timeout", "30")]
        {
            this.fall_back(name, Some(value.to_owned()));
        }
        this.fall_back("password", this.stored_password());
        Ok(this)
    }

    fn parse(url: &str) -> Option<Result<Self>> {
        let (mut this, (scheme, rest)) = (Self(BTreeMap::new()), url.split_once("://")?);
        scheme.to_ascii_lowercase().starts_with("postgres").then_some(())?;
        let (login, rest) = rest.split_once('@').unwrap_or(("", rest));
        (!login.contains(['/', '?']) && !rest.contains('@')).then_some(())?;
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (servers, database) = rest.split_once('/').unwrap_or((rest, ""));
        let server = |server: &str| {
            let (host, port) =
                server.rsplit_once(':').filter(|_| !server.ends_with(']')).unwrap_or((server, ""));
            (port.is_empty() || port.parse::<u16>().is_ok())
                .then(|| (host.trim_matches(['[', ']']).to_owned(), port.to_owned()))
        };
        let (hosts, ports): (Vec<_>, Vec<_>) =
            servers.split(',').map(server).collect::<Option<_>>()?;
        let (hosts, ports) = (hosts.join(","), ports.join(","));
        let given = query
            .split('&')
            .filter(|pair| {
                !pair.is_empty() && !AS_IT_IS.iter().any(|it| it.eq_ignore_ascii_case(pair))
            })
            .map(|pair| pair.split_once('=').unwrap_or((pair, "")));
        for (name, value) in given.chain([
            ("user", user),
            ("password", password),
            ("host", &hosts),
            ("port", &ports),
            ("dbname", database),
        ]) {
            let Some((name, _)) = KNOWN.iter().find(|(known, _)| *known == name) else {
                let known: Vec<_> = KNOWN.iter().map(|(name, _)| *name).collect();
                return Some(Err(Error::usage(format!(
                    "the PostgreSQL URL has a setting that is not known; use only {}",
                    known.join(", ")
                ))));
            };
            this.fall_back(name, Some(percent_decode_str(value).decode_utf8().ok()?.into_owned()));
        }
        Some(Ok(this))
    }

    fn fall_back(&mut self, name: &'static str, value: Option<String>) {
        if let Some(value) = value.filter(|value| !value.is_empty()) {
            self.0.entry(name).or_insert(value);
        }
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// The file that a setting names, or else the one at this path below the home folder, if it is there.
    pub(super) fn file(&self, name: &str, usual: &str) -> Option<PathBuf> {
        self.get(name)
            .map(PathBuf::from)
            .or_else(|| Some(env::home_dir()?.join(usual)).filter(|path| path.exists()))
    }

    /// As libpq does, it passes over a file that others may read.
    fn stored_password(&self) -> Option<String> {
        let path = self.file("passfile", ".pgpass")?;
        #[cfg(unix)]
        (std::os::unix::fs::MetadataExt::mode(&path.metadata().ok()?).trailing_zeros() >= 6)
            .then_some(())?;
        let host =
            self.get("host").map(|host| if host.starts_with('/') { "localhost" } else { host });
        let wanted = [host, self.get("port"), self.get("dbname"), self.get("user")];
        let matches = |fields: &Vec<String>| {
            fields.len() >= 5
                && fields
                    .iter()
                    .zip(wanted)
                    .all(|(field, wanted)| field == "*" || Some(&**field) == wanted)
        };
        fs::read_to_string(path)
            .ok()?
            .lines()
            .map(fields)
            .find(matches)
            .map(|mut fields| fields.swap_remove(4))
    }

    /// How messages name the database.
    pub(super) fn name(&self) -> String {
        let [host, port, database] =
            ["host", "port", "dbname"].map(|name| self.get(name).unwrap_or_default());
        format!("postgres://{host}:{port}/{database}")
    }

    pub(super) fn config(&self) -> Result<postgres::Config> {
        let mut pairs = Vec::new();
        for (name, value) in
            KNOWN[..PASSED_ON].iter().filter_map(|(name, _)| Some((name, self.get(name)?)))
        {
            let pair = format!("{name}='{}'", value.replace('\\', "\\\\").replace('\'', "\\'"));
            pair.parse::<postgres::Config>().map_err(|_| {
                Error::usage(format!("the PostgreSQL setting {name} has a value that is not supported; correct or drop it"))
            })?;
            pairs.push(pair);
        }
        pairs.join(" ").parse().map_err(|_| malformed())
    }
}

/// The fields of a line of the password file.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.extend(characters.next()),
            other => field.push(other),
        }
    }
    fields.push(field);
    fields
}
