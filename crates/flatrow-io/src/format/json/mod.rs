//! Reads JSON straight into Arrow columns.
//!
//! [`split`] cuts a text into chunks that end between records, so that threads can parse them
//! independently. [`records`] finds the records in a chunk. One pass ([`infer`]) learns the
//! [`shape`] of the data, [`resolve`] turns that into Arrow fields, and another pass ([`decode`])
//! fills columns of those fields. A chunk that fails either pass goes through the [`take_out_bad_records`], which
//! names or removes its bad records. Options that change a record's shape [`rewrite`] its text
//! before either pass sees it, with what the [`surroundings`] hold for it.

pub(crate) mod bad_records;
pub(crate) mod chunks;
pub(crate) mod column;
pub(crate) mod cuts;
pub(crate) mod decode;
pub(crate) mod find_surroundings;
pub(crate) mod observe;
pub(crate) mod other_files;
pub(crate) mod parse_json;
pub(crate) mod passes;
pub(crate) mod records;
pub(crate) mod rewrite;
pub(crate) mod split;
pub(crate) mod surroundings;
pub(crate) mod value;
