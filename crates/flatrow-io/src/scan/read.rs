//! The second pass: turns morsels into nested batches.

use std::sync::{Arc, Mutex};

use arrow_array::{Array, BooleanArray, RecordBatch, StructArray};
use arrow_schema::{DataType, Field, FieldRef, Fields};
use arrow_select::filter::filter_record_batch;
use flatrow::Path;
use flatrow::internal::{FastPath, Layout, Route, Speller, bad_records, children, normalize};

use super::morsels::{Morsel, Pass};
use super::queue::Queue;
use super::source::Source;
use super::text_dates;
use super::variants::spelled_with_variants;
use crate::base::caveat::Caveats;
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::base::mends::Mends;
use crate::base::parallel::{Outbox, lock, ordered_ahead};
use crate::base::report::{Reject, Tally};
use crate::base::settings::OnError;
use crate::base::tokenizer::fault::{Fault, FaultKind};
use crate::format::input::{Declared, Decoded, Decoding, Request, Slicing};
use crate::format::json::chunk_decoder::ChunkDecoder;
use crate::format::json::chunks::{CHUNK_BYTES, SHORT_TEXT};
use crate::format::json::split::JsonChunk;
use crate::format::json::{parse_json, passes};
use crate::format::origin::Origin;
use crate::schema::batch::normalized;
use crate::schema::moment::Moments;
use crate::schema::presented::{presented, presented_fields};
use crate::schema::prune::needed;
use crate::schema::{Trust, merge, variant};
use crate::storage::input::Input;

pub(crate) enum Event<'a> {
    Batch(RecordBatch, &'a Origin<'a>),
    Reject(Reject),
}

/// Why one record of a batch is bad.
struct BadValue {
    record: usize,
    path: Option<Path>,
    cause: String,
}

/// One pass over some inputs, for the `selected` part of the source's schema.
pub(crate) struct Scan<'a> {
    context: &'a Context,
    source: &'a Source,
    inputs: &'a [Input],
    selected: Fields,
    /// The selected fields in the inputs' own types, before any text is parsed.
    wanted: Fields,
    /// The leaves among those that a columnar input has as text, and the engine as dates.
    dated: Vec<Route>,
    /// The weight of a morsel.
    target: u64,
    most_morsels: usize,
    most_rows: usize,
    /// The weight of all inputs that it was chosen for, if it depends on that.
    pub expected: u64,
    /// What is asked of each input, but for the wanted fields.
    pub request: Request<'static>,
    /// The lists of a long record that may come in slices; see [`Slicing::Of`].
    pub sliced: Option<Arc<[Path]>>,
    /// Whether the output will say what the fields' metadata says, which must then be true.
    pub writes_metadata: bool,
    /// The layout that records must fit, if those that do not are to be skipped.
    pub screen: Option<&'a Layout>,
    /// The caveats of the inputs that have been opened.
    pub caveats: Mutex<Caveats>,
}

impl<'a> Scan<'a> {
    pub(crate) fn new(
        context: &'a Context,
        source: &'a Source,
        inputs: &'a [Input],
        selected: &Fields,
        target: u64,
    ) -> Self {
        let stored = DataType::Struct(presented_fields(&source.types.fields));
        let wanted: Fields = children(&needed(&stored, &DataType::Struct(selected.clone()))).into();
        Self {
            context,
            source,
            inputs,
            selected: selected.clone(),
            dated: text_dates::routes(&wanted, &|leaf| Moments::typing(leaf).is_some()),
            wanted,
            target,
            most_morsels: usize::MAX,
            most_rows: source.most_rows(),
            expected: u64::MAX,
            request: Request::new(None),
            sliced: None,
            writes_metadata: false,
            screen: None,
            caveats: Mutex::default(),
        }
    }

    /// Makes it a pass over the first records alone, of about this weight.
    pub(super) fn keep_to(&mut self, weight: u64) {
        (self.target, self.most_morsels) = (weight, 1);
    }

    /// Runs `work` on each morsel, on so many threads, and `commit` on what it sends, in order.
    /// Morsels are made ahead of need until `is_enough` of those in stock.
    ///
    /// It then makes sure that no input changed meanwhile: if one did, that is also the true cause
    /// of whatever else went wrong.
    pub(crate) fn run<P: Send>(
        &self,
        threads: usize,
        is_enough: impl Fn(&mut dyn Iterator<Item = &Morsel>) -> bool + Sync,
        work: impl Fn(Morsel, &Outbox<'_, '_, P>) -> Result<()> + Sync,
        commit: impl FnMut(P) -> Result<()> + Send,
    ) -> Result<()> {
        let result = self.with_pass(|pass| {
            let mut morsels = pass.morsels(self.target);
            morsels.expected = self.expected;
            let mut turns = 0..self.most_morsels;
            ordered_ahead(
                threads,
                &self.context.monitor,
                || turns.next().map_or(Ok(None), |_| morsels.next()),
                is_enough,
                work,
                commit,
            )
        });
        self.inputs.iter().try_for_each(|input| input.location.verify(input))?;
        result
    }

    /// Calls `visit` with each batch and skipped record of a morsel, in order.
    pub(crate) fn read(
        &self,
        morsel: Morsel,
        visit: &mut dyn FnMut(Event<'_>) -> Result<()>,
    ) -> Result<Tally> {
        self.read_while_fitting(morsel, false, visit).map(|(tally, _)| tally)
    }

    /// As [`read`](Self::read). But if it `may_stop`, records that show the types to be a wrong guess
    /// are no error: it gives them back, with all that follow.
    pub(crate) fn read_while_fitting(
        &self,
        morsel: Morsel,
        may_stop: bool,
        visit: &mut dyn FnMut(Event<'_>) -> Result<()>,
    ) -> Result<(Tally, Option<Morsel>)> {
        let Source { types, trust, .. } = self.source;
        let mut decoding = Decoding {
            context: self.context,
            types,
            trust: *trust,
            wanted: &self.wanted,
            kept: None,
            passed: morsel.passed,
            most_rows: self.most_rows,
            remarks: Tally::default(),
        };
        let mut tally = Tally::default();
        self.with_pass(|pass| {
            let (mut queue, mut alone) =
                (Queue::new(pass, morsel), usize::from(decoding.passed > 0));
            loop {
                let short = if alone == 0 { self.short_texts(&mut queue) } else { 0 };
                if short > 1 {
                    let texts = queue.ready.iter().take(short);
                    let texts: Vec<_> = texts
                        .filter_map(|(position, chunk)| {
                            Some((&self.inputs[*position], chunk.json()?))
                        })
                        .collect();
                    let done = ChunkDecoder::read_together(
                        &mut decoding,
                        &texts,
                        &mut |batch, origin| self.complete(batch, origin, &mut tally, visit),
                    )?;
                    queue.ready.drain(..done);
                    alone = if done == 0 { short } else { 0 };
                } else if let Some((position, chunk)) = queue.pop()? {
                    alone = alone.saturating_sub(1);
                    let (again, mut emitted) = (may_stop.then(|| chunk.again()).flatten(), 0);
                    let result =
                        chunk.decode(&mut decoding, &self.inputs[position], &mut |decoded| {
                            match decoded {
                                Decoded::Batch(batch, origin) => {
                                    emitted += batch.num_rows();
                                    self.complete(batch, origin, &mut tally, visit)
                                }
                                Decoded::Reject(reject) => report(reject, &mut tally, visit),
                            }
                        });
                    if let Some(again) = again
                        && result
                            .as_ref()
                            .is_err_and(|error| matches!(error.cause(), Cause::WrongGuess))
                    {
                        tally.add(decoding.remarks);
                        return Ok((tally, Some(queue.rest((position, again), emitted)?)));
                    }
                    result?;
                } else {
                    return Ok((tally, None));
                }
                tally.add(std::mem::take(&mut decoding.remarks));
            }
        })
    }

    /// How many of the next chunks are short texts that may share a batch. Each batch has a cost for
    /// each column, which for a small file is more than that of its values.
    fn short_texts(&self, queue: &mut Queue<'_>) -> usize {
        let (mut count, mut bytes, mut first) = (0, 0, None);
        while bytes < CHUNK_BYTES
            && FastPath::SharedBatches.is_on()
            && let Some((position, chunk)) = queue.get(count)
            && let Some(chunk) = chunk.json().filter(|chunk| chunk.text.len() < SHORT_TEXT)
            && self
                .source
                .path_columns
                .agree(&self.inputs[*first.get_or_insert(*position)], &self.inputs[*position])
        {
            (count, bytes) = (count + 1, bytes + chunk.text.len() + size_of::<JsonChunk>());
        }
        count
    }

    fn with_pass<T>(&self, run: impl FnOnce(Pass<'_>) -> T) -> T {
        let wanted = |_: &Fields| self.wanted.clone();
        let check = |input: &Input, declared: &Declared| self.check(input, declared);
        let mut pass = Pass::new(self.context, self.inputs, None);
        let slicing = self.sliced.as_ref().map_or(Slicing::Never, Slicing::Of);
        (pass.check, pass.request) =
            (&check, Request { wanted: Some(&wanted), slicing, ..self.request });
        run(pass)
    }

    /// A columnar input must add nothing to types that were not made from it.
    pub(crate) fn check(&self, input: &Input, declared: &Declared) -> Result<()> {
        lock(&self.caveats).add(&declared.caveats);
        match self.source.trust {
            Trust::Guessed => return Err(Cause::WrongGuess.into()),
            Trust::Inferred => return Ok(()),
            Trust::Saved => {}
        }
        let Some(cause) = self.misfit(&variant::as_leaves(&normalize(&declared.fields)?)) else {
            return Ok(());
        };
        // Version 0.1.0 saved the declared types, and its schemas still give what they gave.
        if self.misfit(&normalize(&declared.bare_fields)?).is_none() {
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

    /// Parses texts, and adds the columns that come from the input's name.
    fn complete(
        &self,
        mut batch: RecordBatch,
        mut origin: Origin<'_>,
        tally: &mut Tally,
        visit: &mut dyn FnMut(Event<'_>) -> Result<()>,
    ) -> Result<()> {
        let dated = if origin.is_text() { &[] } else { &self.dated[..] };
        if !(self.source.routes.is_empty() && dated.is_empty()) {
            batch = normalized(batch)?;
        }
        for route in dated {
            let (converted, causes) = text_dates::convert(route, &batch)?;
            batch = self.reject(
                &converted,
                &mut origin,
                causes.into_iter().map(|(record, cause)| BadValue {
                    record,
                    path: Some(route.path.clone()),
                    cause,
                }),
                tally,
                visit,
            )?;
        }
        for (route, field) in &self.source.routes {
            let Some(wanted) = route.follow(&self.selected) else { continue };
            let wanted = needed(presented(field).data_type(), &wanted);
            loop {
                let mut mends = Mends::default();
                let (parsed, faults) =
                    self.parse((route, field), &wanted, (&batch, &origin), &mut mends)?;
                if faults.is_empty() {
                    tally.mends.add(&mends);
                    batch = parsed;
                    break;
                }
                let path = Some(&route.path);
                let causes = faults.into_iter().map(|(record, cause)| BadValue {
                    record,
                    path: path.cloned(),
                    cause,
                });
                batch = self.reject(&batch, &mut origin, causes, tally, visit)?;
            }
        }
        if let Some(layout) = self.screen {
            let faults = bad_records(
                layout,
                &self.source.path_columns.append(batch.clone(), origin.input)?,
            )?;
            let causes = faults.iter().map(|(record, fault)| BadValue {
                record: *record,
                path: fault.path().cloned(),
                cause: fault.to_string(),
            });
            batch = self.reject(&batch, &mut origin, causes, tally, visit)?;
        }
        tally.records += (batch.num_rows() - origin.continued().min(batch.num_rows())) as u64;
        visit(Event::Batch(self.source.path_columns.append(batch, origin.input)?, &origin))
    }

    /// The batch with the `wanted` part of a field at the end of its route, and why some records are bad.
    /// It is sound only if none is.
    fn parse(
        &self,
        (route, field): (&Route, &FieldRef),
        wanted: &DataType,
        (batch, origin): (&RecordBatch, &Origin<'_>),
        mends: &mut Mends,
    ) -> Result<(RecordBatch, Vec<(usize, String)>)> {
        if variant::is_leaf(&route.end) {
            return crate::format::variant::decode(route, batch, field, wanted);
        }
        let (mut column, trust) =
            (passes::column(field, wanted, route.path.clone())?, self.source.trust);
        column.doubt_dates(self.context, trust);
        let (parsed, faults) = parse_json::decode(self.context, route, batch, column, mends)?;
        if trust == Trust::Guessed
            && faults.iter().any(|(_, fault)| fault.kind == FaultKind::Misfit)
        {
            return Err(Cause::WrongGuess.into());
        }
        if let Some((record, fault)) =
            faults.iter().find(|(_, fault)| fault.kind == FaultKind::Limit)
        {
            return Err(bad_text(origin, route, *record, fault));
        }
        Ok((
            parsed,
            faults.iter().map(|(record, fault)| (*record, text_cause(route, fault))).collect(),
        ))
    }

    /// Skips the records that have a cause against them, or fails at the first. Gives the others.
    fn reject(
        &self,
        batch: &RecordBatch,
        origin: &mut Origin<'_>,
        causes: impl Iterator<Item = BadValue>,
        tally: &mut Tally,
        visit: &mut dyn FnMut(Event<'_>) -> Result<()>,
    ) -> Result<RecordBatch> {
        let mut causes = causes.peekable();
        if causes.peek().is_none() {
            return Ok(batch.clone());
        }
        let records = StructArray::from(normalized(batch.clone())?);
        let speller = Speller::new(&Field::new("", records.data_type().clone(), false), &records)?;
        let mut keep = vec![true; batch.num_rows()];
        for BadValue { record, path, cause } in causes {
            let place = || origin.place(record);
            if self.context.read.on_error == OnError::Fail {
                return Err(Error::bad_record(place(), cause).at_path(path));
            }
            if std::mem::replace(&mut keep[record], false) {
                let mut text = origin.text_of(record).unwrap_or_default().to_vec();
                if text.is_empty() {
                    let alone = batch.slice(record, 1);
                    text = spelled_with_variants(alone, origin.input).unwrap_or_default();
                }
                if text.is_empty() {
                    speller.json(record, &mut text);
                }
                report(Reject::new(place(), cause, text), tally, visit)?;
            }
        }
        origin.retain(&keep);
        Ok(filter_record_batch(batch, &BooleanArray::from(keep))?)
    }
}

fn report(
    reject: Reject,
    tally: &mut Tally,
    visit: &mut dyn FnMut(Event<'_>) -> Result<()>,
) -> Result<()> {
    tally.rejected += reject.records;
    tally.unbounded_bytes += if reject.is_unbounded { reject.text.len() as u64 } else { 0 };
    tally.first_reject.get_or_insert_with(|| format!("{}: {}", reject.place, reject.cause));
    visit(Event::Reject(reject))
}

fn text_cause(route: &Route, fault: &Fault) -> String {
    format!("--parse-json {}, at byte {} of the text: {}", route.path, fault.at + 1, fault.cause)
}

pub(crate) fn bad_text(origin: &Origin<'_>, route: &Route, record: usize, fault: &Fault) -> Error {
    Error::bad_record(origin.place(record), text_cause(route, fault)).at_path(route.path.clone())
}
