//! The statements that are not queries.

use datafusion::sql::sqlparser::tokenizer::{Location, Token, TokenWithSpan};
use flatrow_io::Compression;

use super::cursor::Cursor;
use super::query::Query;
use super::settings::Settings;
use crate::catalog::{Credential, DataSource, Entry, Kind};
use crate::error::{Result, at, unsupported};

pub(crate) enum Statement {
    Select(Query),
    Create {
        place: Location,
        name: String,
        entry: Entry,
        replaces: bool,
    },
    Drop {
        place: Location,
        kind: Kind,
        name: String,
        if_exists: bool,
    },
    /// `CREATE EXTERNAL TABLE ... AS SELECT`.
    Export {
        name: String,
        location: String,
        data_source: Option<String>,
        format: String,
        query: Query,
    },
}

const KINDS: [(&str, Kind); 6] = [
    ("view", Kind::View),
    ("external table", Kind::View),
    ("external data source", Kind::DataSource),
    ("external file format", Kind::FileFormat),
    ("database scoped credential", Kind::Credential),
    ("credential", Kind::Credential),
];

impl Statement {
    pub(super) fn parse(tokens: &[TokenWithSpan]) -> Result<Vec<Self>> {
        let cursor = &mut Cursor::new(tokens);
        let place = cursor.place();
        if cursor.is_at("select") || cursor.is_at("with") || cursor.is_at_parenthesis() {
            return Ok(Query::parse(tokens)?.into_iter().map(Self::Select).collect());
        }
        let refused = || {
            let words = tokens.iter().map_while(|token| {
                if let Token::Word(word) = &token.token {
                    Some(word.value.to_uppercase())
                } else {
                    None
                }
            });
            let words: Vec<_> = words.collect();
            let count =
                if matches!(words.first().map(String::as_str), Some("CREATE" | "DROP" | "ALTER")) {
                    2
                } else {
                    1
                };
            if words.is_empty() {
                Cursor::new(tokens).expected("a statement")
            } else {
                unsupported(place, words[..count.min(words.len())].join(" "))
            }
        };
        // Synapse wants one before any credential; nothing is stored here, so it has no use.
        if cursor.eat("create master key") {
            if cursor.eat("encryption by password") {
                cursor.expect_token(&Token::Eq)?;
                cursor.string()?;
            }
            return rest(cursor, None);
        }
        let (replaces, drops) =
            (cursor.eat("create or alter") || cursor.eat("alter"), cursor.eat("drop"));
        let has_verb = replaces || drops || cursor.eat("create");
        let (words, kind) =
            *KINDS.iter().find(|(words, _)| has_verb && cursor.eat(words)).ok_or_else(refused)?;
        let (if_exists, name) = (drops && cursor.eat("if exists"), cursor.object_name()?);
        if drops {
            return rest(cursor, Some(Self::Drop { place, kind, name, if_exists }));
        }
        let entry = match kind {
            Kind::View if words == "external table" => return export(cursor, name),
            Kind::View => {
                let columns = if cursor.is_at_parenthesis() {
                    cursor.list(Cursor::name)?
                } else {
                    Vec::new()
                };
                return as_select(cursor, |query| Self::Create {
                    place,
                    name,
                    entry: Entry::View(Box::new(query), columns),
                    replaces,
                });
            }
            Kind::DataSource => data_source(cursor)?,
            Kind::FileFormat => file_format(cursor)?,
            Kind::Credential => credential(cursor)?,
        };
        rest(cursor, Some(Self::Create { place, name, entry, replaces }))
    }
}

/// A statement, and the queries that follow it without a semicolon.
fn rest(cursor: &Cursor<'_>, first: Option<Statement>) -> Result<Vec<Statement>> {
    let later = if cursor.is_at("select") {
        Statement::parse(cursor.tokens)?
    } else {
        cursor.expect_end().map(|()| Vec::new())?
    };
    Ok(first.into_iter().chain(later).collect())
}

fn as_select(
    cursor: &mut Cursor<'_>,
    make: impl FnOnce(Query) -> Statement,
) -> Result<Vec<Statement>> {
    cursor.expect("as")?;
    if cursor.tokens.is_empty() {
        return Err(cursor.expected("SELECT"));
    }
    let mut queries = Query::parse(cursor.tokens)?.into_iter();
    Ok(queries.next().map(make).into_iter().chain(queries.map(Statement::Select)).collect())
}

fn export(cursor: &mut Cursor<'_>, name: String) -> Result<Vec<Statement>> {
    if cursor.is_at_parenthesis() {
        return Err(unsupported(cursor.place(), "an external table with a column list"));
    }
    cursor.expect("with")?;
    let mut settings = Settings::parse(cursor)?;
    let (location, format) =
        (settings.require("LOCATION")?, settings.require("FILE_FORMAT")?.to_lowercase());
    let data_source = settings.take_name("DATA_SOURCE");
    settings.finish()?;
    as_select(cursor, |query| Statement::Export { name, location, data_source, format, query })
}

fn data_source(cursor: &mut Cursor<'_>) -> Result<Entry> {
    cursor.expect("with")?;
    let mut settings = Settings::parse(cursor)?;
    let source = DataSource {
        location: settings.require("LOCATION")?,
        credential: settings.take_name("CREDENTIAL"),
    };
    settings.finish().map(|()| Entry::DataSource(source))
}

fn file_format(cursor: &mut Cursor<'_>) -> Result<Entry> {
    cursor.expect("with")?;
    let (place, mut settings) = (cursor.place(), Settings::parse(cursor)?);
    settings
        .choose("FORMAT_TYPE", &[("parquet", ())])?
        .ok_or_else(|| at(place, "FORMAT_TYPE is missing; add it"))?;
    let codecs = [
        ("org.apache.hadoop.io.compress.SnappyCodec", Compression::Snappy),
        ("org.apache.hadoop.io.compress.GzipCodec", Compression::Gzip),
    ];
    let codec = settings.choose("DATA_COMPRESSION", &codecs)?;
    settings.finish().map(|()| Entry::FileFormat(codec))
}

fn credential(cursor: &mut Cursor<'_>) -> Result<Entry> {
    cursor.expect("with")?;
    let (place, mut settings) = (cursor.place(), Settings::new(cursor.place()));
    settings.add(cursor)?;
    while cursor.eat_token(&Token::Comma) {
        settings.add(cursor)?;
    }
    let has_secret = settings.choose(
        "IDENTITY",
        &[("SHARED ACCESS SIGNATURE", true), ("Managed Identity", false), ("User Identity", false)],
    )?;
    let secret = has_secret
        .ok_or_else(|| at(place, "IDENTITY is missing; add it"))?
        .then(|| settings.require("SECRET"))
        .transpose()?;
    settings.finish().map(|()| Entry::Credential(Credential { secret }))
}
