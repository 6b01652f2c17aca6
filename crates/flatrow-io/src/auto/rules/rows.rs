//! The rules that say which lists of a record give rows.

use flatrow::Path;
use flatrow::internal::unique_names;

use super::substance::{Collection, Kind, path_of};
use super::{Chooser, cells};
use crate::auto::choices::{Flag, Goal};
use crate::auto::profile::Profile;

impl Chooser<'_> {
    /// Chooses the lists that give rows, and says what one row is. No other list does.
    pub(super) fn choose_rows(&mut self, records: &Profile, opened: &Path) -> String {
        let whole = |path: &Path| Path::new([opened.keys(), path.keys()].concat());
        let record = record_of(opened);
        if self.typed.chooses_rows() {
            let options = self.typed.options;
            if options.explode.is_empty()
                && !options.no_explode
                && !options.zip.is_empty()
                && !self.is_linked()
            {
                self.flags.push(Flag::NoExplode);
            }
            return if options.no_explode {
                record
            } else {
                "what the typed flags make it".to_owned()
            };
        }
        let mut way = if self.row_list.is_some() { Vec::new() } else { self.way_down(records) };
        way.pop_if(|last| {
            last.element.lists.as_deref().is_some_and(|rows| !cells::is_row_like(rows))
        });
        let Some(last) = way.last() else {
            self.flags.extend((!self.is_linked()).then_some(Flag::NoExplode));
            return record;
        };
        let path = path_of(&way);
        for (depth, collection) in way.iter().enumerate() {
            let path = path_of(&way[..=depth]);
            self.maps.extend((collection.kind == Kind::Map).then(|| path.clone()));
            self.way.extend((!matches!(collection.kind, Kind::Parallel(_))).then_some(path));
        }
        self.name_as_records(&way);
        if let Kind::Parallel(names) = &last.kind {
            self.zip(records, &path, names, last);
            return format!("one position in the lists of {}", whole(&path));
        }
        if !self.is_linked() {
            self.flags.push(Flag::Explode(path.clone()));
            self.keep_only_the_array(records, &way);
        }
        format!(
            "one {} of {}",
            if last.kind == Kind::Map { "entry" } else { "element" },
            whole(&path)
        )
    }

    /// The things in an object of ids are named as records are: `name`, not `value_name`.
    fn name_as_records(&mut self, way: &[Collection]) {
        let (value, options) = (Path::new(["value"]), self.typed.options);
        let things = match way {
            [map] if map.kind == Kind::Map && map.keys.is_empty() => map.element.member("value"),
            _ => None,
        };
        let Some(things) = things.filter(|it| it.scalars() == 0 && it.lists.is_none()) else {
            return;
        };
        let is_struct = things
            .objects
            .as_ref()
            .is_some_and(|it| !it.members.is_empty() && !self.may_map(it, &value));
        let is_named = options.rename.iter().any(|(path, _)| path.holds(&value));
        if is_struct && !is_named && things.member("key").is_none() && !self.typed.settles(&value) {
            self.flags.push(Flag::Rename(value, String::new()));
        }
    }

    /// Zips parallel lists. In a single document, a list elsewhere with just as many elements is a
    /// column of the same table, as a list of times often is.
    fn zip(&mut self, records: &Profile, path: &Path, names: &[String], columns: &Collection) {
        fn alike(profile: &Profile, path: &Path, len: u64, found: &mut Vec<Path>) {
            match &profile.lists {
                Some(lists) if lists.total == 1 => alike(&lists.elements, path, len, found),
                Some(lists)
                    if lists.total == len && lists.elements.count() == lists.elements.scalars() =>
                {
                    found.push(path.clone());
                }
                _ => (profile.objects.iter().flat_map(|objects| &objects.members))
                    .filter(|(name, _)| cells::is_nameable(name))
                    .for_each(|(name, member)| alike(member, &path.child(name), len, found)),
            }
        }
        let (own, mut others): (Vec<_>, _) =
            (names.iter().map(|name| path.child(name)).collect(), Vec::new());
        if records.count() == 1
            && columns.holders == 1
            && columns.rows > 2
            && self.maps.is_empty()
            && self.goal == Goal::Flat
        {
            alike(records, &Path::default(), columns.rows, &mut others);
        }
        let is_reached = own.iter().all(|list| others.contains(list));
        others.retain(|other| is_reached && !own.contains(other) && !self.typed.settles(other));
        if others.is_empty() {
            self.flags.extend((!self.is_linked()).then_some(Flag::NoExplode));
        } else {
            // The lists on the way have one element each, and become it.
            self.way.clone_from(&others);
            self.flags.extend(others.into_iter().map(Flag::Explode).chain([Flag::ZipSiblings]));
        }
        if names
            .iter()
            .all(|name| columns.element.member(name).is_some_and(|it| it.lists.is_none()))
        {
            self.name_maps(names, &own);
        }
        self.way.extend(own);
        self.flags.push(Flag::Zip(path.clone()));
        self.zipped = Some((path.clone(), names.to_vec()));
    }

    /// Parallel maps share their keys, so those are given once, and each map's values take its
    /// name.
    fn name_maps(&mut self, names: &[String], maps: &[Path]) {
        let claims = names.iter().map(String::as_str).chain(["key"]).map(|name| (name, ()));
        let names = unique_names(&claims.collect::<Vec<_>>());
        self.flags.extend(
            maps.first()
                .zip(names.last())
                .map(|(map, name)| Flag::Rename(map.child("key"), name.clone())),
        );
        self.flags.extend(maps.iter().skip(1).map(|map| Flag::Exclude(map.child("key"))));
        let renamed = maps.iter().zip(names).filter(|(_, name)| !name.is_empty());
        self.flags.extend(renamed.map(|(map, name)| Flag::Rename(map.child("value"), name)));
        self.maps.extend_from_slice(maps);
    }

    /// Where an array of things stands beside one object, that object is its wrapper, not a row.
    fn keep_only_the_array(&mut self, records: &Profile, way: &[Collection]) {
        let value = Path::new(["value"]);
        let is_beside =
            self.is_json && records.count() == 2 * self.inputs && way[0].holders == self.inputs;
        let members = || records.objects.iter().flat_map(|objects| &objects.members);
        let others = || members().filter(|(name, _)| name != "value");
        let is_apart = records
            .objects
            .as_ref()
            .is_some_and(|it| it.size == self.inputs * others().count() as u64);
        if is_beside
            && is_apart
            && way[0].keys == value.keys()
            && self.typed.options.paths().next().is_none()
        {
            self.left_out.extend(others().map(|(name, _)| Path::new([name])));
            self.flags.extend([Flag::Select(value), Flag::DropEmpty]);
        }
    }
}

pub(super) fn record_of(records: &Path) -> String {
    if records.keys().is_empty() {
        "one record".to_owned()
    } else {
        format!("one element of {records}")
    }
}
