//! The formats, each in a folder that reads and writes it.

#[cfg(feature = "avro")]
mod avro;
pub(crate) mod batch_sink;
pub(crate) mod batches;
pub(crate) mod columnar;
mod csv;
mod deflate;
#[cfg(feature = "excel")]
mod excel;
pub(crate) mod input;
pub(crate) mod ipc;
pub(crate) mod json;
pub(crate) mod lines;
pub(crate) mod origin;
pub(crate) mod pandas;
pub(crate) mod parquet;
#[cfg(feature = "postgres")]
mod postgres;
pub(crate) mod sink;
#[cfg(feature = "sqlite")]
mod sqlite;
#[cfg(any(feature = "excel", feature = "postgres", feature = "sqlite"))]
mod typed;
mod unread;
mod untyped;
pub(crate) mod variant;
#[cfg(feature = "xml")]
mod xml;

use std::ops::ControlFlow;

use arrow_array::RecordBatch;
use arrow_schema::Fields;

use self::batches::Handed;
use self::input::{Declared, InputFormat, Opened, Request, Stored, Wanted};
use self::sink::OutputFormat;
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::base::settings::{Format, WriteOptions};
use crate::storage::input::Input;
use crate::storage::unpacked::{Stream, Unpacked};

/// Every format that is read, in the order in which they are asked. JSON takes what is left.
const INPUT_FORMATS: &[&dyn InputFormat] = &[
    &parquet::Parquet,
    &ipc::Ipc,
    #[cfg(feature = "avro")]
    &avro::Avro,
    #[cfg(feature = "xml")]
    &xml::Xml,
    &csv::Csv,
    &json::Json,
];

/// Every format that is written.
const OUTPUT_FORMATS: &[&OutputFormat] = &[
    &parquet::write::PARQUET,
    &csv::write::CSV,
    &csv::write::TSV,
    &json::write::NDJSON,
    &ipc::write::ARROW,
    &parquet::delta::DELTA,
    #[cfg(feature = "excel")]
    &excel::XLSX,
    #[cfg(feature = "sqlite")]
    &sqlite::SQLITE,
    #[cfg(feature = "postgres")]
    &postgres::POSTGRES,
];

/// How a format is written, unless some of the options do not apply to it.
pub(crate) fn output_format(
    format: Format,
    options: &WriteOptions,
) -> Result<&'static OutputFormat> {
    let is_built = format != Format::Delta || cfg!(feature = "delta");
    let known = OUTPUT_FORMATS.iter().find(|known| known.format == format && is_built);
    let known = known.ok_or_else(|| {
        Error::usage(format!("this build cannot write {format:?}; choose another --format"))
    })?;
    known.check(options).map(|()| *known)
}

/// The format that files with this ending have.
pub(crate) fn of_extension(extension: &str) -> Option<Format> {
    let extension = extension.to_ascii_lowercase();
    OUTPUT_FORMATS
        .iter()
        .find(|known| known.extensions.contains(&&*extension) && known.format != Format::Postgres)
        .map(|known| known.format)
}

/// The first format that takes an input for its own.
fn recognise(unpacked: &Unpacked<'_>) -> Result<&'static dyn InputFormat> {
    unread::refuse(unpacked)?;
    let format = INPUT_FORMATS.iter().find(|format| format.recognises(unpacked));
    format.copied().ok_or_else(|| Error::input(&unpacked.input.name, "its format is not known"))
}

pub(crate) fn open<'a>(
    context: &'a Context,
    input: &'a Input,
    request: Request<'_>,
) -> Result<Opened<'a>> {
    if let Some(entry) = &input.entry {
        return parquet::logged::open(context, input, &**entry, request);
    }
    if let Some(batches) = Handed::of(input)
        && let Some(opened) = batches.open(context, input, request)?
    {
        return Ok(opened);
    }
    let unpacked = Unpacked::open(context, input)?;
    recognise(&unpacked)?.open(unpacked, request)
}

/// Whether an input is JSON as it stands.
fn is_json(unpacked: &Unpacked<'_>) -> bool {
    INPUT_FORMATS.iter().filter(|format| format.recognises(unpacked)).count() == 1
}

/// An input as UTF-8, if it is text.
pub(crate) fn open_text(context: &Context, input: &Input) -> Result<Option<Stream>> {
    let unpacked = Unpacked::open(context, input)?;
    recognise(&unpacked)?.is_text().then(|| unpacked.into_text()).transpose()
}

/// The JSON text that an input's chunks are cut from, once more.
fn open_json(context: &Context, input: &Input) -> Result<Stream> {
    let unpacked = Unpacked::open(context, input)?;
    recognise(&unpacked)?
        .as_json(unpacked)?
        .ok_or_else(|| Cause::Changed(input.name.clone()).into())
}

/// Reads the `wanted` fields of an input that declares its own, on this thread, until `see` has
/// seen enough. With each batch it gets all of the input's fields.
pub(crate) fn for_each_batch(
    context: &Context,
    input: &Input,
    wanted: Wanted<'_>,
    mut see: impl FnMut(RecordBatch, &Fields) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let Opened { declared, mut chunks } =
        open(context, input, Request { too_heavy: 0, ..Request::new(Some(wanted)) })?;
    let Some(Declared { fields, .. }) = declared else {
        return Err(Cause::Changed(input.name.clone()).into());
    };
    let mut flow = ControlFlow::Continue(());
    while flow.is_continue()
        && let Some(chunk) = chunks()?
    {
        context.monitor.check()?;
        chunk.load(context, input, &mut |stored| {
            if let (Stored::Batch(batch), ControlFlow::Continue(())) = (stored, flow) {
                flow = see(batch, &fields)?;
            }
            Ok(())
        })?;
    }
    Ok(())
}
