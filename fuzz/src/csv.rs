//! The CSV reader, against the csv crate: a text that we take has the cells that it finds, however
//! the text is cut.
#![no_main]

use arrow_array::cast::AsArray;
use flatrow_io::{Error, ErrorKind, InputFormat, Inputs, Job};

/// A first row of words makes every column text, so each value stays as it is spelled.
const START: &[u8] = b"a,b,c\nx,y,z\n";

fn read(text: &[u8], chunk_bytes: usize) -> Result<Vec<Vec<String>>, Error> {
    let mut job = Job::default();
    (job.threads, job.chunk_bytes) = (1.try_into().ok(), Some(chunk_bytes));
    (job.read.input_format, job.read.input_delimiter) = (Some(InputFormat::Csv), Some(','));
    job.read.header_line = 1.try_into().ok();
    let mut rows = Vec::new();
    job.open(Inputs::bytes(text.to_vec()))?.for_each(|batch| {
        for row in 0..batch.num_rows() {
            let cells = batch.columns().iter().map(|column| column.as_string::<i32>().value(row));
            rows.push(cells.map(str::to_owned).collect());
        }
        Ok(())
    })?;
    Ok(rows)
}

libfuzzer_sys::fuzz_target!(|rows: &[u8]| {
    let text = [START, rows].concat();
    let whole = read(&text, 1 << 20);
    assert!(!whole.as_ref().is_err_and(|error| error.kind() != ErrorKind::Data), "{whole:?}");
    assert_eq!(whole.as_ref().ok(), read(&text, 64).as_ref().ok());

    let Ok(mut found) = whole else { return };
    let mut reader = csv::ReaderBuilder::new().flexible(true).from_reader(&text[..]);
    let cells = |row: csv::StringRecord| row.iter().take(3).map(str::to_owned).collect();
    let mut expected: Vec<Vec<String>> = reader.records().map(|row| cells(row.unwrap())).collect();
    // We leave out empty rows and repeated headers, also with spaces, and keep quotes that are not in order.
    for rows in [&mut found, &mut expected] {
        rows.iter_mut()
            .flatten()
            .for_each(|cell| cell.retain(|it| !matches!(it, '"' | ' ' | '\t' | '\x0C')));
        rows.retain(|row| !matches!(row.concat().trim_start_matches('\u{FEFF}'), "" | "abc"));
    }
    assert_eq!(found, expected);
});
