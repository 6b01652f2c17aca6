//! The rules that say where the substance of an object lies, and whether its parts should be rows.

use flatrow::Path;

use super::Chooser;
use super::cells::{is_nameable, is_row_like};
use super::shapes::{are_cells, are_rows, is_tuple, parallel, parallel_maps, pivot_key, reaches};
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
    /// The collection's values, and how many of the object's values that stands for.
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
    /// The names of the lists or maps.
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
        _ if are_cells(lists) => lists.total,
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
        (None, Some(_)) if !are_cells(lists) => Kind::Objects,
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
        let is_free = |(name, _): &(String, _)| is_nameable(name);
        if let Some(rows) = parallel_maps(objects)
            && self.is_json
            && self.typed.has_no_path()
            && objects.members.iter().all(is_free)
        {
            let names = objects.members.iter().map(|(name, _)| name.clone()).collect();
            return add(
                Kind::Parallel(names),
                profile,
                1,
                rows,
                (weight(profile), weight(profile)),
            );
        }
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
        let (count, mut found) =
            (objects.objects.as_ref().filter(|it| it.count > 0)?.count, Vec::new());
        self.collections(objects, path, 0, &mut found);
        let all = weight(objects);
        let whole = found.iter().filter(|it| it.weight == it.counted);
        let plain = all - whole.map(|it| it.counted).sum::<u64>();
        let is_document = count <= self.inputs;
        // What is usually one cell gives rows only if a document is little else.
        let is_nearly_all =
            |it: &Collection| reaches(it.element.all_scalars(), 60, objects.all_scalars());
        found.retain(|it| match it.kind {
            Kind::Series if it.element.lists.is_some() => count == 1 && it.is_spreadable(),
            Kind::Pairs | Kind::Series => is_document && it.is_long(all) && is_nearly_all(it),
            Kind::Rows => it.is_spreadable() || self.is_json,
            Kind::Map if it.has_scalar_values() => reaches(it.counted, 60, all),
            _ => true,
        });
        // Of two that weigh the same, the first by name, as the members are sorted.
        found.sort_by_key(|it| std::cmp::Reverse(it.weight));
        let heaviest = found.first()?;
        let is_substance = if count == 1 {
            heaviest.makes_a_wrapper(objects, all, plain)
        } else {
            heaviest.outranks_its_parents(count, all - heaviest.counted, is_document)
        };
        // A reply may include more about its results than those hold themselves.
        let is_result =
            |it: &Collection| it.is_called_results() && reaches(it.weight, 10, heaviest.weight);
        let chosen = found.iter().position(is_result).filter(|_| is_document).unwrap_or(0);
        is_substance.then(|| found.swap_remove(chosen))
    }
}

impl Collection {
    /// Whether it has so many percent of itself and the `rest` together.
    fn holds(&self, percent: u64, rest: u64) -> bool {
        self.weight > 0 && reaches(self.weight, percent, self.weight + rest)
    }

    /// One document is a wrapper if a list holds most of it. Of several lists, the largest need
    /// only outweigh the `plain` fields, and by far if the document has an id of its own.
    fn makes_a_wrapper(&self, document: &Profile, all: u64, plain: u64) -> bool {
        let rest = all - self.counted;
        self.holds(51, rest)
            || (self.holds(33, rest) && self.weight > plain * if has_id(document) { 4 } else { 1 })
    }

    /// Many objects are things. They give way to their parts if most have some, and the parts are
    /// most of them: the more fields of their own there are to repeat, the more so. Rows and
    /// columns of a table are surer signs than a list of objects. Many parents without a field of
    /// their own stay, since small parts could no longer be told apart.
    fn outranks_its_parents(&self, count: u64, rest: u64, is_document: bool) -> bool {
        let is_table = matches!(self.kind, Kind::Rows | Kind::Parallel(_));
        let share = match rest.div_ceil(count) {
            0 if count > 20 && !is_table && !is_document && self.weight <= 3 * self.rows => {
                return false;
            }
            ..=16 if is_table => 51,
            ..=5 => 67,
            6..=16 => 85,
            _ if is_document => 90,
            _ => return false,
        };
        self.holds(share, rest) && reaches(self.holders, 50, count)
    }

    fn is_called_results(&self) -> bool {
        let is_usual = |key: &String| {
            ["data", "items", "records", "results", "rows"].contains(&&*key.to_lowercase())
        };
        self.kind == Kind::Objects && self.keys.last().is_some_and(is_usual)
    }

    /// Whether it is a map whose values are no objects or lists.
    fn has_scalar_values(&self) -> bool {
        self.element.member("value").is_some_and(|values| values.count() == values.scalars())
    }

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
