//! Sums each int64 and float64 column of the flat table of some files, in bounded memory.
//!
//! `cargo run -p flatrow-io --example column_totals -- testdata/order.json`

use flatrow_io::arrow_array::cast::AsArray;
use flatrow_io::arrow_array::types::{Float64Type, Int64Type};
use flatrow_io::arrow_array::{Array, RecordBatchReader};
use flatrow_io::{Error, Inputs, Job};

fn sum(column: &dyn Array) -> Option<f64> {
    #[expect(clippy::cast_precision_loss, reason = "a total may be rounded")]
    let whole = column
        .as_primitive_opt::<Int64Type>()
        .map(|values| values.iter().flatten().map(|value| value as f64).sum());
    whole.or_else(|| Some(column.as_primitive_opt::<Float64Type>()?.iter().flatten().sum()))
}

fn run() -> Result<(), Error> {
    let mut batches = Job::default().batches(Inputs::paths(std::env::args().skip(1)))?;
    let schema = batches.schema();
    let mut totals = vec![None; schema.fields().len()];
    for batch in &mut batches {
        for (total, column) in totals.iter_mut().zip(batch?.columns()) {
            *total = sum(column).map(|sum| sum + total.unwrap_or(0.0));
        }
    }
    for (field, total) in schema.fields().iter().zip(totals) {
        if let Some(total) = total {
            println!("{}: {total}", field.name().escape_debug());
        }
    }
    if let Some(summary) = batches.summary() {
        println!("{} rows", summary.rows);
    }
    Ok(())
}

fn main() -> std::process::ExitCode {
    let Err(error) = run() else { return 0.into() };
    // As compilers write it, so that an editor can jump there.
    if let (Some(file), Some(line)) = (error.file(), error.line()) {
        eprintln!("{file}:{line}: bad record");
    }
    eprintln!("{error}");
    1.into()
}
