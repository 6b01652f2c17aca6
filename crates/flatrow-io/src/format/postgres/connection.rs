//! A connection, in a transaction. Dropping it before `COMMIT` leaves the database as it was.

use std::error::Error as _;
use std::io::{self, Write};

use postgres::error::SqlState;
use postgres::{Client, Row};

use super::copy::{self, Type};
use super::settings::Settings;
use super::tls;
use crate::base::error::{Error, Result};
use crate::format::typed::database::{Database, Ready, quoted, without_nul};
use crate::format::typed::names::Rules;
use crate::format::typed::values::Kind;

/// The columns that every table has.
const SYSTEM_COLUMNS: [&str; 6] = ["tableoid", "xmin", "cmin", "xmax", "cmax", "ctid"];

pub(super) struct Connection {
    name: String,
    client: Client,
    schema: String,
}

fn failed(name: &str, error: &postgres::Error) -> Error {
    let cause = match (error.as_db_error(), error.source()) {
        (Some(error), _) => {
            let remedy = match *error.code() {
                SqlState::INVALID_PASSWORD => {
                    "check the user, and the password in PGPASSWORD or ~/.pgpass"
                }
                SqlState::INVALID_CATALOG_NAME => "create it, or name another",
                SqlState::DEPENDENT_OBJECTS_STILL_EXIST => {
                    "drop those first, or use another --table"
                }
                SqlState::PROGRAM_LIMIT_EXCEEDED | SqlState::TOO_MANY_COLUMNS => {
                    "narrow the table with --select or --json"
                }
                _ => "nothing is changed",
            };
            let detail = error
                .detail()
                .map(|detail| format!(" ({:.300})", detail.replace('\n', "; ")))
                .unwrap_or_default();
            let place = error.where_().and_then(|place| place.lines().last()).map(|place| format!(", in {place:.200}"));
format!("{}{detail}{}; {remedy}", error.message(), place.unwrap_or_default())
        }
        (None, Some(source)) if source.to_string() == "password missing" => "the server asks for a password; give it in PGPASSWORD, or in a ~/.pgpass that only you can read".to_owned(),
(None, Some(source)) => {
            format!("{error}: {source}; check the server, the login and sslmode")
        }
        (None, None) => format!("{error}; check the server, the login and sslmode"),
    };
    Error::io("write", name, io::Error::other(cause))
}

impl Connection {
    pub(super) fn open(settings: &Settings) -> Result<Self> {
        let (name, (mode, connector)) = (settings.name(), tls::connector(settings)?);
        let client = settings
            .config()?
            .ssl_mode(mode)
            .connect(connector)
            .map_err(|error| failed(&name, &error))?;
        let mut this = Self { name, client, schema: String::new() };
        // A server that has this setting stops waiting for a lock, and so blocking others, once the job is gone.
        drop(this.execute("SET client_connection_check_interval = 1000"));
        this.execute("BEGIN ISOLATION LEVEL READ COMMITTED").map(|()| this)
    }

    /// Settles the schema of all tables: the one that is `told`, or the first of the search path.
    pub(super) fn choose_schema(&mut self, told: Option<&str>) -> Result<()> {
        let sql = "SELECT nspname::text FROM pg_catalog.pg_namespace WHERE nspname::text = coalesce($1, current_schema()::text)";
        let row =
            self.client.query_opt(sql, &[&told]).map_err(|error| failed(&self.name, &error))?;
        let missing = || {
            let which = told.map_or("no schema on its search path".to_owned(), |told| {
                format!("no schema {told}")
            });
            Error::input(
                &self.name,
                format!("it has {which}; create one, or name one with --table SCHEMA.NAME"),
            )
        };
        self.schema = row.ok_or_else(missing)?.get(0);
        Ok(())
    }

    pub(super) fn copy(&mut self, table: &Ready<Type>, parts: &[Vec<u8>]) -> Result<()> {
        // Frozen rows spare the server a second writing of each page.
        let sql =
            format!("COPY {} FROM STDIN (FORMAT binary, FREEZE {})", table.target, table.is_new);
        let mut writer = self.client.copy_in(&sql).map_err(|error| failed(&self.name, &error))?;
        let mut all =
            [copy::START].into_iter().chain(parts.iter().map(Vec::as_slice)).chain([copy::END]);
        // If sending fails, the end has the server's reason.
        let sent = all.try_for_each(|bytes| writer.write_all(bytes));
        writer.finish().map_err(|error| failed(&self.name, &error))?;
        sent.map_err(|source| Error::io("write", &self.name, source))
    }

    /// The rows that a query gives for a table's name as SQL.
    fn about(&mut self, sql: &str, table: &str) -> Result<Vec<Row>> {
        self.client
            .query(sql, &[&self.qualified(table)])
            .map_err(|error| failed(&self.name, &error))
    }
}

impl Database for Connection {
    type Type = Type;

    const PRODUCT: &str = "PostgreSQL";
    const MOST_COLUMNS: usize = 1600;
    const TABLE_NAMES: Rules = Rules { cleaned: without_nul, fits: |name| name.len() <= 63 };
    const COLUMN_NAMES: Rules = Rules {
        cleaned: |name| {
            if SYSTEM_COLUMNS.contains(&name) { format!("{name}_") } else { without_nul(name) }
        },
        ..Self::TABLE_NAMES
    };

    fn type_for(kind: Kind) -> (String, Type) {
        Type::for_kind(kind)
    }

    fn is_same(a: &str, b: &str) -> bool {
        a == b
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn qualified(&self, table: &str) -> String {
        format!("{}.{}", quoted(&self.schema), quoted(table))
    }

    fn execute(&mut self, sql: &str) -> Result<()> {
        self.client.batch_execute(sql).map_err(|error| failed(&self.name, &error))
    }

    fn integer(&mut self, sql: &str) -> Result<i64> {
        let row = self.client.query_one(&format!("SELECT ({sql})::bigint"), &[]);
        row.and_then(|row| row.try_get(0)).map_err(|error| failed(&self.name, &error))
    }

    fn columns(&mut self, table: &str) -> Result<Option<Vec<(String, Type)>>> {
        // Unlike a table's own lock, this needs no rights, and also holds for one that is not there yet.
        self.about("SELECT pg_advisory_xact_lock(hashtext('flatrow'), hashtext($1))", table)?;
        if self.about("SELECT WHERE to_regclass($1) IS NOT NULL", table)?.is_empty() {
            return Ok(None);
        }

        // A domain takes the values of its base type, and an enum takes its labels as text.
        let sql = "SELECT attname::text, CASE base.typtype WHEN 'e' THEN 'text' ELSE base.typname::text END, \
            greatest(atttypmod, own.typtypmod) FROM pg_catalog.pg_attribute \
            JOIN pg_catalog.pg_type AS own ON own.oid = atttypid \
            JOIN pg_catalog.pg_type AS base ON base.oid = coalesce(nullif(own.typbasetype, 0), own.oid) \
            WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped";
        Ok(Some(
            self.about(sql, table)?
                .iter()
                .map(|row| (row.get(0), Type::named(row.get(1), row.get(2))))
                .collect(),
        ))
    }

    fn children(&mut self, table: &str) -> Result<Vec<String>> {
        let sql = "SELECT child.relname::text FROM pg_catalog.pg_constraint \
            JOIN pg_catalog.pg_class AS child ON child.oid = conrelid \
            JOIN pg_catalog.pg_class AS parent ON parent.oid = confrelid AND parent.relnamespace = child.relnamespace \
            JOIN pg_catalog.pg_attribute ON attrelid = conrelid AND attnum = conkey[1] \
            WHERE confrelid = to_regclass($1) AND attname = '_parent_row'";
        Ok(self.about(sql, table)?.iter().map(|row| row.get(0)).collect())
    }

    fn key_clause(&self, _parent: Option<&str>) -> String {
        " NOT NULL".to_owned()
    }
}
