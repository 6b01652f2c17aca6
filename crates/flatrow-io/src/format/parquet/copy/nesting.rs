//! Checks that the levels of a column's leaves describe lists and structs, and all the same ones.
//!
//! No list is ever built while leaves are copied, so damaged levels would otherwise show only to the
//! reader of the output.

use crc32fast::Hasher;

/// Where a leaf lies in its column, in the output's levels.
#[derive(Debug, Clone, Default)]
pub(super) struct Nesting {
    /// For each list above it, the definition level from which that has an element.
    pub lists: Vec<u8>,
    /// The repetition and definition level of the innermost struct that it shares with the leaf
    /// before it, and with the one after it.
    pub shared: [Option<(u8, u8)>; 2],
}

/// A checksum of what a leaf's levels say of a struct and all above it.
pub(super) type Account = (u32, u32);

/// Follows the levels of one chunk.
pub(super) struct Audit<'a> {
    nesting: &'a Nesting,
    sums: [(Hasher, Hasher); 2],
    room: [Vec<u8>; 2],
}

impl<'a> Audit<'a> {
    pub(super) fn new(nesting: &'a Nesting) -> Self {
        Self { nesting, sums: Default::default(), room: Default::default() }
    }

    /// Takes the levels of some whole rows. `None` if a list goes on that has no element.
    pub(super) fn see(&mut self, repetitions: &[u8], definitions: &[u8]) -> Option<()> {
        for (list, &filled) in (1..).zip(&self.nesting.lists) {
            let entries = repetitions.get(1..)?.iter().zip(&definitions[1..]).zip(definitions);
            let is_broken = |any, ((&repetition, &own), &before): ((&u8, &u8), &u8)| {
                any | ((repetition >= list) & (own.min(before) < filled))
            };
            (!entries.fold(false, is_broken)).then_some(())?;
        }
        let [own_repetitions, own_definitions] = &mut self.room;
        for (shared, sums) in self.nesting.shared.iter().zip(&mut self.sums) {
            let Some((lists, defined)) = *shared else { continue };
            own_definitions.clear();
            own_definitions.extend(definitions.iter().map(|&level| level.min(defined)));
            let mut repetitions = repetitions;
            if usize::from(lists) < self.nesting.lists.len() {
                // The further elements of deeper lists are left out, without a branch.
                own_repetitions.resize(repetitions.len(), 0);
                let mut kept = 0;
                for (entry, &repetition) in repetitions.iter().enumerate() {
                    (own_repetitions[kept], own_definitions[kept]) =
                        (repetition, own_definitions[entry]);
                    kept += usize::from(repetition <= lists);
                }
                own_definitions.truncate(kept);
                repetitions = &own_repetitions[..if lists == 0 { 0 } else { kept }];
            }
            sums.0.update(repetitions);
            sums.1.update(own_definitions);
        }
        Some(())
    }

    /// What the leaf says of the structs that it shares with the one before, and the one after.
    pub(super) fn finish(self) -> [Account; 2] {
        self.sums.map(|(repetitions, definitions)| (repetitions.finalize(), definitions.finalize()))
    }
}
