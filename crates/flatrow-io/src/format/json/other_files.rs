//! Recognises a file that was never meant to be JSON, such as a README among the data, so that the
//! error says what it is rather than what is wrong with its first line.

use std::path::Path;

use crate::storage::input::Input;

/// Extensions, or whole names, and what such a file is.
const KINDS: [(&[&str], &str); 9] = [
    (&["md", "markdown"], "Markdown"),
    (&["readme", "license", "licence", "notice", "changelog", "txt", "rst"], "plain text"),
    (&["html", "htm"], "HTML"),
    (&["yaml", "yml"], "YAML"),
    (&["toml", "ini", "cfg", "conf", "properties"], "a file of settings"),
    (&["py", "sh", "sql", "r", "scala"], "a script"),
    (&["md5", "sha1", "sha256", "crc"], "a checksum"),
    (&["pdf"], "a PDF document"),
    (&["png", "jpg", "jpeg", "gif", "svg"], "an image"),
];

/// The cause and remedy, if the input's name tells of another kind of file, and the text at its
/// start is no record either.
pub(super) fn explain(input: &Input, start: &[u8]) -> Option<String> {
    let ending = input.ending();
    let Some((_, kind)) = KINDS.iter().find(|(names, _)| names.contains(&&*ending)) else {
        return other_text(start).map(|(kind, word)| {
            format!("this is not JSON; if it is {kind}, give --input-format {word}")
        });
    };
    let inside = start.trim_ascii_start().strip_prefix(b"[").unwrap_or(start);
    if inside.trim_ascii_start().starts_with(b"{") {
        return None;
    }
    let folder = Path::new(&input.name).ancestors().nth(input.relative.len());
    let glob = folder.unwrap_or(Path::new("")).join("**/*.json");
    Some(format!(
        "this is {kind}, not a format of data; to leave it out, name the data with a glob, \
         such as '{}'{}",
        glob.display(),
        other_text(start)
            .filter(|_| matches!(&*ending, "txt" | "svg"))
            .map(|(kind, word)| format!("; if it is {kind}, give --input-format {word}"))
            .unwrap_or_default()
    ))
}

/// The format that a text seems to have by its first line, and the word for it.
fn other_text(start: &[u8]) -> Option<(&'static str, &'static str)> {
    let line = start.trim_ascii_start().split(|byte| matches!(byte, b'\n' | b'\r')).next()?;
    match line {
        [b'<', b'?' | b'a'..=b'z' | b'A'..=b'Z', ..] => Some(("XML", "xml")),
        [b'[' | b'/' | b'#', ..] => None,
        _ => (memchr::memchr3(b',', b';', b'\t', line).is_some() && !line.contains(&b'{'))
            .then_some(("CSV", "csv")),
    }
}
