//! SQLite databases. Every thread turns rows into [`cells`], and one [`connection`] inserts them.

mod cells;
mod connection;

use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use arrow_schema::{Field, SchemaRef};

use self::cells::Affinity;
use self::connection::Connection;
use super::sink::{OutputFormat, Part, Sink, Started, Table, Writer};
use super::typed::OneTable;
use super::typed::database::{Database, Ready, fitted, make_ready};
use super::typed::loading::{TableSink, sinks};
use crate::base::address::{display, url};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::settings::{Format, IfExists, WriteOptions};
use crate::storage::local::scratch::Scratch;
use crate::storage::local::staged::Staged;
use crate::storage::output::{Medium, Output};
use crate::storage::{self, Existing};

pub(super) const SQLITE: OutputFormat = OutputFormat {
    format: Format::Sqlite,
    extensions: &["sqlite", "sqlite3"],
    codecs: &[],
    flags: &["table", "if-exists"],
    keeps_types: false,
    stored: Field::clone,
    sink,
    together: Some(together),
};

struct Loader {
    /// It comes first, so that it is closed before its file is removed.
    connection: Connection,
    tables: Vec<Arc<Ready<Affinity>>>,
    home: Home,
}

/// Where the database is while it is written.
enum Home {
    /// It was there before, and has its own journal.
    InPlace,
    Beside(Staged),
    /// It is copied to the output at the end.
    Elsewhere(Scratch, Output),
}

fn sink(schema: SchemaRef, options: &WriteOptions) -> Result<Box<dyn Sink>> {
    let tables = [Table::flat(schema, options)];
    let table = Arc::new(fitted::<Connection>(&tables)?.remove(0).ready);
    let start = move |output: Output| {
        let loader = Loader::elsewhere(&tables, output)?;
        Ok(Box::new(OneTable(loader)) as _)
    };
    Ok(Box::new(TableSink { table, start: Some(Box::new(start)) }))
}

fn together(context: &Context, tables: &[Table], address: &Path) -> Result<Started> {
    let (name, if_exists) = (display(address), context.write.if_exists);
    let loader = if url(address).is_some() {
        match storage::list(context, address) {
            Err(error) if error.is_not_found() => {
                Loader::elsewhere(tables, Output::open(context, address)?)?
            }
            Err(error) => return Err(error),
            Ok(_) => {
                return Err(Error::input(
                    &name,
                    "it exists, and a database in a store cannot be changed; remove it, or write elsewhere",
                ));
            }
        }
    } else if address.exists() {
        Loader::new(Connection::open(&name, address, true)?, tables, if_exists, Home::InPlace)?
    } else {
        let failed = |source| Error::io("write", &name, source);
        let mut staged = Staged::new(address, None).map_err(failed)?;
        staged.existing = Existing::Keep;
        let connection = Connection::open(&name, staged.path().map_err(failed)?, false)?;
        Loader::new(connection, tables, if_exists, Home::Beside(staged))?
    };
    Ok((sinks(&loader.tables), Box::new(loader)))
}

impl Loader {
    fn new(
        mut connection: Connection,
        tables: &[Table],
        if_exists: Option<IfExists>,
        home: Home,
    ) -> Result<Self> {
        let tables =
            make_ready(&mut connection, tables, if_exists)?.into_iter().map(Arc::new).collect();
        Ok(Self { connection, tables, home })
    }

    fn elsewhere(tables: &[Table], output: Output) -> Result<Self> {
        let scratch = Scratch::new()?;
        let connection = Connection::open(&output.name, scratch.path(), false)?;
        Self::new(connection, tables, None, Home::Elsewhere(scratch, output))
    }
}

impl Writer for Loader {
    fn write(&mut self, table: usize, part: Part) -> Result<()> {
        self.connection.insert(&self.tables[table], &part.into_inner()?)
    }

    fn prepare(&mut self) -> Result<()> {
        if !matches!(self.home, Home::InPlace) {
            self.connection.execute("COMMIT")?;
        }
        let done = match &mut self.home {
            Home::InPlace => Ok(()),
            Home::Beside(staged) => staged.sync(),
            Home::Elsewhere(scratch, output) => File::open(scratch.path())
                .and_then(|mut file| std::io::copy(&mut file, output))
                .and_then(|_| Ok(output.sync()?)),
        };
        done.map_err(|source| Error::io("write", self.connection.name(), source))
    }

    fn commit(&mut self) -> Result<()> {
        match &mut self.home {
            Home::InPlace => self.connection.execute("COMMIT"),
            Home::Beside(staged) => {
                self.connection.close()?;
                staged.commit().map(drop).map_err(|source| match source.kind() {
                    ErrorKind::AlreadyExists => Error::input(
                        self.connection.name(),
                        "another job made it meanwhile; run this one again",
                    ),
                    _ => Error::io("write", self.connection.name(), source),
                })
            }
            Home::Elsewhere(_, output) => output.commit(),
        }
    }
}
