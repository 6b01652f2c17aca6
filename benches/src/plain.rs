//! The job as Arrow's own parts do it: arrow-json or the Parquet reader, `take`, and `ArrowWriter`.
//!
//! `plain FILE FOLDER THREADS [FLAG...]` takes flatrow's `--no-explode`, `--drop-empty` and
//! `--compression zstd`. Each thread has a share of the lines or row groups, and writes a file of its
//! own. Gzip cannot be shared.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch, StructArray, UInt32Array};
use arrow_buffer::NullBuffer;
use arrow_json::ReaderBuilder;
use arrow_json::reader::infer_json_schema;
use arrow_schema::ArrowError;
use arrow_select::{nullif::nullif, take::take};
use flate2::read::MultiGzDecoder;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::properties::WriterProperties;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The records that types are inferred from, as for the peers, and those of a batch.
const SAMPLE: usize = 5000;
const BATCH: usize = 4096;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
type Batches = Box<dyn Iterator<Item = std::result::Result<RecordBatch, ArrowError>>>;
type Columns = Vec<(String, ArrayRef)>;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [file, folder, threads, flags @ ..] = &arguments[..] else {
        return Err("usage: plain FILE FOLDER THREADS [FLAG...]".into());
    };
    let (file, folder, threads) = (Path::new(file), Path::new(folder), threads.parse()?);
    fs::create_dir_all(folder)?;
    std::thread::scope(|scope| {
        let start = |share: usize| {
            let output = folder.join(format!("{share}.parquet"));
            scope.spawn(move || convert(read(file, share, threads)?, &output, flags))
        };
        let threads: Vec<_> = (0..threads).map(start).collect();
        threads.into_iter().try_for_each(|thread| thread.join().map_err(|_| "a thread panicked")?)
    })
}

fn read(path: &Path, share: usize, shares: usize) -> Result<Batches> {
    let is = |extension: &str| path.extension().is_some_and(|own| own == extension);
    if is("parquet") {
        let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(path)?)?;
        let groups = (share..reader.metadata().num_row_groups()).step_by(shares).collect();
        return Ok(Box::new(reader.with_row_groups(groups).with_batch_size(BATCH).build()?));
    }
    let text = |share: usize| -> Result<BufReader<Box<dyn Read>>> {
        let mut file = File::open(path)?;
        let text: Box<dyn Read> = match (is("gz"), share) {
            (true, 0) => Box::new(MultiGzDecoder::new(file)),
            (true, _) => Box::new(std::io::empty()),
            (false, _) => {
                let start = line_start(path, share, shares)?;
                file.seek(SeekFrom::Start(start))?;
                Box::new(file.take(line_start(path, share + 1, shares)? - start))
            }
        };
        Ok(BufReader::with_capacity(1 << 20, text))
    };
    let schema = Arc::new(infer_json_schema(text(0)?, Some(SAMPLE))?.0);
    Ok(Box::new(ReaderBuilder::new(schema).with_batch_size(BATCH).build(text(share)?)?))
}

/// Where a share of the lines starts.
fn line_start(path: &Path, share: usize, shares: usize) -> Result<u64> {
    let mut file = BufReader::new(File::open(path)?);
    let goal =
        file.seek(SeekFrom::Start(fs::metadata(path)?.len() * share as u64 / shares as u64))?;
    Ok(if share == 0 { 0 } else { goal + file.skip_until(b'\n')? as u64 })
}

fn convert(batches: Batches, output: &Path, flags: &[String]) -> Result<()> {
    let has = |word: &str| flags.iter().any(|flag| flag == word);
    let codec =
        if has("zstd") { Compression::ZSTD(ZstdLevel::default()) } else { Compression::SNAPPY };
    let mut writer = None;
    for batch in batches {
        let mut columns = Columns::new();
        open("", &(Arc::new(StructArray::from(batch?)) as ArrayRef), &mut columns)?;
        let is_list = |(_, array): &(String, ArrayRef)| array.as_list_opt::<i32>().is_some();
        while !has("--no-explode")
            && let Some(list) = columns.iter().position(is_list)
        {
            columns = explode(&columns, list, has("--drop-empty"))?;
        }
        let flat = RecordBatch::try_from_iter_with_nullable(
            columns.into_iter().map(|(name, array)| (name, array, true)),
        )?;
        let writer = match &mut writer {
            Some(writer) => writer,
            none => {
                let properties = WriterProperties::builder().set_compression(codec).build();
                none.insert(ArrowWriter::try_new(
                    File::create(output)?,
                    flat.schema(),
                    Some(properties),
                )?)
            }
        };
        writer.write(&flat)?;
    }
    writer.map(ArrowWriter::close).transpose()?;
    Ok(())
}

/// Adds an array, or all that a struct holds.
fn open(name: &str, array: &ArrayRef, columns: &mut Columns) -> Result<()> {
    let Some(members) = array.as_struct_opt() else {
        columns.push((name.to_owned(), array.clone()));
        return Ok(());
    };
    let hidden = members.nulls().map(|nulls: &NullBuffer| BooleanArray::new(!nulls.inner(), None));
    for (field, member) in members.fields().iter().zip(members.columns()) {
        let hidden = hidden.as_ref().filter(|_| !member.data_type().is_null());
        let member = hidden.map_or_else(|| Ok(member.clone()), |hidden| nullif(member, hidden))?;
        let separator = if name.is_empty() { "" } else { "_" };
        open(&format!("{name}{separator}{}", field.name()), &member, columns)?;
    }
    Ok(())
}

/// One row for each element of the list in this column.
fn explode(columns: &Columns, column: usize, drops_empty: bool) -> Result<Columns> {
    let list = columns[column].1.as_list::<i32>();
    let (mut parents, mut elements) = (Vec::new(), Vec::new());
    for (row, ends) in (0..).zip(list.offsets().windows(2)) {
        let own = ends[0].cast_unsigned()..ends[1].cast_unsigned();
        if list.is_valid(row as usize) && !own.is_empty() {
            elements.extend(own.map(Some));
        } else if !drops_empty {
            elements.push(None);
        }
        parents.resize(elements.len(), row);
    }
    let (parents, elements, mut rows) =
        (UInt32Array::from(parents), UInt32Array::from(elements), Columns::new());
    for (position, (name, array)) in columns.iter().enumerate() {
        let (values, indices) =
            if position == column { (list.values(), &elements) } else { (array, &parents) };
        open(name, &take(values, indices, None)?, &mut rows)?;
    }
    Ok(rows)
}
