//! PostgreSQL databases. Every thread puts rows into the form of a binary [`copy`], and one [`connection`]
//! sends them. Keys are declared after the rows, when the server checks them fastest.

mod connection;
mod copy;
mod numeric;
mod settings;
mod tls;

use std::path::Path;
use std::sync::Arc;

use arrow_schema::Field;

use self::connection::Connection;
use self::copy::Type;
use self::settings::Settings;
use super::sink::{OutputFormat, Part, Started, Table, Writer};
use super::typed::database::{Database, Ready, make_ready};
use super::typed::loading::sinks;
use crate::base::context::Context;
use crate::base::error::{Cause, Result};
use crate::base::settings::Format;

/// Rows are sent when this many bytes wait, over all tables.
const MOST_WAITING: usize = 8 << 20;

pub(super) const POSTGRES: OutputFormat = OutputFormat {
    format: Format::Postgres,
    extensions: &["postgres"],
    codecs: &[],
    flags: &["table", "if-exists"],
    keeps_types: false,
    stored: Field::clone,
    sink: |_, _| Err(Cause::Internal("PostgreSQL has no files".to_owned()).into()),
    together: Some(together),
};

struct Loader {
    connection: Connection,
    tables: Vec<Arc<Ready<Type>>>,
    /// The statements that declare the keys of new tables.
    keys: Vec<String>,
    /// The rows of each table that are not sent yet, and the size of them all.
    waiting: Vec<Vec<Vec<u8>>>,
    size: usize,
}

fn together(context: &Context, tables: &[Table], address: &Path) -> Result<Started> {
    let mut connection = Connection::open(&Settings::of(&address.to_string_lossy())?)?;
    let mut tables = tables.to_vec();
    let told = context.write.table.as_ref().and_then(|table| table.split_once('.'));
    if let Some((schema, _)) = told {
        for table in &mut tables {
            table.name.replace_range(..=schema.len(), "");
        }
    }
    connection.choose_schema(told.map(|(schema, _)| schema))?;
    let ready = make_ready(&mut connection, &tables, context.write.if_exists)?;
    let mut keys = Vec::new();
    for (table, own) in
        tables.iter().zip(&ready).filter(|(table, own)| table.is_linked && own.is_new)
    {
        let name = connection.qualified(&own.name);
        keys.push(format!("ALTER TABLE {name} ADD PRIMARY KEY (_row)"));
        let parent = table.parent.map(|parent| connection.qualified(&ready[parent].name));
        keys.extend(parent.map(|parent| {
            format!("ALTER TABLE {name} ADD FOREIGN KEY (_parent_row) REFERENCES {parent} (_row)")
        }));
    }
    let (waiting, tables): (_, Vec<_>) =
        (vec![Vec::new(); ready.len()], ready.into_iter().map(Arc::new).collect());
    Ok((sinks(&tables), Box::new(Loader { connection, tables, keys, waiting, size: 0 })))
}

impl Loader {
    /// Parents go first, as a table that was there before checks each row's key at once.
    fn send(&mut self) -> Result<()> {
        self.size = 0;
        let mut tables =
            self.tables.iter().zip(&mut self.waiting).filter(|(_, parts)| !parts.is_empty());
        tables.try_for_each(|(table, parts)| self.connection.copy(table, &std::mem::take(parts)))
    }
}

impl Writer for Loader {
    fn write(&mut self, table: usize, part: Part) -> Result<()> {
        let rows: Vec<u8> = part.into_inner()?;
        self.size += rows.len();
        self.waiting[table].push(rows);
        if self.size >= MOST_WAITING { self.send() } else { Ok(()) }
    }

    fn prepare(&mut self) -> Result<()> {
        self.send()?;
        self.keys.iter().try_for_each(|key| self.connection.execute(key))
    }

    fn commit(&mut self) -> Result<()> {
        self.connection.execute("COMMIT")
    }
}
