//! What a plan must be told of the data: a pivot's keys, and the length of the longest list.

use std::sync::Arc;

use ahash::HashMap;
use arrow_array::{ArrayRef, RecordBatch, StructArray};
use arrow_schema::{ArrowError, DataType, Field, Fields, Schema};

use super::pivot::Pivot;
use super::rules::Reshaper;
use super::{Lists, Reshaping, conform_records};
use crate::counts::Counts;
use crate::schema::route::Route;
use crate::schema::select::normalize;
use crate::schema::{element, with_element};
use crate::text::Speller;
use crate::{Error, Options, Path};

/// More keys than this are not kept. No table could have a column for each.
const MOST_KEYS: usize = 1_000_000;

/// The keys that [`Options::pivot`] needs, and the lengths that [`Options::spread_longest`] needs.
///
/// ```
/// use std::sync::Arc;
/// use arrow_array::{ArrayRef, MapArray, RecordBatch, StringArray};
/// use flatrow::{Measures, Options, Plan};
///
/// let values = StringArray::from(vec!["web", "prod", "test"]);
/// let tags = MapArray::new_from_strings(["name", "env", "env"].into_iter(), &values, &[0, 2, 3])?;
/// let batch = RecordBatch::try_from_iter([("tags", Arc::new(tags) as ArrayRef)])?;
///
/// let mut options = Options::default();
/// options.pivot.push(("tags".parse()?, None));
/// options.measures = Measures::of(&batch.schema(), &[batch.clone()], &options)?;
/// let plan = Plan::new(&batch.schema(), &options)?;
/// assert_eq!(plan.schema().field(1).name(), "tags_env");
///
/// // For a stream, which cannot be read twice, give the keys.
/// options.measures = Measures::default().with_keys("tags".parse()?, ["env", "name"]);
/// assert_eq!(Plan::new(&batch.schema(), &options)?.schema().field(0).name(), "tags_env");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Measures(#[doc(hidden)] pub Vec<(Path, Measure)>);

/// What the lists at one path were seen to hold. Measures merge in any order to the same result.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Measure {
    /// The length of the longest.
    pub longest: usize,
    /// The keys, in order of first appearance.
    pub keys: Vec<Key>,
}

/// A key of a pivot.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Key {
    /// The key's text.
    pub name: String,
    /// Whether some list has it twice.
    pub repeats: bool,
    /// Where it first came: the input, then a number that grows through that input.
    pub seen: (u64, u64),
}

impl Measures {
    /// Finds in these batches what the options need and their own `measures` lack.
    ///
    /// # Errors
    /// If an option does not fit the schema, or a batch does not.
    pub fn of(schema: &Schema, batches: &[RecordBatch], options: &Options) -> Result<Self, Error> {
        let mut options = options.clone();
        while let Some(gauge) = Gauge::next(schema, &options)? {
            let (mut measure, mut seen) = (Measure::default(), (0, 0));
            for batch in batches {
                crate::bind::check_schema(schema, batch)?;
                measure.merge(gauge.observe(batch, &mut seen)?);
            }
            options.measures.0.push((gauge.path, measure));
        }
        Ok(options.measures)
    }

    /// Adds the keys of a pivot. Any other key, or one that comes twice in a list, is then an
    /// error.
    #[must_use]
    pub fn with_keys(
        mut self,
        path: Path,
        keys: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let key = |(name, order): (String, u64)| Key { name, repeats: false, seen: (0, order) };
        let mut measure = Measure::default();
        measure.merge(Measure {
            longest: 0,
            keys: keys.into_iter().map(Into::into).zip(0..).map(key).collect(),
        });
        self.0.retain(|(other, _)| *other != path);
        self.0.push((path, measure));
        self
    }

    pub(super) fn get(&self, path: &Path) -> Option<&Measure> {
        self.0.iter().find(|(other, _)| other == path).map(|(_, measure)| measure)
    }
}

impl Measure {
    /// Adds what other lists held.
    pub fn merge(&mut self, other: Self) {
        self.longest = self.longest.max(other.longest);
        let mut all = std::mem::take(&mut self.keys);
        all.extend(other.keys);
        all.sort_by_key(|key| key.seen);
        let mut positions = HashMap::default();
        for key in all {
            match positions.get(&key.name) {
                Some(&known) => {
                    let known: &mut Key = &mut self.keys[known];
                    known.repeats |= key.repeats;
                }
                None if self.keys.len() < MOST_KEYS => {
                    positions.insert(key.name.clone(), self.keys.len());
                    self.keys.push(key);
                }
                None => {}
            }
        }
    }
}

/// Takes one measure.
#[derive(Debug)]
pub struct Gauge {
    /// The path of the rule that needs it.
    pub path: Path,
    /// The part of the input that must be read for it.
    pub needed: Fields,
    /// What comes before the rule.
    before: Reshaping,
    route: Route,
    pivot: Option<Pivot>,
}

impl Gauge {
    /// For the first measure that the options need and lack. Later ones may depend on it.
    ///
    /// # Errors
    /// If an option does not fit the schema.
    pub fn next(schema: &Schema, options: &Options) -> Result<Option<Self>, Error> {
        if options.pivot.is_empty() && options.spread_longest.is_empty() {
            return Ok(None);
        }
        Reshaper::new(normalize(schema.fields())?, options)?.run()
    }

    pub(super) fn new(
        path: Path,
        fields: &Fields,
        mut before: Reshaping,
        route: Route,
        pivot: Option<Pivot>,
    ) -> Self {
        let key = pivot.as_ref().map(|pivot| DataType::Struct(vec![pivot.key.clone()].into()));
        let list = element(route.end.data_type()).map_or(DataType::Null, |item| {
            let item = Field::clone(&item).with_data_type(key.unwrap_or(DataType::Null));
            with_element(route.end.data_type(), Arc::new(item.with_nullable(true)))
        });
        let wanted = route.replace(fields, &Field::clone(&route.end).with_data_type(list), true);
        Self { path, needed: before.narrow(wanted), before, route, pivot }
    }

    /// What a batch holds. `seen` is where it starts, and moves on to its end.
    ///
    /// # Errors
    /// If the batch does not fit the schema.
    pub fn observe(
        &self,
        batch: &RecordBatch,
        seen: &mut (u64, u64),
    ) -> Result<Measure, ArrowError> {
        let records: ArrayRef = Arc::new(StructArray::from(batch.clone()));
        // Faults and counts are told when the records are converted.
        let (counts, faults) = (&mut Counts::default(), &mut Vec::new());
        let records =
            self.before.apply(conform_records(&records, &self.needed)?, counts, faults)?;
        let mut measure = Measure::default();
        self.route.edit(&records, &mut |array, owners| {
            let lists = Lists::new(&self.path, array, owners, counts, faults)?;
            match &self.pivot {
                Some(pivot) => measure.keys = keys(pivot, &lists, seen)?,
                None => {
                    measure.longest =
                        lists.extents.iter().map(ExactSizeIterator::len).max().unwrap_or(0);
                }
            }
            Ok(array.clone())
        })?;
        Ok(measure)
    }
}

fn keys(pivot: &Pivot, lists: &Lists<'_>, seen: &mut (u64, u64)) -> Result<Vec<Key>, ArrowError> {
    let names = pivot.keys_of(&lists.values)?;
    let (speller, mut scratch) = (Speller::new(&pivot.key, &names)?, Vec::new());
    // For each key: its position, and the last list that had it.
    let (mut keys, mut known) = (Vec::<Key>::new(), HashMap::<String, (usize, usize)>::default());
    for (list, entries) in lists.extents.iter().enumerate() {
        for entry in entries.clone() {
            let Some(name) = speller.text(entry, &mut scratch) else { continue };
            if let Some((position, last)) = known.get_mut(name) {
                keys[*position].repeats |= std::mem::replace(last, list) == list;
            } else {
                known.insert(name.to_owned(), (keys.len(), list));
                keys.push(Key { name: name.to_owned(), repeats: false, seen: *seen });
                seen.1 += 1;
            }
        }
    }
    Ok(keys)
}
