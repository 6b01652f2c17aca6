//! A program written against the crate `flatrow` 0.1.0.

use std::collections::HashSet;
use std::fmt::{Debug, Display};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int32Type, TimestampMicrosecondType};
use arrow_array::{
    Array, ArrayRef, Int64Array, ListArray, RecordBatch, RecordBatchIterator, RecordBatchReader,
    StringArray, StructArray,
};
use arrow_buffer::OffsetBuffer;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef, TimeUnit};
use flatrow::{
    CastType, Error, FlatBatches, FlatReader, Names, Notice, Options, Path, Plan, RecordFault,
    Repeats, Siblings, Table, Tables,
};

type Checked<T = ()> = Result<T, Box<dyn std::error::Error>>;

fn numbers(values: &[i64]) -> ArrayRef {
    Arc::new(Int64Array::from(values.to_vec()))
}

fn texts(values: &[&str]) -> ArrayRef {
    Arc::new(StringArray::from(values.to_vec()))
}

fn object(fields: Vec<(&str, ArrayRef)>) -> ArrayRef {
    Arc::new(StructArray::try_from(fields).expect("fields of one length"))
}

fn list(lengths: &[usize], elements: ArrayRef) -> ArrayRef {
    let item = Arc::new(Field::new("item", elements.data_type().clone(), true));
    let offsets = OffsetBuffer::<i32>::from_lengths(lengths.iter().copied());
    Arc::new(ListArray::new(item, offsets, elements, None))
}

fn batch(columns: Vec<(&str, ArrayRef)>) -> RecordBatch {
    RecordBatch::try_from_iter(columns).expect("columns of one length")
}

/// Two orders, of which the second has no lines.
fn orders() -> RecordBatch {
    let lines = object(vec![("sku", texts(&["A", "B"])), ("qty", numbers(&[2, 1]))]);
    batch(vec![
        ("id", numbers(&[7, 8])),
        ("user", object(vec![("name", texts(&["ann", "bob"]))])),
        ("lines", list(&[2, 0], lines)),
    ])
}

/// One record with two lists side by side.
fn siblings() -> RecordBatch {
    batch(vec![("a", list(&[2], numbers(&[1, 2]))), ("b", list(&[3], texts(&["x", "y", "z"])))])
}

fn path(text: &str) -> Path {
    text.parse().expect("a path")
}

fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

fn types(schema: &Schema) -> Vec<DataType> {
    schema.fields().iter().map(|field| field.data_type().clone()).collect()
}

/// The names and then each row, with `-` for null.
fn lines(schema: &Schema, batches: &[RecordBatch]) -> Checked<Vec<String>> {
    let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    let mut lines = vec![names.join(" ")];
    let style = FormatOptions::default().with_null("-");
    for batch in batches {
        for row in 0..batch.num_rows() {
            let mut cells = Vec::new();
            for column in batch.columns() {
                let formatter = ArrayFormatter::try_new(column.as_ref(), &style)?;
                cells.push(formatter.value(row).to_string());
            }
            lines.push(cells.join(" "));
        }
    }
    Ok(lines)
}

fn run(nested: &RecordBatch, options: &Options) -> Result<Vec<RecordBatch>, Error> {
    let flat: FlatBatches = Plan::new(&nested.schema(), options)?.flatten(nested);
    flat.collect()
}

fn flat(nested: &RecordBatch, change: impl FnOnce(&mut Options)) -> Checked<Vec<String>> {
    let batches = run(nested, &options(change))?;
    lines(&batches[0].schema(), &batches)
}

fn failure(nested: &RecordBatch, change: impl FnOnce(&mut Options)) -> Error {
    run(nested, &options(change)).expect_err("a failure")
}

#[test]
fn types_keep_their_traits() {
    fn shared<T: Debug + Send + Sync + Unpin + 'static>() {}
    fn cloned<T: Debug + Send + Sync + Clone>() {}
    fn compared<T: Debug + Send + Sync + Clone + Eq>() {}
    fn choice<T: Debug + Send + Sync + Copy + Eq + Default>() {}
    fn shown<T: Display>() {}
    fn error<T: std::error::Error + Send + Sync + 'static>() {}
    fn debugged<T: Debug + Send>() {}

    shared::<FlatBatches>();
    shared::<Tables>();
    cloned::<Plan>();
    cloned::<Table>();
    cloned::<RecordFault>();
    compared::<Options>();
    compared::<Path>();
    compared::<CastType>();
    compared::<Notice>();
    choice::<Names>();
    choice::<Siblings>();
    choice::<Repeats>();
    shown::<Notice>();
    error::<Error>();
    error::<RecordFault>();
    debugged::<FlatReader<()>>();
}

#[test]
fn defaults() {
    let options = Options::default();
    assert_eq!(options.separator, "_");
    assert_eq!(options.names, Names::Full);
    assert_eq!(options.siblings, Siblings::Stack);
    assert_eq!(options.repeats, Repeats::Plain);
    assert!(!options.drop_empty && !options.index && !options.no_explode);
    assert_eq!(options.max_depth, None::<usize>);
    assert_eq!(options.max_rows_per_record, 100_000_000_u64);
    assert_eq!((options.batch_rows, options.batch_bytes), (32_768_usize, 8_388_608_usize));
    let paths: [&Vec<Path>; 4] =
        [&options.explode, &options.select, &options.exclude, &options.json];
    assert!(paths.iter().all(|paths| paths.is_empty()));
    let spread: &Vec<(Path, usize)> = &options.spread;
    let rename: &Vec<(Path, String)> = &options.rename;
    let casts: [&Vec<(Path, CastType)>; 2] = [&options.cast, &options.try_cast];
    assert!(spread.is_empty() && rename.is_empty() && casts.iter().all(|casts| casts.is_empty()));
}

#[test]
fn choices_and_paths_parse() -> Checked {
    assert_eq!("full".parse::<Names>()?, Names::Full);
    assert_eq!("short".parse::<Names>()?, Names::Short);
    assert_eq!("stack".parse::<Siblings>()?, Siblings::Stack);
    assert_eq!("zip".parse::<Siblings>()?, Siblings::Zip);
    assert_eq!("cross".parse::<Siblings>()?, Siblings::Cross);
    assert_eq!("plain".parse::<Repeats>()?, Repeats::Plain);
    assert_eq!("dictionary".parse::<Repeats>()?, Repeats::Dictionary);

    let quoted = path(r#"$.labels."app.kind""#);
    let keys: &[String] = quoted.keys();
    assert_eq!(keys, ["labels", "app.kind"]);
    assert_eq!(quoted.to_string(), r#"labels."app.kind""#);
    assert!(HashSet::from([quoted]).contains(&Path::new(["labels", "app.kind"])));
    assert_eq!(path("$"), Path::default());
    Ok(())
}

#[test]
fn a_plan_flattens_on_any_thread() -> Checked {
    let nested = orders();
    let plan: Plan = Plan::new(&nested.schema(), &Options::default())?;
    let schema: SchemaRef = plan.schema();
    assert_eq!(types(&schema), [DataType::Int64, DataType::Utf8, DataType::Utf8, DataType::Int64]);
    let nullable: Vec<bool> = schema.fields().iter().map(|field| field.is_nullable()).collect();
    assert_eq!(nullable, [false, false, true, true]);

    let thread = std::thread::spawn(move || plan.flatten(&nested).collect::<Result<Vec<_>, _>>());
    let batches = thread.join().expect("no panic")?;
    assert_eq!(
        lines(&schema, &batches)?,
        ["id user_name lines_sku lines_qty", "7 ann A 2", "7 ann B 1", "8 bob - -"]
    );
    Ok(())
}

#[test]
fn rows() -> Checked {
    assert_eq!(
        flat(&orders(), |o| (o.drop_empty, o.index) = (true, true))?,
        ["id user_name lines_index lines_sku lines_qty", "7 ann 0 A 2", "7 ann 1 B 1"]
    );
    let both = siblings();
    assert_eq!(flat(&both, |_| ())?, ["a b", "1 -", "2 -", "- x", "- y", "- z"]);
    assert_eq!(flat(&both, |o| o.siblings = Siblings::Zip)?, ["a b", "1 x", "2 y", "- z"]);
    assert_eq!(
        flat(&both, |o| o.siblings = Siblings::Cross)?,
        ["a b", "1 x", "1 y", "1 z", "2 x", "2 y", "2 z"]
    );
    let plan = Plan::new(&both.schema(), &Options::default())?;
    let notices: &[Notice] = plan.notices();
    assert!(!notices[0].to_string().is_empty());
    Ok(())
}

#[test]
fn names() -> Checked {
    let nested = orders();
    assert_eq!(flat(&nested, |o| o.separator = ".".into())?[0], "id user.name lines.sku lines.qty");
    assert_eq!(flat(&nested, |o| o.names = Names::Short)?[0], "id user_name sku qty");
    let renamed = flat(&nested, |o| {
        o.rename = vec![(path("user.name"), "who".into()), (path("lines"), "line".into())];
    })?;
    assert_eq!(renamed[0], "id who line_sku line_qty");
    Ok(())
}

#[test]
fn shaping() -> Checked {
    let (nested, both) = (orders(), siblings());
    assert_eq!(
        flat(&nested, |o| o.select = vec![path("user"), path("id")])?,
        ["user_name id", "ann 7", "bob 8"]
    );
    assert_eq!(
        flat(&nested, |o| o.exclude.push(path("lines")))?,
        ["id user_name", "7 ann", "8 bob"]
    );
    assert_eq!(
        flat(&nested, |o| o.json.push(path("lines")))?,
        ["id user_name lines", r#"7 ann [{"sku":"A","qty":2},{"sku":"B","qty":1}]"#, "8 bob []"]
    );
    assert_eq!(flat(&both, |o| o.explode.push(path("a")))?, ["a b", "1 [x, y, z]", "2 [x, y, z]"]);
    assert_eq!(flat(&both, |o| o.no_explode = true)?, ["a b", "[1, 2] [x, y, z]"]);
    assert_eq!(
        flat(&both, |o| o.spread = vec![(path("a"), 3), (path("b"), 3)])?,
        ["a_0 a_1 a_2 b_0 b_1 b_2", "1 2 - x y z"]
    );
    let closed = run(&nested, &options(|o| o.max_depth = Some(0)))?;
    assert_eq!(closed[0].columns(), nested.columns());
    Ok(())
}

#[test]
fn casts() -> Checked {
    let dotted = CastType::Date(Some("%d.%m.%Y".to_owned()));
    for (word, to, text, data_type, value) in [
        ("bool", CastType::Bool, "TRUE", DataType::Boolean, "true"),
        ("int32", CastType::Int32, "3.0", DataType::Int32, "3"),
        ("int64", CastType::Int64, " 1e3 ", DataType::Int64, "1000"),
        ("float32", CastType::Float32, "1.5", DataType::Float32, "1.5"),
        ("float64", CastType::Float64, "2.25", DataType::Float64, "2.25"),
        ("decimal(5,2)", CastType::Decimal(5, 2), "1.5", DataType::Decimal128(5, 2), "1.50"),
        ("string", CastType::String, "abc", DataType::Utf8, "abc"),
        ("date", CastType::Date(None), "2024-01-31", DataType::Date32, "2024-01-31"),
        ("date(%d.%m.%Y)", dotted, "31.01.2024", DataType::Date32, "2024-01-31"),
    ] {
        assert_eq!(word.parse::<CastType>()?, to);
        assert_eq!(to.to_string(), word);
        let cast = options(|o| o.cast.push((path("v"), to)));
        let batches = run(&batch(vec![("v", texts(&[text]))]), &cast)?;
        assert_eq!(types(&batches[0].schema()), [data_type]);
        assert_eq!(lines(&batches[0].schema(), &batches)?, ["v", value]);
    }
    for (to, text) in [
        (CastType::Timestamp(None), "1970-01-01T01:01:00+01:00"),
        (CastType::Timestamp(Some("%s".to_owned())), "60"),
    ] {
        let cast = options(|o| o.cast.push((path("v"), to)));
        let batches = run(&batch(vec![("v", texts(&[text]))]), &cast)?;
        let times = batches[0].column(0);
        assert!(matches!(times.data_type(), DataType::Timestamp(TimeUnit::Microsecond, Some(_))));
        assert_eq!(times.as_primitive::<TimestampMicrosecondType>().value(0), 60_000_000);
    }
    Ok(())
}

#[test]
fn batches_are_bounded_and_repeats_are_shared() -> Checked {
    let nested = orders();
    let sizes = |options: Options| -> Checked<Vec<usize>> {
        Ok(run(&nested, &options)?.iter().map(RecordBatch::num_rows).collect())
    };
    assert_eq!(sizes(options(|o| o.batch_rows = 1))?, [1, 1, 1]);
    assert_eq!(sizes(options(|o| o.batch_bytes = 1))?, [1, 1, 1]);

    let shared = run(&nested, &options(|o| o.repeats = Repeats::Dictionary))?;
    assert_eq!(shared[0].column(1).as_dictionary::<Int32Type>().value_type(), DataType::Utf8);
    assert_eq!(lines(&shared[0].schema(), &shared)?, flat(&nested, |_| ())?);
    Ok(())
}

#[test]
fn a_reader_is_flattened() -> Checked {
    let nested = batch(vec![("v", list(&[2], texts(&["1", "many"])))]);
    let reader = || {
        let batches = [Ok::<_, ArrowError>(nested.clone()), Ok(nested.clone())];
        RecordBatchIterator::new(batches, nested.schema())
    };
    let lenient = options(|o| o.try_cast.push((path("v"), CastType::Int32)));
    let mut flat: FlatReader<_> = flatrow::flatten(reader(), &lenient)?;
    let batches = flat.by_ref().collect::<Result<Vec<RecordBatch>, ArrowError>>()?;
    assert_eq!(lines(&flat.schema(), &batches)?, ["v", "1", "-", "1", "-"]);
    let notices: Vec<Notice> = flat.notices();
    assert!(!notices.is_empty());

    let strict = options(|o| o.cast.push((path("v"), CastType::Int32)));
    let error = flatrow::flatten(reader(), &strict)?.find_map(Result::err);
    let Some(ArrowError::ExternalError(error)) = error else { panic!("no error of flatrow's") };
    assert!(matches!(error.downcast_ref::<Error>(), Some(Error::Record { record: 0, .. })));
    Ok(())
}

#[test]
fn linked_tables_count_on() -> Checked {
    let nested = orders();
    let mut tables = Tables::new(&nested.schema(), &Options::default())?;
    let listed: &[Table] = tables.tables();
    let links: Vec<(&str, Option<usize>)> =
        listed.iter().map(|table| (table.name(), table.parent())).collect();
    assert_eq!(links, [("main", None), ("lines", Some(0))]);
    let schemas: Vec<SchemaRef> = listed.iter().map(Table::schema).collect();
    assert_eq!(types(&schemas[0]), [DataType::Int64, DataType::Int64, DataType::Utf8]);

    tables.split(&nested)?;
    let second: Vec<Vec<RecordBatch>> = tables.split(&nested)?;
    assert_eq!(lines(&schemas[0], &second[0])?, ["_row id user_name", "2 7 ann", "3 8 bob"]);
    assert_eq!(
        lines(&schemas[1], &second[1])?,
        ["_row _parent_row _index sku qty", "2 2 0 A 2", "3 2 1 B 1"]
    );

    let lenient = options(|o| o.try_cast.push((path("lines.sku"), CastType::Int32)));
    let mut tables = Tables::new(&nested.schema(), &lenient)?;
    tables.split(&nested)?;
    let notices: Vec<Notice> = tables.notices();
    assert!(!notices.is_empty());
    Ok(())
}

#[test]
fn wrong_options_are_told_apart() {
    let error = "\"open".parse::<Path>().expect_err("an open quote");
    assert!(error.is_usage());
    let Error::Syntax { text, expected, .. } = error else { panic!("another error") };
    assert_eq!(text, "\"open");
    assert!(!expected.is_empty());

    let error = failure(&orders(), |o| o.select.push(path("user.nam")));
    assert!(error.is_usage());
    let Error::UnknownPath { option, path: given, nearest, .. } = error else {
        panic!("another error")
    };
    assert_eq!((option, given, nearest), ("select", path("user.nam"), Some(path("user.name"))));

    let error = failure(&orders(), |o| o.batch_rows = 0);
    assert!(error.is_usage());
    let Error::InvalidOption { option, reason, .. } = error else { panic!("another error") };
    assert_eq!(option, "batch-rows");
    assert!(!reason.is_empty());
}

#[test]
fn bad_records_are_told_apart() {
    let fault = |error: Error| -> (u64, RecordFault) {
        assert!(!error.is_usage());
        let Error::Record { record, fault, .. } = error else { panic!("another error") };
        (record, fault)
    };
    let words = batch(vec![("v", texts(&["1", "many"]))]);
    let cast = fault(failure(&words, |o| o.cast.push((path("v"), CastType::Int64))));
    let (1, RecordFault::Cast { path: at, value, to, .. }) = cast else { panic!("another fault") };
    assert_eq!((at, value.as_str(), to), (path("v"), "\"many\"", CastType::Int64));

    let spread = fault(failure(&siblings(), |o| o.spread.push((path("b"), 2))));
    let (0, RecordFault::Spread { path: at, len, columns, .. }) = spread else {
        panic!("another fault")
    };
    assert_eq!((at, len, columns), (path("b"), 3_usize, 2_usize));

    let crossed = |o: &mut Options| (o.siblings, o.max_rows_per_record) = (Siblings::Cross, 5);
    let many = fault(failure(&siblings(), crossed));
    assert!(matches!(many, (0, RecordFault::TooManyRows { limit: 5_u64, .. })));
}

#[test]
fn other_errors_are_told_apart() -> Checked {
    // A later release may raise a limit, so these two are matched and not provoked.
    fn limit(error: &Error) -> Option<&str> {
        match error {
            Error::TooManyColumns => Some("columns"),
            Error::TooDeep { field, .. } => Some(field.as_str()),
            _ => None,
        }
    }

    let plan = Plan::new(&batch(vec![("v", numbers(&[1]))]).schema(), &Options::default())?;
    let mut flat = plan.flatten(&batch(vec![("v", texts(&["x"]))]));
    let Some(Err(Error::SchemaMismatch { field, .. })) = flat.next() else { panic!("no mismatch") };
    assert_eq!(field, "v");
    assert!(flat.next().is_none());

    let error = Error::from(ArrowError::DivideByZero);
    assert!(matches!(error, Error::Arrow(ArrowError::DivideByZero)));
    assert_eq!(limit(&error), None);
    assert!(matches!(ArrowError::from(error), ArrowError::DivideByZero));
    Ok(())
}
