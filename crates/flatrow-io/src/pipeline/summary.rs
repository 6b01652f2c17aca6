//! What a job did, for its caller.

use flatrow::Notice;
use flatrow::internal::{listing, notice};

use crate::base::report::Tally;
use crate::storage::input::Input;
use crate::table;

pub(crate) const NO_RECORDS: &str = "the input has no records";

/// What a job did.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Summary {
    /// Files read.
    pub inputs: usize,
    /// Records read: those converted and those rejected.
    pub records: u64,
    /// Records skipped as bad.
    pub rejected: u64,
    /// Rows written, over all tables.
    pub rows: u64,
    /// Columns written, over all tables.
    pub columns: usize,
    /// Tables written.
    pub tables: usize,
    /// Each of the linked tables.
    pub written: Vec<WrittenTable>,
    /// For a folder of outputs: the inputs whose outputs needed no work.
    pub up_to_date: usize,
    /// For one Delta table: the version that the job committed, if it changed anything.
    pub committed: Option<u64>,
    /// With `keep_going`: why each input that was not converted failed.
    pub failed: Vec<String>,
    /// What reading from Cosmos DB cost.
    pub request_units: Option<f64>,
    /// What [`Job::auto`](crate::Job::auto) chose, as arguments of the command.
    pub flags: Vec<String>,
    /// What the user should know.
    pub notices: Vec<Notice>,
}

/// One of the linked tables of a job.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct WrittenTable {
    /// Its file's name, or its own if it is kept in memory.
    pub name: String,
    /// Its rows.
    pub rows: u64,
    /// Its columns, keys included.
    pub columns: usize,
}

impl Summary {
    pub(crate) fn new(inputs: &[Input], tally: &Tally, mut notices: Vec<Notice>) -> Self {
        let records = tally.records + tally.rejected;
        if records == 0 {
            notices.push(notice(NO_RECORDS));
        }
        notices.extend(table::notices(inputs));
        if tally.formulas {
            notices.push(notice(
                "some text starts with =, +, - or @, and a spreadsheet would run it as a formula; \
                 --spreadsheet keeps it text",
            ));
        }
        notices.extend(
            tally
                .stored_as
                .iter()
                .map(|(saying, columns)| notice(format!("{saying}: {}", listing(columns)))),
        );
        if tally.blank_lines {
            notices.push(notice("a row whose one column is null is a blank line, which many readers skip; mark it with --null TEXT"));
        }
        let request_units =
            inputs.iter().filter_map(|input| input.request_units).reduce(|sum, units| sum + units);
        let (rejected, rows) = (tally.rejected, tally.rows);
        Self {
            inputs: inputs.len(),
            records,
            rejected,
            rows,
            tables: 1,
            request_units,
            notices,
            ..Self::default()
        }
    }
}
