//! What an output folder held when the job began.

use std::collections::HashMap;
use std::sync::Arc;

use crate::base::error::Result;
use crate::storage::Storage;
use crate::storage::input::Input;

#[derive(Debug)]
pub(super) struct Contents {
    storage: Arc<dyn Storage>,
    files: HashMap<String, Input>,
    pub folds_case: bool,
}

impl Contents {
    pub(super) fn of(storage: &Arc<dyn Storage>) -> Result<Self> {
        let files = storage.files("")?.into_iter().map(|file| (file.relative.join("/"), file));
        Ok(Self {
            storage: storage.clone(),
            files: files.collect(),
            folds_case: storage.folds_case(),
        })
    }

    /// Whether some file's name starts so.
    pub(super) fn has_below(&self, start: &str) -> bool {
        self.files.keys().any(|name| name.starts_with(start))
    }

    /// The file that writing to this name would replace. The listing does not show one that lies
    /// behind a link to a folder, or that is spelled in another case.
    pub(super) fn get(&self, name: &str) -> Result<Option<Input>> {
        let is_behind_link =
            || name.match_indices('/').any(|(end, _)| self.files.contains_key(&name[..end]));
        match self.files.get(name) {
            None if self.storage.is_local() && (self.folds_case || is_behind_link()) => {
                file_if_any(&*self.storage, name)
            }
            found => Ok(found.cloned()),
        }
    }
}

/// The file of this name in a folder, if there is one.
pub(super) fn file_if_any(folder: &dyn Storage, name: &str) -> Result<Option<Input>> {
    folder
        .file(name)
        .map(Some)
        .or_else(|error| if error.is_not_found() { Ok(None) } else { Err(error) })
}
