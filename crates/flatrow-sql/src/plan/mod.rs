//! From a parsed query to DataFusion's logical plan.

mod apply;
mod functions;
mod operators;
mod relations;
mod rewrite;
mod structure;

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::common::TableReference;
use datafusion::datasource::ViewTable;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast;
use flatrow::internal::unique_names;
use flatrow_io::Job;

use self::relations::Relations;
use crate::catalog::{Catalog, Entry, Kind};
use crate::error::{Result, at, inward};
use crate::files::{self, File};
use crate::json::functions::Function;
use crate::syntax::query::Query;

/// A view of a view of a view... is taken for a circle at this depth.
const MOST_VIEWS: usize = 32;

/// Plans one statement.
pub(crate) struct Planner<'a> {
    pub job: &'a Job,
    pub catalog: &'a Catalog,
    pub runtime: &'a tokio::runtime::Handle,
    /// Every file that the statement names.
    pub files: Vec<Arc<Vec<File>>>,
}

pub(crate) struct Planned {
    pub state: SessionState,
    pub plan: LogicalPlan,
    /// The columns as the user spelled them. In the plan, all names are in lower case.
    pub names: Vec<String>,
}

/// How each name was spelled: alone, and as a column of one table.
type Spellings = HashMap<(Option<String>, String), String>;

/// A column name that no other has.
fn fresh_name() -> String {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    format!("#{}", NEXT.fetch_add(1, Ordering::Relaxed))
}

impl Planner<'_> {
    pub(crate) fn plan(&mut self, query: &Query, depth: usize) -> Result<Planned> {
        let failed = |error| inward(&error, query.place);
        if depth > MOST_VIEWS {
            return Err(at(query.place, "views refer to each other in a circle, or over 32 deep"));
        }
        let rewritten = rewrite::rewrite(query)?;
        let (mut tables, mut spellings) = (HashMap::new(), rewritten.spellings);
        for (number, parts) in rewritten.rowsets {
            let call = &query.rowsets[number];
            let files = Arc::new(files::list(self.job, self.catalog, call)?);
            self.files.push(files.clone());
            tables.insert(number, relations::rowset(self.job, call, files, &parts)?);
        }
        let relations =
            Arc::new(Relations { tables, opens: query.opens.clone(), spellings: Mutex::default() });
        let context = self.session(relations.clone());
        Function::json()
            .into_iter()
            .chain(rewritten.casts)
            .for_each(|function| context.register_udf(function));
        for name in rewritten.tables {
            if let Some(Entry::View(view, columns)) = self.catalog.find(Kind::View, &name) {
                let (plan, names) = self.view(view, columns, depth)?;
                for spelled in names {
                    spellings.entry((None, spelled.to_lowercase())).or_insert(spelled);
                }
                context
                    .register_table(
                        TableReference::bare(name),
                        Arc::new(ViewTable::new(plan, None)),
                    )
                    .map_err(failed)?;
            }
        }
        let (state, statement) =
            (context.state(), Statement::Statement(Box::new(ast::Statement::Query(rewritten.ast))));
        let plan = self.runtime.block_on(state.statement_to_plan(statement)).map_err(failed)?;
        for (key, spelled) in
            std::mem::take(&mut *relations.spellings.lock().unwrap_or_else(PoisonError::into_inner))
        {
            spellings.entry(key).or_insert(spelled);
        }
        let spell =
            |(table, field): (Option<&TableReference>, &datafusion::arrow::datatypes::FieldRef)| {
                let known = |table: Option<&TableReference>| {
                    spellings
                        .get(&(table.map(|table| table.table().to_owned()), field.name().clone()))
                };
                let written = rewritten.outputs.get(field.name());
                written
                    .or_else(|| known(table))
                    .or_else(|| known(None))
                    .unwrap_or(field.name())
                    .clone()
            };
        let names: Vec<_> = plan.schema().iter().map(spell).collect();
        let names = unique_names(&names.iter().map(|name| (name.as_str(), ())).collect::<Vec<_>>());
        Ok(Planned { state, plan, names })
    }

    fn view(
        &mut self,
        view: &Query,
        columns: &[String],
        depth: usize,
    ) -> Result<(LogicalPlan, Vec<String>)> {
        let Planned { plan, names, .. } = self.plan(view, depth + 1)?;
        if !columns.is_empty() && columns.len() != names.len() {
            return Err(at(
                view.place,
                format_args!(
                    "the view names {} columns, and its query has {}",
                    columns.len(),
                    names.len()
                ),
            ));
        }
        let names = if columns.is_empty() { names } else { columns.to_vec() };
        let renamed = plan
            .schema()
            .columns()
            .into_iter()
            .zip(&names)
            .map(|(column, name)| Expr::Column(column).alias(name.to_lowercase()));
        let plan = LogicalPlanBuilder::from(plan.clone())
            .project(renamed)
            .and_then(LogicalPlanBuilder::build);
        Ok((plan.map_err(|error| inward(&error, view.place))?, names))
    }

    fn session(&self, relations: Arc<Relations>) -> SessionContext {
        let mut config = SessionConfig::new().with_target_partitions(self.job.thread_count());
        let parser = &mut config.options_mut().sql_parser;
        (parser.parse_float_as_decimal, parser.collect_spans) = (true, true);
        "nulls_min".clone_into(&mut parser.default_null_ordering);
        let mut builder = SessionStateBuilder::new()
            .with_config(config)
            .with_default_features()
            .with_relation_planners(vec![relations]);
        builder.expr_planners().get_or_insert_default().insert(0, Arc::new(operators::Operators));
        SessionContext::new_with_state(builder.build())
    }
}
