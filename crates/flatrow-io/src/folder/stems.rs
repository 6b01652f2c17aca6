//! Chooses where each input's output goes. The tree is mirrored, but an input keeps the output that
//! it has, and naming one partition does not take its files out of their `key=value` folders.

use std::collections::{HashMap, HashSet};
use std::path::{PathBuf, is_separator};

use super::manifest::Receipt;
use super::names::{partitions, stem};
use crate::base::error::Result;
use crate::storage::identity::{below, identity};
use crate::storage::input::Input;

/// An input, and where it is.
pub(super) struct Located {
    pub input: Input,
    pub identity: String,
    /// The link that led to it, if one did below the named folder.
    pub link: Option<String>,
}

/// What tells inputs apart: a file's identity. But a link in another partition gives its rows other
/// values, so it is an input of its own.
pub(super) fn input_key<'a>(identity: &'a str, link: Option<&'a str>) -> &'a str {
    link.filter(|link| partitions(link) != partitions(identity) && !partitions(link).is_empty())
        .unwrap_or(identity)
}

impl Located {
    fn key(&self) -> &str {
        input_key(&self.identity, self.link.as_deref())
    }

    /// Whether a receipt is of this file, or of an earlier one in its place.
    pub(super) fn is_source_of(&self, receipt: &Receipt) -> bool {
        let theirs = || receipt.link.iter().chain([&receipt.real_input]);
        self.link.iter().chain([&self.identity]).any(|own| theirs().any(|place| place == own))
    }
}

pub(super) fn locate(inputs: Vec<Input>) -> Vec<Located> {
    let mut roots = HashMap::new();
    let locate = |input: Input| {
        let identity = input.identity();
        Located {
            link: listed_at(&input, &mut roots).filter(|place| *place != identity),
            identity,
            input,
        }
    };
    inputs.into_iter().map(locate).collect()
}

/// Each input once, and the names of those that came again.
pub(super) fn distinct(mut located: Vec<Located>) -> (Vec<Located>, Vec<String>) {
    // Links are repointed, so a file that is also there under its own name goes by that.
    let mut order: Vec<_> = (0..located.len()).collect();
    order.sort_by_key(|&position| located[position].link.is_some());
    let mut seen = HashSet::new();
    let repeats: HashSet<_> =
        order.into_iter().filter(|&position| !seen.insert(located[position].key())).collect();
    let mut positions = 0..;
    let is_repeat =
        |_: &mut Located| positions.next().is_some_and(|position| repeats.contains(&position));
    let repeated = located.extract_if(.., is_repeat).map(|repeat| repeat.input.name).collect();
    (located, repeated)
}

/// Where the listing found a local input: the named folder without links, then the names below it.
fn listed_at(input: &Input, roots: &mut HashMap<PathBuf, String>) -> Option<String> {
    input.entry.is_none().then_some(())?;
    let root = input.location.path()?.ancestors().nth(input.relative.len())?;
    let real = roots.entry(root.to_owned()).or_insert_with(|| identity(&root.join(".")));
    let path = input.relative.iter().fold(PathBuf::from(&*real), |path, name| path.join(name));
    path.into_os_string().into_string().ok()
}

/// What the folder's receipts say of stems.
pub(super) struct Stems {
    /// The positions of each stem's receipts.
    receipts: HashMap<String, Vec<usize>>,
    by_input: HashMap<String, String>,
    /// The folders whose partitions the outputs mirror.
    roots: HashSet<String>,
}

impl Stems {
    pub(super) fn of(receipts: &[Receipt]) -> Self {
        let mut stems =
            Self { receipts: HashMap::new(), by_input: HashMap::new(), roots: HashSet::new() };
        for (position, Receipt { stem, real_input, link, .. }) in receipts.iter().enumerate() {
            stems.receipts.entry(stem.clone()).or_default().push(position);
            stems.by_input.insert(input_key(real_input, link.as_deref()).to_owned(), stem.clone());
            if !partitions(stem).is_empty() {
                let (place, depth) = (link.as_ref().unwrap_or(real_input), stem.split('/').count());
                stems
                    .roots
                    .extend(place.rsplitn(depth + 1, is_separator).nth(depth).map(str::to_owned));
            }
        }
        stems
    }

    /// An input's stem, and the positions of the receipts that it has to answer for.
    pub(super) fn choose(&self, located: &Located, all: &[Receipt]) -> Result<(String, &[usize])> {
        let receipts = |stem: &str| self.receipts.get(stem).map_or(&[][..], |positions| positions);
        let is_own = |stem: &str| receipts(stem).iter().any(|&at| located.is_source_of(&all[at]));
        let mut mirrored = stem(&located.input, &located.input.relative)?;
        let place = located.link.as_ref().unwrap_or(&located.identity);
        let mut above = place.match_indices(is_separator).map(|(end, _)| &place[..end]);
        if let Some(names) =
            above.find(|folder| self.roots.contains(*folder)).and_then(|root| below(root, place))
            && let Ok(whole) = stem(&located.input, &names)
            && partitions(&whole).len() > partitions(&mirrored).len()
        {
            mirrored = whole;
        }
        Ok(match self.by_input.get(located.key()).filter(|_| !is_own(&mirrored)) {
            // The input's output lies outside its partition, and moves there.
            Some(earlier)
                if partitions(&mirrored).len() > partitions(earlier).len()
                    && receipts(&mirrored).is_empty() =>
            {
                (mirrored, receipts(earlier))
            }
            Some(earlier) => (earlier.clone(), receipts(earlier)),
            None => {
                let positions = receipts(&mirrored);
                (mirrored, positions)
            }
        })
    }
}
