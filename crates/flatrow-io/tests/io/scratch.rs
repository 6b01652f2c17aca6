//! A temporary folder, and ways to fill and read it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use flatrow_io::{Error, Job, Summary};
use flatrow_testkit::value::{Value, value};
use flatrow_testkit::{Random, pick};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::properties::WriterProperties;

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        // Memory, where there is some to be had: every job syncs its output.
        Self(tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        path
    }

    pub fn parquet(
        &self,
        name: &str,
        batch: &RecordBatch,
        properties: Option<WriterProperties>,
    ) -> PathBuf {
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), properties).unwrap();
        writer.write(batch).unwrap();
        self.write(name, writer.into_inner().unwrap())
    }

    pub fn arrow(&self, name: &str, batch: &RecordBatch) -> PathBuf {
        let mut writer =
            arrow_ipc::writer::FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
        writer.write(batch).unwrap();
        self.write(name, writer.into_inner().unwrap())
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Flattens to a text file of this name, and gives its content.
    pub fn text(
        &self,
        job: &Job,
        inputs: &[impl AsRef<Path>],
        name: &str,
    ) -> Result<(String, Summary), Error> {
        job.flatten(inputs, self.path(name)).map(|summary| (self.read(name), summary))
    }

    pub fn csv(&self, job: &Job, inputs: &[impl AsRef<Path>]) -> String {
        self.text(job, inputs, "out.csv").unwrap().0
    }

    pub fn error(&self, job: &Job, inputs: &[impl AsRef<Path>]) -> String {
        job.flatten(inputs, self.path("failed.csv")).unwrap_err().to_string()
    }
}

/// A job that cuts its input finely or not, on one thread or several.
pub fn any_job(random: &mut Random) -> Job {
    let mut job = Job::default();
    job.threads = pick(random, &[1, 2, 5]).try_into().ok();
    job.chunk_bytes = pick(random, &[Some(64), Some(200), Some(3000), None]);
    job
}

pub fn read_parquet(path: &Path) -> Vec<RecordBatch> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(path).unwrap()).unwrap();
    reader.build().unwrap().map(Result::unwrap).collect()
}

pub fn read_arrow(path: &Path) -> Vec<RecordBatch> {
    arrow_ipc::reader::FileReader::try_new(File::open(path).unwrap(), None)
        .unwrap()
        .map(Result::unwrap)
        .collect()
}

#[track_caller]
pub fn assert_says(message: &str, words: &[&str]) {
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

/// The rows as the stock reader gave them. It puts nulls into the required fields of a null struct,
/// so its arrays are not validated.
pub fn stock_rows(batches: &[RecordBatch]) -> Vec<Vec<Value>> {
    let row = |batch: &RecordBatch, row| {
        batch.columns().iter().map(|column| value(column, row)).collect()
    };
    batches
        .iter()
        .flat_map(|batch| (0..batch.num_rows()).map(move |number| row(batch, number)))
        .collect()
}
