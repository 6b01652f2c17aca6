//! Files as people save them, folders and globs, and outputs that appear whole or not at all.

use std::io::Write;

use flatrow_io::{ErrorKind, Job, Phase};

use crate::scratch::{Scratch, assert_says};

const TEXT: &str = "{\"city\":\"Tromsø 🎉\"}\n{\"city\":\"Oslo\"}\n";
const TABLE: &str = "city\nTromsø 🎉\nOslo\n";

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_way_of_saving_gives_the_same_table() {
    let (scratch, job) = (Scratch::new(), Job::default());
    job.flatten(&[scratch.write("plain", TEXT)], scratch.path("t.parquet")).unwrap();
    let (marked, (head, tail)) = (format!("\u{FEFF}{TEXT}"), TEXT.as_bytes().split_at(15));
    let zstd = |bytes: &[u8]| zstd::encode_all(bytes, 1).unwrap();
    let batch = &crate::scratch::read_parquet(&scratch.path("t.parquet"))[0];
    let mut stream = arrow_ipc::writer::StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    stream.write(batch).unwrap();
    let forms = [
        marked.clone().into_bytes(),
        marked.replace("\n{", "\n\u{FEFF}{").into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(TEXT, u16::to_le_bytes),
        utf16(TEXT, u16::to_be_bytes),
        [gzip(head), gzip(tail)].concat(),
        [zstd(head), zstd(tail)].concat(),
        gzip(&gzip(&utf16(&marked, u16::to_le_bytes))),
        gzip(&std::fs::read(scratch.path("t.parquet")).unwrap()),
        stream.into_inner().unwrap(),
    ];
    for (number, form) in forms.iter().enumerate() {
        assert_eq!(scratch.csv(&job, &[scratch.write("Export.CSV", form)]), TABLE, "form {number}");
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    let (scratch, job) = (Scratch::new(), Job::default());
    let (packed, zstd) = (gzip(TEXT.as_bytes()), zstd::encode_all(TEXT.as_bytes(), 1).unwrap());
    let mut corrupt = packed.clone();
    corrupt[packed.len() - 6] ^= 1;
    let half_pair = [utf16("\u{FEFF}{}\n\"", u16::to_le_bytes), vec![0x00, 0xD8, b'"', 0]].concat();
    let cases: [(&[u8], &[&str]); 8] = [
        (b"{\"a\":\"\x83\\x\"}", &["column 7", "--encoding"]),
        (&packed[..packed.len() - 3], &["gzip", "truncated"]),
        (&corrupt, &["gzip", "corrupt"]),
        (&zstd[..zstd.len() - 3], &["zstd", "truncated"]),
        (b"PK\x03\x04....", &["zip"]),
        (b"\xFF\xFE\0\0{\0\0\0", &["UTF-32"]),
        (&half_pair, &["line 2", "--encoding"]),
        (b"PAR1 and no more", &["Parquet", "truncated"]),
    ];
    for (bytes, words) in cases {
        let message = scratch.error(&job, &[scratch.write("some.file", bytes)]);
        assert_says(&message, words);
        assert_says(&message, &["some.file"]);
    }
}

#[test]
fn folders_are_read_in_order_and_globs_match_by_segment() {
    let (scratch, job) = (Scratch::new(), Job::default());
    for (number, name) in
        ["b/2.json", "a/x/1.JSON", "a/0.json", "_tmp/9.json", "a/.9.json"].iter().enumerate()
    {
        scratch.write(&format!("データ [1]/{name}"), format!("{{\"n\":{number}}}"));
    }
    scratch.write("データ [1]/a/empty.json", "");
    let read = |below: &str| {
        scratch.csv(&job, &[scratch.path(&format!("データ [1]{below}"))]).replace('\n', " ")
    };
    assert_eq!(read(""), "n 2 1 0 ");
    assert_eq!(read("/*/*.json"), "n 2 0 ");
    assert_eq!(read("/**/[01].*"), "n 2 1 ");
    assert_eq!(read("/{b,c}"), "n 0 ");
    assert_eq!(read("/_tmp/*"), "n 3 ");
    assert_says(&scratch.error(&job, &[scratch.path("*.parquet")]), &["no file matches"]);
}

#[test]
fn partition_folders_become_text_columns_that_lose_to_the_data() {
    let (scratch, job) = (Scratch::new(), Job::default());
    scratch.write("d/k=a%2Fb/n=007/f", r#"{"n":1}"#);
    scratch.write("d/k=__HIVE_DEFAULT_PARTITION__/f", r#"{"n":2}"#);
    assert_eq!(scratch.csv(&job, &[scratch.path("d")]), "n,k,n_2\n2,,\n1,a/b,007\n");
}

#[cfg(unix)]
#[test]
fn links_neither_loop_nor_get_replaced_nor_hide_that_an_output_is_an_input() {
    use std::os::unix::fs::symlink;
    let (scratch, job) = (Scratch::new(), Job::default());
    let input = scratch.write("d/in.json", TEXT);
    symlink(scratch.path("d"), scratch.path("d/again")).unwrap();
    symlink(scratch.write("real.csv", "old"), scratch.path("out.csv")).unwrap();
    assert_eq!(scratch.csv(&job, &[scratch.path("d")]), TABLE);
    assert_eq!(scratch.read("real.csv"), TABLE);

    symlink(&input, scratch.path("same.json")).unwrap();
    let error = job.flatten(&[scratch.path("d")], scratch.path("same.json")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Usage);
    assert_eq!(scratch.read("d/in.json"), TEXT);
}

#[test]
fn table_names_from_the_data_stay_in_the_folder() {
    let (scratch, job) = (Scratch::new(), Job::default());
    let record = serde_json::json!({"../up": [1], "/abs": [2], "a/b": [3], "a_b": [4], "A_B": [5], "main": [6], "CON": [7], "": [8], "é".repeat(300): [9]});
    job.tables(&[scratch.write("in", record.to_string())], scratch.path("out")).unwrap();

    let files = std::fs::read_dir(scratch.path("out")).unwrap();
    let mut names: Vec<_> = files
        .map(|file| file.unwrap().file_name().into_string().unwrap().replace(".parquet", ""))
        .collect();
    names.sort();
    let long = "é".repeat(100);
    assert_eq!(
        names,
        [
            "A_B_2",
            "a_b",
            "a_b_3",
            "main",
            "main_2",
            "table_.._up",
            "table_CON",
            "table__",
            "table__abs",
            &long
        ]
    );
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 2);
}

/// A pipe as the output holds the job in its second pass until the test has changed the input.
#[cfg(unix)]
#[test]
fn an_input_that_changes_between_the_passes_is_an_error() {
    let (scratch, job) = (Scratch::new(), Job::default());
    let (text, pipe) = ("{\"n\":1000000}\n".repeat(200_000), scratch.path("pipe"));
    let input = scratch.write("in", &text);
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let error = std::thread::scope(|scope| {
        let running = scope.spawn(|| job.flatten(&[&input], &pipe));
        let mut rows = std::fs::File::open(&pipe).unwrap();
        while job.monitor.progress().phase != Phase::Converting {
            std::thread::yield_now();
        }
        scratch.write("in", text.replace('1', "2"));
        std::io::copy(&mut rows, &mut std::io::sink()).unwrap();
        running.join().unwrap().unwrap_err()
    });
    assert_says(&error.to_string(), &["changed while it was being read"]);
}
