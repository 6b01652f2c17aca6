//! Rewrites a T-SQL query into one that DataFusion plans with the same meaning.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::ControlFlow;

use datafusion::logical_expr::ScalarUDF;
use datafusion::sql::sqlparser::ast::{
    self, Expr, Ident, ObjectName, Select, SelectItem, SetExpr, Spanned, TableFactor,
    TableWithJoins, VisitMut, VisitorMut,
};

use super::Spellings;
use super::functions::{Functions, arguments};
use super::structure::Structure;
use crate::error::{Error, Result, at, unsupported};
use crate::files::{FilePart, wildcards};
use crate::syntax::cursor::object_key;
use crate::syntax::query::{Query, ROWSET};

pub(super) struct Rewritten {
    pub ast: Box<ast::Query>,
    /// The calls of `OPENROWSET` that the query has, each with the file functions used on it.
    pub rowsets: BTreeMap<usize, Vec<FilePart>>,
    /// The other tables that it names.
    pub tables: BTreeSet<String>,
    pub casts: Vec<ScalarUDF>,
    pub spellings: Spellings,
    /// The spelling of the result's own columns.
    pub outputs: HashMap<String, String>,
}

/// The hidden column that stands for a file function.
pub(super) fn file_column(rowset: usize, part: FilePart) -> String {
    format!("#{rowset} {part:?}").to_lowercase()
}

pub(super) fn number(name: &ObjectName, prefix: &str) -> Option<usize> {
    name.0.first()?.as_ident()?.value.strip_prefix(prefix)?.parse().ok()
}

pub(super) fn flow(result: Result<()>) -> ControlFlow<Error> {
    result.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}

pub(super) fn rewrite(query: &Query) -> Result<Rewritten> {
    let mut ast = query.ast.clone();
    let outputs = name_outputs(&mut ast.body);
    let mut names = Names {
        query,
        scopes: Vec::new(),
        rowsets: BTreeMap::new(),
        tables: BTreeSet::new(),
        spellings: Spellings::new(),
    };
    ast.visit(&mut names).break_value().map_or(Ok(()), Err)?;
    ast.visit(&mut Structure(&names.rowsets)).break_value().map_or(Ok(()), Err)?;
    let mut functions = Functions::default();
    ast.visit(&mut functions).break_value().map_or(Ok(()), Err)?;
    Ok(Rewritten {
        ast,
        rowsets: names.rowsets,
        tables: names.tables,
        casts: functions.casts,
        spellings: names.spellings,
        outputs,
    })
}

fn written_name(item: &SelectItem) -> Option<&Ident> {
    match item {
        SelectItem::ExprWithAlias { alias, .. }
        | SelectItem::UnnamedExpr(Expr::Identifier(alias)) => Some(alias),
        SelectItem::UnnamedExpr(Expr::CompoundIdentifier(parts)) => parts.last(),
        _ => None,
    }
}

/// T-SQL lets a result repeat a column and DataFusion does not, so repeats get a name of their own.
fn name_outputs(body: &mut SetExpr) -> HashMap<String, String> {
    let select = match body {
        SetExpr::Select(select) => select,
        SetExpr::Query(query) => return name_outputs(&mut query.body),
        SetExpr::SetOperation { left, .. } => return name_outputs(left),
        _ => return HashMap::new(),
    };
    let has_star = select
        .projection
        .iter()
        .any(|item| matches!(item, SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..)));
    let mut outputs = HashMap::new();
    for (position, item) in select.projection.iter_mut().enumerate() {
        let Some(spelled) = written_name(item).map(|name| name.value.clone()) else { continue };
        let mut key = spelled.to_lowercase();
        let repeats =
            outputs.contains_key(&key) || (has_star && matches!(item, SelectItem::UnnamedExpr(_)));
        if let (true, SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. }) =
            (repeats, &*item)
        {
            key = format!("#output {position}");
            *item = SelectItem::ExprWithAlias {
                expr: expr.clone(),
                alias: Ident::with_quote('"', &key),
            };
        }
        outputs.insert(key, spelled);
    }
    outputs
}

/// The aliases of the rowsets in a `FROM` clause, in lower case.
pub(super) fn rowsets_in(from: &[TableWithJoins]) -> Vec<(String, usize)> {
    let factors = from.iter().flat_map(|table| {
        std::iter::once(&table.relation).chain(table.joins.iter().map(|join| &join.relation))
    });
    let rowsets = factors.flat_map(|factor| match factor {
        TableFactor::Table { name, alias: Some(alias), .. } => Vec::from_iter(
            number(name, ROWSET).map(|number| (alias.name.value.to_lowercase(), number)),
        ),
        TableFactor::NestedJoin { table_with_joins, .. } => {
            rowsets_in(std::slice::from_ref(table_with_joins))
        }
        _ => Vec::new(),
    });
    rowsets.collect()
}

/// Puts names in lower case, notes their spelling, and turns file functions into columns.
struct Names<'a> {
    query: &'a Query,
    scopes: Vec<Vec<(String, usize)>>,
    rowsets: BTreeMap<usize, Vec<FilePart>>,
    tables: BTreeSet<String>,
    spellings: Spellings,
}

impl Names<'_> {
    fn spell(&mut self, name: &Ident) {
        self.spellings
            .entry((None, name.value.to_lowercase()))
            .or_insert_with(|| name.value.clone());
    }

    fn file_function(&mut self, expr: &mut Expr) -> Result<()> {
        let Expr::Function(call) = expr else { return Ok(()) };
        let [alias, function] =
            &call.name.0.iter().filter_map(|part| part.as_ident()).collect::<Vec<_>>()[..]
        else {
            return Ok(());
        };
        let (place, given) = (alias.span.start, arguments(call).unwrap_or_default());
        let part = match (function.value.as_str(), &given[..]) {
            ("filename", []) => FilePart::Name,
            ("filepath", []) => FilePart::Path,
            ("filepath", [number]) => FilePart::Wildcard(number.to_string().parse().unwrap_or(0)),
            _ => return Ok(()),
        };
        let found = self.scopes.iter().rev().flatten().find(|(name, _)| *name == alias.value);
        let (_, rowset) = found.ok_or_else(|| {
            at(place, format_args!("{alias} is not the alias of an OPENROWSET in this query"))
        })?;
        let count = wildcards(&self.query.rowsets[*rowset]);
        if matches!(part, FilePart::Wildcard(number) if !(1..=count).contains(&number)) {
            return Err(at(
                place,
                format_args!("filepath(n) counts the path's wildcards from 1, and it has {count}"),
            ));
        }
        let parts = self.rowsets.entry(*rowset).or_default();
        parts.extend((!parts.contains(&part)).then_some(part));
        *expr = Expr::CompoundIdentifier(vec![
            Ident::clone(alias),
            Ident::with_quote('"', file_column(*rowset, part)),
        ]);
        Ok(())
    }
}

impl VisitorMut for Names<'_> {
    type Break = Error;

    /// `ORDER BY` belongs to the query, and sees the tables of its select.
    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        self.scopes
            .push(query.body.as_select().map_or_else(Vec::new, |select| rowsets_in(&select.from)));
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<Error> {
        self.scopes.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        self.scopes.push(rowsets_in(&select.from));
        let taken: HashSet<_> = select
            .projection
            .iter()
            .filter_map(written_name)
            .map(|name| name.value.to_lowercase())
            .collect();
        for (position, item) in (1..).zip(&mut select.projection) {
            match (written_name(item), &*item) {
                (Some(name), _) => self.spell(name),
                (None, SelectItem::UnnamedExpr(expr)) => {
                    let name = format!("column{position}");
                    let name = if taken.contains(&name) { format!("{name}_2") } else { name };
                    *item =
                        SelectItem::ExprWithAlias { expr: expr.clone(), alias: Ident::new(name) };
                }
                _ => {}
            }
        }
        ControlFlow::Continue(())
    }

    fn post_visit_select(&mut self, _: &mut Select) -> ControlFlow<Error> {
        self.scopes.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<Error> {
        if let TableFactor::Table { alias: Some(alias), .. }
        | TableFactor::Derived { alias: Some(alias), .. } = factor
        {
            alias.columns.iter().for_each(|column| self.spell(&column.name));
        }
        match factor {
            TableFactor::Table { name, .. }
                if let Some(rowset) =
                    number(name, ROWSET).filter(|number| *number < self.query.rowsets.len()) =>
            {
                self.rowsets.entry(rowset).or_default();
            }
            TableFactor::Table { name, args: None, alias, .. } => {
                let parts: Vec<_> =
                    name.0.iter().filter_map(|part| part.as_ident()).cloned().collect();
                let key = object_key(parts.iter().map(|part| part.value.as_str()));
                if let (None, [_, .., last]) = (&alias, &parts[..]) {
                    *alias = Some(ast::TableAlias {
                        explicit: true,
                        name: last.clone(),
                        columns: Vec::new(),
                        at: None,
                    });
                }
                *name = vec![Ident::with_quote_and_span('"', name.span(), &key)].into();
                self.tables.insert(key);
            }
            TableFactor::Table { name, .. }
                if number(name, crate::syntax::query::OPENJSON).is_none() =>
            {
                return ControlFlow::Break(unsupported(
                    name.span().start,
                    format_args!("the table function {name}"),
                ));
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        flow(self.file_function(expr))
    }

    fn pre_visit_ident(&mut self, name: &mut Ident) -> ControlFlow<Error> {
        name.value = name.value.to_lowercase();
        // `alias = expression` may have the alias as a string.
        name.quote_style = name.quote_style.map(|_| '"');
        ControlFlow::Continue(())
    }
}
