//! The levels of a data page that is being copied.

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::Page;

use super::nesting::Audit;
use super::route::Route;
use super::unsnap::Unsnapper;
use crate::base::byte_count::count;
use crate::format::parquet::read::direct::hybrid::Hybrid;
use crate::format::parquet::read::direct::leaf::split;
use crate::format::parquet::write::bounds::Bounds;
use crate::format::parquet::write::chunk::PageFacts;
use crate::format::parquet::write::page_levels::Entries;

/// A page's levels are held whole.
const MOST_ENTRIES: usize = 16 << 20;

#[derive(Default)]
pub(super) struct PageEntries {
    repetitions: Vec<u8>,
    definitions: Vec<u8>,
}

/// A page's compressed bytes. Its levels lead those, or in the second version stand apart.
pub(super) fn parted(
    page: &Page,
    (lists, defined): (u8, u8),
) -> Option<(Bytes, Option<[Bytes; 2]>)> {
    let mut body = page.buffer().clone();
    let apart = match *page {
        Page::DataPage { rep_level_encoding, def_level_encoding, .. } => {
            let is_known = |most, encoding| most == 0 || encoding == Encoding::RLE;
            (is_known(lists, rep_level_encoding) && is_known(defined, def_level_encoding))
                .then_some(None)?
        }
        Page::DataPageV2 { rep_levels_byte_len, def_levels_byte_len, is_compressed, .. } => {
            let levels =
                [split(&mut body, rep_levels_byte_len)?, split(&mut body, def_levels_byte_len)?];
            // Writers leave values as they are if there are none, or if they do not shrink.
            if !is_compressed || body.is_empty() {
                body = snap::raw::Encoder::new().compress_vec(&body).ok()?.into();
            }
            Some(levels)
        }
        Page::DictionaryPage { .. } => return None,
    };
    Some((body, apart))
}

/// Changes the levels of some rows to the output's, and gives the number of rows. `None` unless they
/// are sound, and start with a row.
pub(super) fn shifted(
    repetitions: &[u8],
    definitions: &mut [u8],
    route: &Route,
    audit: &mut Audit<'_>,
) -> Option<usize> {
    let highest = |levels: &[u8]| levels.iter().fold(0, |highest, &level| level.max(highest));
    let is_sound = highest(repetitions) <= route.from.0 && highest(definitions) <= route.from.1;
    (is_sound && repetitions.first().is_none_or(|first| *first == 0)).then_some(())?;
    route.shift(definitions);
    audit.see(repetitions, definitions)?;
    Some(if route.from.0 == 0 { definitions.len() } else { count(repetitions, |level| level == 0) })
}

impl PageEntries {
    /// Reads so many entries, and gives where the values start in the stream.
    pub(super) fn read(
        &mut self,
        entries: usize,
        (lists, defined): (u8, u8),
        apart: Option<[Bytes; 2]>,
        stream: &mut Unsnapper<'_>,
    ) -> Option<usize> {
        (1..=MOST_ENTRIES).contains(&entries).then_some(())?;
        let (mut start, mut apart) = (0, apart.map(IntoIterator::into_iter));
        for (levels, most) in [(&mut self.repetitions, lists), (&mut self.definitions, defined)] {
            let encoded = match &mut apart {
                Some(apart) => apart.next()?,
                None if most == 0 => Bytes::new(),
                None => {
                    let len =
                        u32::from_le_bytes(*stream.read(start, start + 4)?.first_chunk()?) as usize;
                    start = (start + 4).checked_add(len).filter(|_| len <= 2 * MOST_ENTRIES)?;
                    Bytes::copy_from_slice(stream.read(start - len, start)?.get(..len)?)
                }
            };
            levels.clear();
            if most > 0 {
                Hybrid::levels(encoded, most)?.read(entries, levels)?;
            }
        }
        self.definitions.resize(entries, 0);
        Some(start)
    }

    /// Changes the levels to the output's. Gives the number of values, and the facts of a plain page
    /// but for its bounds.
    pub(super) fn shift(
        &mut self,
        route: &Route,
        audit: &mut Audit<'_>,
    ) -> Option<(usize, PageFacts)> {
        let rows = shifted(&self.repetitions, &mut self.definitions, route, audit)?;
        let (entries, values) =
            (self.definitions.len(), count(&self.definitions, |level| level == route.to.1));
        let (encoding, bounds) = (Encoding::PLAIN, Bounds::default());
        Some((values, PageFacts { encoding, rows, entries, nulls: entries - values, bounds }))
    }

    pub(super) fn encode(&self, route: &Route, rows: usize, page: &mut Vec<u8>) {
        let Self { repetitions, definitions } = self;
        Entries { repetitions, definitions, rows }.encode(route.to, page);
    }
}
