//! Operators whose meaning depends on their operands' types.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{Expr, ExprSchemable, Operator, binary_expr, cast, lit};
use datafusion::sql::sqlparser::ast::BinaryOperator;

use crate::convert::bit;
use crate::types::BIT;

#[derive(Debug)]
pub(super) struct Operators;

impl ExprPlanner for Operators {
    fn plan_binary_op(
        &self,
        raw: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        let (Ok(left), Ok(right)) = (raw.left.get_type(schema), raw.right.get_type(schema)) else {
            return Ok(PlannerResult::Original(raw));
        };
        let is_arithmetic = matches!(
            raw.op,
            BinaryOperator::Plus
                | BinaryOperator::Minus
                | BinaryOperator::Multiply
                | BinaryOperator::Divide
                | BinaryOperator::Modulo
        );
        let is_text = |kind: &DataType| kind.is_string() || kind.is_null();
        if raw.op == BinaryOperator::Plus
            && is_text(&left)
            && is_text(&right)
            && (left.is_string() || right.is_string())
        {
            return Ok(PlannerResult::Planned(binary_expr(
                raw.left,
                Operator::StringConcat,
                raw.right,
            )));
        }
        // Text beside a number becomes that kind of number.
        let adapt = |operand: Expr, own: &DataType, other: &DataType| match &operand {
            Expr::Literal(value, _)
                if *other == BIT
                    && let Some(truth) = value.try_as_str().flatten().and_then(bit) =>
            {
                lit(ScalarValue::from(truth))
            }
            _ if own.is_string() && other.is_numeric() => cast(operand, other.clone()),
            // T-SQL fails where a result overflows and DataFusion wraps, so there must be room.
            _ if is_arithmetic && own.is_integer() && *own != DataType::UInt64 => {
                cast(operand, DataType::Int64)
            }
            _ => operand,
        };
        Ok(PlannerResult::Original(RawBinaryExpr {
            left: adapt(raw.left, &left, &right),
            right: adapt(raw.right, &right, &left),
            op: raw.op,
        }))
    }
}
