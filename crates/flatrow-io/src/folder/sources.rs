//! Follows the Delta tables among a folder's inputs. Their columns can change while no file does.

use std::collections::{BTreeMap, BTreeSet};

use flatrow::Path;
use flatrow::internal::{listing, notice};
use serde::{Deserialize, Serialize};

use super::Folder;
use super::manifest::{Inferred, Receipt};
use super::stems::Located;
use crate::base::error::{Error, Result};
use crate::schema::type_names::spell;
use crate::storage::entry::{LoggedColumn, LoggedTable};
use crate::storage::identity::below;
use crate::storage::input::Input;

/// A [`LoggedTable`] as a receipt remembers it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Origin {
    pub id: String,
    pub root: String,
    path: String,
}

impl Origin {
    pub(super) fn of(input: &Input) -> Option<Self> {
        let LoggedTable { id, root, path, .. } = input.entry.as_ref()?.table();
        Some(Self { id: id.clone(), root: root.clone(), path: path.clone() })
    }
}

impl Folder {
    /// The tables that the inputs are files of, by their folders.
    pub(super) fn sources(&self) -> BTreeMap<&String, &LoggedTable> {
        let entries = self.members.iter().filter_map(|member| member.input.entry.as_ref());
        entries.map(|entry| (&entry.table().root, entry.table())).collect()
    }

    /// Has each table whose columns have changed inferred again, and tells whether there is one.
    /// Unless they were only added to, its files no longer give the rows that they gave.
    pub(super) fn follow_sources(&mut self) -> bool {
        let describe = |(root, table): (&String, &LoggedTable)| (root.clone(), columns_of(table));
        let mut has_changed = false;
        for (root, now) in self.sources().into_iter().map(describe).collect::<Vec<_>>() {
            let before = self.manifest.sources.insert(root.clone(), now.clone());
            let Some(before) = before.filter(|before| *before != now) else { continue };
            has_changed = true;
            let is_of_table =
                |receipt: &&mut Receipt| receipt.source.as_ref().is_some_and(|it| it.root == root);
            let receipts = self.manifest.outputs.iter_mut().filter(is_of_table);
            if before.is_subset(&now) {
                receipts
                    .for_each(|receipt| drop(self.manifest.inferred.inputs.remove(&receipt.stem)));
            } else {
                receipts.for_each(Receipt::expire);
                self.manifest.inferred = Inferred::default();
            }
        }
        has_changed
    }

    /// Refuses bare files from where a table was, as its deleted rows would come back.
    pub(super) fn check_logs(&self) -> Result<()> {
        let origins = self.manifest.outputs.iter().filter_map(|receipt| receipt.source.as_ref());
        let roots: BTreeSet<_> = origins.map(|origin| &origin.root).collect();
        let bare = self.members.iter().map(|member| &member.input).filter(|it| it.entry.is_none());
        for input in bare.filter(|_| !roots.is_empty() && !self.context.write.overwrite) {
            let identity = input.identity();
            if roots.iter().any(|root| below(root, &identity).is_some()) {
                return Err(Error::usage(format!(
                    "{} lies in a Delta table that was read through its log before, and now comes \
                     without it; restore the log and name the table, or take bare files with --overwrite",
                    input.name
                )));
            }
        }
        Ok(())
    }

    /// Gives a table in a new place the outputs of one with its id that is not named, as that has moved
    /// or was copied. Tells their stems, each with the path of its earlier table.
    pub(super) fn follow_moved_tables(&mut self, inputs: &[Located]) -> BTreeMap<String, String> {
        let named = inputs.iter().filter_map(|located| Origin::of(&located.input));
        let named: BTreeMap<_, _> = named.map(|origin| (origin.root.clone(), origin)).collect();
        let known = self.manifest.outputs.iter().filter_map(|receipt| receipt.source.as_ref());
        let known: BTreeSet<_> = known.map(|origin| origin.root.clone()).collect();
        let new: Vec<_> = named.values().filter(|origin| !known.contains(&origin.root)).collect();
        let mut moved = BTreeMap::new();
        for receipt in &mut self.manifest.outputs {
            if let Some(old) = receipt.source.as_mut().filter(|old| !named.contains_key(&old.root))
                && let Some(&new) = new.iter().find(|new| new.id == old.id)
            {
                let old = std::mem::replace(old, new.clone());
                let columns = self.manifest.sources.remove(&old.root);
                self.manifest.sources.extend(columns.map(|columns| (new.root.clone(), columns)));
                moved.extend((old.path != new.path).then(|| (receipt.stem.clone(), old.path)));
            }
        }
        moved
    }

    /// Tells if rows of such `moved` outputs go, since a copy may have been meant as another table.
    pub(super) fn note_copies(&mut self, moved: &BTreeMap<String, String>) {
        let going = self.manifest.outputs.iter().filter(|receipt| self.gone.goes(receipt, false));
        let paths: BTreeSet<_> = going.filter_map(|receipt| moved.get(&receipt.stem)).collect();
        self.notices.extend((!paths.is_empty()).then(|| {
            notice(format!(
                "an input has the Delta table id of {}, so it is taken for that table, and replaces its \
                 rows; to keep two copies apart, name a folder above both",
                listing(paths)
            ))
        }));
    }

    /// A version of a table that replaces rows is taken whole, or some would be lost or doubled.
    pub(super) fn check_whole_versions(&self) -> Result<()> {
        for (position, failure) in self.failures.range(..self.named) {
            let Some(entry) = &self.members[*position].input.entry else { continue };
            let is_replaced = |receipt: &Receipt| {
                receipt.is_from(entry.table())
                    && (receipt.stem == self.members[*position].stem
                        || self.gone.goes(receipt, false))
            };
            if self.manifest.outputs.iter().any(is_replaced) {
                return Err(Error::data(format!(
                    "nothing is committed, as a Delta input has replaced rows and one of its files failed: {failure}"
                )));
            }
        }
        Ok(())
    }
}

impl Receipt {
    /// Whether its input was read as a file of the table with this id.
    pub(super) fn is_of(&self, id: &str) -> bool {
        self.source.as_ref().is_some_and(|origin| origin.id == id)
    }

    /// Whether its input is or was a file of this table, or of an earlier one in its place.
    pub(super) fn is_from(&self, table: &LoggedTable) -> bool {
        let is_same = |origin: &Origin| origin.root == table.root || origin.path == table.path;
        self.source.as_ref().is_some_and(is_same) || below(&table.root, &self.real_input).is_some()
    }
}

/// A line for each column at any depth: its path, its type, and where its values are.
pub(super) fn columns_of(table: &LoggedTable) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    describe(&table.columns, &Path::default(), &mut lines);
    lines
}

fn describe(columns: &[LoggedColumn], parent: &Path, lines: &mut BTreeSet<String>) {
    for LoggedColumn { field, stored_name, below, .. } in columns {
        let path = parent.child(field.name());
        lines.insert(format!("{path} {} {stored_name}", spell(field.data_type())));
        describe(below, &path, lines);
    }
}
