//! Flattens JSON, Parquet and Arrow files on all cores, in bounded memory.
//!
//! ```
//! let folder = tempfile::tempdir()?;
//! let (input, output) = (folder.path().join("in.json"), folder.path().join("out.csv"));
//! std::fs::write(&input, r#"{"user": {"id": 7}, "tags": ["a", "b"]}"#)?;
//!
//! let summary = flatrow_io::Job::default().flatten(&[input], &output)?;
//!
//! assert_eq!((summary.records, summary.rows), (1, 2));
//! assert_eq!(std::fs::read_to_string(output)?, "user_id,tags\n7,a\n7,b\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Job`] holds the settings, and has a method for each verb of the `flatrow` command.
//!
//! # Data flow
//!
//! | step | module |
//! |---|---|
//! | find the inputs, and open their bytes | `input` |
//! | with `auto`, choose the flags | `auto` |
//! | learn one schema from all of them, then read nested batches | `source`, `json` |
//! | turn each batch into rows as runs | the `flatrow` crate |
//! | encode the runs | `sink` |
//! | write whole or not at all | `output` |
//! | run those steps on every thread, in input order | `job`, `parallel` |
//! | the same for each file of a folder, resumably | `folder` |
//! | reach stores and Cosmos DB (the `cloud` feature) | `cloud` |

mod auto;
mod base;
mod folder;
mod format;
mod job;
mod pipeline;
mod scan;
mod schema;
mod storage;
mod table;

pub use arrow_array;
pub use arrow_schema;
pub use flatrow;

pub use self::base::error::{Error, ErrorKind};
pub use self::base::monitor::{Monitor, Phase, Progress};
pub use self::base::settings::{Compression, Format, OnError, ReadOptions, Unwrap, WriteOptions};
pub use self::folder::{Folder, Outcome, Step};
pub use self::job::{BatchReader, Destination, FlatTable, LinkedTable};
pub use self::job::{Description, Job};
pub use self::pipeline::inputs::Inputs;
pub use self::pipeline::summary::Summary;
pub use self::pipeline::summary::WrittenTable;

/// What the other flatrow crates need of this one. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::base::address::display;
    pub use crate::base::address::join;
    pub use crate::base::address::redact;
    pub use crate::base::parallel::with_stack;
    pub use crate::base::parallel::with_stack_while;
    pub use crate::base::terminal::CHOSEN;
    pub use crate::base::terminal::height;
    pub use crate::base::terminal::printable;
    pub use crate::base::terminal::wrapped;
    pub use crate::format::json::value::JsonKind;
    pub use crate::format::json::value::JsonValue;
    pub use crate::format::pandas::RangeIndex;
    pub use crate::job::measures::add_measure;
    pub use crate::job::measures::measure_batch;
    pub use crate::job::preview::preview_batches;
    pub use crate::job::preview::table::Preview;
    pub use crate::job::raw::Raw;
    pub use crate::job::raw::RawFile;
    pub use crate::job::raw::Unit;
    pub use crate::job::raw::has_files;
    pub use crate::job::raw::read_raw;
    pub use crate::job::read::read_only;
    pub use crate::storage::local::staged::remove_temporary_files;
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/rust.md")]
struct Manual;
