//! Flattening as the manual describes it, one row at a time. It shares no code with the engine.

use arrow_schema::{DataType, Field};
use flatrow::{Options, Siblings};
use flatrow_testkit::value::Value;

type Row = Vec<Value>;

/// A type, reduced to what matters for flattening. Columns are numbered as they come.
pub enum Node {
    Leaf(usize),
    Struct(Vec<Node>),
    List(Option<usize>, Box<Node>),
}

impl Node {
    pub fn new(data_type: &DataType, options: &Options, columns: &mut usize) -> Self {
        let mut next = || std::mem::replace(columns, *columns + 1);
        match data_type {
            DataType::Struct(fields) => {
                Self::fields(fields.iter().map(AsRef::as_ref), options, columns)
            }
            DataType::Union(variants, _) => {
                Self::fields(variants.iter().map(|(_, field)| &**field), options, columns)
            }
            DataType::Dictionary(_, values) => Self::new(values, options, columns),
            DataType::RunEndEncoded(_, values) => Self::new(values.data_type(), options, columns),
            DataType::List(item)
            | DataType::LargeList(item)
            | DataType::ListView(item)
            | DataType::LargeListView(item)
            | DataType::FixedSizeList(item, _)
            | DataType::Map(item, _)
                if !options.no_explode =>
            {
                let index = options.index.then(&mut next);
                Self::List(index, Box::new(Self::new(item.data_type(), options, columns)))
            }
            _ => Self::Leaf(next()),
        }
    }

    fn fields<'a>(
        fields: impl Iterator<Item = &'a Field>,
        options: &Options,
        columns: &mut usize,
    ) -> Self {
        Self::Struct(fields.map(|field| Self::new(field.data_type(), options, columns)).collect())
    }
}

struct List<'a> {
    index: Option<usize>,
    node: &'a Node,
    elements: &'a [Value],
}

impl<'a> List<'a> {
    /// Writes one element's leaves into the row, and finds its lists.
    fn open(&self, position: usize, row: &mut Row, lists: &mut Vec<List<'a>>) {
        if let Some(index) = self.index {
            row[index] = Value::Leaf(position.to_string());
        }
        open(self.node, &self.elements[position], row, lists);
    }

    /// The rows of all elements, each on top of `base`.
    fn rows(&self, base: &Row, options: &Options) -> Vec<Row> {
        let element = |position| {
            let (mut row, mut lists) = (base.clone(), Vec::new());
            self.open(position, &mut row, &mut lists);
            explode(row, &lists, lists.is_empty(), options)
        };
        (0..self.elements.len()).flat_map(element).collect()
    }
}

fn open<'a>(node: &'a Node, value: &'a Value, row: &mut Row, lists: &mut Vec<List<'a>>) {
    match (node, value) {
        (Node::Leaf(column), _) => row[*column] = value.clone(),
        (Node::Struct(nodes), Value::Struct(values)) => {
            nodes.iter().zip(values).for_each(|(node, value)| open(node, value, row, lists));
        }
        (Node::Struct(nodes), _) => {
            for node in nodes {
                open(node, &Value::Null, row, lists);
            }
        }
        (Node::List(index, node), Value::List(elements)) => {
            lists.push(List { index: *index, node, elements });
        }
        (Node::List(index, node), _) => lists.push(List { index: *index, node, elements: &[] }),
    }
}

/// The rows that `lists` make of `base`. With `keep`, at least one.
fn explode(base: Row, lists: &[List<'_>], keep: bool, options: &Options) -> Vec<Row> {
    let or_parent = |rows: Vec<Row>, base: Row| {
        if rows.is_empty() && (keep || !options.drop_empty) { vec![base] } else { rows }
    };
    match options.siblings {
        Siblings::Cross => lists.iter().fold(vec![base], |rows, list| {
            rows.into_iter().flat_map(|row| or_parent(list.rows(&row, options), row)).collect()
        }),
        Siblings::Zip => {
            let position = |position| {
                let (mut row, mut inner, mut keep) = (base.clone(), Vec::new(), false);
                for list in lists.iter().filter(|list| position < list.elements.len()) {
                    let before = inner.len();
                    list.open(position, &mut row, &mut inner);
                    keep |= inner.len() == before;
                }
                explode(row, &inner, keep, options)
            };
            let longest = lists.iter().map(|list| list.elements.len()).max().unwrap_or(0);
            or_parent((0..longest).flat_map(position).collect(), base)
        }
        _ => or_parent(lists.iter().flat_map(|list| list.rows(&base, options)).collect(), base),
    }
}

pub fn flatten(record: &DataType, records: Vec<Row>, options: &Options) -> Vec<Row> {
    let mut columns = 0;
    let node = Node::new(record, options, &mut columns);
    let records: Vec<_> = records.into_iter().map(Value::Struct).collect();
    List { index: None, node: &node, elements: &records }.rows(&vec![Value::Null; columns], options)
}
