//! What only Arrow input can show: shared buffers, metadata, hidden values and size limits.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{
    Array, ArrayRef, Int64Array, ListArray, RecordBatch, RecordBatchIterator, StringArray,
    StructArray,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field, Schema};
use flatrow::{CastType, Error, Options, Path, Plan, Siblings};

fn list(lengths: &[usize], values: impl Array + 'static, valid: Option<Vec<bool>>) -> ArrayRef {
    let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
    let offsets = OffsetBuffer::from_lengths(lengths.iter().copied());
    Arc::new(ListArray::new(item, offsets, Arc::new(values), valid.map(Into::into)))
}

fn numbers(count: usize) -> Int64Array {
    (0..).take(count).collect()
}

fn flatten(batch: &RecordBatch, options: &Options) -> Result<Vec<RecordBatch>, Error> {
    Plan::new(&batch.schema(), options)?.flatten(batch).collect()
}

#[test]
fn a_struct_shares_its_values_and_keeps_field_metadata() {
    let metadata = HashMap::from([("ARROW:extension:name".to_owned(), "example.count".to_owned())]);
    let field = Field::new("n", DataType::Int64, false).with_metadata(metadata.clone());
    let values = numbers(3);
    let nested = StructArray::new(
        vec![field].into(),
        vec![Arc::new(values.clone())],
        Some(vec![true, false, true].into()),
    );
    let batch = RecordBatch::try_from_iter([("s", Arc::new(nested) as ArrayRef)]).unwrap();

    let flat = &flatten(&batch, &Options::default()).unwrap()[0];

    let column = flat["s_n"].as_primitive::<Int64Type>();
    assert_eq!(column.iter().collect::<Vec<_>>(), [Some(0), None, Some(2)]);
    assert!(column.values().ptr_eq(values.values()));
    assert_eq!(
        flat.schema().field(0),
        &Field::new("s_n", DataType::Int64, true).with_metadata(metadata)
    );
}

#[test]
fn text_of_every_length_repeats_any_number_of_times() {
    let letters: String = ('a'..='z').cycle().take(200).collect();
    for most in [1, 2, 20] {
        let (texts, lengths): (Vec<_>, Vec<_>) = (0..70)
            .flat_map(|len| (1..=most).map(move |rows| (len, rows)))
            .map(|(len, rows)| (&letters[rows..rows + len], rows))
            .unzip();
        let text = Arc::new(StringArray::from(texts.clone())) as ArrayRef;
        let lists = list(&lengths, numbers(lengths.iter().sum()), None);
        let batch = RecordBatch::try_from_iter([("t", text), ("n", lists)]).unwrap();

        let flat = &flatten(&batch, &Options::default()).unwrap()[0];

        flat["t"].to_data().validate_full().unwrap();
        let expected = texts.iter().zip(lengths).flat_map(|(text, rows)| vec![*text; rows]);
        assert_eq!(flat["t"].as_string::<i32>(), &StringArray::from_iter_values(expected));
    }
}

#[test]
fn a_struct_without_fields_is_a_column_of_nulls() {
    let empty = Arc::new(StructArray::new_empty_fields(2, None)) as ArrayRef;
    let flat =
        flatten(&RecordBatch::try_from_iter([("e", empty)]).unwrap(), &Options::default()).unwrap();
    assert_eq!(flat[0]["e"].logical_null_count(), 2);
}

#[test]
fn a_long_string_beside_a_long_list_passes_32_bit_offsets() {
    let text = Arc::new(StringArray::from(vec!["x".repeat(1 << 20)])) as ArrayRef;
    let batch =
        RecordBatch::try_from_iter([("text", text), ("n", list(&[2100], numbers(2100), None))])
            .unwrap();
    let options = Options::default();
    let mut next = 0;
    for flat in Plan::new(&batch.schema(), &options).unwrap().flatten(&batch).map(Result::unwrap) {
        let texts = flat["text"].as_string::<i32>();
        assert!(texts.value_data().len() <= options.batch_bytes);
        for (text, number) in texts.iter().zip(flat["n"].as_primitive::<Int64Type>()) {
            assert_eq!((text.map(str::len), number), (Some(1 << 20), Some(next)));
            next += 1;
        }
    }
    assert_eq!(next, 2100);
}

#[test]
fn hidden_values_fail_neither_a_cast_nor_a_spread() {
    let texts = StringArray::from(vec!["1", "hidden", "too", "long", "2"]);
    let batch =
        RecordBatch::try_from_iter([("v", list(&[1, 3, 1], texts, Some(vec![true, false, true])))])
            .unwrap();
    let mut options = Options::default();
    options.cast = vec![(Path::new(["v"]), CastType::Int64)];
    for (spread, name) in [(vec![], "v"), (vec![(Path::new(["v"]), 1)], "v_0")] {
        options.spread = spread;
        let flat = &flatten(&batch, &options).unwrap()[0];
        assert_eq!(
            flat[name].as_primitive::<Int64Type>().iter().collect::<Vec<_>>(),
            [Some(1), None, Some(2)]
        );
    }
}

#[test]
fn a_stream_numbers_records_and_counts_nulled_values_across_batches() {
    let batch = |texts: Vec<&str>| {
        RecordBatch::try_from_iter([("v", list(&[1, 2], StringArray::from(texts), None))])
    };
    let reader = || {
        let batches = [batch(vec!["1", "2", "3"]), batch(vec!["4", "five", "six"])];
        RecordBatchIterator::new(batches, batch(vec![""; 3]).unwrap().schema())
    };
    let mut options = Options::default();
    options.cast = vec![(Path::new(["v"]), CastType::Int32)];
    let error = flatrow::flatten(reader(), &options).unwrap().find_map(Result::err).unwrap();
    assert!(error.to_string().contains("record 4: v holds \"five\""), "{error}");

    options.try_cast = std::mem::take(&mut options.cast);
    let mut flat = flatrow::flatten(reader(), &options).unwrap();
    assert_eq!(flat.by_ref().map(|flat| flat.unwrap().num_rows()).sum::<usize>(), 6);
    assert_eq!(flat.notices()[0].to_string(), "--try-cast gave null for 2 values of v");
}

#[test]
fn a_product_past_the_limit_is_refused_before_any_row() {
    let lists = ["a", "b", "c"].map(|name| (name, list(&[1, 1000], numbers(1001), None)));
    let mut options = Options::default();
    options.siblings = Siblings::Cross;
    let error = flatten(&RecordBatch::try_from_iter(lists).unwrap(), &options).unwrap_err();
    assert!(matches!(error, Error::Record { record: 1, .. }));
    assert!(error.to_string().contains("--max-rows-per-record"));
}

#[test]
fn schemas_past_a_limit_are_refused() {
    let nest = |depth| (0..depth).fold(DataType::Int64, |inner, _| DataType::new_list(inner, true));
    let plan = |fields: Vec<Field>| Plan::new(&Schema::new(fields), &Options::default());
    assert!(plan(vec![Field::new("a", nest(128), true)]).is_ok());
    assert!(matches!(plan(vec![Field::new("a", nest(129), true)]), Err(Error::TooDeep { .. })));
    let wide = |count| {
        (0..count).map(|number| Field::new(format!("c{number}"), DataType::Int8, true)).collect()
    };
    assert!(plan(wide(20_000)).is_ok());
    assert!(matches!(plan(wide(20_001)), Err(Error::TooManyColumns)));
}

#[test]
fn a_batch_of_another_schema_is_refused() {
    let batch =
        |name| RecordBatch::try_from_iter([(name, Arc::new(numbers(1)) as ArrayRef)]).unwrap();
    let plan = Plan::new(&batch("a").schema(), &Options::default()).unwrap();
    assert!(matches!(plan.flatten(&batch("b")).next(), Some(Err(Error::SchemaMismatch { .. }))));
}

#[test]
fn paths_print_as_they_parse() {
    for keys in [&["a", "b"][..], &[""], &["$"], &["$ref", "a.b", "x=y"], &["say \"hi\"\\"], &[]] {
        let path = Path::new(keys.iter().copied());
        assert_eq!(path.to_string().parse::<Path>().unwrap(), path);
    }
    for text in ["", "a..b", "a.", "\"open", "a\"b\"", "a=b"] {
        assert!(text.parse::<Path>().unwrap_err().is_usage(), "{text}");
    }
}
