//! JSON as arrow-json reads and writes it.

use arrow_array::RecordBatch;
use arrow_json::{LineDelimitedWriter, ReaderBuilder};
use flatrow::Plan;
use flatrow_io::{Inputs, Job};
use flatrow_testkit::json::Mould;
use flatrow_testkit::value::rows;
use flatrow_testkit::{Random, for_seeds};
use serde_json::Value;

use crate::json::{essence, lines};
use crate::scratch::{Scratch, any_job};

/// So many that every object of the mould has some key, as arrow-json needs.
fn records(random: &mut Random) -> String {
    let mould = Mould::object(random, 3, false);
    lines(&(0..200).map(|_| mould.value(random)).collect::<Vec<_>>())
}

fn batches(job: &Job, text: &str) -> Vec<RecordBatch> {
    job.batches(Inputs::bytes(text.to_owned())).unwrap().map(Result::unwrap).collect()
}

#[test]
fn arrow_json_reads_the_same_rows() {
    for_seeds(150, |random| {
        let (text, job, mut whole) = (records(random), any_job(random), Job::default());
        whole.options.max_depth = Some(0);
        let schema = batches(&whole, &text)[0].schema();
        let plan = Plan::new(&schema, &job.options).unwrap();

        let nested =
            ReaderBuilder::new(schema).with_strict_mode(true).build(text.as_bytes()).unwrap();
        let flat: Vec<_> =
            nested.flat_map(|batch| plan.flatten(&batch.unwrap())).map(Result::unwrap).collect();

        assert_eq!(rows(&batches(&job, &text)), rows(&flat));
    });
}

#[test]
fn arrow_json_writes_the_same_values() {
    for_seeds(150, |random| {
        let (scratch, text, mut job) = (Scratch::new(), records(random), any_job(random));
        job.options.max_depth = flatrow_testkit::pick(random, &[None, Some(0), Some(1)]);
        let mut writer = LineDelimitedWriter::new(Vec::new());
        for batch in batches(&job, &text) {
            writer.write(&batch).unwrap();
        }

        let (written, _) = scratch.text(&job, &[scratch.write("in", text)], "out.ndjson").unwrap();

        let values = |text: &str| -> Vec<Value> {
            text.lines().map(|line| essence(&serde_json::from_str(line).unwrap())).collect()
        };
        assert_eq!(values(&written), values(str::from_utf8(&writer.into_inner()).unwrap()));
    });
}
