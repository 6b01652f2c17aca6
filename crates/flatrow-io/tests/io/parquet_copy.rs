//! Parquet to Parquet a leaf at a time, against the engine's own batches.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray, StructArray};
use arrow_schema::Field;
use flatrow_io::{ErrorKind, Job};
use flatrow_testkit::arrays::{Types, batch, fields};

use flatrow_testkit::{Random, RngExt, for_seeds, pick};
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder, WriterVersion};

use crate::parquet_sink::{open, round_trip};
use crate::scratch::{Scratch, any_job, assert_says, read_parquet, stock_rows};

fn unexploded(mut job: Job) -> Job {
    // Even the lightest row groups are then copied.
    (job.options.no_explode, job.chunk_bytes) = (true, Some(1));
    job
}

fn any_pages(random: &mut Random) -> WriterPropertiesBuilder {
    let codecs =
        [Compression::SNAPPY, Compression::UNCOMPRESSED, Compression::ZSTD(ZstdLevel::default())];
    WriterProperties::builder()
        .set_writer_version(pick(random, &[WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0]))
        .set_encoding(Encoding::PLAIN)
        .set_compression(codecs[pick(random, &[0, 0, 0, 1, 2])])
        .set_dictionary_page_size_limit(pick(random, &[20, 500, 1 << 20]))
        .set_write_batch_size(pick(random, &[1, 13, 1000]))
        .set_data_page_row_count_limit(pick(random, &[1, 50, 10_000]))
}

fn group_sizes(path: &Path) -> Vec<i64> {
    open(path).metadata().row_groups().iter().map(RowGroupMetaData::num_rows).collect()
}

#[test]
fn any_pages_give_the_engines_rows_with_true_statistics() {
    for_seeds(400, |random| {
        let (fields, records) = (fields(random, 3, Types::Storable), pick(random, &[1, 9, 300]));
        let (scratch, nested) = (Scratch::new(), batch(random, &fields, records));
        let mut job = unexploded(any_job(random));
        job.options.max_depth = pick(random, &[None, None, Some(0), Some(1)]);
        let properties = any_pages(random).set_max_row_group_row_count(Some(110)).build();
        let input = scratch.parquet("in", &nested, Some(properties));

        round_trip(&scratch, &job, &nested, &input);
    });
}

/// One column in a struct that is sometimes null, so that its levels change.
fn in_struct(values: ArrayRef) -> RecordBatch {
    let field = Arc::new(Field::new("x", values.data_type().clone(), true));
    let nulls = (0..values.len()).map(|row| row % 7 != 3).collect();
    let column = StructArray::new(vec![field].into(), vec![values], Some(nulls));
    RecordBatch::try_from_iter([("s", Arc::new(column) as ArrayRef)]).unwrap()
}

#[test]
fn a_dictionary_stays_only_if_its_values_repeat() {
    let texts = |distinct| {
        Arc::new(StringArray::from_iter_values((0..5000).map(|row| format!("é{}", row % distinct))))
            as ArrayRef
    };
    let numbers = |distinct: i64| {
        Arc::new(Int64Array::from_iter_values((0..5000).map(|row| row % distinct * 7919)))
            as ArrayRef
    };
    for (values, stays) in [
        (texts(50), true),
        (texts(4900), false),
        (texts(5000), false),
        (numbers(50), true),
        (numbers(4900), false),
        (numbers(5000), false),
    ] {
        let (scratch, nested) = (Scratch::new(), in_struct(values));
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        round_trip(
            &scratch,
            &unexploded(Job::default()),
            &nested,
            &scratch.parquet("in", &nested, Some(properties)),
        );
        let file = open(&scratch.path("out.parquet"));
        assert_eq!(
            file.metadata().row_group(0).column(0).dictionary_page_offset().is_some(),
            stays
        );
    }
}

#[test]
fn tiny_pages_are_joined() {
    let numbers = Int64Array::from_iter_values((0..5000).map(|row| row % 9));
    let (scratch, nested) = (Scratch::new(), in_struct(Arc::new(numbers)));
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_write_batch_size(10)
        .set_data_page_row_count_limit(10);
    let input = scratch.parquet("in", &nested, Some(properties.build()));
    round_trip(&scratch, &unexploded(Job::default()), &nested, &input);
    let size = |path| fs::metadata(path).unwrap().len();
    assert!(size(scratch.path("out.parquet")) < size(input) / 5);
}

#[test]
fn pages_that_were_left_uncompressed_leave_no_dead_bytes() {
    for_seeds(1, |random| {
        let mut noise = || {
            let values = (0..5000).map(|_| random.random::<[u8; 16]>());
            Arc::new(arrow_array::FixedSizeBinaryArray::try_from_iter(values).unwrap()) as ArrayRef
        };
        let few = Arc::new(Int64Array::from(vec![7; 5000])) as ArrayRef;
        let nested = RecordBatch::try_from_iter([("few", few), ("noise", noise())]).unwrap();
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_writer_version(WriterVersion::PARQUET_2_0)
            .set_encoding(Encoding::PLAIN)
            .set_column_dictionary_enabled("noise".into(), false);
        let scratch = Scratch::new();
        round_trip(
            &scratch,
            &unexploded(Job::default()),
            &nested,
            &scratch.parquet("in", &nested, Some(properties.build())),
        );
        let file = open(&scratch.path("out.parquet"));
        assert_eq!(file.metadata().row_group(0).column(0).byte_range().0, 4);
    });
}

#[test]
fn long_chunks_and_long_pages_are_copied_whole() {
    for_seeds(2, |random| {
        let text = |row: usize| {
            format!("{row} {:x} 日本語", random.random::<u128>()).repeat(if row == 9 {
                20_000
            } else {
                1
            })
        };
        let (scratch, nested) = (
            Scratch::new(),
            in_struct(Arc::new(StringArray::from_iter_values((0..150_000).map(text)))),
        );
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_data_page_row_count_limit(pick(random, &[20_000, usize::MAX]))
            .set_data_page_size_limit(usize::MAX);
        round_trip(
            &scratch,
            &unexploded(Job::default()),
            &nested,
            &scratch.parquet("in", &nested, Some(properties.build())),
        );
        // Decoded rows would be dealt out in many groups.
        assert_eq!(group_sizes(&scratch.path("out.parquet")), [150_000]);
    });
}

#[test]
fn inputs_after_one_that_cannot_be_copied_follow_in_order() {
    let (scratch, job) = (Scratch::new(), unexploded(Job::default()));
    let parts = [0, 10, 20]
        .map(|first| in_struct(Arc::new(Int64Array::from_iter_values(first..first + 10))));
    let deltas = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_encoding(Encoding::DELTA_BINARY_PACKED);
    let inputs = [
        scratch.parquet("a", &parts[0], None),
        scratch.parquet("b", &parts[1], Some(deltas.build())),
        scratch.parquet("c", &parts[2], None),
    ];

    let summary = job.flatten(&inputs, scratch.path("out.parquet")).unwrap();

    assert_eq!((summary.records, summary.rows), (30, 30));
    assert_eq!(scratch.csv(&job, &[scratch.path("out.parquet")]), scratch.csv(&job, &inputs));
}

#[test]
fn text_that_is_not_utf8_is_refused() {
    let (scratch, nested) =
        (Scratch::new(), in_struct(Arc::new(StringArray::from(vec!["mark"; 20]))));
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut bytes = fs::read(scratch.parquet("in", &nested, Some(properties))).unwrap();
    let at = bytes.windows(4).position(|four| four == b"mark").unwrap();
    bytes[at] = 0xFF;
    let error = unexploded(Job::default())
        .flatten(&[scratch.write("in", bytes)], scratch.path("out.parquet"));
    assert_says(&error.unwrap_err().to_string(), &["in", "corrupt"]);
}

#[test]
fn a_damaged_page_is_refused_or_gives_a_file_that_reads_whole() {
    for_seeds(1500, |random| {
        let (scratch, fields) = (Scratch::new(), fields(random, 3, Types::Storable));
        let properties = any_pages(random).set_max_row_group_row_count(Some(25)).build();
        let input = scratch.parquet("in", &batch(random, &fields, 40), Some(properties));
        let metadata = open(&input).metadata().clone();
        let (start, len) = metadata.row_group(1).columns().last().unwrap().byte_range();
        let mut bytes = fs::read(&input).unwrap();
        bytes[usize::try_from(random.random_range(4..start + len)).unwrap()] ^=
            1 << random.random_range(0..8);

        match unexploded(any_job(random))
            .flatten(&[scratch.write("in", bytes)], scratch.path("out.parquet"))
        {
            Ok(summary) => assert_eq!(
                stock_rows(&read_parquet(&scratch.path("out.parquet"))).len() as u64,
                summary.rows
            ),
            Err(error) => assert_ne!(error.kind(), ErrorKind::Internal, "{error}"),
        }
    });
}
