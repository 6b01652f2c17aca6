//! A program written against the crate `flatrow-io` 0.1.0.

use std::fmt::{Debug, Display};
use std::fs::{self, File};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use arrow_schema::{DataType, SchemaRef};
use flatrow::{Notice, Path};
use flatrow_io::{
    Compression, Description, Error, ErrorKind, Folder, Format, Job, Monitor, OnError, Outcome,
    Phase, Progress, ReadOptions, Step, Summary, WriteOptions,
};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

type Checked<T = ()> = Result<T, Box<dyn std::error::Error>>;

const ORDERS: &str = r#"{"id": 7, "user": {"name": "ann"}, "tags": ["a", "b"]}
{"id": 8, "user": {"name": "bob"}, "tags": []}
"#;
const FLAT: &str = "id,user_name,tags\n7,ann,a\n7,ann,b\n8,bob,\n";

struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new() -> Checked<Self> {
        let scratch = Self(tempfile::tempdir()?);
        fs::create_dir(scratch.at("in"))?;
        Ok(scratch)
    }

    fn at(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: &str, content: impl AsRef<[u8]>) -> Checked<PathBuf> {
        fs::write(self.at(name), content)?;
        Ok(self.at(name))
    }

    fn text(&self, name: &str) -> Checked<String> {
        Ok(fs::read_to_string(self.at(name))?)
    }

    fn csv(&self, job: &Job, input: PathBuf) -> Checked<String> {
        job.flatten(&[input], self.at("flat.csv"))?;
        self.text("flat.csv")
    }
}

fn job(change: impl FnOnce(&mut Job)) -> Job {
    let mut job = Job::default();
    change(&mut job);
    job
}

fn path(text: &str) -> Path {
    text.parse().expect("a path")
}

fn finish(mut folder: Folder, job: &Job) -> Result<Summary, Error> {
    while let Some(step) = folder.next_step()? {
        folder.merge(step.run(job)?)?;
    }
    folder.commit()
}

#[test]
fn types_keep_their_traits() {
    fn shared<T: Debug + Send + Sync + 'static>() {}
    fn cloned<T: Debug + Send + Sync + Clone>() {}
    fn copied<T: Debug + Send + Sync + Copy + Eq>() {}
    fn compared<T: Debug + Send + Sync + Clone + Eq + Default>() {}
    fn made<T: Default>() {}
    fn shown<T: Display>() {}
    fn sent<T: serde::Serialize + serde::de::DeserializeOwned>() {}
    fn error<T: std::error::Error + Send + Sync + From<flatrow::Error> + 'static>() {}

    shared::<Folder>();
    shared::<Outcome>();
    cloned::<Job>();
    cloned::<Summary>();
    cloned::<Description>();
    cloned::<Monitor>();
    cloned::<Step>();
    copied::<ErrorKind>();
    copied::<Progress>();
    copied::<Phase>();
    copied::<Format>();
    copied::<Compression>();
    copied::<OnError>();
    compared::<ReadOptions>();
    compared::<WriteOptions>();
    made::<Summary>();
    made::<Outcome>();
    shown::<Description>();
    sent::<Step>();
    sent::<Outcome>();
    error::<Error>();
}

#[test]
fn defaults() -> Checked {
    let Job { options, read, write, threads, instance_identity, .. } = Job::default();
    assert_eq!(options, flatrow::Options::default());
    assert_eq!((threads, instance_identity), (None::<NonZeroUsize>, false));
    assert_eq!((read.records, read.encoding), (None::<Path>, None::<String>));
    assert_eq!((read.rejects, read.schema), (None::<PathBuf>, None::<PathBuf>));
    assert_eq!((read.on_error, read.source_column), (OnError::Fail, None::<String>));
    assert!(read.parse_json.is_empty() && read.map.is_empty() && read.r#struct.is_empty());
    assert_eq!((write.format, write.compression), (None::<Format>, None::<Compression>));
    assert!(!write.spreadsheet && !write.overwrite && !write.keep_going);
    assert_eq!("fail".parse::<OnError>()?, OnError::default());
    assert_eq!("skip".parse::<OnError>()?, OnError::Skip);
    Ok(())
}

#[test]
fn a_file_is_flattened() -> Checked {
    let scratch = Scratch::new()?;
    let monitor = Monitor::default();
    let job = job(|job| (job.threads, job.monitor) = (NonZeroUsize::new(2), monitor.clone()));
    let summary: Summary = job.flatten(&[scratch.put("a.json", ORDERS)?], scratch.at("a.csv"))?;
    assert_eq!(scratch.text("a.csv")?, FLAT);

    let files: [usize; 4] = [summary.inputs, summary.columns, summary.tables, summary.up_to_date];
    assert_eq!(files, [1, 3, 1, 0]);
    let records: [u64; 3] = [summary.records, summary.rejected, summary.rows];
    assert_eq!(records, [2, 0, 3]);
    assert_eq!(summary.failed, Vec::<String>::new());
    assert_eq!(summary.request_units, None::<f64>);

    let Progress { phase, done, total, .. } = monitor.progress();
    assert_eq!(phase, Phase::Converting);
    assert!(0_u64 < done && done <= total);
    Ok(())
}

#[test]
fn text_formats() -> Checked {
    let scratch = Scratch::new()?;
    let inputs = [scratch.put("a.json", r#"{"n": 1, "s": "=x", "z": null}"#)?];
    for (word, format, text) in [
        ("csv", Format::Csv, "n,s,z\n1,=x,\n"),
        ("tsv", Format::Tsv, "n\ts\tz\n1\t=x\t\n"),
        ("ndjson", Format::Ndjson, "{\"n\":1,\"s\":\"=x\",\"z\":null}\n"),
    ] {
        assert_eq!(word.parse::<Format>()?, format);
        job(|job| job.write.format = Some(format)).flatten(&inputs, scratch.at("out"))?;
        assert_eq!(scratch.text("out")?, text);
    }
    let safe = job(|job| job.write.spreadsheet = true);
    assert_eq!(scratch.csv(&safe, scratch.at("a.json"))?, "\u{feff}n,s,z\n1,'=x,\n");
    Ok(())
}

#[test]
fn binary_formats() -> Checked {
    let scratch = Scratch::new()?;
    let (inputs, output) = ([scratch.put("a.json", ORDERS)?], scratch.at("out"));
    let write = |format: Format, codec: Compression| -> Checked<File> {
        let job =
            job(|job| (job.write.format, job.write.compression) = (Some(format), Some(codec)));
        job.flatten(&inputs, &output)?;
        assert_eq!(scratch.csv(&Job::default(), output.clone())?, FLAT);
        Ok(File::open(&output)?)
    };
    assert_eq!("parquet".parse::<Format>()?, Format::Parquet);
    for (word, codec, stored) in [
        ("snappy", Compression::Snappy, "SNAPPY"),
        ("zstd", Compression::Zstd, "ZSTD"),
        ("gzip", Compression::Gzip, "GZIP"),
        ("none", Compression::None, "UNCOMPRESSED"),
    ] {
        assert_eq!(word.parse::<Compression>()?, codec);
        let reader = ParquetRecordBatchReaderBuilder::try_new(write(Format::Parquet, codec)?)?;
        let found = format!("{:?}", reader.metadata().row_group(0).column(0).compression());
        assert!(found.starts_with(stored), "{found}");
    }
    assert_eq!("arrow".parse::<Format>()?, Format::Arrow);
    for codec in [Compression::Zstd, Compression::None] {
        let reader = arrow_ipc::reader::FileReader::try_new(write(Format::Arrow, codec)?, None)?;
        assert_eq!(reader.schema().field(0).data_type(), &DataType::Int64);
    }
    Ok(())
}

#[test]
fn reading_options() -> Checked {
    let scratch = Scratch::new()?;
    let document = b"{\"data\": [{\"m\": {\"k\": 1}, \"s\": {\"a\": \"\xe9\"}, \"p\": \"[5]\"}]}";
    let input = scratch.put("a.json", document)?;
    let job = job(|job| {
        job.read.records = Some(path("data"));
        job.read.encoding = Some("windows-1252".to_owned());
        job.read.map = vec![path("m")];
        job.read.r#struct = vec![path("s")];
        job.read.parse_json = vec![path("p")];
        job.read.source_column = Some("file".to_owned());
        job.options.siblings = flatrow::Siblings::Zip;
    });
    let expected = format!("m_key,m_value,s_a,p,file\nk,1,\u{e9},5,{}\n", input.display());
    assert_eq!(scratch.csv(&job, input)?, expected);
    Ok(())
}

#[test]
fn bad_records_are_kept() -> Checked {
    let scratch = Scratch::new()?;
    let input = scratch.put("a.json", "{\"n\": 1}\n{\"n\": oops}\n{\"n\": 3}\n")?;
    let job = job(|job| {
        job.read.on_error = OnError::Skip;
        job.read.rejects = Some(scratch.at("rejects.ndjson"));
    });
    let summary = job.flatten(&[input], scratch.at("a.csv"))?;
    assert_eq!((summary.records, summary.rejected, summary.rows), (3, 1, 2));
    let notices: Vec<Notice> = summary.notices;
    assert!(!notices.is_empty());
    assert_eq!(scratch.text("a.csv")?, "n\n1\n3\n");
    let reject: serde_json::Value = serde_json::from_str(&scratch.text("rejects.ndjson")?)?;
    assert_eq!(reject["line"].as_u64(), Some(2));
    assert_eq!(reject["record"].as_str(), Some("{\"n\": oops}"));
    Ok(())
}

#[test]
fn a_schema_is_described_and_saved() -> Checked {
    let scratch = Scratch::new()?;
    let input = scratch.put("a.json", r#"{"n": 1.5, "user": {"id": 1}} {"user": {"id": "x"}}"#)?;
    let description: Description = Job::default().schema(&[input])?;
    let schema: SchemaRef = description.schema();
    let columns: Vec<(&str, &DataType)> =
        schema.fields().iter().map(|field| (field.name().as_str(), field.data_type())).collect();
    assert_eq!(columns, [("n", &DataType::Float64), ("user_id", &DataType::Utf8)]);
    let notices: &[Notice] = description.notices();
    assert!(!notices.is_empty());
    assert!(description.to_string().contains("user_id"));

    let json: &str = description.json();
    let saved = scratch.put("schema.json", json)?;
    let job = job(|job| job.read.schema = Some(saved));
    assert_eq!(scratch.csv(&job, scratch.put("b.json", r#"{"n": 2}"#)?)?, "n,user_id\n2.0,\n");
    Ok(())
}

#[test]
fn linked_tables() -> Checked {
    let scratch = Scratch::new()?;
    let job = job(|job| job.write.format = Some(Format::Csv));
    let summary = job.tables(&[scratch.put("a.json", ORDERS)?], scratch.at("out"))?;
    assert_eq!((summary.tables, summary.rows, summary.columns), (2, 4, 7));
    assert_eq!(scratch.text("out/main.csv")?, "_row,id,user_name\n0,7,ann\n1,8,bob\n");
    assert_eq!(scratch.text("out/tags.csv")?, "_row,_parent_row,_index,value\n0,0,0,a\n1,0,1,b\n");
    Ok(())
}

#[test]
fn errors_have_kinds() -> Checked {
    fn is_fault_of_the_job(kind: ErrorKind) -> bool {
        !matches!(kind, ErrorKind::ClosedPipe | ErrorKind::Internal)
    }

    let scratch = Scratch::new()?;
    let (good, output) = (scratch.put("a.json", ORDERS)?, scratch.put("out.csv", "old")?);
    let cancelled = Job::default();
    cancelled.monitor.cancel();
    for (job, input, kind) in [
        (job(|job| job.options.select.push(path("missing"))), good.clone(), ErrorKind::Usage),
        (Job::default(), scratch.put("bad.json", "{\"n\": oops}")?, ErrorKind::Data),
        (Job::default(), scratch.at("missing.json"), ErrorKind::Io),
        (cancelled, good, ErrorKind::Cancelled),
    ] {
        let error: Error = job.flatten(&[input], &output).expect_err("a failure");
        assert_eq!(error.kind(), kind);
        assert!(is_fault_of_the_job(kind) && !error.to_string().is_empty());
        assert_eq!(scratch.text("out.csv")?, "old");
    }
    Ok(())
}

#[test]
fn a_folder_job_goes_on_and_resumes() -> Checked {
    let scratch = Scratch::new()?;
    scratch.put("in/a.json", ORDERS)?;
    scratch.put("in/bad.json", "{\"n\": oops}")?;
    fs::create_dir(scratch.at("out"))?;
    scratch.put("out/a.csv", "foreign")?;
    let (inputs, output) = ([scratch.at("in")], scratch.at("out"));
    let mut job = job(|job| (job.write.format, job.write.keep_going) = (Some(Format::Csv), true));
    assert!(job.flatten(&inputs, &output).is_err());
    assert_eq!(scratch.text("out/a.csv")?, "foreign");

    job.write.overwrite = true;
    let first = job.flatten(&inputs, &output)?;
    assert_eq!((first.inputs, first.rows, first.failed.len()), (1, 3, 1));
    assert_eq!(scratch.text("out/a.csv")?, FLAT);

    fs::remove_file(scratch.at("in/bad.json"))?;
    job.write.overwrite = false;
    let second = job.flatten(&inputs, &output)?;
    assert_eq!((second.up_to_date, second.rows, second.failed.len()), (1, 0, 0));
    Ok(())
}

#[test]
fn a_folder_job_runs_in_steps() -> Checked {
    let scratch = Scratch::new()?;
    scratch.put("in/a.json", r#"{"tags": ["x", "y"]}"#)?;
    scratch.put("in/b.json", r#"{"id": 2}"#)?;
    let job = job(|job| job.write.format = Some(Format::Csv));
    let mut folder = Folder::list(&job, &[scratch.at("in")], scratch.at("out"))?;
    let mut steps: Vec<(Phase, u64)> = Vec::new();
    while let Some(step) = folder.next_step()? {
        steps.push((step.phase(), step.bytes()));
        let parts: Vec<Step> = step.split(2);
        // Each part runs twice, as on a cluster that retries.
        for part in parts.iter().chain(&parts) {
            let sent: Vec<u8> = part.to_bytes()?;
            let returned: Vec<u8> = Step::from_bytes(&sent)?.run(&job)?.to_bytes()?;
            folder.merge(Outcome::from_bytes(&returned)?)?;
        }
    }
    assert_eq!(steps.first(), Some(&(Phase::Inferring, 29)));
    assert_eq!(steps.last(), Some(&(Phase::Converting, 29)));
    assert_eq!(folder.commit()?.rows, 3);
    assert_eq!(scratch.text("out/a.csv")?, "tags,id\nx,\ny,\n");
    assert_eq!(scratch.text("out/b.csv")?, "tags,id\n,2\n");
    Ok(())
}

#[test]
fn a_large_parquet_file_is_converted_in_parts() -> Checked {
    let scratch = Scratch::new()?;
    let one = scratch.at("one.parquet");
    Job::default().flatten(&[scratch.put("a.json", ORDERS)?], &one)?;
    let mut reader = ParquetRecordBatchReaderBuilder::try_new(File::open(one)?)?.build()?;
    let batch = reader.next().expect("a batch")?;
    let file = File::create(scratch.at("in/a.parquet"))?;
    let mut writer = ArrowWriter::try_new(file, batch.schema(), None)?;
    for _ in 0..2 {
        writer.write(&batch)?;
        writer.flush()?;
    }
    writer.close()?;

    let job = job(|job| job.write.format = Some(Format::Csv));
    let mut folder = Folder::list(&job, &[scratch.at("in")], scratch.at("out"))?;
    folder.split_above(1_u64);
    assert_eq!(finish(folder, &job)?.rows, 6);
    assert_eq!(scratch.text("out/a-part00000.csv")?, FLAT);
    assert_eq!(scratch.text("out/a-part00001.csv")?, FLAT);
    Ok(())
}
