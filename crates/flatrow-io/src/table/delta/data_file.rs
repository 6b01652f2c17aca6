//! A data file's [`Entry`], in a form that can travel to another process.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, StringArray, new_null_array};
use arrow_schema::DataType;
use bytes::Bytes;
use flatrow::internal::conform;
use serde::{Deserialize, Serialize};

use super::actions::{Add, Texts};
use super::deletion::Deletion;
use super::schema::{self, Mapping};
use super::snapshot::Snapshot;
use crate::base::address::{display, url};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::schema::batch::exactly;
use crate::schema::type_names::spell;
use crate::storage::entry::{DeletedRows, Entry, LoggedColumn, LoggedTable};
use crate::storage::identity::identity;
use crate::storage::input::Input;
use crate::storage::memory;

/// What the files of a table share.
#[derive(Debug, Deserialize)]
#[serde(try_from = "Declaration")]
pub(crate) struct SourceTable {
    declaration: Declaration,
    logged: LoggedTable,
}

#[derive(Debug, Serialize, Deserialize)]
struct Declaration {
    id: String,
    root: String,
    path: String,
    schema: String,
    mapping: Mapping,
    /// In lower case.
    partition_columns: Vec<String>,
}

impl Serialize for SourceTable {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.declaration.serialize(serializer)
    }
}

impl TryFrom<Declaration> for SourceTable {
    type Error = String;

    fn try_from(declaration: Declaration) -> Result<Self, String> {
        let columns = schema::columns(&schema::parse(&declaration.schema)?, declaration.mapping)?;
        let Declaration { id, root, path, .. } = &declaration;
        let logged =
            LoggedTable { id: id.clone(), root: root.clone(), path: path.clone(), columns };
        Ok(Self { declaration, logged })
    }
}

impl SourceTable {
    pub(super) fn new(
        Snapshot { protocol, metadata, .. }: &Snapshot,
        folder: &Path,
    ) -> Result<Self, String> {
        let mode =
            metadata.setting("delta.columnMapping.mode").filter(|_| protocol.may_map_columns());
        let mapping = match mode.map(str::to_ascii_lowercase).as_deref() {
            None | Some("none") => Mapping::None,
            Some("name") => Mapping::Name,
            Some("id") => Mapping::Id,
            Some(other) => {
                return Err(format!(
                    "flatrow lacks the Delta column mapping `{other}`; use name or id"
                ));
            }
        };
        let root = identity(folder);
        let local = std::path::absolute(folder).ok().filter(|_| url(folder).is_none());
        Self::try_from(Declaration {
            id: metadata.id.clone(),
            path: local.map_or_else(
                || root.clone(),
                |path| display(&path.components().collect::<PathBuf>()),
            ),
            root,
            schema: metadata.schema_string.clone(),
            mapping,
            partition_columns: metadata
                .partition_columns
                .iter()
                .map(|name| name.to_lowercase())
                .collect(),
        })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct DataFile {
    table: Arc<SourceTable>,
    /// By the columns' stored names.
    partition_values: Texts,
    deletion: Option<Deletion>,
    size: u64,
    modification_time: i64,
    is_placeholder: bool,
}

/// It shows no address, as one may hold a secret.
impl fmt::Debug for DataFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a file of a Delta table")
    }
}

impl DataFile {
    pub(super) fn new(table: &Arc<SourceTable>, add: Add, root: &Path) -> Result<Self, String> {
        let deletion = add.deletion_vector.map(|vector| Deletion::new(vector, root)).transpose()?;
        Ok(Self {
            table: table.clone(),
            partition_values: add.partition_values,
            deletion,
            size: add.size,
            modification_time: add.modification_time,
            is_placeholder: false,
        })
    }

    pub(super) fn placeholder(table: Arc<SourceTable>) -> Self {
        Self {
            table,
            partition_values: Texts::new(),
            deletion: None,
            size: 0,
            modification_time: 0,
            is_placeholder: true,
        }
    }

    /// The input that a placeholder is.
    pub(crate) fn into_input(self, name: &str) -> Input {
        let id = &self.table.logged.id;
        let relative = vec![format!("empty-{:08x}.parquet", crc32fast::hash(id.as_bytes()))];
        let input = memory::input(name, Bytes::from(id.clone()));
        Input { relative, entry: Some(Arc::new(self)), ..input }
    }
}

impl Entry for DataFile {
    fn table(&self) -> &LoggedTable {
        &self.table.logged
    }

    fn is_placeholder(&self) -> bool {
        self.is_placeholder
    }

    fn is_plain(&self) -> bool {
        let Declaration { mapping, partition_columns, .. } = &self.table.declaration;
        *mapping == Mapping::None && partition_columns.is_empty() && self.deletion.is_none()
    }

    fn revision(&self) -> (u64, String) {
        let values =
            self.partition_values.iter().filter_map(|(name, value)| Some((name, value.as_ref()?)));
        let values: Vec<_> = values.map(|(name, value)| format!("{name}={value}")).collect();
        let deleted = self.deletion.as_ref().map(Deletion::id).unwrap_or_default();
        let (table, time) = (&self.table.logged.id, self.modification_time);
        (self.size, format!("{table} {time} {}/{deleted}", values.join("/")))
    }

    fn constant(&self, column: &LoggedColumn) -> Result<Option<ArrayRef>, String> {
        let (name, to) = (column.field.name(), column.field.data_type());
        let partitions = &self.table.declaration.partition_columns;
        if partitions.is_empty() || !partitions.contains(&name.to_lowercase()) {
            return Ok(None);
        }
        let stored = column.stored_name.to_lowercase();
        let value = self.partition_values.iter().find(|(key, _)| key.to_lowercase() == stored);
        let Some(text) =
            value.and_then(|(_, text)| text.as_deref()).filter(|text| !text.is_empty())
        else {
            return Ok(Some(new_null_array(to, 1)));
        };
        let wrong = || {
            format!(
                "its Delta log gives {name} the value `{text}`, which is no {}; repair the table",
                spell(to)
            )
        };
        partition_value(text, to).map(Some).ok_or_else(wrong)
    }

    fn deleted(&self, context: &Context) -> Result<Option<Box<dyn DeletedRows>>> {
        self.deletion.as_ref().map(|deletion| deletion.load(context)).transpose()
    }
}

/// A time without an offset is taken to be in UTC, as the log does not name its writer's zone.
fn partition_value(text: &str, to: &DataType) -> Option<ArrayRef> {
    let text: ArrayRef = Arc::new(StringArray::from(vec![text]));
    match to {
        DataType::Timestamp(unit, _) => {
            exactly(&conform(&text, &DataType::Timestamp(*unit, None)).ok()?, to)
        }
        _ => conform(&text, to).ok(),
    }
}
