//! The rules that say where the records are, and what names their values.

use flatrow::{Options, Path};

use super::shapes::{is_header_of, starts_with_header};
use super::substance::{Collection, Kind, has_id, path_of, weight};
use super::typed::Typed;
use super::{Chooser, cells};
use crate::auto::choices::Flag;
use crate::auto::profile::{Lists, Profile};
use crate::base::settings::ReadOptions;

impl Chooser<'_> {
    /// Finds the records. Gives what they hold, or nothing if a header names their fields, and
    /// their path.
    pub(super) fn open(&mut self, root: &Profile) -> (Profile, Path) {
        let read = self.typed.read;
        let documents = root.clone().into_records();
        // Typed paths start at the records, which are still to be found.
        let (no_options, no_reading) = (Options::default(), ReadOptions::default());
        let way = Chooser { typed: Typed::new(&no_options, &no_reading), ..self.clone() }
            .way_down(&documents);
        let header = self.header(&documents, &way);
        let path = match (&read.records, &header) {
            (Some(typed), _) => typed.clone(),
            (None, Some(_)) => path_of(&way),
            (None, None) if read.header.is_some() => path_of(&way),
            (None, None) => self.records_path(root, &documents, &way),
        };
        let (values, tables) = at(root, path.keys());
        let records = values.clone().into_records();
        if read.records.is_none() && !path.keys().is_empty() {
            if self.typed.starts_at(&documents, &records) || !is_plain_way(root, path.keys()) {
                return (documents, Path::default());
            }
            self.flags.push(Flag::Records(path.clone()));
        }
        let has_header = read.header_row || read.header.is_some();
        let header = header.filter(|_| !has_header && path == path_of(&way));
        self.flags.extend(header.clone().map(Flag::Header));
        self.note_left_out(root, &path, header.as_ref());
        let rows = values.lists.as_ref().filter(|rows| rows.count == values.count());
        // Only an input's first record can be its header, so none may have two tables.
        let (lists, tables) = tables.unwrap_or((self.inputs, self.inputs));
        let has_header_row =
            rows.is_some_and(|rows| lists <= self.inputs && starts_with_header(rows, tables));
        if has_header_row && !has_header && header.is_none() {
            self.flags.push(Flag::HeaderRow);
        }
        if has_header || header.is_some() || has_header_row {
            return (Profile::default(), path);
        }
        self.row_list = rows.filter(|rows| cells::is_row_like(rows)).map(|_| Path::new(["value"]));
        (records, path)
    }

    /// A wrapper is left out, and so is a parent on the way that has no field of its own. Records
    /// keep their fields, as do documents that have an id and so need telling apart. Linked tables
    /// have room for every list, so there a wrapper stays if it has others that matter.
    fn records_path(&self, root: &Profile, documents: &Profile, way: &[Collection]) -> Path {
        let count = documents.count();
        let is_wrapper = count == 1
            || (count <= self.inputs && !has_id(documents))
            || !self.typed.read.meta.is_empty();
        let (mut parent, mut opened) = (documents, 0);
        for collection in way {
            let is_bare = collection.is_all_of(parent);
            let has_other_tables = self.is_linked() && has_table_beside(parent, &collection.keys);
            if !(is_bare || (opened == 0 && is_wrapper)) || has_other_tables {
                break;
            }
            (parent, opened) = (&collection.element, opened + 1);
            if matches!(collection.kind, Kind::Map) {
                break;
            }
        }
        let can_open = self.may_have_wrapper
            && root.objects.as_ref().is_some_and(|it| it.count == root.count());
        path_of(&way[..if can_open { opened } else { 0 }])
    }

    /// The list beside the rows that names them. Any list may be as long as a row by chance, so it
    /// must also be called something like `columns`, and be in every wrapper.
    fn header(&self, documents: &Profile, way: &[Collection]) -> Option<Path> {
        fn lists<'a>(profile: &'a Profile, path: &Path, found: &mut Vec<(Path, &'a Lists)>) {
            found.extend(profile.lists.as_deref().map(|lists| (path.clone(), lists)));
            let members = profile.objects.iter().flat_map(|objects| &objects.members);
            for (name, member) in members.filter(|(name, _)| cells::is_nameable(name)) {
                lists(member, &path.child(name), found);
            }
        }
        let (last, above) = way.split_last()?;
        let rows = last.element.lists.as_ref()?;
        (self.may_have_wrapper && above.iter().all(|it| it.kind == Kind::Objects)).then_some(())?;
        let is_called_so = |path: &Path| {
            let name = path.keys().last().map(|name| name.to_lowercase()).unwrap_or_default();
            ["col", "field", "head", "label", "name", "schema"]
                .iter()
                .any(|word| name.contains(word))
        };
        (0..way.len()).rev().find_map(|depth| {
            let parent = depth.checked_sub(1).map_or(documents, |above| &way[above].element);
            let mut found = Vec::new();
            lists(parent, &path_of(&way[..depth]), &mut found);
            let fits = |(path, header): &(Path, &Lists)| {
                is_called_so(path)
                    && header.count == parent.count()
                    && is_header_of(header, rows)
                    && !path.holds(&path_of(way))
            };
            found.into_iter().find(fits).map(|(path, _)| path)
        })
    }

    /// Notes what `--records` leaves out. With a header, the parents on the way keep their fields
    /// through `--meta`, since only records can have one.
    fn note_left_out(&mut self, root: &Profile, records: &Path, header: Option<&Path>) {
        let (mut profile, mut is_in_list) = (root, false);
        for (depth, next) in records.keys().iter().enumerate() {
            while let Some(lists) = &profile.lists {
                (profile, is_in_list) = (&lists.elements, true);
            }
            let beside = profile.objects.iter().flat_map(|objects| &objects.members);
            for (name, _) in beside.filter(|(name, member)| name != next && weight(member) > 0) {
                let path = Path::new(&records.keys()[..depth]).child(name);
                let is_used = |used: &Path| used.holds(&path);
                let read = self.typed.read;
                if read.meta.iter().chain(&read.header).chain(header).any(is_used) {
                    continue;
                }
                if is_in_list && header.is_some_and(|header| !path.holds(header)) {
                    self.flags.push(Flag::Meta(path));
                } else {
                    self.left_out.push(path);
                }
            }
            let Some(below) = profile.member(next) else { return };
            profile = below;
        }
    }
}

/// The records that `--records` finds with these keys. If they are in lists: the number of those,
/// and of those that are not empty.
fn at(root: &Profile, keys: &[String]) -> (Profile, Option<(u64, u64)>) {
    let Some((key, rest)) = keys.split_first() else { return (root.clone(), None) };
    let (mut records, tables) =
        root.lists.as_ref().map(|lists| at(&lists.elements, keys)).unwrap_or_default();
    let Some(member) = root.member(key) else { return (records, tables) };
    let (more, more_tables) = match &member.lists {
        Some(lists) if rest.is_empty() => {
            records.merge(Profile { lists: None, ..member.clone() });
            (lists.elements.clone(), Some((lists.count, lists.filled)))
        }
        _ => at(member, rest),
    };
    records.merge(more);
    (records, tables.into_iter().chain(more_tables).reduce(|a, b| (a.0 + b.0, a.1 + b.1)))
}

/// Whether `--records` can follow these keys: it takes no wrapper off, and passes no scalar.
fn is_plain_way(profile: &Profile, keys: &[String]) -> bool {
    let elements = profile.lists.as_ref().map(|lists| &lists.elements);
    let Some((key, rest)) = keys.split_first() else {
        return !profile.was_wrapped && elements.is_none_or(|elements| !elements.was_wrapped);
    };
    !profile.was_wrapped
        && profile.scalars() == 0
        && elements.is_none_or(|elements| is_plain_way(elements, keys))
        && profile.member(key).is_none_or(|member| is_plain_way(member, rest))
}

/// Whether some list of several objects lies off the way that these keys lead.
fn has_table_beside(profile: &Profile, keys: &[String]) -> bool {
    fn has_table(profile: &Profile) -> bool {
        profile
            .lists
            .as_ref()
            .is_some_and(|lists| lists.longest > 1 && lists.elements.objects.is_some())
            || profile.below().any(has_table)
    }
    let Some((key, rest)) = keys.split_first() else { return false };
    let mut members = profile.objects.iter().flat_map(|objects| &objects.members);
    members.any(
        |(name, member)| {
            if name == key { has_table_beside(member, rest) } else { has_table(member) }
        },
    )
}
