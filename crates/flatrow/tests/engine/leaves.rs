//! Properties of the options that change a leaf's value or name: epoch casts and safe names.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, TimeUnit};
use flatrow::{Options, Path};
use flatrow_testkit::{Random, RngExt, for_seeds, pick};

use crate::properties::flatten;

fn flat(batch: &RecordBatch, options: &Options) -> RecordBatch {
    flatten(&batch.schema(), vec![batch.clone()], options).remove(0)
}

#[test]
fn an_epoch_cast_gives_the_tick_that_the_count_lies_in() {
    for_seeds(500, |random| {
        let (name, ticks_in_one, unit) = pick(
            random,
            &[
                ("s", 1_000_000, TimeUnit::Microsecond),
                ("ms", 1000, TimeUnit::Microsecond),
                ("us", 1, TimeUnit::Microsecond),
                ("ns", 1, TimeUnit::Nanosecond),
            ],
        );
        let most = pick(random, &[3, 4_000_000_000, i64::MAX / ticks_in_one - 1]);
        let whole = random.random_range(-most..=most);
        let places = random.random_range(1..=9);
        let scale = 10_i128.pow(places);
        let fraction = random.random_range(0..scale);
        let decimal = format!("{whole}.{fraction:0width$}", width = places as usize);
        let scaled = i128::from(whole) * scale + if whole < 0 { -fraction } else { fraction };
        let floor = i64::try_from((scaled * i128::from(ticks_in_one)).div_euclid(scale)).unwrap();
        let batch = RecordBatch::try_from_iter([
            ("number", Arc::new(Int64Array::from(vec![whole])) as ArrayRef),
            ("text", Arc::new(StringArray::from(vec![whole.to_string()]))),
            ("decimal", Arc::new(StringArray::from(vec![decimal.clone()]))),
        ])
        .unwrap();
        let mut options = Options::default();
        let cast = |key| (Path::new([key]), format!("timestamp({name})").parse().unwrap());
        options.cast = ["number", "text", "decimal"].map(cast).into();

        let flat = flat(&batch, &options);

        let exact = whole * ticks_in_one;
        for (position, expected) in [exact, exact, floor].into_iter().enumerate() {
            let column = flat.column(position);
            assert_eq!(column.data_type(), &DataType::Timestamp(unit, Some("UTC".into())));
            let ticks = arrow_cast::cast(column, &DataType::Int64).unwrap();
            assert_eq!(ticks.as_primitive::<Int64Type>().value(0), expected, "{decimal} {name}");
        }
    });
}

/// Made of few parts, so that many keys would get the same safe name.
fn key(random: &mut Random) -> String {
    let parts = ["a", "A", "Id", "HTTP", "7", "_", " ", "-", ".", "É", "İ", "名", "$"];
    let long = pick(random, &["", "", "x", "é"]).repeat(pick(random, &[30, 31, 61, 62, 90]));
    (0..random.random_range(1..4)).fold(long, |key, _| key + pick(random, &parts))
}

#[test]
fn safe_names_are_plain_short_and_unique_and_change_no_value() {
    for_seeds(500, |random| {
        let mut keys: Vec<_> = (0..20).map(|_| key(random)).collect();
        keys.sort();
        keys.dedup();
        let column = |(key, value)| (key, Arc::new(Int64Array::from(vec![value])) as ArrayRef);
        let batch = RecordBatch::try_from_iter(keys.iter().zip(0..).map(column)).unwrap();
        let mut options = Options::default();
        options.safe_names = true;

        let flat = flat(&batch, &options);

        assert_eq!(flat.columns(), batch.columns());
        let names: HashSet<_> = flat.schema_ref().fields().iter().map(|it| it.name()).collect();
        assert_eq!(names.len(), keys.len(), "{keys:?}");
        for name in names {
            let is_plain = |it: char| it == '_' || (it.is_alphanumeric() && !it.is_uppercase());
            assert!((1..=63).contains(&name.len()), "{name}");
            assert!(name.chars().all(is_plain) && !name.starts_with(char::is_numeric), "{name}");
        }
    });
}
