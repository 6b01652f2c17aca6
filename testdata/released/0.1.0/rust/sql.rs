//! A program written against the crate `flatrow-sql` 0.1.0.

use std::fmt::Debug;
use std::fs;

use datafusion::arrow::array::{RecordBatch, RecordBatchReader};
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::prelude::SessionContext;
use flatrow_io::{Error, ErrorKind, Format, Job, Summary};
use flatrow_sql::{Context, Rows, Script};

type Checked<T = ()> = Result<T, Box<dyn std::error::Error>>;

const ORDERS: &str = r#"{"id": 7, "lines": [{"sku": "A", "qty": 2}, {"sku": "B", "qty": 1}]}
{"id": 8, "lines": [{"sku": "A", "qty": 3}]}
"#;

/// A folder that holds the orders, and their path as an SQL literal.
fn orders() -> Checked<(tempfile::TempDir, String)> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("orders.json");
    fs::write(&path, ORDERS)?;
    let literal = format!("'{}'", path.display().to_string().replace('\'', "''"));
    Ok((folder, literal))
}

/// The names and then each row, with `-` for null.
fn lines(schema: &Schema, batches: &[RecordBatch]) -> Checked<Vec<String>> {
    let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    let mut lines = vec![names.join(" ")];
    let style = FormatOptions::default().with_null("-");
    for batch in batches {
        for row in 0..batch.num_rows() {
            let mut cells = Vec::new();
            for column in batch.columns() {
                let formatter = ArrayFormatter::try_new(column.as_ref(), &style)?;
                cells.push(formatter.value(row).to_string());
            }
            lines.push(cells.join(" "));
        }
    }
    Ok(lines)
}

fn read(rows: Rows) -> Checked<Vec<String>> {
    let schema = rows.schema();
    let batches = rows.collect::<Result<Vec<RecordBatch>, ArrowError>>()?;
    lines(&schema, &batches)
}

#[test]
fn types_keep_their_traits() {
    fn sent<T: Debug + Send + 'static>() {}
    fn reader<T: RecordBatchReader>() {}

    sent::<Script>();
    sent::<Context>();
    sent::<Rows>();
    reader::<Rows>();
}

#[test]
fn a_context_keeps_what_a_script_creates() -> Checked {
    let (_folder, path) = orders()?;
    let mut context = Context::new(Job::default())?;
    let view = Script::parse(&format!(
        "CREATE VIEW sold AS SELECT id, sku, qty FROM OPENROWSET(BULK {path}, FORMAT='JSON')
         WITH (id bigint, lines varchar(max)) AS o
         CROSS APPLY OPENJSON(lines) WITH (sku varchar(9), qty int)"
    ))?;
    assert!(context.execute(&view)?.is_empty());

    let queries =
        "SELECT id, sku, qty FROM sold ORDER BY id, sku; SELECT SUM(qty) AS Total FROM sold";
    let mut results: Vec<Rows> = context.execute(&Script::parse(queries)?)?;
    assert_eq!(results.len(), 2);
    let (sold, total) = (results.remove(0), results.remove(0));
    let types: Vec<DataType> =
        sold.schema().fields().iter().map(|field| field.data_type().clone()).collect();
    assert_eq!(types, [DataType::Int64, DataType::Utf8, DataType::Int32]);
    assert_eq!(total.schema().field(0).data_type(), &DataType::Int64);
    assert_eq!(read(sold)?, ["id sku qty", "7 A 2", "7 B 1", "8 A 3"]);
    assert_eq!(read(total)?, ["Total", "6"]);
    Ok(())
}

#[test]
fn rows_are_written_as_the_job_says() -> Checked {
    let folder = tempfile::tempdir()?;
    let mut job = Job::default();
    job.write.format = Some(Format::Tsv);
    let script = Script::parse(r#"SELECT [key], value FROM OPENJSON('{"a": 1, "b": "x"}')"#)?;
    let output = folder.path().join("out");
    let summary: Summary = Context::new(job)?.execute(&script)?.remove(0).write(&output)?;
    assert_eq!((summary.rows, summary.columns), (2, 2));
    assert_eq!(fs::read_to_string(output)?, "key\tvalue\na\t1\nb\tx\n");
    Ok(())
}

#[test]
fn a_malformed_script_is_a_usage_error() {
    let error: Error = Script::parse("SELECT (1").expect_err("an open parenthesis");
    assert_eq!(error.kind(), ErrorKind::Usage);
}

#[test]
fn functions_join_a_session_of_ones_own() -> Checked {
    let (_folder, path) = orders()?;
    let mut job = Job::default();
    job.options.names = flatrow::Names::Short;
    let session = SessionContext::new();
    flatrow_sql::register(&session, &job);
    let runtime = tokio::runtime::Runtime::new()?;
    let query = |text: &str| -> Checked<Vec<String>> {
        let batches = runtime.block_on(async { session.sql(text).await?.collect().await })?;
        lines(&batches[0].schema(), &batches)
    };

    let sums = format!("SELECT sku, sum(qty) AS n FROM flatten({path}) GROUP BY sku ORDER BY sku");
    assert_eq!(query(&sums)?, ["sku n", "A 5", "B 1"]);
    assert_eq!(
        query(&format!("SELECT * FROM openrowset({path}) WHERE id = 8"))?,
        ["id lines", "8 [{sku: A, qty: 3}]"]
    );
    let json = r#"SELECT json_value('{"a": [5]}', '$.a[0]') AS v,
        json_query('{"a": [5]}', '$.a') AS q, isjson('[]') AS i"#;
    assert_eq!(query(json)?, ["v q i", "5 [5] 1"]);
    Ok(())
}
