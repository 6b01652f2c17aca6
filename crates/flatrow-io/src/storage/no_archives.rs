//! Takes the place of the `archive` module in a build without that feature: an archive is one file.

use std::path::Path;

use super::Listing;
use crate::base::context::Context;
use crate::base::error::Result;

#[expect(clippy::unnecessary_wraps, reason = "an archive may be broken")]
pub(crate) fn opened(_: &Context, listing: Listing) -> Result<Listing> {
    Ok(listing)
}

pub(super) fn members_at(_: &Context, _address: &Path) -> Option<Result<Listing>> {
    None
}
