//! Measures as text, so that Spark can take one of each batch and bring them together.

use arrow_array::RecordBatch;
use flatrow::Options;
use flatrow::internal::{Gauge, Key, Measure};
use flatrow_io::{Error, ErrorKind};

/// A path, the length of its longest list, and its keys, each with whether it repeats.
type Sent = (String, usize, Vec<(String, bool)>);

fn malformed(error: &serde_json::Error) -> Error {
    Error::new(ErrorKind::Internal, format!("a measure did not arrive whole: {error}"))
}

/// What one batch holds of the first measure that the options lack.
pub(crate) fn measure_batch(
    options: &Options,
    batch: &RecordBatch,
) -> Result<Option<String>, Error> {
    let Some(gauge) = Gauge::next(&batch.schema(), options)? else { return Ok(None) };
    let Measure { longest, keys } = gauge.observe(batch, &mut (0, 0))?;
    let keys = keys.into_iter().map(|key| (key.name, key.repeats)).collect();
    let sent: Sent = (gauge.path.to_string(), longest, keys);
    serde_json::to_string(&sent).map(Some).map_err(|error| malformed(&error))
}

/// Adds the measure that these parts make up, which come in the order of their batches.
pub(crate) fn add_measure(options: &mut Options, parts: &[String]) -> Result<(), Error> {
    let (mut whole, mut path) = (Measure::default(), None);
    for part in parts {
        let (own, longest, keys): Sent =
            serde_json::from_str(part).map_err(|error| malformed(&error))?;
        let keys = keys.into_iter().map(|(name, repeats)| Key { name, repeats, seen: (0, 0) });
        whole.merge(Measure { longest, keys: keys.collect() });
        path = Some(own.parse()?);
    }
    options.measures.0.extend(path.map(|path| (path, whole)));
    Ok(())
}
