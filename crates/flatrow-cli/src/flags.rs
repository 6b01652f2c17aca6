//! The flags that verbs share, and their translation into a [`Job`].

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::Args;
use flatrow::internal::{assignment, optional_assignment};
use flatrow::{CastType, Error, Names, Options, Path, Siblings};
use flatrow_io::internal::delimiter;
use flatrow_io::{Compression, Format, IfExists, InputFormat, Job, OnError, Unwrap, WriteOptions};

/// What every verb that reads inputs takes.
#[derive(Debug, Args)]
pub(crate) struct Common {
    /// Files, folders, quoted globs or URLs; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// Choose the flags that give the table a person would want, and print them
    #[arg(long)]
    auto: bool,
    #[command(flatten)]
    pub running: Running,
    #[command(flatten)]
    shaping: Shaping,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Debug, Args)]
pub(crate) struct Running {
    /// How many threads to use [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Without credentials in the environment, use this machine's cloud identity
    #[arg(long)]
    instance_identity: bool,
    /// Print no notices, progress or summary
    #[arg(long, short)]
    pub quiet: bool,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Shaping (a PATH is keys joined by dots; flags repeat)")]
struct Shaping {
    /// Keep only these subtrees, in this order
    #[arg(long, value_name = "PATH")]
    select: Vec<Path>,
    /// Leave out these subtrees
    #[arg(long, value_name = "PATH")]
    exclude: Vec<Path>,
    /// Explode only this list and the lists above it
    #[arg(long, value_name = "PATH")]
    explode: Vec<Path>,
    /// Explode no list
    #[arg(long)]
    no_explode: bool,
    /// Turn this list into columns: N numbered ones, named ones, or as many as the longest needs
    #[arg(long, value_name = "PATH[=N|=NAME,...]", value_parser = spread)]
    spread: Vec<(Path, Option<String>)>,
    /// Join the values of each leaf below this list into one text [default TEXT: "; "]
    #[arg(long, value_name = "PATH[=TEXT]", value_parser = optional)]
    join: Vec<(Path, Option<String>)>,
    /// Take this list for its first element
    #[arg(long, value_name = "PATH")]
    first: Vec<Path>,
    /// Give this map or list of keys and values a column for each key [default FIELD: key or name]
    #[arg(long, value_name = "PATH[=FIELD]", value_parser = optional)]
    pivot: Vec<(Path, Option<String>)>,
    /// Pair the lists that lie directly in this struct by position
    #[arg(long, value_name = "PATH")]
    zip: Vec<Path>,
    /// Open at most N levels of struct or list
    #[arg(long, value_name = "N")]
    max_depth: Option<usize>,
    /// Keep this subtree as one column of JSON text
    #[arg(long, value_name = "PATH")]
    json: Vec<Path>,
    /// Name a column, or the prefix of a subtree
    #[arg(long, value_name = "PATH=NAME", value_parser = rename)]
    rename: Vec<(Path, String)>,
    /// Convert a leaf to bool, int32, int64, float32, float64, decimal(P,S), string, date or
    /// timestamp; the last two take a pattern, as in date(%d.%m.%Y), and timestamp(s), (ms), (us)
    /// or (ns) reads a count since 1970
    #[arg(long, value_name = "PATH=TYPE", value_parser = cast)]
    cast: Vec<(Path, CastType)>,
    /// As --cast, but a value that does not convert becomes null and is counted
    #[arg(long, value_name = "PATH=TYPE", value_parser = cast)]
    try_cast: Vec<(Path, CastType)>,
    /// What joins the keys of a column name
    #[arg(long, value_name = "TEXT", default_value = "_", allow_hyphen_values = true)]
    separator: String,
    /// Make names lower snake case, with no leading digit and at most 63 bytes
    #[arg(long)]
    safe_names: bool,
}

/// The flags that only a flat table can follow.
#[derive(Debug, Args)]
#[command(next_help_heading = "Rows")]
pub(crate) struct Rows {
    /// Lists side by side: stack their elements, zip them by position, or cross them
    #[arg(long, value_name = "stack|zip|cross", default_value = "stack")]
    siblings: Siblings,
    /// Drop the row that an empty or null list gives
    #[arg(long)]
    drop_empty: bool,
    /// Add a 0-based index column for each exploded list
    #[arg(long)]
    index: bool,
    /// With short, names start again below each exploded list
    #[arg(long, value_name = "full|short", default_value = "full")]
    names: Names,
    /// Refuse a record whose crossed lists give more rows
    #[arg(long, value_name = "N", default_value_t = Options::default().max_rows_per_record)]
    max_rows_per_record: u64,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Reading")]
struct Reading {
    /// Take the records from this JSON array, through any lists, and leave out the rest of its wrapper
    #[arg(long, value_name = "PATH")]
    records: Option<Path>,
    /// With --records, add this field of the wrapper after each record's columns
    #[arg(long, value_name = "PATH")]
    meta: Vec<Path>,
    /// With --records, name the values of records that are arrays from this list in the wrapper
    #[arg(long, value_name = "PATH")]
    header: Option<Path>,
    /// Take those names from each input's first record
    #[arg(long)]
    header_row: bool,
    /// Replace type wrappers by their values: mongodb, dynamodb, otlp, firestore or ga4
    #[arg(long, value_name = "KIND")]
    unwrap: Option<Unwrap>,
    /// Read text as a date or timestamp wherever every value is one in ISO 8601
    #[arg(long)]
    dates: bool,
    /// This text holds JSON: infer it and flatten it in place
    #[arg(long, value_name = "PATH")]
    parse_json: Vec<Path>,
    /// Read this JSON object as key and value rows
    #[arg(long, value_name = "PATH")]
    map: Vec<Path>,
    /// Read this JSON object as columns, however many keys it has
    #[arg(long, value_name = "PATH")]
    r#struct: Vec<Path>,
    /// Add a last column that holds the input's name
    #[arg(long, value_name = "NAME")]
    source_column: Option<String>,
    /// Read this version of a Delta table [default: its latest]
    #[arg(long, value_name = "N")]
    table_version: Option<u64>,
    /// Take the types from what `flatrow schema --format json` printed
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,
    /// The encoding of text without a byte-order mark, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Take comments, trailing commas, raw control characters and lone surrogates in JSON, and short rows in CSV, and count them
    #[arg(long)]
    lenient: bool,
    /// Keep the text before the JSON object of each line, as in a log, in a last column
    #[arg(long, value_name = "NAME")]
    line_prefix: Option<String>,
    /// Read text as this, whatever its name: json, csv, tsv or xml
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<InputFormat>,
    /// What parts the cells of CSV that is read [default: , ; or tab, by its first rows]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    input_delimiter: Option<char>,
    /// The line of CSV that names its columns; all above it are left out [default: the first that is no title]
    #[arg(long, value_name = "N")]
    header_line: Option<NonZeroUsize>,
    /// Whether a bad record stops the job, or is counted and skipped
    #[arg(long, value_name = "fail|skip", default_value = "fail")]
    on_error: OnError,
    /// Keep each skipped record in this file, with its place and cause
    #[arg(long, value_name = "FILE")]
    rejects: Option<PathBuf>,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Writing")]
pub(crate) struct Writing {
    /// parquet, csv, tsv, ndjson, arrow, delta, xlsx, sqlite or postgres [default: by extension; parquet for a folder; csv for a pipe]
    #[arg(long)]
    format: Option<Format>,
    /// snappy, zstd, gzip or none [default: snappy for parquet; for text, by a name that ends in .gz or .zst]
    #[arg(long, value_name = "CODEC")]
    compression: Option<Compression>,
    /// What parts the cells of CSV that is written: one character, or tab
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<char>,
    /// What stands for null in CSV; text that equals it is quoted
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    null: Option<String>,
    /// Write CSV without the line that names its columns
    #[arg(long)]
    no_header: bool,
    /// The name of the sheet or database table; for linked tables, their prefix
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// What becomes of a table that the database has already [default: fail]
    #[arg(long, value_name = "fail|replace|append")]
    if_exists: Option<IfExists>,
    /// Write CSV with a byte-order mark, and keep text from running as a formula
    #[arg(long)]
    spreadsheet: bool,
}

/// Checked here, so that a mistake is told like any other in the flags.
fn spread(text: &str) -> Result<(Path, Option<String>), Error> {
    let (path, columns) = optional(text)?;
    Options::default().add_spread(path.clone(), columns.as_deref()).map(|()| (path, columns))
}

fn optional(text: &str) -> Result<(Path, Option<String>), Error> {
    optional_assignment(text).map(|(path, value)| (path, value.map(str::to_owned)))
}

fn rename(text: &str) -> Result<(Path, String), Error> {
    assignment(text).map(|(path, name)| (path, name.to_owned()))
}

fn cast(text: &str) -> Result<(Path, CastType), Error> {
    assignment(text).and_then(|(path, to)| Ok((path, to.parse()?)))
}

impl Running {
    pub(crate) fn job(&self) -> Job {
        let mut job = Job::default();
        (job.threads, job.instance_identity) = (self.threads, self.instance_identity);
        job
    }
}

impl Common {
    pub(crate) fn job(&self) -> Job {
        let mut job = self.running.job();
        (job.auto, job.explains_rows) = (self.auto, true);
        let (options, shaping) = (&mut job.options, &self.shaping);
        options.select.clone_from(&shaping.select);
        options.exclude.clone_from(&shaping.exclude);
        options.explode.clone_from(&shaping.explode);
        options.no_explode = shaping.no_explode;
        for (path, columns) in &shaping.spread {
            // The flag's value was checked when it was parsed.
            drop(options.add_spread(path.clone(), columns.as_deref()));
        }
        shaping.join.iter().cloned().for_each(|(path, text)| options.add_join(path, text));
        options.first.clone_from(&shaping.first);
        options.pivot.clone_from(&shaping.pivot);
        options.zip.clone_from(&shaping.zip);
        options.max_depth = shaping.max_depth;
        options.json.clone_from(&shaping.json);
        options.rename.clone_from(&shaping.rename);
        options.cast.clone_from(&shaping.cast);
        options.try_cast.clone_from(&shaping.try_cast);
        options.separator.clone_from(&shaping.separator);
        options.safe_names = shaping.safe_names;
        let (read, reading) = (&mut job.read, &self.reading);
        read.records.clone_from(&reading.records);
        read.meta.clone_from(&reading.meta);
        read.header.clone_from(&reading.header);
        (read.header_row, read.unwrap, read.dates) =
            (reading.header_row, reading.unwrap, reading.dates);
        read.parse_json.clone_from(&reading.parse_json);
        read.map.clone_from(&reading.map);
        read.r#struct.clone_from(&reading.r#struct);
        read.source_column.clone_from(&reading.source_column);
        read.schema.clone_from(&reading.schema);
        read.encoding.clone_from(&reading.encoding);
        read.table_version = reading.table_version;
        read.on_error = reading.on_error;
        read.header_line = reading.header_line;
        read.input_delimiter = reading.input_delimiter;
        read.input_format = reading.input_format;
        read.line_prefix.clone_from(&reading.line_prefix);
        read.lenient = reading.lenient;
        read.rejects.clone_from(&reading.rejects);
        job
    }
}

impl Rows {
    pub(crate) fn apply(&self, options: &mut Options) {
        options.siblings = self.siblings;
        options.drop_empty = self.drop_empty;
        options.index = self.index;
        options.names = self.names;
        options.max_rows_per_record = self.max_rows_per_record;
    }
}

impl Writing {
    pub(crate) fn options(&self) -> WriteOptions {
        let mut write = WriteOptions::default();
        write.if_exists = self.if_exists;
        write.table.clone_from(&self.table);
        write.no_header = self.no_header;
        write.null.clone_from(&self.null);
        write.delimiter = self.delimiter;
        (write.format, write.compression, write.spreadsheet) =
            (self.format, self.compression, self.spreadsheet);
        write
    }
}
