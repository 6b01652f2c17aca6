//! Runs the behaviour cases in `testdata/cases`. Its README gives the format.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Cursor, Write};
use std::path::Path;
use std::process::Command;

use arrow_ipc::reader::FileReader;
use serde::Deserialize;
use serde_json::value::RawValue;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    input: Option<String>,
    #[serde(default)]
    files: BTreeMap<String, String>,
    inputs: Option<Vec<String>>,
    encoding: Option<String>,
    #[serde(default)]
    gzip: bool,
    #[serde(default)]
    flags: String,
    verb: Option<String>,
    sql: Option<String>,
    columns: Option<Vec<String>>,
    rows: Option<String>,
    types: Option<Vec<String>>,
    #[serde(default)]
    tables: BTreeMap<String, Table>,
    stdout: Option<String>,
    #[serde(default)]
    exit: i32,
    #[serde(default)]
    stderr: Vec<String>,
}

#[derive(Deserialize)]
struct Table {
    columns: Vec<String>,
    rows: String,
}

impl Case {
    fn bytes(&self, text: &str) -> Vec<u8> {
        let bytes = match self.encoding.as_deref() {
            None => text.into(),
            Some("utf-8-sig") => format!("\u{FEFF}{text}").into(),
            Some("utf-16") => {
                format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
            }
            Some("cp1252") => text.chars().map(|letter| u8::try_from(letter).unwrap()).collect(),
            Some(other) => panic!("unknown encoding {other}"),
        };
        if !self.gzip {
            return bytes;
        }
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&bytes).unwrap();
        encoder.finish().unwrap()
    }

    fn command(&self, folder: &Path) -> Command {
        let mut files = self.files.clone();
        files.extend(self.input.clone().map(|text| ("in.json".to_owned(), text)));
        for (name, text) in &files {
            fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
            fs::write(folder.join(name), self.bytes(text)).unwrap();
        }
        let inputs = self.inputs.clone().unwrap_or_else(|| files.into_keys().collect());
        let mut command = Command::new(crate::BINARY);
        match &self.sql {
            Some(sql) => command.args(["sql", sql]),
            None if self.tables.is_empty() => {
                command.arg(self.verb.as_deref().unwrap_or("flatten")).args(inputs)
            }
            None => command.args(["tables", "-o", "out"]).args(inputs),
        };
        command.args(shlex::split(&self.flags).unwrap()).current_dir(folder);
        command
    }

    /// The Arrow type of each column that the case gives.
    fn types(&self) -> Vec<String> {
        let folder = tempfile::tempdir().unwrap();
        let done = self.command(folder.path()).args(["--format", "arrow"]).output().unwrap();
        let file = FileReader::try_new(Cursor::new(done.stdout), None).unwrap();
        file.schema().fields().iter().map(|field| field.data_type().to_string()).collect()
    }

    fn check(&self, threads: &str) -> Result<(), String> {
        let folder = tempfile::tempdir().unwrap();
        let mut command = self.command(folder.path());
        if self.stdout.is_none() && !self.flags.contains("--format") {
            command.args(["--format", "ndjson"]);
        }
        let done = command.args(["--threads", threads]).output().unwrap();
        let (out, err) =
            (String::from_utf8(done.stdout).unwrap(), String::from_utf8(done.stderr).unwrap());
        same("the exit status", &done.status.code(), &Some(self.exit))
            .map_err(|fault| format!("{fault}: {err}"))?;
        if let Some(word) =
            self.stderr.iter().find(|word| !err.to_lowercase().contains(&word.to_lowercase()))
        {
            return Err(format!("stderr lacks {word:?}: {err}"));
        }
        if let Some(stdout) = &self.stdout {
            return same("stdout", &out, stdout);
        }
        if self.exit != 0 {
            return Ok(());
        }
        if let Some(types) = &self.types {
            same("the types", &self.types(), types)?;
        }
        if self.tables.is_empty() {
            return compare(self.columns.as_ref().unwrap(), self.rows.as_ref().unwrap(), &out);
        }
        let out = folder.path().join("out");
        same("the number of tables", &fs::read_dir(&out).unwrap().count(), &self.tables.len())?;
        self.tables.iter().try_for_each(|(name, table)| {
            let text = fs::read_to_string(out.join(format!("{name}.ndjson")))
                .map_err(|error| format!("{name}: {error}"))?;
            compare(&table.columns, &table.rows, &text)
        })
    }
}

fn same<T: PartialEq + std::fmt::Debug>(what: &str, found: &T, expected: &T) -> Result<(), String> {
    if found == expected {
        Ok(())
    } else {
        Err(format!("{what}: found {found:?}, expected {expected:?}"))
    }
}

/// A value's exact text, so that 4 and 4.0 differ; only strings are escaped in one way.
fn canonical(value: &RawValue) -> String {
    match serde_json::from_str::<serde_json::Value>(value.get()).unwrap() {
        serde_json::Value::Number(_) => value.get().to_owned(),
        other => other.to_string(),
    }
}

fn compare(columns: &[String], rows: &str, ndjson: &str) -> Result<(), String> {
    let mut found = Vec::new();
    for line in ndjson.lines() {
        let keys: serde_json::Map<_, _> = serde_json::from_str(line).unwrap();
        same("the columns", &keys.keys().collect::<Vec<_>>(), &columns.iter().collect())?;
        let values: BTreeMap<String, &RawValue> = serde_json::from_str(line).unwrap();
        found.push(columns.iter().map(|column| canonical(values[column])).collect::<Vec<_>>());
    }
    let row = |line| {
        serde_json::from_str::<Vec<&RawValue>>(line).unwrap().into_iter().map(canonical).collect()
    };
    same("the rows", &found, &rows.lines().map(row).collect())
}

fn run(group: &str) {
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../testdata/cases/{group}.toml"));
    let cases: BTreeMap<String, Case> = toml::from_str(&fs::read_to_string(path).unwrap()).unwrap();
    assert!(!cases.is_empty());
    let check = |(name, case): (&String, &Case)| {
        Some(format!("{name}: {}", case.check("1").and(case.check("3")).err()?))
    };
    let faults: Vec<_> = cases.iter().filter_map(check).collect();
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn core() {
    run("core");
}

#[test]
fn shape() {
    run("shape");
}

#[test]
fn lists() {
    run("lists");
}

#[test]
fn auto() {
    run("auto");
}

#[test]
fn input() {
    run("input");
}

#[test]
#[cfg(feature = "xml")]
fn formats() {
    run("formats");
}

#[cfg(feature = "sql")]
#[test]
fn sql() {
    run("sql");
}
