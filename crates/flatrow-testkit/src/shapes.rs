//! Random JSON in the shapes that `--auto` has rules for, inside each other.

use serde_json::{Map, Value, json};

use crate::json::Mould;
use crate::{Random, RngExt, pick};

const KEYS: [&str; 8] = ["id", "value", "items", "a.b", "it's $x", "-n", "key", "0"];

/// What the values at one path look like.
#[derive(Debug, Clone)]
pub enum Shape {
    /// Anything, with conflicts.
    Any(Mould),
    /// A day or a time.
    Date(bool),
    /// So many numbers.
    Tuple(usize),
    /// Entries with a key under this name, and a value.
    Pairs(&'static str, Box<Shape>),
    /// An object with a key for each of up to so many ids.
    Ids(usize, Box<Shape>),
    /// Lists of equal length, beside one that is not.
    Parallel,
    /// Rows: without a header, under one, or beside one.
    Table(u8),
    /// A number in a type wrapper.
    Wrapped,
    /// Up to so many elements.
    List(usize, Box<Shape>),
    /// Objects with most of these members.
    Object(Vec<(&'static str, Shape)>),
}

impl Shape {
    /// For objects nested at most `depth` deep.
    pub fn object(random: &mut Random, depth: usize) -> Self {
        let keys = KEYS.iter().cycle().skip(random.random_range(0..KEYS.len()));
        let keys = keys.take(random.random_range(1..4));
        Self::Object(keys.map(|key| (*key, Self::any(random, depth))).collect())
    }

    fn any(random: &mut Random, depth: usize) -> Self {
        let inner = |random: &mut Random| Box::new(Self::any(random, depth - 1));
        let object = |random: &mut Random| Box::new(Self::object(random, depth - 1));
        match random.random_range(0..if depth == 0 { 9 } else { 17 }) {
            0 => Self::Date(random.random()),
            1 => Self::Tuple(random.random_range(2..5)),
            2 => Self::Parallel,
            3 => Self::Table(random.random_range(0..3)),
            4 => Self::Wrapped,
            5 => Self::Any(Mould::object(random, 2, true)),
            6..=8 => Self::Any(Mould::Scalar(random.random_range(0..4))),
            9 => Self::Pairs(pick(random, &["Key", "name", "lang"]), inner(random)),
            10 => Self::Ids(pick(random, &[3, 30]), object(random)),
            11 => Self::Ids(12, inner(random)),
            12 => Self::List(pick(random, &[1, 4]), inner(random)),
            13..=15 => Self::List(pick(random, &[1, 6]), object(random)),
            _ => *object(random),
        }
    }

    /// A value.
    pub fn value(&self, random: &mut Random) -> Value {
        let number = random.random_range(1..29_usize);
        let some = |random: &mut Random, most: usize| 0..random.random_range(0..=most);
        match self {
            Self::Any(mould) => mould.value(random),
            Self::Date(false) => json!(format!("2024-02-{number:02}")),
            Self::Date(true) => json!(format!("2024-02-{number:02}T10:00:00+01:00")),
            Self::Tuple(len) => (0..*len).map(|_| random.random::<f32>()).collect(),
            Self::Pairs(name, values) => some(random, 3)
                .map(|_| json!({*name: pick(random, &["x", "y", "z"]), "value": values.value(random)}))
                .collect(),
            Self::Ids(most, values) => some(random, *most)
                .map(|_| (format!("k{}", random.random_range(0..500)), values.value(random)))
                .collect(),
            Self::Parallel => {
                json!({"t": vec![number; number], "v": vec!["x"; number], "other": vec!["y"; number % 3]})
            }
            Self::Table(kind) => {
                let mut rows: Vec<_> = (0..number).map(|row| json!([row, "x", 0.5])).collect();
                let names = json!(["n", "text", "share"]);
                rows.splice(0..0, (*kind == 1).then(|| names.clone()));
                if *kind == 2 { json!({"rows": rows, "columns": names}) } else { rows.into() }
            }
            Self::Wrapped => json!({"$numberLong": number.to_string()}),
            Self::List(most, elements) => some(random, *most).map(|_| elements.value(random)).collect(),
            Self::Object(members) => {
                let mut object = Map::new();
                for (key, shape) in members {
                    match random.random_range(0..30) {
                        0 => {}
                        1 => drop(object.insert((*key).to_owned(), pick(random, &[json!(null), json!(7)]))),
                        _ => drop(object.insert((*key).to_owned(), shape.value(random))),
                    }
                }
                object.into()
            }
        }
    }
}
