//! Keys that `object_store` would refuse or misread.
//!
//! One key with an empty, `.` or `..` segment fails its whole listing there, and the marker `a/` of
//! a folder comes back as a file `a`. So such segments are escaped in a listing before it is parsed.

use object_store::path::{Path as Key, PathPart};

/// Starts an escaped segment. Unicode keeps this character for a program's own use.
const ESCAPE: char = '\u{FDD0}';

/// A listing of S3, Google Cloud Storage or Azure, with its keys escaped.
pub(super) fn escaped(listing: &str) -> String {
    let escape = |segment: &str| match segment {
        "" | "." | ".." => format!("{ESCAPE}{segment}"),
        _ => segment.to_owned(),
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
    segments.collect::<Vec<_>>().join("/")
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
        for (key, is_readable) in
            [("a/b", true), ("a//b", true), ("a/", true), ("a/../b", false), ("/a", false)]
        {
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
