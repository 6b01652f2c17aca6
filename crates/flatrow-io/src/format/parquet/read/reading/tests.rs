//! The page decoder, against the parquet crate's reader.

use arrow_schema::{DataType, Field};
use flatrow_testkit::arrays::{Types, batch, fields};
use flatrow_testkit::value::rows;
use flatrow_testkit::{Random, RngExt, for_seeds, pick};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::{WriterProperties, WriterVersion};

use super::*;
use crate::format::parquet::read::unaided::decode_pages;
use crate::schema::marks::leaves;
use crate::storage::memory;

/// Any nested data in one row group, in pages of any size and encoding.
fn any_file(random: &mut Random) -> Vec<u8> {
    let (fields, records) = (fields(random, 3, Types::Storable), pick(random, &[1, 9, 70, 600]));
    let nested = batch(random, &fields, records);
    let properties = WriterProperties::builder()
        .set_writer_version(pick(random, &[WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0]))
        .set_compression(pick(random, &[Compression::UNCOMPRESSED, Compression::SNAPPY]))
        .set_dictionary_enabled(random.random_bool(0.8))
        .set_dictionary_page_size_limit(pick(random, &[20, 500, 1 << 20]))
        .set_write_batch_size(pick(random, &[1, 13, 1000]))
        .set_data_page_row_count_limit(pick(random, &[1, 50, 10_000]));
    let options = ArrowWriterOptions::new()
        .with_properties(properties.build())
        .with_skip_arrow_metadata(random.random_bool(0.5));
    let mut writer =
        ArrowWriter::try_new_with_options(Vec::new(), nested.schema(), options).unwrap();
    writer.write(&nested).unwrap();
    writer.into_inner().unwrap()
}

fn open(bytes: Vec<u8>) -> Arc<ParquetFile> {
    let input = memory::input("in", bytes.into());
    Arc::new(ParquetFile::open("in", input.location.open(&input).unwrap(), None).unwrap())
}

fn all(reading: &mut RowGroupReader) -> Result<Vec<RecordBatch>> {
    std::iter::from_fn(|| reading.next().transpose()).collect()
}

/// Whether the decoder knows all types and encodings of a file, so that it may not give up.
fn is_common(file: &ParquetFile) -> bool {
    use DataType as T;
    let is_rare = |leaf: &Field| {
        matches!(
            leaf.data_type(),
            T::Null
                | T::Float16
                | T::Duration(_)
                | T::FixedSizeBinary(_)
                | T::Dictionary(..)
                | T::Decimal32(..)
                | T::Decimal64(..)
                | T::Decimal256(..)
        )
    };
    let is_delta =
        |encoding| matches!(encoding, Encoding::DELTA_BINARY_PACKED | Encoding::DELTA_BYTE_ARRAY);
    !file.footer.stored.iter().flat_map(|field| leaves(field)).any(|leaf| is_rare(&leaf))
        && !file.chunks(0).any(|chunk| chunk.encodings().any(is_delta))
}

#[test]
fn the_page_decoder_alone_gives_the_stock_readers_rows() {
    let common = std::cell::Cell::new(0);
    for_seeds(500, |random| {
        let (bytes, size) = (any_file(random), pick(random, &[1, 2, 7, 64, 10_000]));
        let file = open(bytes.clone());
        let stock = file.stock(file.fetching(0), 0, size).unwrap();
        let expected: Vec<_> = stock.map(|batch| file.mended(batch.unwrap()).unwrap()).collect();

        let (batches, is_whole) = decode_pages(bytes, size, random.random());

        assert!(is_whole || !is_common(&file), "it gave up on {:?}", file.footer.stored);
        let compared = if is_whole { expected.len() } else { batches.len() };
        assert_eq!(rows(&batches), rows(&expected[..compared]));
        common.set(common.get() + usize::from(is_common(&file)));
    });
    assert!(common.get() > 200, "{common:?}");
}

#[test]
fn damaged_pages_give_valid_arrays_or_nothing() {
    for_seeds(1000, |random| {
        let mut bytes = any_file(random);
        let (start, len) = open(bytes.clone()).chunks(0).last().unwrap().byte_range();
        let at = usize::try_from(random.random_range(4..start + len)).unwrap();
        bytes[at] = random.random();
        for batch in decode_pages(bytes, pick(random, &[7, 10_000]), true).0 {
            batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
        }
    });
}

#[test]
fn the_stock_reader_goes_on_where_the_direct_one_gives_up() {
    for_seeds(100, |random| {
        let file = open(any_file(random));
        let whole = all(&mut RowGroupReader::new(&file, 0, 7, Numbers::Values)).unwrap();
        let mut reading = RowGroupReader::new(&file, 0, 7, Numbers::Values);
        let first = (0..random.random_range(0..=whole.len())).map(|_| reading.next().unwrap());
        let mut batches: Vec<_> = first.flatten().collect();
        reading.direct = None;
        batches.extend(all(&mut reading).unwrap());
        assert_eq!(rows(&batches), rows(&whole));
    });
}
