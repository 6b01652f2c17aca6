//! Text for a terminal: users' text never steers it, and lines fit its width.

use std::borrow::Cow;
use std::fmt::Write;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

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

/// The text in at most `width` places, with its end cut off.
pub(crate) fn shorten(text: &str, width: usize) -> String {
    if text.width() <= width {
        text.to_owned()
    } else {
        within(text.chars(), width).chain(['…']).collect()
    }
}

/// A column's name in at most `width` places, with its start cut off, as its end says the most.
pub(crate) fn shorten_start(text: &str, width: usize) -> String {
    let tail: Vec<_> = within(text.chars().rev(), width).chain(['…']).collect();
    if text.width() <= width { text.to_owned() } else { tail.into_iter().rev().collect() }
}

/// The characters that leave one place of `width` free.
fn within(characters: impl Iterator<Item = char>, width: usize) -> impl Iterator<Item = char> {
    let mut used = 0;
    characters.take_while(move |character| {
        used += character.width().unwrap_or(0).max(1);
        used < width
    })
}

/// A message broken into lines of at most `width` places, where its words allow. Later lines start
/// with `indent` spaces. The chosen flags are broken between flags, as a shell would take them.
#[must_use]
pub fn wrapped(text: &str, width: usize, indent: usize) -> String {
    let has_flags = text.get(..CHOSEN.len() + indent).is_some_and(|start| start.contains(CHOSEN));
    let (words, end) =
        if has_flags { (flags_of(text), " \\") } else { (text.split(' ').collect(), "") };
    let (mut lines, mut used) = (String::new(), 0);
    for (position, word) in words.into_iter().enumerate() {
        if position > 0 && used > indent && used + 1 + word.width() + end.len() > width {
            lines.extend([end, "\n", &" ".repeat(indent)]);
            used = indent;
        } else if position > 0 {
            lines.push(' ');
            used += 1;
        }
        lines.push_str(word);
        used += word.width();
    }
    lines
}

/// Words from [`shell_word`], split before each flag.
fn flags_of(words: &str) -> Vec<&str> {
    let (mut flags, mut start, mut is_quoted) = (Vec::new(), 0, false);
    for (at, character) in words.char_indices() {
        is_quoted ^= character == '\'' && (is_quoted || !words[..at].ends_with('\\'));
        if !is_quoted && words[at..].starts_with(" --") {
            flags.push(&words[std::mem::replace(&mut start, at + 1)..at]);
        }
    }
    flags.push(&words[start..]);
    flags
}

/// How the notice starts that has the flags, ready for a shell.
pub const CHOSEN: &str = "chosen flags: ";
