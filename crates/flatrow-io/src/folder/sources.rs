//! Follows the Delta tables among a folder's inputs. Their columns can change while no file does.

use std::collections::{BTreeMap, BTreeSet};

use flatrow::Path;

use super::Folder;
use super::manifest::{Inferred, Receipt};
use crate::schema::type_names::spell;
use crate::storage::entry::{LoggedColumn, LoggedTable};
use crate::storage::identity::below;

impl Folder {
    /// The tables that the inputs are files of, by their ids.
    pub(super) fn sources(&self) -> BTreeMap<&String, &LoggedTable> {
        let entries = self.members.iter().filter_map(|member| member.input.entry.as_ref());
        entries.map(|entry| (&entry.table().id, entry.table())).collect()
    }

    /// Has each table whose columns have changed inferred again, and tells whether there is one.
    /// Unless they were only added to, its files no longer give the rows that they gave.
    pub(super) fn follow_sources(&mut self) -> bool {
        let describe = |(id, table): (&String, &LoggedTable)| (id.clone(), columns_of(table));
        let mut has_changed = false;
        for (id, now) in self.sources().into_iter().map(describe).collect::<Vec<_>>() {
            let before = self.manifest.sources.insert(id.clone(), now.clone());
            let Some(before) = before.filter(|before| *before != now) else { continue };
            has_changed = true;
            let is_of_table = |receipt: &&mut Receipt| receipt.source.as_ref() == Some(&id);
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
}

impl Receipt {
    /// Whether its input is, or once was, a file of this table.
    pub(super) fn is_from(&self, table: &LoggedTable) -> bool {
        self.source.as_ref() == Some(&table.id) || below(&table.root, &self.real_input).is_some()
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
