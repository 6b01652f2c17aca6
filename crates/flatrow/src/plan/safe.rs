//! `safe_names`: names that a database takes without quotes.

use super::names::{Claim, unique_names};
use crate::Path;

/// PostgreSQL cuts a name after this many bytes.
const LONGEST: usize = 63;

/// The name in lower snake case, with no leading digit, and short enough.
pub(crate) fn safe_name(name: &str, path: &Path) -> String {
    let characters: Vec<char> = name.chars().collect();
    let (mut safe, mut is_apart) = (String::new(), false);
    for (at, &character) in characters.iter().enumerate() {
        if character == '_' {
            safe.push('_');
        } else if character.is_alphanumeric() {
            let (before, after) =
                (at.checked_sub(1).map(|at| characters[at]), characters.get(at + 1));
            // In `parseHTTPReply`, words start at the H and at the R. `IDs` is one word.
            let is_plural =
                after == Some(&'s') && !characters.get(at + 2).is_some_and(|it| it.is_lowercase());
            let starts_word = character.is_uppercase()
                && before.is_some_and(|before| {
                    !before.is_uppercase()
                        || (!is_plural && after.is_some_and(|after| after.is_lowercase()))
                });
            if (is_apart || starts_word) && !safe.is_empty() && !safe.ends_with('_') {
                safe.push('_');
            }
            safe.extend(character.to_lowercase().filter(|lower| lower.is_alphanumeric()));
        }
        is_apart = !character.is_alphanumeric();
    }
    if safe.chars().next().is_none_or(char::is_numeric) {
        safe.insert(0, '_');
    }
    shortened(safe, &format!("{path}={name}"))
}

/// A name that is too long keeps its start and its end, and gains a hash of its `origin`.
fn shortened(name: String, origin: &str) -> String {
    const HEAD: usize = 22;
    const TAIL: usize = LONGEST - HEAD - 10;
    if name.len() <= LONGEST {
        return name;
    }
    // FNV-1a. Stored outputs have these names, so it can never change.
    let mix = |hash: u32, byte: u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    let hash = origin.bytes().fold(0x811c_9dc5, mix);
    let head = name[..name.floor_char_boundary(HEAD)].trim_end_matches('_');
    let tail = name[name.ceil_char_boundary(name.len() - TAIL)..].trim_start_matches('_');
    format!("{head}_{hash:08x}_{tail}")
}

/// As [`unique_names`] for safe names, whose suffixes may not make them too long either.
pub(crate) fn unique_safe_names(claims: &[(&str, Claim)]) -> Vec<String> {
    let mut names = unique_names(claims);
    while names.iter().any(|name| name.len() > LONGEST) {
        let short: Vec<_> = names.iter().map(|name| shortened(name.clone(), name)).collect();
        let changed = short.iter().zip(&names).map(|(short, name)| (&**short, short != name));
        names = unique_names(&changed.collect::<Vec<_>>());
    }
    names
}
