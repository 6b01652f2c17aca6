//! The arguments of `OPENROWSET`, and `WITH` clauses.

use datafusion::arrow::datatypes::DataType;
use datafusion::sql::sqlparser::tokenizer::{Location, Token};
use flatrow_io::internal::Unit;

use super::cursor::Cursor;
use super::settings::Settings;
use crate::error::{Result, at, unsupported};
use crate::json::path::JsonPath;
use crate::json::{Column, Takes};
use crate::types::{SqlType, TEXT};

/// One call of `OPENROWSET`.
#[derive(Clone)]
pub(crate) struct OpenRowset {
    pub place: Location,
    pub target: Target,
    pub unit: Unit,
    pub columns: Option<Vec<Column>>,
}

/// It holds secrets, so it has no `Debug` form.
#[derive(Clone)]
pub(crate) enum Target {
    Files { paths: Vec<String>, data_source: Option<String>, is_delta: bool },
    Cosmos(Cosmos),
}

#[derive(Clone)]
pub(crate) struct Cosmos {
    /// Account, database and container.
    pub names: [String; 3],
    pub endpoint: Option<String>,
    pub key: Option<String>,
    pub credential: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Records,
    Delta,
    Csv,
    Cosmos,
}

impl OpenRowset {
    /// From the opening parenthesis to the end of the `WITH` clause.
    pub(super) fn parse(cursor: &mut Cursor<'_>, place: Location) -> Result<Self> {
        let (target, unit) = if matches!(cursor.peek(1), Token::SingleQuotedString(_)) {
            (Target::Cosmos(positional(cursor, place)?), Unit::Record)
        } else {
            named(cursor, place)?
        };
        let columns = with_clause(cursor, Takes::Both)?;
        let is_document = |column: &Column| {
            column.to.arrow == TEXT && column.path == JsonPath::of_keys(column.name.split('.'))
        };
        if unit != Unit::Record
            && !matches!(columns.as_deref(), Some([column]) if is_document(column))
        {
            return Err(at(
                place,
                "FORMAT='csv' reads JSON into one column of text; write WITH (doc nvarchar(max))",
            ));
        }
        Ok(Self { place, target, unit, columns })
    }
}

/// `('CosmosDB', 'Account=...', Container)`
fn positional(cursor: &mut Cursor<'_>, place: Location) -> Result<Cosmos> {
    cursor.expect_token(&Token::LParen)?;
    if !cursor.string()?.eq_ignore_ascii_case("CosmosDB") {
        return Err(unsupported(place, "a provider other than CosmosDB"));
    }
    cursor.expect_token(&Token::Comma)?;
    let connection = cursor.string()?;
    cursor.expect_token(&Token::Comma)?;
    let container = cursor.name()?;
    cursor.expect_token(&Token::RParen)?;
    cosmos(&connection, Some(container), Settings::new(place), place)
}

fn named(cursor: &mut Cursor<'_>, place: Location) -> Result<(Target, Unit)> {
    let (mut settings, mut paths) = (Settings::new(place), Vec::new());
    cursor.list(|cursor| {
        if !cursor.eat("bulk") {
            return settings.add(cursor);
        }
        paths = if cursor.is_at_parenthesis() {
            cursor.list(Cursor::string)?
        } else {
            vec![cursor.string()?]
        };
        Ok(())
    })?;
    if settings.choose("PROVIDER", &[("CosmosDB", ())])?.is_some() {
        let (connection, container) =
            (settings.require("CONNECTION")?, settings.require("OBJECT")?);
        return Ok((
            Target::Cosmos(cosmos(&connection, Some(container), settings, place)?),
            Unit::Record,
        ));
    }
    let formats = [
        ("parquet", Format::Records),
        ("json", Format::Records),
        ("delta", Format::Delta),
        ("csv", Format::Csv),
        ("cosmosdb", Format::Cosmos),
    ];
    let format = settings.choose("FORMAT", &formats)?;
    let unit = match (format, &paths[..]) {
        (_, []) => return Err(at(place, "OPENROWSET needs BULK 'path'")),
        (Some(Format::Cosmos), [connection]) => {
            return Ok((Target::Cosmos(cosmos(connection, None, settings, place)?), Unit::Record));
        }
        (Some(Format::Cosmos), _) => {
            return Err(at(place, "FORMAT='CosmosDB' takes one connection string"));
        }
        (Some(Format::Csv), _) => csv_unit(&mut settings, place)?,
        _ => Unit::Record,
    };
    let data_source = settings.take_name("DATA_SOURCE");
    settings.finish().map(|()| {
        (Target::Files { paths, data_source, is_delta: format == Some(Format::Delta) }, unit)
    })
}

/// Only the idiom that reads JSON: a separator and a quote that never occur.
fn csv_unit(settings: &mut Settings, place: Location) -> Result<Unit> {
    for name in ["FIELDTERMINATOR", "FIELDQUOTE"] {
        if settings.choose(name, &[("0x0b", ())])?.is_none() {
            return Err(unsupported(place, format_args!("FORMAT='csv' without {name}='0x0b'")));
        }
    }
    settings.choose("PARSER_VERSION", &[("1.0", ()), ("2.0", ())])?;
    let lines = ["0x0a", "0x0d0a", "\\n", "\\r\\n"].map(|end| (end, Unit::Line));
    Ok(settings
        .choose("ROWTERMINATOR", &[&lines[..], &[("0x0b", Unit::File)]].concat())?
        .unwrap_or(Unit::Line))
}

fn cosmos(
    connection: &str,
    container: Option<String>,
    mut options: Settings,
    place: Location,
) -> Result<Cosmos> {
    let mut connection = Settings::of_connection(connection, place)?;
    let container = container.map_or_else(|| connection.require("COLLECTION"), Ok)?;
    let names = [connection.require("ACCOUNT")?, connection.require("DATABASE")?, container];
    // Requests go to the account's main endpoint, whatever the region.
    connection.take("REGION");
    let key = options.take("SECRET").or(connection.take("KEY"));
    let credential =
        options.take_name("SERVER_CREDENTIAL").or_else(|| options.take_name("CREDENTIAL"));
    let endpoint = connection.take("ENDPOINT");
    connection.finish().and(options.finish()).map(|()| Cosmos { names, endpoint, key, credential })
}

/// `takes` is what a column without `AS JSON` shows: both kinds in `OPENROWSET`, where a dotted
/// name is also a path, and scalars in `OPENJSON`.
pub(super) fn with_clause(cursor: &mut Cursor<'_>, takes: Takes) -> Result<Option<Vec<Column>>> {
    if *cursor.peek(1) != Token::LParen || !cursor.eat("with") {
        return Ok(None);
    }
    let mut names = Vec::new();
    let column = |cursor: &mut Cursor<'_>| {
        let (place, name, to) = (cursor.place(), cursor.name()?, SqlType::parse(cursor, 1)?);
        if names.contains(&name.to_lowercase()) {
            return Err(at(place, format_args!("the column {name} is given twice; rename one")));
        }
        names.push(name.to_lowercase());
        let path = match cursor.peek(0) {
            Token::SingleQuotedString(_) => json_path(cursor)?,
            Token::Number(..) => return Err(unsupported(cursor.place(), "a column ordinal")),
            _ if takes == Takes::Both => JsonPath::of_keys(name.split('.')),
            _ => JsonPath::of_keys([name.as_str()]),
        };
        match (cursor.eat("as json"), &to.arrow) {
            (true, &TEXT) => Ok(Column { name, to, path, takes: Takes::Containers }),
            (true, _) => Err(at(place, "AS JSON needs the type nvarchar(max)")),
            (_, DataType::Binary) if takes == Takes::Scalars => {
                Err(unsupported(place, "a binary column in OPENJSON"))
            }
            _ => Ok(Column { name, to, path, takes }),
        }
    };
    cursor.list(column).map(Some)
}

pub(super) fn json_path(cursor: &mut Cursor<'_>) -> Result<JsonPath> {
    let place = cursor.place();
    JsonPath::parse(&cursor.string()?).map_err(|cause| at(place, cause))
}
