//! Turns nested Arrow data into flat tables: structs become columns, lists become rows.
//!
//! ```
//! use std::sync::Arc;
//! use arrow_array::{ArrayRef, Int64Array, ListArray, RecordBatch, cast::AsArray, types::Int64Type};
//! use flatrow::{Options, Plan};
//!
//! // id  readings          id  readings
//! // 1   [10, 11]    ->    1   10
//! // 2   []                1   11
//! //                       2   null
//! let readings = [Some(vec![Some(10), Some(11)]), Some(vec![])];
//! let batch = RecordBatch::try_from_iter([
//!     ("id", Arc::new(Int64Array::from(vec![1, 2])) as ArrayRef),
//!     ("readings", Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(readings))),
//! ])?;
//!
//! let plan = Plan::new(&batch.schema(), &Options::default())?;
//! let flat = plan.flatten(&batch).collect::<Result<Vec<_>, _>>()?;
//!
//! assert_eq!(flat[0]["id"].as_primitive::<Int64Type>().values(), &[1, 1, 2]);
//! assert_eq!(flat[0]["readings"].null_count(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Plan`] flattens batches, [`flatten`] adapts a whole `RecordBatchReader`, and [`Tables`] gives
//! linked tables instead of repeating parents. The crate does no I/O and starts no threads; the
//! `flatrow-io` crate adds both.
//!
//! # Data flow
//!
//! | step | module | when |
//! |---|---|---|
//! | turn the lists that stay in their row into structs, texts or one element | `reshape` | planned once, done for each batch |
//! | check paths, drop what is not selected | `schema` | once |
//! | lay out levels and columns, settle names | `plan` | once |
//! | find each leaf array and each list's extent | `bind` | for each batch |
//! | count rows through all list levels | `expand` | for each batch |
//! | describe a window of rows as runs, then slice or gather each column once | `rows` | for each output batch |

mod bind;
mod cast;
mod counts;
mod error;
mod expand;
mod fast_path;
mod notice;
mod options;
mod path;
mod plan;
mod reader;
mod reshape;
mod rows;
mod schema;
mod tables;
mod text;

pub use cast::CastType;
pub use error::{Error, RecordFault};
pub use notice::Notice;
pub use options::{Names, Options, Repeats, Siblings};
pub use path::Path;
pub use plan::{FlatBatches, Plan};
pub use reader::{FlatReader, flatten};
pub use reshape::measure::Measures;
pub use tables::{Table, Tables};

/// What the other flatrow crates need of this one. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::bind::{bad_records, covered, extents, masked, open, reshaped};
    pub use crate::cast::{parse_decimal, parse_timestamp};
    pub use crate::counts::{Counts, counted};
    pub use crate::fast_path::FastPath;
    pub use crate::notice::{is_clash, listing, notice};
    pub use crate::options::listing::{Setting, table_settings};
    pub use crate::path::{assignment, distance, nearest, optional_assignment, readings};
    pub use crate::plan::layout::{Column, Layout};
    pub use crate::plan::names::unique_names;
    pub use crate::plan::{Windows, columns_of, counted_notices, layout_of, windows};
    pub use crate::reshape::measure::{Gauge, Key, Measure};
    pub use crate::reshape::pivot::{KEY_FIELDS, no_value};
    pub use crate::rows::{Rows, Runs, Span, append_bits};
    pub use crate::schema::conform::conform;
    pub use crate::schema::route::{Owners, Route};
    pub use crate::schema::select::{check_path, has_path, normalize, path_of};
    pub use crate::schema::{
        MAX_DEPTH, Role, children, element, map_leaves, same_name, with_element,
    };
    pub use crate::tables::{Split, TablePlan};
    pub use crate::text::number::{write_f64, write_i64};
    pub use crate::text::{Cell, Speller, VARIANT, write_json_string};
}
