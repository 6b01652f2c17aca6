//! The plan for one flat table.

mod ids;
pub(crate) mod layout;
pub(crate) mod names;
mod safe;
mod walk;

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use self::layout::{Column, Goal, Layout};
use crate::bind::{Bound, check_schema};
use crate::counts::{Counts, counted};
use crate::expand::Expansion;
use crate::notice::{listing, notice};
use crate::rows::{Cursor, Rows};
use crate::{Error, Notice, Options, Path, Repeats, Siblings};

/// How batches of one schema become one flat table. Names, types and nullability are settled when
/// it is made. It is immutable and cheap to clone, so threads can share it.
#[derive(Debug, Clone)]
pub struct Plan(Arc<Settled>);

#[derive(Debug)]
struct Settled {
    layout: Layout,
    /// The layout's columns, in output order.
    order: Vec<usize>,
    schema: SchemaRef,
    notices: Vec<Notice>,
}

impl Plan {
    /// Plans for batches of `schema`.
    ///
    /// # Errors
    /// If an option is wrong or does not fit the schema, or the schema passes a limit.
    pub fn new(schema: &Schema, options: &Options) -> Result<Self, Error> {
        let mut layout = Layout::new(schema, options, Goal::Rows)?;
        let order = layout.order();
        let clashes = layout.settle_names(&order, &[])?;
        let notices = siblings_notice(&layout).into_iter().chain(clashes).collect();
        let fields: Vec<_> = order.iter().map(|&column| output_field(&layout, column)).collect();
        let schema = Arc::new(Schema::new(fields));
        Ok(Self(Arc::new(Settled { layout, order, schema, notices })))
    }

    /// The flat schema.
    #[must_use]
    pub fn schema(&self) -> SchemaRef {
        self.0.schema.clone()
    }

    /// What the user should know: stacked sibling lists, and names changed in a clash.
    #[must_use]
    pub fn notices(&self) -> &[Notice] {
        &self.0.notices
    }

    /// The batch's flat rows, in order, as batches of bounded size.
    ///
    /// A column that needs no repeats and no added nulls shares the input's buffers; any other is
    /// copied once. After an error the iterator ends.
    #[must_use]
    pub fn flatten(&self, batch: &RecordBatch) -> FlatBatches {
        let bound = check_schema(&self.0.layout.input, batch).and_then(|()| windows(self, batch));
        match bound {
            Ok(windows) => FlatBatches { windows: Some(windows), error: None },
            Err(error) => FlatBatches { windows: None, error: Some(error) },
        }
    }
}

/// The layout behind a plan.
#[must_use]
pub fn layout_of(plan: &Plan) -> &Layout {
    &plan.0.layout
}

/// The layout's columns, in the order of the plan's schema.
pub fn columns_of(plan: &Plan) -> impl Iterator<Item = &Column> {
    plan.0.order.iter().map(|&column| &plan.0.layout.columns[column])
}

/// The batch's flat rows as runs, for sinks that need not expand them. The batch is conformed to
/// the selected schema by name.
///
/// # Errors
/// If a record cannot be flattened as asked.
pub fn windows(plan: &Plan, batch: &RecordBatch) -> Result<Windows, Error> {
    let layout = &plan.0.layout;
    let Bound { leaves, extents, counts } = Bound::new(layout, batch)?;
    let expansion = Expansion::new(layout, extents)?;
    let cursor = Cursor::new(expansion.rows(), &layout.options);
    Ok(Windows { plan: plan.clone(), leaves, expansion, cursor, counts })
}

/// Successive windows of one batch's flat rows.
#[derive(Debug)]
pub struct Windows {
    plan: Plan,
    leaves: Vec<ArrayRef>,
    expansion: Expansion,
    cursor: Cursor,
    /// What casts did to the batch.
    pub counts: Counts,
}

impl Windows {
    /// The number of rows in all windows.
    #[must_use]
    pub fn total(&self) -> u64 {
        self.expansion.rows()
    }
}

impl Iterator for Windows {
    type Item = Rows;

    fn next(&mut self) -> Option<Rows> {
        let Settled { layout, order, .. } = &*self.plan.0;
        self.cursor.advance(|window| {
            let (mut runs, mut positions) = self.expansion.window(window);
            let columns = order.iter().map(|&position| {
                let column = &layout.columns[position];
                if !column.is_index {
                    return (self.leaves[position].clone(), column.level);
                }
                runs.push(runs[column.level].dense());
                let index = Int64Array::from(std::mem::take(&mut positions[column.level]));
                (Arc::new(index) as ArrayRef, runs.len() - 1)
            });
            let columns = columns.collect();
            Rows::new(runs, columns)
        })
    }
}

/// The flat batches of one input batch; see [`Plan::flatten`].
#[derive(Debug)]
pub struct FlatBatches {
    pub(crate) windows: Option<Windows>,
    error: Option<Error>,
}

impl Iterator for FlatBatches {
    type Item = Result<RecordBatch, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let Some(windows) = &mut self.windows else { return self.error.take().map(Err) };
        let batch = windows.next()?.to_batch(&windows.plan.0.schema);
        if batch.is_err() {
            self.windows = None;
        }
        Some(batch.map_err(Error::from))
    }
}

fn output_field(layout: &Layout, column: usize) -> Field {
    let column = &layout.columns[column];
    let field = column.field.clone();
    let text = matches!(
        field.data_type(),
        DataType::Utf8
            | DataType::LargeUtf8
            | DataType::Utf8View
            | DataType::Binary
            | DataType::LargeBinary
            | DataType::BinaryView
    );
    let wanted = layout.options.repeats == Repeats::Dictionary;
    let is_wide = text || field.data_type().primitive_width().is_some_and(|width| width > 4);
    if !(wanted
        && is_wide
        && field.extension_type_name().is_none()
        && repeats(layout, column.level))
    {
        return field;
    }
    let values = Box::new(field.data_type().clone());
    field.with_data_type(DataType::Dictionary(Box::new(DataType::Int32), values))
}

/// Whether an element of this level can fill more than one row.
fn repeats(layout: &Layout, level: usize) -> bool {
    let levels = &layout.levels;
    let paired = layout.options.siblings != Siblings::Stack;
    !levels[level].children.is_empty()
        || (paired && levels.iter().any(|level| level.children.len() > 1))
}

/// The plan's notices once a job knows its `records` and `rows`, which the one about lists then
/// gives.
#[must_use]
pub fn counted_notices(plan: &Plan, counts: &Counts, records: u64, rows: u64) -> Vec<Notice> {
    let Settled { layout, notices, .. } = &*plan.0;
    let stacked = stacked(layout);
    let scalars = counts.multiplying.iter().map(|&level| &layout.levels[level].path);
    let scalars = listing(scalars.filter(|_| rows > records));
    let gave = format!("{} gave {}", counted(records, "record"), counted(rows, "row"));
    let own = match (stacked.is_empty(), scalars.is_empty()) {
        (true, true) => return notices.clone(),
        _ if records == 0 => return notices.clone(),
        (true, false) => format!(
            "{gave}, as each value in these lists has a row of its own: {scalars}; --auto keeps \
             such lists in their cells, as do --no-explode and --join PATH"
        ),
        (false, _) => format!("{gave}; {}", notices[0]),
    };
    std::iter::once(notice(own))
        .chain(notices[usize::from(!stacked.is_empty())..].to_vec())
        .collect()
}

/// The lists that are stacked beside others.
fn stacked(layout: &Layout) -> Vec<&Path> {
    let families = layout.levels.iter().filter(|level| level.children.len() > 1);
    let lists = families.flat_map(|level| &level.children).map(|&list| &layout.levels[list].path);
    lists.filter(|_| layout.options.siblings == Siblings::Stack).collect()
}

fn siblings_notice(layout: &Layout) -> Option<Notice> {
    let lists = listing(stacked(layout));
    (!lists.is_empty()).then(|| {
        notice(format!(
            "sibling lists are stacked, each element in a row of its own: {lists}; --auto makes one \
             row one thing, and the other choices are --siblings zip, --siblings cross, --explode \
             PATH and `flatrow tables`"
        ))
    })
}
