//! Reads one row group: with our page decoder as far as that goes, and then with the stock reader.

use std::sync::Arc;

use arrow_array::RecordBatch;
use flatrow::internal::FastPath;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

use super::footer::FileBytes;
use super::{ParquetFile, direct};
use crate::base::error::{Error, Result, catch};
use crate::format::columnar::decoding;
use crate::format::input::Numbers;

pub(super) struct RowGroupReader {
    file: Arc<ParquetFile>,
    group: usize,
    /// The records of a batch, and those read so far.
    size: usize,
    read: usize,
    direct: Option<direct::PageDecoder>,
    stock: Option<ParquetRecordBatchReader>,
    /// Downloads that the page decoder started, and did not use.
    unread: Option<FileBytes>,
}

impl RowGroupReader {
    pub(super) fn new(
        file: &Arc<ParquetFile>,
        group: usize,
        size: usize,
        numbers: Numbers,
    ) -> Self {
        let (chunks, metadata) = (file.fetching(group), file.footer.metadata.row_group(group));
        let columns = (&file.footer.stored, &file.columns[..]);
        let direct = || direct::PageDecoder::new(chunks.clone(), metadata, columns, size, numbers);
        let direct = FastPath::PageDecoder.is_on().then(|| catch(direct).ok()?).flatten();
        let unread = direct.is_none().then_some(chunks);
        Self { file: file.clone(), group, size, read: 0, direct, stock: None, unread }
    }

    /// If the page decoder gives up, the stock reader starts over and passes what was read.
    fn batch(&mut self) -> Result<Option<RecordBatch>> {
        if let Some(direct) = &mut self.direct
            && let Ok(Some(batch)) = catch(|| direct.next())
        {
            return Ok(Some(batch).filter(|batch| batch.num_rows() > 0));
        }
        self.direct = None;
        let Self { file, group, size, read, .. } = self;
        let batch = decoding(&file.name, "Parquet", || {
            if let Some(stock) = &mut self.stock {
                return stock.next().transpose();
            }
            let chunks = self.unread.take().unwrap_or_else(|| file.fetching(*group));
            let stock = self.stock.insert(file.stock(chunks, *group, *size)?);
            stock.take(read.div_ceil(*size)).try_for_each(|batch| batch.map(drop))?;
            stock.next().transpose()
        })?;
        Ok(batch.map(|batch| file.mended(batch)).transpose()?)
    }

    pub(super) fn next(&mut self) -> Result<Option<RecordBatch>> {
        let batch =
            self.batch().map_err(|error| self.file.elsewhere(self.group).unwrap_or(error))?;
        self.read += batch.as_ref().map_or(0, RecordBatch::num_rows);
        let (records, read) = (self.file.records(self.group), self.read);
        if batch.is_none() && (read as u64) < records {
            let cause = format!(
                "the Parquet data is corrupt (a row group of {records} records holds {read}); get the file again"
            );
            return Err(Error::input(&self.file.name, cause));
        }
        Ok(batch)
    }
}

#[cfg(test)]
mod tests;
