//! The object stores that the caller brings, each with the URL that leads to it.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;

use object_store::ObjectStore;

use super::address::{display, url};
use super::error::{Error, Result};

#[derive(Clone, Default)]
pub(crate) struct OwnStores(Vec<(String, Arc<Shared>)>);

/// The wrapper keeps `Job` unwind safe, which programs may rely on.
type Shared = AssertUnwindSafe<Arc<dyn ObjectStore>>;

impl OwnStores {
    pub(crate) fn add(&mut self, root: &str, store: Arc<dyn ObjectStore>) {
        self.0.push((
            format!("{}/", root.strip_suffix('/').unwrap_or(root)),
            Arc::new(AssertUnwindSafe(store)),
        ));
    }

    /// The store that a URL leads to, and its root with a final slash. The longest root wins, and
    /// among equal ones the last.
    pub(crate) fn serving(&self, url: &str) -> Option<(&str, Arc<dyn ObjectStore>)> {
        let url = format!("{url}/");
        let serving = self.0.iter().filter(|(root, _)| url.starts_with(root));
        serving
            .max_by_key(|(root, _)| root.len())
            .map(|(root, store)| (root.as_str(), store.0.clone()))
    }

    /// Refuses a root that no input or output could ever be under.
    pub(crate) fn check(&self) -> Result<()> {
        match self.0.iter().find(|(root, _)| url(Path::new(root)).is_none() || root.contains('?')) {
            Some((root, _)) => Err(Error::usage(format!(
                "a store's root is a URL without a query, such as mem://lake, and not {}",
                display(Path::new(root))
            ))),
            None => Ok(()),
        }
    }
}

/// It shows only the roots, as a store may show its credentials.
impl fmt::Debug for OwnStores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|(root, _)| display(Path::new(root)))).finish()
    }
}
