//! An open database, in a transaction.

use std::io;
use std::path::Path;
use std::time::Duration;

use rusqlite::types::ValueRef;
use rusqlite::{ErrorCode, OpenFlags};

use super::cells::{Affinity, Cell, Cells, declared};
use crate::base::error::{Error, Result};
use crate::format::typed::database::{Database, Ready, quoted, without_nul};
use crate::format::typed::names::Rules;
use crate::format::typed::values::Kind;

/// One statement inserts about this many cells.
const STATEMENT_CELLS: usize = 256;

pub(super) struct Connection {
    name: String,
    sqlite: rusqlite::Connection,
}

fn failed(name: &str, error: &rusqlite::Error) -> Error {
    let cause = match error {
        rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
        other => other.to_string(),
    };
    let remedy = match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => "; move the file, or write elsewhere",
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => {
            "; close the program that has it open"
        }
        Some(ErrorCode::DiskFull) => "; free some space, or write elsewhere",
        Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen) => "; check the permissions",
        _ => "; nothing is changed",
    };
    Error::io("write", name, io::Error::other(cause + remedy))
}

impl Connection {
    /// A file that others cannot see yet needs no journal: it is removed if the job fails.
    pub(super) fn open(name: &str, path: &Path, is_visible: bool) -> Result<Self> {
        // A relative path could be taken for a URI, or for `:memory:`.
        let path = std::path::absolute(path).map_err(|source| Error::io("write", name, source))?;
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let sqlite = rusqlite::Connection::open_with_flags(path, flags)
            .map_err(|error| failed(name, &error))?;
        sqlite.busy_timeout(Duration::from_secs(10)).map_err(|error| failed(name, &error))?;
        sqlite.set_prepared_statement_cache_capacity(256);
        let mut this = Self { name: name.to_owned(), sqlite };
        if !is_visible {
            this.execute(
                "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA page_size = 16384",
            )?;
        }
        // Our keys hold by construction, and dropping a table must not delete the rows of another.
        this.execute("PRAGMA foreign_keys = OFF; BEGIN IMMEDIATE").map(|()| this)
    }

    /// Lets go of the file, which some systems cannot rename while it is open.
    pub(super) fn close(&mut self) -> Result<()> {
        self.sqlite =
            rusqlite::Connection::open_in_memory().map_err(|error| failed(&self.name, &error))?;
        Ok(())
    }

    pub(super) fn insert(
        &self,
        table: &Ready<Affinity>,
        Cells { cells, bytes }: &Cells,
    ) -> Result<()> {
        let width = table.types.len();
        let rows = (STATEMENT_CELLS / width).max(1);
        let (many, few) = cells.split_at(cells.len() - cells.len() % (rows * width));
        let insert = |cells: &[Cell], rows: usize| {
            let marks = vec![format!("({})", vec!["?"; width].join(",")); rows].join(",");
            // OR ROLLBACK overrides a table's own wish to ignore or replace a row that conflicts.
            let mut statement = self.sqlite.prepare_cached(&format!(
                "INSERT OR ROLLBACK INTO {} VALUES {marks}",
                table.target
            ))?;
            for cells in cells.chunks(rows * width) {
                for (number, cell) in (1_usize..).zip(cells) {
                    let kept = |range: &std::ops::Range<u32>| {
                        &bytes[range.start as usize..range.end as usize]
                    };
                    let value = match cell {
                        Cell::Null => ValueRef::Null,
                        Cell::Integer(integer) => ValueRef::Integer(*integer),
                        Cell::Real(float) => ValueRef::Real(*float),
                        Cell::Text(range) => ValueRef::Text(kept(range)),
                        Cell::Blob(range) => ValueRef::Blob(kept(range)),
                    };
                    statement.raw_bind_parameter(number, value)?;
                }
                statement.raw_execute()?;
            }
            Ok(())
        };
        insert(many, rows).and_then(|()| insert(few, 1)).map_err(|error| failed(&self.name, &error))
    }

    /// The pairs of texts that a query gives for a table's name.
    fn pairs(&self, sql: &str, table: &str) -> Result<Vec<(String, String)>> {
        let run = || {
            self.sqlite
                .prepare(sql)?
                .query_map([table], |row| Ok((row.get(0)?, row.get(1)?)))?
                .collect()
        };
        let pairs: rusqlite::Result<_> = run();
        pairs.map_err(|error| failed(&self.name, &error))
    }
}

impl Database for Connection {
    type Type = Affinity;

    const PRODUCT: &str = "SQLite";
    const MOST_COLUMNS: usize = 2000;
    const COLUMN_NAMES: Rules = Rules { cleaned: without_nul, fits: |_| true };
    const TABLE_NAMES: Rules = Rules {
        cleaned: |name| match without_nul(name) {
            name if name.to_ascii_lowercase().starts_with("sqlite_") => format!("_{name}"),
            name => name,
        },
        fits: |_| true,
    };

    fn type_for(kind: Kind) -> (String, Affinity) {
        (declared(kind).to_owned(), Affinity::of(declared(kind)))
    }

    fn is_same(a: &str, b: &str) -> bool {
        a.eq_ignore_ascii_case(b)
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn execute(&mut self, sql: &str) -> Result<()> {
        self.sqlite.execute_batch(sql).map_err(|error| failed(&self.name, &error))
    }

    fn integer(&mut self, sql: &str) -> Result<i64> {
        self.sqlite.query_row(sql, [], |row| row.get(0)).map_err(|error| failed(&self.name, &error))
    }

    fn columns(&mut self, table: &str) -> Result<Option<Vec<(String, Affinity)>>> {
        let sql = "SELECT c.name, c.type FROM sqlite_schema AS t, pragma_table_info(t.name) AS c WHERE t.name = ? COLLATE NOCASE";
        let columns: Vec<_> = self
            .pairs(sql, table)?
            .into_iter()
            .map(|(name, declared)| (name, Affinity::of(&declared)))
            .collect();
        Ok(Some(columns).filter(|columns| !columns.is_empty()))
    }

    fn children(&mut self, table: &str) -> Result<Vec<String>> {
        let sql = "SELECT t.name, '' FROM sqlite_schema AS t, pragma_foreign_key_list(t.name) AS k \
            WHERE t.type = 'table' AND k.\"from\" = '_parent_row' AND k.\"table\" = ? COLLATE NOCASE";
        Ok(self.pairs(sql, table)?.into_iter().map(|(name, _)| name).collect())
    }

    fn check_unreferenced(&mut self, table: &str) -> Result<()> {
        let sql = "SELECT t.name, '' FROM sqlite_schema AS t, pragma_foreign_key_list(t.name) AS k \
            WHERE t.type = 'table' AND k.\"table\" = ?1 COLLATE NOCASE AND t.name <> ?1 COLLATE NOCASE";
        self.pairs(sql, table)?.first().map_or(Ok(()), |(other, _)| {
            Err(Error::input(&self.name, format!("the table {other} has a foreign key into {table}; drop it first, or use another --table")))
        })
    }

    fn key_clause(&self, parent: Option<&str>) -> String {
        parent.map_or(" PRIMARY KEY".to_owned(), |parent| {
            format!(" NOT NULL REFERENCES {} (_row)", quoted(parent))
        })
    }
}
