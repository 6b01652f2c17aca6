//! Parses a query. `OPENROWSET` and `OPENJSON` are lifted out of its tokens, and numbered names
//! take their places, so that sqlparser sees ordinary tables.

use datafusion::sql::sqlparser::ast;
use datafusion::sql::sqlparser::dialect::MsSqlDialect;
use datafusion::sql::sqlparser::keywords::{Keyword, RESERVED_FOR_TABLE_ALIAS};
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan};

use super::cursor::Cursor;
use super::rowset::{OpenRowset, json_path, with_clause};
use crate::error::{Error, Result, at, unsupported};
use crate::json::path::JsonPath;
use crate::json::{OpenJson, Takes};

pub(crate) const ROWSET: &str = "openrowset#";
pub(crate) const OPENJSON: &str = "openjson#";
/// Planning recurses over a chain of operators, so a query's length is bounded like its depth.
const MOST_OPERATORS: usize = 2000;

/// T-SQL that would otherwise be half understood, or refused without a place.
const REFUSED: [&str; 15] = [
    "pivot",
    "unpivot",
    "into",
    "tablesample",
    "for json",
    "for xml",
    "for system_time",
    "at time zone",
    "with ties",
    "with rollup",
    "with cube",
    "openquery",
    "opendatasource",
    "openxml",
    "limit",
];

#[derive(Clone)]
pub(crate) struct Query {
    pub place: Location,
    pub ast: Box<ast::Query>,
    pub rowsets: Vec<OpenRowset>,
    pub opens: Vec<OpenJson>,
}

#[derive(Default)]
struct Lifted {
    tokens: Vec<TokenWithSpan>,
    rowsets: Vec<OpenRowset>,
    opens: Vec<OpenJson>,
    depth: usize,
}

impl Query {
    /// The queries in some tokens; no semicolon is needed between them.
    pub(super) fn parse(tokens: &[TokenWithSpan]) -> Result<Vec<Self>> {
        let mut cursor = Cursor::new(tokens);
        let is_link = |token: &&TokenWithSpan| match &token.token {
            Token::Word(word) => matches!(
                word.keyword,
                Keyword::AND | Keyword::OR | Keyword::UNION | Keyword::JOIN | Keyword::APPLY
            ),
            other => {
                matches!(other, Token::Plus | Token::Minus | Token::Mul | Token::Div | Token::Mod)
            }
        };
        if tokens.iter().filter(is_link).count() > MOST_OPERATORS {
            return Err(at(
                cursor.place(),
                format_args!("a query may have {MOST_OPERATORS} operators; use IN for a long list"),
            ));
        }
        let (start, mut lifted) = (cursor.place(), Lifted::default());
        lifted.lift(&mut cursor)?;
        let mut parser = Parser::new(&MsSqlDialect {}).with_tokens_with_locations(lifted.tokens);
        let mut queries = Vec::new();
        while parser.peek_token().token != Token::EOF || queries.is_empty() {
            let place = parser.peek_token().span.start;
            let starts = matches!(&parser.peek_token().token, Token::Word(word) if matches!(word.keyword, Keyword::SELECT | Keyword::WITH));
            if !starts && !queries.is_empty() {
                return Err(Cursor::new(&[parser.peek_token()]).expected("the end of the query"));
            }
            let ast = parser.parse_query().map_err(|error| malformed(&error, start))?;
            queries.push(Self {
                place,
                ast,
                rowsets: lifted.rowsets.clone(),
                opens: lifted.opens.clone(),
            });
        }
        Ok(queries)
    }
}

/// Puts sqlparser's place in front, as ours is.
fn malformed(error: &ParserError, otherwise: Location) -> Error {
    let message = error.to_string();
    let message = message.trim_start_matches("sql parser error: ");
    let place = message.rsplit_once(" at Line: ").and_then(|(cause, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((cause, Location::new(line.parse().ok()?, column.parse().ok()?)))
    });
    let (cause, place) = place.unwrap_or((message, otherwise));
    at(
        place,
        if *error == ParserError::RecursionLimitExceeded {
            "the query nests too deeply; use a view"
        } else {
            cause
        },
    )
}

impl Lifted {
    fn push(&mut self, token: Token, span: Span) {
        self.tokens.push(TokenWithSpan::new(token, span));
    }

    fn lift(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        while let Some(token) = cursor.tokens.first() {
            let span = token.span;
            refuse(cursor)?;
            if cursor.eat("openrowset") {
                let name = format!("{ROWSET}{}", self.rowsets.len());
                self.rowsets.push(OpenRowset::parse(cursor, span.start)?);
                self.push(Token::make_word(&name, Some('[')), span);
                self.alias(cursor, &name, span)?;
            } else if cursor.eat("openjson") {
                self.open_json(cursor, span)?;
            } else {
                self.tokens.extend(cursor.next().cloned());
            }
        }
        Ok(())
    }

    fn open_json(&mut self, cursor: &mut Cursor<'_>, span: Span) -> Result<()> {
        cursor.expect_token(&Token::LParen)?;
        let argument = cursor.argument();
        let path =
            if cursor.eat_token(&Token::Comma) { json_path(cursor)? } else { JsonPath::default() };
        cursor.expect_token(&Token::RParen)?;
        let name = format!("{OPENJSON}{}", self.opens.len());
        self.opens.push(OpenJson { path, columns: with_clause(cursor, Takes::Scalars)? });
        self.push(Token::make_word(&name, Some('[')), span);
        self.push(Token::LParen, span);
        self.depth += 1;
        if self.depth > 32 {
            return Err(at(span.start, "OPENJSON nests too deeply; chain it with CROSS APPLY"));
        }
        self.lift(&mut Cursor::new(argument))?;
        self.depth -= 1;
        self.push(Token::RParen, span);
        self.alias(cursor, &name, span)
    }

    /// Every call gets an alias, in brackets, since `rows` and `file` are keywords to sqlparser.
    fn alias(&mut self, cursor: &mut Cursor<'_>, default: &str, span: Span) -> Result<()> {
        let is_bare = matches!(cursor.peek(0), Token::Word(word) if !RESERVED_FOR_TABLE_ALIAS.contains(&word.keyword) && word.keyword != Keyword::OPTION);
        let alias = if cursor.eat("as") || is_bare { cursor.name()? } else { default.to_owned() };
        self.push(Token::make_keyword("AS"), span);
        self.push(Token::make_word(&alias, Some('[')), span);
        Ok(())
    }
}

fn refuse(cursor: &Cursor<'_>) -> Result<()> {
    let opens = *cursor.peek(1) == Token::LParen;
    let is_named = |words: &&&str| {
        cursor.is_at(words) && (**words != "limit" || matches!(cursor.peek(1), Token::Number(..)))
    };
    let what = match cursor.peek(0) {
        _ if let Some(words) = REFUSED.iter().find(is_named) => words.to_uppercase(),
        _ if cursor.is_at("option") && opens => "OPTION".to_owned(),
        _ if cursor.is_at("with") && opens => "a table hint".to_owned(),
        _ if (cursor.is_at("cross apply") || cursor.is_at("outer apply"))
            && !super::cursor::is_word(cursor.peek(2), "openjson") =>
        {
            "APPLY of anything but OPENJSON".to_owned()
        }
        Token::Word(word) if word.quote_style.is_none() && word.value.starts_with('@') => {
            format!("the variable {word}")
        }
        Token::Word(word) if word.quote_style.is_none() && word.value.starts_with('#') => {
            format!("the temporary table {word}")
        }
        Token::Caret | Token::Tilde | Token::StringConcat | Token::DoubleColon => {
            format!("the operator {}", cursor.peek(0))
        }
        _ => return Ok(()),
    };
    Err(unsupported(cursor.place(), what))
}
