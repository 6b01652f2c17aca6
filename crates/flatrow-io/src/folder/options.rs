//! The options that affect a folder's outputs, as its manifest holds them.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hasher};

use flatrow::internal::{Setting, table_settings};
use flatrow::{Options, Path};
use serde::Serialize;
use serde_json::{Value, json};

use super::manifest::{Stamp, to_json};
use super::recognise::change_mark;
use super::sources::columns_of;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::settings::{ReadOptions, WriteOptions};
use crate::format::sink::OutputFormat;
use crate::scan::source::Source;
use crate::schema::saved::SavedSchema;
use crate::storage::input::Input;

/// The options that decide what names columns have.
pub(super) const NAMING: [&str; 4] = ["separator", "names", "rename", "safe-names"];

/// The options that decide what the records are. Those for one input may find nothing in another.
pub(super) const FINDING_RECORDS: [&str; 11] = [
    "records",
    "meta",
    "header",
    "header-row",
    "encoding",
    "on-error",
    "lenient",
    "line-prefix",
    "input-format",
    "input-delimiter",
    "header-line",
];

/// The options that decide how a table is stored, and nothing of what it holds.
pub(super) const STORING: [&str; 7] =
    ["format", "compression", "spreadsheet", "delimiter", "null", "no-header", "table"];

/// Defaults are left out, so that a new option in a later release does not look like a change.
pub(super) fn options_of(context: &Context, format: &OutputFormat) -> BTreeMap<String, Value> {
    let defaults = all(&Options::default(), &ReadOptions::default(), &WriteOptions::default());
    let mut options = all(&context.options, &context.read, &context.write);
    options.retain(|name, value| defaults.get(name) != Some(value));
    options.insert("format".to_owned(), format.extension().into());
    options
}

fn all(options: &Options, read: &ReadOptions, write: &WriteOptions) -> BTreeMap<String, Value> {
    // There is no `..`, so that a new option does not compile until it is listed or passed over.
    let ReadOptions {
        records,
        meta,
        header,
        header_row,
        unwrap,
        dates,
        encoding,
        on_error,
        schema,
        parse_json,
        map,
        r#struct,
        source_column,
        lenient,
        line_prefix,
        input_format,
        input_delimiter,
        header_line,
        rejects: _,
        table_version: _,
    } = read;
    let WriteOptions {
        compression,
        spreadsheet,
        delimiter,
        null: null_text,
        no_header,
        table,
        if_exists: _,
        format: _,
        overwrite: _,
        keep_going: _,
        prune: _,
    } = write;
    let texts = |paths: &[Path]| paths.iter().map(Path::to_string).collect::<Value>();
    let word = |choice: &dyn std::fmt::Debug| format!("{choice:?}").to_lowercase();
    let own = [
        ("records", json!(records.as_ref().map(Path::to_string))),
        ("meta", texts(meta)),
        ("header", json!(header.as_ref().map(Path::to_string))),
        ("header-row", json!(header_row)),
        ("unwrap", json!(unwrap.map(|kind| word(&kind)))),
        ("dates", json!(dates)),
        ("encoding", json!(encoding)),
        ("on-error", json!(word(on_error))),
        ("schema", json!(schema.is_some())),
        ("parse-json", texts(parse_json)),
        ("map", texts(map)),
        ("struct", texts(r#struct)),
        ("source-column", json!(source_column)),
        ("compression", json!(compression.map(|codec| word(&codec)))),
        ("lenient", json!(lenient)),
        ("line-prefix", json!(line_prefix)),
        ("input-format", json!(input_format.map(|format| word(&format)))),
        ("input-delimiter", json!(input_delimiter)),
        ("delimiter", json!(delimiter)),
        ("null", json!(null_text)),
        ("no-header", json!(no_header)),
        ("table", json!(table)),
        ("header-line", json!(header_line)),
        ("spreadsheet", json!(spreadsheet)),
    ];
    let shaping =
        table_settings(options).into_iter().map(|(name, setting)| (name, as_json(setting)));
    shaping.chain(own).map(|(name, value)| (name.to_owned(), value)).collect()
}

fn as_json(setting: Setting) -> Value {
    match setting {
        Setting::Absent => Value::Null,
        Setting::Switch(is_on) => is_on.into(),
        Setting::Count(count) => count.into(),
        Setting::Text(text) => text.into(),
        Setting::List(items) => items.into_iter().map(as_json).collect(),
    }
}

/// Differs if a job on these inputs may give other rows.
pub(crate) fn digest_of(context: &Context, inputs: &[Input], source: &Source) -> Result<u64> {
    let state = |input: &Input| {
        let columns = input.entry.as_ref().map(|entry| columns_of(entry.table()));
        let name = context.read.source_column.as_ref().map(|_| &input.name);
        digest(&(
            input.identity(),
            &input.relative,
            name,
            Stamp::of(input),
            change_mark(input),
            columns,
        ))
    };
    let states = inputs.iter().map(state).collect::<Result<Vec<_>>>()?;
    digest(&(
        options_of(context, context.folder_format()?),
        SavedSchema::new(&source.types),
        states,
    ))
}

/// It may be another in a later release, which only repeats work.
pub(super) fn digest(value: &impl Serialize) -> Result<u64> {
    let mut hasher = DefaultHasher::new();
    hasher.write(&to_json(value)?);
    Ok(hasher.finish())
}
