//! The JSON reader, against `serde_json`: the same texts are refused, and the same values read.
#![no_main]

use arrow_array::cast::AsArray;
use flatrow_io::{Error, ErrorKind, Inputs, Job, OnError};
use serde_json::Value;

/// Each record as JSON, rebuilt from the columns, and the number of skipped ones.
fn read(text: &[u8], chunk_bytes: usize, on_error: OnError) -> Result<(Vec<String>, u64), Error> {
    let mut job = Job::default();
    (job.threads, job.chunk_bytes, job.read.on_error) =
        (1.try_into().ok(), Some(chunk_bytes), on_error);
    job.options.json = vec![flatrow::Path::default()];
    let mut records = Vec::new();
    let summary = job.open(Inputs::bytes(text.to_vec()))?.for_each(|batch| {
        records.extend(
            batch.column(0).as_string::<i32>().iter().map(|text| text.unwrap_or("null").to_owned()),
        );
        Ok(())
    })?;
    Ok((records, summary.rejected))
}

fn scalars<'a>(value: &'a Value, found: &mut Vec<&'a Value>) {
    match value {
        Value::Null => {}
        Value::Array(items) => items.iter().for_each(|item| scalars(item, found)),
        Value::Object(members) => members.values().for_each(|member| scalars(member, found)),
        scalar => found.push(scalar),
    }
}

/// A column of mixed kinds holds a number or boolean as its text.
fn same(expected: &Value, found: &Value) -> bool {
    match (expected, found) {
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            a.as_f64() == b.as_f64()
        }
        (Value::Number(_) | Value::Bool(_), Value::String(text)) => {
            serde_json::from_str::<Value>(text).is_ok_and(|value| value == *expected)
        }
        _ => expected == found,
    }
}

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let whole = read(text, 1 << 20, OnError::Fail);
    for result in [&whole, &read(text, 64, OnError::Skip)] {
        assert!(!result.as_ref().is_err_and(|error| error.kind() != ErrorKind::Data), "{result:?}");
    }
    assert_eq!(whole.as_ref().ok(), read(text, 64, OnError::Fail).as_ref().ok());

    // We also read other encodings, NaN and any number; and need no space between two scalars.
    let is_wider = text
        .iter()
        .any(|byte| matches!(byte, 0 | b'N' | b'I' | 0xEF | 0xFE | 0xFF | 0x1F | 0xB5 | 0x18));
    let values: Result<Vec<Value>, _> =
        serde_json::Deserializer::from_slice(text).into_iter().collect();
    let values = match values {
        _ if is_wider => return,
        Err(error)
            if ["out of range", "recursion", "trailing characters"]
                .iter()
                .any(|word| error.to_string().contains(word)) =>
        {
            return;
        }
        Err(error) => return assert!(whole.is_err(), "{error}"),
        Ok(values) => values,
    };
    let records: Vec<&Value> = values
        .iter()
        .flat_map(|value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice))
        .collect();
    let read = match whole {
        // Lists of one make a type deeper than any one record.
        Err(error) if error.to_string().contains("128") => return,
        whole => whole.unwrap().0,
    };
    assert_eq!(read.len(), records.len());
    for (record, text) in records.into_iter().zip(read) {
        let Ok(rebuilt) = serde_json::from_str(&text) else { return };
        let (mut expected, mut found) = (Vec::new(), Vec::new());
        scalars(record, &mut expected);
        scalars(&rebuilt, &mut found);
        assert_eq!(expected.len(), found.len(), "{record} {text}");
        assert!(
            expected.iter().all(|expected| found.iter().any(|found| same(expected, found))),
            "{record} {text}"
        );
    }
});
