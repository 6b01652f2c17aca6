//! Follows the Delta tables among a folder's inputs. Their columns can change while no file does.

use std::collections::{BTreeMap, BTreeSet};

use flatrow::Path;
use flatrow::internal::{listing, notice};
use serde::{Deserialize, Serialize};

use super::Folder;
use super::manifest::{Inferred, Receipt};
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
        let mut by_id = BTreeMap::<_, BTreeSet<_>>::new();
        for table in self.sources().into_values() {
            // Copies of a table share its id, and each may have other columns.
            let lines = by_id.entry(table.id.clone()).or_default();
            let copy = if lines.is_empty() { "" } else { &table.root };
            lines.extend(columns_of(table).into_iter().map(|line| format!("{copy}{line}")));
        }
        let mut has_changed = false;
        for (id, now) in by_id {
            let before = self.manifest.sources.insert(id.clone(), now.clone());
            let Some(before) = before.filter(|before| *before != now) else { continue };
            has_changed = true;
            let is_of_table = |receipt: &&mut Receipt| receipt.is_of(&id);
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
            let identity = input.location.identity();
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

    /// Tells if rows go because a table is taken for one elsewhere, since a copy keeps the id.
    pub(super) fn note_copies(&mut self) {
        let sources = self.sources();
        let is_elsewhere = |receipt: &&Receipt| {
            self.gone.goes(receipt, false) && !sources.values().any(|table| receipt.is_at(table))
        };
        let replaced = self.manifest.outputs.iter().filter(is_elsewhere);
        let paths: BTreeSet<_> =
            replaced.filter_map(|receipt| Some(&receipt.source.as_ref()?.path)).collect();
        let told = (!paths.is_empty()).then(|| {
            notice(format!(
                "an input has the Delta table id of {}, so it is taken for that table, and the rows that \
                 it lacks are removed; to keep two copies apart, name a folder above both",
                listing(paths)
            ))
        });
        self.notices.extend(told);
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

    /// Whether its input was where this table is, or was named as this table is.
    fn is_at(&self, table: &LoggedTable) -> bool {
        let is_same = |origin: &Origin| origin.root == table.root || origin.path == table.path;
        self.source.as_ref().is_some_and(is_same) || below(&table.root, &self.real_input).is_some()
    }

    /// Whether its input is, or once was, a file of this table or of one that it stands in for.
    pub(super) fn is_from(&self, table: &LoggedTable) -> bool {
        self.is_of(&table.id) || self.is_at(table)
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
