//! What `--auto` knows of the data: counts of what each path held. They merge in any order.

mod arrow;
mod pass;
mod text;
mod unwrapped;

use std::collections::BTreeSet;
use std::hash::Hash;

use serde::{Deserialize, Serialize};

pub(crate) use self::pass::Profiled;
use crate::schema::keys::Keys;
use crate::schema::moment::Moment;
use crate::schema::shape::{MOST_KEYS, Seen};

/// A field with more distinct texts is not told apart from one with any number.
pub(super) const MOST_DISTINCT: usize = 100;
/// Only entries with so few fields have their texts counted.
const ENTRY_FIELDS: usize = 3;
/// An object is a map whatever else is true of it, once so many of its keys hold objects.
const MOST_OBJECTS: usize = 1000;
/// Rows are looked at up to this position.
pub(super) const MOST_POSITIONS: usize = 256;

/// The values at one path. Nulls leave no trace.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Profile {
    pub texts: u64,
    pub integers: u64,
    pub fractions: u64,
    /// Booleans, and scalars of any other type.
    pub others: u64,
    pub has_date: bool,
    /// Hashes of the texts, up to one beyond [`MOST_DISTINCT`], in a field of a list's entries.
    pub distinct: BTreeSet<u32>,
    /// Whether some of the values stood in type wrappers.
    pub was_wrapped: bool,
    pub objects: Option<Box<Objects>>,
    pub lists: Option<Box<Lists>>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Objects {
    /// How many objects there were, and how many members they had in all.
    pub count: u64,
    pub size: u64,
    pub members: Vec<(String, Profile)>,
    /// A hash of the keys in the order that they came, once the members are sorted.
    pub order: Option<u32>,
    /// The values under all keys, if those were too many to keep.
    pub values: Option<Profile>,
    /// The member that would be the key, as long as these could be pairs of key and value.
    #[serde(skip)]
    key_field: Option<usize>,
    #[serde(skip)]
    keys: Keys,
    #[serde(skip)]
    indexed: usize,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Lists {
    /// How many lists there were, and how many elements they had in all.
    pub count: u64,
    pub total: u64,
    /// How many were not empty, and the least and the greatest length of those.
    pub filled: u64,
    pub shortest: u64,
    pub longest: u64,
    /// Equal for two lists of one struct if their lengths always agree.
    pub signature: u64,
    /// Whether some were single values, which the reader takes for lists of one.
    pub has_singles: bool,
    /// Whether they are Arrow's maps, with `key` and `value`.
    pub is_map: bool,
    pub elements: Profile,
    /// What each position held, and the first row, if the lists lie in lists and so may be rows.
    pub positions: Vec<Position>,
    pub first: Option<FirstRow>,
}

/// The scalars at one position of some rows.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Position {
    /// Texts that do not start like a number, and all other scalars.
    pub words: u64,
    pub figures: u64,
    /// Texts of any sort.
    pub texts: u64,
    /// Which of `TEXT`, `LARGE` and `NUMBER` came.
    pub kinds: u8,
}

impl Position {
    const TEXT: u8 = 1;
    /// A number with ten digits or more before its point, as a count of seconds is.
    const LARGE: u8 = 2;
    const NUMBER: u8 = 4;
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FirstRow {
    pub seen: Seen,
    /// If it is texts that mostly differ: for each, whether it is a word.
    pub names: Option<Vec<bool>>,
}

impl Profile {
    pub(crate) fn scalars(&self) -> u64 {
        self.texts + self.integers + self.fractions + self.others
    }

    /// Whether any text or key at or below this path is a date. Keys that were not kept may be.
    pub(crate) fn has_dates(&self) -> bool {
        let is_date = |(name, _): &(String, Self)| Moment::parse(name.as_bytes()).is_some();
        self.has_date
            || self
                .objects
                .as_ref()
                .is_some_and(|it| it.values.is_some() || it.members.iter().any(is_date))
            || self.below().any(Self::has_dates)
    }

    /// How many scalars lie at and below this path.
    pub(crate) fn all_scalars(&self) -> u64 {
        self.scalars() + self.below().map(Self::all_scalars).sum::<u64>()
    }

    /// How many values there were.
    pub(crate) fn count(&self) -> u64 {
        self.scalars()
            + self.objects.as_ref().map_or(0, |it| it.count)
            + self.lists.as_ref().map_or(0, |it| it.count)
    }

    /// The profiles directly below.
    pub(crate) fn below(&self) -> impl Iterator<Item = &Self> {
        let objects = self.objects.iter();
        let members =
            objects.flat_map(|it| it.members.iter().map(|(_, member)| member).chain(&it.values));
        members.chain(self.lists.iter().map(|lists| &lists.elements))
    }

    /// The number of paths at and below this one.
    pub(crate) fn paths(&self) -> usize {
        1 + self.below().map(Self::paths).sum::<usize>()
    }

    pub(crate) fn member(&self, key: &str) -> Option<&Self> {
        let mut members = self.objects.iter().flat_map(|objects| &objects.members);
        members.find(|(name, _)| name == key).map(|(_, member)| member)
    }

    fn note_text(&mut self, text: &[u8]) {
        self.texts += 1;
        self.has_date = self.has_date || Moment::parse(text).is_some();
    }

    /// Notes a text that may be the key of a pair.
    fn note_key(&mut self, text: &[u8]) {
        if self.distinct.len() <= MOST_DISTINCT {
            self.distinct.insert(crc32fast::hash(text));
        }
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.texts += other.texts;
        self.integers += other.integers;
        self.fractions += other.fractions;
        self.others += other.others;
        self.has_date |= other.has_date;
        self.was_wrapped |= other.was_wrapped;
        if self.distinct.len() <= MOST_DISTINCT {
            self.distinct.extend(other.distinct);
        }
        match (&mut self.objects, other.objects) {
            (Some(own), Some(other)) => own.merge(*other),
            (own, other) => *own = own.take().or(other),
        }
        match (&mut self.lists, other.lists) {
            (Some(own), Some(other)) => own.merge(*other),
            (own, other) => *own = own.take().or(other),
        }
    }

    /// These values as the reader makes records of them: what is no object is in the field `value`.
    pub(crate) fn into_records(mut self) -> Self {
        let mut objects = self.objects.take().unwrap_or_default();
        if self.count() > 0 {
            objects.count += self.count();
            // With a real key of that name, the field has another, and is best left alone.
            if objects.members.iter().all(|(name, _)| name != "value") {
                objects.change_members(|members| members.push(("value".to_owned(), self)));
            }
        }
        let mut records = Self { objects: Some(objects), ..Self::default() };
        records.settle();
        records
    }

    /// Does as the JSON reader does, at every depth: a single value beside lists is a list of one.
    /// Members are sorted, so that nothing depends on the order of the records.
    pub(crate) fn settle(&mut self) {
        if let Some(mut lists) = self.lists.take() {
            let singles = std::mem::take(self);
            if singles.count() > 0 {
                let count = singles.count();
                let (total, filled, signature) = (count, count, count);
                lists.merge(Lists {
                    count,
                    total,
                    filled,
                    shortest: 1,
                    longest: 1,
                    signature,
                    has_singles: true,
                    ..Lists::default()
                });
            }
            self.was_wrapped = singles.was_wrapped;
            lists.elements.merge(singles);
            lists.elements.settle();
            self.lists = Some(lists);
        }
        if let Some(objects) = &mut self.objects {
            objects.settle();
        }
    }
}

impl Objects {
    /// The profile for a key that may be new.
    fn entry(&mut self, key: &str) -> &mut Profile {
        for (name, _) in &self.members[self.indexed..] {
            self.keys.add(name);
        }
        self.indexed = self.members.len();
        match self.keys.get(key.as_bytes()).or_else(|| self.add(key)) {
            Some(number) => &mut self.members[number].1,
            None => self.values.get_or_insert_default(),
        }
    }

    /// Adds a key. Gives `None` if keys are no longer kept.
    fn add(&mut self, key: &str) -> Option<usize> {
        if self.members.len().is_multiple_of(256) || self.members.len() == MOST_KEYS {
            self.forget_if_vast(1);
        }
        self.values.is_none().then(|| {
            self.members.push((key.to_owned(), Profile::default()));
            self.indexed += 1;
            self.key_field = self.key_of_pairs();
            self.keys.add(key)
        })
    }

    /// The one member that is not called a value, among a few.
    pub(crate) fn key_of_pairs(&self) -> Option<usize> {
        let members = &self.members;
        let mut keys = (0..members.len()).filter(|&at| !is_value_name(&members[at].0));
        (members.len() <= ENTRY_FIELDS).then(|| keys.next().filter(|_| keys.next().is_none()))?
    }

    fn forget_if_vast(&mut self, more: usize) {
        let objects = self.members.iter().filter(|(_, member)| member.objects.is_some()).count();
        if self.values.is_some() || self.members.len() + more > MOST_KEYS || objects > MOST_OBJECTS
        {
            let values = self.values.get_or_insert_default();
            self.members.drain(..).for_each(|(_, member)| values.merge(member));
            (self.keys, self.indexed) = (Keys::default(), 0);
        }
    }

    fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.size += other.size;
        if let Some(values) = other.values {
            self.values.get_or_insert_default().merge(values);
            self.forget_if_vast(0);
        }
        for (name, member) in other.members {
            self.entry(&name).merge(member);
        }
    }

    fn settle(&mut self) {
        self.forget_if_vast(0);
        let mut order = crc32fast::Hasher::new();
        self.members.iter().for_each(|(name, _)| name.hash(&mut order));
        self.order.get_or_insert(order.finalize());
        self.change_members(|members| members.sort_by(|a, b| a.0.cmp(&b.0)));
        self.members
            .iter_mut()
            .map(|(_, member)| member)
            .chain(&mut self.values)
            .for_each(Profile::settle);
    }

    pub(crate) fn change_members(&mut self, change: impl FnOnce(&mut Vec<(String, Profile)>)) {
        change(&mut self.members);
        (self.keys, self.indexed) = (Keys::default(), 0);
    }

    /// These objects as the entries of maps, with `key` and `value`.
    pub(crate) fn as_entries(&self) -> Profile {
        let key = Profile { texts: self.size, ..Profile::default() };
        let members = vec![("key".to_owned(), key), ("value".to_owned(), self.all_values())];
        let entries = Self { count: self.size, size: 2 * self.size, members, ..Self::default() };
        Profile { objects: Some(Box::new(entries)), ..Profile::default() }
    }

    /// The values under all keys, as they would be in a map.
    pub(crate) fn all_values(&self) -> Profile {
        let mut values = self.values.clone().unwrap_or_default();
        self.members.iter().for_each(|(_, member)| values.merge(member.clone()));
        values.settle();
        values
    }
}

impl Lists {
    fn note_length(&mut self, len: u64) {
        if len > 0 {
            self.shortest = if self.filled == 0 { len } else { self.shortest.min(len) };
            self.longest = self.longest.max(len);
            self.filled += 1;
        }
    }

    /// Counts elements of a list in the struct that `parent` stands for.
    fn note_elements(&mut self, len: u64, parent: u64) {
        // The finaliser of SplitMix64, so that sums for other parents do not agree by chance.
        let mixed = (parent ^ (parent >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        self.signature = self.signature.wrapping_add((mixed | 1).wrapping_mul(len));
        self.total += len;
    }

    fn merge(&mut self, other: Self) {
        if other.filled > 0 {
            self.shortest =
                if self.filled == 0 { other.shortest } else { self.shortest.min(other.shortest) };
        }
        self.longest = self.longest.max(other.longest);
        self.count += other.count;
        self.total += other.total;
        self.filled += other.filled;
        self.signature = self.signature.wrapping_add(other.signature);
        self.is_map |= other.is_map;
        self.has_singles |= other.has_singles;
        self.elements.merge(other.elements);
        self.positions.resize(self.positions.len().max(other.positions.len()), Position::default());
        for (own, other) in self.positions.iter_mut().zip(other.positions) {
            own.words += other.words;
            own.figures += other.figures;
            own.texts += other.texts;
            own.kinds |= other.kinds;
        }
        self.first = self.first.take().into_iter().chain(other.first).min_by_key(|row| row.seen);
    }
}

/// Whether a field may hold the value of a pair, rather than its key.
fn is_value_name(name: &str) -> bool {
    name.as_bytes().windows(5).any(|letters| letters.eq_ignore_ascii_case(b"value"))
}
