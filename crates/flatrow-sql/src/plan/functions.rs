//! T-SQL's functions, as DataFusion's. One that is not listed is refused, since a function of the
//! same name could mean something else there.

use std::ops::ControlFlow;

use datafusion::logical_expr::ScalarUDF;
use datafusion::sql::sqlparser::ast::{
    self, CastKind, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, Spanned, Value,
    VisitorMut, visit_expressions_mut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Location;
use flatrow_io::ErrorKind;

use super::rewrite::flow;
use crate::convert::Rules;
use crate::error::{Error, Result, at, unsupported};
use crate::json::functions::Function;
use crate::syntax::cursor::Cursor;
use crate::syntax::tokenize;
use crate::types::{SqlType, TEXT};

const SAME: &str = "abs acos asin atan avg coalesce concat concat_ws cos count cume_dist degrees dense_rank \
    exp first_value grouping isjson json_query json_value lag last_value lead left log10 lower ltrim max min \
    ntile nullif percent_rank pi power radians rank replace reverse right round row_number rtrim sign sin \
    sqrt string_agg sum tan upper";

const RENAMED: [(&str, &str); 8] = [
    ("ceiling", "ceil"),
    ("count_big", "count"),
    ("newid", "uuid"),
    ("replicate", "repeat"),
    ("stdev", "stddev"),
    ("stdevp", "stddev_pop"),
    ("var", "var_samp"),
    ("varp", "var_pop"),
];

/// Each with its number of arguments.
const TEMPLATES: [(&str, usize, &str); 14] = [
    ("isnull", 2, "coalesce($1, $2)"),
    ("len", 1, "character_length(rtrim(CAST($1 AS VARCHAR), ' '))"),
    ("iif", 3, "CASE WHEN $1 THEN $2 ELSE $3 END"),
    ("charindex", 2, "CASE WHEN $1 = '' THEN 0 ELSE strpos($2, $1) END"),
    ("log", 1, "ln($1)"),
    ("log", 2, "log($2, $1)"),
    ("square", 1, "power(CAST($1 AS DOUBLE), 2)"),
    ("year", 1, "date_part('year', CAST($1 AS DATE))"),
    ("month", 1, "date_part('month', CAST($1 AS DATE))"),
    ("day", 1, "date_part('day', CAST($1 AS DATE))"),
    ("getdate", 0, "arrow_cast(now(), 'Timestamp(Microsecond, None)')"),
    ("getutcdate", 0, "arrow_cast(now(), 'Timestamp(Microsecond, None)')"),
    ("sysdatetime", 0, "arrow_cast(now(), 'Timestamp(Microsecond, None)')"),
    ("sysutcdatetime", 0, "arrow_cast(now(), 'Timestamp(Microsecond, None)')"),
];

enum Length {
    Months(i64),
    Seconds(i64),
}

/// The parts of a date, by their spellings.
const PARTS: [(&str, Length); 7] = [
    ("year yy yyyy", Length::Months(12)),
    ("quarter qq q", Length::Months(3)),
    ("month mm m", Length::Months(1)),
    ("day dd d", Length::Seconds(86_400)),
    ("hour hh", Length::Seconds(3600)),
    ("minute mi n", Length::Seconds(60)),
    ("second ss s", Length::Seconds(1)),
];

/// The styles of `CONVERT` from a time to text.
const STYLES: [(&str, &str); 7] = [
    ("23", "%Y-%m-%d"),
    ("101", "%m/%d/%Y"),
    ("103", "%d/%m/%Y"),
    ("108", "%H:%M:%S"),
    ("112", "%Y%m%d"),
    ("120", "%Y-%m-%d %H:%M:%S"),
    ("121", "%Y-%m-%d %H:%M:%S%.3f"),
];

#[derive(Default)]
pub(super) struct Functions {
    /// One for each type that the query converts to.
    pub casts: Vec<ScalarUDF>,
}

/// A call's arguments, if they are plain expressions.
pub(super) fn arguments(call: &ast::Function) -> Option<Vec<Expr>> {
    let FunctionArguments::List(list) = &call.args else { return None };
    let plain = |argument: &FunctionArg| {
        if let FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) = argument {
            Some(expr.clone())
        } else {
            None
        }
    };
    list.args.iter().map(plain).collect()
}

/// One of our own SQL fragments, with `$n` replaced by the n-th argument.
fn fill(template: &str, arguments: &[Expr]) -> Result<Expr> {
    let parsed = Parser::new(&GenericDialect {})
        .try_with_sql(template)
        .and_then(|mut parser| parser.parse_expr());
    let mut expr = parsed.map_err(|error| Error::new(ErrorKind::Usage, error.to_string()))?;
    let _: ControlFlow<()> = visit_expressions_mut(&mut expr, |expr| {
        if let Expr::Value(value) = expr
            && let Value::Placeholder(name) = &value.value
            && let Some(argument) =
                name[1..].parse::<usize>().ok().and_then(|number| arguments.get(number - 1))
        {
            *expr = Expr::Nested(Box::new(argument.clone()));
        }
        ControlFlow::Continue(())
    });
    Ok(Expr::Nested(Box::new(expr)))
}

fn string(text: impl Into<String>) -> Expr {
    Expr::value(Value::SingleQuotedString(text.into()))
}

impl Functions {
    fn cast(&mut self, value: Expr, to: &str, rules: Rules, place: Location) -> Result<Expr> {
        let mut tokens = tokenize(to)?;
        for token in &mut tokens {
            token.span.start = place;
        }
        let mut cursor = Cursor::new(&tokens);
        let to = SqlType::parse(&mut cursor, 30)?;
        cursor.expect_end()?;
        let name = format!("{rules:?} as {to}").to_lowercase();
        self.casts.push(Function::Cast(to, rules).named(&name));
        fill(&format!("\"{name}\"($1)"), &[value])
    }

    fn rewrite(&mut self, expr: &mut Expr) -> Result<()> {
        let rules = |lenient: bool| if lenient { Rules::TryCast } else { Rules::Cast };
        let place = |expr: &Expr| expr.span().start;
        *expr = match expr {
            Expr::Cast { kind, expr: value, data_type, .. } => self.cast(
                *value.clone(),
                &data_type.to_string(),
                rules(*kind != CastKind::Cast),
                place(value),
            )?,
            Expr::Convert { is_try, expr: value, data_type: Some(to), styles, .. } => {
                let (place, to) = (place(value), to.to_string());
                let is_text = || {
                    tokenize(&to)
                        .and_then(|tokens| SqlType::parse(&mut Cursor::new(&tokens), 30))
                        .is_ok_and(|to| to.arrow == TEXT)
                };
                let value = match styles.first().map(ToString::to_string).as_deref() {
                    // These are ISO 8601, which is what is read and written anyway.
                    None | Some("126" | "127") => *value.clone(),
                    Some("23" | "112" | "120" | "121") if !is_text() => *value.clone(),
                    Some(style) => {
                        let known =
                            STYLES.iter().find(|(known, _)| *known == style).filter(|_| is_text());
                        let (_, pattern) = known.ok_or_else(|| {
                            unsupported(place, format_args!("CONVERT to {to} with style {style}"))
                        })?;
                        fill(
                            "to_char($1, $2)",
                            &[
                                self.cast(*value.clone(), "datetime2", rules(*is_try), place)?,
                                string(*pattern),
                            ],
                        )?
                    }
                };
                self.cast(value, &to, rules(*is_try), place)?
            }
            Expr::Like { negated, expr: value, pattern, escape_char, .. } => {
                let literal = |expr: &Expr| {
                    if let Expr::Value(value) = expr {
                        value.value.clone().into_string()
                    } else {
                        None
                    }
                };
                let Some(pattern) = literal(pattern)
                    .filter(|pattern| escape_char.is_some() || pattern.contains(['[', '\\']))
                else {
                    return Ok(());
                };
                let escape =
                    escape_char.as_deref().and_then(literal).and_then(|text| text.chars().next());
                fill(
                    if *negated { "$1 !~ $2" } else { "$1 ~ $2" },
                    &[*value.clone(), string(like_to_regex(&pattern, escape))],
                )?
            }
            Expr::Function(call) => match self.call(call)? {
                Some(replacement) => replacement,
                None => return Ok(()),
            },
            _ => return Ok(()),
        };
        Ok(())
    }

    /// What takes the call's place, unless it stays.
    fn call(&mut self, call: &mut ast::Function) -> Result<Option<Expr>> {
        let (name, place) = (call.name.to_string(), call.name.span().start);
        if SAME.split_whitespace().any(|known| known == name) {
            return Ok(None);
        }
        if let Some((_, other)) = RENAMED.iter().find(|(known, _)| *known == name) {
            call.name = vec![Ident::new(*other)].into();
            return Ok(None);
        }
        let given = arguments(call).unwrap_or_default();
        if let Some((.., template)) = TEMPLATES
            .iter()
            .find(|(known, count, _)| (*known, *count) == (name.as_str(), given.len()))
        {
            return fill(template, &given).map(Some);
        }
        match (name.as_str(), &given[..]) {
            ("datepart", [part, _]) | ("dateadd" | "datediff", [part, _, _]) => {
                self.date(&name, part, &given[1..], place).map(Some)
            }
            _ if TEMPLATES.iter().any(|(known, ..)| *known == name) => Err(at(
                place,
                format_args!(
                    "{} does not take {} arguments here",
                    name.to_uppercase(),
                    given.len()
                ),
            )),
            _ => Err(unsupported(place, format_args!("the function {}", name.to_uppercase()))),
        }
    }

    fn date(
        &mut self,
        function: &str,
        part: &Expr,
        given: &[Expr],
        place: Location,
    ) -> Result<Expr> {
        let word = part.to_string();
        let known = PARTS.iter().find(|(words, _)| words.split(' ').any(|known| known == word));
        let (words, length) =
            known.ok_or_else(|| unsupported(place, format_args!("the date part {word}")))?;
        let mut time =
            |position: usize| self.cast(given[position].clone(), "datetime2", Rules::Cast, place);
        let seconds = |number: u8| format!("CAST(floor(date_part('epoch', ${number})) AS BIGINT)");
        // DATEDIFF counts the borders between two times, not the time that passed.
        let count = |number: u8| match length {
            Length::Months(months) => format!(
                "(date_part('year', ${number}) * 12 + date_part('month', ${number}) - 1) / {months}"
            ),
            Length::Seconds(length) => {
                format!("CAST(floor(CAST({} AS DOUBLE) / {length}) AS BIGINT)", seconds(number))
            }
        };
        match (function, length) {
            ("datepart", _) => fill(
                &format!("CAST(date_part('{}', $1) AS INT)", words.split(' ').next().unwrap_or("")),
                &[time(0)?],
            ),
            ("datediff", _) => {
                fill(&format!("({}) - ({})", count(2), count(1)), &[time(0)?, time(1)?])
            }
            (_, Length::Months(months)) => fill(
                &format!(
                    "$2 + CAST(CAST(CAST($1 AS BIGINT) * {months} AS VARCHAR) || ' months' AS INTERVAL)"
                ),
                &[given[0].clone(), time(1)?],
            ),
            (_, Length::Seconds(length)) => fill(
                &format!(
                    "$2 + arrow_cast(CAST($1 AS BIGINT) * {length} * 1000000, 'Duration(Microsecond)')"
                ),
                &[given[0].clone(), time(1)?],
            ),
        }
    }
}

/// `LIKE` has classes such as `[a-z]`, and no escape character unless one is named.
fn like_to_regex(pattern: &str, escape: Option<char>) -> String {
    let literal = |letter: char| format!("\\x{{{:x}}}", u32::from(letter));
    let (mut regex, mut letters) = ("(?s)^".to_owned(), pattern.chars());
    while let Some(letter) = letters.next() {
        let piece = match (letter, letters.as_str().split_once(']')) {
            _ if Some(letter) == escape => letters.next().map(literal).unwrap_or_default(),
            ('%', _) => ".*".to_owned(),
            ('_', _) => ".".to_owned(),
            ('[', Some((class, rest))) if !matches!(class, "" | "^") => {
                letters = rest.chars();
                let member = |(at, letter): (usize, char)| match letter {
                    '^' if at == 0 => "^".to_owned(),
                    '-' if at > 0 && at + 1 < class.len() => "-".to_owned(),
                    other => literal(other),
                };
                format!("[{}]", class.char_indices().map(member).collect::<String>())
            }
            (other, _) => literal(other),
        };
        regex += &piece;
    }
    regex + "$"
}

impl VisitorMut for Functions {
    type Break = Error;

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        flow(self.rewrite(expr))
    }
}
