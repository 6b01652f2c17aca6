//! The names of Arrow types, in messages and in saved schemas.
//!
//! They are spelled here rather than by Arrow, whose spelling may change between its releases.

use arrow_schema::{DataType, IntervalUnit, TimeUnit};

const PLAIN: [(&str, DataType); 24] = [
    ("null", DataType::Null),
    ("bool", DataType::Boolean),
    ("int8", DataType::Int8),
    ("int16", DataType::Int16),
    ("int32", DataType::Int32),
    ("int64", DataType::Int64),
    ("uint8", DataType::UInt8),
    ("uint16", DataType::UInt16),
    ("uint32", DataType::UInt32),
    ("uint64", DataType::UInt64),
    ("float16", DataType::Float16),
    ("float32", DataType::Float32),
    ("float64", DataType::Float64),
    ("string", DataType::Utf8),
    ("large_string", DataType::LargeUtf8),
    ("string_view", DataType::Utf8View),
    ("binary", DataType::Binary),
    ("large_binary", DataType::LargeBinary),
    ("binary_view", DataType::BinaryView),
    ("date", DataType::Date32),
    ("date64", DataType::Date64),
    ("interval(months)", DataType::Interval(IntervalUnit::YearMonth)),
    ("interval(days)", DataType::Interval(IntervalUnit::DayTime)),
    ("interval", DataType::Interval(IntervalUnit::MonthDayNano)),
];

const UNITS: [(&str, TimeUnit); 4] = [
    ("s", TimeUnit::Second),
    ("ms", TimeUnit::Millisecond),
    ("us", TimeUnit::Microsecond),
    ("ns", TimeUnit::Nanosecond),
];

/// The name of a type. Of a nested one it names only the outer layer.
pub(crate) fn spell(data_type: &DataType) -> String {
    let unit = |unit: &TimeUnit| {
        UNITS.iter().find(|(_, known)| known == unit).map_or("", |(word, _)| word)
    };
    match data_type {
        DataType::Timestamp(ticks, None) => format!("timestamp({})", unit(ticks)),
        DataType::Timestamp(ticks, Some(zone)) => format!("timestamp({},{zone})", unit(ticks)),
        DataType::Time32(ticks) | DataType::Time64(ticks) => format!("time({})", unit(ticks)),
        DataType::Duration(ticks) => format!("duration({})", unit(ticks)),
        DataType::Decimal32(precision, scale) => format!("decimal32({precision},{scale})"),
        DataType::Decimal64(precision, scale) => format!("decimal64({precision},{scale})"),
        DataType::Decimal128(precision, scale) => format!("decimal({precision},{scale})"),
        DataType::Decimal256(precision, scale) => format!("decimal256({precision},{scale})"),
        DataType::FixedSizeBinary(size) => format!("binary({size})"),
        DataType::Dictionary(keys, values) => {
            format!("dictionary({},{})", spell(keys), spell(values))
        }
        DataType::Struct(_) => "struct".to_owned(),
        DataType::List(_) => "list".to_owned(),
        DataType::LargeList(_) => "large_list".to_owned(),
        DataType::ListView(_) => "list_view".to_owned(),
        DataType::LargeListView(_) => "large_list_view".to_owned(),
        DataType::FixedSizeList(_, size) => format!("list({size})"),
        DataType::Map(_, false) => "map".to_owned(),
        DataType::Map(_, true) => "sorted_map".to_owned(),
        other => PLAIN
            .iter()
            .find(|(_, known)| known == other)
            .map_or_else(|| other.to_string(), |(word, _)| (*word).to_owned()),
    }
}

/// The leaf type of this name.
pub(crate) fn parse_leaf(text: &str) -> Option<DataType> {
    if let Some((_, plain)) = PLAIN.into_iter().find(|(word, _)| *word == text) {
        return Some(plain);
    }
    let (name, arguments) = text.strip_suffix(')')?.split_once('(')?;
    let (first, second) = arguments
        .split_once(',')
        .map_or((arguments, None), |(first, second)| (first, Some(second)));
    let unit = || Some(UNITS.iter().find(|(word, _)| *word == first)?.1);
    let decimal = |make: fn(u8, i8) -> DataType, most: u8| {
        let (precision, scale): (u8, i8) = (first.parse().ok()?, second?.parse().ok()?);
        ((1..=most).contains(&precision) && i16::from(scale) <= i16::from(precision))
            .then(|| make(precision, scale))
    };
    match (name, second) {
        ("timestamp", zone) => Some(DataType::Timestamp(unit()?, zone.map(Into::into))),
        ("time", None) if unit()? < TimeUnit::Microsecond => unit().map(DataType::Time32),
        ("time", None) => unit().map(DataType::Time64),
        ("duration", None) => unit().map(DataType::Duration),
        ("binary", None) => size(first).map(DataType::FixedSizeBinary),
        ("decimal32", _) => decimal(DataType::Decimal32, 9),
        ("decimal64", _) => decimal(DataType::Decimal64, 18),
        ("decimal", _) => decimal(DataType::Decimal128, 38),
        ("decimal256", _) => decimal(DataType::Decimal256, 76),
        ("dictionary", Some(values)) if !values.starts_with("dictionary") => {
            let keys = parse_leaf(first).filter(DataType::is_dictionary_key_type)?;
            Some(DataType::Dictionary(Box::new(keys), Box::new(parse_leaf(values)?)))
        }
        _ => None,
    }
}

/// The size of a fixed-size type.
pub(crate) fn size(text: &str) -> Option<i32> {
    text.parse().ok().filter(|size| *size >= 0)
}
