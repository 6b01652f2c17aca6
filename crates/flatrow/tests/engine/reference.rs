//! Flattening as the manual describes it, one row at a time. It shares no code with the engine.

use arrow_schema::{DataType, Field};
use flatrow::{Options, Siblings};
use flatrow_testkit::value::Value;

type Row = Vec<Value>;

/// A type, reduced to what matters for flattening. Columns are numbered as they come.
enum Node {
    Leaf(usize),
    Struct(Vec<Node>),
    List(Option<usize>, Box<Node>),
    /// A struct whose lists advance together.
    Zip(Vec<Node>),
    /// A list whose first elements each have columns of their own.
    Spread(Vec<Node>),
}

/// Where a type stands: the keys that lead to it, and the levels that were opened on the way.
#[derive(Clone, Default)]
struct Place {
    keys: Vec<String>,
    depth: usize,
    /// Whether it lies in a list of the same path, so that `spread` does not mean it.
    is_inner: bool,
}

/// The metadata key of a struct that `zip` names.
pub const ZIPPED: &str = "zipped";

/// Makes nodes, and numbers their columns.
struct Shaper<'a> {
    options: &'a Options,
    columns: usize,
}

impl Shaper<'_> {
    fn column(&mut self) -> usize {
        self.columns += 1;
        self.columns - 1
    }

    fn node(&mut self, data_type: &DataType, place: &Place) -> Node {
        let may_open = self.options.max_depth.is_none_or(|most| place.depth < most);
        let inside = Place { depth: place.depth + 1, ..place.clone() };
        match data_type {
            DataType::Dictionary(_, values) => self.node(values, place),
            DataType::RunEndEncoded(_, values) => self.node(values.data_type(), place),
            _ if !may_open => Node::Leaf(self.column()),
            DataType::Struct(fields) => self.fields(fields.iter().map(AsRef::as_ref), &inside),
            DataType::Union(variants, _) => {
                self.fields(variants.iter().map(|(_, field)| &**field), &inside)
            }
            DataType::List(item)
            | DataType::LargeList(item)
            | DataType::ListView(item)
            | DataType::LargeListView(item)
            | DataType::FixedSizeList(item, _) => self.list(item, &inside),
            // A map and its entries are one level.
            DataType::Map(entry, _) => {
                let DataType::Struct(pair) = entry.data_type() else {
                    unreachable!("an entry is a struct")
                };
                let named = [
                    Field::clone(&pair[0]).with_name("key"),
                    Field::clone(&pair[1]).with_name("value"),
                ];
                self.list(&Field::new_struct("", named.to_vec(), false), place)
            }
            _ => Node::Leaf(self.column()),
        }
    }

    /// `place` is that of the elements.
    fn list(&mut self, item: &Field, place: &Place) -> Node {
        let options = self.options;
        let mut inside = Place { is_inner: true, ..place.clone() };
        let spread =
            options.spread.iter().find(|(path, _)| !place.is_inner && path.keys() == place.keys);
        if let Some((_, columns)) = spread {
            let element = |position: usize| {
                inside.keys = [&place.keys[..], &[position.to_string()]].concat();
                self.field(item, &inside)
            };
            return Node::Spread((0..*columns).map(element).collect());
        }
        let is_named = options.explode.iter().any(|path| path.keys().starts_with(&place.keys));
        if options.no_explode || !(is_named || options.explode.is_empty()) {
            return Node::Leaf(self.column());
        }
        let index = options.index.then(|| self.column());
        Node::List(index, Box::new(self.field(item, &inside)))
    }

    fn fields<'a>(&mut self, fields: impl Iterator<Item = &'a Field>, place: &Place) -> Node {
        let node = |field: &Field| {
            let keys = [&place.keys[..], std::slice::from_ref(field.name())].concat();
            self.field(field, &Place { keys, depth: place.depth, is_inner: false })
        };
        Node::Struct(fields.map(node).collect())
    }

    fn field(&mut self, field: &Field, place: &Place) -> Node {
        match self.node(field.data_type(), place) {
            Node::Struct(nodes) if field.metadata().contains_key(ZIPPED) => Node::Zip(nodes),
            node => node,
        }
    }
}

struct List<'a> {
    index: Option<usize>,
    /// One list, or all that `zip` makes one.
    members: Vec<(&'a Node, &'a [Value])>,
}

impl<'a> List<'a> {
    fn len(&self) -> usize {
        self.members.iter().map(|(_, elements)| elements.len()).max().unwrap()
    }

    /// Writes one element's leaves into the row, and finds its lists.
    fn open(&self, position: usize, row: &mut Row, lists: &mut Vec<List<'a>>) {
        if let Some(index) = self.index {
            row[index] = Value::Leaf(position.to_string());
        }
        for (node, elements) in &self.members {
            open(node, elements.get(position).unwrap_or(&Value::Null), row, lists);
        }
    }

    /// The rows of all elements, each on top of `base`.
    fn rows(&self, base: &Row, options: &Options) -> Vec<Row> {
        let element = |position| {
            let (mut row, mut lists) = (base.clone(), Vec::new());
            self.open(position, &mut row, &mut lists);
            explode(row, &lists, lists.is_empty(), options)
        };
        (0..self.len()).flat_map(element).collect()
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
        (Node::List(index, node), _) => {
            lists.push(List { index: *index, members: vec![(node, elements(value))] });
        }
        (Node::Spread(nodes), _) => {
            for (position, node) in nodes.iter().enumerate() {
                open(node, elements(value).get(position).unwrap_or(&Value::Null), row, lists);
            }
        }
        (Node::Zip(nodes), _) => {
            let mut zipped = None;
            for (position, node) in nodes.iter().enumerate() {
                let value = field(value, position);
                let Node::List(_, node) = node else {
                    open(node, value, row, lists);
                    continue;
                };
                let at = *zipped.get_or_insert_with(|| {
                    lists.push(List { index: None, members: Vec::new() });
                    lists.len() - 1
                });
                lists[at].members.push((node, elements(value)));
            }
        }
    }
}

pub fn elements(list: &Value) -> &[Value] {
    if let Value::List(elements) = list { elements } else { &[] }
}

pub fn field(record: &Value, position: usize) -> &Value {
    if let Value::Struct(fields) = record { &fields[position] } else { &Value::Null }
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
                for list in lists.iter().filter(|list| position < list.len()) {
                    let before = inner.len();
                    list.open(position, &mut row, &mut inner);
                    keep |= inner.len() == before;
                }
                explode(row, &inner, keep, options)
            };
            let longest = lists.iter().map(List::len).max().unwrap_or(0);
            or_parent((0..longest).flat_map(position).collect(), base)
        }
        _ => or_parent(lists.iter().flat_map(|list| list.rows(&base, options)).collect(), base),
    }
}

pub fn flatten(record: &DataType, records: Vec<Row>, options: &Options) -> Vec<Row> {
    let DataType::Struct(fields) = record else { unreachable!("a record is a struct") };
    let mut shaper = Shaper { options, columns: 0 };
    let node = shaper.fields(fields.iter().map(AsRef::as_ref), &Place::default());
    let records: Vec<_> = records.into_iter().map(Value::Struct).collect();
    List { index: None, members: vec![(&node, &records)] }
        .rows(&vec![Value::Null; shaper.columns], options)
}

pub fn first(list: &Value) -> Value {
    elements(list).first().cloned().unwrap_or(Value::Null)
}

pub fn spread(list: &Value, columns: usize) -> Value {
    let column = |position| elements(list).get(position).cloned().unwrap_or(Value::Null);
    if *list == Value::Null {
        Value::Null
    } else {
        Value::Struct((0..columns).map(column).collect())
    }
}

/// The values under a key, which is the first field of an entry.
pub fn values_of(list: &Value, key: &Value) -> Vec<Value> {
    let value = |entry: &Value| match entry {
        Value::Struct(fields) if fields.len() == 2 => fields[1].clone(),
        Value::Struct(fields) => Value::Struct(fields[1..].to_vec()),
        _ => unreachable!("an entry without a key is an error"),
    };
    elements(list).iter().filter(|entry| field(entry, 0) == key).map(value).collect()
}

/// Each key comes with whether any list has it twice.
pub fn pivot(list: &Value, keys: &[(Value, bool)]) -> Value {
    let column = |(key, repeats): &(Value, bool)| match values_of(list, key) {
        values if values.is_empty() => Value::Null,
        values if *repeats => Value::List(values),
        mut values => values.remove(0),
    };
    if *list == Value::Null {
        Value::Null
    } else {
        Value::Struct(keys.iter().map(column).collect())
    }
}

/// Joins values of a type, leaf by leaf.
pub fn join(data_type: &DataType, values: &[Value], between: &str) -> Value {
    fn texts(values: &[Value], between: &str) -> Value {
        let Some(like) = values.iter().find(|value| **value != Value::Null) else {
            return Value::Leaf(vec![""; values.len()].join(between));
        };
        if let Value::Struct(fields) = like {
            let column =
                |at| values.iter().map(|value| field(value, at).clone()).collect::<Vec<_>>();
            return Value::Struct(
                (0..fields.len()).map(|at| texts(&column(at), between)).collect(),
            );
        }
        let text = |value: &Value| {
            if let Value::Leaf(text) = value { text.clone() } else { String::new() }
        };
        Value::Leaf(values.iter().map(text).collect::<Vec<_>>().join(between))
    }
    /// The value with each list joined, and each struct spelled out though it is null.
    fn whole(data_type: &DataType, value: &Value, between: &str) -> Value {
        match data_type {
            DataType::Struct(fields) => Value::Struct(
                (fields.iter().enumerate())
                    .map(|(at, child)| whole(child.data_type(), field(value, at), between))
                    .collect(),
            ),
            DataType::List(item) if elements(value).is_empty() => {
                whole(item.data_type(), &Value::Null, between)
            }
            DataType::List(item) => join(item.data_type(), elements(value), between),
            _ => value.clone(),
        }
    }
    let values: Vec<_> = values.iter().map(|value| whole(data_type, value, between)).collect();
    if values.is_empty() { Value::Null } else { texts(&values, between) }
}
