//! Faults from outside: each ends with the right status and one message, leaves no temporary file,
//! and leaves the old output as it was.

use std::fs;
use std::io::{Read, Write};
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

use tempfile::TempDir;

/// A folder with `in.json`, and an old `out.csv`.
pub struct Site(pub TempDir);

impl Site {
    pub fn new(input: impl AsRef<[u8]>) -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        site.write("in.json", input);
        site.write("out.csv", "old");
        site
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// Starts a shell script in which `$F` is the binary.
    pub fn start(&self, script: &str) -> Child {
        let mut shell = Command::new("sh");
        shell
            .args(["-c", script])
            .env("F", crate::BINARY)
            .env("TMPDIR", self.0.path())
            .current_dir(&self.0);
        shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    pub fn run(&self, script: &str) -> Output {
        self.start(script).wait_with_output().unwrap()
    }

    fn files(&self) -> usize {
        fs::read_dir(&self.0).unwrap().count()
    }

    #[track_caller]
    fn assert_failed(&self, done: &Output, status: i32, word: &str) {
        let message = String::from_utf8_lossy(&done.stderr);
        assert_eq!((done.status.code(), message.lines().count()), (Some(status), 1), "{message}");
        assert!(message.contains(word), "{message}");
        assert_eq!((self.files(), self.read("out.csv").as_str()), (2, "old"));
    }
}

fn records(count: usize) -> String {
    (0..count)
        .map(|number| format!("{{\"n\":{number},\"l\":[\"{}\"]}}\n", number * 7919))
        .collect::<Vec<_>>()
        .concat()
}

fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
}

#[test]
fn a_full_disk() {
    let site = Site::new(records(30_000));
    for format in ["csv", "parquet", "arrow"] {
        let done =
            site.run(&format!("ulimit -f 16; $F flatten in.json -o out.csv --format {format}"));
        site.assert_failed(&done, 1, "free some space");
    }
    site.assert_failed(
        &site.run("ulimit -f 16; $F tables in.json -o new/tables"),
        1,
        "free some space",
    );
    if cfg!(target_os = "linux") {
        site.assert_failed(&site.run("$F flatten in.json -o /dev/full"), 1, "No space left");
    }
}

#[test]
fn a_folder_that_cannot_be_written() {
    let site = Site::new(records(1));
    // Permissions do not stop root, and these do.
    for output in ["missing/out.csv", "in.json/out.csv", "/proc/out.csv"] {
        site.assert_failed(&site.run(&format!("$F flatten in.json -o {output}")), 1, output);
    }
}

#[test]
fn a_bad_record_after_much_good_output() {
    let site = Site::new(records(150_000) + "{\"n\":}");
    site.assert_failed(
        &site.run("$F flatten in.json -o out.csv"),
        1,
        "in.json, line 150001, column 6",
    );
}

#[test]
fn truncated_parquet_and_gzip() {
    let site = Site::new(records(5000));
    for (make, word) in
        [("$F flatten in.json -q --format parquet", "Parquet"), ("gzip -c in.json", "gzip")]
    {
        site.assert_failed(
            &site.run(&format!("{make} | head -c 3000 | $F flatten - -o out.csv")),
            1,
            word,
        );
    }
}

#[test]
fn an_interrupt_while_writing() {
    let list = format!("[{}0]", "0,".repeat(449));
    let site = Site::new(format!("{{\"a\":{list},\"b\":{list},\"c\":{list}}}").repeat(100));
    for (name, status) in [("INT", 130), ("TERM", 143)] {
        let child =
            site.start("exec $F flatten in.json --siblings cross --format parquet -o out.csv");
        while site.files() == 2 {
            std::thread::sleep(Duration::from_millis(5));
        }
        signal(&child, name);
        site.assert_failed(&child.wait_with_output().unwrap(), status, "interrupted");
    }
}

#[test]
fn an_interrupt_while_waiting_for_input() {
    let site = Site::new("");
    let mut child = site.start("exec $F flatten - -o out.csv");
    // More than a pipe holds, so the job is reading by the time that this returns.
    let mut input = child.stdin.take().unwrap();
    input.write_all(records(20_000).as_bytes()).unwrap();
    signal(&child, "INT");
    site.assert_failed(&child.wait_with_output().unwrap(), 130, "interrupted");
}

#[test]
fn a_closed_pipe_is_a_silent_success() {
    let site = Site::new(records(100_000));
    for format in ["csv", "parquet", "arrow"] {
        let mut child = site.start(&format!("exec $F flatten in.json --format {format}"));
        child.stdout.take().unwrap().read_exact(&mut [0; 4]).unwrap();
        let done = child.wait_with_output().unwrap();
        assert_eq!((done.status.code(), &done.stderr[..]), (Some(0), &b""[..]), "{format}");
    }
}

#[test]
fn an_output_that_is_an_input() {
    let site = Site::new(records(1));
    site.assert_failed(&site.run("$F flatten in.json -o ./in.json"), 2, "also an input");
    site.assert_failed(
        &site.run("$F flatten in.json -o out.csv --on-error skip --rejects in.json"),
        2,
        "also an input",
    );
    assert_eq!(site.read("in.json"), records(1));
}

#[test]
fn pipes_and_devices_are_read_and_written_in_place() {
    let site = Site::new("{\"n\":1}");
    let done =
        site.run("mkfifo p; cat in.json > p & $F flatten p -o /dev/stdout >> out.csv && test -p p");
    assert!(done.status.success());
    assert_eq!(site.read("out.csv"), "oldn\n1\n");
}

#[test]
fn ten_thousand_files_and_a_thousand_tables_within_256_descriptors() {
    let lists: serde_json::Map<_, _> =
        (0..1000).map(|list| (format!("l{list}"), serde_json::json!([1]))).collect();
    let site = Site::new(serde_json::Value::from(lists).to_string());
    (0..10_000)
        .for_each(|number| site.write(&format!("d/{number:05}"), format!("{{\"n\":{number}}}")));
    let done =
        site.run("ulimit -n 256; $F flatten d -o out.csv && $F tables in.json -o t --format csv");
    assert!(done.status.success(), "{done:?}");
    assert!(site.read("out.csv").lines().skip(1).eq((0..10_000).map(|number| number.to_string())));
    assert_eq!(site.read("t/l999.csv"), "_row,_parent_row,_index,value\n0,0,0,1\n");
}
