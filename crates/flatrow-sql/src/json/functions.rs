//! The scalar functions that run our code inside DataFusion.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, Int32Array, LargeListArray, StringViewArray, StructArray, new_null_array,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::concat;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use flatrow_io::internal::JsonValue;

use super::path::JsonPath;
use super::texts::is_container;
use super::{Column, OpenJson, Output, Takes, Values};
use crate::convert::{Rules, convert, text};
use crate::error::{Error, Result, outward};
use crate::types::{SqlType, TEXT};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    /// `JSON_VALUE` and `JSON_QUERY`.
    Extract(Takes),
    IsJson,
    Cast(SqlType, Rules),
    /// The rows of `OPENJSON` as a list of structs, for an argument that is computed.
    Open(OpenJson),
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Named {
    name: String,
    function: Function,
    signature: Signature,
}

impl Function {
    pub(crate) fn json() -> [ScalarUDF; 3] {
        [
            Self::Extract(Takes::Scalars).named("json_value"),
            Self::Extract(Takes::Containers).named("json_query"),
            Self::IsJson.named("isjson"),
        ]
    }

    pub(crate) fn named(self, name: &str) -> ScalarUDF {
        let signature = match self {
            Self::Extract(Takes::Scalars) => Signature::any(2, Volatility::Immutable),
            Self::Extract(_) => Signature::one_of(
                [1, 2].map(datafusion::logical_expr::TypeSignature::Any).into(),
                Volatility::Immutable,
            ),
            _ => Signature::any(1, Volatility::Immutable),
        };
        Named { name: name.to_owned(), function: self, signature }.into()
    }

    fn run(&self, field: &Field, arguments: &[ArrayRef]) -> Result<ArrayRef> {
        let first = &arguments[0];
        match self {
            Self::Cast(to, rules) => convert(field, first, to, *rules),
            Self::IsJson => {
                let is_json = |text: &str| {
                    i32::from(JsonValue::parse(text.as_bytes()).is_ok_and(is_container))
                };
                Ok(Arc::new(
                    text(field, first)?
                        .iter()
                        .map(|text| text.map(is_json))
                        .collect::<Int32Array>(),
                ))
            }
            Self::Extract(takes) => match arguments.get(1) {
                Some(paths) => extract(first, &text(field, paths)?, *takes),
                None => {
                    extract(first, &std::iter::repeat_n(Some("$"), first.len()).collect(), *takes)
                }
            },
            Self::Open(call) => {
                let opened = Values::parse(first)?.open(call)?;
                let columns = call
                    .outputs()
                    .iter()
                    .map(|output| opened.column(output, Rules::OpenJson))
                    .collect::<Result<_>>()?;
                let (row, offsets) = (
                    row_field(call),
                    OffsetBuffer::from_lengths(opened.extents.iter().map(Range::len)),
                );
                let rows = StructArray::try_new(
                    flatrow::internal::children(row.data_type()).into(),
                    columns,
                    None,
                )?;
                Ok(Arc::new(LargeListArray::try_new(row, offsets, Arc::new(rows), None)?))
            }
        }
    }
}

/// The struct of one row of `OPENJSON`. Its fields are named by position.
fn row_field(call: &OpenJson) -> FieldRef {
    let fields = call
        .outputs()
        .iter()
        .map(Output::field)
        .zip(0..)
        .map(|(field, position)| field.with_name(position.to_string()))
        .collect();
    Arc::new(Field::new_list_field(DataType::Struct(fields), true))
}

/// Rows with the same path, usually all, are worked on together.
fn extract(documents: &ArrayRef, paths: &StringViewArray, takes: Takes) -> Result<ArrayRef> {
    let (paths, mut parts, mut start) =
        (paths.iter().collect::<Vec<_>>(), vec![new_null_array(&TEXT, 0)], 0);
    for run in paths.chunk_by(|a, b| a == b) {
        let documents = documents.slice(start, run.len());
        start += run.len();
        parts.push(
            match run[0]
                .map(JsonPath::parse)
                .transpose()
                .map_err(|cause| Error::new(flatrow_io::ErrorKind::Usage, cause))?
            {
                Some(path) => Values::parse(&documents)?.column(
                    &Column { name: String::new(), to: SqlType::text(), path, takes },
                    Rules::OpenJson,
                )?,
                None => new_null_array(&TEXT, run.len()),
            },
        );
    }
    Ok(concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
}

impl ScalarUDFImpl for Named {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _arguments: &[DataType]) -> datafusion::error::Result<DataType> {
        Ok(match &self.function {
            Function::Extract(_) => TEXT,
            Function::IsJson => DataType::Int32,
            Function::Cast(to, _) => to.arrow.clone(),
            Function::Open(call) => DataType::LargeList(row_field(call)),
        })
    }

    fn invoke_with_args(
        &self,
        call: ScalarFunctionArgs,
    ) -> datafusion::error::Result<ColumnarValue> {
        let arguments = call
            .args
            .iter()
            .map(|argument| argument.to_array(call.number_rows))
            .collect::<Result<Vec<_>, _>>()?;
        self.function
            .run(&call.arg_fields[0], &arguments)
            .map(ColumnarValue::Array)
            .map_err(outward)
    }
}
