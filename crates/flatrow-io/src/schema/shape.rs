//! Everything that was seen at each path. Shapes merge in any order to the same result.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::hint::{Hint, Reading};
use super::keys::Keys;
use super::moment::Moments;
use super::saved::is_default;
use super::variant::OwnKinds;

pub(crate) const BOOL: u8 = 1;
pub(crate) const STRING: u8 = 2;
/// An integer that a float holds exactly.
pub(crate) const SMALL: u8 = 4;
/// Any other 64-bit integer.
pub(crate) const LARGE: u8 = 8;
/// Any other integer of up to 38 digits.
pub(crate) const HUGE: u8 = 16;
pub(crate) const FRACTION: u8 = 32;
/// A number that no numeric type holds.
pub(crate) const BEYOND: u8 = 64;

/// A scalar of a VARIANT that JSON has no type for.
pub(crate) const OWN: u8 = 128;

/// An object with more distinct keys is a map whatever it holds, so its keys are not kept.
pub(crate) const MOST_KEYS: usize = 10_000;

/// The key of the text that an element of XML has beside its fields.
pub(crate) const TEXT: &str = "value";

/// Where a key was first seen: the input, then the byte.
pub(crate) type Seen = (u64, u64);

/// The values at one path. A folder's manifest stores it, so its serialized form is a format.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Shape {
    /// The kinds of scalar, as bits.
    #[serde(default, skip_serializing_if = "is_default")]
    pub scalars: u8,
    /// What the strings are, if the job looks for dates.
    #[serde(default, skip_serializing_if = "is_default")]
    pub moments: Moments,
    #[serde(default, skip_serializing_if = "is_default")]
    pub own: OwnKinds,
    /// Whether some values are from a format that has only text, where `12` beside `a` is no mixture.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_untyped: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub object: Option<Box<Object>>,
    /// The elements of all lists.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub list: Option<Box<Shape>>,
    #[serde(skip)]
    pub hint: Option<Arc<Hint>>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Object {
    /// How many objects there were, and how many members they had in all.
    pub count: u64,
    pub size: u64,
    pub members: Vec<Member>,
    /// The values under all keys, once the object is known to be a map.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub values: Option<Shape>,
    /// What the keys are that `members` does not have.
    #[serde(default, skip_serializing_if = "is_default")]
    pub key_moments: Moments,
    /// Numbers the members. It is empty after loading, until the first merge.
    #[serde(skip)]
    pub keys: Keys,
    #[serde(skip)]
    indexed: usize,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Member {
    pub name: String,
    pub seen: Seen,
    #[serde(flatten)]
    pub shape: Shape,
}

impl Shape {
    pub(crate) fn new(hint: Option<&Arc<Hint>>) -> Self {
        Self { hint: hint.cloned(), ..Self::default() }
    }

    pub(crate) fn reading(&self) -> Option<Reading> {
        self.hint.as_ref()?.reading
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.scalars |= other.scalars;
        self.moments.merge(other.moments);
        self.own.merge(other.own);
        self.is_untyped |= other.is_untyped;
        self.hint = self.hint.take().or(other.hint);
        if let Some(elements) = other.list {
            self.list.get_or_insert_default().merge(*elements);
        }
        if let Some(object) = other.object {
            let reading = self.reading();
            match &mut self.object {
                Some(own) => own.merge(*object, reading),
                none => *none = Some(object),
            }
        }
    }

    /// Sets [`is_untyped`](Self::is_untyped) at every depth.
    pub(crate) fn mark_untyped(&mut self) {
        self.is_untyped = true;
        self.list.iter_mut().for_each(|elements| elements.mark_untyped());
        if let Some(object) = &mut self.object {
            let members = object.members.iter_mut().map(|member| &mut member.shape);
            members.chain(&mut object.values).for_each(Self::mark_untyped);
        }
    }

    /// Makes untyped scalars beside objects the [`TEXT`] of those, and tells whether they have one. An element of
    /// XML holds the same text whether or not it has attributes.
    pub(crate) fn fold_text(&mut self) -> bool {
        let is_told = self.reading() == Some(Reading::Map);
        let is_struct = |object: &&mut Box<Object>| object.values.is_none() && !is_told;
        let Some(object) = self.object.as_mut().filter(is_struct).filter(|_| self.is_untyped)
        else {
            return false;
        };
        if self.scalars == 0 {
            return object.members.iter().any(|member| member.name == TEXT);
        }
        let (scalars, moments) =
            (std::mem::take(&mut self.scalars), std::mem::take(&mut self.moments));
        let text = Self { scalars, moments, is_untyped: true, ..Self::default() };
        match object.members.iter_mut().find(|member| member.name == TEXT) {
            Some(member) => member.shape.merge(text),
            None => object.members.push(Member {
                name: TEXT.to_owned(),
                seen: (u64::MAX, 0),
                shape: text,
            }),
        }
        true
    }

    /// Whether some value had these keys, through any lists.
    pub(crate) fn has(&self, keys: &[String]) -> bool {
        let Some((key, rest)) = keys.split_first() else { return true };
        let mut members = self.object.iter().flat_map(|object| &object.members);
        members.any(|member| member.name == *key && member.shape.has(rest))
            || self.list.as_ref().is_some_and(|elements| elements.has(keys))
    }

    /// The number of paths at and below this one.
    pub(crate) fn paths(&self) -> usize {
        let members =
            self.object.iter().flat_map(|object| &object.members).map(|member| &member.shape);
        let values = self.object.iter().filter_map(|object| object.values.as_ref());
        1 + members.chain(values).chain(self.list.as_deref()).map(Self::paths).sum::<usize>()
    }
}

impl Object {
    /// Adds a key. Gives `None` if the object is a map from now on.
    pub(crate) fn add(&mut self, member: Member, reading: Option<Reading>) -> Option<usize> {
        let full = self.members.len() >= MOST_KEYS && reading != Some(Reading::Struct);
        if full || reading == Some(Reading::Map) || self.values.is_some() {
            self.key_moments.add(member.name.as_bytes(), false);
            self.as_map().merge(member.shape);
            return None;
        }
        let number = self.keys.add(&member.name);
        self.members.push(member);
        self.indexed += 1;
        Some(number)
    }

    /// Forgets the keys, and gives the values under all of them.
    pub(crate) fn as_map(&mut self) -> &mut Shape {
        let values = self.values.get_or_insert_default();
        for member in std::mem::take(&mut self.members) {
            self.key_moments.add(member.name.as_bytes(), false);
            values.merge(member.shape);
        }
        (self.keys, self.indexed) = (Keys::default(), 0);
        values
    }

    fn merge(&mut self, other: Self, reading: Option<Reading>) {
        for member in &self.members[self.indexed..] {
            self.keys.add(&member.name);
        }
        self.indexed = self.members.len();
        self.count += other.count;
        self.size += other.size;
        self.key_moments.merge(other.key_moments);
        if let Some(values) = other.values {
            self.as_map().merge(values);
        }
        for member in other.members {
            match self.keys.get(member.name.as_bytes()) {
                Some(number) => {
                    let own = &mut self.members[number];
                    own.seen = own.seen.min(member.seen);
                    own.shape.merge(member.shape);
                }
                None => drop(self.add(member, reading)),
            }
        }
    }
}

/// The most distinct paths that are tracked. It bounds memory where keys are data at several
/// levels and no single object has enough of them to count as a map.
pub(crate) const MAX_PATHS: usize = 1_000_000;

pub(crate) const TOO_MANY_PATHS: &str = "the data has over a million distinct paths, the limit; \
    read objects whose keys are data with --map PATH, or keep them as text with --json PATH";
