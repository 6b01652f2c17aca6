//! Recognises a file that was never meant to be JSON, such as a README among the data, so that the
//! error says what it is rather than what is wrong with its first line.

use std::path::Path;

use crate::storage::input::Input;

/// Extensions, or whole names, and what such a file is.
const KINDS: [(&[&str], &str); 11] = [
    (&["md", "markdown"], "Markdown"),
    (&["readme", "license", "licence", "notice", "changelog", "txt", "rst"], "plain text"),
    (&["csv", "tsv"], "CSV or TSV"),
    (&["html", "htm"], "HTML"),
    (&["xml", "xsd"], "XML"),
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
    let name = input.relative.last()?.to_lowercase();
    let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
    let last_part = name.rsplit('.').next()?;
    let (_, kind) = KINDS.iter().find(|(names, _)| names.contains(&last_part))?;
    let inside = start.trim_ascii_start().strip_prefix(b"[").unwrap_or(start);
    if inside.trim_ascii_start().starts_with(b"{") {
        return None;
    }
    let folder = Path::new(&input.name).ancestors().nth(input.relative.len());
    let glob = folder.unwrap_or(Path::new("")).join("**/*.json");
    Some(format!(
        "this is {kind}, not JSON, Parquet or Arrow; to leave it out, name the data with a glob, \
         such as '{}'",
        glob.display()
    ))
}
