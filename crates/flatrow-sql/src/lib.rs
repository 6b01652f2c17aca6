//! Synapse's `OPENROWSET` and `OPENJSON` over nested files, on DataFusion.
//!
//! ```
//! use flatrow_sql::{Context, Script};
//!
//! let script = Script::parse(
//!     r#"SELECT SUM(n) AS Total FROM OPENJSON('[{"n": 4}, {"n": 5}]') WITH (n int)"#,
//! )?;
//! let mut results = Context::new(flatrow_io::Job::default())?.execute(&script)?;
//! let batch = results[0].next().expect("one batch")?;
//! assert_eq!(format!("{:?}", batch["Total"]), "PrimitiveArray<Int64>\n[\n  9,\n]");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Context`] runs T-SQL. To stay in DataFusion's own dialect, [`register`] adds flatrow's table
//! functions to a `SessionContext` instead.
//!
//! # Data flow
//!
//! | step | module |
//! |---|---|
//! | split a script, and lift `OPENROWSET` and `OPENJSON` out of its tokens | `syntax` |
//! | rewrite the rest to what DataFusion plans, and join each `APPLY` to its scan | `plan` |
//! | read files, and explode the applied lists with the engine | `rowset`, `files` |
//! | follow paths in Arrow arrays or JSON text, and convert what they find | `json`, `convert` |
//! | stream the result | `rows` |

mod catalog;
mod context;
mod convert;
mod embed;
mod error;
mod files;
mod json;
mod plan;
mod rows;
mod rowset;
mod syntax;
mod types;

pub use context::Context;
pub use embed::register;
pub use rows::Rows;
pub use syntax::Script;
