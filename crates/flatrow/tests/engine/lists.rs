//! Holds the options that keep a list in its row to the reference, alone and inside each other.

use std::cell::RefCell;
use std::collections::BTreeMap;

use arrow_schema::{DataType, Field};
use flatrow::{Measures, Options, Path, Plan, Siblings, Tables};
use flatrow_testkit::arrays::{Types, batch, fields};
use flatrow_testkit::value::{Value, rows};
use flatrow_testkit::{Random, RngExt, for_seeds, pick};

use crate::properties::{flatten, slices};
use crate::reference::{self, ZIPPED, elements, field};

/// A type, and values of it.
type Column = (Field, Vec<Value>);

/// The type with one kind of list, and without encodings.
fn plain(data_type: &DataType) -> DataType {
    use DataType as T;
    let field = |field: &Field| Field::new(field.name(), plain(field.data_type()), true);
    match data_type {
        T::Struct(fields) => T::Struct(fields.iter().map(|it| field(it)).collect()),
        T::Union(variants, _) => T::Struct(variants.iter().map(|(_, it)| field(it)).collect()),
        T::Dictionary(_, values) => plain(values),
        T::RunEndEncoded(_, values) => plain(values.data_type()),
        other => flatrow::internal::element(other)
            .map_or_else(|| other.clone(), |item| T::new_list(plain(item.data_type()), true)),
    }
}

/// Whether Arrow prints every leaf as flatrow spells it.
fn is_spelled_alike(data_type: &DataType) -> bool {
    match data_type {
        DataType::Struct(fields) => fields.iter().all(|field| is_spelled_alike(field.data_type())),
        DataType::List(item) => is_spelled_alike(item.data_type()),
        leaf => leaf.is_integer() || leaf.is_string() || *leaf == DataType::Boolean,
    }
}

fn joined(data_type: &DataType) -> DataType {
    let field = |field: &Field| Field::new(field.name(), joined(field.data_type()), true);
    match data_type {
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(|it| field(it)).collect()),
        DataType::List(item) => joined(item.data_type()),
        _ => DataType::Utf8,
    }
}

/// Picks options on its way down a type, and applies each to the values.
struct Chooser<'a> {
    random: &'a mut Random,
    options: Options,
    may_zip: bool,
}

impl Chooser<'_> {
    /// Without `is_free`, the path has a rule already.
    fn shape(&mut self, path: &Path, (own, values): Column, is_free: bool) -> Column {
        match own.data_type().clone() {
            DataType::Struct(_) => self.fields(path, (own, values)),
            DataType::List(item) if is_free => self.list(path, &item, (own, values)),
            _ => (own, values),
        }
    }

    fn fields(&mut self, path: &Path, (own, values): Column) -> Column {
        let mut columns = Vec::new();
        for (at, child) in flatrow::internal::children(own.data_type()).iter().enumerate() {
            let values = values.iter().map(|value| field(value, at).clone()).collect();
            columns.push(self.shape(
                &path.child(child.name()),
                (Field::clone(child), values),
                true,
            ));
        }
        let row = |(row, value): (usize, &Value)| match value {
            Value::Null => Value::Null,
            _ => Value::Struct(columns.iter().map(|(_, values)| values[row].clone()).collect()),
        };
        let values = values.iter().enumerate().map(row).collect();
        let fields: Vec<_> = columns.into_iter().map(|(field, _)| field).collect();
        let has_list = fields.iter().any(|field| matches!(field.data_type(), DataType::List(_)));
        let mut own = Field::new_struct(own.name(), fields, true);
        if has_list && self.may_zip && !path.keys().is_empty() && self.random.random_bool(0.5) {
            self.options.zip.push(path.clone());
            own.metadata_mut().insert(ZIPPED, "");
        }
        (own, values)
    }

    fn list(&mut self, path: &Path, item: &Field, (own, lists): Column) -> Column {
        let made = |data_type| Field::new(own.name(), data_type, true);
        let each = |change: &dyn Fn(&Value) -> Value| lists.iter().map(change).collect();
        let longest = lists.iter().map(|list| elements(list).len()).max().unwrap_or(0).max(1);
        let choice = self.random.random_range(0..8);
        if choice == 0 {
            self.options.first.push(path.clone());
            let column = (made(item.data_type().clone()), each(&reference::first));
            return self.shape(path, column, false);
        }
        if choice == 1 {
            let names: Vec<_> = (0..longest).map(|position| format!("n{position}")).collect();
            let fields = names.iter().map(|name| item.clone().with_name(name)).collect();
            self.options.spread_names.push((path.clone(), names));
            let values = each(&|list| reference::spread(list, longest));
            return self.fields(path, (made(DataType::Struct(fields)), values));
        }
        // A spread by number is refused inside a list that stays whole.
        if choice == 2 && (!self.options.no_explode || *path == path.bare()) {
            self.options.spread_longest.push(path.clone());
            let fields = (0..longest).map(|position| item.clone().with_name(position.to_string()));
            let values = each(&|list| reference::spread(list, longest));
            return self.fields(path, (made(DataType::Struct(fields.collect())), values));
        }
        if choice < 5
            && let Some((fields, values)) = self.pivot(path, item, &lists)
        {
            return self.fields(path, (made(fields), values));
        }
        let joins =
            choice > 4 && is_spelled_alike(item.data_type()) && self.random.random_bool(0.7);
        let may_zip = self.may_zip;
        self.may_zip &= !joins;
        let all = lists.iter().flat_map(elements).cloned().collect();
        let (item, all) = self.shape(&path.elements(), (item.clone(), all), true);
        self.may_zip = may_zip;
        let all = RefCell::new(all.into_iter());
        let regroup =
            |list: &Value| all.borrow_mut().by_ref().take(elements(list).len()).collect::<Vec<_>>();
        if joins && is_spelled_alike(item.data_type()) {
            let between = pick(self.random, &["; ", "", "|"]);
            self.options.join.push((path.clone(), between.to_owned()));
            let values = each(&|list| reference::join(item.data_type(), &regroup(list), between));
            return (made(joined(item.data_type())), values);
        }
        let values = each(&|list| {
            if *list == Value::Null { Value::Null } else { Value::List(regroup(list)) }
        });
        (made(DataType::List(item.into())), values)
    }

    /// By the first field of the entries, if that can be a key.
    fn pivot(
        &mut self,
        path: &Path,
        item: &Field,
        lists: &[Value],
    ) -> Option<(DataType, Vec<Value>)> {
        let [key, others @ ..] = flatrow::internal::children(item.data_type()) else { return None };
        let value = match others {
            _ if key.data_type().is_nested() || !is_spelled_alike(key.data_type()) => return None,
            [] => return None,
            [sole] => sole.data_type().clone(),
            several => DataType::Struct(several.into()),
        };
        let (mut keys, mut fields) = (Vec::new(), Vec::new());
        for key in lists.iter().flat_map(elements).map(|entry| field(entry, 0)) {
            let Value::Leaf(name) = key else { return None };
            let has_twice =
                |list| elements(list).iter().filter(|entry| field(entry, 0) == key).count() > 1;
            let repeats = lists.iter().any(has_twice);
            if !keys.contains(&(key.clone(), repeats)) {
                keys.push((key.clone(), repeats));
                let data_type =
                    if repeats { DataType::new_list(value.clone(), true) } else { value.clone() };
                fields.push(Field::new(name, data_type, true));
            }
        }
        keys.first()?;
        self.options.pivot.push((path.clone(), Some(key.name().clone())));
        Some((
            DataType::Struct(fields.into()),
            lists.iter().map(|list| reference::pivot(list, &keys)).collect(),
        ))
    }
}

#[test]
fn each_option_agrees_with_the_reference() {
    let tried = RefCell::new(BTreeMap::new());
    for_seeds(2000, |random| {
        let fields = fields(random, 3, Types::All);
        let records = pick(random, &[1, 3, 8]);
        let nested = batch(random, &fields, records);
        let mut options = Options::default();
        options.siblings = pick(random, &[Siblings::Stack, Siblings::Zip, Siblings::Cross]);
        (options.drop_empty, options.no_explode) =
            (random.random_bool(0.3), random.random_bool(0.2));
        options.batch_rows = pick(random, &[1, 7, 10_000]);
        let record = Field::new("", plain(&DataType::Struct(fields)), true);
        let records = rows([&nested]).into_iter().map(Value::Struct).collect();
        let mut chooser = Chooser { random, may_zip: !options.no_explode, options };
        let (record, records) = chooser.fields(&Path::default(), (record, records));
        let (mut options, schema) = (chooser.options, nested.schema());
        let batches = slices(random, &nested);
        options.measures = Measures::of(&schema, &batches, &options).unwrap();
        let plan = Plan::new(&schema, &options).unwrap();
        if flatrow::internal::windows(&plan, &nested).unwrap().total() > 3000 {
            return;
        }

        let flat = flatten(&schema, batches, &options);

        let cells = |record| if let Value::Struct(cells) = record { cells } else { Vec::new() };
        let records = records.into_iter().map(cells).collect();
        assert_eq!(
            rows(&flat),
            reference::flatten(record.data_type(), records, &options),
            "{options:?}"
        );
        let zips = options.zip.iter().map(|path| ("zip", path));
        for (option, path) in options.list_rules().chain(zips) {
            *tried.borrow_mut().entry((option, path.brackets().min(1))).or_insert(0) += 1;
        }
        if options.siblings == Siblings::Stack && !options.drop_empty {
            let tables = Tables::new(&schema, &options).unwrap().split(&nested).unwrap();
            assert_eq!(rows(&tables[0]).len(), nested.num_rows());
        }
        if options.no_explode {
            check_selection(random, &nested, &plan, options, &rows(&flat));
        }
    });
    let tried = tried.into_inner();
    assert!(tried.len() == 10 && tried.values().all(|count| *count >= 5), "{tried:?}");
}

/// Selecting one column of a table whose lists stay whole gives that column.
fn check_selection(
    random: &mut Random,
    nested: &arrow_array::RecordBatch,
    plan: &Plan,
    mut options: Options,
    whole: &[Vec<Value>],
) {
    let columns = &flatrow::internal::layout_of(plan).columns;
    let path = columns[random.random_range(0..columns.len())].path.clone();
    let is_related = |(_, rule): (_, &Path)| rule.bare().holds(&path) || path.holds(&rule.bare());
    if !options.list_rules().all(is_related) {
        return;
    }
    options.select = vec![path.clone()];
    let kept = |row: &Vec<Value>| {
        let cells = row.iter().zip(columns).filter(|(_, column)| column.path == path);
        cells.map(|(cell, _)| cell.clone()).collect::<Vec<_>>()
    };
    let selected = flatten(&nested.schema(), vec![nested.clone()], &options);
    assert_eq!(rows(&selected), whole.iter().map(kept).collect::<Vec<_>>(), "{options:?}");
}
