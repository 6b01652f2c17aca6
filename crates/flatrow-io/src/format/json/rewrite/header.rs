//! `--header` and `--header-row`: an array becomes an object with the header's names.

use flatrow::internal::unique_names;

use super::{span, write_key};
use crate::base::tokenizer::fault::{FaultKind, Parsed};
use crate::base::tokenizer::{Parser, unquoted};

/// The names of the positions in a row. They differ from each other.
#[derive(Debug, Clone, Default)]
pub(crate) struct Header(Vec<String>);

impl Header {
    /// From a list of scalars, or of objects with a `name`. A name that comes again gets a number.
    pub(crate) fn parse(list: &[u8]) -> Option<Self> {
        let (mut parser, mut names) = (Parser::new(list), Vec::new());
        (parser.peek() == b'[').then_some(())?;
        parser.elements(0, |parser| parser.raw(1).map(|cell| names.push(name_of(cell)))).ok()?;
        let names: Vec<String> = names.into_iter().collect::<Option<_>>()?;
        Some(Self(unique_names(&names.iter().map(|name| (name.as_str(), ())).collect::<Vec<_>>())))
    }

    /// Appends the row at the parser as an object. A short row gets nulls.
    pub(super) fn name(&self, parser: &mut Parser<'_>, out: &mut Vec<u8>) -> Parsed<()> {
        let (mut names, mut beyond) = (self.0.iter(), 0);
        out.push(b'{');
        if parser.peek() == b'[' {
            parser.elements(0, |parser| {
                let cell = span(parser, 1)?;
                match names.next() {
                    Some(name) => {
                        write_key(name, out);
                        out.extend_from_slice(cell);
                    }
                    None => beyond += 1,
                }
                Ok(())
            })?;
        } else if parser.raw(0)? != b"null" {
            let cause = "this record is no array, so a header cannot name its values; check \
                         --records, or use --on-error skip";
            return Err(FaultKind::Unfit.at(0, cause));
        }
        if beyond > 0 {
            let (columns, values) = (self.0.len(), self.0.len() + beyond);
            let cause = format!(
                "this row has {values} values, and its header has names for {columns}; complete \
                 the header, or use --on-error skip"
            );
            return Err(FaultKind::Unfit.at(0, cause));
        }
        for name in names {
            write_key(name, out);
            out.extend_from_slice(b"null");
        }
        out.push(b'}');
        Ok(())
    }
}

fn name_of(cell: &[u8]) -> Option<String> {
    let mut name = None;
    match cell {
        [b'[', ..] => {}
        [b'{', ..] => drop(Parser::new(cell).members(0, |key, parser| {
            let value = parser.raw(1)?;
            if unquoted(key).eq_ignore_ascii_case(b"name") && value[0] != b'{' {
                name = name_of(value);
            }
            Ok(())
        })),
        b"null" => name = Some(String::new()),
        scalar => name = Some(String::from_utf8_lossy(&unquoted(scalar)).into_owned()),
    }
    name
}
