//! Plans the tables that stand for `OPENROWSET` and `OPENJSON`.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::common::TableReference;
use datafusion::error::Result as Planning;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, ident};
use datafusion::sql::sqlparser::ast::{
    FunctionArg, FunctionArgExpr, JoinOperator, Spanned, TableAlias, TableFactor,
};
use flatrow::internal::{Role, unique_names};
use flatrow_io::Job;
use flatrow_io::internal::{RawFile, Unit};

use super::rewrite::{file_column, number};
use super::{Spellings, apply, fresh_name};
use crate::error::{Result, at, outward};
use crate::files::{File, FilePart};
use crate::json::path::JsonPath;
use crate::json::{Column, OpenJson, Output, Takes};
use crate::rowset::{Content, Rowset, Slot};
use crate::syntax::query::{OPENJSON, ROWSET};
use crate::syntax::rowset::{OpenRowset, Target};
use crate::types::SqlType;

#[derive(Debug)]
pub(super) struct Relations {
    pub tables: HashMap<usize, Rowset>,
    pub opens: Vec<OpenJson>,
    pub spellings: Mutex<Spellings>,
}

pub(super) fn rowset(
    job: &Job,
    call: &OpenRowset,
    files: Arc<Vec<File>>,
    parts: &[FilePart],
) -> Result<Rowset> {
    let mut columns =
        call.columns.clone().map_or_else(|| default_columns(job, call, &files), Ok)?;
    if call.unit != Unit::Record {
        for column in &mut columns {
            column.path = JsonPath::default();
        }
    }
    let contents = columns
        .into_iter()
        .map(|column| Content::Output(Output::Value(column)))
        .chain(parts.iter().copied().map(Content::File));
    let slots = contents.map(|content| Slot { name: fresh_name(), level: 0, content }).collect();
    Ok(Rowset { job: job.clone(), files, unit: call.unit, slots, applies: Vec::new() })
}

/// One column for each top-level field of all the files.
fn default_columns(job: &Job, call: &OpenRowset, files: &[File]) -> Result<Vec<Column>> {
    let schema =
        RawFile::schema(job, &files.iter().map(|file| file.raw.clone()).collect::<Vec<_>>())?;
    let is_cosmos = matches!(call.target, Target::Cosmos(_));
    let fields: Vec<_> = schema
        .fields()
        .iter()
        .filter(|field| !(is_cosmos && matches!(field.name().as_str(), "_self" | "_attachments")))
        .collect();
    if fields.is_empty() {
        return Err(at(
            call.place,
            "the input has no records to take columns from; name them in a WITH clause",
        ));
    }
    let names =
        unique_names(&fields.iter().map(|field| (field.name().as_str(), ())).collect::<Vec<_>>());
    let column = |(field, name): (&&datafusion::arrow::datatypes::FieldRef, String)| {
        // These stand for records that are no objects, or whose keys are data: the record itself.
        let is_record = Role::Inline.of(field) || Role::Value.of(field);
        let is_text = (is_record && fields.len() > 1)
            || Role::EmptyObject.of(field)
            || flatrow_io::internal::is_variant(field)
            || field.extension_type_name() == Some("arrow.uuid");
        let to = if is_text { SqlType::text() } else { SqlType::of(field.data_type()) };
        Column {
            name,
            to,
            path: JsonPath::of_keys((!is_record).then_some(field.name().as_str())),
            takes: Takes::Both,
        }
    };
    Ok(fields.iter().zip(names).map(column).collect())
}

impl Relations {
    /// The name in the plan of a column of this table.
    fn name(&self, table: Option<&TableAlias>, spelled: &str) -> String {
        let mut spellings = self.spellings.lock().unwrap_or_else(PoisonError::into_inner);
        for table in [table.map(|alias| alias.name.value.clone()), None] {
            spellings.entry((table, spelled.to_lowercase())).or_insert_with(|| spelled.to_owned());
        }
        spelled.to_lowercase()
    }

    fn scan(
        &self,
        position: usize,
        rowset: &Rowset,
        alias: Option<&TableAlias>,
    ) -> Planning<LogicalPlan> {
        let columns = rowset.slots.iter().map(|slot| {
            ident(&slot.name).alias(match &slot.content {
                Content::Output(output) => self.name(alias, output.field().name()),
                Content::File(part) => file_column(position, *part),
            })
        });
        apply::scan(rowset.clone())?.project(columns)?.build()
    }

    fn apply(
        &self,
        left: LogicalPlan,
        right: TableFactor,
        outer: bool,
        context: &mut dyn RelationPlannerContext,
    ) -> Planning<LogicalPlan> {
        let place = right.span().start;
        let malformed = || {
            outward(at(
                place,
                "OPENJSON takes a text and a path, and an alias without a column list",
            ))
        };
        let TableFactor::Table { name, alias: Some(alias), args: Some(arguments), .. } = right
        else {
            return Err(malformed());
        };
        let call = number(&name, OPENJSON)
            .and_then(|position| self.opens.get(position))
            .filter(|_| alias.columns.is_empty());
        let (Some(call), [FunctionArg::Unnamed(FunctionArgExpr::Expr(argument))]) =
            (call, &arguments.args[..])
        else {
            return Err(malformed());
        };
        let argument = context.sql_to_expr(argument.clone(), left.schema())?;
        let names: Vec<_> = call
            .outputs()
            .iter()
            .map(|output| self.name(Some(&alias), output.field().name()))
            .collect();
        apply::apply(
            left,
            argument,
            call,
            outer,
            (&TableReference::bare(alias.name.value.as_str()), &names),
        )
    }
}

impl RelationPlanner for Relations {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Planning<RelationPlanning> {
        let is_apply = |operator: &JoinOperator| {
            matches!(operator, JoinOperator::CrossApply | JoinOperator::OuterApply)
        };
        let (plan, alias) = match relation {
            TableFactor::Table { ref name, ref alias, .. }
                if let Some((position, rowset)) = number(name, ROWSET)
                    .and_then(|position| self.tables.get_key_value(&position)) =>
            {
                (self.scan(*position, rowset, alias.as_ref())?, alias.clone())
            }
            TableFactor::Table { ref name, .. } if number(name, OPENJSON).is_some() => (
                self.apply(LogicalPlanBuilder::empty(true).build()?, relation, false, context)?,
                None,
            ),
            TableFactor::NestedJoin { mut table_with_joins, alias } => {
                match table_with_joins.joins.pop_if(|join| is_apply(&join.join_operator)) {
                    Some(join) => {
                        let left = context
                            .plan(TableFactor::NestedJoin { table_with_joins, alias: None })?;
                        (
                            self.apply(
                                left,
                                join.relation,
                                join.join_operator == JoinOperator::OuterApply,
                                context,
                            )?,
                            alias,
                        )
                    }
                    None => {
                        return Ok(RelationPlanning::Original(Box::new(TableFactor::NestedJoin {
                            table_with_joins,
                            alias,
                        })));
                    }
                }
            }
            other => return Ok(RelationPlanning::Original(Box::new(other))),
        };
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, alias))))
    }
}
