//! Makes names unique, ignoring case.

use std::collections::{HashMap, HashSet};

/// Who keeps a name in a clash: the least, then the earliest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Claim {
    /// Given with `rename`, or a key of a linked table. Never changed.
    Fixed,
    /// Had by this column in outputs that exist already.
    Kept,
    /// Made from a path with this many keys.
    Path(usize),
    /// Made by flatrow.
    Generated,
}

/// Gives each name to its best claim. The others get `_2`, `_3` and so on, skipping names that
/// something else has by right.
pub fn unique_names<C: Ord>(claims: &[(&str, C)]) -> Vec<String> {
    let mut order: Vec<usize> = (0..claims.len()).collect();
    order.sort_by_key(|&position| &claims[position].1);
    let mut names: Vec<String> = claims.iter().map(|(name, _)| (*name).to_owned()).collect();
    let mut taken = HashSet::new();
    order.retain(|&position| !taken.insert(names[position].to_lowercase()));
    let mut suffixes: HashMap<String, usize> = HashMap::new();
    for position in order {
        let suffix = suffixes.entry(names[position].to_lowercase()).or_insert(1);
        names[position] = loop {
            *suffix += 1;
            let name = format!("{}_{suffix}", names[position]);
            if taken.insert(name.to_lowercase()) {
                break name;
            }
        };
    }
    names
}
