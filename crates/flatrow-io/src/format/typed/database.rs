//! Makes a database ready for some tables, as `--if-exists` says, within its open transaction.

use arrow_schema::SchemaRef;
use flatrow::internal::listing;

use super::names::Rules;
use super::values::Kind;
use crate::base::error::{Error, Result};
use crate::base::settings::IfExists;
use crate::format::ipc::write::without_dictionaries;
use crate::format::sink::Table;

/// The name and the type of each.
pub(crate) type Columns<T> = Vec<(String, T)>;

/// A connection in a transaction. Tables are named as the database has them, without quotes.
pub(crate) trait Database {
    /// What is known of a column's type.
    type Type: Copy;

    const PRODUCT: &str;
    const MOST_COLUMNS: usize;
    const TABLE_NAMES: Rules;
    const COLUMN_NAMES: Rules;

    /// The type of a new column: its SQL, and what it holds.
    fn type_for(kind: Kind) -> (String, Self::Type);

    /// Whether two names are those of one column.
    fn is_same(a: &str, b: &str) -> bool;

    /// How messages name the database.
    fn name(&self) -> &str;

    /// A table's name as SQL.
    fn qualified(&self, table: &str) -> String {
        quoted(table)
    }

    fn execute(&mut self, sql: &str) -> Result<()>;

    /// The integer that a query gives.
    fn integer(&mut self, sql: &str) -> Result<i64>;

    /// A table's columns, if it exists. Any other job that asks waits for this one to end.
    fn columns(&mut self, table: &str) -> Result<Option<Columns<Self::Type>>>;

    /// The tables whose `_parent_row` is a foreign key into this one.
    fn children(&mut self, table: &str) -> Result<Vec<String>>;

    /// Fails if a table of the user's own points into this one. A database may see to that itself.
    fn check_unreferenced(&mut self, _table: &str) -> Result<()> {
        Ok(())
    }

    /// What follows the type of `_row` or `_parent_row`, given the table that the latter points into.
    fn key_clause(&self, parent: Option<&str>) -> String;
}

/// A table that is ready for its rows.
pub(crate) struct Ready<T> {
    pub name: String,
    /// The table with its columns, as `INSERT` and `COPY` name them.
    pub target: String,
    pub schema: SchemaRef,
    pub types: Vec<T>,
    pub is_new: bool,
    /// What is added to its first columns, so that keys stay unique.
    pub offsets: Vec<i64>,
    pub remarks: Vec<String>,
}

pub(crate) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A name that SQL can hold: not empty, and without NUL.
pub(crate) fn without_nul(name: &str) -> String {
    if name.is_empty() { "_".to_owned() } else { name.replace('\0', "_") }
}

/// A table with its names fitted, and the types that it would have if it were new.
pub(crate) struct Fitted<T> {
    pub ready: Ready<T>,
    /// Each column's name, and its type as SQL.
    columns: Vec<(String, String)>,
}

pub(crate) fn fitted<D: Database>(tables: &[Table]) -> Result<Vec<Fitted<D::Type>>> {
    let (names, remarks) = D::TABLE_NAMES.fitted(tables.iter().map(|table| &table.name));
    let fit = |((table, name), remark): ((&Table, String), Option<String>)| {
        let (schema, product) = (without_dictionaries(&table.schema), D::PRODUCT);
        let count = schema.fields().len();
        if count > D::MOST_COLUMNS {
            let most = D::MOST_COLUMNS;
            return Err(Error::data(format!(
                "the table {name} would have {count} columns, and {product} holds {most}; narrow it with --select or --json"
            )));
        }
        let (columns, changed) =
            D::COLUMN_NAMES.fitted(schema.fields().iter().map(|field| field.name()));
        let changed = listing(remark.into_iter().chain(changed.into_iter().flatten()));
        let remarks = Vec::from_iter(
            (!changed.is_empty()).then(|| format!("some names do not fit {product}, so {changed}")),
        );
        let (sql, types): (Vec<_>, _) =
            schema.fields().iter().map(|field| D::type_for(Kind::of(field))).unzip();
        let ready = Ready {
            name,
            target: String::new(),
            schema,
            types,
            is_new: true,
            offsets: Vec::new(),
            remarks,
        };
        Ok(Fitted { ready, columns: columns.into_iter().zip(sql).collect() })
    };
    tables.iter().zip(names).zip(remarks).map(fit).collect()
}

pub(crate) fn make_ready<D: Database>(
    database: &mut D,
    tables: &[Table],
    if_exists: Option<IfExists>,
) -> Result<Vec<Ready<D::Type>>> {
    let (mut all, if_exists) = (fitted::<D>(tables)?, if_exists.unwrap_or_default());
    if all[0].columns.is_empty() {
        let cause =
            "the input has no records, so there are no columns to make a table of; check it";
        return if if_exists == IfExists::Append {
            Ok(vec![all.remove(0).ready])
        } else {
            Err(Error::data(cause))
        };
    }
    if if_exists == IfExists::Replace {
        let names: Vec<_> = all.iter().map(|table| table.ready.name.clone()).collect();
        let mut dropped = Vec::new();
        for (position, name) in names.iter().enumerate() {
            // Our own child went with its parent, so one that is still there belongs to other tables.
            let mut columns = database.columns(name)?.into_iter().flatten();
            if position > 0 && columns.any(|(column, _)| column == "_parent_row") {
                return Err(linked_otherwise(database, name));
            }
            drop_linked(database, name, &mut dropped)?;
        }
        dropped.retain(|table| !names.iter().any(|name| D::is_same(name, table)));
        let remark = format!(
            "these tables pointed into replaced rows, and are dropped too: {}",
            listing(&dropped)
        );
        all[0].ready.remarks.extend((!dropped.is_empty()).then_some(remark));
    }
    let mut done: Vec<Ready<D::Type>> = Vec::new();
    for (mut fitted, table) in all.into_iter().zip(tables) {
        let (name, parent) = (&fitted.ready.name, table.parent.map(|parent| &done[parent]));
        match database.columns(name)? {
            None => create(database, &fitted, table.is_linked, parent)?,
            Some(_) if if_exists != IfExists::Append => {
                let cause = format!(
                    "the table {name} exists; give --if-exists replace or append, or another --table"
                );
                return Err(Error::input(database.name(), cause));
            }
            Some(existing) => extend(database, &mut fitted, &existing, table.is_linked, parent)?,
        }
        let Fitted { mut ready, columns } = fitted;
        let sql_name = database.qualified(&ready.name);
        if table.is_linked {
            ready.offsets.push(next_key(database, &ready.name)?);
            ready.offsets.extend(parent.map(|parent| parent.offsets[0]));
        }
        let columns: Vec<_> = columns.iter().map(|(name, _)| quoted(name)).collect();
        done.push(Ready { target: format!("{sql_name} ({})", columns.join(", ")), ..ready });
    }
    Ok(done)
}

/// The first key that neither a table nor its children use. Those may point to rows that were deleted.
fn next_key<D: Database>(database: &mut D, table: &str) -> Result<i64> {
    let mut last = database
        .integer(&format!("SELECT coalesce(max(_row), -1) FROM {}", database.qualified(table)))?;
    for child in database.children(table)? {
        let child = database.qualified(&child);
        last = last.max(database.integer(&format!(
            "SELECT coalesce((SELECT _parent_row FROM {child} ORDER BY _row DESC LIMIT 1), -1)"
        ))?);
    }
    Ok(last.saturating_add(1))
}

fn linked_otherwise(database: &impl Database, table: &str) -> Error {
    Error::input(
        database.name(),
        format!("the table {table} exists, and is not linked as this one is; give another --table"),
    )
}

/// Drops a table, after those that would else point into rows that are not theirs.
fn drop_linked<D: Database>(
    database: &mut D,
    table: &str,
    dropped: &mut Vec<String>,
) -> Result<()> {
    if dropped.iter().any(|other| D::is_same(other, table)) || database.columns(table)?.is_none() {
        return Ok(());
    }
    dropped.push(table.to_owned());
    database.children(table)?.iter().try_for_each(|child| drop_linked(database, child, dropped))?;
    database.check_unreferenced(table)?;
    database.execute(&format!("DROP TABLE {}", database.qualified(table)))
}

fn create<D: Database>(
    database: &mut D,
    table: &Fitted<D::Type>,
    is_linked: bool,
    parent: Option<&Ready<D::Type>>,
) -> Result<()> {
    let mut columns: Vec<_> =
        table.columns.iter().map(|(name, sql)| format!("{} {sql}", quoted(name))).collect();
    if is_linked {
        columns[0] += &database.key_clause(None);
    }
    if let Some(parent) = parent {
        columns[1] += &database.key_clause(Some(&parent.name));
    }
    database.execute(&format!(
        "CREATE TABLE {} ({})",
        database.qualified(&table.ready.name),
        columns.join(", ")
    ))
}

/// Adds the columns that a table lacks, and takes the types of the others from it.
fn extend<D: Database>(
    database: &mut D,
    Fitted { ready, columns }: &mut Fitted<D::Type>,
    existing: &[(String, D::Type)],
    is_linked: bool,
    parent: Option<&Ready<D::Type>>,
) -> Result<()> {
    let find = |name: &str| existing.iter().find(|(known, _)| D::is_same(known, name));
    let is_linked_alike = match parent {
        Some(parent) => {
            !parent.is_new
                && database
                    .children(&parent.name)?
                    .iter()
                    .any(|child| D::is_same(child, &ready.name))
        }
        None => !is_linked || (find("_row").is_some() && find("_parent_row").is_none()),
    };
    if !is_linked_alike {
        return Err(linked_otherwise(database, &ready.name));
    }
    let mut added = Vec::new();
    for ((name, sql), own) in columns.iter().zip(&mut ready.types) {
        if let Some((_, known)) = find(name) {
            *own = *known;
        } else {
            database.execute(&format!(
                "ALTER TABLE {} ADD COLUMN {} {sql}",
                database.qualified(&ready.name),
                quoted(name)
            ))?;
            added.push(name);
        }
    }
    ready.is_new = false;
    ready.remarks.extend(
        (!added.is_empty())
            .then(|| format!("the table {} has new columns: {}", ready.name, listing(added))),
    );
    Ok(())
}
