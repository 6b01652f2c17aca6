//! The rules that say where the substance of an object lies, and whether its parts should be rows.

use flatrow::Path;

use super::Chooser;
use super::cells::{is_nameable, is_row_like};
use super::shapes::{are_rows, is_tuple, parallel, pivot_key, reaches};
use crate::auto::profile::{Lists, Objects, Profile};

/// Something below an object that could give rows.
pub(super) struct Collection {
    /// The keys that lead to it from the object.
    pub keys: Vec<String>,
    pub kind: Kind,
    /// What one of its rows would hold. For parallel lists that is their struct.
    pub element: Profile,
    /// How many objects have some of it, and how many rows it has in all.
    pub holders: u64,
    pub rows: u64,
    /// Its values, and how many of the object's values that stands for.
    weight: u64,
    counted: u64,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Kind {
    Objects,
    /// Objects that are keys and values, and could be columns instead.
    Pairs,
    /// Lists, each a row of a table.
    Rows,
    /// Lists that are all alike, or plain values.
    Series,
    Map,
    /// The names of the lists.
    Parallel(Vec<String>),
}

/// How many values a person would see in a profile. A list that will be one cell, such as tags, the
/// points of a shape or keys and values, counts as one value however long it is.
pub(super) fn weight(profile: &Profile) -> u64 {
    let of_objects = |objects: &Objects| {
        let columns = parallel(objects);
        let member =
            |(name, member): &(String, Profile)| match columns.iter().find(|it| it.0 == name) {
                Some((_, lists)) => lists.total,
                None => weight(member),
            };
        objects.members.iter().map(member).chain(objects.values.iter().map(weight)).sum::<u64>()
    };
    let of_lists = |lists: &Lists| match kind_of(lists) {
        Kind::Objects | Kind::Rows => full_weight(lists),
        _ => lists.filled,
    };
    profile.scalars()
        + profile.objects.as_deref().map_or(0, of_objects)
        + profile.lists.as_deref().map_or(0, of_lists)
}

fn full_weight(lists: &Lists) -> u64 {
    lists.elements.lists.as_ref().map_or_else(|| weight(&lists.elements), |rows| rows.total)
}

fn kind_of(lists: &Lists) -> Kind {
    match (&lists.elements.lists, &lists.elements.objects) {
        (Some(rows), _) if are_rows(rows) => Kind::Rows,
        (None, Some(_)) if pivot_key(lists).is_some() => Kind::Pairs,
        (None, Some(_)) => Kind::Objects,
        _ => Kind::Series,
    }
}

impl Chooser<'_> {
    /// The collections in an object at `path`, through its structs. The last `depth` keys of the
    /// path lead from the object that is asked about.
    fn collections(
        &self,
        profile: &Profile,
        path: &Path,
        depth: usize,
        found: &mut Vec<Collection>,
    ) {
        let keys = path.keys()[path.keys().len() - depth..].to_vec();
        let mut add = |kind, element: &Profile, holders, rows, (weight, counted)| {
            found.push(Collection {
                keys: keys.clone(),
                kind,
                element: element.clone(),
                holders,
                rows,
                weight,
                counted,
            });
        };
        if self.typed.settles(path) {
            return;
        }
        if let Some(lists) = &profile.lists {
            let weights = (full_weight(lists), weight(profile));
            return add(kind_of(lists), &lists.elements, lists.filled, lists.total, weights);
        }
        let Some(objects) = &profile.objects else { return };
        if self.may_map(objects, path) {
            // Each key is a value too.
            let weights = (weight(profile) + objects.size, weight(profile));
            return add(
                Kind::Map,
                &objects.as_entries(),
                objects.count.min(objects.size),
                objects.size,
                weights,
            );
        }
        let mut columns = parallel(objects);
        columns.retain(|(name, _)| !self.typed.settles(&path.child(name)));
        if let [(_, lists), _, ..] = columns[..] {
            let names = columns.iter().map(|(name, _)| (*name).to_owned()).collect();
            let values = lists.total * columns.len() as u64;
            add(Kind::Parallel(names), profile, lists.filled, lists.total, (values, values));
        }
        let is_column = |name: &str| columns.len() > 1 && columns.iter().any(|it| it.0 == name);
        for (name, member) in
            objects.members.iter().filter(|(name, _)| !is_column(name) && is_nameable(name))
        {
            self.collections(member, &path.child(name), depth + 1, found);
        }
    }

    /// The collections that hold the substance, each in the elements of the one before.
    pub(super) fn way_down(&self, records: &Profile) -> Vec<Collection> {
        let (mut way, mut path) = (Vec::<Collection>::new(), Path::default());
        while let Some(next) =
            self.substance(way.last().map_or(records, |last| &last.element), &path)
        {
            path = Path::new([path.keys(), &next.keys].concat());
            let is_last = matches!(next.kind, Kind::Parallel(_) | Kind::Pairs);
            way.push(next);
            if is_last {
                break;
            }
        }
        way
    }

    /// The collection whose elements should be the rows, in place of the objects at `path`.
    fn substance(&self, objects: &Profile, path: &Path) -> Option<Collection> {
        let (count, mut found) = (objects.objects.as_ref()?.count, Vec::new());
        self.collections(objects, path, 0, &mut found);
        let all = weight(objects);
        let plain = all
            - found.iter().filter(|it| it.weight == it.counted).map(|it| it.counted).sum::<u64>();
        let is_document = count <= self.inputs;
        // What is usually one cell gives rows only if a document is little else.
        found.retain(|it| match it.kind {
            Kind::Series if it.element.lists.is_some() => count == 1 && it.is_spreadable(),
            Kind::Pairs | Kind::Series => is_document && it.is_long(all) && it.is_spreadable(),
            Kind::Rows => it.is_spreadable() || self.is_json,
            _ => true,
        });
        // Of two that weigh the same, the first by name, as the members are sorted.
        let best = found.into_iter().rev().max_by_key(|it| it.weight)?;
        let rest = all - best.counted;
        let holds = |percent| reaches(best.weight, percent, best.weight + rest) && best.weight > 0;
        let is_substance = if count == 1 {
            // One document is a wrapper if a list holds most of it. Without an id of its own, it
            // is enough that the largest of several lists outweighs its plain fields.
            holds(51) || (holds(33) && best.weight > plain && !has_id(objects))
        } else {
            // Many objects are things. They give way to their parts if nearly all have some, the
            // parts are most of them, and they have few fields of their own to repeat.
            let has_few_fields = rest <= 16 * count || (is_document && holds(90));
            // Rows and columns of a table are surer signs than a list of objects.
            let is_table = matches!(best.kind, Kind::Rows | Kind::Parallel(_));
            holds(if is_table { 51 } else { 67 })
                && reaches(best.holders, 50, count)
                && has_few_fields
        };
        is_substance.then_some(best)
    }
}

impl Collection {
    /// Whether it has over ten elements, or its object, which weighs `all`, has nothing else.
    fn is_long(&self, all: u64) -> bool {
        self.rows > 10 * self.holders || (all == self.counted && self.rows > self.holders)
    }

    /// Whether its elements are no lists, or lists that can become columns.
    fn is_spreadable(&self) -> bool {
        self.element.lists.as_deref().is_none_or(|rows| is_row_like(rows) || is_tuple(rows))
    }

    /// Whether the object around it, of this profile, has no other value.
    pub(super) fn is_all_of(&self, objects: &Profile) -> bool {
        self.counted == weight(objects)
    }
}

/// Whether objects have a field that says which one each is, as a thing has and a page has not.
pub(super) fn has_id(profile: &Profile) -> bool {
    let mut members = profile.objects.iter().flat_map(|objects| &objects.members);
    members.any(|(name, _)| {
        name.eq_ignore_ascii_case("id") || ["_id", "Id", "ID"].iter().any(|end| name.ends_with(end))
    })
}

/// The keys from the first object to the last collection.
pub(super) fn path_of(way: &[Collection]) -> Path {
    Path::new(way.iter().flat_map(|collection| &collection.keys))
}
