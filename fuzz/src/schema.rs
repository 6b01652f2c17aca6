//! The saved schema: any text is either refused, or fit to read records with.
#![no_main]

use flatrow_io::{ErrorKind, Inputs, Job, OnError};

const RECORDS: &[u8] = include_bytes!("../../testdata/formats/records.ndjson");

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let mut job = Job::default();
    (job.threads, job.read.on_error) = (1.try_into().ok(), OnError::Skip);
    job.read.schema = Some(file.path().to_owned());
    job.read.parse_json =
        Vec::from_iter(text.len().is_multiple_of(2).then(|| flatrow::Path::new(["payload"])));
    let read = job.open(Inputs::bytes(RECORDS)).and_then(|records| {
        records.describe()?.to_string().clear();
        records.for_each(|batch| {
            Ok(batch.columns().iter().try_for_each(|column| column.to_data().validate_full())?)
        })
    });
    assert!(!read.as_ref().is_err_and(|error| error.kind() == ErrorKind::Internal), "{read:?}");
});
