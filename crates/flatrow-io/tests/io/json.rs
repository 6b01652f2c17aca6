//! The JSON reader, against `serde_json` and against itself in other configurations.

use flatrow_io::{Job, OnError};
use flatrow_testkit::json::{Mould, layout};
use flatrow_testkit::{Random, RngExt, for_seeds, pick};
use serde_json::{Value, json};

use crate::scratch::{Scratch, any_job, assert_says, read_parquet};

fn records(random: &mut Random, conflicts: bool) -> Vec<Value> {
    let mould = Mould::object(random, 3, conflicts);
    (0..pick(random, &[1, 5, 40])).map(|_| mould.value(random)).collect()
}

pub fn lines(records: &[Value]) -> String {
    records.iter().map(|record| record.to_string() + "\n").collect()
}

/// A table cannot tell a missing key from null, nor either from an object with nothing in it.
pub fn essence(value: &Value) -> Value {
    match value {
        Value::Array(items) => items.iter().map(essence).collect(),
        Value::Object(members) => {
            let members = members.iter().map(|(key, value)| (key.clone(), essence(value)));
            let members: serde_json::Map<_, _> =
                members.filter(|(_, value)| !value.is_null()).collect();
            if members.is_empty() { Value::Null } else { members.into() }
        }
        scalar => scalar.clone(),
    }
}

#[test]
fn every_value_is_read_as_serde_json_reads_it() {
    for_seeds(400, |random| {
        let (scratch, records) = (Scratch::new(), records(random, false));
        let (text, path) = layout(random, &records);
        let mut job = any_job(random);
        job.options.max_depth = Some(0);
        job.read.records = path.map(|path| path.parse().unwrap());

        let (written, _) = scratch.text(&job, &[scratch.write("in", text)], "out.ndjson").unwrap();

        let read: Vec<_> =
            written.lines().map(|line| essence(&serde_json::from_str(line).unwrap())).collect();
        assert_eq!(read, records.iter().map(essence).collect::<Vec<_>>());
    });
}

#[test]
fn a_damaged_text_is_refused_exactly_when_serde_json_refuses_it() {
    for_seeds(1500, |random| {
        let mut text = json!(records(random, true)[..1]).to_string().into_bytes();
        let at = random.random_range(1..text.len());
        match pick(random, b"\"\\{}[],:0-.e \n\x01\xc3tu?") {
            b'?' => drop(text.remove(at)),
            byte => text.insert(at, byte),
        }
        let expected =
            serde_json::Deserializer::from_slice(&text).into_iter::<Value>().find_map(Result::err);
        if expected.as_ref().is_some_and(|error| error.to_string().contains("out of range")) {
            return;
        }
        let scratch = Scratch::new();
        let result =
            any_job(random).flatten(&[scratch.write("in", &text)], scratch.path("out.csv"));
        assert_eq!(
            result.is_ok(),
            expected.is_none(),
            "{} {result:?} {expected:?}",
            String::from_utf8_lossy(&text)
        );
    });
}

/// The first run guesses types from a few records; a saved schema is made from all of them.
#[test]
fn the_result_depends_on_neither_layout_nor_chunks_nor_threads_nor_guessing() {
    for_seeds(300, |random| {
        let (scratch, records) = (Scratch::new(), records(random, true));
        let plain = [scratch.write("plain", lines(&records))];
        let (expected, summary) = scratch.text(&Job::default(), &plain, "out.ndjson").unwrap();

        let (text, path) = layout(random, &records);
        let (input, mut job) = ([scratch.write("in", text)], any_job(random));
        job.read.records = path.map(|path| path.parse().unwrap());
        let (guessed, other) = scratch.text(&job, &input, "out.ndjson").unwrap();
        assert_eq!((&guessed, other.notices), (&expected, summary.notices));

        job.read.schema = Some(scratch.write("schema", job.schema(&input).unwrap().json()));
        assert_eq!(scratch.text(&job, &input, "out.ndjson").unwrap().0, expected);
    });
}

#[test]
fn types_do_not_depend_on_the_order_of_records() {
    for_seeds(200, |random| {
        let (scratch, mut records) = (Scratch::new(), records(random, true));
        let mut types = |records: &[Value]| {
            let schema =
                any_job(random).schema(&[scratch.write("in", lines(records))]).unwrap().schema();
            let mut fields: Vec<_> = schema.fields().iter().map(ToString::to_string).collect();
            fields.sort();
            fields
        };
        let forwards = types(&records);
        records.reverse();
        assert_eq!(types(&records), forwards);
    });
}

#[test]
fn skipped_records_leave_no_trace_and_are_all_kept() {
    let bad: [&[u8]; 7] = [
        b"{\"ghost\":1,\"a\":",
        b"{\"ghost\":\"open",
        b"404 not found",
        b"[INFO] started",
        b"{\"ghost\":[1,]}",
        b"{\"ghost\":\"\xff\"}",
        b"{\"ghost\":{\"a\":1}",
    ];
    for_seeds(300, |random| {
        let (scratch, records) = (Scratch::new(), records(random, true));
        let (mut text, mut rejected) = (Vec::new(), Vec::new());
        for record in &records {
            while random.random_bool(0.2) {
                let line = pick(random, &bad);
                rejected.push((
                    text.split(|byte| *byte == b'\n').count(),
                    String::from_utf8_lossy(line),
                ));
                text.extend([line, b"\n"].concat());
            }
            text.extend(format!("{record}\n").bytes());
        }
        let mut job = any_job(random);
        (job.read.on_error, job.read.rejects) = (OnError::Skip, Some(scratch.path("rejects")));

        let (written, summary) =
            scratch.text(&job, &[scratch.write("in", text)], "out.csv").unwrap();

        assert_eq!(
            written,
            scratch.csv(&Job::default(), &[scratch.write("clean", lines(&records))])
        );
        assert_eq!(
            (summary.records - summary.rejected, summary.rejected),
            (records.len() as u64, rejected.len() as u64)
        );
        let kept: Vec<Value> = scratch
            .read("rejects")
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect();
        let kept: Vec<_> =
            kept.iter().map(|reject| (reject["line"].clone(), reject["record"].clone())).collect();
        assert_eq!(
            kept,
            rejected.iter().map(|(line, record)| (json!(line), json!(record))).collect::<Vec<_>>()
        );
    });
}

#[test]
fn json_inside_text_gives_what_the_same_json_gives_in_place() {
    for_seeds(150, |random| {
        let (scratch, records) = (Scratch::new(), records(random, true));
        let wrap = |payload: fn(&Value) -> Value| {
            let wrapped: Vec<_> = records.chunks(2).map(|two| json!({"k": 1, "e": two.iter().map(|record| json!({"p": payload(record)})).collect::<Value>()})).collect();
            lines(&wrapped)
        };
        let expected = scratch.csv(&Job::default(), &[scratch.write("plain", wrap(Value::clone))]);

        let (text, mut copy) =
            (scratch.write("text", wrap(|record| record.to_string().into())), Job::default());
        copy.options.max_depth = Some(0);
        copy.flatten(&[&text], scratch.path("text.parquet")).unwrap();
        let mut job = any_job(random);
        job.read.parse_json = vec!["e.p".parse().unwrap()];
        for input in [text, scratch.path("text.parquet")] {
            assert_eq!(scratch.csv(&job, &[input]), expected);
        }
    });
}

#[test]
fn linked_tables_have_the_same_keys_on_any_threads() {
    for_seeds(100, |random| {
        let scratch = Scratch::new();
        let input = [scratch.write("in", lines(&records(random, true)))];
        let tables = |job: Job, folder: &str| {
            job.tables(&input, scratch.path(folder)).unwrap();
            let files = std::fs::read_dir(scratch.path(folder)).unwrap().map(Result::unwrap);
            let tables = files.map(|file| {
                (file.file_name(), flatrow_testkit::value::rows(&read_parquet(&file.path())))
            });
            tables.collect::<std::collections::BTreeMap<_, _>>()
        };
        assert_eq!(tables(any_job(random), "some"), tables(Job::default(), "plain"));
    });
}

#[test]
fn a_fault_has_the_same_line_and_column_in_any_chunk() {
    for_seeds(40, |random| {
        let scratch = Scratch::new();
        let end = pick(random, &["\n", "\r\n", "\r"]);
        let text = format!(
            "[{end}{}{}{{\"é\":x}}]",
            format!("{{\"é\":1}},{end}").repeat(50),
            "{\"é\":2},".repeat(50)
        );
        assert_says(
            &scratch.error(&any_job(random), &[scratch.write("in", text)]),
            &["line 52, column 406"],
        );
    });
}

#[test]
fn a_key_and_a_fraction_first_seen_in_record_300_001_are_kept() {
    let scratch = Scratch::new();
    let text = "{\"quantity\":4}\n".repeat(300_000) + "{\"quantity\":2.75,\"late\":true}";
    let written = scratch.csv(&Job::default(), &[scratch.write("in", text)]);
    assert!(written.starts_with("quantity,late\n4.0,\n") && written.ends_with("4.0,\n2.75,true\n"));
}

#[test]
fn objects_whose_keys_are_data_become_maps() {
    let scratch = Scratch::new();
    let header = |count: usize, record: &str, job: &Job| {
        let text: String = (0..count).map(|key| record.replace('#', &key.to_string())).collect();
        let description = job.schema(&[scratch.write("in", text)]).unwrap();
        let noticed =
            description.notices().iter().any(|notice| notice.to_string().contains("--struct"));
        let schema = description.schema();
        (schema.field(0).name().clone(), schema.fields().len(), noticed)
    };
    let job = Job::default();
    assert_eq!(header(200, r#"{"m":{"k#":{"n":1}}}"#, &job), ("m_k0_n".into(), 200, false));
    assert_eq!(header(201, r#"{"m":{"k#":{"n":1}}}"#, &job), ("m_key".into(), 2, true));
    assert_eq!(header(1000, r#"{"m":{"k#":1}}"#, &job), ("m_k0".into(), 1000, false));
    assert_eq!(header(1001, r#"{"m":{"k#":1}}"#, &job), ("m_key".into(), 2, true));
    assert_eq!(header(10_000, r#"{"k#":1}"#, &job), ("k0".into(), 10_000, false));
    assert_eq!(header(10_001, r#"{"k#":1}"#, &job), ("key".into(), 2, true));
    let mut told = Job::default();
    told.read.r#struct = vec!["m".parse().unwrap()];
    assert_eq!(header(12_000, r#"{"m":{"k#":1}}"#, &told), ("m_k0".into(), 12_000, false));

    let text: String = (0..30_000).map(|key| json!({format!("k{key}"): key}).to_string()).collect();
    let written = scratch.csv(&job, &[scratch.write("in", text)]);
    assert!(written.starts_with("key,value\nk0,0\n") && written.ends_with("k29999,29999\n"));
}

#[test]
fn what_does_not_fit_a_saved_schema_is_a_bad_record() {
    let (scratch, mut job) = (Scratch::new(), Job::default());
    let schema = job.schema(&[scratch.write("first", r#"{"n":1,"o":{"t":"x"}}"#)]).unwrap();
    job.read.schema = Some(scratch.write("schema", schema.json()));
    let later = [scratch.write(
        "later",
        "[{\"n\":2},\n{\"o\":{\"new\":1}},\n{\"n\":2.5},\n{\"n\":3,\"o\":{\"t\":4}},{\"n\":4}]",
    )];
    assert_says(&scratch.error(&job, &later), &["line 2", "o.new"]);

    job.read.on_error = OnError::Skip;
    let (written, summary) = scratch.text(&job, &later, "out.csv").unwrap();
    assert_eq!((written.as_str(), summary.rejected), ("n,o_t\n2,\n4,\n", 3));

    job.read.schema = Some(scratch.write("schema", r#"{"flatrow_schema":2,"novel":[]}"#));
    assert_says(&scratch.error(&job, &later), &["version 2", "upgrade"]);
}

#[test]
fn a_schema_saved_in_version_1_still_opens() {
    let (scratch, mut job) = (Scratch::new(), Job::default());
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/formats");
    job.read.schema = Some(folder.join("schema-1.json"));
    job.read.parse_json = vec!["payload".parse().unwrap()];
    assert_eq!(
        scratch.csv(&job, &[folder.join("records.ndjson")]),
        std::fs::read_to_string(folder.join("records.csv")).unwrap()
    );
}

#[test]
fn the_deepest_nesting_allowed_works_in_every_format() {
    let scratch = Scratch::new();
    let input = [scratch.write("in", format!("{}1{}", "{\"a\":[".repeat(64), "]}".repeat(64)))];
    for no_explode in [false, true] {
        let mut job = Job::default();
        job.options.no_explode = no_explode;
        for name in ["out.csv", "out.parquet", "out.arrow"] {
            assert_eq!(job.flatten(&input, scratch.path(name)).unwrap().rows, 1);
        }
        job.read.schema = Some(scratch.write("schema", job.schema(&input).unwrap().json()));
        assert_eq!(job.flatten(&input, scratch.path("out.csv")).unwrap().rows, 1);
    }
    assert_says(
        &scratch.error(&Job::default(), &[scratch.write("in", "[".repeat(1_000_000))]),
        &["128"],
    );
}
