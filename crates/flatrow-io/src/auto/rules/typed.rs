//! What the flags that were typed have settled. They win over every rule.

use flatrow::{Options, Path, Siblings};

use crate::auto::profile::{Objects, Profile};
use crate::base::settings::ReadOptions;

#[derive(Clone)]
pub(super) struct Typed<'a> {
    pub options: &'a Options,
    pub read: &'a ReadOptions,
    /// Every path that is about a record's fields, without brackets.
    paths: Vec<Path>,
}

impl<'a> Typed<'a> {
    pub(super) fn new(options: &'a Options, read: &'a ReadOptions) -> Self {
        let paths = options.paths().chain(&read.parse_json).chain(&read.map).chain(&read.r#struct);
        Self { options, read, paths: paths.map(Path::bare).collect() }
    }

    pub(super) fn has_no_path(&self) -> bool {
        self.paths.is_empty()
    }

    /// Whether a flag says which lists give rows.
    pub(super) fn chooses_rows(&self) -> bool {
        let options = self.options;
        options.no_explode
            || !(options.explode.is_empty() && options.zip.is_empty())
            || options.siblings != Siblings::Stack
            || options.max_depth.is_some()
    }

    /// Whether the list at a path gives rows by those flags.
    pub(super) fn explodes(&self, path: &Path) -> bool {
        let options = self.options;
        let is_zipped =
            |zip: &Path| zip.bare().keys() == path.keys().split_last().map_or(&[][..], |it| it.1);
        options.explode.iter().chain(&options.zip).any(|below| path.holds(&below.bare()))
            || options.zip.iter().any(is_zipped)
            || (options.siblings != Siblings::Stack
                && options.explode.is_empty()
                && !options.no_explode)
    }

    /// Whether a flag says what becomes of a path, or leaves it out.
    pub(super) fn settles(&self, path: &Path) -> bool {
        let options = self.options;
        let lists = options.list_rules().map(|(_, path)| path);
        lists.chain(&options.json).chain(&self.read.parse_json).any(|other| other.bare() == *path)
            || self.leaves_out(path)
    }

    /// Whether a flag takes the text at a path as it is, or leaves it out.
    pub(super) fn keeps_text(&self, path: &Path) -> bool {
        self.casts(path)
            || self.options.json.iter().any(|whole| whole.holds(path))
            || self.leaves_out(path)
    }

    fn leaves_out(&self, path: &Path) -> bool {
        let is_related = |other: &Path| other.bare().holds(path) || path.holds(&other.bare());
        self.options.exclude.iter().any(|excluded| excluded.bare().holds(path))
            || !(self.options.select.is_empty() || self.options.select.iter().any(is_related))
    }

    /// Whether a flag needs the fields of the objects at a path to stay as they are.
    pub(super) fn names_a_field(&self, path: &Path, objects: &Objects) -> bool {
        let mut below = self.paths.iter().filter(|other| path.holds(other));
        below.any(|other| {
            other
                .keys()
                .get(path.keys().len())
                .is_some_and(|key| objects.members.iter().any(|(name, _)| name == key))
        })
    }

    /// Whether a flag converts the leaves at a path.
    pub(super) fn casts(&self, path: &Path) -> bool {
        self.options
            .cast
            .iter()
            .chain(&self.options.try_cast)
            .any(|(other, _)| other.bare() == *path)
    }

    /// Whether some path starts at the `wrapper`, and would be wrong from the `records` in it.
    pub(super) fn starts_at(&self, wrapper: &Profile, records: &Profile) -> bool {
        let is_meta =
            |path: &&Path| self.read.meta.iter().any(|meta| meta.holds(path) || path.holds(meta));
        let mut first_keys =
            self.paths.iter().filter(|path| !is_meta(path)).filter_map(|path| path.keys().first());
        first_keys.any(|key| wrapper.member(key).is_some() && records.member(key).is_none())
    }

    /// Takes out of a profile what the flags leave out, so that it has no weight.
    pub(super) fn prune(&self, profile: &mut Profile, path: &Path) {
        if self.options.select.is_empty() && self.options.exclude.is_empty() {
            return;
        }
        if let Some(lists) = &mut profile.lists {
            self.prune(&mut lists.elements, path);
        }
        let Some(objects) = &mut profile.objects else { return };
        let is_next = |other: &Path| {
            path.holds(other).then(|| other.keys().get(path.keys().len()).cloned()).flatten()
        };
        // A path through `key` or `value` is about a map or a pivot that is still to be chosen.
        let is_field = |key: &String| objects.members.iter().any(|(name, _)| name == key);
        if self.paths.iter().filter_map(is_next).any(|key| !is_field(&key)) {
            return;
        }
        objects.change_members(|members| {
            members.retain(|(name, _)| !self.leaves_out(&path.child(name)));
            for (name, member) in members {
                self.prune(member, &path.child(name));
            }
        });
    }
}
