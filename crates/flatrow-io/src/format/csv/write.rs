//! Writes CSV and TSV.

use arrow_schema::{Field, SchemaRef};

use crate::base::settings::{Format, WriteOptions};
use crate::format::lines::LineSink;
use crate::format::lines::dialect::Dialect;
use crate::format::sink::{OutputFormat, Sink};

pub(crate) const CSV: OutputFormat = OutputFormat {
    format: Format::Csv,
    extensions: &["csv"],
    codecs: &[],
    is_for_spreadsheets: true,
    keeps_types: false,
    stored: Field::clone,
    sink: |schema, options| Ok(sink(schema, b',', options)),
};

pub(crate) const TSV: OutputFormat = OutputFormat {
    format: Format::Tsv,
    extensions: &["tsv"],
    sink: |schema, options| Ok(sink(schema, b'\t', options)),
    ..CSV
};

fn sink(schema: SchemaRef, delimiter: u8, options: &WriteOptions) -> Box<dyn Sink> {
    let dialect = Dialect { delimiter, spreadsheet: options.spreadsheet };
    let mut header = Vec::from(if options.spreadsheet { "\u{FEFF}" } else { "" });
    let (mut prefixes, mut formula_header) = (Vec::new(), false);
    for (position, field) in schema.fields().iter().enumerate() {
        let prefix = Vec::from_iter((position > 0).then_some(delimiter));
        header.extend_from_slice(&prefix);
        formula_header |= dialect.text(field.name().as_bytes(), &mut header);
        prefixes.push(prefix);
    }
    header.extend((!prefixes.is_empty()).then_some(b'\n'));
    Box::new(LineSink { schema, dialect: Some(dialect), prefixes, header, formula_header })
}
