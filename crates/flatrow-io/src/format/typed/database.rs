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

    /// A table's columns, if it exists. No other writer can change it from then on.
    fn columns(&mut self, table: &str) -> Result<Option<Columns<Self::Type>>>;

    /// The tables whose `_parent_row` is a foreign key into this one.
    fn children(&mut self, table: &str) -> Result<Vec<String>>;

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
        if count == 0 || count > D::MOST_COLUMNS {
            let (most, remedy) = (
                D::MOST_COLUMNS,
                if count == 0 { "check the input" } else { "narrow it with --select or --json" },
            );
            return Err(Error::data(format!(
                "the table {name} would have {count} columns, and {product} holds 1 to {most}; {remedy}"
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
    if_exists: IfExists,
) -> Result<Vec<Ready<D::Type>>> {
    let mut all = fitted::<D>(tables)?;
    if if_exists == IfExists::Replace {
        let names: Vec<_> = all.iter().map(|table| table.ready.name.clone()).collect();
        let mut dropped = Vec::new();
        names.iter().try_for_each(|name| drop_linked(database, name, &mut dropped))?;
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
            ready.offsets.push(
                database.integer(&format!("SELECT coalesce(max(_row), -1) + 1 FROM {sql_name}"))?,
            );
            ready.offsets.extend(parent.map(|parent| parent.offsets[0]));
        }
        let columns: Vec<_> = columns.iter().map(|(name, _)| quoted(name)).collect();
        done.push(Ready { target: format!("{sql_name} ({})", columns.join(", ")), ..ready });
    }
    Ok(done)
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
        let cause = format!(
            "the table {} exists, and is not linked as this one is; give another --table",
            ready.name
        );
        return Err(Error::input(database.name(), cause));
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
