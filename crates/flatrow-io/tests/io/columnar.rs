//! Parquet and Arrow as inputs: every type, merged schemas, and damaged files.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    ArrayRef, DictionaryArray, FixedSizeBinaryArray, Int32Array, Int64Array,
    IntervalMonthDayNanoArray, RecordBatch, StringArray, StructArray,
};
use arrow_buffer::IntervalMonthDayNano;
use arrow_schema::{DataType, Field, IntervalUnit, Schema, TimeUnit};
use flatrow::Plan;
use flatrow_io::{ErrorKind, Job};
use flatrow_testkit::arrays::{Types, batch, fields};
use flatrow_testkit::value::rows;
use flatrow_testkit::{RngExt, for_seeds};
use parquet::file::metadata::ParquetMetaDataReader;
use parquet::file::properties::WriterProperties;

use crate::scratch::{Scratch, any_job, assert_says, read_arrow, read_parquet};

fn one(data_type: &DataType) -> ArrayRef {
    let cast = |array: ArrayRef| arrow_cast::cast(&array, data_type);
    cast(Arc::new(Int32Array::from(vec![7])))
        .or_else(|_| cast(Arc::new(Int64Array::from(vec![7]))))
        .unwrap()
}

fn nested(fields: Vec<(Field, ArrayRef)>) -> RecordBatch {
    let fields: Vec<_> =
        fields.into_iter().map(|(field, array)| (Arc::new(field), array)).collect();
    RecordBatch::try_from_iter([("s", Arc::new(StructArray::from(fields)) as ArrayRef)]).unwrap()
}

fn leaf(name: &str, data_type: &DataType) -> (Field, ArrayRef) {
    (Field::new(name, data_type.clone(), true), one(data_type))
}

#[test]
fn any_arrow_input_gives_the_rows_of_the_engine_in_every_format() {
    for_seeds(300, |random| {
        let fields = fields(random, 3, Types::All);
        let (scratch, nested, mut job) =
            (Scratch::new(), batch(random, &fields, 9), any_job(random));
        job.options.no_explode = random.random_bool(0.3);
        let expected: Vec<_> = Plan::new(&nested.schema(), &job.options)
            .unwrap()
            .flatten(&nested)
            .map(Result::unwrap)
            .collect();
        let input = [scratch.arrow("in", &nested)];

        job.flatten(&input, scratch.path("flat.arrow")).unwrap();
        assert_eq!(rows(&read_arrow(&scratch.path("flat.arrow"))), rows(&expected));

        // Text written from runs equals text written from rows that were expanded first.
        for name in ["out.csv", "out.ndjson"] {
            let from_runs = scratch.text(&job, &input, name).unwrap().0;
            assert_eq!(
                from_runs,
                scratch.text(&job, &[scratch.path("flat.arrow")], name).unwrap().0
            );
        }
        job.read.schema = Some(scratch.write("schema", job.schema(&input).unwrap().json()));
        job.flatten(&input, scratch.path("flat.arrow")).unwrap();
        assert_eq!(rows(&read_arrow(&scratch.path("flat.arrow"))), rows(&expected));
    });
}

#[test]
fn selecting_from_parquet_gives_the_rows_of_the_engine() {
    for_seeds(300, |random| {
        let fields = fields(random, 3, Types::Storable);
        let (scratch, nested, mut job) =
            (Scratch::new(), batch(random, &fields, 9), any_job(random));
        let all = Plan::new(&nested.schema(), &job.options).unwrap();
        let columns = &flatrow::internal::layout_of(&all).columns;
        job.options.select =
            (0..2).map(|_| columns[random.random_range(0..columns.len())].path.clone()).collect();
        let expected: Vec<_> = Plan::new(&nested.schema(), &job.options)
            .unwrap()
            .flatten(&nested)
            .map(Result::unwrap)
            .collect();

        job.flatten(&[scratch.parquet("in", &nested, None)], scratch.path("flat.arrow")).unwrap();
        assert_eq!(rows(&read_arrow(&scratch.path("flat.arrow"))), rows(&expected));
    });
}

#[test]
fn types_that_parquet_lacks_get_the_nearest_exact_one() {
    use DataType as T;
    const DAY: i64 = 86_400_000;
    let dates =
        |millis: [i64; 2]| Arc::new(arrow_array::Date64Array::from(millis.to_vec())) as ArrayRef;
    let ticks =
        |kind: T| arrow_cast::cast(&arrow_array::Int32Array::from(vec![7, 8]), &kind).unwrap();
    let columns = [
        (dates([DAY, -DAY]), T::Date32),
        (dates([DAY, DAY + 1]), T::Timestamp(TimeUnit::Millisecond, None)),
        (ticks(T::Time32(TimeUnit::Second)), T::Time32(TimeUnit::Millisecond)),
        (ticks(T::Timestamp(TimeUnit::Second, None)), T::Timestamp(TimeUnit::Millisecond, None)),
    ];
    let named =
        columns.iter().enumerate().map(|(number, (array, _))| (number.to_string(), array.clone()));
    let scratch = Scratch::new();
    let input = scratch.arrow("in", &RecordBatch::try_from_iter(named).unwrap());

    Job::default().flatten(&[input], scratch.path("flat.parquet")).unwrap();

    let flat = &read_parquet(&scratch.path("flat.parquet"))[0];
    let expected = [[1, -1], [DAY, DAY + 1], [7000, 8000], [7000, 8000]];
    for ((written, (_, stored)), ticks) in flat.columns().iter().zip(&columns).zip(expected) {
        assert_eq!(written.data_type(), stored);
        let written = arrow_cast::cast(written, &T::Int64).unwrap();
        assert_eq!(written.as_primitive(), &Int64Array::from(ticks.to_vec()));
    }
}

#[test]
fn leaf_types_pass_through_parquet_and_arrow_unchanged() {
    use DataType as T;
    let types = [
        T::Float16,
        T::UInt64,
        T::Decimal32(5, 1),
        T::Decimal128(38, 10),
        T::Decimal256(70, 0),
        T::Date32,
        T::Time32(TimeUnit::Millisecond),
        T::Time64(TimeUnit::Nanosecond),
        T::Timestamp(TimeUnit::Nanosecond, None),
        T::Duration(TimeUnit::Second),
        T::Interval(IntervalUnit::YearMonth),
        T::LargeUtf8,
        T::Utf8View,
        T::LargeBinary,
    ];
    let mut leaves: Vec<_> =
        types.iter().enumerate().map(|(number, kind)| leaf(&number.to_string(), kind)).collect();
    let extension =
        |name: &str| HashMap::from([("ARROW:extension:name".to_owned(), name.to_owned())]);
    let special: [(&str, ArrayRef); 4] = [
        (
            "",
            Arc::new(
                arrow_array::TimestampMillisecondArray::from(vec![5]).with_timezone("Asia/Tokyo"),
            ),
        ),
        (
            "",
            Arc::new(IntervalMonthDayNanoArray::from(vec![IntervalMonthDayNano::new(
                14, 3, 5_000_000,
            )])),
        ),
        ("example.code", Arc::new(StringArray::from(vec!["x"]))),
        ("arrow.uuid", Arc::new(FixedSizeBinaryArray::new(16, vec![0xAB_u8; 16].into(), None))),
    ];
    for (name, array) in special {
        let field = Field::new(leaves.len().to_string(), array.data_type().clone(), true);
        leaves.push((
            if name.is_empty() { field } else { field.with_metadata(extension(name)) },
            array,
        ));
    }
    let (scratch, job, nested) = (Scratch::new(), Job::default(), nested(leaves));

    job.flatten(&[scratch.arrow("in", &nested)], scratch.path("flat.parquet")).unwrap();
    job.flatten(&[scratch.path("flat.parquet")], scratch.path("flat.arrow")).unwrap();

    let (flat, original) = (&read_arrow(&scratch.path("flat.arrow"))[0], nested["s"].as_struct());
    assert_eq!(flat.columns(), original.columns());
    let extensions = |fields: &arrow_schema::Fields| {
        fields
            .iter()
            .map(|field| field.extension_type_name().map(str::to_owned))
            .collect::<Vec<_>>()
    };
    assert_eq!(extensions(flat.schema().fields()), extensions(original.fields()));
    assert!(
        scratch
            .csv(&job, &[scratch.path("flat.parquet")])
            .ends_with(",P14M3DT0.005S,x,abababab-abab-abab-abab-abababababab\n")
    );
}

#[test]
fn types_widen_without_loss_or_the_job_names_both_files() {
    use DataType as T;
    let stamp = |unit| T::Timestamp(unit, None);
    let cases = [
        (T::Int32, T::Int64, Some(T::Int64)),
        (T::UInt32, T::Int8, Some(T::Int64)),
        (T::UInt64, T::Int8, Some(T::Decimal128(20, 0))),
        (T::Int32, T::Float32, Some(T::Float64)),
        (T::Decimal128(5, 2), T::Decimal128(10, 0), Some(T::Decimal128(12, 2))),
        (T::Decimal128(38, 1), T::Decimal128(38, 10), Some(T::Decimal256(47, 10))),
        (
            stamp(TimeUnit::Millisecond),
            stamp(TimeUnit::Microsecond),
            Some(stamp(TimeUnit::Microsecond)),
        ),
        (T::Utf8, T::LargeUtf8, Some(T::LargeUtf8)),
        (T::Int64, T::Float64, None),
        (T::Utf8, T::Int32, None),
    ];
    for (first, second, merged) in cases {
        let (scratch, mut job) = (Scratch::new(), Job::default());
        let a = scratch.parquet(
            "a.parquet",
            &nested(vec![leaf("v", &first), leaf("a", &T::Int8)]),
            None,
        );
        let b = scratch.arrow("b.arrow", &nested(vec![leaf("b", &T::Int8), leaf("v", &second)]));
        let Some(merged) = merged else {
            assert_says(
                &scratch.error(&job, &[&a, &b]),
                &["s.v", "a.parquet", "b.arrow", "--exclude"],
            );
            job.options.exclude = vec!["s.v".parse().unwrap()];
            assert_eq!(scratch.csv(&job, &[a, b]), "s_a,s_b\n7,\n,7\n");
            continue;
        };
        for (inputs, types) in [([&a, &b], [&first, &second]), ([&b, &a], [&second, &first])] {
            job.flatten(&inputs, scratch.path("flat.arrow")).unwrap();
            let values: Vec<_> = read_arrow(&scratch.path("flat.arrow"))
                .iter()
                .map(|flat| flat["s_v"].clone())
                .collect();
            assert_eq!(values, types.map(|kind| arrow_cast::cast(&one(kind), &merged).unwrap()));
        }
    }
}

#[test]
fn json_and_parquet_merge_and_a_list_keeps_its_rows_without_the_selected_field() {
    let (scratch, mut job) = (Scratch::new(), Job::default());
    job.options.no_explode = true;
    job.flatten(
        &[scratch.write("a", r#"{"n":1,"l":[{"x":1},{"x":2}]}"#)],
        scratch.path("a.parquet"),
    )
    .unwrap();
    let inputs =
        [scratch.path("a.parquet"), scratch.write("b", r#"{"n":null,"l":[{"y":"late"}]}"#)];

    job = Job::default();
    assert_eq!(scratch.csv(&job, &inputs), "n,l_x,l_y\n1,1,\n1,2,\n,,late\n");
    job.options.select = vec!["l.y".parse().unwrap()];
    assert_eq!(scratch.csv(&job, &inputs), "l_y\n\n\nlate\n");
}

#[test]
fn leaves_that_are_not_selected_are_not_read() {
    let (scratch, mut job) = (Scratch::new(), Job::default());
    let path = scratch.parquet(
        "in",
        &nested(vec![leaf("good", &DataType::Int64), leaf("bad", &DataType::Int64)]),
        None,
    );
    let mut bytes = std::fs::read(&path).unwrap();
    let metadata = ParquetMetaDataReader::new()
        .parse_and_finish(&std::fs::File::open(&path).unwrap())
        .unwrap();
    let (start, len) = metadata.row_group(0).column(1).byte_range();
    bytes[usize::try_from(start).unwrap()..usize::try_from(start + len).unwrap()].fill(0xFF);
    let input = [scratch.write("in", bytes)];

    assert_says(&scratch.error(&job, &input), &["corrupt"]);
    assert_eq!(job.schema(&input).unwrap().schema().fields().len(), 2);
    job.options.select = vec!["s.good".parse().unwrap()];
    assert_eq!(scratch.csv(&job, &input), "s_good\n7\n");
}

#[test]
fn strings_that_pass_2_gib_within_8192_rows_are_read() {
    let scratch = Scratch::new();
    let values = Arc::new(StringArray::from(vec!["x".repeat(300 << 10)]));
    let text = Arc::new(DictionaryArray::new(Int32Array::from(vec![0; 8192]), values)) as ArrayRef;
    let batch = RecordBatch::try_from_iter([("text", text)]).unwrap();
    // Without the Arrow schema, readers see plain strings.
    let properties = WriterProperties::builder()
        .set_statistics_enabled(parquet::file::properties::EnabledStatistics::None)
        .build();
    let options = parquet::arrow::arrow_writer::ArrowWriterOptions::new()
        .with_skip_arrow_metadata(true)
        .with_properties(properties);
    let mut writer =
        parquet::arrow::ArrowWriter::try_new_with_options(Vec::new(), batch.schema(), options)
            .unwrap();
    writer.write(&batch).unwrap();
    let input = [scratch.write("in", writer.into_inner().unwrap())];

    let job = Job::default();
    assert_eq!(
        job.schema(&input).unwrap().schema(),
        Arc::new(Schema::new(vec![Field::new("text", DataType::Utf8, false)]))
    );
    assert_eq!(job.flatten(&input, scratch.path("out.parquet")).unwrap().rows, 8192);
}

#[test]
fn a_damaged_file_is_bad_data_and_never_a_crash() {
    for_seeds(400, |random| {
        let fields = fields(random, 2, Types::Storable);
        let (scratch, nested) = (Scratch::new(), batch(random, &fields, 30));
        let path = if random.random_bool(0.5) {
            scratch.arrow("in", &nested)
        } else {
            scratch.parquet("in", &nested, None)
        };
        let mut bytes = std::fs::read(&path).unwrap();
        let (at, truncated) = (random.random_range(8..bytes.len()), random.random_bool(0.2));
        if truncated {
            bytes.truncate(at);
        } else {
            bytes[at] = random.random();
        }

        match any_job(random).flatten(&[scratch.write("in", bytes)], scratch.path("out.ndjson")) {
            Ok(_) => assert!(!truncated),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Data, "{error}"),
        }
    });
}

/// Large strings take none of the text sinks' shortcuts, and the other layouts do.
#[test]
fn text_is_written_alike_from_every_layout() {
    for_seeds(60, |random| {
        let parts = [
            "a", "a", "abcdefgh", "abcdefgh", "é", ",", ";", "\t", "\"", "\\", "\n", "\r", " ",
            "=", "-", "+", "@", "\u{1}",
        ];
        let mut text = |_| {
            (0..random.random_range(0..7))
                .map(|_| flatrow_testkit::pick(random, &parts))
                .collect::<String>()
        };
        let texts = StringArray::from_iter_values((0..80).map(&mut text));
        let (scratch, mut job) = (Scratch::new(), Job::default());
        let name = flatrow_testkit::pick(random, &["out.csv", "out.tsv", "out.ndjson"]);
        job.write.spreadsheet = name != "out.ndjson" && random.random_bool(0.5);
        let write = |layout: DataType| {
            let batch =
                RecordBatch::try_from_iter([("t", arrow_cast::cast(&texts, &layout).unwrap())])
                    .unwrap();
            let (text, summary) = scratch.text(&job, &[scratch.arrow("in", &batch)], name).unwrap();
            (text, summary.notices)
        };
        let expected = write(DataType::LargeUtf8);
        for layout in [
            DataType::Utf8,
            DataType::Utf8View,
            DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into()),
        ] {
            assert_eq!(write(layout), expected);
        }
    });
}

#[test]
fn required_structs_under_a_null_one_can_stay_nested() {
    let required = |name, array: ArrayRef, nulls| -> ArrayRef {
        let field = Field::new(name, array.data_type().clone(), false);
        Arc::new(StructArray::new(vec![field].into(), vec![array], nulls))
    };
    // Only the stock reader knows this type.
    let leaf = FixedSizeBinaryArray::new(1, vec![7_u8, 8].into(), None);
    let inner = required("leaf", Arc::new(leaf), None);
    let outer = required("inner", inner, Some(vec![true, false].into()));
    let (scratch, mut job) = (Scratch::new(), Job::default());
    let nested = RecordBatch::try_from_iter([("outer", outer)]).unwrap();
    let input = [scratch.parquet("in", &nested, None)];
    job.options.max_depth = Some(0);
    for name in ["out.arrow", "out.parquet"] {
        job.flatten(&input, scratch.path(name)).unwrap();
        let (text, _) = scratch.text(&job, &[scratch.path(name)], "out.ndjson").unwrap();
        assert_eq!(text, "{\"outer\":{\"inner\":{\"leaf\":\"07\"}}}\n{\"outer\":null}\n");
    }
}
