//! Writes NDJSON: one object a line.

use arrow_schema::Field;
use flatrow::internal::write_json_string;

use crate::base::settings::Format;
use crate::format::lines::{CODECS, LineSink};
use crate::format::sink::OutputFormat;

pub(crate) const NDJSON: OutputFormat = OutputFormat {
    format: Format::Ndjson,
    extensions: &["ndjson", "json", "jsonl"],
    codecs: CODECS,
    flags: &[],
    keeps_types: false,
    together: None,
    stored: Field::clone,
    sink: |schema, options| {
        let prefixes = schema
            .fields()
            .iter()
            .enumerate()
            .map(|(position, field)| before_value(position, field))
            .collect();
        Ok(Box::new(LineSink {
            schema,
            dialect: None,
            prefixes,
            header: Vec::new(),
            formula_header: false,
            compression: options.compression,
        }))
    },
};

/// `{"a":` for the first column, and `,"b":` for the others.
fn before_value(position: usize, field: &Field) -> Vec<u8> {
    let mut prefix = vec![if position == 0 { b'{' } else { b',' }];
    write_json_string(field.name(), &mut prefix);
    prefix.push(b':');
    prefix
}
