//! `--auto` only chooses flags, and chooses them by shape alone.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::Mutex;

use flatrow_io::Job;
use flatrow_testkit::shapes::Shape;
use flatrow_testkit::{Random, RngExt, for_seeds, pick};
use serde_json::Value;

/// Standard output and standard error of a run that succeeds.
fn run(folder: &Path, arguments: &[&str]) -> (String, String) {
    let done = Command::new(crate::BINARY).current_dir(folder).args(arguments).output().unwrap();
    let [out, err] = [done.stdout, done.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(done.status.success(), "{arguments:?}: {err}\n{}", read(&folder.join("in.json")));
    (out, err)
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap()
}

fn records(random: &mut Random) -> Vec<Value> {
    let shape = Shape::object(random, 3);
    (0..pick(random, &[1, 1, 2, 9])).map(|_| shape.value(random)).collect()
}

fn write(path: &Path, records: &[Value], as_array: bool) {
    let lines: Vec<_> = records.iter().map(Value::to_string).collect();
    let text = if as_array { format!("[{}]", lines.join(",")) } else { lines.join("\n") };
    fs::write(path, text).unwrap();
}

/// Every file in a folder, by name.
fn files(folder: &Path) -> BTreeSet<(std::ffi::OsString, String)> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    entries.map(|entry| (entry.file_name(), read(&entry.path()))).collect()
}

#[test]
fn the_printed_flags_give_the_same_output() {
    let seen = Mutex::new(BTreeSet::new());
    for_seeds(250, |random| {
        let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        let folder = folder.path();
        write(&folder.join("in.json"), &records(random), random.random());
        let is_linked = random.random_bool(0.2);
        let start = |output| {
            if is_linked {
                vec!["tables", "in.json", "--format", "ndjson", "-o", output]
            } else {
                vec!["flatten", "in.json", "--format", "ndjson"]
            }
        };

        let (chosen, notes) = run(folder, &[&start("chosen")[..], &["--auto"]].concat());

        let flags = notes.lines().find_map(|line| line.strip_prefix("note: chosen flags: "));
        let flags = shlex::split(flags.unwrap().trim_start_matches("none")).unwrap();
        let flags: Vec<_> = flags.iter().map(String::as_str).collect();
        assert_eq!(run(folder, &[start("typed"), flags.clone()].concat()).0, chosen, "{flags:?}");
        if is_linked {
            assert_eq!(files(&folder.join("typed")), files(&folder.join("chosen")));
        }
        for sign_of_loss in ["stacked", "--first left out", "unequal"] {
            assert!(!notes.contains(sign_of_loss), "{notes}");
        }
        let names = flags.iter().filter_map(|flag| flag.strip_prefix("--")?.split('=').next());
        seen.lock().unwrap().extend(names.map(str::to_owned));
    });
    let seen = seen.into_inner().unwrap();
    let all =
        "dates explode first header header-row json map no-explode pivot records spread unwrap zip";
    assert!(all.split(' ').all(|flag| seen.contains(flag)), "{seen:?}");
}

#[test]
fn the_choices_depend_on_neither_order_nor_threads_nor_cuts() {
    for_seeds(200, |random| {
        let folder = tempfile::tempdir().unwrap();
        let (input, mut records) = (folder.path().join("in.json"), records(random));
        let flags = |records: &[Value], as_array, threads: usize, chunk_bytes| {
            write(&input, records, as_array);
            let mut job = Job::default();
            (job.auto, job.threads, job.chunk_bytes) = (true, threads.try_into().ok(), chunk_bytes);
            job.schema(&[&input]).unwrap().flags().to_vec()
        };
        let expected = flags(&records, false, 1, None);

        records.reverse();
        let found = flags(&records, random.random(), 3, pick(random, &[Some(200), Some(2000)]));

        assert_eq!(found, expected, "{}", read(&input));
    });
}
