//! The second pass: turns morsels into nested batches.

use std::sync::Mutex;

use arrow_array::{Array, BooleanArray, RecordBatch, StructArray};
use arrow_schema::{DataType, Field, Fields};
use arrow_select::filter::filter_record_batch;
use flatrow::Path;
use flatrow::internal::{Route, Speller, children, normalize};

use super::caveat::Caveats;
use super::embedded::{self, Faults};
use super::pieces::{Morsel, Morsels, Piece, Pieces};
use super::prune::needed;
use super::report::{Reject, Tally};
use super::{Numbers, Origin, Source, Trust, conform_batch, json, merge, scale};
use crate::error::{Cause, Error, Result};
use crate::input::Input;
use crate::json::fault::{Fault, FaultKind};
use crate::parallel::lock;
use crate::{Job, OnError};

/// An IPC batch can be any size; more rows than this are worked on in slices.
const SLICE_ROWS: usize = 32 * 1024;

pub(crate) enum Event<'a> {
    Batch(RecordBatch, &'a Origin<'a>),
    Reject(Reject),
}

/// One pass over some inputs, for the `selected` part of the source's schema.
pub(crate) struct Scan<'a> {
    job: &'a Job,
    source: &'a Source,
    inputs: &'a [Input],
    selected: Fields,
    /// The same in the inputs' own types, before any text is parsed.
    wanted: Fields,
    /// The weight of a morsel.
    target: u64,
    pub numbers: Numbers,
    /// Whether the output will say what the fields' metadata says, which must then be true.
    pub writes_metadata: bool,
    /// Of the inputs that have been opened.
    pub caveats: Mutex<Caveats>,
}

/// The state of reading one morsel.
struct Reading<'a, 'v> {
    scan: &'a Scan<'a>,
    json: Option<json::Reader<'a>>,
    tally: Tally,
    visit: &'v mut dyn FnMut(Event<'_>) -> Result<()>,
}

impl<'a> Scan<'a> {
    pub(crate) fn new(
        job: &'a Job,
        source: &'a Source,
        inputs: &'a [Input],
        selected: &Fields,
        target: u64,
    ) -> Self {
        let wanted = needed(
            &DataType::Struct(source.types.fields.clone()),
            &DataType::Struct(selected.clone()),
        );
        Self {
            job,
            source,
            inputs,
            selected: selected.clone(),
            wanted: children(&wanted).into(),
            target,
            numbers: Numbers::Values,
            writes_metadata: false,
            caveats: Mutex::default(),
        }
    }

    /// Lends the morsels, and then makes sure that no input changed meanwhile: if one did, that is
    /// also the true cause of whatever else went wrong.
    pub(crate) fn with_morsels<T>(
        &self,
        run: impl FnOnce(&mut Morsels<'_>) -> Result<T>,
    ) -> Result<T> {
        let check = |input: &Input, pieces: &Pieces<'_>| self.check(input, pieces);
        let wanted = |_: &Fields| self.wanted.clone();
        let mut morsels = Morsels::new(self.job, self.inputs, Some(&wanted), self.target, &check);
        morsels.numbers = self.numbers;
        let result = run(&mut morsels);
        self.inputs.iter().try_for_each(|input| input.location.verify(input))?;
        result
    }

    /// A columnar input must add nothing to types that were not made from it.
    fn check(&self, input: &Input, pieces: &Pieces<'_>) -> Result<()> {
        lock(&self.caveats).add(&pieces.caveats);
        let (fields, declared) = match (&pieces.fields, &pieces.declared, self.source.trust) {
            (Some(_), _, Trust::Guessed) => return Err(Cause::WrongGuess.into()),
            (Some(fields), Some(declared), Trust::Saved) => (fields, declared),
            _ => return Ok(()),
        };
        let Some(cause) = self.misfit(&normalize(fields)?) else { return Ok(()) };
        // Version 0.1.0 saved the declared types, and its schemas still give what they gave.
        if self.misfit(&normalize(declared)?).is_none() {
            return Ok(());
        }
        Err(Error::input(
            &input.name,
            format!("it does not fit --schema: {cause}; save the schema again"),
        ))
    }

    /// What these fields have that the source's types lack.
    fn misfit(&self, fields: &Fields) -> Option<String> {
        let (known, root) = (&self.source.types.fields, Path::default());
        match merge::merge(known, fields, &root) {
            Ok(merged) => {
                let mut cause = merge::first_difference(known, &merged, &root)
                    .map(|path| format!("{path} is new, wider or more often null"));
                merge::lost_extensions(known, &merged, &root, &mut |path| {
                    if self.writes_metadata {
                        cause = Some(format!(
                            "{path} has another coordinate system, Enum or extension type"
                        ));
                    }
                });
                cause
            }
            Err(conflict) => {
                Some(format!("{} is {}, not {}", conflict.path, conflict.types.1, conflict.types.0))
            }
        }
    }

    /// Calls `visit` with each batch and skipped record, in order.
    pub(crate) fn read(
        &self,
        morsel: Morsel,
        visit: &mut dyn FnMut(Event<'_>) -> Result<()>,
    ) -> Result<Tally> {
        let mut reading = Reading { scan: self, json: None, tally: Tally::default(), visit };
        for (position, piece, weight) in morsel.pieces {
            reading.piece(&self.inputs[position], piece, weight)?;
        }
        Ok(reading.tally)
    }

    /// Parses texts, and adds the columns that come from the input's name.
    fn complete(
        &self,
        mut batch: RecordBatch,
        mut origin: Origin<'_>,
        tally: &mut Tally,
        visit: &mut dyn FnMut(Event<'_>) -> Result<()>,
    ) -> Result<()> {
        if !self.source.routes.is_empty() {
            let plain = normalize(batch.schema_ref().fields())?;
            batch = conform_batch(batch, plain)?;
        }
        for (route, field) in &self.source.routes {
            let Some(wanted) = route.follow(&self.selected) else { continue };
            let wanted = needed(field.data_type(), &wanted);
            loop {
                let (parsed, faults) = embedded::decode(
                    route,
                    &batch,
                    json::column(field, &wanted, route.path.clone())?,
                )?;
                if faults.is_empty() {
                    batch = parsed;
                    break;
                }
                let keep = self.reject(&batch, &origin, route, faults, &mut |reject| {
                    report(reject, tally, visit)
                })?;
                origin.retain(&keep);
                batch = filter_record_batch(&batch, &BooleanArray::from(keep))?;
            }
        }
        tally.records += batch.num_rows() as u64;
        visit(Event::Batch(self.source.extras.append(batch, origin.input)?, &origin))
    }

    /// Skips the records whose text is bad, and tells which are left.
    fn reject(
        &self,
        batch: &RecordBatch,
        origin: &Origin<'_>,
        route: &Route,
        faults: Faults,
        report: &mut dyn FnMut(Reject) -> Result<()>,
    ) -> Result<Vec<bool>> {
        let records = StructArray::from(batch.clone());
        let speller = Speller::new(&Field::new("", records.data_type().clone(), false), &records)?;
        let mut keep = vec![true; batch.num_rows()];
        for (record, fault) in faults {
            if self.job.read.on_error == OnError::Fail || fault.kind == FaultKind::Limit {
                return Err(bad_text(origin, route, record, &fault).into());
            }
            if std::mem::replace(&mut keep[record], false) {
                let mut text = origin.text_of(record).unwrap_or_default().to_vec();
                if text.is_empty() {
                    speller.json(record, &mut text);
                }
                report(Reject {
                    place: origin.place(record),
                    cause: text_cause(route, &fault),
                    text,
                    is_unbounded: false,
                })?;
            }
        }
        Ok(keep)
    }
}

impl Reading<'_, '_> {
    fn piece(&mut self, input: &Input, piece: Piece, weight: u64) -> Result<()> {
        let scan = self.scan;
        match piece {
            Piece::Whole => {
                let mut pieces = Pieces::open(scan.job, input, Some(&|_| scan.wanted.clone()))?;
                scan.check(input, &pieces)?;
                while let Some((piece, weight)) = pieces.next(u64::MAX, scan.numbers)? {
                    self.piece(input, piece, weight)?;
                }
            }
            Piece::Json(text) => {
                let chunk = text.load(scan.job, input)?;
                let fields = scan.source.types.json.clone().unwrap_or_default();
                let reader = match &mut self.json {
                    Some(reader) => reader,
                    none => none.insert(json::Reader::new(
                        scan.job,
                        scan.source.trust,
                        &fields,
                        &scan.wanted,
                    )?),
                };
                let mut remarks = Tally::default();
                let mut emit = |batch, origin: Origin<'_>| {
                    scan.complete(batch, origin, &mut self.tally, self.visit)
                };
                let rejects = reader.read(input, chunk, &mut remarks, &mut emit)?;
                self.tally.add(remarks);
                rejects
                    .into_iter()
                    .try_for_each(|reject| report(reject, &mut self.tally, self.visit))?;
            }
            Piece::RowGroup(file, group, mut first) => {
                let mut batches = file.batches(group, scan.numbers);
                while let Some(batch) = batches()? {
                    let rows = batch.num_rows() as u64;
                    self.piece(
                        input,
                        Piece::Batch(batch, first),
                        scale(weight, rows, file.records(group)),
                    )?;
                    first += rows;
                }
            }
            Piece::Batch(batch, first) => {
                for start in (0..batch.num_rows()).step_by(SLICE_ROWS) {
                    let slice = batch.slice(start, SLICE_ROWS.min(batch.num_rows() - start));
                    let weight = scale(weight, slice.num_rows() as u64, batch.num_rows() as u64);
                    scan.complete(
                        slice,
                        Origin::rows(input, first + start as u64, weight),
                        &mut self.tally,
                        self.visit,
                    )?;
                }
            }
        }
        Ok(())
    }
}

fn report(
    reject: Reject,
    tally: &mut Tally,
    visit: &mut dyn FnMut(Event<'_>) -> Result<()>,
) -> Result<()> {
    tally.rejected += 1;
    tally.unbounded_bytes += if reject.is_unbounded { reject.text.len() as u64 } else { 0 };
    tally.first_reject.get_or_insert_with(|| format!("{}: {}", reject.place, reject.cause));
    visit(Event::Reject(reject))
}

fn text_cause(route: &Route, fault: &Fault) -> String {
    format!("--parse-json {}, at byte {} of the text: {}", route.path, fault.at + 1, fault.cause)
}

pub(crate) fn bad_text(origin: &Origin<'_>, route: &Route, record: usize, fault: &Fault) -> Cause {
    Cause::Record { place: origin.place(record), cause: text_cause(route, fault) }
}
