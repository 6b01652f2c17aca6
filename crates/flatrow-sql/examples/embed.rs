//! Queries a nested file from a DataFusion session of your own:
//! `cargo run -p flatrow-sql --example embed`.

use datafusion::arrow::util::pretty::pretty_format_batches;
use datafusion::prelude::SessionContext;

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/orders.ndjson");

fn totals() -> Result<String, Box<dyn std::error::Error>> {
    let context = SessionContext::new();
    flatrow_sql::register(&context, &flatrow_io::Job::default());

    let path = SAMPLE.replace('\'', "''");
    let query = format!(
        "SELECT lines_sku, sum(lines_qty) AS qty, (SELECT count(customer) FROM openrowset('{path}')) AS orders \
         FROM flatten('{path}') GROUP BY lines_sku ORDER BY lines_sku"
    );
    let batches = tokio::runtime::Runtime::new()?
        .block_on(async { context.sql(&query).await?.collect().await })?;
    Ok(pretty_format_batches(&batches)?.to_string())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("{}", totals()?);
    Ok(())
}

#[test]
fn it_sums_the_lines() {
    assert!(totals().unwrap().contains("| A-1       | 5   | 2      |"));
}
