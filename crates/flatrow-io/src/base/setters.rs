//! A `with_` method for each option of reading and writing. One for a list replaces the whole list.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use flatrow::Path;

use super::settings::{
    Compression, Format, IfExists, InputFormat, OnError, ReadOptions, Unwrap, WriteOptions,
};

impl ReadOptions {
    /// Sets [`records`](Self#structfield.records).
    #[must_use]
    pub fn with_records(self, records: Path) -> Self {
        Self { records: Some(records), ..self }
    }

    /// Sets [`meta`](Self#structfield.meta).
    #[must_use]
    pub fn with_meta(self, paths: impl IntoIterator<Item = Path>) -> Self {
        Self { meta: paths.into_iter().collect(), ..self }
    }

    /// Sets [`header`](Self#structfield.header).
    #[must_use]
    pub fn with_header(self, header: Path) -> Self {
        Self { header: Some(header), ..self }
    }

    /// Sets [`header_row`](Self#structfield.header_row).
    #[must_use]
    pub fn with_header_row(self, header_row: bool) -> Self {
        Self { header_row, ..self }
    }

    /// Sets [`unwrap`](Self#structfield.unwrap).
    #[must_use]
    pub fn with_unwrap(self, unwrap: Unwrap) -> Self {
        Self { unwrap: Some(unwrap), ..self }
    }

    /// Sets [`dates`](Self#structfield.dates).
    #[must_use]
    pub fn with_dates(self, dates: bool) -> Self {
        Self { dates, ..self }
    }

    /// Sets [`encoding`](Self#structfield.encoding).
    #[must_use]
    pub fn with_encoding(self, encoding: impl Into<String>) -> Self {
        Self { encoding: Some(encoding.into()), ..self }
    }

    /// Sets [`on_error`](Self#structfield.on_error).
    #[must_use]
    pub fn with_on_error(self, on_error: OnError) -> Self {
        Self { on_error, ..self }
    }

    /// Sets [`rejects`](Self#structfield.rejects).
    #[must_use]
    pub fn with_rejects(self, rejects: impl Into<PathBuf>) -> Self {
        Self { rejects: Some(rejects.into()), ..self }
    }

    /// Sets [`schema`](Self#structfield.schema).
    #[must_use]
    pub fn with_schema(self, schema: impl Into<PathBuf>) -> Self {
        Self { schema: Some(schema.into()), ..self }
    }

    /// Sets [`parse_json`](Self#structfield.parse_json).
    #[must_use]
    pub fn with_parse_json(self, paths: impl IntoIterator<Item = Path>) -> Self {
        Self { parse_json: paths.into_iter().collect(), ..self }
    }

    /// Sets [`map`](Self#structfield.map).
    #[must_use]
    pub fn with_map(self, paths: impl IntoIterator<Item = Path>) -> Self {
        Self { map: paths.into_iter().collect(), ..self }
    }

    /// Sets [`struct`](Self#structfield.struct).
    #[must_use]
    pub fn with_struct(self, paths: impl IntoIterator<Item = Path>) -> Self {
        Self { r#struct: paths.into_iter().collect(), ..self }
    }

    /// Sets [`source_column`](Self#structfield.source_column).
    #[must_use]
    pub fn with_source_column(self, source_column: impl Into<String>) -> Self {
        Self { source_column: Some(source_column.into()), ..self }
    }

    /// Sets [`lenient`](Self#structfield.lenient).
    #[must_use]
    pub fn with_lenient(self, lenient: bool) -> Self {
        Self { lenient, ..self }
    }

    /// Sets [`line_prefix`](Self#structfield.line_prefix).
    #[must_use]
    pub fn with_line_prefix(self, line_prefix: impl Into<String>) -> Self {
        Self { line_prefix: Some(line_prefix.into()), ..self }
    }

    /// Sets [`input_format`](Self#structfield.input_format).
    #[must_use]
    pub fn with_input_format(self, input_format: InputFormat) -> Self {
        Self { input_format: Some(input_format), ..self }
    }

    /// Sets [`input_delimiter`](Self#structfield.input_delimiter).
    #[must_use]
    pub fn with_input_delimiter(self, input_delimiter: char) -> Self {
        Self { input_delimiter: Some(input_delimiter), ..self }
    }

    /// Sets [`header_line`](Self#structfield.header_line).
    #[must_use]
    pub fn with_header_line(self, header_line: NonZeroUsize) -> Self {
        Self { header_line: Some(header_line), ..self }
    }

    /// Sets [`table_version`](Self#structfield.table_version).
    #[must_use]
    pub fn with_table_version(self, table_version: u64) -> Self {
        Self { table_version: Some(table_version), ..self }
    }
}

impl WriteOptions {
    /// Sets [`format`](Self#structfield.format).
    #[must_use]
    pub fn with_format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Sets [`compression`](Self#structfield.compression).
    #[must_use]
    pub fn with_compression(self, compression: Compression) -> Self {
        Self { compression: Some(compression), ..self }
    }

    /// Sets [`spreadsheet`](Self#structfield.spreadsheet).
    #[must_use]
    pub fn with_spreadsheet(self, spreadsheet: bool) -> Self {
        Self { spreadsheet, ..self }
    }

    /// Sets [`delimiter`](Self#structfield.delimiter).
    #[must_use]
    pub fn with_delimiter(self, delimiter: char) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// Sets [`null`](Self#structfield.null).
    #[must_use]
    pub fn with_null(self, null: impl Into<String>) -> Self {
        Self { null: Some(null.into()), ..self }
    }

    /// Sets [`no_header`](Self#structfield.no_header).
    #[must_use]
    pub fn with_no_header(self, no_header: bool) -> Self {
        Self { no_header, ..self }
    }

    /// Sets [`table`](Self#structfield.table).
    #[must_use]
    pub fn with_table(self, table: impl Into<String>) -> Self {
        Self { table: Some(table.into()), ..self }
    }

    /// Sets [`if_exists`](Self#structfield.if_exists).
    #[must_use]
    pub fn with_if_exists(self, if_exists: IfExists) -> Self {
        Self { if_exists: Some(if_exists), ..self }
    }

    /// Sets [`overwrite`](Self#structfield.overwrite).
    #[must_use]
    pub fn with_overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }

    /// Sets [`keep_going`](Self#structfield.keep_going).
    #[must_use]
    pub fn with_keep_going(self, keep_going: bool) -> Self {
        Self { keep_going, ..self }
    }

    /// Sets [`prune`](Self#structfield.prune).
    #[must_use]
    pub fn with_prune(self, prune: bool) -> Self {
        Self { prune, ..self }
    }
}
