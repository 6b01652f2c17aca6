//! The rules for what lies in a row: each list becomes columns if that loses nothing, and else
//! stays whole in its cell.

use flatrow::Path;
use flatrow::internal::KEY_FIELDS;

use super::Chooser;
use super::shapes::{
    are_cells, floods, is_map_anyway, is_mixed_tuple, is_tuple, may_be_map, pivot_key,
};
use crate::auto::choices::{Flag, Goal};
use crate::auto::profile::{Lists, MOST_POSITIONS, Objects, Profile};

/// The rows of a table without a header become numbered columns, if they are about equally long
/// and mostly scalars.
pub(super) fn is_row_like(rows: &Lists) -> bool {
    let nested = rows.elements.count() - rows.elements.scalars();
    2 * nested <= rows.total
        && (2..=MOST_POSITIONS as u64).contains(&rows.longest)
        && 2 * rows.total >= rows.filled * rows.longest
}

/// Brackets at the end of a key would be taken for those of a path, and no argument can hold NUL.
pub(super) fn is_nameable(key: &str) -> bool {
    !key.ends_with("[]") && !key.contains('\0')
}

impl Chooser<'_> {
    /// Whether the objects at a path are maps, or could be read as such.
    pub(super) fn may_map(&self, objects: &Objects, path: &Path) -> bool {
        let is_record = path.keys().is_empty();
        let is_free =
            self.is_json && !self.is_struct(path) && !self.typed.names_a_field(path, objects);
        self.must_map(objects, path) || (is_free && may_be_map(objects, is_record))
    }

    fn must_map(&self, objects: &Objects, path: &Path) -> bool {
        self.typed.read.map.contains(path)
            || (self.is_json
                && !self.is_struct(path)
                && is_map_anyway(objects, path.keys().is_empty()))
    }

    fn is_struct(&self, path: &Path) -> bool {
        self.typed.read.r#struct.contains(path) || self.typed.options.zip.contains(path)
    }

    /// Chooses for the values at a path, which may end in brackets. Unless they are `in_row`, they
    /// lie in a cell, where only maps matter: each of their keys would be a field of its type.
    pub(super) fn shape(&mut self, profile: &Profile, path: &Path, in_row: bool) {
        let bare = path.bare();
        if self.typed.settles(&bare) {
            return;
        }
        if let Some(lists) = &profile.lists {
            return self.shape_lists(lists, path, in_row);
        }
        let Some(objects) = &profile.objects else { return };
        let gives_rows = self.gives_rows(&bare);
        let is_on_way = self.maps.contains(&bare);
        if is_on_way
            || self.must_map(objects, &bare)
            || (floods(objects) && self.may_map(objects, &bare))
        {
            if self.typed.read.schema.is_none() && !self.typed.read.map.contains(&bare) {
                self.flags.push(Flag::Map(bare.clone()));
            }
            return self.shape(&objects.all_values(), &bare.child("value"), in_row && gives_rows);
        }
        let zipped = self.zipped.clone().filter(|(path, _)| *path == bare).map(|(_, names)| names);
        for (name, member) in objects.members.iter().filter(|(name, _)| is_nameable(name)) {
            let (path, flags) = (bare.child(name), self.flags.len());
            self.shape(member, &path, in_row);
            // A zip takes every list in its struct, so another one is kept whole as text.
            let is_map = self.flags[flags..].contains(&Flag::Map(path.clone()));
            let is_shaped = self.flags[flags..].iter().any(|flag| flag.consumes(&path));
            if zipped.as_ref().is_some_and(|names| !names.contains(name))
                && ((member.lists.is_some() && !is_shaped) || is_map)
                && !self.typed.settles(&path)
            {
                self.flags.truncate(flags);
                self.flags.push(Flag::Json(path));
            }
        }
    }

    fn gives_rows(&self, path: &Path) -> bool {
        self.is_linked() || self.typed.explodes(path) || self.way.iter().any(|list| list == path)
    }

    fn shape_lists(&mut self, lists: &Lists, path: &Path, in_row: bool) {
        let bare = path.bare();
        let is_on_way = self.typed.explodes(&bare) || self.way.contains(&bare);
        let is_outer = *path == bare && self.row_list.as_ref() != Some(&bare);
        if !in_row || (is_on_way && is_outer) {
            return self.shape(&lists.elements, &path.elements(), in_row);
        }
        let is_table_row = is_on_way || self.row_list.as_ref() == Some(&bare);
        let has_own_types = self.is_json && !lists.has_singles && !self.typed.casts(&bare);
        let columns = usize::try_from(lists.longest).unwrap_or(usize::MAX);
        if has_own_types && (is_mixed_tuple(lists) || (is_table_row && is_row_like(lists))) {
            // Each position of a row is a column with a type of its own.
            self.flags.push(Flag::SpreadApart(path.clone(), columns));
        } else if is_tuple(lists) || are_cells(lists) || (is_table_row && is_row_like(lists)) {
            let grows = self.goal == Goal::Folder;
            self.flags.push(if grows {
                Flag::SpreadLongest(path.clone())
            } else {
                Flag::Spread(path.clone(), columns)
            });
        } else if let Some(key) = pivot_key(lists).filter(|_| self.may_pivot(lists, &bare)) {
            let is_usual = KEY_FIELDS.iter().any(|usual| key.eq_ignore_ascii_case(usual));
            self.flags.push(Flag::Pivot(path.clone(), (!is_usual).then(|| key.to_owned())));
        } else if lists.longest == 1
            && !lists.is_map
            && lists.elements.lists.is_none()
            && self.goal != Goal::Folder
        {
            // A list that never has a second element loses nothing by being its first. In a folder,
            // the next input may have one.
            self.flags.push(Flag::First(path.clone()));
            self.shape(&lists.elements, &bare, true);
        } else {
            self.shape(&lists.elements, &path.elements(), self.gives_rows(&bare));
        }
    }

    /// JSON and Parquet are pivoted at different stages, so their results would not merge.
    fn may_pivot(&self, lists: &Lists, path: &Path) -> bool {
        !self.is_mixed
            && !lists
                .elements
                .objects
                .as_ref()
                .is_some_and(|entries| self.typed.names_a_field(path, entries))
    }
}
