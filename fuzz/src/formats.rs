//! Raw bytes as Avro, XML, an archive, or text that is nearly JSON. Only the data may be at fault, and
//! where the input is cut makes no difference.
#![no_main]

use flatrow_io::{Destination, Error, ErrorKind, Format, InputFormat, Inputs, Job, OnError};

/// Every kind of type, so that bytes behind it reach each decoder.
const SCHEMA: &str = r#"{"type":"record","name":"R","fields":[
    {"name":"a","type":["null","long","string",{"type":"array","items":["null","R"]}]},
    {"name":"b","type":{"type":"map","values":["boolean","float","null",
        {"type":"bytes","logicalType":"decimal","precision":9},
        {"type":"fixed","name":"D","size":12,"logicalType":"duration"},
        {"type":"enum","name":"E","symbols":["x","y"]},{"type":"int","logicalType":"date"}]}}]}"#;

/// Bytes after their length.
fn sized(bytes: &[u8]) -> Vec<u8> {
    let (mut rest, mut length) = (bytes.len() * 2, Vec::new());
    while rest >= 0x80 {
        length.push(rest.to_le_bytes()[0] | 0x80);
        rest >>= 7;
    }
    [&length, &rest.to_le_bytes()[..1], bytes].concat()
}

/// A file with one block, whose first byte gives its number of records.
fn avro(schema: &[u8], block: &[u8]) -> Vec<u8> {
    let (count, records) = block.split_first().unwrap_or((&0, &[]));
    let header = [&b"Obj\x01\x02"[..], &sized(b"avro.schema"), &sized(schema), &[0; 17]].concat();
    [header, vec![count & 0x0E], sized(records), vec![0; 16]].concat()
}

fn read(job: &Job, bytes: &[u8], chunk_bytes: usize) -> Result<Vec<u8>, Error> {
    let (mut job, mut rows) = (job.clone(), Vec::new());
    job.chunk_bytes = Some(chunk_bytes);
    job.flatten_to(Inputs::bytes(bytes.to_vec()), Destination::writer(&mut rows)).map(|_| rows)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((choice, bytes)) = bytes.split_first() else { return };
    let (mut job, mut bytes) = (Job::default(), bytes.to_vec());
    (job.threads, job.write.format) = (1.try_into().ok(), Some(Format::Ndjson));
    job.options.no_explode = true;
    match choice % 8 {
        0 => bytes = avro(SCHEMA.as_bytes(), &bytes),
        1 => {
            let (schema, block) = bytes.split_at(bytes.iter().position(|it| *it == 0).unwrap_or(0));
            bytes = avro(schema, block.get(1..).unwrap_or_default());
        }
        2 => job.read.input_format = Some(InputFormat::Xml),
        3 => {
            job.read.input_format = Some(InputFormat::Xml);
            job.read.records = Some(flatrow::Path::new(["a", "b"]));
        }
        4 => job.read.lenient = true,
        5 => (job.read.line_prefix, job.read.lenient) = (Some("p".to_owned()), choice & 16 != 0),
        6 => job.read.input_format = Some(InputFormat::Csv),
        _ => {}
    }
    let whole = read(&job, &bytes, 1 << 20);
    assert_eq!(whole.as_ref().ok(), read(&job, &bytes, 64).as_ref().ok());
    (job.read.on_error, job.auto) = (OnError::Skip, choice & 8 != 0);
    for result in [whole, read(&job, &bytes, 64)] {
        assert!(!result.as_ref().is_err_and(|it| it.kind() == ErrorKind::Internal), "{result:?}");
    }
});
