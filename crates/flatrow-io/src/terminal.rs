//! Keeps users' text from steering a terminal.

use std::borrow::Cow;
use std::fmt::Write;

/// Control characters, and those that reorder or break the text around them.
fn steers(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// The text with control characters spelled as JSON escapes, but for those in `keep`.
#[must_use]
pub fn printable<'a>(text: &'a str, keep: &[char]) -> Cow<'a, str> {
    let escapes = |character: char| steers(character) && !keep.contains(&character);
    if !text.contains(escapes) {
        return text.into();
    }
    let mut out = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        match character {
            _ if !escapes(character) => out.push(character),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            _ => drop(write!(out, "\\u{:04x}", u32::from(character))),
        }
    }
    out.into()
}

/// The text as one word for a POSIX shell, with nothing in it that steers a terminal.
pub(crate) fn shell_word(text: &str) -> String {
    let is_plain =
        |character: char| character.is_alphanumeric() || "-_.,=:/@%+".contains(character);
    if !text.is_empty() && text.chars().all(is_plain) && !text.starts_with('=') {
        return text.to_owned();
    }
    if !text.contains(steers) {
        return format!("'{}'", text.replace('\'', "'\\''"));
    }
    let mut word = "$'".to_owned();
    for character in text.chars() {
        if steers(character) || matches!(character, '\'' | '\\') {
            word.extend(character.to_string().bytes().map(|byte| format!("\\x{byte:02x}")));
        } else {
            word.push(character);
        }
    }
    word + "'"
}
