//! Walks the pages of one column chunk.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, DictionaryArray, Int32Array};
use arrow_buffer::{Buffer, NullBuffer};
use arrow_schema::DataType;
use bytes::{Buf, Bytes};
use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescriptor;

use super::hybrid::Hybrid;
use super::levels::{Depth, Levels, at_least, spread};
use super::{FileBytes, Numbers, numbers, texts};
use crate::base::byte_count::count;

/// Levels are decoded this many at a time while looking for the end of a batch.
const STRIDE: usize = 4096;

/// How much of a leaf a batch takes.
#[derive(Clone, Copy)]
pub(super) enum Amount {
    Records(usize),
    /// Levels: one for each value, null or empty list.
    Entries(usize),
}

/// The dictionary of one type, and the batch's values that are not null.
pub(super) trait Values: Send {
    /// Appends plainly encoded values, and passes them.
    fn plain(&mut self, data: &mut Bytes, count: usize) -> Option<()>;

    /// Takes the dictionary page, with its number of entries.
    fn dictionary(&mut self, page: Bytes, count: usize) -> Option<()>;

    /// Appends entries of the dictionary.
    fn look_up(&mut self, keys: &[u32]) -> Option<()>;

    /// The dictionary, if the engine takes keys into this type.
    fn entries(&mut self) -> Option<ArrayRef>;

    fn finish(&mut self, nulls: Option<NullBuffer>) -> Option<ArrayRef>;
}

pub(super) struct Leaf {
    pages: SerializedPageReader<FileBytes>,
    depth: Depth,
    page: DataPage,
    /// The number of dictionary entries.
    entries: usize,
    pub levels: Levels,
    /// The batch so far: `None` for booleans, which are in `truths`.
    values: Option<Box<dyn Values>>,
    truths: Vec<u8>,
    /// What follows `values`, and whether there are any of those.
    keys: Vec<u32>,
    has_plain: bool,
    /// Whether a batch may be keys.
    gives_keys: bool,
}

#[derive(Default)]
struct DataPage {
    /// Entries not yet read.
    left: usize,
    repetitions: Hybrid<u8>,
    definitions: Hybrid<u8>,
    values: Encoded,
}

#[derive(Default)]
enum Encoded {
    #[default]
    Nothing,
    Plain(Bytes),
    Keys(Hybrid<u32>),
    Truths(Hybrid<u8>),
}

pub(crate) fn split(data: &mut Bytes, len: u32) -> Option<Bytes> {
    (len as usize <= data.len()).then(|| data.split_to(len as usize))
}

/// The bytes that follow their own length.
fn sized(data: &mut Bytes) -> Option<Bytes> {
    data.try_get_u32_le().ok().and_then(|len| split(data, len))
}

fn is_boolean(data_type: &DataType, column: &ColumnDescriptor) -> bool {
    column.physical_type() == Type::BOOLEAN && *data_type == DataType::Boolean
}

fn values(data_type: &DataType, column: &ColumnDescriptor) -> Option<Box<dyn Values>> {
    match column.physical_type() {
        Type::BYTE_ARRAY => texts::values(data_type),
        _ => numbers::values(data_type, column),
    }
}

/// Reads one leaf alone: its levels, and its values without the nulls.
pub(crate) struct LeafReader(Leaf);

impl LeafReader {
    pub(crate) fn knows(data_type: &DataType, column: &ColumnDescriptor) -> bool {
        let data_type = Self::read_as(data_type);
        is_boolean(data_type, column) || values(data_type, column).is_some()
    }

    /// A column of nulls is stored as integers, of which it has none.
    fn read_as(data_type: &DataType) -> &DataType {
        if data_type.is_null() { &DataType::Int32 } else { data_type }
    }

    /// For a chunk with these highest repetition and definition levels.
    pub(crate) fn new(
        file: &Arc<FileBytes>,
        chunk: &ColumnChunkMetaData,
        data_type: &DataType,
        (lists, defined): (u8, u8),
    ) -> Option<Self> {
        let depth = Depth { defined, present: 0, lists };
        Leaf::new(file, chunk, Self::read_as(data_type), depth, Numbers::Keys).map(Self)
    }

    /// The next records. After the last, there are no levels.
    pub(crate) fn read(&mut self, records: usize) -> Option<(ArrayRef, &mut Levels)> {
        let is_flat = self.0.depth.lists == 0;
        self.0.fill(&mut if is_flat {
            Amount::Entries(records)
        } else {
            Amount::Records(records)
        })?;
        Some((self.0.finish(None)?, &mut self.0.levels))
    }
}

impl Leaf {
    pub(super) fn new(
        chunks: &Arc<FileBytes>,
        chunk: &ColumnChunkMetaData,
        data_type: &DataType,
        depth: Depth,
        form: Numbers,
    ) -> Option<Self> {
        let column = chunk.column_descr();
        if (column.max_def_level(), column.max_rep_level())
            != (depth.defined.into(), depth.lists.into())
        {
            return None;
        }
        let values =
            if is_boolean(data_type, column) { None } else { Some(values(data_type, column)?) };
        Some(Self {
            pages: SerializedPageReader::new(chunks.clone(), chunk, 0, None).ok()?,
            depth,
            page: DataPage::default(),
            entries: 0,
            levels: Levels::default(),
            values,
            truths: Vec::new(),
            keys: Vec::new(),
            has_plain: false,
            gives_keys: form == Numbers::Keys || column.physical_type() == Type::BYTE_ARRAY,
        })
    }

    /// The next batch's array. An `amount` of records becomes the entries that they had.
    pub(super) fn read(&mut self, amount: &mut Amount) -> Option<ArrayRef> {
        self.fill(amount)?;
        self.finish(self.levels.nulls(self.depth))
    }

    fn fill(&mut self, amount: &mut Amount) -> Option<()> {
        self.levels.definitions.clear();
        self.levels.repetitions.clear();
        let (mut wanted, mut is_whole) = (*amount, false);
        while !is_whole && self.has_page()? {
            let entries = match &mut wanted {
                Amount::Entries(left) => {
                    let entries = self.page.left.min(*left);
                    *left -= entries;
                    is_whole = *left == 0;
                    entries
                }
                Amount::Records(left) => {
                    let entries = self.records(left)?;
                    is_whole = entries < self.page.left;
                    entries
                }
            };
            self.take(entries)?;
        }
        if let Amount::Records(_) = amount {
            *amount = Amount::Entries(self.levels.definitions.len());
        }
        Some(())
    }

    /// Reads the page's repetition levels up to the record after the next `left`, and counts them.
    fn records(&mut self, left: &mut usize) -> Option<usize> {
        let (page, levels) = (&mut self.page, &mut self.levels.repetitions);
        let first = levels.len();
        while levels.len() - first < page.left {
            let start = levels.len();
            page.repetitions.read(STRIDE.min(page.left - (start - first)), levels)?;
            let records = count(&levels[start..], |level| level == 0);
            if records > *left {
                let end = start + memchr::memchr_iter(0, &levels[start..]).nth(*left)?;
                page.repetitions.unread(end, levels);
                break;
            }
            *left -= records;
        }
        Some(levels.len() - first)
    }

    /// Reads the definition levels and values of the page's next entries.
    fn take(&mut self, entries: usize) -> Option<()> {
        let (page, levels) = (&mut self.page, &mut self.levels.definitions);
        let start = levels.len();
        page.left -= entries;
        if self.depth.defined == 0 {
            levels.resize(start + entries, 0);
        } else {
            page.definitions.read(entries, levels)?;
        }
        let present = count(&levels[start..], |level| level >= self.depth.defined);
        match &mut page.values {
            _ if present == 0 => Some(()),
            Encoded::Nothing => None,
            Encoded::Truths(truths) => truths.read(present, &mut self.truths),
            Encoded::Keys(keys) => {
                let start = self.keys.len();
                keys.read(present, &mut self.keys)?;
                let limit = u32::try_from(self.entries).ok()?;
                // No early exit, so that the search is vectorized.
                let beyond =
                    self.keys[start..].iter().fold(0, |any, &key| any | u32::from(key >= limit));
                (beyond == 0).then_some(())
            }
            Encoded::Plain(data) => {
                let values = self.values.as_mut()?;
                if !self.keys.is_empty() {
                    values.look_up(&std::mem::take(&mut self.keys))?;
                }
                self.has_plain = true;
                values.plain(data, present)
            }
        }
    }

    #[expect(unsafe_code, reason = "`try_new` would check each key again, more slowly")]
    fn finish(&mut self, nulls: Option<NullBuffer>) -> Option<ArrayRef> {
        let Some(values) = &mut self.values else {
            let truths = spread(std::mem::take(&mut self.truths), nulls.as_ref());
            return Some(Arc::new(BooleanArray::new(at_least(&truths, 1), nulls)));
        };
        let keys = std::mem::take(&mut self.keys);
        if !std::mem::take(&mut self.has_plain)
            && self.gives_keys
            && !keys.is_empty()
            && let Some(entries) = values.entries().filter(|entries| entries.len() == self.entries)
        {
            let keys = Buffer::from_vec(spread(keys, nulls.as_ref()));
            let keys = Int32Array::try_new(keys.into(), nulls).ok()?;
            // SAFETY: `take` held each key below the number of entries, which is an `i32`.
            return Some(Arc::new(unsafe { DictionaryArray::new_unchecked(keys, entries) }));
        }
        if !keys.is_empty() {
            values.look_up(&keys)?;
        }
        values.finish(nulls)
    }

    /// Whether there is an entry to read, after opening the next data page if need be.
    fn has_page(&mut self) -> Option<bool> {
        while self.page.left == 0 {
            let Some(page) = self.pages.get_next_page().ok()? else { return Some(false) };
            let (mut data, count) = (page.buffer().clone(), page.num_values() as usize);
            let (repetitions, definitions) = match page {
                Page::DictionaryPage { encoding, .. } => {
                    let is_plain = matches!(encoding, Encoding::PLAIN | Encoding::PLAIN_DICTIONARY);
                    (is_plain && self.entries == 0 && i32::try_from(count).is_ok()).then_some(())?;
                    self.values.as_mut()?.dictionary(data, count)?;
                    self.entries = count;
                    continue;
                }
                Page::DataPage { rep_level_encoding, def_level_encoding, .. } => {
                    let mut levels = |most, encoding| match (most, encoding) {
                        (0, _) => Some(Bytes::new()),
                        (_, Encoding::RLE) => sized(&mut data),
                        _ => None,
                    };
                    let repetitions = levels(self.depth.lists, rep_level_encoding)?;
                    (repetitions, levels(self.depth.defined, def_level_encoding)?)
                }
                Page::DataPageV2 { rep_levels_byte_len, def_levels_byte_len, .. } => {
                    (split(&mut data, rep_levels_byte_len)?, split(&mut data, def_levels_byte_len)?)
                }
            };
            let values = match (page.encoding(), &self.values) {
                _ if data.is_empty() => Encoded::Nothing,
                (Encoding::PLAIN, None) => Encoded::Truths(Hybrid::bits(data)),
                (Encoding::RLE, None) => Encoded::Truths(Hybrid::new(sized(&mut data)?, 1)?),
                (Encoding::PLAIN, Some(_)) => Encoded::Plain(data),
                (Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY, Some(_)) => {
                    Encoded::Keys(Hybrid::new(data.slice(1..), data[0].into())?)
                }
                _ => return None,
            };

            self.page = DataPage {
                left: count,
                repetitions: Hybrid::levels(repetitions, self.depth.lists)?,
                definitions: Hybrid::levels(definitions, self.depth.defined)?,
                values,
            };
        }
        Some(true)
    }
}
