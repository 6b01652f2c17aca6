//! Encodes one leaf into pages, with a dictionary where that pays.

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;
use flatrow::internal::Runs;
use parquet::basic::Encoding;
use parquet::errors::Result;
use parquet::schema::types::ColumnDescPtr;

use super::boolean::Booleans;
use super::bytes::ByteArrays;
use super::chunk::{EncodedChunk, PageFacts, Pages, kind};
use super::codec::Codec;
use super::dictionary_cost::DictionaryCost;
use super::dictionary_reuse::DictionaryReuse;
use super::header::Content;
use super::non_null_runs::NonNullRuns;
use super::page_levels::{Entries, PageLevels, highest};
use super::snappy::Kind;
use super::store::Store;
use super::{DICTIONARY_BYTES, fixed, hybrid};

/// A page ends once it has this many rows or plain bytes.
const PAGE_ROWS: usize = 20_000;
const PAGE_BYTES: usize = 512 << 10;
/// A page of long repeats stays tiny and slows readers if cut so often. Its indices count instead,
/// up to this many rows.
const REPEATED_PAGE_ROWS: usize = 16 * PAGE_ROWS;
/// This many values decide whether to start a dictionary.
const SAMPLE: usize = 1024;
/// A dictionary beyond this size is given up if it has not paid so far.
const TRIAL_BYTES: usize = 1 << 20;

pub(crate) struct ColumnEncoder {
    column: ColumnDescPtr,
    highest: (u8, u8),
    store: Box<dyn Store>,
    reuse: DictionaryReuse,
    /// `None` until there are values to decide by.
    encoding: Option<Encoding>,
    pages: Pages,
    /// The open page: its levels, and for a dictionary the indices and their repeats.
    levels: PageLevels,
    ids: Vec<u32>,
    repeats: Vec<u32>,
    /// What the dictionary has stood for so far.
    cost: DictionaryCost,
}

impl ColumnEncoder {
    /// An encoder, if the type has one.
    pub(crate) fn new(data_type: &DataType, column: &ColumnDescPtr) -> Option<Self> {
        let store: Box<dyn Store> = match data_type {
            DataType::Boolean => Box::new(Booleans::new()),
            DataType::Utf8
            | DataType::LargeUtf8
            | DataType::Utf8View
            | DataType::Binary
            | DataType::LargeBinary
            | DataType::BinaryView => Box::<ByteArrays>::default(),
            DataType::Dictionary(keys, values)
                if **keys == DataType::Int32 && **values == DataType::Utf8 =>
            {
                Box::<ByteArrays>::default()
            }
            DataType::Null if column.max_def_level() > 0 => {
                fixed::store(&DataType::Int32, column.physical_type())?
            }
            other => fixed::store(other, column.physical_type())?,
        };
        Some(Self {
            column: column.clone(),
            highest: highest(column)?,
            store,
            reuse: DictionaryReuse::default(),
            encoding: None,
            pages: Pages::default(),
            levels: PageLevels::new(),
            ids: Vec::new(),
            repeats: Vec::new(),
            cost: DictionaryCost::default(),
        })
    }

    /// Adds a window of a flat column. The chunk will have about `expected` rows.
    pub(crate) fn push(
        &mut self,
        array: &ArrayRef,
        runs: &Runs,
        expected: usize,
        codec: &mut Codec,
    ) -> Result<()> {
        let nulls = array.logical_nulls();
        self.levels.add_rows(runs.rows(), runs.validity(nulls.as_ref()));
        let windows = expected.div_ceil(runs.rows().max(1));
        self.push_values(array, &NonNullRuns::new(runs, nulls.as_ref()), windows, codec)
    }

    /// Adds rows by their levels, and the elements of `array` that are their values.
    pub(crate) fn push_entries(
        &mut self,
        entries: Entries<'_>,
        (array, present): (&dyn Array, &NonNullRuns<'_>),
        expected: usize,
        codec: &mut Codec,
    ) -> Result<()> {
        self.levels.add_entries(entries, present.values());
        self.push_values(array, present, expected.div_ceil(entries.rows.max(1)), codec)
    }

    /// Adds the values of one of about so many `windows`, and ends the page if it is full.
    fn push_values(
        &mut self,
        array: &dyn Array,
        present: &NonNullRuns<'_>,
        windows: usize,
        codec: &mut Codec,
    ) -> Result<()> {
        if present.count > 0 {
            if self.encoding.is_none() {
                self.encoding = Some(self.choose(array, present, windows));
            }
            self.store(array, present);
        }
        let give_up = self.encoding == Some(Encoding::RLE_DICTIONARY)
            && self.cost.bytes > TRIAL_BYTES
            && (self.cost.bytes >= 2 * DICTIONARY_BYTES || !self.cost.pays(self.cost.elements));
        let rows = if self.repeats.is_empty() { self.levels.rows } else { self.ids.len() };
        let is_full = rows >= PAGE_ROWS || self.levels.entries() >= REPEATED_PAGE_ROWS;
        if give_up || is_full || self.store.plain_bytes() >= PAGE_BYTES {
            self.end_page(codec)?;
        }
        if give_up {
            self.encoding = Some(Encoding::PLAIN);
        }
        Ok(())
    }

    /// Decides by a sample of the first of about `windows` windows.
    fn choose(&mut self, array: &dyn Array, present: &NonNullRuns<'_>, windows: usize) -> Encoding {
        let Some(dictionary) = self.store.dictionary() else { return Encoding::PLAIN };
        let sample = present.sample(SAMPLE);
        self.reuse.intern(array, &sample, dictionary, &mut Vec::new());
        let cost = DictionaryCost {
            elements: sample.count,
            values: sample.values(),
            entries: dictionary.entries(),
            bytes: dictionary.encoded().len(),
        };
        let too_few = sample.count < SAMPLE / 4 && windows > 1;
        let elements = present.count * windows.max(1);
        if !too_few && !cost.pays(elements) {
            return Encoding::PLAIN;
        }
        // Growing step by step would copy the entries, and rebuild their table, again and again.
        let most = DICTIONARY_BYTES / (cost.bytes / cost.entries);
        let entries = if too_few { 0 } else { cost.expected_entries(elements).min(most) };
        dictionary.reserve(entries, array.as_any_dictionary_opt().is_none());
        Encoding::RLE_DICTIONARY
    }

    fn store(&mut self, array: &dyn Array, present: &NonNullRuns<'_>) {
        let dictionary =
            self.store.dictionary().filter(|_| self.encoding == Some(Encoding::RLE_DICTIONARY));
        let Some(dictionary) = dictionary else {
            return match array.as_dictionary_opt::<Int32Type>() {
                Some(array) => {
                    self.store.append(array.values(), &present.through(array.keys().values()));
                }
                None => self.store.append(array, present),
            };
        };
        if !present.repeats.is_empty() {
            self.repeats.resize(self.ids.len(), 1);
            self.repeats.extend_from_slice(&present.repeats);
        }
        self.reuse.intern(array, present, dictionary, &mut self.ids);
        if !self.repeats.is_empty() {
            self.repeats.resize(self.ids.len(), 1);
        }
        self.cost = DictionaryCost {
            elements: self.cost.elements + present.count,
            values: self.cost.values + present.values(),
            entries: dictionary.entries(),
            bytes: dictionary.encoded().len(),
        };
    }

    fn end_page(&mut self, codec: &mut Codec) -> Result<()> {
        let (rows, entries, nulls) = (self.levels.rows, self.levels.entries(), self.levels.nulls);
        let page = &mut codec.page;
        self.levels.take(self.highest, page);
        let start = page.len();
        // Not every reader takes indices after a plain page, even one of nulls alone.
        let (encoding, bounds) =
            match self.store.dictionary().filter(|_| self.encoding != Some(Encoding::PLAIN)) {
                Some(dictionary) => {
                    hybrid::indices(&self.ids, &self.repeats, dictionary.entries(), page);
                    (Encoding::RLE_DICTIONARY, dictionary.bounds(&self.ids))
                }
                None => (Encoding::PLAIN, self.store.take_plain(page)),
            };

        self.ids.clear();
        self.repeats.clear();
        let kind = if encoding == Encoding::PLAIN { kind(&self.column) } else { Kind::Other };
        self.pages.add(codec, (start, kind), PageFacts { encoding, rows, entries, nulls, bounds })
    }

    pub(crate) fn dictionary_bytes(&self) -> usize {
        if self.encoding == Some(Encoding::PLAIN) { 0 } else { self.cost.bytes }
    }

    /// About the bytes held.
    pub(crate) fn memory(&self) -> usize {
        self.pages.bytes
            + self.store.plain_bytes()
            + self.cost.bytes
            + 16 * self.cost.entries
            + 8 * self.ids.len()
            + self.levels.entries()
    }

    pub(crate) fn close(mut self, codec: &mut Codec) -> Result<EncodedChunk> {
        if self.pages.is_empty() {
            self.encoding.get_or_insert(Encoding::PLAIN);
        }
        if self.levels.rows > 0 {
            self.end_page(codec)?;
        }
        let dictionary =
            self.store.dictionary().filter(|_| self.pages.has_indices()).map(|dictionary| {
                codec.page.extend_from_slice(dictionary.encoded());
                codec.seal(
                    (0, kind(&self.column)),
                    Content::Dictionary { entries: dictionary.entries() },
                )
            });
        self.pages.close(self.column, codec, dictionary.transpose()?)
    }
}
