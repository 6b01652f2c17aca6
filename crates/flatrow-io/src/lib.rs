//! Flattens JSON, Parquet and Arrow files, and with the feature `delta` Delta tables, on all cores,
//! in bounded memory.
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
//! A [`Job`] holds the settings, and has a method for each verb of the `flatrow` command. To embed it
//! in a pipeline:
//!
//! | to get | call |
//! |---|---|
//! | flat record batches from files | [`Job::batches`], or [`Job::open`] to read them more than once |
//! | a file, or bytes in your own `Write` | [`Job::flatten_to`] with a [`Destination`] |
//! | the same from bytes or record batches | either of those with [`Inputs`] |
//! | batches written as they are | [`Job::write_batches`] |
//! | your own `ObjectStore` read and written | `Job::with_store`, with the feature `cloud` |
//! | the file, line and path of a bad record | [`Error`] |
//!
//! The engine is re-exported as [`flatrow`], and so are the Arrow crates that the API names.
//!
//! # Layers
//!
//! Each module imports only from those above it in this table, which a test holds.
//!
//! | module | job |
//! |---|---|
//! | `base` | errors, settings, threads, and the `Context` that the others work in |
//! | `storage` | inputs and outputs as bytes: on disk, in memory, in stores |
//! | `schema` | what the inputs were seen to hold, how that merges, and how it is saved |
//! | `format` | each format in a folder that reads and writes it |
//! | `table` | table formats, whose files are not simply their rows |
//! | `scan` | the passes that settle one schema, and the one that reads nested batches |
//! | `auto` | a profile of the inputs, and the flags that follow from it |
//! | `pipeline` | nested batches to rows, on every thread, delivered whole or not at all |
//! | `folder` | the same for each file of a folder, resumably |
//! | `job` | the verbs |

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

#[cfg(feature = "cloud")]
pub use object_store;
pub use {arrow_array, arrow_schema, flatrow};

pub use self::base::error::{Error, ErrorKind};
pub use self::base::monitor::{Monitor, Phase, Progress};
pub use self::base::settings::{
    Compression, Format, IfExists, InputFormat, OnError, ReadOptions, Unwrap, WriteOptions,
};
pub use self::folder::{Folder, Outcome, Step};
pub use self::job::{BatchReader, Description, Destination, FlatTable, Job, LinkedTable};
pub use self::pipeline::inputs::Inputs;
pub use self::pipeline::summary::{Summary, WrittenTable};

/// What the other flatrow crates need of this one. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::base::address::{join, redact};
    pub use crate::base::parallel::with_stack_while;
    pub use crate::base::settings::delimiter;
    pub use crate::base::terminal::{CHOSEN, printable, wrapped};
    pub use crate::format::json::value::{JsonKind, JsonValue};
    pub use crate::format::pandas::with_pandas_index;
    #[cfg(feature = "fuzzing")]
    pub use crate::format::parquet::read::unaided::decode_pages;
    pub use crate::job::preview::preview_batches;
    pub use crate::job::preview::table::Preview;
    pub use crate::job::raw::{Raw, RawFile, Unit, check_empty, read_raw};
    pub use crate::job::read_only::read_only;
    pub use crate::schema::variant::{any_in as holds_variant, is_variant};
    pub use crate::storage::local::staged::remove_temporary_files;
}

#[cfg(doctest)]
#[doc = include_str!("../manual.md")]
struct Manual;
