//! What a format that is written must give: an [`OutputFormat`] and a [`Sink`].
//!
//! An [`Encoder`] turns rows into parts, on any thread. A [`Writer`] gets the parts of all tables in
//! order, and makes them visible together.

use std::any::Any;
use std::fmt;
use std::ops::Range;

use arrow_schema::{Field, Schema, SchemaRef};
use flatrow::internal::{Rows, listing};
use flatrow::{Notice, Path};

use super::input::{Declared, Numbers};
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::base::report::Tally;
use crate::base::settings::{Compression, Format, WriteOptions};
use crate::storage::output::Output;
use crate::storage::unpacked::Unpacked;

/// What is known of a format before there is a table to write.
pub(crate) struct OutputFormat {
    pub format: Format,
    /// The endings of its files. The first is its name, and the one that folder jobs use.
    pub extensions: &'static [&'static str],
    /// What `--compression` may be, besides `none`.
    pub codecs: &'static [Compression],
    /// The flags of writing that apply to it and not to all formats.
    pub flags: &'static [&'static str],

    /// Whether its files are read back with the types that they were written with.
    pub keeps_types: bool,
    /// A column, in the type that the format stores it as.
    pub stored: fn(&Field) -> Field,
    pub sink: fn(SchemaRef, &WriteOptions) -> Result<Box<dyn Sink>>,
    /// Starts an output that holds all tables, if the format has such.
    pub together: Option<Together>,
}

/// Gives a sink for each table, and their writer, for the output at an address.
pub(crate) type Together = fn(&Context, &[Table], &std::path::Path) -> Result<Started>;
pub(crate) type Started = (Vec<Box<dyn Sink>>, Box<dyn Writer>);

/// One of the tables of an output.
#[derive(Clone)]
#[cfg_attr(
    not(any(feature = "sqlite", feature = "postgres")),
    expect(dead_code, reason = "databases read all of it")
)]
pub(crate) struct Table {
    pub name: String,
    pub schema: SchemaRef,
    /// Whether it starts with `_row`.
    pub is_linked: bool,
    /// The position of the table that its `_parent_row` points into.
    pub parent: Option<usize>,
}

impl Table {
    pub(crate) fn flat(schema: SchemaRef, options: &WriteOptions) -> Self {
        Self {
            name: options.table.clone().unwrap_or_else(|| "main".to_owned()),
            schema,
            is_linked: false,
            parent: None,
        }
    }

    pub(crate) fn linked(table: &flatrow::Table, options: &WriteOptions) -> Self {
        let prefix = options.table.as_deref().unwrap_or_default();
        let joint = if prefix.is_empty() || prefix.ends_with('_') { "" } else { "_" };
        Self {
            name: [prefix, joint, table.name()].concat(),
            schema: table.schema(),
            is_linked: true,
            parent: table.parent(),
        }
    }
}

/// What is settled about writing one table. Threads share it, and a folder job uses it for each file.
pub(crate) trait Sink: Sync {
    /// How to feed the sink. It is asked once, before the inputs are read.
    fn hints(&self) -> Hints;

    /// What the user should know of how the format holds the table. It is asked at the end.
    fn notice(&self) -> Option<Notice> {
        None
    }

    /// The name that the table got, where one output holds several.
    fn table_name(&self) -> Option<&str> {
        None
    }

    /// An encoder for one morsel, on the thread that works on it.
    fn encoder(&self) -> Box<dyn Encoder + '_>;

    /// How to write an input without decoding it, if the table's columns are just what it holds at
    /// these paths.
    fn copyable(&self, _: &Unpacked<'_>, _paths: &[&Path]) -> Option<Copyable> {
        None
    }

    /// A sink like this one for another table, if its [hints](Hints::takes_late_columns) say so.
    fn for_table(&self, _: &Schema) -> Result<Box<dyn Sink>> {
        Err(Cause::WrongGuess.into())
    }

    /// Starts a file, before any row is read. After an error of any method, the file writer is
    /// dropped unfinished, and its output is never committed.
    fn file(&self, output: Output) -> Result<Box<dyn FileWriter>>;
}

/// Takes a part and its size in bytes, or gives `None` if no more are wanted.
pub(crate) type CopyEmit<'a> = &'a mut dyn FnMut(Part, usize) -> Option<()>;

/// An input that a sink copies.
pub(crate) struct Copyable {
    pub declared: Declared,
    /// The mean weight of its groups of rows, which stay as they are.
    pub group_weight: u64,
    pub tasks: Vec<CopyTask>,
}

/// Copies some of one of an input's [groups](crate::storage::input::Input::groups), on any thread.
pub(crate) struct CopyTask {
    /// After `None`, that group and all later ones must be encoded as rows, and the writer forgets
    /// what it has of the group.
    pub run: Box<dyn FnOnce(CopyEmit<'_>) -> Option<()> + Send>,
    /// The group, if this is its last task.
    pub ends: Option<CopiedGroup>,
}

pub(crate) struct CopiedGroup {
    pub records: u64,
    pub stored_bytes: u64,
    /// The groups of its input that follow it.
    pub later: Range<usize>,
}

/// How a sink is best fed.
#[derive(Clone, Copy, Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent")]
pub(crate) struct Hints {
    /// Whether each morsel becomes a row group, so that it should be large.
    pub has_row_groups: bool,
    pub numbers: Numbers,
    /// Whether it is text, which a terminal can show and which keeps no metadata of fields.
    pub is_text: bool,
    /// Whether all batches are kept in memory, with the columns that were not repeated shared.
    pub is_kept: bool,
    /// Whether its file can be [widened](FileWriter::widen).
    pub takes_late_columns: bool,
}

/// Some encoded rows, in a type that only the sink's own encoder and writer know.
pub(crate) struct Part(Box<dyn Any + Send>);

/// Takes a part and its size in bytes. It blocks while too many wait for their turn.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(Part, usize) -> Result<()>;

/// Encodes the rows of one morsel. An error, its own or that of `emit`, ends the job.
pub(crate) trait Encoder {
    /// `expected` is about the number of rows in the whole morsel.
    fn push(&mut self, rows: &Rows, expected: u64, emit: Emit<'_>) -> Result<()>;

    /// Emits what is held back, after the morsel's last rows.
    fn finish(&mut self, _tally: &mut Tally, _emit: Emit<'_>) -> Result<()> {
        Ok(())
    }
}

/// Puts the parts of one table into one file, in order.
pub(crate) trait FileWriter: Send {
    fn write(&mut self, part: Part) -> Result<()>;

    /// Gives the file this table, which has all columns so far under their names, the first one first.
    /// A column is null in the rows of every part that lacks it, earlier or later.
    fn widen(&mut self, _: &Schema) -> Result<()> {
        Err(Cause::WrongGuess.into())
    }

    /// What a table's log should say of the file's values, after the last part.
    fn statistics(&self) -> Option<String> {
        None
    }

    /// Writes the end of the file, after the last part.
    fn finish(&mut self) -> Result<()>;
}

/// Takes the parts of all tables of one output, each table's in order, from one thread at a time.
///
/// After an error it is dropped, and must then leave no trace where that can be helped.
pub(crate) trait Writer: Send {
    fn write(&mut self, table: usize, part: Part) -> Result<()>;

    /// As [`FileWriter::widen`].
    fn widen(&mut self, _table: usize, _: &Schema) -> Result<()> {
        Err(Cause::WrongGuess.into())
    }

    /// As [`FileWriter::statistics`], once it is prepared.
    fn statistics(&self, _table: usize) -> Option<String> {
        None
    }

    /// Does all that can still fail, after the last part. Nothing is visible yet.
    fn prepare(&mut self) -> Result<()> {
        Ok(())
    }

    /// Makes the tables visible, unless the job was cancelled since `prepare`.
    fn commit(&mut self) -> Result<()> {
        Ok(())
    }
}

impl OutputFormat {
    pub(crate) fn extension(&self) -> &'static str {
        self.extensions[0]
    }

    /// Whether its files are text. Those are compressed as a whole, which their names then show.
    pub(crate) fn is_text(&self) -> bool {
        self.codecs == super::lines::CODECS
    }

    /// How the names of its files in a folder end.
    pub(crate) fn ending(&self, options: &WriteOptions) -> String {
        match options.compression.filter(|_| self.is_text()) {
            Some(Compression::Gzip) => format!("{}.gz", self.extension()),
            Some(Compression::Zstd) => format!("{}.zst", self.extension()),
            _ => self.extension().to_owned(),
        }
    }

    /// Refuses the options that do not apply to this format.
    pub(super) fn check(&self, options: &WriteOptions) -> Result<()> {
        let name = self.extension();
        let given = [
            ("spreadsheet", options.spreadsheet, "csv and tsv"),
            ("delimiter", options.delimiter.is_some(), "csv and tsv"),
            ("null", options.null.is_some(), "csv and tsv"),
            ("no-header", options.no_header, "csv and tsv"),
            ("table", options.table.is_some(), "xlsx, sqlite and postgres"),
            ("if-exists", options.if_exists.is_some(), "sqlite and postgres"),
        ];
        let misplaced =
            given.iter().find(|(flag, is_given, _)| *is_given && !self.flags.contains(flag));
        let refusal = match options.compression {
            _ if options
                .table
                .as_ref()
                .is_some_and(|table| table.is_empty() || table.ends_with('.')) =>
            {
                "--table needs a name that is not empty".to_owned()
            }
            _ if let Some((flag, _, formats)) = misplaced => {
                format!("--{flag} applies to {formats}, not {name}; drop it")
            }
            None | Some(Compression::None) => return Ok(()),
            Some(codec) if self.codecs.contains(&codec) => return Ok(()),
            Some(_) if self.codecs.is_empty() => {
                format!("--compression does not apply to {name}; drop it")
            }
            Some(_) => {
                let codecs =
                    listing(self.codecs.iter().map(|codec| format!("{codec:?}").to_lowercase()));
                format!("--compression for {name} is {codecs} or none")
            }
        };
        Err(Error::usage(refusal))
    }
}

impl fmt::Debug for OutputFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.extension())
    }
}

impl Part {
    pub(crate) fn new(encoded: impl Any + Send) -> Self {
        Self(Box::new(encoded))
    }

    pub(crate) fn into_inner<T: Any>(self) -> Result<T> {
        let foreign =
            |_| Cause::Internal("a writer got a part of another format".to_owned()).into();
        self.0.downcast().map(|encoded| *encoded).map_err(foreign)
    }
}

/// A failure inside the Parquet or Arrow writer.
pub(crate) fn writing(name: &str, error: impl std::error::Error + Send + Sync + 'static) -> Error {
    let refused = |cause| {
        Error::input(
            name,
            format!("the format cannot hold this table ({cause}); choose another --format"),
        )
    };
    Error::library("write", name, Box::new(error), refused)
}
