//! zip and tar, as folders: each member is an input.

mod member;
mod tar;
mod zip;

use std::collections::HashSet;
use std::io::{self, Read};
use std::path::{Path, PathBuf, is_separator};
use std::sync::Arc;

use self::member::{Entry, Member, Whole};
use super::glob::{Pattern, is_hidden};
use super::input::{Input, PACKED};
use super::unpacked::Unpacked;
use super::{Listing, list_files, unreadable};
use crate::base::address::{display, url};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};

const ENDINGS: [&str; 6] = ["zip", "tar", "tgz", "tbz2", "txz", "tzst"];

/// The most members of one archive.
const MOST_MEMBERS: usize = 200_000;

/// What shows that files are a table's, and may hold deleted rows.
const LOGS: [&str; 2] = ["_delta_log", ".hoodie"];

/// The listing with the members of each archive in its place. In a folder or a store, an archive is
/// known by its name, which spares a look into every file.
pub(crate) fn opened(context: &Context, Listing { inputs, folder }: Listing) -> Result<Listing> {
    let mut all = Vec::with_capacity(inputs.len());
    for input in inputs {
        let is_named_so = ENDINGS.contains(&&*input.ending());
        if folder.is_none() && (is_named_so || input.location.address().is_none()) {
            all.extend(
                members(context, &input, &[], &Pattern::new(&[])?)?.unwrap_or_else(|| vec![input]),
            );
        } else if is_named_so {
            match members(context, &input, &as_folder(&input.relative), &Pattern::new(&[])?) {
                Ok(members) => all.extend(members.unwrap_or_else(|| vec![input])),
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                Err(error) => {
                    let cause = error.without_name(&input.name);
                    all.push(unreadable::input(
                        input.name.clone(),
                        input.relative.clone(),
                        input.identity(),
                        io::Error::other(cause),
                    ));
                }
            }
        } else {
            all.push(input);
        }
    }
    Ok(Listing { inputs: all, folder })
}

/// The members that an address names if it leads into archives, as `a.zip/*.json` does.
pub(super) fn members_at(context: &Context, address: &Path) -> Option<Result<Listing>> {
    let text = address.to_str()?;
    let (path, query) =
        text.split_at(url(address).and_then(|url| url.find('?')).unwrap_or(text.len()));
    let is_archive = |&end: &usize| {
        let name = path[..end].to_lowercase();
        name.rsplit('.').find(|part| !PACKED.contains(part)).is_some_and(|it| ENDINGS.contains(&it))
    };
    let end = path.match_indices(is_separator).map(|(end, _)| end).rfind(is_archive)?;
    let Listing { inputs, folder } =
        list_files(context, &PathBuf::from([&path[..end], query].concat())).ok()?;
    let below: Vec<_> = path[end..]
        .split(is_separator)
        .filter(|name| !name.is_empty())
        .map(str::to_owned)
        .collect();
    let find = || {
        let (pattern, mut all) = (Pattern::new(&below)?, Vec::new());
        for input in inputs.iter().filter(|input| ENDINGS.contains(&&*input.ending())) {
            let above = if folder.is_some() { as_folder(&input.relative) } else { Vec::new() };
            all.extend(members(context, input, &above, &pattern)?.unwrap_or_default());
        }
        if all.is_empty() {
            let cause = io::Error::new(
                io::ErrorKind::NotFound,
                "no member matches, and only **/ reaches into its folders",
            );
            return Err(Error::io("read", display(address), cause));
        }
        Ok(Listing { inputs: all, folder: None })
    };
    Some(find())
}

/// An archive's path as that of a folder: `d/a.tar.gz` gives `d/a`.
fn as_folder(relative: &[String]) -> Vec<String> {
    let mut names = relative.to_vec();
    if let Some(name) = names.last_mut() {
        let is_ending =
            |end: &str| PACKED.iter().chain(&ENDINGS).any(|it| it.eq_ignore_ascii_case(end));
        while let Some((stem, _)) =
            name.rsplit_once('.').filter(|(stem, end)| !stem.is_empty() && is_ending(end))
        {
            name.truncate(stem.len());
        }
    }
    names
}

/// The members that a pattern admits, sorted, as if they lay below the names `above`. `None` if the
/// input is no archive.
fn members(
    context: &Context,
    archive: &Input,
    above: &[String],
    pattern: &Pattern,
) -> Result<Option<Vec<Input>>> {
    // What cannot be read fails when it is opened as a file.
    let Some(start) = start_of(&context.unwatched(), archive) else { return Ok(None) };
    let is_zip = matches!(start[..], [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..]);
    if !is_zip && !self::tar::starts(&start) {
        return Ok(None);
    }
    let whole = Arc::new(Whole::of(context, archive)?);
    let entries = if is_zip { self::zip::entries(&whole) } else { self::tar::entries(&whole) }?;
    let mut entries: Vec<_> =
        entries.into_iter().map(|entry| (plain_names(&entry.path), entry)).collect();
    entries.sort_by(|a, b| a.0.cmp(&b.0));
    check(archive, &entries)?;
    entries.retain(|(names, _)| !names.is_empty() && pattern.admits(names, false));
    let mut seen = HashSet::new();
    if let Some((_, entry)) = entries.iter().find(|(names, _)| !seen.insert(names)) {
        let cause =
            format!("it holds {} twice, and only one may be current; unpack it first", entry.path);
        return Err(Error::input(&archive.name, cause));
    }
    let input = |(names, entry): (Vec<String>, Entry)| {
        Member::input(&whole, entry, &names.join("/"), [above, &names].concat())
    };
    Ok(Some(entries.into_iter().map(input).collect()))
}

fn start_of(context: &Context, input: &Input) -> Option<Vec<u8>> {
    let mut start = Vec::new();
    Unpacked::open(context, input).ok()?.into_stream().take(512).read_to_end(&mut start).ok()?;
    Some(start)
}

/// The names on a member's path, without any that could lead elsewhere.
fn plain_names(path: &str) -> Vec<String> {
    path.split(['/', '\\'])
        .filter(|name| !matches!(*name, "" | "." | ".."))
        .map(str::to_owned)
        .collect()
}

/// Refuses an archive whose members are not simply data.
fn check(archive: &Input, entries: &[(Vec<String>, Entry)]) -> Result<()> {
    let has = |is_it: &dyn Fn(&str) -> bool| {
        entries.iter().flat_map(|(names, _)| names).any(|name| is_it(name))
    };
    let cause = if has(&|name| name == "[Content_Types].xml")
        || (has(&|name| name == "mimetype") && has(&|name| name == "content.xml"))
    {
        "this is an Excel workbook or another office document, which is not read; save each sheet as CSV"
    } else if has(&|name| LOGS.contains(&name))
        || (has(&|name| name == "metadata") && has(&|name| name.ends_with(".metadata.json")))
    {
        "it holds a Delta, Iceberg or Hudi table, whose bare files may have deleted rows; unpack it first"
    } else if entries.iter().all(|(names, _)| names.iter().any(|name| is_hidden(name))) {
        "it holds no file that is not hidden; check the archive"
    } else {
        return Ok(());
    };
    Err(Error::input(&archive.name, cause))
}

/// Adds an entry, up to the limit.
fn push(archive: &Input, entries: &mut Vec<Entry>, entry: Entry) -> Result<()> {
    entries.push(entry);
    if entries.len() > MOST_MEMBERS {
        return Err(Error::input(
            &archive.name,
            "it has over 200,000 members, the limit; unpack it first",
        ));
    }
    Ok(())
}

/// A name that is not UTF-8 is in some code page. A character for each byte keeps such names apart.
fn text(name: &[u8]) -> String {
    str::from_utf8(name)
        .map_or_else(|_| name.iter().copied().map(char::from).collect(), str::to_owned)
}
