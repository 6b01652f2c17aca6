//! The Parquet sink, against the stock reader and the engine's own batches.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal128Type, Float64Type};
use arrow_array::{
    Array, ArrayRef, BinaryArray, Float64Array, RecordBatch, RecordBatchReader, StringArray,
    UInt64Array,
};
use arrow_schema::{DataType, Field, Fields};
use flatrow::{Plan, Siblings};
use flatrow_io::{Compression, Job};
use flatrow_testkit::arrays::{Types, batch, fields, leaf_type};
use flatrow_testkit::value::rows;
use flatrow_testkit::{RngExt, for_seeds, pick};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::arrow::arrow_reader::{
    ArrowReaderOptions, ParquetRecordBatchReaderBuilder, RowSelector,
};
use parquet::basic::Encoding;
use parquet::file::metadata::PageIndexPolicy;
use parquet::file::properties::WriterProperties;

use crate::scratch::{Scratch, any_job, read_parquet, stock_rows};

pub fn open(path: &Path) -> ParquetRecordBatchReaderBuilder<File> {
    let options = ArrowReaderOptions::new().with_page_index_policy(PageIndexPolicy::Required);
    ParquetRecordBatchReaderBuilder::try_new_with_options(File::open(path).unwrap(), options)
        .unwrap()
}

/// A value in a form that orders as Parquet orders its column.
#[derive(Debug, Clone, PartialEq, PartialOrd)]
enum Key {
    Bytes(Vec<u8>),
    Float(f64),
    Exact(i128),
}

fn keys(array: &dyn Array) -> Vec<Option<Key>> {
    let cast = |array: &dyn Array, to| arrow_cast::cast(array, &to).unwrap();
    match array.data_type() {
        kind if kind.is_floating() => cast(array, DataType::Float64)
            .as_primitive::<Float64Type>()
            .iter()
            .map(|value| value.map(Key::Float))
            .collect(),
        kind if kind.is_numeric() => cast(array, DataType::Decimal128(38, 5))
            .as_primitive::<Decimal128Type>()
            .iter()
            .map(|value| value.map(Key::Exact))
            .collect(),
        kind if kind.is_temporal() || *kind == DataType::Boolean => {
            keys(&cast(array, DataType::Int64))
        }
        DataType::Dictionary(_, values) => keys(&cast(array, DataType::clone(values))),
        _ => cast(array, DataType::Binary)
            .as_binary::<i32>()
            .iter()
            .map(|value| value.map(|bytes| Key::Bytes(bytes.to_vec())))
            .collect(),
    }
}

/// Bounds are the true ones, or for long values enclose them; with a NaN they may be missing.
fn check_bounds(values: &[Option<Key>], min: Option<&Key>, max: Option<&Key>, nulls: Option<u64>) {
    let present = || values.iter().flatten();
    assert_eq!(nulls, Some((values.len() - present().count()) as u64));
    if present().any(|key| matches!(key, Key::Float(float) if float.is_nan())) {
        return;
    }
    let order = |a: &&Key, b: &&Key| a.partial_cmp(b).unwrap();
    let (least, greatest) = (present().min_by(order), present().max_by(order));
    let is_long = |key: Option<&Key>| matches!(key, Some(Key::Bytes(bytes)) if bytes.len() > 64);
    assert!(
        min == least || (is_long(least) && min.is_some() && min < least),
        "{min:?} for {least:?}"
    );
    assert!(max == greatest || (is_long(greatest) && max > greatest), "{max:?} for {greatest:?}");
}

fn check_statistics(path: &Path) {
    let file = open(path);
    let metadata = file.metadata();
    for (position, group) in metadata.row_groups().iter().enumerate() {
        let size = usize::try_from(group.num_rows()).unwrap();
        let data = open(path)
            .with_row_groups(vec![position])
            .with_batch_size(size)
            .build()
            .unwrap()
            .next()
            .unwrap()
            .unwrap();
        for (field, column) in file.schema().fields().iter().zip(data.columns()) {
            // The stock converter has no reading of durations.
            if field.data_type().is_nested()
                || matches!(field.data_type(), DataType::Null | DataType::Duration(_))
            {
                continue;
            }
            let (values, read) = (
                keys(column),
                StatisticsConverter::try_new(field.name(), file.schema(), file.parquet_schema())
                    .unwrap(),
            );
            let (min, max) = (
                keys(&read.row_group_mins([group]).unwrap()),
                keys(&read.row_group_maxes([group]).unwrap()),
            );
            let nulls = read.row_group_null_counts([group]).unwrap();
            check_bounds(&values, min[0].as_ref(), max[0].as_ref(), nulls.iter().next().flatten());
            // A column index needs bounds for every page, so a chunk with a NaN may have none.
            let has_nan =
                values.iter().any(|key| matches!(key, Some(Key::Float(float)) if float.is_nan()));
            if has_nan
                && group
                    .column(read.parquet_column_index().unwrap())
                    .column_index_offset()
                    .is_none()
            {
                continue;
            }
            let (index, only) = (metadata.page_index().unwrap().as_ref(), [position]);
            let (lows, highs) = (
                keys(&read.data_page_mins(index, &only).unwrap()),
                keys(&read.data_page_maxes(index, &only).unwrap()),
            );
            let nulls = read.data_page_null_counts(index, &only).unwrap();
            let counts: UInt64Array =
                read.data_page_row_counts(index, metadata.row_groups(), &only).unwrap().unwrap();
            let mut rest = &values[..];
            for (page, (count, nulls)) in counts.values().iter().zip(&nulls).enumerate() {
                let own = rest.split_off(..usize::try_from(*count).unwrap()).unwrap();
                check_bounds(own, lows[page].as_ref(), highs[page].as_ref(), nulls);
            }
            assert!(rest.is_empty());
        }
    }
}

/// The leaves of lists and structs have the statistics that the stock writer gives the same rows.
fn check_nested_statistics(path: &Path) {
    let metadata = open(path).metadata().clone();
    for (position, group) in metadata.row_groups().iter().enumerate() {
        let reader = open(path).with_row_groups(vec![position]).build().unwrap();
        let mut writer = ArrowWriter::try_new(Vec::new(), reader.schema(), None).unwrap();
        reader.for_each(|batch| writer.write(&batch.unwrap()).unwrap());
        let stock = writer.close().unwrap();
        let pairs = group.columns().iter().zip(stock.row_group(0).columns());
        for (own, stock) in pairs.filter(|(own, _)| own.column_path().parts().len() > 1) {
            assert_eq!(own.num_values(), stock.num_values());
            let (own, stock) = (own.statistics().unwrap(), stock.statistics().unwrap());
            assert_eq!(own.null_count_opt(), stock.null_count_opt());
            // Floats follow another order there, and long texts are cut by other rules.
            if stock.nan_count_opt().is_none() && stock.min_is_exact() && stock.max_is_exact() {
                assert_eq!(
                    (own.min_bytes_opt(), own.max_bytes_opt()),
                    (stock.min_bytes_opt(), stock.max_bytes_opt())
                );
            }
        }
    }
}

/// A reader that finds the last rows by the page index gets the right ones.
fn check_page_skipping(path: &Path, all: &[RecordBatch]) {
    let Some(last) = all.last() else { return };
    let (total, wanted) =
        (all.iter().map(RecordBatch::num_rows).sum::<usize>(), last.num_rows().min(3));
    let selection = vec![RowSelector::skip(total - wanted), RowSelector::select(wanted)];
    let reader = open(path).with_row_selection(selection.into()).build().unwrap();
    let found: Vec<_> = reader.map(Result::unwrap).collect();
    assert_eq!(stock_rows(&found), stock_rows(&[last.slice(last.num_rows() - wanted, wanted)]));
}

/// Flattens through files, and compares with the engine's batches.
pub fn round_trip(scratch: &Scratch, job: &Job, nested: &RecordBatch, input: &Path) {
    let output = scratch.path("out.parquet");
    job.flatten(&[input], &output).unwrap();
    let plan = Plan::new(&nested.schema(), &job.options).unwrap();
    let expected: Vec<_> = plan.flatten(nested).map(Result::unwrap).collect();
    let written = read_parquet(&output);
    let columns = |schema: &arrow_schema::Schema| {
        schema
            .fields()
            .iter()
            .map(|field| {
                (
                    field.name().clone(),
                    field.data_type().is_nested() || field.data_type().is_null(),
                    field.is_nullable(),
                )
            })
            .collect::<Vec<_>>()
    };
    assert_eq!(columns(open(&output).schema()), columns(&plan.schema()));
    let whole = |batches: &[RecordBatch], column| {
        // A dictionary can hold a null among its keys or among its values.
        let decoded = |array: &ArrayRef| {
            array
                .as_any_dictionary_opt()
                .map_or(array.clone(), |_| arrow_cast::cast(array, &DataType::Utf8).unwrap())
        };
        let arrays: Vec<_> = batches.iter().map(|batch| decoded(batch.column(column))).collect();
        arrow_select::concat::concat(&arrays.iter().map(AsRef::as_ref).collect::<Vec<_>>()).unwrap()
    };
    if expected.iter().map(RecordBatch::num_rows).sum::<usize>() < 2000 {
        assert_eq!(stock_rows(&written), rows(&expected));
    } else {
        (0..plan.schema().fields().len())
            .for_each(|column| assert!(whole(&written, column) == whole(&expected, column)));
    }
    check_statistics(&output);
    check_nested_statistics(&output);
    check_page_skipping(&output, &written);
}

#[test]
fn any_nested_data_reads_back_with_true_statistics() {
    for_seeds(300, |random| {
        let fields = fields(random, 3, Types::Storable);
        let records = pick(random, &[0, 1, 20]);
        let (scratch, nested, mut job) =
            (Scratch::new(), batch(random, &fields, records), any_job(random));
        job.options.siblings = pick(random, &[Siblings::Stack, Siblings::Zip]);
        (job.options.index, job.options.no_explode) =
            (random.random_bool(0.3), random.random_bool(0.3));
        job.options.max_depth = pick(random, &[None, None, None, Some(1)]);
        job.options.batch_rows = pick(random, &[1, 2, 7, 10_000]);
        job.write.compression = Some(pick(
            random,
            &[Compression::Snappy, Compression::Zstd, Compression::Gzip, Compression::None],
        ));
        let properties = WriterProperties::builder()
            .set_dictionary_enabled(random.random_bool(0.5))
            .set_max_row_group_row_count(Some(pick(random, &[3, 100])));
        let input = if random.random_bool(0.5) {
            scratch.arrow("in", &nested)
        } else {
            scratch.parquet("in", &nested, Some(properties.build()))
        };
        round_trip(&scratch, &job, &nested, &input);
    });
}

#[test]
fn many_pages_read_back_with_true_statistics() {
    for_seeds(30, |random| {
        let mut leaf = |name| Field::new(name, leaf_type(random), true);
        let fields =
            Fields::from(vec![leaf("a"), leaf("b"), Field::new_list("c", leaf("item"), true)]);
        let (scratch, nested, mut job) =
            (Scratch::new(), batch(random, &fields, 25_000), Job::default());
        job.options.batch_rows = pick(random, &[300, 30_000]);
        job.options.no_explode = random.random_bool(0.4);
        let input = if random.random_bool(0.5) {
            scratch.arrow("in", &nested)
        } else {
            scratch.parquet("in", &nested, None)
        };
        round_trip(&scratch, &job, &nested, &input);
    });
}

#[test]
fn a_dictionary_is_used_only_while_it_pays() {
    let unique = |row: usize| format!("{:040}", row * 7919);
    let text = |value: &dyn Fn(usize) -> String| {
        Arc::new(StringArray::from_iter_values((0..100_000).map(value))) as ArrayRef
    };
    let columns = [
        ("few", text(&|row| unique(row % 50))),
        ("unique", text(&unique)),
        ("turns", text(&|row| unique(row.saturating_sub(2000)))),
        ("cycle", text(&|row| unique(row % 5000))),
    ];
    let (scratch, nested, mut job) =
        (Scratch::new(), RecordBatch::try_from_iter(columns).unwrap(), Job::default());
    job.chunk_bytes = Some(1 << 30);
    round_trip(&scratch, &job, &nested, &scratch.arrow("in", &nested));

    let file = open(&scratch.path("out.parquet"));
    let uses = |column: usize| {
        let pages = file.metadata().row_group(0).column(column).page_encoding_stats_mask().unwrap();
        (pages.is_set(Encoding::RLE_DICTIONARY), pages.is_set(Encoding::PLAIN))
    };
    assert_eq!([0, 1, 2, 3].map(uses), [(true, false), (false, true), (true, true), (true, false)]);
}

#[test]
fn extreme_values_get_sound_bounds() {
    let bytes = Arc::new(BinaryArray::from_vec(vec![&[0xFF; 100], &[0xFE; 100]])) as ArrayRef;
    let floats = Arc::new(Float64Array::from(vec![1.0, f64::NAN])) as ArrayRef;
    let (scratch, nested) = (
        Scratch::new(),
        RecordBatch::try_from_iter([("bytes", bytes), ("floats", floats)]).unwrap(),
    );
    round_trip(&scratch, &Job::default(), &nested, &scratch.arrow("in", &nested));

    let file = open(&scratch.path("out.parquet"));
    let statistics = file.metadata().row_group(0).column(1).statistics().unwrap();
    assert_eq!((statistics.max_bytes_opt(), statistics.nan_count_opt()), (None, Some(1)));
}

#[test]
fn a_cast_sees_the_numbers_of_a_carried_dictionary() {
    // Its shortest digits are not the integer that this float holds.
    let floats = Arc::new(Float64Array::from(vec![2_f64.powi(62); 3])) as ArrayRef;
    let (scratch, mut job) = (Scratch::new(), Job::default());
    let input =
        [scratch.parquet("in", &RecordBatch::try_from_iter([("x", floats)]).unwrap(), None)];
    job.options.cast = vec![("x".parse().unwrap(), flatrow::CastType::Int64)];
    job.flatten(&input, scratch.path("out.parquet")).unwrap();
    let text = scratch.csv(&Job::default(), &[scratch.path("out.parquet")]);
    assert_eq!(text, format!("x\n{}", "4611686018427387904\n".repeat(3)));
}
