//! Keys that `object_store` would refuse or misread.
//!
//! One key with a control character, or an empty, `.` or `..` segment, fails its whole listing
//! there, and the marker `a/` of a folder comes back as a file `a`. So such segments are escaped in
//! a listing before it is parsed.

use object_store::path::{Path as Key, PathPart};

/// Starts an escaped segment. Unicode keeps this character for a program's own use.
const ESCAPE: char = '\u{FDD0}';

/// Stands before a control character, which is then spelled as in `^I`.
const CARET: char = '\u{FDD1}';

/// XML text with its control characters escaped, whether they are raw or numeric references.
fn without_controls(mut text: &str) -> String {
    let reference = |text: &str| {
        let (number, _) = text.strip_prefix("&#")?.split_once(';')?;
        let code = number
            .strip_prefix('x')
            .map_or_else(|| number.parse(), |hex| u8::from_str_radix(hex, 16));
        Some((char::from(code.ok().filter(u8::is_ascii_control)?), number.len() + 3))
    };
    let mut out = String::with_capacity(text.len());
    while let Some(first) = text.chars().next() {
        let (letter, len) = reference(text).unwrap_or((first, first.len_utf8()));
        match u8::try_from(letter).ok().filter(u8::is_ascii_control) {
            Some(control) => out.extend([CARET, char::from(control ^ 0x40)]),
            None => out.push(letter),
        }
        text = &text[len..];
    }
    out
}

/// A listing of S3, Google Cloud Storage or Azure, with its keys escaped.
pub(super) fn escaped(listing: &str) -> String {
    let escape = |segment: &str| match segment {
        "" | "." | ".." => format!("{ESCAPE}{segment}"),
        _ => without_controls(segment),
    };
    let (mut out, mut follows_tag) = (String::with_capacity(listing.len()), false);
    for part in listing.split_inclusive('>') {
        match part.split_once('<').filter(|_| follows_tag) {
            Some((key, end)) => {
                out += &key.split('/').map(escape).collect::<Vec<_>>().join("/");
                out.extend(["<", end]);
            }
            None => out += part,
        }
        follows_tag = part.ends_with("<Key>") || part.ends_with("<Name>");
    }
    out
}

/// The key as the store has it.
pub(super) fn unescaped(listed: &Key) -> String {
    let segments = listed.as_ref().split('/').map(|segment| segment.trim_start_matches(ESCAPE));
    let key = segments.collect::<Vec<_>>().join("/");
    let restore = |(number, part): (usize, &str)| match part.as_bytes().first() {
        Some(spelled @ 0x3F..0x60) if number > 0 => {
            format!("{}{}", char::from(spelled ^ 0x40), &part[1..])
        }
        _ => part.to_owned(),
    };
    key.split(CARET).enumerate().map(restore).collect()
}

/// The key to ask for, unless a URL cannot carry it. It may have empty segments after the first.
pub(super) fn readable(key: &str) -> Option<Key> {
    let mut segments = key.split('/').map(|segment| PathPart::parse(segment).ok());
    let built = segments.try_fold(Key::default(), |key, segment| Some(key.join(segment?)))?;
    (built.as_ref() == key).then_some(built)
}

#[cfg(test)]
mod tests {
    use super::{Key, escaped, readable, unescaped};

    #[test]
    fn odd_keys_survive_a_listing() {
        for (key, is_readable) in [
            ("a/b", true),
            ("a//b", true),
            ("a/", true),
            ("a/../b", false),
            ("/a", false),
            ("a\tb", false),
        ] {
            let listing = escaped(&format!("<Prefix></Prefix><Key>{key}</Key>"));
            let listed = listing.strip_prefix("<Prefix></Prefix><Key>").unwrap();
            assert_eq!(
                unescaped(&Key::parse(listed.strip_suffix("</Key>").unwrap()).unwrap()),
                key
            );
            assert_eq!(readable(key).is_some(), is_readable, "{key}");
        }
    }
}
