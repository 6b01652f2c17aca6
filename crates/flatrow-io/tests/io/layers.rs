//! Each layer imports only from those before it in the list, and no format from another.

use std::fs;
use std::path::{Path, PathBuf};

/// Each may use those before it.
const LAYERS: [&str; 10] =
    ["base", "storage", "schema", "format", "table", "scan", "auto", "pipeline", "folder", "job"];

/// The folders in `format` that other formats may use: the sink of all line formats, and what
/// the typed ones share; IPC, as a
/// Parquet footer holds an IPC schema; and JSON, which CSV and XML are translated to.
const SHARED_FORMATS: [&str; 4] = ["lines", "typed", "ipc", "json"];

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn sources(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        entries(path).iter().flat_map(|entry| sources(entry)).collect()
    } else {
        vec![path.to_owned()]
    }
}

/// The paths from the crate's root that some code in `module` names, each as far as its first brace.
fn references(module: &[&str], code: &str) -> Vec<Vec<String>> {
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let words = lines
        .flat_map(|line| line.split(|it: char| !it.is_alphanumeric() && it != '_' && it != ':'));
    let mut found = Vec::new();
    for word in words.filter(|word| word.starts_with("crate::") || word.starts_with("super::")) {
        let mut path = module.to_vec();
        for segment in word.split("::") {
            match segment {
                "crate" => path.clear(),
                "super" => drop(path.pop()),
                name => path.push(name),
            }
        }
        found.push(path.into_iter().map(str::to_owned).collect());
    }
    found
}

/// What is wrong with a reference from a module, if anything.
fn fault(module: &[&str], to: &[String]) -> Option<&'static str> {
    let rank = |layer: &str| LAYERS.iter().position(|known| *known == layer);
    let is_format = |name: &str| root().join("format").join(name).is_dir();
    match (module, rank(&to[0])) {
        (_, None) => Some("it does not name its layer"),
        ([own, ..], other) if other > rank(own) => Some("it is in a later layer"),
        (["format", own, ..], _) if to[0] == "format" && is_format(own) => {
            let is_other = |other: &&String| !other.is_empty() && other != own && is_format(other);
            let other = to.get(1).filter(is_other)?;
            (!SHARED_FORMATS.contains(&other.as_str())).then_some("it is another format's")
        }
        _ => None,
    }
}

#[test]
fn imports_go_one_way() {
    let mut faults = Vec::new();
    for file in sources(&root()).into_iter().filter(|file| !file.ends_with("lib.rs")) {
        let relative = file.strip_prefix(root()).unwrap().with_extension("");
        let module: Vec<_> = relative
            .iter()
            .map(|name| name.to_str().unwrap())
            .filter(|name| *name != "mod")
            .collect();
        assert!(LAYERS.contains(&module[0]), "{} is in no layer", file.display());
        let code = fs::read_to_string(&file).unwrap();
        let (code, tests) = code.split_once("\nmod tests {").unwrap_or((&code, ""));
        let in_tests = references(&[&module[..], &["tests"]].concat(), tests);
        for to in references(&module, code).into_iter().chain(in_tests) {
            faults
                .extend(fault(&module, &to).map(|fault| {
                    format!("{} uses {}, and {fault}", file.display(), to.join("::"))
                }));
        }
    }
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn a_wrong_import_is_found_however_it_is_spelled() {
    let module = ["format", "csv"];
    let is_wrong = |code| references(&module, code).iter().any(|to| fault(&module, to).is_some());
    for code in [
        "use crate::job::Job;",
        "use crate::{Job, base::error};",
        "f(crate::Job::default())",
        "use super::super::scan::Source;",
        "use super::parquet::Parquet;",
    ] {
        assert!(is_wrong(code), "{code}");
    }
    assert!(!is_wrong("use crate::base::error::{Error, Result}; use super::lines::LineSink;"));
}
