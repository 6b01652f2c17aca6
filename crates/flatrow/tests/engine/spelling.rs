//! How leaves are spelled as text, and how text converts to other types.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    ArrayRef, BinaryArray, Date32Array, Decimal128Array, DurationMillisecondArray, Float32Array,
    Float64Array, IntervalMonthDayNanoArray, RecordBatch, StringArray, Time64NanosecondArray,
    TimestampMicrosecondArray, TimestampSecondArray,
};
use arrow_buffer::IntervalMonthDayNano;
use flatrow::{Options, Path, Plan};
use flatrow_testkit::{RngExt, for_seeds};

fn convert(array: ArrayRef, choose: impl FnOnce(&mut Options, Path)) -> ArrayRef {
    let batch = RecordBatch::try_from_iter([("v", array)]).unwrap();
    let mut options = Options::default();
    choose(&mut options, Path::new(["v"]));
    Plan::new(&batch.schema(), &options).unwrap().flatten(&batch).next().unwrap().unwrap()["v"]
        .clone()
}

fn json(array: ArrayRef) -> Vec<String> {
    let texts = convert(array, |options, path| options.json.push(path));
    texts
        .as_string::<i32>()
        .iter()
        .map(|text| text.unwrap_or("null").trim_matches('"').to_owned())
        .collect()
}

#[test]
fn each_leaf_type_has_an_exact_spelling() {
    let decimals = |scale| {
        Decimal128Array::from(vec![-5, 0, 12_345]).with_precision_and_scale(10, scale).unwrap()
    };
    let cases: [(ArrayRef, &[&str]); 10] = [
        (Arc::new(decimals(2)), &["-0.05", "0.00", "123.45"]),
        (Arc::new(decimals(-2)), &["-500", "0", "1234500"]),
        (
            Arc::new(Float64Array::from(vec![3.0, 1e21, f64::NAN, f64::NEG_INFINITY])),
            &["3.0", "1e21", "NaN", "-Infinity"],
        ),
        (Arc::new(Float32Array::from(vec![0.1])), &["0.1"]),
        (Arc::new(BinaryArray::from_vec(vec![b"\x00\xff"])), &["00ff"]),
        (
            Arc::new(
                TimestampMicrosecondArray::from(vec![-1, 1_500_000]).with_timezone("Europe/Oslo"),
            ),
            &["1969-12-31T23:59:59.999999Z", "1970-01-01T00:00:01.500Z"],
        ),
        (Arc::new(TimestampSecondArray::from(vec![i64::MAX])), &["+292277026596-12-04T15:30:07"]),
        (Arc::new(Time64NanosecondArray::from(vec![3_723_000_000_004])), &["01:02:03.000000004"]),
        (Arc::new(DurationMillisecondArray::from(vec![-1500, 0])), &["PT-1.500S", "PT0S"]),
        (
            Arc::new(IntervalMonthDayNanoArray::from(vec![IntervalMonthDayNano::new(14, 3, 1000)])),
            &["P14M3DT0.000001S"],
        ),
    ];
    for (array, expected) in cases {
        assert_eq!(json(array), expected);
    }
}

#[test]
fn dates_agree_with_chrono() {
    for_seeds(20, |random| {
        let days: Vec<i32> = (0..500).map(|_| random.random_range(-1_000_000..4_000_000)).collect();
        let expected: Vec<_> = days
            .iter()
            .map(|&days| chrono::NaiveDate::from_epoch_days(days).unwrap().to_string())
            .collect();
        assert_eq!(json(Arc::new(Date32Array::from(days))), expected);
    });
}

#[test]
fn text_converts_exactly_or_not_at_all() {
    let cases: [(&str, &[(&str, &str)]); 8] = [
        ("bool", &[("TRUE", "true"), ("0", "false"), ("2", "null"), ("yes", "null")]),
        (
            "int32",
            &[
                (" 7 ", "7"),
                ("3.0", "3"),
                ("1e3", "1000"),
                ("1.5", "null"),
                ("2147483648", "null"),
                ("", "null"),
                ("true", "1"),
            ],
        ),
        ("float32", &[("0.1", "0.1"), ("1e39", "null"), ("-Infinity", "-Infinity")]),
        (
            "decimal(5,2)",
            &[
                ("1.5", "1.50"),
                ("-15e-2", "-0.15"),
                ("1.005", "null"),
                ("1000", "null"),
                ("0e99", "0.00"),
                (".", "null"),
            ],
        ),
        (
            "date",
            &[
                ("2024-02-29", "2024-02-29"),
                ("2023-02-29", "null"),
                ("2024-01-31T23:00:00-05:00", "2024-01-31"),
            ],
        ),
        (
            "timestamp",
            &[
                ("2020-06-10T13:43:34.5553875+02:00", "2020-06-10T11:43:34.555387Z"),
                ("2020-06-10 13:43", "2020-06-10T13:43:00Z"),
                ("9999-12-31", "9999-12-31T00:00:00Z"),
                ("1591796614", "null"),
            ],
        ),
        ("timestamp(%s)", &[("1591796614", "2020-06-10T13:43:34Z")]),
        (
            "timestamp(%d/%m/%Y %H:%M %z)",
            &[("01/02/2024 10:30 +0100", "2024-02-01T09:30:00Z"), ("01/02/2024", "null")],
        ),
    ];
    for (to, pairs) in cases {
        let texts = Arc::new(StringArray::from_iter_values(pairs.iter().map(|(text, _)| text)));
        let converted =
            convert(texts, |options, path| options.try_cast.push((path, to.parse().unwrap())));
        assert_eq!(
            json(converted),
            pairs.iter().map(|(_, expected)| *expected).collect::<Vec<_>>(),
            "{to}"
        );
    }
}

#[test]
fn a_large_float_converts_to_the_integer_that_it_holds() {
    let floats = Arc::new(Float64Array::from(vec![2_f64.powi(62)]));
    let converted =
        convert(floats, |options, path| options.cast.push((path, flatrow::CastType::Int64)));
    assert_eq!(json(converted), [(1_i64 << 62).to_string()]);
}

#[test]
#[expect(clippy::cast_precision_loss, reason = "any float will do")]
fn the_quick_spelling_of_numbers_is_the_plain_one() {
    for_seeds(30, |random| {
        let mut integers: Vec<i64> =
            (0..2000).map(|_| random.random::<i64>() >> random.random_range(0..64)).collect();
        integers.extend(
            (0..19)
                .flat_map(|power| [10_i64.pow(power) - 1, 10_i64.pow(power)])
                .chain([i64::MIN, i64::MAX]),
        );
        let floats: Vec<f64> = integers
            .iter()
            .map(|&digits| digits as f64 / 10_f64.powi(random.random_range(0..12)))
            .collect();

        let expected: Vec<_> = integers.iter().map(ToString::to_string).collect();
        assert_eq!(json(Arc::new(arrow_array::Int64Array::from(integers))), expected);
        let expected: Vec<_> =
            floats.iter().map(|&float| ryu::Buffer::new().format(float).to_owned()).collect();
        assert_eq!(json(Arc::new(Float64Array::from(floats))), expected);
    });
}
