//! Linked tables: one for the records and one for each list, so that nothing is repeated.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use crate::bind::{Bound, check_schema};
use crate::counts::Counts;
use crate::expand::narrow;
use crate::notice::{CLASH, listing, notice};
use crate::plan::layout::{Goal, Layout};
use crate::rows::{Cursor, Rows, Runs, RunsBuilder};
use crate::{Error, Notice, Options, Siblings};

const KEYS: [&str; 3] = ["_row", "_parent_row", "_index"];

/// Splits a stream of batches into linked tables: `main`, and one for each list or map.
///
/// Each table starts with `_row`, which counts on from batch to batch. All but `main` then have
/// `_parent_row` and `_index`.
///
/// ```
/// use std::sync::Arc;
/// use arrow_array::{ArrayRef, ListArray, RecordBatch, cast::AsArray, types::Int64Type};
///
/// let lists = [Some(vec![Some(7)]), None, Some(vec![Some(8), Some(9)])];
/// let tags = ListArray::from_iter_primitive::<Int64Type, _, _>(lists);
/// let batch = RecordBatch::try_from_iter([("tags", Arc::new(tags) as ArrayRef)])?;
///
/// let mut tables = flatrow::Tables::new(&batch.schema(), &flatrow::Options::default())?;
/// assert_eq!(tables.tables()[1].name(), "tags");
/// let batches = tables.split(&batch)?;
/// assert_eq!(batches[1][0]["_parent_row"].as_primitive::<Int64Type>().values(), &[0, 2, 2]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Tables {
    plan: TablePlan,
    rows: Vec<u64>,
    counts: Counts,
}

/// One of the linked tables.
#[derive(Debug, Clone)]
pub struct Table {
    name: String,
    schema: SchemaRef,
    parent: Option<usize>,
    columns: Vec<usize>,
}

impl Table {
    /// Its name, unique ignoring case. It comes from the data, so it may be unsafe as a file name.
    #[must_use]
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its keys and columns.
    #[must_use]
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The position of the table that `_parent_row` points into; `None` for `main`.
    #[must_use]
    pub fn parent(&self) -> Option<usize> {
        self.parent
    }
}

impl Tables {
    /// Plans for batches of `schema`.
    ///
    /// # Errors
    /// As [`Plan::new`](crate::Plan::new), and for options that only a flat table can follow.
    pub fn new(schema: &Schema, options: &Options) -> Result<Self, Error> {
        let plan = TablePlan::new(schema, options)?;
        Ok(Self { rows: vec![0; plan.tables.len()], plan, counts: Counts::default() })
    }

    /// The tables, parents first.
    #[must_use]
    pub fn tables(&self) -> &[Table] {
        &self.plan.tables
    }

    /// Names changed in a clash, and how many values `try_cast` has made null so far.
    #[must_use]
    pub fn notices(&self) -> Vec<Notice> {
        self.plan.notices.iter().cloned().chain(self.counts.notices(&self.plan.layout)).collect()
    }

    /// For each table, the next batch's rows in batches of bounded size. Leaves share the input's
    /// buffers, unless hidden values lie between their elements.
    ///
    /// # Errors
    /// If the batch has another schema, or a record cannot be shaped as asked.
    pub fn split(&mut self, batch: &RecordBatch) -> Result<Vec<Vec<RecordBatch>>, Error> {
        check_schema(&self.plan.layout.input, batch)?;
        let split = self.plan.split(batch).map_err(|error| error.after(self.rows[0]))?;
        let mut batches = Vec::new();
        for (position, table) in self.plan.tables.iter().enumerate() {
            let rows = split.rows(&self.plan, position, &self.rows);
            batches.push(rows.map(|rows| rows.to_batch(&table.schema)).collect::<Result<_, _>>()?);
        }
        split.count_into(&mut self.rows);
        self.counts.add(&split.counts);
        Ok(batches)
    }
}

/// What is settled about linked tables before any data is seen.
#[derive(Debug)]
pub struct TablePlan {
    /// The layout, whose levels are the tables.
    pub layout: Layout,
    /// The tables, parents first.
    pub tables: Vec<Table>,
    /// Names changed in a clash.
    pub notices: Vec<Notice>,
}

impl TablePlan {
    /// See [`Tables::new`].
    ///
    /// # Errors
    /// As [`Tables::new`].
    pub fn new(schema: &Schema, options: &Options) -> Result<Self, Error> {
        let flat_only = [
            ("siblings", options.siblings != Siblings::Stack),
            ("drop-empty", options.drop_empty),
            ("index", options.index),
        ];
        if let Some((option, _)) = flat_only.iter().find(|(_, given)| *given) {
            return Err(Error::invalid(option, "it applies to a flat table only; drop it"));
        }
        let mut layout = Layout::new(schema, options, Goal::Tables)?;
        let claims = layout.levels.iter().map(|level| match level.prefix.as_str() {
            "" => ("_", level.claim),
            prefix => (prefix, level.claim),
        });
        let claims: Vec<_> = claims.collect();
        let names = layout.unique_names(&claims);
        let changed = (layout.levels.iter().zip(&names).zip(&claims))
            .filter(|((_, name), (wanted, _))| name != wanted)
            .map(|((level, name), _)| format!("{} is {name}", level.path));
        let changed = Some(listing(changed)).filter(|changed| !changed.is_empty());
        let mut notices = Vec::from_iter(changed.map(|changed| {
            notice(format!("table {CLASH}, so {changed}; choose names with --rename"))
        }));

        let mut by_level = vec![Vec::new(); names.len()];
        for column in layout.order() {
            by_level[layout.columns[column].level].push(column);
        }
        let mut tables = Vec::new();
        for (level, (name, columns)) in names.into_iter().zip(by_level).enumerate() {
            let parent = (level > 0).then(|| layout.levels[level].parent);
            let keys = if parent.is_some() { &KEYS[..] } else { &KEYS[..1] };
            notices.extend(layout.settle_names(&columns, keys)?);
            let keys = keys.iter().map(|key| Field::new(*key, DataType::Int64, false));
            let leaves = columns.iter().map(|&column| layout.columns[column].field.clone());
            let schema = Arc::new(Schema::new(keys.chain(leaves).collect::<Vec<_>>()));
            tables.push(Table { name, schema, parent, columns });
        }
        Ok(Self { layout, tables, notices })
    }

    /// Takes a batch apart. It is conformed to the selected schema by name.
    ///
    /// # Errors
    /// If a record cannot be shaped as asked.
    pub fn split(&self, batch: &RecordBatch) -> Result<Split, Error> {
        let Bound { leaves, extents, counts } = Bound::new(&self.layout, batch)?;
        let mut lists = vec![vec![List { start: 0, parent: 0, elements: 0..batch.num_rows() }]];
        for (level, extents) in self.layout.levels.iter().zip(&extents).skip(1) {
            let parents = lists[level.parent].iter().flat_map(|list| list.elements.clone());
            let mut start = 0;
            let mut own = Vec::new();
            for (parent, element) in (0..).zip(parents) {
                let elements = extents[element].clone();
                if !elements.is_empty() {
                    let list = List { start, parent, elements };
                    start = list.end();
                    own.push(list);
                }
            }
            lists.push(own);
        }
        Ok(Split { leaves, lists, counts })
    }
}

/// One list that is not empty. Rows count from the batch's first.
#[derive(Debug)]
struct List {
    start: u64,
    parent: u64,
    elements: Range<usize>,
}

impl List {
    fn end(&self) -> u64 {
        self.start + self.elements.len() as u64
    }
}

/// One batch as linked tables, before its rows have their numbers.
#[derive(Debug)]
pub struct Split {
    leaves: Vec<ArrayRef>,
    lists: Vec<Vec<List>>,
    /// What casts did to the batch.
    pub counts: Counts,
}

impl Split {
    /// Adds each table's number of rows.
    pub fn count_into(&self, rows: &mut [u64]) {
        for (rows, lists) in rows.iter_mut().zip(&self.lists) {
            *rows += lists.last().map_or(0, List::end);
        }
    }

    /// A table's rows, given how many rows each table had `before` this batch.
    pub fn rows(
        &self,
        plan: &TablePlan,
        table: usize,
        before: &[u64],
    ) -> impl Iterator<Item = Rows> {
        let (lists, first) = (&self.lists[table], before[table]);
        let table = &plan.tables[table];
        let mut cursor = Cursor::new(lists.last().map_or(0, List::end), &plan.layout.options);
        std::iter::from_fn(move || {
            cursor.advance(|rows| {
                self.window(table, lists, rows, first, table.parent.map(|parent| before[parent]))
            })
        })
    }

    fn window(
        &self,
        table: &Table,
        lists: &[List],
        rows: Range<u64>,
        first_row: u64,
        first_parent: Option<u64>,
    ) -> Rows {
        let len = narrow(rows.end - rows.start);
        let (mut elements, mut owners) = (RunsBuilder::default(), RunsBuilder::default());
        let (mut parents, mut indices) = (Vec::new(), Vec::with_capacity(len));
        let skipped = lists.partition_point(|list| list.end() <= rows.start);
        for list in lists[skipped..].iter().take_while(|list| list.start < rows.end) {
            let shown =
                rows.start.saturating_sub(list.start)..list.end().min(rows.end) - list.start;
            let (at, start) = (indices.len(), list.elements.start);
            elements.push(at, start + narrow(shown.start)..start + narrow(shown.end), 1);
            owners.push(at, parents.len()..parents.len() + 1, narrow(shown.end - shown.start));
            parents.push((first_parent.unwrap_or(0) + list.parent).cast_signed());
            indices.extend(shown.map(u64::cast_signed));
        }
        let keys = |values: Vec<i64>| Arc::new(Int64Array::from(values)) as ArrayRef;
        let mut columns =
            vec![(keys(rows.map(|row| (first_row + row).cast_signed()).collect()), 0)];
        if first_parent.is_some() {
            columns.extend([(keys(parents), 1), (keys(indices), 0)]);
        }
        columns.extend(table.columns.iter().map(|&column| (self.leaves[column].clone(), 2)));
        Rows::new(vec![Runs::contiguous(0..len), owners.finish(len), elements.finish(len)], columns)
    }
}
