//! Copies Snappy pages, with new levels in front of values that stay compressed as they are.
//!
//! Every value is still looked at: to refuse what a reader would, and for bounds that are known to
//! be true.

use bytes::Bytes;
use parquet::basic::{CompressionCodec, Encoding};
use parquet::column::page::{Page, PageReader};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::file::statistics::Statistics;

use super::plain::{Dictionary, Plain};
use super::route::Route;
use super::unsnap::{REACH, Unsnapper};
use super::{Source, is_keys};
use crate::base::byte_count::count;
use crate::format::parquet::read::direct::hybrid::Hybrid;
use crate::format::parquet::read::direct::leaf::split;
use crate::format::parquet::write::bounds::Bounds;
use crate::format::parquet::write::chunk::{EncodedChunk, PageFacts, Pages};
use crate::format::parquet::write::codec::{Codec, Sealed};
use crate::format::parquet::write::header::Content;
use crate::format::parquet::write::page_levels::Entries;

/// Values are looked at about this many bytes or keys at a time, so that they stay in the cache.
const STEP: usize = 3 * REACH;
const KEYS: usize = 4096;
/// A page's levels are held whole, and so is a dictionary.
const MOST_ENTRIES: usize = 16 << 20;
const DICTIONARY_BYTES: usize = 32 << 20;

/// Pages are held up to this size. Most reasons to give up show before, and then leave no trace.
const HELD_BYTES: usize = 4 << 20;

/// Buffers that are used again for each page.
#[derive(Default)]
pub(super) struct Room {
    window: Vec<u8>,
    repetitions: Vec<u8>,
    definitions: Vec<u8>,
    keys: Vec<u32>,
}

struct Splicer<'a> {
    route: &'a Route,
    plain: Plain,
    room: &'a mut Room,
    codec: &'a mut Codec,
    dictionary: Option<Dictionary>,
    has_plain: bool,
}

/// The pages of a large chunk go to `write_ahead`, but for the last. `None` also if a page starts within a row, which a page index cannot describe.
pub(super) fn spliced(
    source: Source<'_>,
    route: &Route,
    codec: &mut Codec,
    room: &mut Room,
    write_ahead: &mut dyn FnMut(Vec<Bytes>) -> Option<()>,
) -> Option<EncodedChunk> {
    // Told that there is no codec, the reader gives each page as it is stored.
    let raw = source
        .chunk
        .clone()
        .into_builder()
        .set_compression_codec(CompressionCodec::UNCOMPRESSED)
        .build()
        .ok()?;
    let mut reader = SerializedPageReader::new(source.bytes.clone(), &raw, 0, None).ok()?;
    let mut splicer =
        Splicer { route, plain: route.plain?, room, codec, dictionary: None, has_plain: false };
    let (mut pages, mut dictionary) = (Pages::default(), None::<Sealed>);
    while let Some(page) = reader.get_next_page().ok()? {
        let entries = page.num_values() as usize;
        if !page.is_dictionary_page() {
            let (page, facts) = splicer.data_page(&page)?;
            pages.push(page, facts);
            if pages.bytes >= HELD_BYTES {
                let first = dictionary.iter_mut().filter(|_| pages.has_indices());
                let first: Vec<_> =
                    first.flat_map(|page| std::mem::take(&mut page.pieces)).collect();
                write_ahead(first.into_iter().chain(pages.take_bytes()).collect())?;
            }
            continue;
        }
        let is_plain = matches!(page.encoding(), Encoding::PLAIN | Encoding::PLAIN_DICTIONARY);
        let is_wasted = route.recodes && is_nearly_unique(source, entries);
        (is_plain && !is_wasted && dictionary.is_none() && pages.is_empty()).then_some(())?;
        let mut stream = Unsnapper::new(page.buffer(), &mut splicer.room.window)
            .filter(|stream| stream.size <= DICTIONARY_BYTES)?;
        let size = stream.size;
        splicer.dictionary =
            Some(Dictionary::new(splicer.plain, stream.read(0, size)?.to_vec(), entries)?);
        dictionary = Some(
            Sealed::new(Content::Dictionary { entries }, size, vec![page.buffer().clone()]).ok()?,
        );
    }
    let dictionary = dictionary.filter(|_| pages.has_indices());
    pages.close(route.output.clone(), splicer.codec, dictionary).ok()
}

/// Whether a dictionary has so many entries that its keys only add to the size. Some writers start
/// one for every column.
fn is_nearly_unique(source: Source<'_>, entries: usize) -> bool {
    let nulls = source.chunk.statistics().and_then(Statistics::null_count_opt).unwrap_or(0);
    5 * entries as u64 / 4 > source.chunk.num_values().unsigned_abs().saturating_sub(nulls)
}

impl Splicer<'_> {
    fn data_page(&mut self, page: &Page) -> Option<(Sealed, PageFacts)> {
        let (route, codec) = (self.route, &mut *self.codec);
        let Room { window, repetitions, definitions, keys } = &mut *self.room;
        let (entries, (lists, defined)) = (page.num_values() as usize, route.from);
        (1..=MOST_ENTRIES).contains(&entries).then_some(())?;

        // The levels lead the compressed bytes, or in the second version stand before them.
        let (mut body, mut start) = (page.buffer().clone(), 0);
        let mut apart = match *page {
            Page::DataPage {
                rep_level_encoding: repeating, def_level_encoding: defining, ..
            } => ((lists == 0 || repeating == Encoding::RLE)
                && (defined == 0 || defining == Encoding::RLE))
                .then_some(None)?,
            Page::DataPageV2 {
                rep_levels_byte_len,
                def_levels_byte_len,
                is_compressed: true,
                ..
            } => Some(
                [split(&mut body, rep_levels_byte_len)?, split(&mut body, def_levels_byte_len)?]
                    .into_iter(),
            ),
            _ => return None,
        };
        let mut stream = Unsnapper::new(&body, window)?;
        for (levels, most) in [(&mut *repetitions, lists), (&mut *definitions, defined)] {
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
                (levels.iter().fold(0, |highest: u8, &level| highest.max(level)) <= most)
                    .then_some(())?;
            }
        }
        definitions.resize(entries, 0);
        let values = count(definitions, |level| level == defined);
        let rows = if lists == 0 { entries } else { count(repetitions, |level| level == 0) };
        repetitions.first().is_none_or(|first| *first == 0).then_some(())?;

        let (mut pieces, mut size) = (vec![body.clone()], stream.size);
        if route.from != route.to || apart.is_some() {
            let seam = stream.seam_after(start)?;
            route.shift(definitions);
            codec.page.clear();
            Entries { repetitions, definitions, rows }.encode(route.to, &mut codec.page);
            size = size - start + codec.page.len();
            codec
                .page
                .extend_from_slice(stream.read(start, seam.plain)?.get(..seam.plain - start)?);
            pieces = vec![codec.start_of_stream(size).ok()?, body.slice(seam.compressed..)];
        }

        let (encoding, bounds) = if page.encoding() == Encoding::PLAIN {
            self.has_plain = true;
            (Encoding::PLAIN, plain_bounds(self.plain, &mut stream, start, values)?)
        } else {
            // Not every reader takes indices after a plain page.
            let dictionary =
                self.dictionary.as_mut().filter(|_| is_keys(page.encoding()) && !self.has_plain)?;
            (stream.size <= 8 * MOST_ENTRIES).then_some(())?;
            let (&width, encoded) = stream.read(start, usize::MAX)?.split_first()?;
            let mut encoded = Hybrid::new(Bytes::copy_from_slice(encoded), width.into())?;
            for first in (0..values).step_by(KEYS) {
                keys.clear();
                encoded.read(KEYS.min(values - first), keys)?;
                dictionary.mark(keys)?;
            }
            (Encoding::RLE_DICTIONARY, dictionary.take_bounds())
        };
        let facts = PageFacts { encoding, rows, entries, nulls: entries - values, bounds };
        Some((Sealed::new(facts.content(), size, pieces).ok()?, facts))
    }
}

/// The bounds of the rest of a stream from `start` on, which must be just so many values.
fn plain_bounds(
    plain: Plain,
    stream: &mut Unsnapper<'_>,
    mut start: usize,
    values: usize,
) -> Option<Bounds> {
    let (mut bounds, mut found, mut end) = (Bounds::default(), 0, start);
    loop {
        end += STEP;
        let seen = plain.look(stream.read(start, end)?)?;
        bounds.add(&seen.bounds);
        (start, found) = (start + seen.bytes, found + seen.count);
        if end >= stream.size {
            return (start == stream.size && found == values).then_some(bounds);
        }
        stream.drop_before(start);
    }
}
