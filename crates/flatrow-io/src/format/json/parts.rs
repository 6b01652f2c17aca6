//! Parts of a file of one record a line, which separate tasks convert.

use super::chunks::may_start_anywhere;
use super::cuts::last_line_start;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::format::is_json;
use crate::storage::input::{Input, read_range};
use crate::storage::unpacked::Unpacked;

/// How far before a cut a line start is looked for.
const LOOK: usize = 256 << 10;

/// Whether the first bytes show JSON in UTF-8, which is then read as it is stored.
pub(super) fn is_plain_utf8(unpacked: &Unpacked<'_>) -> bool {
    matches!(unpacked.head[..], [b'{' | b'[', 1..=255, ..])
        && unpacked.context.read.encoding.is_none()
        && !unpacked.context.read.lenient
}

/// Where the parts start, about so many `bytes` apart, and the input's end. There is one part for
/// anything but uncompressed lines.
pub(crate) fn line_cuts(context: &Context, input: &Input, bytes: usize) -> Result<Vec<usize>> {
    let (unpacked, size) =
        (Unpacked::open(context, input)?, usize::try_from(input.size).unwrap_or(0));
    let mut cuts = vec![0];
    if let Some(blob) = unpacked
        .stored_blob()
        .filter(|_| is_plain_utf8(&unpacked) && is_json(&unpacked) && may_start_anywhere(context))
    {
        for goal in (bytes..size).step_by(bytes) {
            let from = goal.saturating_sub(LOOK).max(cuts[cuts.len() - 1]);
            let text = read_range(&blob, from as u64, goal - from)
                .map_err(|source| Error::io("read", &input.name, source))?;
            cuts.extend(last_line_start(&text, 0).map(|at| from + at));
        }
    }
    cuts.push(size);
    Ok(cuts)
}
