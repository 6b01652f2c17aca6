//! The rules of `--auto`: a profile in, flags out. Nothing here reads data.
//!
//! | question | module |
//! |---|---|
//! | what is this list or object? | `shapes` |
//! | which collection holds the substance? | `substance` |
//! | where are the records, and what is one row? | here |
//! | what becomes of the other lists? | `cells` |
//! | what has the user settled? | `typed` |

mod cells;
mod shapes;
mod substance;
mod typed;

use flatrow::Path;

use self::shapes::{is_header_of, starts_with_header};
use self::substance::{Collection, Kind, has_id, weight};
use self::typed::Typed;
use super::choices::{Choices, Flag, Goal};
use super::profile::{Lists, Profile, Profiled};
use crate::Job;

/// The state of choosing.
struct Chooser<'a> {
    typed: Typed<'a>,
    inputs: u64,
    /// Whether all inputs are JSON, or some are and some are not.
    is_json: bool,
    is_mixed: bool,
    /// Whether every list will be a table.
    is_linked: bool,
    flags: Vec<Flag>,
    /// The paths of the lists and maps that give rows, and of the maps among them.
    way: Vec<Path>,
    maps: Vec<Path>,
    /// The struct whose lists are zipped, and their names.
    zipped: Option<(Path, Vec<String>)>,
    /// The path of the record, if it is itself a row without names.
    row_list: Option<Path>,
    left_out: Vec<Path>,
}

pub(crate) fn choose(job: &Job, profiled: Profiled, goal: Goal) -> Choices {
    let mut chooser = Chooser {
        typed: Typed::new(job),
        inputs: profiled.inputs,
        is_json: !profiled.has_columnar,
        is_mixed: profiled.has_columnar && profiled.has_json,
        is_linked: goal == Goal::Tables,
        flags: Vec::new(),
        way: Vec::new(),
        maps: Vec::new(),
        zipped: None,
        row_list: None,
        left_out: Vec::new(),
    };
    let row = chooser.choose(profiled.root);
    Choices::new(chooser.flags, row, &chooser.left_out)
}

impl Chooser<'_> {
    /// Chooses all flags, and says what one row is.
    fn choose(&mut self, mut root: Profile) -> String {
        let read = self.typed.read;
        let found = shapes::wrappers(&root).filter(|_| self.is_json && read.unwrap.is_none());
        self.flags.extend(found.map(Flag::Unwrap));
        // A top-level array is opened, and each of its elements is a top-level value.
        let mut arrays = root.lists.take();
        root.merge(arrays.as_mut().map(|it| std::mem::take(&mut it.elements)).unwrap_or_default());
        if let Some(kind) = found.or(read.unwrap) {
            root.unwrap_below(kind);
        }
        let has_dates = root.has_dates();
        let lines =
            arrays.filter(|arrays| arrays.count > self.inputs && root.count() == root.scalars());
        let (mut records, opened) =
            if lines.is_some_and(|lines| starts_with_header(&lines, self.inputs)) {
                self.flags.extend((!read.header_row).then_some(Flag::HeaderRow));
                (Profile::default(), Path::default())
            } else {
                self.open(&root)
            };
        // What a header or a parsed text holds is not known here, and --dates does no harm.
        let is_unknown = records.count() == 0 && has_dates;
        if !read.dates && (records.has_dates() || is_unknown || !read.parse_json.is_empty()) {
            self.flags.push(Flag::Dates);
        }
        self.typed.prune(&mut records, &Path::default());
        let row = self.choose_rows(&records, &opened);
        let row = if self.is_linked {
            format!("of main is {}", record_of(&opened))
        } else {
            format!("is {row}")
        };
        if self.typed.options.max_depth.is_none() {
            self.shape(&records, &Path::default(), true);
        }
        row
    }

    /// Finds the records. Gives what they hold, or nothing if a header names their fields, and
    /// their path.
    fn open(&mut self, root: &Profile) -> (Profile, Path) {
        let read = self.typed.read;
        let documents = root.clone().into_records();
        let way = self.way_down(&documents);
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
        let tables = tables.unwrap_or(self.inputs);
        let has_header_row =
            rows.is_some_and(|rows| tables == self.inputs && starts_with_header(rows, tables));
        if has_header_row && !has_header && header.is_none() {
            self.flags.push(Flag::HeaderRow);
        }
        if has_header || header.is_some() || has_header_row {
            return (Profile::default(), path);
        }
        self.row_list = rows.filter(|rows| cells::is_row_like(rows)).map(|_| Path::new(["value"]));
        (records, path)
    }

    /// The collections that hold the substance, each in the elements of the one before.
    fn way_down(&self, records: &Profile) -> Vec<Collection> {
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
            let has_other_tables = self.is_linked && has_table_beside(parent, &collection.keys);
            if !(is_bare || (opened == 0 && is_wrapper)) || has_other_tables {
                break;
            }
            (parent, opened) = (&collection.element, opened + 1);
            if matches!(collection.kind, Kind::Map) {
                break;
            }
        }
        let can_open =
            self.is_json && root.objects.as_ref().is_some_and(|it| it.count == root.count());
        path_of(&way[..if can_open { opened } else { 0 }])
    }

    /// The list beside the rows that names them. If several could, one that is called so.
    fn header(&self, documents: &Profile, way: &[Collection]) -> Option<Path> {
        fn lists<'a>(profile: &'a Profile, path: &Path, found: &mut Vec<(Path, &'a Lists)>) {
            found.extend(profile.lists.as_deref().map(|lists| (path.clone(), lists)));
            for (name, member) in profile.objects.iter().flat_map(|objects| &objects.members) {
                lists(member, &path.child(name), found);
            }
        }
        let (last, above) = way.split_last()?;
        let rows = last.element.lists.as_ref()?;
        (self.is_json && above.iter().all(|it| it.kind == Kind::Objects)).then_some(())?;
        let mut found = Vec::new();
        for depth in (0..way.len()).rev() {
            let parent = depth.checked_sub(1).map_or(documents, |above| &way[above].element);
            lists(parent, &path_of(&way[..depth]), &mut found);
        }
        let is_called_so = |path: &Path| {
            let name = path.to_string().to_lowercase();
            ["col", "field", "head", "name", "schema"].iter().any(|word| name.contains(word))
        };
        found.retain(|(path, header)| {
            is_header_of(header, rows) && !path.holds(&path_of(way)) && *path == path.bare()
        });
        found.into_iter().map(|(path, _)| path).min_by_key(|path| !is_called_so(path))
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

    /// Chooses the lists that give rows, and says what one row is. No other list does.
    fn choose_rows(&mut self, records: &Profile, opened: &Path) -> String {
        let whole = |path: &Path| Path::new([opened.keys(), path.keys()].concat());
        let record = record_of(opened);
        if self.typed.chooses_rows() {
            let options = self.typed.options;
            if options.explode.is_empty()
                && !options.no_explode
                && !options.zip.is_empty()
                && !self.is_linked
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
            self.flags.extend((!self.is_linked).then_some(Flag::NoExplode));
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
        if !self.is_linked {
            self.flags.push(Flag::Explode(path.clone()));
            self.keep_only_the_array(records, &way);
        }
        format!(
            "one {} of {}",
            if last.kind == Kind::Map { "entry" } else { "element" },
            whole(&path)
        )
    }

    /// The things in an object of ids are named as records are: `name`, not
    /// `value_name`.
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
            self.flags.push(Flag::Unprefix(value));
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
            && !self.is_linked
        {
            alike(records, &Path::default(), columns.rows, &mut others);
        }
        let is_reached = own.iter().all(|list| others.contains(list));
        others.retain(|other| is_reached && !own.contains(other) && !self.typed.settles(other));
        if others.is_empty() {
            self.flags.extend((!self.is_linked).then_some(Flag::NoExplode));
        } else {
            // The lists on the way have one element each, and become it.
            self.way.clone_from(&others);
            self.flags.extend(others.into_iter().map(Flag::Explode).chain([Flag::ZipSiblings]));
        }
        self.way.extend(own);
        self.flags.push(Flag::Zip(path.clone()));
        self.zipped = Some((path.clone(), names.to_vec()));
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

fn record_of(records: &Path) -> String {
    if records.keys().is_empty() {
        "one record".to_owned()
    } else {
        format!("one element of {records}")
    }
}

fn path_of(way: &[Collection]) -> Path {
    Path::new(way.iter().flat_map(|collection| &collection.keys))
}

/// The records that `--records` finds with these keys, and in how many lists, if in any.
fn at(root: &Profile, keys: &[String]) -> (Profile, Option<u64>) {
    let Some((key, rest)) = keys.split_first() else { return (root.clone(), None) };
    let (mut records, mut tables) =
        root.lists.as_ref().map(|lists| at(&lists.elements, keys)).unwrap_or_default();
    let Some(member) = root.member(key) else { return (records, tables) };
    if let (true, Some(lists)) = (rest.is_empty(), &member.lists) {
        records.merge(Profile { lists: None, ..member.clone() });
        records.merge(lists.elements.clone());
        return (records, Some(tables.unwrap_or(0) + lists.count));
    }
    let (more, lists) = at(member, rest);
    records.merge(more);
    tables = tables.into_iter().chain(lists).reduce(|a, b| a + b);
    (records, tables)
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
