//! The ways in and out for a program: bytes, record batches, readers and writers.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow_array::cast::AsArray;
use arrow_array::{
    ArrayRef, Date64Array, Int64Array, RecordBatch, RecordBatchIterator, RecordBatchReader,
    StringArray,
};
use arrow_schema::{ArrowError, DataType};
use flatrow::{CastType, Options, Path, Plan};
use flatrow_io::{Destination, Error, ErrorKind, Format, Inputs, Job, ReadOptions, WriteOptions};
use flatrow_testkit::arrays::{Types, batch, fields};
use flatrow_testkit::value::rows;
use flatrow_testkit::{for_seeds, pick};

use crate::scratch::{Scratch, any_job, assert_says, read_arrow, read_parquet};

fn reader(batches: Vec<RecordBatch>) -> impl RecordBatchReader + Send + 'static {
    let schema = batches[0].schema();
    RecordBatchIterator::new(batches.into_iter().map(Ok), schema)
}

fn column(name: &str, values: impl arrow_array::Array + 'static) -> RecordBatch {
    RecordBatch::try_from_iter([(name, Arc::new(values) as ArrayRef)]).unwrap()
}

fn slices(batch: &RecordBatch, size: usize) -> Vec<RecordBatch> {
    let slice = |start: usize| batch.slice(start, size.min(batch.num_rows() - start));
    (0..=batch.num_rows()).step_by(size).map(slice).collect()
}

/// A stream of 100 MiB, which is longer than what is held, and a count of the batches taken from it.
fn long_stream() -> (impl RecordBatchReader + Send + 'static, RecordBatch, Arc<AtomicUsize>) {
    let batch = column("day", StringArray::from(vec![format!("{:1$}", "\"x\"", 65_000); 16]));
    let (taken, schema) = (Arc::new(AtomicUsize::new(0)), batch.schema());
    let (count, same) = (taken.clone(), batch.clone());
    let batches = (0..100).map(move |_| {
        count.fetch_add(1, Ordering::Relaxed);
        Ok(same.clone())
    });
    (RecordBatchIterator::new(batches, schema), batch, taken)
}

fn text_address(batch: &RecordBatch) -> *const u8 {
    batch.column(0).as_string::<i32>().values().as_ptr()
}

#[test]
fn batches_give_the_engines_rows_by_every_way_in_and_out() {
    for_seeds(200, |random| {
        let (fields, records) = (fields(random, 3, Types::All), pick(random, &[0, 1, 9, 600]));
        let (nested, job) = (batch(random, &fields, records), any_job(random));
        let plan = Plan::new(&nested.schema(), &job.options).unwrap();
        let expected: Vec<_> = plan.flatten(&nested).map(Result::unwrap).collect();
        let parts = slices(&nested, pick(random, &[7, 1000]));

        let table = job.open(Inputs::table(nested.schema(), parts.clone())).unwrap();
        let streamed: Vec<_> =
            job.batches(Inputs::batches(reader(parts))).unwrap().map(Result::unwrap).collect();

        assert_eq!(table.schema(), plan.schema());
        assert_eq!(rows(&table.collect().unwrap().0), rows(&expected));
        assert_eq!(rows(&streamed), rows(&expected));
    });
}

#[test]
fn any_batches_are_written_as_they_are() {
    for_seeds(150, |random| {
        let (scratch, fields) = (Scratch::new(), fields(random, 2, Types::Storable));
        let (records, job) = (pick(random, &[0, 1, 300]), any_job(random));
        let nested = batch(random, &fields, records);
        for (name, read) in
            [("out.parquet", read_parquet as fn(&_) -> _), ("out.arrow", read_arrow)]
        {
            let summary =
                job.write_batches(reader(slices(&nested, 70)), scratch.path(name)).unwrap();
            assert_eq!((summary.rows, summary.columns), (records as u64, fields.len()));
            assert_eq!(rows(&read(&scratch.path(name))), rows([&nested]));
        }
    });
}

#[test]
fn every_layout_is_written_in_every_format_and_alike_to_a_writer() {
    for_seeds(150, |random| {
        let (scratch, fields) = (Scratch::new(), fields(random, 2, Types::All));
        let nested = batch(random, &fields, 9);
        let format = pick(
            random,
            &[Format::Parquet, Format::Arrow, Format::Csv, Format::Tsv, Format::Ndjson],
        );
        let job = Job::default().with_write(WriteOptions::default().with_format(format));
        let closed = job.clone().with_options(Options::default().with_max_depth(0));
        let (mut written, mut flattened) = (Vec::new(), Vec::new());

        job.write_batches(reader(vec![nested.clone()]), scratch.path("out")).unwrap();
        job.write_batches(reader(vec![nested.clone()]), Destination::writer(&mut written)).unwrap();
        closed
            .flatten_to(Inputs::batches(reader(vec![nested])), Destination::writer(&mut flattened))
            .unwrap();

        assert!(written == std::fs::read(scratch.path("out")).unwrap());
        match format {
            Format::Parquet => assert_eq!(
                rows(&read_parquet(&scratch.path("out"))),
                rows(&read_parquet(&scratch.write("flat", flattened)))
            ),
            Format::Arrow => assert_eq!(
                rows(&read_arrow(&scratch.path("out"))),
                rows(&read_arrow(&scratch.write("flat", flattened)))
            ),
            _ => assert_eq!(String::from_utf8(written), String::from_utf8(flattened)),
        }
    });
}

#[test]
fn a_long_stream_is_neither_copied_nor_read_to_its_end_before_it_is_needed() {
    let (stream, original, taken) = long_stream();
    let batches = Job::default().batches(Inputs::batches(stream)).unwrap();
    assert!(taken.load(Ordering::Relaxed) < 70);

    let addresses: Vec<_> = batches.map(|batch| text_address(&batch.unwrap())).collect();

    assert_eq!(addresses, [text_address(&original); 100]);
}

#[test]
fn a_long_stream_can_be_read_twice() {
    let (stream, original, _) = long_stream();
    let table = Job::default().open(Inputs::batches(stream)).unwrap();
    for table in [table.clone(), table] {
        let (batches, summary) = table.collect().unwrap();
        assert_eq!((summary.rows, batches.last()), (1600, Some(&original)));
    }

    let job =
        Job::default().with_read(ReadOptions::default().with_parse_json([Path::new(["day"])]));
    let mut csv = Vec::new();
    job.flatten_to(Inputs::batches(long_stream().0), Destination::writer(&mut csv)).unwrap();
    assert_eq!(String::from_utf8(csv).unwrap(), format!("day\n{}", "x\n".repeat(1600)));
}

#[test]
fn a_table_is_not_copied_however_often_it_is_read() {
    let (stream, original, _) = long_stream();
    let inputs = Inputs::table(original.schema(), stream.map(Result::unwrap).collect());
    let job = Job::default().with_read(ReadOptions::default().with_dates(true));
    let (batches, _) = job.open(inputs).unwrap().collect().unwrap();
    assert_eq!(
        batches.iter().map(text_address).collect::<Vec<_>>(),
        [text_address(&original); 100]
    );
}

#[test]
fn a_batch_that_is_not_of_its_readers_schema_is_refused() {
    let (scratch, job, numbers) =
        (Scratch::new(), Job::default(), column("n", Int64Array::from(vec![1])));
    let wider = RecordBatch::try_from_iter([
        ("n", numbers.column(0).clone()),
        ("m", numbers.column(0).clone()),
    ])
    .unwrap();
    let strangers = [
        (column("n", StringArray::from(vec!["1"])), "n"),
        (column("other", Int64Array::from(vec![1])), "n"),
        (column("n", Int64Array::from(vec![None])), "n"),
        (wider, "m"),
    ];
    for (stranger, name) in strangers {
        let batches = || reader(vec![numbers.clone(), stranger.clone()]);
        let output = scratch.path("out.parquet");
        for result in [
            job.write_batches(batches(), &output),
            job.flatten_to(Inputs::batches(batches()), &output),
        ] {
            let error = result.unwrap_err();
            assert_eq!((error.kind(), error.path()), (ErrorKind::Data, Some(&Path::new([name]))));
            assert!(!output.exists());
        }
    }
}

#[test]
fn a_readers_error_ends_the_job_and_leaves_no_file() {
    let (scratch, first) = (Scratch::new(), column("n", Int64Array::from(vec![1])));
    let batches = [Ok(first.clone()), Err(ArrowError::ComputeError("the feed broke".into()))];
    let written = Job::default()
        .write_batches(RecordBatchIterator::new(batches, first.schema()), scratch.path("out.csv"));
    assert_says(&written.unwrap_err().to_string(), &["the feed broke"]);
    assert!(!scratch.path("out.csv").exists());
}

#[test]
fn a_writers_error_is_the_jobs() {
    struct Full;
    impl Write for Full {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Err(io::ErrorKind::StorageFull.into())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let error =
        Job::default().flatten_to(Inputs::bytes("[1]"), Destination::writer(Full)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Io);
    assert_says(&error.to_string(), &["cannot write the writer", "free some space"]);
}

#[test]
fn an_error_has_its_place_as_data() {
    let (scratch, n) = (Scratch::new(), Path::new(["n"]));
    let casting =
        Job::default().with_options(Options::default().with_cast([(n.clone(), CastType::Int64)]));
    let failure = |job: &Job, inputs| {
        job.batches(inputs)
            .and_then(|mut batches| {
                batches.try_for_each(|batch| batch.map(drop)).map_err(Error::from)
            })
            .unwrap_err()
    };
    let place = |error: &Error| {
        (
            error.file().map(str::to_owned),
            error.line(),
            error.column(),
            error.record(),
            error.path().cloned(),
        )
    };
    let (name, texts) =
        (Some("feed".to_owned()), column("n", StringArray::from(vec!["1", "2", "x"])));
    let bytes = |text: &'static str| Inputs::bytes(text).with_name("feed");

    let broken = failure(&Job::default(), bytes("{\"n\": 1}\n{\"n\": ?}"));
    assert_eq!(place(&broken), (name.clone(), Some(2), Some(7), None, None));
    let uncast = failure(&casting, bytes("{\"n\": 1}\n {\"n\": \"x\"}"));
    assert_eq!(place(&uncast), (name.clone(), Some(2), Some(2), None, Some(n.clone())));
    let unknown = failure(&casting, bytes("{\"m\": 1}"));
    assert_eq!(place(&unknown), (None, None, None, None, Some(n.clone())));

    let unnamed = failure(&casting, Inputs::batches(reader(slices(&texts, 2))));
    assert_eq!(place(&unnamed), (None, None, None, Some(3), Some(n.clone())));
    let named = failure(&casting, Inputs::batches(reader(slices(&texts, 2))).with_name("feed"));
    assert_eq!(place(&named), (name.clone(), None, None, Some(3), Some(n.clone())));

    let schema = Job::default().open(bytes("{\"n\": 1}")).unwrap().describe().unwrap();
    let saved = ReadOptions::default().with_schema(scratch.write("schema.json", schema.json()));
    let misfit = failure(&Job::default().with_read(saved), bytes("{\"n\": true}"));
    assert_eq!(place(&misfit), (name, Some(1), Some(7), None, Some(n)));

    let missing = scratch.path("missing.json");
    assert_eq!(failure(&Job::default(), Inputs::paths([&missing])).file(), missing.to_str());
}

#[test]
fn a_folder_job_knows_the_same_batches_again() {
    let (scratch, numbers) = (Scratch::new(), column("n", Int64Array::from(vec![1, 2])));
    let run = || {
        Job::default()
            .flatten_to(
                Inputs::batches(reader(vec![numbers.clone()])).with_name("day1"),
                scratch.path("out/"),
            )
            .unwrap()
    };
    assert_eq!((run().rows, run().up_to_date), (2, 1));
    assert_eq!(rows(&read_parquet(&scratch.path("out/day1.parquet"))), rows([&numbers]));
}

#[test]
fn a_time_of_day_in_a_date64_is_never_cut_off() {
    let (scratch, dates) = (Scratch::new(), column("d", Date64Array::from(vec![86_400_000, 1234])));
    let (job, output) = (Job::default(), scratch.path("out.parquet"));

    let refused = job.write_batches(reader(vec![dates.clone()]), &output).unwrap_err();
    assert_says(&refused.to_string(), &["Parquet cannot hold d"]);

    job.flatten_to(Inputs::batches(reader(vec![dates])), &output).unwrap();
    let millis = arrow_cast::cast(read_parquet(&output)[0].column(0), &DataType::Int64).unwrap();
    assert_eq!(millis.as_ref(), &Int64Array::from(vec![86_400_000, 1234]));
}

#[test]
fn batches_that_stay_batches_have_the_engines_schema_and_errors() {
    let dates = column("d", Date64Array::from(vec![1234]));
    let table = Job::default().open(Inputs::table(dates.schema(), vec![dates.clone()])).unwrap();
    assert_eq!(table.collect().unwrap().0, std::slice::from_ref(&dates));

    let job = Job::default().with_options(Options::default().with_select([Path::new(["x"])]));
    let no_columns = Inputs::table(dates.project(&[]).unwrap().schema(), Vec::new());
    assert_says(&job.open(no_columns).unwrap_err().to_string(), &["--select x: no such path"]);
}
