//! Turns `TOP` and `FETCH` into limits, hides file columns from `*`, and groups each `APPLY` with
//! what stands to its left.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    self, ExcludeSelectItem, Expr, Ident, JoinOperator, LimitClause, ObjectName, Select,
    SelectItem, SelectItemQualifiedWildcardKind, SetExpr, Spanned, TableFactor, TableWithJoins,
    TopQuantity, VisitorMut,
};

use super::rewrite::{file_column, rowsets_in};
use crate::error::{Error, unsupported};
use crate::files::FilePart;

/// Rewrites a query's structure, given the file functions that are used on each rowset.
pub(super) struct Structure<'a>(pub &'a BTreeMap<usize, Vec<FilePart>>);

fn limit(query: &mut ast::Query, rows: Expr) {
    let offset = if let Some(LimitClause::LimitOffset { offset, .. }) = query.limit_clause.take() {
        offset
    } else {
        None
    };
    query.limit_clause =
        Some(LimitClause::LimitOffset { limit: Some(rows), offset, limit_by: Vec::new() });
}

/// A `TOP` inside a union limits just its own select.
fn wrap_tops(body: &mut SetExpr, like: &ast::Query) {
    match body {
        SetExpr::SetOperation { left, right, .. } => {
            for side in [left, right] {
                wrap_tops(side, like);
            }
        }
        SetExpr::Select(select) if select.top.is_some() => {
            *body = SetExpr::Query(Box::new(ast::Query {
                body: Box::new(body.clone()),
                ..like.clone()
            }));
        }
        _ => {}
    }
}

impl VisitorMut for Structure<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        let place = query.body.span().start;
        if let Some(fetch) = query.fetch.take() {
            let Some(rows) = fetch.quantity.filter(|_| !fetch.percent) else {
                return ControlFlow::Break(unsupported(place, "FETCH without a number of rows"));
            };
            limit(query, rows);
        }
        let SetExpr::Select(select) = &mut *query.body else {
            let bare =
                ast::Query { with: None, order_by: None, limit_clause: None, ..query.clone() };
            wrap_tops(&mut query.body, &bare);
            return ControlFlow::Continue(());
        };
        match select.top.take().map(|top| (top.percent, top.quantity)) {
            Some((true, _) | (_, None)) => {
                return ControlFlow::Break(unsupported(place, "TOP ... PERCENT"));
            }
            Some((_, Some(TopQuantity::Expr(rows)))) => limit(query, rows),
            Some((_, Some(TopQuantity::Constant(rows)))) => {
                limit(query, Expr::value(ast::Value::Number(rows.to_string(), false)));
            }
            None => {}
        }
        ControlFlow::Continue(())
    }

    fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        let rowsets = rowsets_in(&select.from);
        for item in &mut select.projection {
            let (only, options) = match item {
                SelectItem::Wildcard(options) => (None, options),
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(name),
                    options,
                ) => (name.0.last().and_then(|part| part.as_ident()), options),
                _ => continue,
            };
            let covered =
                rowsets.iter().filter(|(alias, _)| only.is_none_or(|only| only.value == *alias));
            let hidden = covered.flat_map(|(_, rowset)| {
                self.0.get(rowset).into_iter().flatten().map(|part| file_column(*rowset, *part))
            });
            let hidden: Vec<ObjectName> =
                hidden.map(|name| vec![Ident::with_quote('"', name)].into()).collect();
            options.opt_exclude =
                (!hidden.is_empty()).then_some(ExcludeSelectItem::Multiple(hidden));
        }
        select.from.iter_mut().for_each(group_applies);
        ControlFlow::Continue(())
    }
}

/// `a APPLY b JOIN c` becomes `(a APPLY b) JOIN c`, which the relation planner sees whole.
fn group_applies(table: &mut TableWithJoins) {
    let factors = std::iter::once(&mut table.relation)
        .chain(table.joins.iter_mut().map(|join| &mut join.relation));
    for factor in factors {
        if let TableFactor::NestedJoin { table_with_joins, .. } = factor {
            group_applies(table_with_joins);
        }
    }
    for join in std::mem::take(&mut table.joins) {
        let applies =
            matches!(join.join_operator, JoinOperator::CrossApply | JoinOperator::OuterApply);
        table.joins.push(join);
        if applies {
            let relation =
                TableFactor::NestedJoin { table_with_joins: Box::new(table.clone()), alias: None };
            *table = TableWithJoins { relation, joins: Vec::new() };
        }
    }
}
