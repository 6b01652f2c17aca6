//! The choices for reading and writing. Each field is the command's flag of the same name.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use encoding_rs::Encoding;
use flatrow::{Path, choices};

use super::error::{Error, Result};

/// How inputs are read.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The JSON array whose elements are the records; the rest of its wrapper is left out.
    pub records: Option<Path>,
    /// Fields of that wrapper, or of a list's element on the way, to follow each record's columns.
    pub meta: Vec<Path>,
    /// The list in that wrapper that names the columns of records that are arrays.
    pub header: Option<Path>,
    /// Takes those names from each input's first record.
    pub header_row: bool,
    /// The type wrappers to replace by the values that they stand for.
    pub unwrap: Option<Unwrap>,
    /// Reads a text leaf as a date or timestamp if every value is one in ISO 8601.
    pub dates: bool,
    /// The encoding of text that has no byte-order mark, as a WHATWG label. Default: UTF-8.
    pub encoding: Option<String>,
    /// What a bad record does to the job.
    pub on_error: OnError,
    /// An NDJSON file for the skipped records, each with its place and cause.
    pub rejects: Option<PathBuf>,
    /// A file that holds [`Description::json`](crate::Description::json), in place of inference.
    pub schema: Option<PathBuf>,
    /// Text leaves that hold JSON, to flatten in place.
    pub parse_json: Vec<Path>,
    /// JSON objects to read as key and value rows.
    pub map: Vec<Path>,
    /// JSON objects to read as columns, however many keys they have.
    pub r#struct: Vec<Path>,
    /// The name of a last column that holds each record's input.
    pub source_column: Option<String>,
    /// Takes comments, trailing commas, raw control characters and lone surrogates in JSON, and short
    /// rows in CSV.
    pub lenient: bool,
    /// The name of a last column that holds the text before the object of each line.
    pub line_prefix: Option<String>,
    /// What text is read as. Default: by its content, and then by its name.
    pub input_format: Option<InputFormat>,
    /// What parts the cells of CSV that is read. Default: `,`, `;` or a tab, by its first rows.
    pub input_delimiter: Option<char>,
    /// The line of CSV that names its columns, from 1. Default: the first that is no title.
    pub header_line: Option<NonZeroUsize>,
    /// The version of a Delta table. Default: its latest.
    pub table_version: Option<u64>,
}

/// A format of text that is read. The others are known by their first bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputFormat {
    /// JSON in any of its layouts.
    Json,
    /// CSV with a header.
    Csv,
    /// As CSV, with tabs.
    Tsv,
    /// XML. It takes the feature `xml`.
    Xml,
}

/// A way of wrapping JSON values in objects that name their type.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Unwrap {
    /// Extended JSON, canonical or relaxed: `{"$numberLong": "7"}`.
    Mongodb,
    /// `{"N": "7"}`.
    Dynamodb,
    /// OpenTelemetry's `{"intValue": "7"}`.
    Otlp,
    /// `{"integerValue": "7"}`.
    Firestore,
    /// Google Analytics 4's `{"string_value": null, "int_value": "7"}`.
    Ga4,
}

/// What a bad record does to the job.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnError {
    /// It stops the job.
    #[default]
    Fail,
    /// It is counted and left out, if the next record can be found.
    Skip,
}

/// How outputs are written.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag of the command")]
pub struct WriteOptions {
    /// Default: by the file's extension; Parquet for folders; CSV for pipes and devices.
    pub format: Option<Format>,
    /// Default: snappy for Parquet, none for Arrow, and for text what its name ends in.
    pub compression: Option<Compression>,
    /// Starts CSV and TSV with a byte-order mark, and keeps text from running as a formula.
    pub spreadsheet: bool,
    /// What parts the cells of CSV. Default: a comma, or for TSV a tab.
    pub delimiter: Option<char>,
    /// What stands for null in CSV and TSV. Default: nothing.
    pub null: Option<String>,
    /// Leaves out the first line of CSV and TSV, which names the columns.
    pub no_header: bool,
    /// The name of a sheet or a database table, or the prefix of linked ones. Default: `main`.
    pub table: Option<String>,
    /// What becomes of a table that a database has already. Default: it stops the job.
    pub if_exists: Option<IfExists>,
    /// For a folder of outputs: replaces files that flatrow did not write.
    pub overwrite: bool,
    /// For a folder of outputs: converts the good inputs, and lists the bad ones in
    /// [`Summary::failed`](crate::Summary::failed).
    pub keep_going: bool,
    /// For a folder of outputs: removes the outputs whose input, under the named folders, is gone.
    pub prune: bool,
}

/// What becomes of a table that a database has already.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IfExists {
    /// It stops the job.
    #[default]
    Fail,
    /// It is dropped, with the linked tables below it.
    Replace,
    /// It gets the rows, and any new columns. Keys count on from its last.
    Append,
}

/// An output format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Parquet, with statistics, page indexes and the Arrow schema.
    Parquet,
    /// CSV with a header. Null is nothing, and the empty string is `""`.
    Csv,
    /// As CSV, with tabs.
    Tsv,
    /// One object a line, with nulls written out.
    Ndjson,
    /// The Arrow IPC file format.
    Arrow,
    /// A Delta Lake table, which is a folder. It takes the feature `delta`.
    Delta,
    /// An Excel workbook, with a sheet for each table. It takes the feature `excel`.
    Xlsx,
    /// A SQLite database. It takes the feature `sqlite`.
    Sqlite,
    /// A PostgreSQL database, at a `postgres://` URL. It takes the feature `postgres`.
    Postgres,
}

/// A codec for an output. Arrow takes `Zstd`, and text `Zstd` and `Gzip`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// Fast, and read everywhere.
    Snappy,
    /// Smaller, at level 1.
    Zstd,
    /// For old readers.
    Gzip,
    /// No compression.
    None,
}

choices!(Unwrap { "mongodb" => Mongodb, "dynamodb" => Dynamodb, "otlp" => Otlp, "firestore" => Firestore, "ga4" => Ga4 });
choices!(InputFormat { "json" => Json, "csv" => Csv, "tsv" => Tsv, "xml" => Xml });
choices!(IfExists { "fail" => Fail, "replace" => Replace, "append" => Append });
choices!(OnError { "fail" => Fail, "skip" => Skip });
choices!(Format { "parquet" => Parquet, "csv" => Csv, "tsv" => Tsv, "ndjson" => Ndjson, "arrow" => Arrow, "delta" => Delta, "xlsx" => Xlsx, "sqlite" => Sqlite, "postgres" => Postgres });
choices!(Compression { "snappy" => Snappy, "zstd" => Zstd, "gzip" => Gzip, "none" => None });

/// The delimiter that a user spelled: one character, or a tab as `tab` or `\t`.
///
/// # Errors
/// If it is not one character.
pub fn delimiter(spelled: &str) -> Result<char> {
    let spelled = if matches!(spelled, "tab" | "\\t") { "\t" } else { spelled };
    spelled.parse().map_err(|_| Error::usage("a delimiter is one character, or the word tab"))
}

/// A delimiter as a byte, unless it could be a part of a number, a date or a quoted cell.
pub(crate) fn delimiter_byte(option: &str, delimiter: char) -> Result<u8> {
    let is_free = |byte: &u8| {
        byte.is_ascii() && !byte.is_ascii_alphanumeric() && !b"\"\r\n\0.+-".contains(byte)
    };
    u8::try_from(delimiter).ok().filter(is_free).ok_or_else(|| {
        Error::usage(format!(
            "--{option}: {delimiter:?} cannot part cells; choose a sign of ASCII that no number holds, such as ; or |"
        ))
    })
}

impl ReadOptions {
    pub(crate) fn check(&self) -> Result<()> {
        self.input_delimiter.map(|it| delimiter_byte("input-delimiter", it)).transpose()?;
        self.text_encoding()?;
        let refuse = |message: &str| Err(Error::usage(message));
        if self.input_format == Some(InputFormat::Xml) && !cfg!(feature = "xml") {
            return refuse("this build has no `xml` feature; build with it");
        }
        if self.rejects.is_some() && self.on_error != OnError::Skip {
            return refuse("--rejects keeps skipped records; add --on-error skip");
        }
        if self.schema.is_some() && !(self.map.is_empty() && self.r#struct.is_empty()) {
            return refuse(
                "--schema settles what is a map; give --map and --struct to `flatrow schema` instead",
            );
        }
        if self.source_column.as_deref() == Some("") {
            return refuse("--source-column needs a name that is not empty");
        }
        if self.line_prefix.as_deref() == Some("") {
            return refuse("--line-prefix needs a name that is not empty");
        }
        if self.header_row && self.line_prefix.is_some() {
            return refuse("--header-row takes arrays, and --line-prefix objects; drop one");
        }
        if self.header_row && self.header.is_some() {
            return refuse("--header-row and --header both name the columns; drop one");
        }
        match self.map.iter().find(|path| self.r#struct.contains(path)) {
            Some(path) => refuse(&format!("{path} has both --map and --struct; drop one")),
            None => Ok(()),
        }
    }

    pub(crate) fn check_wrapper_paths(&self) -> Result<()> {
        let refuse = |message: &str| Err(Error::usage(message));
        let metas = self.meta.iter().map(|path| ("meta", path));
        for (option, path) in metas.chain(self.header.iter().map(|path| ("header", path))) {
            let records = Path::new(self.records_keys());
            if records.keys().is_empty() {
                return refuse(&format!(
                    "--{option} names a field of the wrapper; add --records PATH"
                ));
            }
            if records.holds(path) || path.holds(&records) {
                return refuse(&format!(
                    "--{option} {path} is not beside --records {records}; name a field of the \
                     wrapper that neither holds the records nor lies in them"
                ));
            }
        }
        Ok(())
    }

    pub(crate) fn text_encoding(&self) -> Result<Option<&'static Encoding>> {
        let Some(label) = &self.encoding else { return Ok(None) };
        let spellings = [
            label.clone(),
            label.replace('_', "-").replace("-sig", ""),
            label.replace(['-', '_'], ""),
        ];
        let known =
            spellings.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()));
        known.map(Some).ok_or_else(|| {
            Error::usage(format!(
                "--encoding: `{label}` is not known; use a name like utf-8, utf-16le, windows-1252 or shift_jis"
            ))
        })
    }

    /// Only what it takes to read the values of an input at all.
    pub(crate) fn without_shaping(self) -> Self {
        Self {
            encoding: self.encoding,
            on_error: self.on_error,
            lenient: self.lenient,
            line_prefix: self.line_prefix,
            input_format: self.input_format,
            input_delimiter: self.input_delimiter,
            header_line: self.header_line,
            ..Self::default()
        }
    }

    /// Whether a record needs something from outside itself.
    pub(crate) fn needs_surroundings(&self) -> bool {
        self.header_row
            || self.header.is_some()
            || !self.meta.is_empty()
            || self.line_prefix.is_some()
    }

    /// The first flag that only JSON can follow.
    pub(crate) fn json_only(&self) -> Option<&'static str> {
        let unwraps = self.unwrap.is_some() && self.parse_json.is_empty();
        let flags = [
            ("records", self.records.is_some()),
            ("header-row", self.header_row),
            ("unwrap", unwraps),
            ("line-prefix", self.line_prefix.is_some()),
        ];
        flags.into_iter().find(|(_, is_given)| *is_given).map(|(flag, _)| flag)
    }

    pub(crate) fn records_keys(&self) -> &[String] {
        self.records.as_ref().map_or(&[], Path::keys)
    }
}

impl WriteOptions {
    /// For any job but one with an output for each input.
    pub(crate) fn check_single(&self) -> Result<()> {
        if self.prune {
            return Err(Error::usage(
                "--prune applies to one output for each input; flatten to -o DIR/, or drop it",
            ));
        }
        Ok(())
    }
}
