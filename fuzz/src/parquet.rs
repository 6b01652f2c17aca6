//! The Parquet encoder, by round trip: the stock reader must get the engine's rows.
#![no_main]

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, Float64Array, Int32Array, Int64Array, ListArray,
    RecordBatch, StringArray,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::Field;
use flatrow::Plan;
use flatrow_io::{Compression, Job};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

/// A column of `len` values that cycle through the input's words. An empty word is null.
fn column(kind: u8, words: &[&[u8]], len: usize) -> ArrayRef {
    let words =
        words.iter().cycle().take(len).map(|word| Some(*word).filter(|word| !word.is_empty()));
    let number =
        |word: &[u8]| word.iter().fold(0_i64, |number, &byte| number << 8 | i64::from(byte));
    match kind % 6 {
        0 => Arc::new(words.map(|word| word.map(number)).collect::<Int64Array>()),
        1 => Arc::new(
            words
                .zip(0..)
                .map(|(word, row)| word.map(|word| i32::from(word[0]) * row % 70_001))
                .collect::<Int32Array>(),
        ),
        2 => Arc::new(
            words
                .map(|word| word.map(|word| f64::from_bits(number(word).cast_unsigned())))
                .collect::<Float64Array>(),
        ),
        3 => {
            Arc::new(words.map(|word| word.map(|word| word[0] % 2 == 0)).collect::<BooleanArray>())
        }
        4 => Arc::new(words.map(|word| word.map(String::from_utf8_lossy)).collect::<StringArray>()),
        _ => Arc::new(words.collect::<BinaryArray>()),
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [parent, child, size, window, rest @ ..] = bytes else { return };
    let words: Vec<_> = rest.split(|byte| *byte == b' ').collect();
    let records = usize::from(*size) * if *size > 250 { 12 } else { 1 };
    let lengths: Vec<_> = words.iter().cycle().take(records).map(|word| word.len() % 20).collect();
    let items = column(*child, &words, lengths.iter().sum());
    let item = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    let list: ArrayRef =
        Arc::new(ListArray::new(item, OffsetBuffer::from_lengths(lengths), items, None));
    let nested =
        RecordBatch::try_from_iter([("p", column(*parent, &words, records)), ("l", list)]).unwrap();

    let folder = tempfile::tempdir().unwrap();
    let (input, output) = (folder.path().join("in"), folder.path().join("out.parquet"));
    let mut writer =
        ArrowWriter::try_new(std::fs::File::create(&input).unwrap(), nested.schema(), None)
            .unwrap();
    writer.write(&nested).and_then(|()| writer.close()).unwrap();
    let mut job = Job::default();
    (job.threads, job.options.batch_rows) = (1.try_into().ok(), 1 + usize::from(*window).pow(2));
    job.write.compression =
        Some(if parent & 0x80 == 0 { Compression::Snappy } else { Compression::None });
    job.flatten(&[input], &output).unwrap();

    job.options.batch_rows = 1 << 20;
    job.options.batch_bytes = 1 << 30;
    let expected: Vec<_> = Plan::new(&nested.schema(), &job.options)
        .unwrap()
        .flatten(&nested)
        .map(Result::unwrap)
        .collect();
    let reader = ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(
        std::fs::read(output).unwrap(),
    ))
    .unwrap();
    assert_eq!(
        reader.with_batch_size(1 << 20).build().unwrap().map(Result::unwrap).collect::<Vec<_>>(),
        expected
    );
});
