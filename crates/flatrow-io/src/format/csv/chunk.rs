//! Some rows, which the thread that takes them translates and hands to the JSON reader.

use std::sync::Arc;

use super::layout::Layout;
use super::translate::{Nested, Translation, ends_with_total};
use crate::base::arithmetic::scale;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::mends::Mend;
use crate::base::report::Reject;
use crate::base::settings::OnError;
use crate::format::input::{Chunk, Decoded, Decoding, Stored};
use crate::format::json::chunks::Text;
use crate::format::json::passes::{observe, place};
use crate::format::json::split::{JsonChunk, Position};
use crate::schema::hint::Hint;
use crate::schema::survey::Survey;
use crate::storage::input::Input;

#[derive(Clone)]
pub(super) struct CsvChunk {
    pub text: Arc<Vec<u8>>,
    pub position: Position,
    pub layout: Arc<Layout>,
    /// Whether it follows the header.
    pub is_first: bool,
    pub is_last: bool,
}

impl CsvChunk {
    /// The rows as JSON, after what has been translated `so_far`, and those that are skipped.
    fn translated<'a>(
        &'a self,
        (context, input): (&Context, &Input),
        mut so_far: Translation<'a>,
        nested: Nested,
    ) -> Result<(JsonChunk, Vec<Reject>)> {
        so_far.add_rows(&self.text, &self.layout, nested);
        let Translation { json, bad, mut mends } = so_far;
        let (mut rejects, mut position, mut counted) = (Vec::new(), self.position, 0);
        for row in bad {
            (position, counted) = (position.after(&self.text[counted..row.start]), row.start);
            let (place, mut cause) = (place(input, position), row.cause);
            let lines = Position::START.after(row.text.trim_ascii_end()).line;
            if lines > 1 {
                cause = format!("{cause} (the row runs over {lines} lines)");
            }
            // An open quote would take all later rows with it.
            if context.read.on_error == OnError::Fail || (row.is_endless && lines > 1) {
                return Err(Error::bad_record(place, cause));
            }
            rejects.push(Reject::new(place, cause, row.text.to_vec()));
        }
        if self.is_first {
            mends.add(&self.layout.mends);
        }
        if self.is_last && ends_with_total(&self.text, &self.layout) {
            mends.note(Mend::TotalRow);
        }
        Ok((JsonChunk { mends, ..JsonChunk::new(json, self.position) }, rejects))
    }
}

impl Chunk for CsvChunk {
    /// Rows are translated and then parsed, which takes about twice as long as JSON does.
    fn weight(&self) -> u64 {
        2 * self.text.len() as u64
    }

    fn again(&self) -> Option<Box<dyn Chunk>> {
        Some(Box::new(self.clone()))
    }

    fn observe(
        self: Box<Self>,
        context: &Context,
        input: &Input,
        number: u64,
        hint: &Arc<Hint>,
    ) -> Result<Survey> {
        let mut start = Translation::default();
        if self.is_first {
            start.add_nulls(&self.layout);
        }
        let (mut json, _) = self.translated((context, input), start, Nested::Text)?;
        // Columns are ordered by the offset where they are first seen, and a translation outgrows its rows.
        json.position.offset = json.position.offset.saturating_mul(1 << 16);
        Ok(Survey { weight: self.weight(), ..observe(context, hint, (input, number), json)? })
    }

    fn decode(
        self: Box<Self>,
        decoding: &mut Decoding<'_>,
        input: &Input,
        emit: &mut dyn FnMut(Decoded<'_>) -> Result<()>,
    ) -> Result<()> {
        let (json, rejects) =
            self.translated((decoding.context, input), Translation::default(), Nested::Text)?;
        let (weight, translated) = (self.weight(), json.text.len() as u64);
        Box::new(Text::Loaded(Arc::new(json))).decode(decoding, input, &mut |mut decoded| {
            if let Decoded::Batch(_, origin) = &mut decoded {
                origin.weight = scale(origin.weight, weight, translated);
            }
            emit(decoded)
        })?;
        rejects.into_iter().map(Decoded::Reject).try_for_each(emit)
    }

    /// The profile of `--auto` is to show what the cells hold.
    fn load(
        self: Box<Self>,
        context: &Context,
        input: &Input,
        emit: &mut dyn FnMut(Stored) -> Result<()>,
    ) -> Result<()> {
        let nested = if context.cuts_anywhere { Nested::Value } else { Nested::Text };
        emit(Stored::Json(self.translated((context, input), Translation::default(), nested)?.0))
    }
}
