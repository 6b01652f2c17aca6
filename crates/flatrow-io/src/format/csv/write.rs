//! Writes CSV and TSV.

use arrow_schema::{Field, SchemaRef};

use crate::base::error::{Error, Result};
use crate::base::settings::{Format, WriteOptions, delimiter_byte};
use crate::format::lines::dialect::Dialect;
use crate::format::lines::{CODECS, LineSink};
use crate::format::sink::{OutputFormat, Sink};

pub(crate) const CSV: OutputFormat = OutputFormat {
    format: Format::Csv,
    extensions: &["csv"],
    codecs: CODECS,
    flags: &["spreadsheet", "delimiter", "null", "no-header"],
    keeps_types: false,
    together: None,
    stored: Field::clone,
    sink: |schema, options| sink(schema, ',', options),
};

pub(crate) const TSV: OutputFormat = OutputFormat {
    format: Format::Tsv,
    extensions: &["tsv"],
    sink: |schema, options| sink(schema, '\t', options),
    ..CSV
};

fn sink(schema: SchemaRef, usual: char, options: &WriteOptions) -> Result<Box<dyn Sink>> {
    let delimiter = delimiter_byte("delimiter", options.delimiter.unwrap_or(usual))?;
    let null = options.null.clone().unwrap_or_default().into_bytes();
    if null.iter().any(|byte| [delimiter, b'"', b'\n', b'\r'].contains(byte)) {
        return Err(Error::usage(
            "--null cannot hold the delimiter, a quote or a line break; choose another text",
        ));
    }
    let dialect = Dialect { delimiter, null, spreadsheet: options.spreadsheet };
    let mut header = Vec::from(if options.spreadsheet { "\u{FEFF}" } else { "" });
    let (mut prefixes, mut formula_header) = (Vec::new(), false);
    for (position, field) in schema.fields().iter().enumerate() {
        let prefix = Vec::from_iter((position > 0).then_some(delimiter));
        if !options.no_header {
            header.extend_from_slice(&prefix);
            formula_header |= dialect.text(field.name().as_bytes(), &mut header);
        }
        prefixes.push(prefix);
    }
    header.extend((!prefixes.is_empty() && !options.no_header).then_some(b'\n'));
    let compression = options.compression;
    Ok(Box::new(LineSink {
        schema,
        dialect: Some(dialect),
        prefixes,
        header,
        formula_header,
        compression,
    }))
}
