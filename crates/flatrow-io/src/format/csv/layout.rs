//! What the first rows of a text show: its delimiter, where its header is, and its columns.

use std::collections::HashSet;

use flatrow::internal::write_json_string;

use super::rows::{Delimiter, MOST_CELLS, Rows, is_open, unquoted};

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::mends::{Mend, Mends};
use crate::base::settings::{InputFormat, delimiter_byte};
use crate::base::tokenizer::fault::NOT_UTF8;
use crate::format::untyped::is_bare;
use crate::storage::input::Input;

/// How many rows are looked at, and how many of them may stand above the header.
const SAMPLE_ROWS: usize = 100;
const MOST_TITLES: usize = 20;

pub(super) struct Layout {
    pub delimiter: Delimiter,
    pub columns: Vec<Column>,
    /// How many columns there are up to the last that has a name.
    pub named: usize,
    /// Where the first row after the header starts.
    pub start: usize,
    /// Whether a row that equals the header is the header again. Beside one column, or numbers, it may be data.
    pub may_repeat: bool,
    /// Whether a short row is null in the other columns.
    pub pads: bool,
    /// Whether every cell is in quotes, numbers too. `""` is then the only way to write null.
    pub quotes_all: bool,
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
    delimiter: Delimiter,
    titles: usize,
    header: Vec<Vec<u8>>,
    end: usize,
    /// How many rows have as many cells as the header.
    fitting: usize,
    /// Whether a space follows each delimiter in the header.
    is_spaced: bool,
    quotes_all: bool,
    /// How far the furthest row reaches.
    reach: usize,
}

impl Layout {
    /// `None` if the text has no row at all. `is_whole` is whether `head` is all of it.
    pub(super) fn of(
        context: &Context,
        input: &Input,
        head: &[u8],
        is_whole: bool,
    ) -> Result<Option<Self>> {
        let ((start, declared), line) = (declared_delimiter(head), context.read.header_line);
        let missing = || {
            Error::input(
                &input.name,
                "the line that --header-line names is not in its first MiB; check the number",
            )
        };
        let start =
            line.map_or(Some(start), |line| line_start(head, line.get())).ok_or_else(missing)?;
        let told = context
            .read
            .input_delimiter
            .map(|it| delimiter_byte("input-delimiter", it))
            .transpose()?;
        let is_tsv = context.read.input_format == Some(InputFormat::Tsv);
        let trial = |delimiter| {
            Trial::new(&head[start..], delimiter, if line.is_some() { 0 } else { MOST_TITLES })
        };
        let usual = if input.ending() == "tsv" { *b"\t,;" } else { *b",;\t" };
        let known = told.or(declared).or(is_tsv.then_some(b'\t'));
        let delimiters = known.map_or(usual.to_vec(), |known| vec![known]);
        let mut chosen = best(input, delimiters.into_iter().filter_map(trial).collect())?;
        if known.is_none() && chosen.as_ref().is_some_and(|it| it.header.len() == 1) {
            chosen = trial(b'|').filter(|it| it.header.len() > 1 && it.titles == 0).or(chosen);
        }
        let Some(Trial { delimiter, titles, header, end, quotes_all, reach, .. }) = chosen else {
            return Ok(None);
        };
        if header.len() > MOST_CELLS || (start + end == head.len() && !is_whole) {
            let cause = "its header passes 20,000 columns or 1 MiB, the limit; look for a quote that never closes";
            return Err(Error::input(&input.name, cause));
        }
        if header.last().is_some_and(|last| is_open(last)) && start + end == head.len() {
            return Err(Error::input(
                &input.name,
                "its header opens a quote that never closes; close it",
            ));
        }
        let mut mends = Mends::default();
        (0..titles).for_each(|_| mends.note(Mend::TitleRow));
        let named =
            header.iter().rposition(|heading| !heading.is_empty()).map_or(0, |last| last + 1);
        let is_number =
            |name: &Vec<u8>| str::from_utf8(name).is_ok_and(|name| name.parse::<f64>().is_ok());
        let is_numeric = header[..named].iter().all(is_number);
        if is_numeric {
            mends.note(Mend::NumericHeader);
        }
        let columns = columns(header, named.max(reach), &mut mends)
            .ok_or_else(|| Error::input(&input.name, format!("in its header, {NOT_UTF8}")))?;
        Ok(Some(Self {
            delimiter,
            columns,
            named,
            start: start + end,
            may_repeat: named > 1 && !is_numeric,
            pads: context.read.lenient,
            quotes_all,
            mends,
        }))
    }
}

/// Where the line of this number starts, from 1.
fn line_start(text: &[u8], number: usize) -> Option<usize> {
    let ends =
        memchr::memchr2_iter(b'\n', b'\r', text).filter(|&at| !text[at..].starts_with(b"\r\n"));
    std::iter::once(0)
        .chain(ends.map(|end| end + 1))
        .nth(number - 1)
        .filter(|start| *start < text.len().max(1))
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
    let rank = |trial: &Trial| {
        (trial.header.len() > 1).then_some((
            trial.fitting,
            trial.delimiter.byte == b'\t',
            trial.header.len(),
        ))
    };
    let is_named_tsv =
        trials.first().is_some_and(|trial| trial.delimiter.byte == b'\t' && rank(trial).is_some());
    if !is_named_tsv {
        trials.sort_by_key(|trial| std::cmp::Reverse(rank(trial)));
    }
    if let [first, second, ..] = &trials[..]
        && rank(first).is_some()
        && rank(first) == rank(second)
        && !is_named_tsv
    {
        let (first, second) = (char::from(first.delimiter.byte), char::from(second.delimiter.byte));
        let cause = format!(
            "both {first:?} and {second:?} could part its cells; choose with --input-delimiter"
        );
        return Err(Error::input(&input.name, cause));
    }
    Ok(trials.into_iter().next())
}

impl Trial {
    /// The delimiter is spaced if it is so all through the header.
    fn new(text: &[u8], byte: u8, most_titles: usize) -> Option<Self> {
        let plain = Self::with(text, Delimiter { byte, is_spaced: false }, most_titles)?;
        let spaced = || Self::with(text, Delimiter { byte, is_spaced: true }, 0);
        if plain.is_spaced { spaced().or(Some(plain)) } else { Some(plain) }
    }

    fn with(text: &[u8], delimiter: Delimiter, most_titles: usize) -> Option<Self> {
        let (mut rows, mut cells, mut sample) =
            (Rows::new(text, delimiter), Vec::new(), Vec::new());
        let mut follows_gap = false;
        while sample.len() < SAMPLE_ROWS && rows.next(&mut cells).is_some() {
            let Some(last) = cells.iter().rposition(|cell| !cell.trim_ascii().is_empty()) else {
                follows_gap = true;
                continue;
            };
            let reach = if cells[0].starts_with(b"# ") { 1 } else { last + 1 };
            sample.push(Row {
                cells: cells.clone(),
                end: rows.at,
                reach,
                follows_gap: std::mem::take(&mut follows_gap),
            });
        }
        // A note may pass for a header that leaves columns unnamed, so one that names them all comes first.
        let find = |names_all| {
            (1..sample.len().min(most_titles + 1)).find(|&at| is_header(&sample, at, names_all))
        };
        let titles = find(true).or_else(|| find(false)).unwrap_or(0);
        let (Row { cells, end, .. }, below) = sample.get(titles..)?.split_first()?;
        let all = || below.iter().flat_map(|row| &row.cells);
        Some(Self {
            delimiter,
            titles,
            header: cells.iter().map(|cell| unquoted(cell.trim_ascii())).collect(),
            end: *end,
            reach: sample.iter().map(|row| row.reach).max().unwrap_or(0),
            fitting: below.iter().filter(|row| row.cells.len() == cells.len()).count(),
            is_spaced: cells.len() > 1 && cells[1..].iter().all(|cell| cell.starts_with(b" ")),
            quotes_all: all().all(|cell| cell.starts_with(b"\""))
                && all().any(|cell| is_bare(&unquoted(cell))),
        })
    }
}

/// One of the first rows that has anything in it.
struct Row<'a> {
    cells: Vec<&'a [u8]>,
    end: usize,
    /// How many cells it has up to the last that is filled. A comment counts as one.
    reach: usize,
    /// Whether an empty row stands before it.
    follows_gap: bool,
}

/// Whether the row at a position is the header, and those above it are titles or notes. It and most rows
/// below must reach further than they do. Without an empty row before it, each of those must have one cell,
/// and it must be beyond doubt.
fn is_header(sample: &[Row<'_>], at: usize, names_all: bool) -> bool {
    let (above, row, below) = (&sample[..at], &sample[at], &sample[at + 1..]);
    let titles = above.iter().map(|title| title.reach).max().unwrap_or(0);
    let is_data = |data: &&Row<'_>| {
        data.cells.len() == row.cells.len()
            && data.reach > titles
            && (data.reach <= row.reach || !names_all)
    };
    let names: Vec<_> = row.cells[..row.reach].iter().map(|cell| unquoted(cell)).collect();
    let year = |name: &[u8]| {
        str::from_utf8(name).ok()?.parse::<u16>().ok().filter(|year| (1800..2200).contains(year))
    };
    let has_years = names
        .windows(2)
        .any(|pair| year(&pair[0]).zip(year(&pair[1])).is_some_and(|(a, b)| a.abs_diff(b) == 1));
    let is_word = |name: &Vec<u8>| {
        !matches!(name.first(), Some(b' ' | b'{' | b'['))
            && (!is_bare(name) || (has_years && year(name).is_some()))
    };
    let are_names = if row.follows_gap {
        // The corner of a cross table is empty, and its columns may be years.
        names[0].is_empty() || names.iter().all(is_word)
    } else {
        titles == 1
            && names.iter().all(|name| is_word(name) && !name.is_empty())
            && names.iter().collect::<HashSet<_>>().len() == names.len()
    };
    row.reach > titles && are_names && 2 * below.iter().filter(is_data).count() > below.len()
}

/// Gives each column a name of its own, and counts those that it numbers among so many that are `used`. `None` if one is not UTF-8.
fn columns(header: Vec<Vec<u8>>, used: usize, mends: &mut Mends) -> Option<Vec<Column>> {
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
            (position < used).then(|| mends.note(Mend::RenamedColumn));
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
