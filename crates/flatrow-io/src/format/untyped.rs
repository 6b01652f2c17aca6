//! The one rule for the formats that have only text, CSV and XML.

use crate::base::tokenizer::Parser;

/// Whether a text is a number or a boolean by JSON's grammar, and so is translated without quotes.
#[inline]
pub(super) fn is_bare(text: &[u8]) -> bool {
    match text {
        b"true" | b"false" => true,
        [b'0', b'0'..=b'9', ..] => false,
        [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..] => {
            let mut parser = Parser::new(text);
            parser.number().is_ok() && parser.rest().is_empty()
        }
        _ => false,
    }
}
