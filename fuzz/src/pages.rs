//! The Parquet page decoder, on raw bytes: it gives valid arrays or gives up, and never panics.
//!
//! The input is cut into pages, which get sound headers and a sound footer. Otherwise nearly every
//! input would be refused by the parquet crate, before our decoder saw it.
#![no_main]

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::parser::parse_message_type;

const LEAVES: [&str; 12] = [
    "boolean x",
    "int32 x",
    "int32 x (INTEGER(8,true))",
    "int32 x (DECIMAL(7,2))",
    "int64 x",
    "int64 x (TIMESTAMP(MICROS,true))",
    "float x",
    "double x",
    "binary x",
    "binary x (STRING)",
    "fixed_len_byte_array(9) x (DECIMAL(20,2))",
    "fixed_len_byte_array(16) x (DECIMAL(38,0))",
];

/// `LEAF` stands for one of the leaves.
const SHAPES: [&str; 8] = [
    "required LEAF;",
    "optional LEAF;",
    "repeated LEAF;",
    "optional group s { optional LEAF; required int32 y; }",
    "optional group l (LIST) { repeated group list { optional LEAF; } }",
    "optional group l (LIST) { repeated group list { optional group element { optional LEAF; optional binary y (STRING); } } }",
    "repeated group a { optional group b (LIST) { repeated group list { required LEAF; } } optional int32 y; }",
    "optional group m (MAP) { repeated group key_value { required binary key (STRING); optional LEAF; } }",
];

/// The next page, and whether it is the last of its column.
fn page(bytes: &mut &[u8]) -> Option<(Page, bool)> {
    let &[kind, count, len, levels] = bytes.split_off(..4)? else { return None };
    let buf = Bytes::copy_from_slice(bytes.split_off(..bytes.len().min(usize::from(len)))?);
    // Some pages have more values than the decoder takes at a time.
    let num_values = u32::from(count) * if kind & 0x60 == 0x60 { 40 } else { 1 };
    let encoding =
        [Encoding::PLAIN, Encoding::RLE_DICTIONARY, Encoding::RLE, Encoding::PLAIN_DICTIONARY]
            [usize::from(kind >> 2 & 3)];
    let page = match kind & 3 {
        0 => Page::DictionaryPage { buf, num_values, encoding, is_sorted: false },
        1 => Page::DataPageV2 {
            buf,
            num_values,
            encoding,
            num_nulls: 0,
            num_rows: num_values,
            def_levels_byte_len: u32::from(levels & 15),
            rep_levels_byte_len: u32::from(levels >> 4),
            is_compressed: false,
            statistics: None,
        },
        _ => Page::DataPage {
            buf,
            num_values,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        },
    };
    Some((page, kind >= 0x80))
}

fn file(shape: u8, leaf: u8, mut bytes: &[u8]) -> Result<Vec<u8>> {
    let fields = SHAPES[usize::from(shape) % SHAPES.len()]
        .replace("LEAF", LEAVES[usize::from(leaf) % LEAVES.len()]);
    let schema = Arc::new(parse_message_type(&format!("message m {{ {fields} }}"))?);
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::default())?;
    let columns = file.schema_descr().columns().to_vec();
    let mut group = file.next_row_group()?;
    for column in columns {
        let mut chunk = TrackedWrite::new(Vec::new());
        let mut pages = SerializedPageWriter::new(&mut chunk);
        while let Some((page, is_last)) = page(&mut bytes) {
            let len = page.buffer().len();
            pages.write_page(CompressedPage::new(page, len))?;
            if is_last {
                break;
            }
        }
        let chunk = Bytes::from(chunk.into_inner()?);
        let metadata = ColumnChunkMetaData::builder(column)
            .set_total_compressed_size(chunk.len().try_into()?)
            .build()?;
        let closed = ColumnCloseResult {
            bytes_written: chunk.len() as u64,
            rows_written: 1,
            metadata,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        group.append_column(&chunk, closed)?;
    }
    group.close()?;
    file.into_inner()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [shape, leaf, batch, pages @ ..] = bytes else { return };
    let records = [1, 3, 64, 10_000][usize::from(batch & 3)];
    let file = file(*shape, *leaf, pages).unwrap();
    for batch in flatrow_io::internal::decode_pages(file, records, batch & 4 == 0).0 {
        batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
    }
});
