//! Draws the first rows as a table that fits a terminal.

use arrow_array::RecordBatch;
use arrow_schema::Schema;
use comfy_table::{Table, presets};
use flatrow::internal::{Speller, counted};
use unicode_width::UnicodeWidthStr;

use crate::base::error::Result;
use crate::base::terminal::{printable, shorten, shorten_start};

/// The most rows in a preview.
pub(crate) const ROWS: usize = 20;
/// The widest cell, and the narrowest that one is cut to so that more columns fit.
const WIDEST: usize = 40;
const NARROWEST: usize = 16;
/// The places that a column's border and padding take.
const BORDER: usize = 3;
/// No screen has room for more columns.
const MOST_COLUMNS: usize = 200;

/// The first rows of a table, as text.
#[derive(Debug, Clone)]
pub struct Preview {
    names: Vec<String>,
    rows: Vec<Vec<String>>,
    /// The rows of the whole table, if they were counted.
    pub total: Option<u64>,
}

impl Preview {
    pub(crate) fn new(
        schema: &Schema,
        batches: &[RecordBatch],
        total: Option<u64>,
    ) -> Result<Self> {
        let names = schema.fields().iter().map(|field| printable(field.name(), &[]).into_owned());
        let mut rows = Vec::new();
        for batch in batches {
            let columns = schema.fields().iter().zip(batch.columns()).take(MOST_COLUMNS);
            let spellers = columns.map(|(field, column)| Speller::new(field, column));
            let spellers = spellers.collect::<Result<Vec<_>, _>>()?;
            for row in 0..batch.num_rows().min(ROWS - rows.len()) {
                let cell = |speller: &Speller<'_>| match speller.text(row, &mut Vec::new()) {
                    Some("") => "\"\"".to_owned(),
                    text => shorten(&printable(text.unwrap_or(""), &[]), WIDEST),
                };
                rows.push(spellers.iter().map(cell).collect());
            }
        }
        Ok(Self { names: names.collect(), rows, total })
    }

    /// The leftmost columns of the first rows, in at most so many places and lines, but with at
    /// least one row. A last line counts what is not shown. Also tells whether rows are missing.
    #[must_use]
    pub fn draw(&self, width: usize, height: usize) -> (String, bool) {
        /// The borders, the names and the last line.
        const FRAME: usize = 5;
        let rows = &self.rows[..self.rows.len().min(height.saturating_sub(FRAME).max(1))];
        let has_more = self.total != Some(rows.len() as u64);
        if self.names.is_empty() {
            return (String::new(), has_more);
        }
        let widths = self.widths(rows, width);
        let mut table = Table::new();
        let names = self.names.iter().zip(&widths).map(|(name, width)| shorten_start(name, *width));
        table.load_preset(presets::UTF8_FULL_CONDENSED).set_header(names);
        for row in rows {
            table.add_row(row.iter().zip(&widths).map(|(cell, width)| shorten(cell, *width)));
        }
        let hidden = &self.names[widths.len()..];
        let of_rows = match self.total {
            Some(total) => format!("{} of {}", rows.len(), counted(total, "row")),
            None => format!("the first {}", counted(rows.len() as u64, "row")),
        };
        let of_columns =
            format!("{}: {}", counted(hidden.len() as u64, "more column"), hidden.join(", "));
        let missing = [has_more.then_some(of_rows), (!hidden.is_empty()).then_some(of_columns)];
        let missing: Vec<_> = missing.into_iter().flatten().collect();
        let last_line = if missing.is_empty() {
            String::new()
        } else {
            shorten(&missing.join("; "), width) + "\n"
        };
        (format!("{table}\n{last_line}"), has_more)
    }

    /// The width of each column that fits. Wide ones are cut so that more do, and get what is left.
    fn widths(&self, rows: &[Vec<String>], width: usize) -> Vec<usize> {
        let natural = |column: usize| {
            let cells = rows.iter().map(|row| row[column].width());
            cells.chain([self.names[column].width().min(WIDEST), 1]).max().unwrap_or(1)
        };
        let natural: Vec<_> = (0..self.names.len().min(MOST_COLUMNS)).map(natural).collect();
        let mut room = width.saturating_sub(1);
        let mut widths = Vec::new();
        for wanted in &natural {
            let cut = *wanted.min(&NARROWEST.max(width / 6));
            let Some(left) = room.checked_sub(cut + BORDER) else { break };
            widths.push(cut);
            room = left;
        }
        if widths.is_empty() {
            return vec![room.saturating_sub(BORDER).max(1)];
        }
        // The column that lacks the least is made whole first.
        let mut order: Vec<_> = (0..widths.len()).collect();
        order.sort_by_key(|&column| natural[column] - widths[column]);
        for column in order {
            let more = (natural[column] - widths[column]).min(room);
            widths[column] += more;
            room -= more;
        }
        widths
    }
}
