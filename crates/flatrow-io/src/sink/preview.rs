//! Draws the first rows as a table that fits a terminal.

use arrow_array::RecordBatch;
use arrow_schema::Schema;
use comfy_table::{Table, presets};
use flatrow::internal::Speller;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::error::Result;
use crate::terminal::printable;

/// The most rows in a preview.
pub(crate) const ROWS: usize = 20;
const CELL_WIDTH: usize = 40;
/// A table on its side shows at most this many columns.
const MOST_LINES: usize = 60;

/// A table that is too wide is laid on its side, with as many rows as then fit.
pub(crate) fn draw(schema: &Schema, batches: &[RecordBatch], width: usize) -> Result<String> {
    let mut grid = vec![
        schema
            .fields()
            .iter()
            .map(|field| printable(field.name(), &[]).into_owned())
            .collect::<Vec<_>>(),
    ];
    for batch in batches {
        let columns = schema.fields().iter().zip(batch.columns());
        let spellers: Vec<_> =
            columns.map(|(field, column)| Speller::new(field, column)).collect::<Result<_, _>>()?;
        for row in 0..batch.num_rows().min(ROWS + 1 - grid.len()) {
            let cell = |speller: &Speller<'_>| match speller.text(row, &mut Vec::new()) {
                Some("") => "\"\"".to_owned(),
                text => shorten(&printable(text.unwrap_or(""), &[]), CELL_WIDTH),
            };
            grid.push(spellers.iter().map(cell).collect());
        }
    }
    let (rows, columns) = (grid.len() - 1, grid[0].len());
    if columns == 0 {
        return Ok(String::new());
    }
    if fitting(&grid, width) == columns {
        return Ok(render(&grid, columns));
    }
    let half = (width.saturating_sub(7) / 2).max(1);
    let mut turned = vec![
        std::iter::once("row".to_owned()).chain((1..=rows).map(|row| row.to_string())).collect(),
    ];
    for column in 0..columns.min(MOST_LINES) {
        let mut line: Vec<_> = grid.iter().map(|row| shorten(&row[column], half)).collect();
        line[0] = shorten_start(&grid[0][column], half);
        turned.push(line);
    }
    let shown = fitting(&turned, width).max(1);
    let table = render(&turned, shown);
    Ok(format!(
        "{table}Turned on its side to fit: rows 1 to {}, {} of {columns} columns.\n",
        shown - 1,
        turned.len() - 1
    ))
}

/// How many columns fit, with their borders.
fn fitting(grid: &[Vec<String>], width: usize) -> usize {
    let mut used = 1;
    let fits = |column: &usize| {
        used += 3 + grid.iter().map(|row| row[*column].width()).max().unwrap_or(0).max(1);
        used <= width
    };
    (0..grid[0].len()).take_while(fits).count()
}

fn render(grid: &[Vec<String>], columns: usize) -> String {
    let mut table = Table::new();
    table.load_preset(presets::UTF8_FULL_CONDENSED).set_header(&grid[0][..columns]);
    table.add_rows(grid[1..].iter().map(|row| &row[..columns]));
    format!("{table}\n")
}

fn shorten(text: &str, width: usize) -> String {
    if text.width() <= width {
        text.to_owned()
    } else {
        within(text.chars(), width).chain(['…']).collect()
    }
}

/// The end of a column's name says the most.
fn shorten_start(text: &str, width: usize) -> String {
    let tail: Vec<_> = within(text.chars().rev(), width).chain(['…']).collect();
    if text.width() <= width { text.to_owned() } else { tail.into_iter().rev().collect() }
}

/// The characters that leave one place of `width` free.
fn within(characters: impl Iterator<Item = char>, width: usize) -> impl Iterator<Item = char> {
    let mut used = 0;
    characters.take_while(move |character| {
        used += character.width().unwrap_or(0).max(1);
        used < width
    })
}
