//! Decodes the common layouts of a row group straight from its pages.
//!
//! It saves two things over the parquet crate's reader. Dictionary pages of any type stay keys, so
//! the Parquet sink need not hash their values again. And a list's repetition levels are decoded for
//! one leaf, not for each.
//!
//! It reports nothing. Whatever it does not know, or finds corrupt, gives `None`, and the stock
//! reader takes over.

pub(crate) mod hybrid;
pub(crate) mod leaf;
pub(crate) mod levels;
mod numbers;
pub(crate) mod texts;

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, LargeListArray, ListArray, MapArray, RecordBatch, StructArray};
use arrow_schema::{DataType, Field, FieldRef, Fields};
use parquet::file::metadata::RowGroupMetaData;

use self::leaf::{Amount, Leaf};
use self::levels::{Depth, Levels};
use super::footer::FileBytes;
use crate::format::input::Numbers;

pub(super) struct PageDecoder {
    root: Node,
    records: usize,
}

struct Node {
    field: FieldRef,
    depth: Depth,
    kind: Kind,
}

enum Kind {
    Leaf(Box<Leaf>),
    Struct(Vec<Node>),
    /// A list or a map.
    List(Box<Node>),
}

/// Builds the nodes of the needed leaves, in the order of the file's columns.
struct Planner<'a> {
    chunks: &'a Arc<FileBytes>,
    group: &'a RowGroupMetaData,
    needed: &'a [usize],
    numbers: Numbers,
    next: usize,
}

impl PageDecoder {
    /// A reader of these columns, in batches of `records`.
    pub(super) fn new(
        chunks: FileBytes,
        group: &RowGroupMetaData,
        (fields, needed): (&Fields, &[usize]),
        records: usize,
        numbers: Numbers,
    ) -> Option<Self> {
        let root = Arc::new(Field::new_struct("", fields.clone(), false));
        let mut planner = Planner { chunks: &Arc::new(chunks), group, needed, numbers, next: 0 };
        Some(Self { root: planner.node(&root, Depth::default())?.pop()?, records })
    }

    /// The next batch. After the last comes one without rows.
    pub(super) fn next(&mut self) -> Option<RecordBatch> {
        let array = self.root.read(self.records, &mut Amount::Entries(self.records))?;
        crate::schema::batch::batch_of(array.as_struct()).ok()
    }
}

impl Planner<'_> {
    /// The field's node, or no node if none of its leaves is needed.
    fn node(&mut self, field: &FieldRef, above: Depth) -> Option<Vec<Node>> {
        let depth = above.below(field)?;
        let kind = match field.data_type() {
            DataType::Struct(fields) => {
                let nodes: Option<Vec<_>> =
                    fields.iter().map(|field| self.node(field, depth)).collect();
                let nodes: Vec<_> = nodes?.into_iter().flatten().collect();
                (!nodes.is_empty()).then_some(Kind::Struct(nodes))
            }
            DataType::List(item) | DataType::LargeList(item) | DataType::Map(item, _) => {
                self.node(item, depth.elements()?)?.pop().map(Box::new).map(Kind::List)
            }
            other if other.is_nested() => return None,
            leaf => {
                self.next += 1;
                if self.needed.binary_search(&(self.next - 1)).is_err() {
                    return Some(Vec::new());
                }
                let chunk = self.group.columns().get(self.next - 1)?;
                Some(Kind::Leaf(Box::new(Leaf::new(
                    self.chunks,
                    chunk,
                    leaf,
                    depth,
                    self.numbers,
                )?)))
            }
        };
        Some(Vec::from_iter(kind.map(|kind| Node { field: field.clone(), depth, kind })))
    }
}

impl Node {
    /// The array of the next `records`. Leaves that share their innermost list share `amount`.
    fn read(&mut self, records: usize, amount: &mut Amount) -> Option<ArrayRef> {
        let array: ArrayRef = match &mut self.kind {
            Kind::Leaf(leaf) => leaf.read(amount)?,
            Kind::Struct(nodes) => {
                let arrays = nodes.iter_mut().map(|node| node.read(records, amount));
                let arrays = arrays.collect::<Option<_>>()?;
                let fields = nodes.iter().map(|node| node.field.clone()).collect();
                let nulls = nodes[0].levels().nulls(self.depth);
                Arc::new(StructArray::try_new(fields, arrays, nulls).ok()?)
            }
            Kind::List(node) => {
                let values = node.read(records, &mut Amount::Records(records))?;
                let (item, levels, depth) = (node.field.clone(), node.levels(), self.depth);
                let nulls = levels.nulls(depth);
                match self.field.data_type() {
                    DataType::Map(_, sorted) => {
                        let (ends, entries) = (levels.offsets(depth)?, values.as_struct_opt()?);
                        let map = MapArray::try_new(item, ends, entries.clone(), nulls, *sorted);
                        Arc::new(map.ok()?)
                    }
                    DataType::LargeList(_) => Arc::new(
                        LargeListArray::try_new(item, levels.offsets(depth)?, values, nulls)
                            .ok()?,
                    ),
                    _ => Arc::new(
                        ListArray::try_new(item, levels.offsets(depth)?, values, nulls).ok()?,
                    ),
                }
            }
        };
        if self.field.data_type() != array.data_type() {
            let field = Field::clone(&self.field).with_data_type(array.data_type().clone());
            self.field = Arc::new(field);
        }
        Some(array)
    }

    /// The levels that the first leaf read last. They tell of every node above it.
    fn levels(&self) -> &Levels {
        match &self.kind {
            Kind::Leaf(leaf) => &leaf.levels,
            Kind::Struct(nodes) => nodes[0].levels(),
            Kind::List(node) => node.levels(),
        }
    }
}
