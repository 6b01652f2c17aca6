//! Copies Snappy pages, with new levels in front of values that stay compressed as they are.
//!
//! Every value is still looked at: to refuse what a reader would, and for bounds that are known to
//! be true.

use bytes::Bytes;
use parquet::basic::{CompressionCodec, Encoding};
use parquet::column::page::{Page, PageReader};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::file::statistics::Statistics;

use super::levels::{self, PageEntries};
use super::nesting::{Account, Audit};
use super::plain::{Dictionary, Plain};
use super::route::Route;
use super::unsnap::{REACH, Unsnapper};
use super::{Source, is_keys};
use crate::format::parquet::read::direct::hybrid::Hybrid;
use crate::format::parquet::write::bounds::Bounds;
use crate::format::parquet::write::chunk::{EncodedChunk, PageFacts, Pages, kind};
use crate::format::parquet::write::codec::{Codec, Sealed};
use crate::format::parquet::write::header::Content;

/// Values are looked at about this many bytes or keys at a time, so that they stay in the cache.
const STEP: usize = 3 * REACH;
const KEYS: usize = 4096;
/// The largest dictionary, or page of its keys. Those are held whole.
const WHOLE_BYTES: usize = 32 << 20;
/// Pages are held up to this size. Most reasons to give up show before, and then leave no trace.
const HELD_BYTES: usize = 4 << 20;
/// Several pages in a row of fewer entries, and about as few words, are better joined.
const TINY: usize = 1000;

/// Buffers that are used again for each page.
#[derive(Default)]
pub(super) struct Room {
    window: Vec<u8>,
    entries: PageEntries,
    keys: Vec<u32>,
}

struct Splicer<'a> {
    route: &'a Route,
    plain: Plain,
    room: &'a mut Room,
    codec: &'a mut Codec,
    dictionary: Option<Dictionary>,
    /// The compressed entries of a dictionary that is left out, as its keys only add to the size.
    wasted: Option<Bytes>,
    has_plain: bool,
    audit: Audit<'a>,
}

/// The pages of a large chunk go to `write_ahead`, but for the last. `None` also if a page starts
/// within a row, which a page index cannot describe.
pub(super) fn spliced(
    source: Source<'_>,
    route: &Route,
    codec: &mut Codec,
    room: &mut Room,
    write_ahead: &mut dyn FnMut(Vec<Bytes>) -> Option<()>,
) -> Option<(EncodedChunk, [Account; 2])> {
    // Told that there is no codec, the reader gives each page as it is stored.
    let raw =
        source.chunk.clone().into_builder().set_compression_codec(CompressionCodec::UNCOMPRESSED);
    let mut reader =
        SerializedPageReader::new(source.bytes.clone(), &raw.build().ok()?, 0, None).ok()?;
    let mut splicer = Splicer {
        route,
        plain: route.plain?,
        room,
        codec,
        dictionary: None,
        wasted: None,
        has_plain: false,
        audit: Audit::new(&route.nesting),
    };
    let (mut pages, mut dictionary, mut tiny) = (Pages::default(), None, 0);
    while let Some(page) = reader.get_next_page().ok()? {
        if page.is_dictionary_page() {
            (pages.is_empty() && dictionary.is_none()).then_some(())?;
            dictionary = Some(splicer.dictionary_page(&page, source)?);
            continue;
        }
        let (page, facts) = splicer.data_page(&page)?;
        tiny = if facts.entries < TINY && page.size < 4 * TINY { tiny + 1 } else { 0 };
        (tiny < 8 || !route.recodes).then_some(())?;
        pages.push(page, facts);
        if pages.bytes >= HELD_BYTES {
            let first = dictionary.iter_mut().filter(|_| pages.has_indices());
            let first: Vec<_> = first.flat_map(|page| std::mem::take(&mut page.pieces)).collect();
            write_ahead(first.into_iter().chain(pages.take_bytes()).collect())?;
        }
    }
    let dictionary = dictionary.filter(|_| pages.has_indices());
    Some((
        pages.close(route.output.clone(), splicer.codec, dictionary).ok()?,
        splicer.audit.finish(),
    ))
}

impl Splicer<'_> {
    fn dictionary_page(&mut self, page: &Page, source: Source<'_>) -> Option<Sealed> {
        let (body, entries) = (page.buffer(), page.num_values() as usize);
        let mut stream = Unsnapper::new(body, &mut self.room.window)?;
        let (size, is_plain) =
            (stream.size, matches!(page.encoding(), Encoding::PLAIN | Encoding::PLAIN_DICTIONARY));
        (is_plain && size <= WHOLE_BYTES).then_some(())?;
        let first = stream.seam_after(0)?.compressed;
        self.dictionary =
            Some(Dictionary::new(self.plain, stream.read(0, size)?.to_vec(), entries)?);
        // Some writers start a dictionary for every column, even of values that hardly repeat.
        let nulls = source.chunk.statistics().and_then(Statistics::null_count_opt);
        let values = source.chunk.num_values().unsigned_abs().saturating_sub(nulls.unwrap_or(0));
        self.wasted = (entries as u64 * 10 > values.saturating_mul(9)).then(|| body.slice(first..));
        Sealed::new(Content::Dictionary { entries }, size, vec![body.clone()]).ok()
    }

    fn data_page(&mut self, page: &Page) -> Option<(Sealed, PageFacts)> {
        let (route, codec) = (self.route, &mut *self.codec);
        let Room { window, entries, keys } = &mut *self.room;
        let (body, apart) = levels::parted(page, route.from)?;
        let (mut stream, is_verbatim) =
            (Unsnapper::new(&body, window)?, route.from == route.to && apart.is_none());
        let start = entries.read(page.num_values() as usize, route.from, apart, &mut stream)?;
        let (values, mut facts) = entries.shift(route, &mut self.audit)?;
        let has_keys = page.encoding() != Encoding::PLAIN;
        let wasted = self.wasted.as_ref().filter(|_| has_keys);

        codec.page.clear();
        if !is_verbatim || wasted.is_some() {
            entries.encode(route, facts.rows, &mut codec.page);
        }
        let (levels, mut size, mut pieces) = (codec.page.len(), stream.size, vec![body.clone()]);
        if !is_verbatim && wasted.is_none() {
            let seam = stream.seam_after(start)?;
            size = levels + size - start;
            codec
                .page
                .extend_from_slice(stream.read(start, seam.plain)?.get(..seam.plain - start)?);
            pieces = vec![codec.start_of_stream(size).ok()?, body.slice(seam.compressed..)];
        }
        if !has_keys {
            self.has_plain = true;
            facts.bounds = plain_bounds(self.plain, &mut stream, start, values)?;
            return Some((Sealed::new(facts.content(), size, pieces).ok()?, facts));
        }

        // Not every reader takes indices after a plain page.
        (is_keys(page.encoding()) && !self.has_plain && stream.size <= WHOLE_BYTES).then_some(())?;
        let (&width, encoded) = stream.read(start, usize::MAX)?.split_first()?;
        let (mut encoded, dictionary) = (
            Hybrid::new(Bytes::copy_from_slice(encoded), width.into())?,
            self.dictionary.as_mut()?,
        );
        let Some(compressed) = wasted else {
            for first in (0..values).step_by(KEYS) {
                keys.clear();
                encoded.read(KEYS.min(values - first), keys)?;
                dictionary.mark(keys)?;
            }
            (facts.encoding, facts.bounds) = (Encoding::RLE_DICTIONARY, dictionary.take_bounds());
            return Some((Sealed::new(facts.content(), size, pieces).ok()?, facts));
        };
        keys.clear();
        encoded.read(values, keys)?;
        if dictionary.is_listed_by(keys) {
            // The dictionary is then the page's values, compressed already.
            (size, facts.bounds) =
                (levels + dictionary.bytes.len(), self.plain.look(&dictionary.bytes)?.bounds);
            pieces = vec![codec.start_of_stream(size).ok()?, compressed.clone()];
            return Some((Sealed::new(facts.content(), size, pieces).ok()?, facts));
        }
        dictionary.look_up(keys, &mut codec.page)?;
        facts.bounds = self.plain.look(&codec.page[levels..])?.bounds;
        Some((codec.seal((levels, kind(&route.output)), facts.content()).ok()?, facts))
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
