//! Jobs on an object store that the caller brings.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use flatrow_io::object_store::memory::InMemory;
use flatrow_io::{Destination, ErrorKind, Inputs, Job};

use crate::scratch::assert_says;

fn csv(job: &Job, input: &str) -> String {
    let mut csv = Vec::new();
    job.flatten_to(Inputs::paths([input]), Destination::writer(&mut csv)).unwrap();
    String::from_utf8(csv).unwrap()
}

#[test]
fn a_folder_job_runs_and_resumes_under_any_root() {
    for root in
        ["mem://lake", "s3://lake/", "s3://lake/team", "abfss://lake@account.dfs.core.windows.net"]
    {
        let job = Job::default().with_store(root, Arc::new(InMemory::new()));
        let at = |key: &str| format!("{}/{key}", root.trim_end_matches('/'));
        job.flatten_to(Inputs::bytes(r#"{"n": [1, 2]}"#), at("in/day=1/a.ndjson")).unwrap();
        assert_eq!(job.flatten(&[at("in")], at("out/")).unwrap().rows, 2);

        job.flatten_to(Inputs::bytes(r#"{"n": 3}"#), at("in/day=2/b.ndjson")).unwrap();
        let summary = job.flatten(&[at("in")], at("out/")).unwrap();

        assert_eq!((summary.rows, summary.up_to_date), (1, 1));
        assert_eq!(csv(&job, &at("out")), "n,day\n1,1\n2,1\n3,2\n");
        let over_itself = job.flatten(&[at("in")], at("in/day=2/b.ndjson")).unwrap_err();
        assert_says(&over_itself.to_string(), &["also an input"]);
    }
}

#[test]
fn the_longest_root_wins_and_only_whole_names_match() {
    let (outer, inner) = (Arc::new(InMemory::new()), Arc::new(InMemory::new()));
    let job = Job::default()
        .with_store("mem://lake/raw", inner.clone())
        .with_store("mem://lake", outer.clone());
    job.flatten_to(Inputs::bytes("[1]"), "mem://lake/raw/a.json").unwrap();
    job.flatten_to(Inputs::bytes("[2]"), "mem://lake/rawer/a.json").unwrap();

    let apart = Job::default().with_store("mem://inner", inner).with_store("mem://outer", outer);
    assert_eq!(csv(&apart, "mem://inner/a.json"), "value\n1\n");
    assert_eq!(csv(&apart, "mem://outer"), "value\n2\n");
}

#[test]
fn a_root_that_is_no_plain_url_is_refused_without_its_secret() {
    for root in ["lake", "mem://lake?sig=hush"] {
        let job = Job::default().with_store(root, Arc::new(InMemory::new()));
        let error = job.open(Inputs::bytes("[1]")).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Usage);
        assert!(!format!("{error} {job:?}").contains("hush"));
    }
}

/// Release 0.1.0 had this, and a store alone would take it away.
const _: fn() = || {
    fn is_unwind_safe<T: UnwindSafe + RefUnwindSafe>() {}
    is_unwind_safe::<Job>();
};
