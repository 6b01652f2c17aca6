//! Measures that a cluster takes in parts.

use arrow_array::RecordBatch;
use flatrow::internal::{Gauge, Measure};

use super::Job;
use crate::base::error::{Cause, Result};
use crate::schema::saved_measure::SavedMeasure;

/// What one batch holds of the first measure that a job lacks, as text that can travel. A cluster
/// takes it of every batch, and gives the results to [`add_measure`].
///
/// # Errors
/// If an option does not fit the batch.
pub fn measure_batch(job: &Job, batch: &RecordBatch) -> Result<Option<String>> {
    let Some(gauge) = Gauge::next(&batch.schema(), &job.options)? else { return Ok(None) };
    let measure = SavedMeasure::new(&gauge.observe(batch, &mut (0, 0))?).without_places();
    let text = serde_json::to_string(&(gauge.path.to_string(), measure));
    Ok(Some(text.map_err(|error| Cause::Internal(error.to_string()))?))
}

/// Adds to a job the measure that these parts make up, which come in the order of their batches.
///
/// # Errors
/// If a part is not from [`measure_batch`].
pub fn add_measure(job: &mut Job, parts: &[String]) -> Result<()> {
    let (mut whole, mut path) = (Measure::default(), None);
    for part in parts {
        let (own, measure): (String, SavedMeasure) =
            serde_json::from_str(part).map_err(|error| Cause::Internal(error.to_string()))?;
        whole.merge(measure.load());
        path = Some(own.parse()?);
    }
    job.options.measures.0.extend(path.map(|path| (path, whole)));
    Ok(())
}
