//! One output for each input: what is kept, rewritten and refused from run to run.

use std::fs;
use std::path::Path;

use flatrow_io::{Error, Folder, Format, Job, OnError, Outcome, Step, Summary};
use flatrow_testkit::arrays::{Types, batch, fields};
use flatrow_testkit::value::rows;
use flatrow_testkit::{RngExt, for_seeds};
use parquet::file::properties::WriterProperties;

use crate::scratch::{Scratch, assert_says, read_parquet};

fn csv_job() -> Job {
    let mut job = Job::default();
    job.write.format = Some(Format::Csv);
    job
}

fn run(scratch: &Scratch, job: &Job) -> Result<Summary, Error> {
    job.flatten(&[scratch.path("in")], scratch.path("out/"))
}

/// Files converted, files up to date, and the notices.
fn counts(scratch: &Scratch, job: &Job) -> (usize, usize, String) {
    let summary = run(scratch, job).unwrap();
    (summary.inputs, summary.up_to_date, summary.notices.iter().map(ToString::to_string).collect())
}

#[test]
fn outputs_mirror_the_tree_and_share_one_schema() {
    let (scratch, job) = (Scratch::new(), csv_job());
    scratch.write("in/y=1/a.json.gz", r#"{"n":1}"#);
    scratch.write("in/y=2/2024.01.31", r#"{"n":2.5,"t":["x"]}"#);
    scratch.write("in/empty.NDJSON", "");
    assert_eq!(counts(&scratch, &job), (3, 0, String::new()));
    let outputs =
        ["y=1/a", "y=2/2024.01.31", "empty"].map(|name| scratch.read(&format!("out/{name}.csv")));
    assert_eq!(outputs, ["n,t\n1.0,\n", "n,t\n2.5,x\n", "n,t\n"]);

    scratch.write("in/y=1/a.ndjson", "{}");
    assert_says(
        &run(&scratch, &job).unwrap_err().to_string(),
        &["a.json.gz", "a.ndjson", "share an output"],
    );
    let inside = job.flatten(&[scratch.path("in")], scratch.path("in/out/")).unwrap_err();
    assert_says(&inside.to_string(), &["lies in the input"]);
}

#[test]
fn later_runs_convert_only_what_is_new_changed_or_no_longer_matches() {
    let (scratch, mut job) = (Scratch::new(), csv_job());
    scratch.write("in/b.json", r#"{"a":{"b":1}}"#);
    assert_eq!(counts(&scratch, &job), (1, 0, String::new()));
    assert_eq!(counts(&scratch, &job), (0, 1, String::new()));
    scratch.write("in/c.json", r#"{"a":{"b":2}}"#);
    assert_eq!(counts(&scratch, &job), (1, 1, String::new()));
    scratch.write("in/c.json", r#"{"a":{"b":33}}"#);
    fs::remove_file(scratch.path("out/b.csv")).unwrap();
    assert_eq!(counts(&scratch, &job), (2, 0, String::new()));

    // In a fresh folder, this column would come first and take the name.
    scratch.write("in/a.json", r#"{"a_b":"new"}"#);
    let (converted, _, notices) = counts(&scratch, &job);
    assert_says(&notices, &["schema changed", "2 of"]);
    assert_eq!((converted, scratch.read("out/c.csv").as_str()), (3, "a_b,a_b_2\n33,\n"));

    job.write.format = Some(Format::Tsv);
    fs::remove_file(scratch.path("in/b.json")).unwrap();
    assert_says(&counts(&scratch, &job).2, &["options changed", "not converted: b.csv"]);
    assert_eq!(scratch.read("out/c.tsv"), "a_b_2\ta_b\n\t33\n");
    assert!(scratch.path("out/b.csv").exists() && !scratch.path("out/c.csv").exists());
}

#[test]
fn files_that_we_did_not_write_are_left_alone() {
    let (scratch, mut job) = (Scratch::new(), csv_job());
    scratch.write("in/a.json", r#"{"n":1}"#);
    scratch.write("out/notes.txt", "mine");
    for foreign in ["theirs", "n\n7\n"] {
        scratch.write("out/a.csv", foreign);
        job.write.overwrite = false;
        assert_says(&run(&scratch, &job).unwrap_err().to_string(), &["a.csv", "--overwrite"]);
        assert_eq!(scratch.read("out/a.csv"), foreign);
        job.write.overwrite = true;
        run(&scratch, &job).unwrap();
        assert_eq!([scratch.read("out/a.csv"), scratch.read("out/notes.txt")], ["n\n1\n", "mine"]);
    }
    let other =
        csv_job().flatten(&[scratch.write("elsewhere/a.json", r#"{"n":22}"#)], scratch.path("out"));
    assert_says(&other.unwrap_err().to_string(), &["holds the rows of"]);
}

#[test]
fn two_jobs_on_one_folder_do_not_mix() {
    let (scratch, job) = (Scratch::new(), csv_job());
    scratch.write("in/a.json", "{}");
    let first = Folder::list(&job, &[scratch.path("in")], scratch.path("out")).unwrap();
    assert_says(&run(&scratch, &job).unwrap_err().to_string(), &["another job"]);
    drop(first);
}

#[test]
fn with_keep_going_bad_files_leave_no_trace_and_are_tried_again() {
    let (scratch, mut job) = (Scratch::new(), csv_job());
    Job::default()
        .flatten(&[scratch.write("text", r#"{"n":"x"}"#)], scratch.write("in/conflict.parquet", ""))
        .unwrap();
    scratch.write("in/broken.json", "{\"ghost\":1}\n{");
    scratch.write("in/cast.json", r#"{"t":"x"}"#);
    scratch.write("in/good.json", r#"{"n":1,"t":"2"}"#);
    job.options.cast = vec![("t".parse().unwrap(), flatrow::CastType::Int32)];
    assert!(run(&scratch, &job).is_err());

    job.write.keep_going = true;
    let summary = run(&scratch, &job).unwrap();
    assert_eq!(summary.failed.len(), 3);
    summary
        .failed
        .iter()
        .zip(["broken.json", "cast.json", "conflict.parquet"])
        .for_each(|(message, name)| assert_says(message, &[name]));
    assert_eq!(scratch.read("out/good.csv"), "t,n\n2,1\n");

    scratch.write("in/broken.json", r#"{"n":3}"#);
    let summary = run(&scratch, &job).unwrap();
    assert_eq!((summary.inputs, summary.up_to_date, summary.failed.len()), (1, 1, 2));
}

#[test]
fn rejects_and_parsed_text_carry_over_from_run_to_run() {
    let (scratch, mut job) = (Scratch::new(), csv_job());
    (job.read.on_error, job.read.rejects) = (OnError::Skip, Some(scratch.path("rejects")));
    job.read.parse_json = vec!["p".parse().unwrap()];
    for name in ["a", "b"] {
        scratch.write(
            &format!("in/{name}"),
            format!("{{\"p\":\"{{\\\"{name}\\\":1}}\"}}\nbad {name}\n"),
        );
        run(&scratch, &job).unwrap();
    }
    assert_eq!(
        [scratch.read("out/a.csv"), scratch.read("out/b.csv")],
        ["p_a,p_b\n1,\n", "p_a,p_b\n,1\n"]
    );
    assert_says(&scratch.read("rejects"), &["bad a", "bad b"]);
}

/// As a cluster would: through bytes, in any order, some parts twice, and stopped part way.
#[test]
fn steps_that_are_repeated_or_abandoned_neither_repeat_nor_lose_rows() {
    for_seeds(40, |random| {
        let (scratch, job, fields) =
            (Scratch::new(), Job::default(), fields(random, 2, Types::Storable));
        for name in ["in/a", "in/b"] {
            let properties =
                WriterProperties::builder().set_max_row_group_row_count(Some(4)).build();
            scratch.parquet(name, &batch(random, &fields, 20), Some(properties));
        }
        for finish in [false, true] {
            let mut folder =
                Folder::list(&job, &[scratch.path("in")], scratch.path("out")).unwrap();
            folder.split_above(random.random_range(100..8000));
            'job: while let Some(step) = folder.next_step().unwrap() {
                for part in step.split(3).into_iter().rev() {
                    for _ in 0..random.random_range(1..3) {
                        let outcome =
                            Step::from_bytes(&part.to_bytes().unwrap()).unwrap().run(&job).unwrap();
                        folder
                            .merge(Outcome::from_bytes(&outcome.to_bytes().unwrap()).unwrap())
                            .unwrap();
                    }
                    if !finish && part.phase() == flatrow_io::Phase::Converting {
                        break 'job;
                    }
                }
            }
            if finish {
                folder.commit().unwrap();
            }
        }
        let table = |folder: &str| {
            job.flatten(&[scratch.path(folder)], scratch.path("all.parquet")).unwrap();
            rows(&read_parquet(&scratch.path("all.parquet")))
        };
        assert_eq!(table("out"), table("in"));
    });
}

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy(&entry.path(), &target);
        } else {
            fs::copy(entry.path(), target).map(drop).unwrap();
        }
    }
}

#[test]
fn a_folder_written_in_version_1_still_opens() {
    let (scratch, mut job) = (Scratch::new(), csv_job());
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/formats");
    copy(&stored.join("folder-1"), &scratch.path("out"));
    (job.read.map, job.read.parse_json) =
        (vec!["stock".parse().unwrap()], vec!["payload".parse().unwrap()]);
    scratch.write("in/new.json", r#"{"id":3}"#);

    // The stored types hold, and the stored output is known as ours and as current.
    let (converted, _, notices) = counts(&scratch, &job);
    assert!(converted == 1 && !notices.contains("earlier"), "{notices}");
    assert_eq!(
        scratch.read("out/new.csv").lines().next(),
        scratch.read("out/records.csv").lines().next()
    );
    assert_says(&scratch.read("out/_flatrow/manifest.json"), &["\"output\":\"records.csv\""]);

    scratch.write("out/_flatrow/manifest.json", r#"{"flatrow_manifest":2}"#);
    assert_says(&run(&scratch, &job).unwrap_err().to_string(), &["version 2", "upgrade"]);
}
