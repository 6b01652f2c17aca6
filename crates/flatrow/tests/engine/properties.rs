//! Seeded properties over random schemas, nulls, hidden values, slices and batch sizes.

use std::collections::HashMap;

use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_schema::{DataType, Fields, Schema};
use flatrow::{Options, Path, Plan, Repeats, Siblings, Tables};
use flatrow_testkit::arrays::{Types, batch, fields};
use flatrow_testkit::value::{Value, rows};
use flatrow_testkit::{Random, RngExt, for_seeds, pick};

use crate::reference;

pub fn slices(random: &mut Random, batch: &RecordBatch) -> Vec<RecordBatch> {
    let size = pick(random, &[1, 2, 7, 100]);
    let slice = |start: usize| batch.slice(start, size.min(batch.num_rows() - start));
    (0..=batch.num_rows()).step_by(size).map(slice).collect()
}

pub fn flatten(schema: &Schema, batches: Vec<RecordBatch>, options: &Options) -> Vec<RecordBatch> {
    let reader = RecordBatchIterator::new(batches.into_iter().map(Ok), schema.clone().into());
    flatrow::flatten(reader, options).unwrap().map(Result::unwrap).collect()
}

/// The paths of the lists and maps that lie in structs and lists.
fn list_paths(fields: &Fields, above: &[String], found: &mut Vec<Path>) {
    for field in fields {
        let (keys, mut inner) =
            ([above, std::slice::from_ref(field.name())].concat(), field.data_type());
        if matches!(
            inner,
            DataType::List(_) | DataType::LargeList(_) | DataType::ListView(_) | DataType::Map(..)
        ) {
            found.push(Path::new(&keys));
        }
        while let DataType::List(item) | DataType::LargeList(item) | DataType::ListView(item) =
            inner
        {
            inner = item.data_type();
        }
        if let DataType::Struct(below) = inner {
            list_paths(below, &keys, found);
        }
    }
}

/// Sets some of `max_depth`, `explode` and `spread`.
fn limit_lists(random: &mut Random, fields: &Fields, options: &mut Options) {
    let mut lists = Vec::new();
    list_paths(fields, &[], &mut lists);
    if random.random_bool(0.3) {
        options.max_depth = Some(random.random_range(0..4));
    }
    if lists.is_empty() {
        return;
    }
    if random.random_bool(0.3) {
        let spread = pick(random, &lists);
        lists.retain(|list| !list.keys().starts_with(spread.keys()));
        options.spread.push((spread, LONGER_THAN_ANY_LIST));
    }
    if !options.no_explode && random.random_bool(0.4) {
        options.explode = lists.into_iter().filter(|_| random.random()).collect();
    }
}

const LONGER_THAN_ANY_LIST: usize = 12;

#[test]
fn the_engine_agrees_with_the_reference() {
    let limited = std::cell::Cell::new([0; 3]);
    for_seeds(2500, |random| {
        let mut options = Options::default();
        options.siblings = pick(random, &[Siblings::Stack, Siblings::Zip, Siblings::Cross]);
        options.repeats = pick(random, &[Repeats::Plain, Repeats::Dictionary]);
        (options.drop_empty, options.index) = (random.random_bool(0.3), random.random_bool(0.5));
        options.no_explode = random.random_bool(0.1);
        options.batch_rows = pick(random, &[1, 2, 7, 10_000]);
        options.batch_bytes = pick(random, &[1, 300, 1 << 20, 1 << 20]);
        let fields = fields(random, 3, Types::All);
        let records = pick(random, &[0, 1, 6, 12]);
        let nested = batch(random, &fields, records);
        limit_lists(random, &fields, &mut options);
        let plan = match Plan::new(&nested.schema(), &options) {
            // A flag for a list that the other flags leave closed is refused.
            Err(flatrow::Error::InvalidOption { option: "explode" | "spread", .. })
                if options.max_depth.is_some()
                    || options.spread.iter().any(|(path, _)| path.keys().len() > 1) =>
            {
                return;
            }
            plan => plan.unwrap(),
        };
        if flatrow::internal::windows(&plan, &nested).unwrap().total() > 3000 {
            return;
        }

        let flat = flatten(&nested.schema(), slices(random, &nested), &options);

        assert!(flat.iter().all(|flat| (1..=options.batch_rows).contains(&flat.num_rows())));
        assert!(flat.iter().all(|flat| flat.schema() == plan.schema()));
        assert_eq!(
            rows(&flat),
            reference::flatten(&DataType::Struct(fields), rows([&nested]), &options)
        );
        let used =
            [options.max_depth.is_some(), !options.explode.is_empty(), !options.spread.is_empty()];
        limited.set(std::array::from_fn(|at| limited.get()[at] + usize::from(used[at])));
    });
    assert!(limited.get().iter().all(|cases| *cases > 100), "{limited:?}");
}

/// Stacks each table's children under its rows, with every value keyed by its flat column name.
fn join(
    tables: &Tables,
    data: &[Vec<Vec<Value>>],
    table: usize,
    row: &[Value],
) -> Vec<Vec<(usize, usize, Value)>> {
    let keys = if table == 0 { 1 } else { 2 };
    let own: Vec<_> =
        (keys..row.len()).map(|column| (table, column, row[column].clone())).collect();
    let children = (0..data.len()).filter(|&child| tables.tables()[child].parent() == Some(table));
    let below: Vec<_> = children
        .flat_map(|child| {
            data[child].iter().filter(|other| other[1] == row[0]).map(move |other| (child, other))
        })
        .flat_map(|(child, other)| join(tables, data, child, other))
        .map(|cells| [own.clone(), cells].concat())
        .collect();
    if below.is_empty() { vec![own] } else { below }
}

#[test]
fn joining_the_tables_gives_the_flat_table_with_indexes() {
    for_seeds(500, |random| {
        let fields = fields(random, 3, Types::All);
        let nested = batch(random, &fields, 8);
        let mut options = Options::default();
        options.batch_rows = pick(random, &[1, 2, 7, 10_000]);
        let mut tables = Tables::new(&nested.schema(), &options).unwrap();
        let mut data = vec![Vec::new(); tables.tables().len()];
        for slice in slices(random, &nested) {
            for (all, batches) in data.iter_mut().zip(tables.split(&slice).unwrap()) {
                all.extend(rows(&batches));
            }
        }
        for table in &data {
            assert!(
                table
                    .iter()
                    .enumerate()
                    .all(|(number, row)| row[0] == Value::Leaf(number.to_string()))
            );
        }

        // A table's `_index` and leaves come in the order of its level's flat columns.
        options.index = true;
        let plan = Plan::new(&nested.schema(), &options).unwrap();
        let mut next: Vec<usize> =
            (0..data.len()).map(|table| if table == 0 { 1 } else { 2 }).collect();
        let mut places = HashMap::new();
        for (position, column) in flatrow::internal::layout_of(&plan).columns.iter().enumerate() {
            places.insert((column.level, next[column.level]), position);
            next[column.level] += 1;
        }
        let widen = |cells: Vec<(usize, usize, Value)>| {
            let mut row = vec![Value::Null; places.len()];
            for (table, column, value) in cells {
                row[places[&(table, column)]] = value;
            }
            row
        };
        let joined: Vec<_> =
            data[0].iter().flat_map(|row| join(&tables, &data, 0, row)).map(widen).collect();
        assert_eq!(joined, rows(&flatten(&nested.schema(), vec![nested.clone()], &options)));
    });
}

#[test]
fn selecting_a_field_equals_flattening_it_alone() {
    for_seeds(300, |random| {
        let fields = fields(random, 3, Types::All);
        let nested = batch(random, &fields, 6);
        let kept = random.random_range(0..fields.len());
        let alone = nested.project(&[kept]).unwrap();
        let expected = rows(&flatten(&alone.schema(), vec![alone.clone()], &Options::default()));
        let path = |field: &arrow_schema::FieldRef| field.name().parse().unwrap();

        let (mut select, mut exclude) = (Options::default(), Options::default());
        select.select = vec![path(&fields[kept])];
        exclude.exclude = fields.iter().filter(|field| **field != fields[kept]).map(path).collect();
        for options in [select, exclude] {
            assert_eq!(rows(&flatten(&nested.schema(), vec![nested.clone()], &options)), expected);
        }
    });
}
