//! Random JSON records, and the many ways to write them down.

use serde_json::{Map, Value, json};

use crate::{Random, RngExt, pick};

const KEYS: [&str; 7] = [
    "a",
    "b",
    "key \"[{,",
    "é",
    "a_key_longer_than_sixteen",
    "a_key_longer_than_sixteen_and_than_thirty_two",
    "\\",
];

/// What the values at one path look like.
#[derive(Debug, Clone)]
pub enum Mould {
    /// Scalars of one kind: booleans, integers, floats or strings.
    Scalar(u8),
    /// Objects with some of these members.
    Object(Vec<(&'static str, Mould)>),
    /// Lists.
    List(Box<Mould>),
    /// Mostly the first, now and then the second.
    Either(Box<(Mould, Mould)>),
}

impl Mould {
    /// For objects nested at most `depth` deep. With `conflicts`, a path may hold several kinds.
    pub fn object(random: &mut Random, depth: usize, conflicts: bool) -> Self {
        let start = random.random_range(0..KEYS.len());
        let keys = KEYS.iter().cycle().skip(start).take(random.random_range(1..5));
        Self::Object(keys.map(|key| (*key, Self::any(random, depth, conflicts))).collect())
    }

    fn any(random: &mut Random, depth: usize, conflicts: bool) -> Self {
        match random.random_range(0..8) {
            0 | 1 if depth > 0 => Self::object(random, depth - 1, conflicts),
            2 | 3 if depth > 0 => Self::List(Box::new(Self::any(random, depth - 1, conflicts))),
            4 if conflicts => Self::Either(Box::new((
                Self::any(random, depth, false),
                Self::any(random, depth, false),
            ))),
            _ => Self::Scalar(random.random_range(0..4)),
        }
    }

    /// A value. Members may be missing, null or in another order.
    pub fn value(&self, random: &mut Random) -> Value {
        let inner = |mould: &Self, random: &mut Random| {
            if random.random_bool(0.1) { Value::Null } else { mould.value(random) }
        };
        match self {
            Self::Scalar(0) => random.random_bool(0.5).into(),
            Self::Scalar(1) => (random.random::<i64>() >> random.random_range(0..64)).into(),
            Self::Scalar(2) => {
                let any = f64::from_bits(random.random::<u64>() >> 2);
                let short = f64::from(random.random_range(-99_999..99_999)) / 1000.0;
                let long = random.random();
                json!(pick(random, &[any, -any, short, short, long]))
            }
            Self::Scalar(_) => {
                let parts =
                    ["", "x", "\"", "\\", "\n", "}\n{", "],[", "é🎉", "\u{1}", "sixteen bytes ok"];
                (0..random.random_range(0..6))
                    .map(|_| pick(random, &parts))
                    .collect::<String>()
                    .into()
            }
            Self::Object(members) => {
                let start =
                    if random.random_bool(0.2) { random.random_range(0..members.len()) } else { 0 };
                let mut object = Map::new();
                for (key, mould) in members.iter().cycle().skip(start).take(members.len()) {
                    if random.random_bool(0.85) {
                        object.insert((*key).to_owned(), inner(mould, random));
                    }
                }
                object.into()
            }
            Self::List(mould) => {
                (0..random.random_range(0..4)).map(|_| inner(mould, random)).collect()
            }
            Self::Either(pair) => {
                if random.random_bool(0.93) { &pair.0 } else { &pair.1 }.value(random)
            }
        }
    }
}

/// The records as one text, and the `--records` path that it needs.
pub fn layout(random: &mut Random, records: &[Value]) -> (String, Option<&'static str>) {
    let indented = random.random_bool(0.4);
    let write = |value: &Value| if indented { format!("{value:#}") } else { value.to_string() };
    let page = |records: &[Value]| json!({"before": [{"hits": [1, 2]}, 3], "r": {"x": [4, 5], "hits": records, "y": {"z": 1, "w": 2}}, "hits": [6, 7]});
    let between = pick(random, &["\n", "\r\n", "\r", " ", "", "\n \n\t"]);
    let join = |texts: Vec<String>| texts.join(between);
    let (text, path) = match random.random_range(0..6) {
        0 => (write(&json!(records)), None),
        1 => (join(records.chunks(3).map(|some| write(&json!(some))).collect()), None),
        2 => (
            join(records.chunks(pick(random, &[4, 1000])).map(|some| write(&page(some))).collect()),
            Some("r.hits"),
        ),
        _ => (join(records.iter().map(write).collect()), None),
    };
    let escaped = random.random_bool(0.3);
    (
        if escaped {
            text.replace('é', "\\u00E9").replace('🎉', "\\ud83c\\udf89")
        } else {
            text
        },
        path,
    )
}
