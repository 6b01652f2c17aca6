//! Lets a job reach the caller's own object stores.

use std::sync::Arc;

use object_store::ObjectStore;

use super::Job;

impl Job {
    /// Sends every URL under `root` to this store, in place of one made from the environment. What
    /// follows the root is the key. The scheme may be one of your own.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use flatrow_io::object_store::memory::InMemory;
    /// use flatrow_io::{Inputs, Job};
    ///
    /// let job = Job::default().with_store("mem://lake", Arc::new(InMemory::new()));
    /// job.flatten_to(Inputs::bytes(r#"{"tags": ["a", "b"]}"#), "mem://lake/flat/tags.parquet")?;
    ///
    /// let (_, summary) = job.open(Inputs::paths(["mem://lake/flat/*.parquet"]))?.collect()?;
    /// assert_eq!(summary.rows, 2);
    /// # Ok::<(), flatrow_io::Error>(())
    /// ```
    #[must_use]
    pub fn with_store(mut self, root: &str, store: Arc<dyn ObjectStore>) -> Self {
        self.stores.add(root, store);
        self
    }
}
