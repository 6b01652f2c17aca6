//! The reading flags give what the same values would give, had they been written as plain records.
//! Each is tried with the text cut finely or not, on one thread or several.

use flatrow::Path;
use flatrow_io::{Job, Unwrap};
use flatrow_testkit::json::Mould;
use flatrow_testkit::{Random, RngExt, for_seeds, pick};
use serde_json::{Map, Value, json};

use crate::scratch::{Scratch, any_job, assert_says};

fn path(text: &str) -> Path {
    text.parse().unwrap()
}

fn lines(records: impl IntoIterator<Item = Value>) -> String {
    records.into_iter().map(|record| record.to_string() + "\n").collect()
}

/// Flattens `text` as the job says, also with the schema that it saves, and compares with the
/// `plain` records.
fn check(mut job: Job, text: &str, plain: Vec<Value>) {
    let scratch = Scratch::new();
    let expected = [scratch.write("plain.json", lines(plain))];
    let expected = scratch.text(&Job::default(), &expected, "plain.ndjson").unwrap().0;
    let input = [scratch.write("in.json", text)];
    assert_eq!(scratch.text(&job, &input, "out.ndjson").unwrap().0, expected, "{text}");
    job.read.schema = Some(scratch.write("schema.json", job.schema(&input).unwrap().json()));
    assert_eq!(scratch.text(&job, &input, "out.ndjson").unwrap().0, expected, "{text}");
}

/// An object of these members, which start at any of them.
fn rotated(random: &mut Random, mut members: Vec<(&str, Value)>) -> Value {
    let start = random.random_range(0..members.len());
    members.rotate_left(start);
    members.into_iter().collect()
}

#[test]
fn records_pass_through_lists_and_take_their_meta_from_either_side() {
    for_seeds(300, |random| {
        let (mould, junk) = (Mould::object(random, 1, false), Mould::object(random, 2, true));
        let (mut job, mut plain, mut text) = (any_job(random), Vec::new(), String::new());
        job.read.records = Some(path("groups.hosts"));
        let has_meta = random.random_bool(0.7);
        if has_meta {
            job.read.meta = vec![path("groups.owner.n"), path("page")];
        }
        for page in 0..random.random_range(1..4) {
            let mut groups = Vec::new();
            for owner in 0..random.random_range(1..5) {
                let record = |_| json!({"r": mould.value(random)});
                let hosts: Vec<_> = (0..(owner * 7 + page) % 9).map(record).collect();
                let with_meta = |host: &Value| json!({"r": host["r"], "groups": {"owner": {"n": owner}}, "page": page});
                plain.extend(
                    hosts.iter().map(|host| if has_meta { with_meta(host) } else { host.clone() }),
                );
                let (owner, beside) = (json!({"x": [1], "n": owner}), junk.value(random));
                groups.push(rotated(
                    random,
                    vec![("hosts", hosts.into()), ("owner", owner), ("x", beside)],
                ));
            }
            let beside = (0..9).map(|_| junk.value(random)).collect();
            let page = rotated(
                random,
                vec![("groups", groups.into()), ("page", page.into()), ("hosts", beside)],
            );
            text += &if random.random() {
                serde_json::to_string_pretty(&page).unwrap()
            } else {
                lines([page])
            };
        }
        check(job, &text, plain);
    });
}

#[test]
fn arrays_take_their_names_from_a_header_or_from_the_flag() {
    const NAMES: [&str; 3] = ["x", "y z", "é"];
    for_seeds(300, |random| {
        let moulds = NAMES.map(|_| match random.random_range(0..6) {
            kind @ 0..4 => Mould::Scalar(kind),
            _ => Mould::object(random, 1, true),
        });
        let row = |_| {
            let len = random.random_range(1..=NAMES.len());
            moulds[..len].iter().map(|mould| mould.value(random)).collect::<Vec<_>>()
        };
        let rows: Vec<_> = (0..30).map(row).collect();
        let as_object = |row: &Vec<Value>| -> Value {
            NAMES
                .into_iter()
                .zip(row.iter().cloned().chain(std::iter::repeat(Value::Null)))
                .collect()
        };
        let (mut job, mut plain) =
            (any_job(random), rows.iter().map(as_object).collect::<Vec<_>>());
        let table = || std::iter::once(json!(NAMES)).chain(rows.iter().map(|row| json!(row)));
        let form = random.random_range(0..4);
        job.read.header_row = form < 2;
        let text = match form {
            0 => format!("{:#}", table().collect::<Value>()),
            1 => lines(table()),
            2 => {
                (job.read.records, job.read.header) = (Some(path("t.rows")), Some(path("t.names")));
                let names = json!(NAMES.map(|name| json!({"type": "any", "name": name})));
                let part =
                    |rows| rotated(random, vec![("names", names.clone()), ("rows", json!(rows))]);
                json!({"t": rows.chunks(11).map(part).collect::<Value>()}).to_string()
            }
            _ => {
                job.options.spread_names = vec![(path("p[]"), NAMES.map(String::from).to_vec())];
                plain = plain.chunks(3).map(|rows| json!({"p": rows})).collect();
                lines(rows.chunks(3).map(|rows| json!({"p": rows})))
            }
        };
        check(job, &text, plain);
    });
}

#[test]
fn a_pivot_of_json_is_an_object_with_those_keys() {
    for_seeds(300, |random| {
        let mould = Mould::object(random, 2, true);
        let objects: Vec<_> = (0..20).map(|_| mould.value(random)).collect();
        let key = pick(random, &["Key", "name", "other"]);
        let mut pairs = |object: &Value| -> Value {
            let entry = |(name, value): (&String, &Value)| {
                rotated(random, vec![(key, json!(name)), ("v", value.clone())])
            };
            object.as_object().unwrap().iter().map(entry).collect()
        };
        let text = lines(objects.iter().map(|object| json!({"m": pairs(object)})));
        let mut job = any_job(random);
        job.options.pivot = vec![(path("m"), (key == "other").then(|| key.to_owned()))];
        check(job, &text, objects.into_iter().map(|object| json!({"m": object})).collect());
    });
}

fn wrapped(kind: Unwrap, value: &Value) -> Value {
    use Unwrap::{Dynamodb, Firestore, Ga4, Mongodb, Otlp};
    let digits = value.to_string();
    match (value, kind) {
        (Value::Array(elements), _) => {
            let elements: Value = elements.iter().map(|element| wrapped(kind, element)).collect();
            match kind {
                Dynamodb => json!({"L": elements}),
                Otlp | Firestore => json!({"arrayValue": {"values": elements}}),
                _ => elements,
            }
        }
        (Value::Object(members), _) => {
            let members = wrapped_members(kind, members);
            let pairs = members.iter().map(|(key, value)| json!({"key": key, "value": value}));
            match kind {
                Dynamodb => json!({"M": members}),
                Otlp => json!({"kvlistValue": {"values": pairs.collect::<Value>()}}),
                Firestore => json!({"mapValue": {"fields": members}}),
                _ => members.into(),
            }
        }
        (Value::Null, Dynamodb) => json!({"NULL": true}),
        (Value::Null, Firestore) => json!({"nullValue": null}),
        (Value::Bool(_), Dynamodb) => json!({"BOOL": value}),
        (Value::Bool(_), Otlp) => json!({"boolValue": value}),
        (Value::Bool(_), Firestore) => json!({"booleanValue": value}),
        (Value::String(_), Dynamodb) => json!({"S": value}),
        (Value::String(_), Otlp | Firestore) => json!({"stringValue": value}),
        (Value::String(_), Ga4) => json!({"string_value": value, "int_value": null}),
        (Value::Number(_), Dynamodb) => json!({"N": digits}),
        (Value::Number(number), _) => match (kind, number.is_f64()) {
            (Mongodb, true) => json!({"$numberDouble": digits}),
            (Mongodb, false) => json!({"$numberLong": digits}),
            (Ga4, true) => json!({"string_value": null, "double_value": value}),
            (Ga4, false) => json!({"int_value": digits}),
            (_, true) => json!({"doubleValue": value}),
            (Otlp, false) => json!({"intValue": digits}),
            (_, false) => json!({"integerValue": digits}),
        },
        _ => value.clone(),
    }
}

fn wrapped_members(kind: Unwrap, members: &Map<String, Value>) -> Map<String, Value> {
    members.iter().map(|(key, value)| (key.clone(), wrapped(kind, value))).collect()
}

#[test]
fn unwrapped_values_are_the_plain_ones() {
    use Unwrap::{Dynamodb, Firestore, Ga4, Mongodb, Otlp};
    for_seeds(300, |random| {
        let (mould, kind) = (
            Mould::object(random, 2, true),
            pick(random, &[Mongodb, Dynamodb, Otlp, Firestore, Ga4]),
        );
        let plain: Vec<_> = (0..15).map(|_| mould.value(random)).collect();
        let some_wrapped = plain.iter().map(|record| {
            let members = record.as_object().filter(|_| random.random_bool(0.8));
            members.map_or_else(|| record.clone(), |members| wrapped_members(kind, members).into())
        });
        let text = lines(some_wrapped);
        let mut job = any_job(random);
        job.read.unwrap = Some(kind);
        check(job, &text, plain);
    });
}

/// A job that writes a file starts on the types of the first records, and one that describes does
/// not.
#[test]
fn dates_come_from_all_records() {
    let texts = [
        None,
        Some("2024-01-31"),
        Some("2024-01-31 10:30"),
        Some("2024-01-31T10:30:00+01:00"),
        Some("2024-01-31T10:30:00.123456789Z"),
        Some("0001-01-01T00:00:00Z"),
        Some("soon"),
    ];
    for_seeds(200, |random| {
        let (scratch, mut job) = (Scratch::new(), any_job(random));
        let (usual, last) = (pick(random, &texts), pick(random, &texts));
        let text = lines([usual; 40].into_iter().chain([last]).map(|text| json!({"l": [text]})));
        let input = [scratch.write("in.json", text)];
        let columnar = [scratch.path("in.parquet")];
        Job::default().flatten(&input, &columnar[0]).unwrap();
        job.read.dates = true;
        let expected =
            match [usual, last].map(|text| texts.iter().position(|it| *it == text).unwrap()) {
                [1, 0 | 1] | [0, 1] => "Date32",
                [2, 0 | 2] | [0, 2] => "Timestamp(µs)",
                [4, 0 | 3 | 4] | [0 | 3, 4] => "Timestamp(ns, \"UTC\")",
                [3 | 5, 0 | 3 | 5] | [0, 3 | 5] => "Timestamp(µs, \"UTC\")",
                _ => "Utf8",
            };
        let outputs =
            [("json.arrow", &input), ("columnar.arrow", &columnar)].map(|(name, input)| {
                job.flatten(input, scratch.path(name)).unwrap();
                let batches = crate::scratch::read_arrow(&scratch.path(name));
                assert_eq!(
                    batches[0].column(0).data_type().to_string(),
                    expected,
                    "{usual:?} {last:?}"
                );
                flatrow_testkit::value::rows(&batches)
            });
        assert_eq!(outputs[0], outputs[1]);
    });
}

#[test]
fn a_pivot_past_the_limit_is_refused_by_name_before_any_output() {
    let scratch = Scratch::new();
    let records = (0..20_001).map(|key| json!({"m": [{"key": key.to_string(), "value": 1}]}));
    let json = [scratch.write("in.json", lines(records))];
    let (mut job, columnar) = (Job::default(), [scratch.path("in.parquet")]);
    job.options.no_explode = true;
    job.flatten(&json, &columnar[0]).unwrap();
    job.options.pivot = vec![(path("m"), None)];
    for input in [json, columnar] {
        job.options.select.clear();
        assert_says(&scratch.error(&job, &input), &["--pivot", "20001 keys", "--select"]);
        assert!(!scratch.path("failed.csv").exists());
        job.options.select = vec![path("m.1")];
        assert!(scratch.csv(&job, &input).starts_with("m_1\n\n1\n\n"));
    }
}
