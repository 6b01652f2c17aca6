//! What the first rows of a text show: its delimiter, where its header is, and its columns.

use std::collections::HashSet;

use flatrow::internal::write_json_string;

use super::rows::{MOST_CELLS, Rows, unquoted};

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::mends::{Mend, Mends};
use crate::base::settings::{InputFormat, delimiter_byte};
use crate::base::tokenizer::fault::NOT_UTF8;
use crate::format::untyped::is_bare;
use crate::storage::input::Input;

/// How many rows are looked at, and how many of them may stand above the header.
const SAMPLE_ROWS: usize = 100;
const MOST_TITLES: usize = 10;

pub(super) struct Layout {
    pub delimiter: u8,
    pub columns: Vec<Column>,
    /// How many columns there are up to the last that has a name.
    pub named: usize,
    /// Where the first row after the header starts.
    pub start: usize,
    pub mends: Mends,
}

pub(super) struct Column {
    /// Its cell in the header.
    pub heading: Vec<u8>,
    /// Its name as a key of JSON, with the colon.
    pub key: Vec<u8>,
}

/// The first rows, as one delimiter parts them.
struct Trial {
    delimiter: u8,
    titles: usize,
    header: Vec<Vec<u8>>,
    end: usize,
    /// How many rows have as many cells as the header.
    fitting: usize,
}

impl Layout {
    /// `None` if the text has no row at all. `is_whole` is whether `head` is all of it.
    pub(super) fn of(
        context: &Context,
        input: &Input,
        head: &[u8],
        is_whole: bool,
    ) -> Result<Option<Self>> {
        let (start, declared) = declared_delimiter(head);
        let told = context
            .read
            .input_delimiter
            .map(|it| delimiter_byte("input-delimiter", it))
            .transpose()?;
        let is_tsv = context.read.input_format == Some(InputFormat::Tsv);
        let trial = |delimiter| Trial::new(&head[start..], delimiter);
        let usual = if input.ending() == "tsv" { *b"\t,;" } else { *b",;\t" };
        let known = told.or(declared).or(is_tsv.then_some(b'\t'));
        let delimiters = known.map_or(usual.to_vec(), |known| vec![known]);
        let chosen = best(input, delimiters.into_iter().filter_map(trial).collect())?;
        let Some(Trial { delimiter, titles, header, end, .. }) = chosen else { return Ok(None) };
        if header.len() > MOST_CELLS || (start + end == head.len() && !is_whole) {
            let cause = "its header passes 20,000 columns or 1 MiB, the limit; look for a quote that never closes";
            return Err(Error::input(&input.name, cause));
        }
        let mut mends = Mends::default();
        (0..titles).for_each(|_| mends.note(Mend::TitleRow));
        let named =
            header.iter().rposition(|heading| !heading.is_empty()).map_or(0, |last| last + 1);
        let columns = columns(header, named, &mut mends)
            .ok_or_else(|| Error::input(&input.name, format!("in its header, {NOT_UTF8}")))?;
        Ok(Some(Self { delimiter, columns, named, start: start + end, mends }))
    }
}

/// The length of a first line such as `sep=;`, and the delimiter that it names.
fn declared_delimiter(head: &[u8]) -> (usize, Option<u8>) {
    let is_sep = |word: &[u8]| word.eq_ignore_ascii_case(b"sep");
    let (len, delimiter) = match head {
        [a, b, c, b'=', delimiter, b'\n' | b'\r', ..] if is_sep(&[*a, *b, *c]) => (5, *delimiter),
        [b'"', a, b, c, b'=', delimiter, b'"', b'\n' | b'\r', ..] if is_sep(&[*a, *b, *c]) => {
            (7, *delimiter)
        }
        _ => return (0, None),
    };
    delimiter_byte("", delimiter.into()).map_or((0, None), |delimiter| (len, Some(delimiter)))
}

/// The trial that parts the header and fits most rows; failing that, the first.
fn best(input: &Input, mut trials: Vec<Trial>) -> Result<Option<Trial>> {
    let rank =
        |trial: &Trial| (trial.header.len() > 1).then_some((trial.fitting, trial.header.len()));
    let is_named_tsv =
        trials.first().is_some_and(|trial| trial.delimiter == b'\t' && rank(trial).is_some());
    if !is_named_tsv {
        trials.sort_by_key(|trial| std::cmp::Reverse(rank(trial)));
    }
    if let [first, second, ..] = &trials[..]
        && rank(first).is_some()
        && rank(first) == rank(second)
        && !is_named_tsv
    {
        let (first, second) = (char::from(first.delimiter), char::from(second.delimiter));
        let cause = format!(
            "both {first:?} and {second:?} could part its cells; choose with --input-delimiter"
        );
        return Err(Error::input(&input.name, cause));
    }
    Ok(trials.into_iter().next())
}

impl Trial {
    fn new(text: &[u8], delimiter: u8) -> Option<Self> {
        let (mut rows, mut cells, mut sample) =
            (Rows::new(text, delimiter), Vec::new(), Vec::new());
        while sample.len() < SAMPLE_ROWS && rows.next(&mut cells).is_some() {
            if cells.iter().any(|cell| !cell.is_empty()) {
                sample.push((cells.clone(), rows.at));
            }
        }
        let is_title = |cells: &[&[u8]]| cells[1..].iter().all(|cell| cell.is_empty());
        let titles = sample.iter().take_while(|(cells, _)| is_title(cells)).count();
        let fitting = |header: usize| {
            sample[header + 1..]
                .iter()
                .filter(|(cells, _)| cells.len() == sample[header].0.len())
                .count()
        };
        let has_titles = titles <= MOST_TITLES
            && sample.get(titles).is_some_and(|(cells, _)| are_names(cells))
            && 2 * fitting(titles) >= sample.len() - titles;
        let titles = if has_titles { titles } else { 0 };
        let (header, end) = sample.get(titles)?;
        let header = header.iter().map(|cell| unquoted(cell)).collect();
        Some(Self { delimiter, titles, header, end: *end, fitting: fitting(titles) })
    }
}

/// Whether a row is surely a header, rather than the data of one column that holds delimiters.
fn are_names(cells: &[&[u8]]) -> bool {
    let named = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let is_name =
        |name: &[u8]| !matches!(name.first(), None | Some(b' ' | b'{' | b'[')) && !is_bare(name);
    let mut seen = HashSet::new();
    cells[..named].iter().map(|cell| unquoted(cell)).all(|name| is_name(&name) && seen.insert(name))
}

/// Gives each column a name of its own. `None` if one is not UTF-8.
fn columns(header: Vec<Vec<u8>>, named: usize, mends: &mut Mends) -> Option<Vec<Column>> {
    let given = header
        .iter()
        .map(|name| String::from_utf8(name.clone()).ok())
        .collect::<Option<Vec<_>>>()?;
    let (reserved, mut taken): (HashSet<_>, _) = (given.iter().collect(), HashSet::new());
    let mut columns = Vec::new();
    for ((position, name), heading) in given.iter().enumerate().zip(header) {
        let (stem, first) =
            if name.is_empty() { ("column", position + 1) } else { (name.as_str(), 2) };
        let name = if !name.is_empty() && taken.insert(name.clone()) {
            name.clone()
        } else {
            (position < named).then(|| mends.note(Mend::RenamedColumn));
            let mut numbered = (first..usize::MAX).map(|number| format!("{stem}_{number}"));
            numbered.find(|name| !reserved.contains(name) && taken.insert(name.clone()))?
        };
        let mut key = Vec::new();
        write_json_string(&name, &mut key);
        key.push(b':');
        columns.push(Column { heading, key });
    }
    Some(columns)
}
