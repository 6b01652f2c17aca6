//! Which elements still have rows after the applies so far. What an earlier `CROSS APPLY` has
//! dropped must not fail a later one's path or conversion.

use datafusion::arrow::buffer::NullBuffer;

use super::Rowset;
use crate::json::Opened;

/// For the elements of `level`, given the `levels` opened so far. `None` if all survive.
pub(super) fn survivors(rowset: &Rowset, levels: &[Opened], level: usize) -> Option<NullBuffer> {
    let parent = |level: usize| rowset.slots[rowset.applies[level - 1].argument].level;
    let line: Vec<_> =
        std::iter::successors(Some(level), |&level| (level > 0).then(|| parent(level))).collect();
    if (1..levels.len()).all(|other| line.contains(&other) || rowset.applies[other - 1].outer) {
        return None;
    }
    // Upwards: an element survives if each of its lists gives a row. An empty list does so only
    // under `OUTER APPLY`, with no `CROSS APPLY` below it.
    let mut alive: Vec<_> = levels.iter().map(|level| vec![true; level.elements.len()]).collect();
    let mut needs_rows = vec![false; levels.len()];
    for child in (1..levels.len()).rev() {
        needs_rows[child] |= !rowset.applies[child - 1].outer;
        needs_rows[parent(child)] |= needs_rows[child];
        for (element, extent) in levels[child].extents.iter().enumerate() {
            let has_row = alive[child][extent.clone()].contains(&true)
                || (extent.is_empty() && !needs_rows[child]);
            alive[parent(child)][element] &= has_row;
        }
    }
    // Downwards: and if its parent does.
    for &child in line.iter().rev().skip(1) {
        for (element, extent) in levels[child].extents.iter().enumerate() {
            if !alive[parent(child)][element] {
                alive[child][extent.clone()].fill(false);
            }
        }
    }
    Some(alive.swap_remove(level).into())
}
