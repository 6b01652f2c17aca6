//! Writes nested batches that a program makes as one flat Parquet file, without copying them.
//!
//! `cargo run -p flatrow-io --example readings_to_parquet -- readings.parquet`

use std::sync::Arc;

use flatrow_io::arrow_array::types::Int64Type;
use flatrow_io::arrow_array::{ArrayRef, ListArray, RecordBatch, RecordBatchIterator, StringArray};
use flatrow_io::arrow_schema::ArrowError;
use flatrow_io::flatrow::Options;
use flatrow_io::{Compression, Inputs, Job, WriteOptions};

/// One hour of two devices, each with a reading for every minute.
fn poll(hour: i64) -> Result<RecordBatch, ArrowError> {
    let minutes = |base: i64| Some((0..60).map(move |minute| Some(base + (hour + minute) % 7)));
    let readings = ListArray::from_iter_primitive::<Int64Type, _, _>([minutes(20), minutes(90)]);
    RecordBatch::try_from_iter([
        ("device", Arc::new(StringArray::from(vec!["pump", "boiler"])) as ArrayRef),
        ("celsius", Arc::new(readings)),
    ])
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let output = std::env::args().nth(1).ok_or("name the file to write")?;
    let day = RecordBatchIterator::new((0..24).map(poll), poll(0)?.schema());

    let summary = Job::default()
        .with_options(Options::default().with_index(true))
        .with_write(WriteOptions::default().with_compression(Compression::Zstd))
        .flatten_to(Inputs::batches(day), output)?;

    println!("{} records gave {} rows", summary.records, summary.rows);
    Ok(())
}
