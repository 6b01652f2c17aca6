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

mod address;
mod auto;
mod blocks;
#[cfg(feature = "cloud")]
mod cloud;
mod count;
mod error;
mod folder;
mod geometry;
mod identity;
mod input;
mod job;
mod json;
mod moment;
mod monitor;
mod output;
mod parallel;
mod parquet_schema;
mod settings;
mod sink;
mod source;
mod terminal;

pub use error::{Error, ErrorKind};
pub use folder::{Folder, Outcome, Step};
pub use job::{Description, Job, Summary};
pub use monitor::{Monitor, Phase, Progress};
pub use settings::{Compression, Format, OnError, ReadOptions, Unwrap, WriteOptions};

/// What the other flatrow crates need of this one. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::address::{display, join, redact};
    pub use crate::auto::choices::{CHOSEN, Goal};
    pub use crate::job::Written;
    pub use crate::job::lazy::{FlatStream, Flattening, Inputs, Loaded};
    pub use crate::job::raw::{Raw, RawFile, Unit, has_files, read_raw};
    pub use crate::job::read::read_only;
    pub use crate::job::stream::{flatten_batches, preview_batches, write_batches};
    pub use crate::json::value::{JsonKind, JsonValue};
    pub use crate::output::remove_temporary_files;
    pub use crate::parallel::{with_stack, with_stack_while};
    pub use crate::sink::preview::Preview;
    pub use crate::source::measures::{add_measure, measure_batch};
    pub use crate::source::pandas::RangeIndex;
    pub use crate::terminal::{height, printable, wrapped};
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/rust.md")]
struct Manual;
