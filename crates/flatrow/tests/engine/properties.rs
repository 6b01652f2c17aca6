//! Seeded properties over random schemas, nulls, hidden values, slices and batch sizes.

use std::collections::HashMap;

use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_schema::{DataType, Schema};
use flatrow::{Options, Plan, Repeats, Siblings, Tables};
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

#[test]
fn the_engine_agrees_with_the_reference() {
    for_seeds(1500, |random| {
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
        let plan = Plan::new(&nested.schema(), &options).unwrap();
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
    });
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
