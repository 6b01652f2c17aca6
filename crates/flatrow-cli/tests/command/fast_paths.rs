//! Every fast path, against the plain one that it replaces.

use std::fs;
use std::path::Path;
use std::process::Command;

use flatrow_testkit::json::Mould;
use flatrow_testkit::{RngExt, for_seeds, pick};

/// Flattens with these paths switched off, and gives the output.
fn flatten(folder: &Path, plain: &str, arguments: &[&str], output: &str) -> Vec<u8> {
    let mut command = Command::new(crate::BINARY);
    command.current_dir(folder).env("FLATROW_PLAIN", plain).arg("flatten").args(arguments);
    let done = command.args(["-o", output]).output().unwrap();
    assert!(done.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&done.stderr));
    fs::read(folder.join(output)).unwrap()
}

#[test]
fn no_fast_path_changes_a_row() {
    for_seeds(12, |random| {
        let (scratch, mould) = (tempfile::tempdir().unwrap(), Mould::object(random, 3, false));
        let folder = scratch.path();
        // The texts make an output long enough to be written past the cache, and keys come late.
        fs::create_dir(folder.join("in")).unwrap();
        for file in 0..30 {
            let line = |_| {
                let mut record = mould.value(random);
                record["text"] = format!("{:x}", random.random::<u128>())
                    .repeat(random.random_range(0..9))
                    .into();
                record[if file < 29 { "n" } else { "late" }] = random.random_range(0..999).into();
                format!("{record}\n")
            };
            fs::write(folder.join(format!("in/{file:02}")), (0..400).map(line).collect::<String>())
                .unwrap();
        }
        flatten(folder, "", &["in", "--max-depth", "0"], "nested.parquet");
        let shaping = pick(random, &[&["--no-explode"][..], &[]]);

        for (input, output) in
            [("in", "out.parquet"), ("nested.parquet", "out.parquet"), ("in", "out.arrow")]
        {
            let rows = |plain: &str| {
                flatten(folder, plain, &[&[input], shaping].concat(), output);
                flatten(folder, plain, &[output, "--max-depth", "0"], "rows.ndjson")
            };
            assert!(rows("") == rows("all"), "{input} to {output}");
        }
    });
}

#[test]
fn a_switch_takes_effect() {
    let scratch = tempfile::tempdir().unwrap();
    fs::write(scratch.path().join("in"), r#"{"a": [1, 2]}"#).unwrap();
    let bytes = |plain| flatten(scratch.path(), plain, &["in", "--no-explode"], "out.parquet");
    assert_ne!(bytes("snappy,nested-encoder"), bytes(""));
    assert_eq!(bytes("direct-writes"), bytes(""));
}
