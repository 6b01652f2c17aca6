//! A folder job that is killed at any moment leaves only whole files, and resumes.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use flatrow_testkit::{RngExt, for_seeds};

use crate::faults::Site;

/// The visible files below a folder: their bytes, and their identity on disk.
fn visible(root: &Path, below: &Path) -> BTreeMap<PathBuf, (Vec<u8>, u64)> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(root.join(below)).into_iter().flatten().map(Result::unwrap) {
        let (name, metadata) = (below.join(entry.file_name()), entry.metadata().unwrap());
        if metadata.is_file() {
            files.insert(name, (fs::read(entry.path()).unwrap(), metadata.ino()));
        } else if entry.file_name() != "_flatrow" {
            files.extend(visible(root, &name));
        }
    }
    files
}

#[test]
fn a_killed_job_ends_with_the_output_of_an_undisturbed_one() {
    let site = Site::new("");
    for file in 0..24 {
        let record = |number| format!("{{\"n\":{number},\"k{}\":[\"a\",\"{file}\"]}}\n", file % 5);
        site.write(
            &format!("in/day={}/{file}.json", file % 3),
            (0..300).map(record).collect::<String>(),
        );
    }
    let (job, out) = ("exec $F flatten in -o out/ --threads 2", site.0.path().join("out"));
    let start = Instant::now();
    assert!(site.run(job).status.success());
    let (duration, expected) = (start.elapsed(), visible(&out, Path::new("")));
    assert_eq!(expected.len(), 24);

    let interrupted = std::cell::Cell::new(0);
    for_seeds(15, |random| {
        fs::remove_dir_all(&out).unwrap();
        let mut finished = BTreeMap::new();
        for kill in [true, true, true, false] {
            let mut child = site.start(job);
            if kill {
                // Some kills come early, and the others once a chosen number of files is there.
                let files = random.random_range(0..20);
                while visible(&out, Path::new("")).len() < files
                    && child.try_wait().unwrap().is_none()
                {}
                std::thread::sleep(duration.mul_f64(random.random_range(0.0..0.1)));
                child.kill().unwrap();
            }
            let done = child.wait_with_output().unwrap();
            assert!(done.status.code().is_none_or(|status| status == 0), "{done:?}");
            let now = visible(&out, Path::new(""));
            assert!(now.iter().all(|(name, (bytes, _))| *bytes == expected[name].0));
            assert!(
                finished.iter().all(|(name, file)| now[name] == *file),
                "a finished file was written again"
            );
            interrupted.set(interrupted.get() + usize::from((1..24).contains(&now.len())));
            finished = now;
        }
        assert!(finished.keys().eq(expected.keys()));
        assert_eq!(
            visible(&out, Path::new("_flatrow")).len(),
            2,
            "only the manifest and the lock are left"
        );
    });
    assert!(interrupted.get() > 0);
}

#[test]
fn keep_going_lists_the_bad_files_and_exits_1() {
    let site = Site::new("{\"n\":1}");
    site.write("bad.json", "{\"n\":");
    let done = site.run("$F flatten bad.json in.json -o out/ --format csv --keep-going --quiet");
    assert_eq!(done.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&done.stderr).starts_with("error: bad.json, line 1"));
    assert_eq!(site.read("out/in.csv"), "n\n1\n");
}
