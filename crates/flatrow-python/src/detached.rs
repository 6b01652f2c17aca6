//! Copies the batches of a Python stream as they come.
//!
//! A job holds several batches at a time. Arrow's arrays never change, but a generator can wrap
//! one array of numpy again and again, and fill it anew for each batch.

use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_buffer::Buffer;
use arrow_ipc::reader::StreamDecoder;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;

use crate::stream::Reader;

/// The same batches in memory of our own. IPC copies just what a slice shows, and a dictionary that
/// stays the same only once.
pub(crate) fn detached(reader: Reader) -> Result<Reader, ArrowError> {
    let schema = reader.schema();
    let (mut writer, mut decoder) =
        (StreamWriter::try_new(Vec::new(), &schema)?, StreamDecoder::new());
    let batches = reader.map(move |batch| -> Result<RecordBatch, ArrowError> {
        writer.write(&batch?)?;
        let copy = decoder.decode(&mut Buffer::from_vec(std::mem::take(writer.get_mut())))?;
        copy.ok_or_else(|| ArrowError::IpcError("a copied batch did not arrive whole".to_owned()))
    });
    Ok(Box::new(RecordBatchIterator::new(batches, schema)))
}
