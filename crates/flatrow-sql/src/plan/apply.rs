//! `APPLY OPENJSON`, by one of two routes.
//!
//! If the argument is a column of an `OPENROWSET`, through any selects and views, the call
//! joins that scan, where it meets the Arrow arrays of the source. Any other argument is computed
//! as text, parsed by a function and unnested by DataFusion.

use std::any::Any;
use std::sync::Arc;

use datafusion::common::{Column, NullHandling, TableReference, UnnestOptions};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::functions::core::expr_ext::FieldAccessor;
use datafusion::logical_expr::{
    Expr, Filter, LogicalPlan, LogicalPlanBuilder, Projection, SubqueryAlias, ident,
};

use super::fresh_name;
use crate::json::OpenJson;
use crate::json::functions::Function;
use crate::rowset::{Apply, Content, Rowset, Slot};

pub(super) fn scan(rowset: Rowset) -> Result<LogicalPlanBuilder> {
    LogicalPlanBuilder::scan("openrowset", provider_as_source(Arc::new(rowset)), None)
}

/// The left side's columns, then the call's under this alias and these names.
pub(super) fn apply(
    left: LogicalPlan,
    argument: Expr,
    call: &OpenJson,
    outer: bool,
    (alias, names): (&TableReference, &[String]),
) -> Result<LogicalPlan> {
    let kept: Vec<_> = left.schema().columns().into_iter().map(Expr::Column).collect();
    let joined = position(&argument, &left)
        .map(|argument| join_scan(&left, Apply { argument, call: call.clone(), outer }))
        .transpose()?;
    let (plan, added): (_, Vec<_>) = if let Some(plan) = joined.flatten() {
        let added = added_columns(&plan, &left).collect();
        (LogicalPlanBuilder::from(plan), added)
    } else {
        let rows = fresh_name();
        let opened =
            Function::Open(call.clone()).named("openjson").call(vec![argument]).alias(&rows);
        let empties = if outer { NullHandling::PreserveAndExpandEmpty } else { NullHandling::Drop };
        let plan = LogicalPlanBuilder::from(left).project(kept.iter().cloned().chain([opened]))?;
        let plan = plan.unnest_column_with_options(
            Column::from_name(&rows),
            UnnestOptions::new().with_null_handling(empties),
        )?;
        (plan, (0..names.len()).map(|position| ident(&rows).field(position.to_string())).collect())
    };
    let added = added
        .into_iter()
        .zip(names)
        .map(|(column, name)| column.alias_qualified(Some(alias.clone()), name));
    Projection::try_new(kept.into_iter().chain(added).collect(), Arc::new(plan.build()?))
        .map(LogicalPlan::Projection)
}

/// Which of a plan's columns an expression is, if it is just a column.
fn position(expr: &Expr, plan: &LogicalPlan) -> Option<usize> {
    plan.schema().maybe_index_of_column(expr.clone().unalias().try_as_col()?)
}

fn added_columns(after: &LogicalPlan, before: &LogicalPlan) -> impl Iterator<Item = Expr> + use<> {
    after.schema().columns().into_iter().skip(before.schema().fields().len()).map(Expr::Column)
}

/// The plan with the apply in its scan and the new columns at its end, if there is such a scan.
fn join_scan(plan: &LogicalPlan, apply: Apply) -> Result<Option<LogicalPlan>> {
    let below = |input: &LogicalPlan, apply| {
        Ok::<_, datafusion::error::DataFusionError>(join_scan(input, apply)?.map(Arc::new))
    };
    match plan {
        LogicalPlan::TableScan(table) => {
            let provider: Arc<dyn Any> = source_as_provider(&table.source)?;
            let Some(mut rowset) = provider.downcast_ref::<Rowset>().cloned() else {
                return Ok(None);
            };
            let level = rowset.applies.len() + 1;
            let outputs = apply.call.outputs().into_iter();
            rowset.slots.extend(outputs.map(|output| Slot {
                name: fresh_name(),
                level,
                content: Content::Output(output),
            }));
            rowset.applies.push(apply);
            scan(rowset)?.build().map(Some)
        }
        LogicalPlan::Projection(Projection { expr, input, .. }) => {
            let Some(argument) = position(&expr[apply.argument], input) else { return Ok(None) };
            let project = |joined: Arc<LogicalPlan>| {
                Projection::try_new(
                    expr.iter().cloned().chain(added_columns(&joined, input)).collect(),
                    joined,
                )
            };
            below(input, Apply { argument, ..apply })?
                .map(|joined| project(joined).map(LogicalPlan::Projection))
                .transpose()
        }
        LogicalPlan::SubqueryAlias(SubqueryAlias { input, alias, .. }) => below(input, apply)?
            .map(|joined| {
                SubqueryAlias::try_new(joined, alias.clone()).map(LogicalPlan::SubqueryAlias)
            })
            .transpose(),
        // A filter such as `ISJSON(doc) = 1` is there to keep rows from OPENJSON, so only one on file
        // names, which the scan applies first, lets it pass.
        LogicalPlan::Filter(Filter { predicate, input, .. })
            if predicate.column_refs().iter().all(|column| column.name.starts_with('#')) =>
        {
            below(input, apply)?
                .map(|joined| Filter::try_new(predicate.clone(), joined).map(LogicalPlan::Filter))
                .transpose()
        }
        _ => Ok(None),
    }
}
