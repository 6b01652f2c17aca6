//! Decodes one leaf and encodes it again, with its levels passed on and never made into lists.

use super::Source;
use super::nesting::{Account, Audit};
use super::route::Route;
use crate::base::arithmetic::scale;
use crate::format::parquet::read::chunk_weight;
use crate::format::parquet::read::direct::leaf::LeafReader;
use crate::format::parquet::read::direct::levels::Levels;
use crate::format::parquet::write::chunk::EncodedChunk;
use crate::format::parquet::write::codec::Codec;
use crate::format::parquet::write::column::ColumnEncoder;
use crate::format::parquet::write::non_null_runs::NonNullRuns;
use crate::format::parquet::write::page_levels::Entries;

/// Rows are read this many at a time, or as many as weigh this much.
const STEP_ROWS: u64 = 10_000;
const STEP_WEIGHT: u64 = 256 << 10;

pub(super) fn recoded(
    source: Source<'_>,
    route: &Route,
    codec: &mut Codec,
) -> Option<(EncodedChunk, [Account; 2])> {
    let mut reader = LeafReader::new(source.bytes, source.chunk, &route.data_type, route.from)?;
    let mut encoder = ColumnEncoder::new(&route.data_type, &route.output)?;
    let step =
        scale(source.rows as u64, STEP_WEIGHT, chunk_weight(source.chunk)).clamp(1, STEP_ROWS);
    let mut audit = Audit::new(&route.nesting);
    codec.page.clear();
    loop {
        let (values, Levels { repetitions, definitions }) = reader.read(step.try_into().ok()?)?;
        if definitions.is_empty() {
            return Some((encoder.close(codec).ok()?, audit.finish()));
        }
        (!route.data_type.is_null() || values.is_empty()).then_some(())?;
        let rows = super::levels::shifted(repetitions, definitions, route, &mut audit)?;
        let (entries, all) =
            (Entries { repetitions, definitions, rows }, NonNullRuns::first(values.len()));
        encoder.push_entries(entries, (&values, &all), source.rows, codec).ok()?;
    }
}
