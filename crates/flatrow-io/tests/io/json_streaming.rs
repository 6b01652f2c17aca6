//! Late keys, long records and small files, each against the same records read the plain way.

use std::path::{Path, PathBuf};

use flatrow::{CastType, Siblings};
use flatrow_io::{Folder, Job, Outcome, Step};
use flatrow_testkit::json::Mould;
use flatrow_testkit::value::rows;
use flatrow_testkit::{Random, RngExt, for_seeds, pick};
use serde_json::{Value, json};

use crate::files::gzip;
use crate::json::lines;
use crate::parquet_sink::open;
use crate::scratch::{Scratch, any_job, read_parquet};

/// All that a user gets of a job to Parquet.
fn outcome(scratch: &Scratch, job: &Job, inputs: &[PathBuf]) -> Result<String, String> {
    let output = scratch.path("out.parquet");
    let summary = job.flatten(inputs, &output).map_err(|error| error.to_string())?;
    Ok(format!("{summary:?}\n{:?}\n{:?}", open(&output).schema(), rows(&read_parquet(&output))))
}

/// With large chunks, all records are surveyed first and each is read whole.
fn plainly(job: &Job) -> Job {
    let mut job = job.clone();
    job.chunk_bytes = None;
    job
}

fn any_shaping(random: &mut Random) -> Job {
    let mut job = any_job(random);
    job.chunk_bytes = Some(pick(random, &[64, 200, 1000]));
    let options = &mut job.options;
    (options.no_explode, options.index, options.drop_empty) =
        (random.random_bool(0.2), random.random_bool(0.1), random.random_bool(0.2));
    options.siblings = pick(random, &[Siblings::Stack, Siblings::Stack, Siblings::Zip]);
    options.max_depth = pick(random, &[None, None, None, Some(1)]);
    job
}

fn saved(random: &mut Random, scratch: &Scratch, text: &[u8]) -> [PathBuf; 1] {
    [scratch.write("in", if random.random_bool(0.3) { gzip(text) } else { text.to_vec() })]
}

/// Adds a member to some object within the value.
fn add_key(random: &mut Random, value: &mut Value, key: &str, new: Value) {
    let below: Vec<_> = match value {
        Value::Object(members) if members.is_empty() || random.random_bool(0.5) => {
            return drop(members.insert(key.to_owned(), new));
        }
        Value::Object(members) => members.values_mut().collect(),
        Value::Array(items) => items.iter_mut().collect(),
        _ => return,
    };
    if let Some(next) = below.into_iter().find(|next| next.is_object() || next.is_array()) {
        add_key(random, next, key, new);
    }
}

#[test]
fn late_keys_give_what_a_full_survey_gives() {
    for_seeds(600, |random| {
        let (scratch, mut job) = (Scratch::new(), any_shaping(random));
        let conflicts = random.random_bool(0.3);
        let mould = Mould::object(random, 2, conflicts);
        let mut records: Vec<_> = (0..60).map(|_| mould.value(random)).collect();
        records[0]["cast"] = json!("x");
        records[59]["cast"] = json!("y");
        job.options.try_cast = vec![("cast".parse().unwrap(), CastType::Int64)];
        records.insert(0, pick(random, &[json!({}), json!({}), json!(7)]));
        for _ in 0..random.random_range(1..5) {
            let new = pick(
                random,
                &[json!(1), json!(1), json!("x"), json!(null), json!([1, 2]), json!({"k": [true]})],
            );
            let (key, record) = (
                pick(random, &["late", "later", "value", "a_b", "b"]),
                random.random_range(20..61),
            );
            add_key(random, &mut records[record], key, new);
        }
        let input = saved(random, &scratch, lines(&records).as_bytes());
        assert_eq!(outcome(&scratch, &job, &input), outcome(&scratch, &plainly(&job), &input));
    });
}

/// A row group that was written before a column came has that column's chunk further on.
fn was_widened(path: &Path) -> bool {
    let file = open(path);
    let groups = file.metadata().row_groups();
    groups[0].columns().last().unwrap().byte_range().0 > groups[1].column(0).byte_range().0
}

#[test]
fn a_key_in_the_last_record_does_not_start_the_job_again() {
    let (scratch, mut job) = (Scratch::new(), Job::default());
    job.chunk_bytes = Some(1000);
    let text = "{\"a\":{\"n\":4}}\n".repeat(1000) + r#"{"a":{"late":[1]}}"#;
    job.flatten(&[scratch.write("in", text)], scratch.path("out.parquet")).unwrap();
    assert!(was_widened(&scratch.path("out.parquet")));
    let expected = format!("a_n,a_late\n{},1\n", "4,\n".repeat(1000));
    assert_eq!(scratch.csv(&job, &[scratch.path("out.parquet")]), expected);
}

#[test]
fn a_late_key_after_the_first_batches_of_a_chunk_repeats_no_row() {
    // So many columns make a chunk give several batches.
    let wide: serde_json::Map<_, _> = (0..900).map(|key| (format!("k{key}"), json!(1))).collect();
    let short: Vec<_> = (0..9000).map(|id| json!({"k0": id})).collect();
    let text = lines(&[wide.into()]) + &lines(&short) + r#"{"late":1}"#;
    let (scratch, mut job) = (Scratch::new(), Job::default());
    job.chunk_bytes = Some(60_000);
    let input = [scratch.write("in", text)];
    job.flatten(&input, scratch.path("out.parquet")).unwrap();
    job.options.select = vec!["k0".parse().unwrap(), "late".parse().unwrap()];
    assert_eq!(scratch.csv(&job, &[scratch.path("out.parquet")]), scratch.csv(&job, &input));
}

/// One or two documents, with long and short lists among other members.
fn documents(random: &mut Random) -> String {
    let moulds = [Mould::object(random, 2, true), Mould::Scalar(3)];
    let document = |random: &mut Random| {
        let mut list = |mould: &Mould, lengths: &[usize]| -> Value {
            (0..pick(random, lengths)).map(|_| mould.value(random)).collect()
        };
        let (items, more, short) =
            (list(&moulds[0], &[30, 90]), list(&moulds[1], &[0, 2, 90]), list(&moulds[1], &[0, 1]));
        let short =
            pick(random, &[short.clone(), short, json!(null), json!("one"), json!({"k": 1})]);
        let mut members = vec![
            ("page", json!("é \"[")),
            ("short", short),
            ("data", json!({"n": 1, "items": items, "z": {}})),
            ("more", more),
            ("next", json!(2.5)),
        ];
        members.rotate_left(pick(random, &[0, 0, 2, 3]));
        let document: Value =
            members.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
        if random.random_bool(0.4) { format!("{document:#}") } else { document.to_string() }
    };
    let (first, second) = (document(random), document(random));
    pick(
        random,
        &[first.clone(), format!(" {first}{second}\n"), format!("{{\"page\":0}}\n{first}\n{{}}")],
    )
}

#[test]
fn a_long_record_in_pieces_gives_what_it_gives_whole() {
    for_seeds(400, |random| {
        let (scratch, mut job, text) = (Scratch::new(), any_shaping(random), documents(random));
        if !job.options.no_explode && random.random_bool(0.2) {
            job.options.explode = vec!["data.items".parse().unwrap()];
        }
        let input = saved(random, &scratch, text.as_bytes());
        assert_eq!(outcome(&scratch, &job, &input), outcome(&scratch, &plainly(&job), &input));
    });
}

#[test]
fn a_fault_in_a_long_record_is_reported_as_if_it_were_read_whole() {
    for_seeds(1000, |random| {
        let (scratch, mut job, mut text) =
            (Scratch::new(), Job::default(), documents(random).into_bytes());
        job.chunk_bytes = Some(pick(random, &[64, 200]));
        let at = random.random_range(1..text.len());
        match pick(random, b"\"\\{}[],,:0\xc3?") {
            b'?' => drop(text.remove(at)),
            byte => text.insert(at, byte),
        }
        let input = saved(random, &scratch, &text);
        assert_eq!(outcome(&scratch, &job, &input), outcome(&scratch, &plainly(&job), &input));
    });
}

#[test]
fn a_failed_cast_in_a_long_record_names_the_start_of_that_record() {
    let (scratch, mut job) = (Scratch::new(), Job::default());
    job.chunk_bytes = Some(100);
    job.options.cast = vec![("items".parse().unwrap(), CastType::Int64)];
    let text = format!("{{}}\n  {{\"items\":[{}\"x\"]}}", "\"7\",\n".repeat(1000));
    for bytes in [gzip(text.as_bytes()), text.into_bytes()] {
        let message = scratch.error(&job, &[scratch.write("in", bytes)]);
        assert!(message.contains("line 2, column 3: in this record"), "{message}");
    }
}

#[test]
fn a_long_record_is_shared_out_unless_a_key_of_it_comes_twice() {
    let (scratch, mut job) = (Scratch::new(), Job::default());
    job.chunk_bytes = Some(100);
    let items = vec!["7"; 1000].join(",");
    for (end, rows, is_shared) in [("", 1000, true), (r#","items":[1]"#, 1, false)] {
        let input = [scratch.write("in", format!(r#"{{"page":1,"items":[{items}]{end}}}"#))];
        let summary = job.flatten(&input, scratch.path("out.parquet")).unwrap();
        let groups = open(&scratch.path("out.parquet")).metadata().num_row_groups();
        assert_eq!((summary.records, summary.rows, groups > 1), (1, rows, is_shared));
    }
}

#[test]
fn small_files_give_what_each_gives_alone() {
    for_seeds(150, |random| {
        let (scratch, mut job, mould) =
            (Scratch::new(), any_job(random), Mould::object(random, 2, false));
        job.read.source_column = random.random_bool(0.2).then(|| "from".to_owned());
        let bad = pick(random, &[None, None, Some("{\"a\":"), Some("{\"n\":\"x\"}")])
            .map(|text| (random.random_range(0..12), text));
        let mut all = Vec::new();
        for file in 0..12 {
            let mut records: Vec<_> =
                (0..random.random_range(1..4)).map(|_| mould.value(random)).collect();
            records[0]["n"] = json!("1");
            let end = bad.filter(|bad| bad.0 == file).map_or("", |bad| bad.1);
            all.push(
                scratch.write(&format!("in/day={}/{file:02}", file / 4), lines(&records) + end),
            );
        }
        job.options.cast = vec![("n".parse().unwrap(), CastType::Int64)];
        job.options.no_explode = true;
        let result = scratch.text(&job, &[scratch.path("in")], "out.ndjson");
        if let Some((file, _)) = bad {
            return assert_eq!(
                result.unwrap_err().to_string(),
                scratch.error(&job, &all[file..=file])
            );
        }
        let (text, mut written) = (result.unwrap().0, String::new());
        job.read.schema = Some(scratch.write("schema", job.schema(&all).unwrap().json()));
        for (file, input) in all.iter().enumerate() {
            let (alone, _) = scratch.text(&job, &[input], "out.ndjson").unwrap();
            written += &alone
                .replace(",\"from\"", "\0")
                .lines()
                .map(|line| match line.split_once('\0') {
                    Some((data, from)) => {
                        format!("{data},\"day\":\"{}\",\"from\"{from}\n", file / 4)
                    }
                    None => format!("{},\"day\":\"{}\"}}\n", &line[..line.len() - 1], file / 4),
                })
                .collect::<String>();
        }
        assert_eq!(text, written);
    });
}

#[test]
fn ndjson_in_parts_gives_its_rows_in_order_and_its_faults_by_line() {
    for_seeds(40, |random| {
        let (scratch, job, mould) =
            (Scratch::new(), any_job(random), Mould::object(random, 2, true));
        let text = lines(&(0..200).map(|_| mould.value(random)).collect::<Vec<_>>());
        let convert = |text: &str| {
            let mut folder =
                Folder::list(&job, &[scratch.write("in.ndjson", text)], scratch.path("out"))?;
            folder.split_ndjson_above(text.len() as u64 / 5);
            while let Some(step) = folder.next_step()? {
                for part in step.split(3).into_iter().rev() {
                    let outcome = Step::from_bytes(&part.to_bytes()?)?.run(&job)?;
                    folder.merge(Outcome::from_bytes(&outcome.to_bytes()?)?)?;
                }
            }
            folder.commit()
        };
        let (input, table) = ([scratch.path("in.ndjson")], |input: &[PathBuf]| {
            job.flatten(input, scratch.path("all.parquet")).unwrap();
            rows(&read_parquet(&scratch.path("all.parquet")))
        });

        assert_eq!(convert(&text).unwrap().records, 200);
        assert!(scratch.path("out/in-part00004.parquet").exists());
        assert_eq!(table(&[scratch.path("out")]), table(&input));
        assert_eq!(
            convert(&(text + "{oops}\n")).unwrap_err().to_string(),
            scratch.error(&job, &input)
        );
    });
}
