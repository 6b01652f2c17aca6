//! Linked tables: one file each, or all in one workbook or database.

use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use flatrow::internal::{TablePlan, listing, notice, unique_names};

use super::typed::Typed;
use super::{Job, delta_tables};
use crate::auto::choices::Goal;
use crate::base::address::join;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::parallel::with_stack;
use crate::base::settings::Format;
use crate::format::batch_sink::BatchSink;
use crate::format::sink::{OutputFormat, Table, Together};
use crate::pipeline::conversion::{Conversion, Shaper};
use crate::pipeline::delivery::Delivery;
use crate::pipeline::inputs::Inputs;
use crate::pipeline::summary::Summary;
use crate::scan::source::Source;
use crate::storage::input::Input;
use crate::storage::local::staged::MadeFolders;
use crate::storage::output::Output;
use crate::storage::paths::is_stream;

/// File systems take 255 bytes; this leaves room for a suffix and an extension.
const LONGEST_NAME: usize = 200;

/// One of the tables of [`Job::linked_tables`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LinkedTable {
    /// `main`, or the name of its list.
    pub name: String,
    /// Its keys, and then its own columns.
    pub schema: SchemaRef,
    /// Its rows.
    pub batches: Vec<RecordBatch>,
}

impl Job {
    /// Writes linked tables into a folder: `main`, and one for each list or map.
    ///
    /// No file appears until all are complete. Other files in the folder are left alone. As Delta, each
    /// table is a folder, and gets a new version unless it is up to date.
    ///
    /// An output that ends in `.xlsx` or `.sqlite`, or a `postgres://` URL, gets all tables itself.
    ///
    /// # Errors
    /// As [`flatten`](Self::flatten).
    pub fn tables(&self, inputs: &[impl AsRef<Path>], folder: impl AsRef<Path>) -> Result<Summary> {
        self.tables_to(Inputs::paths(inputs), folder)
    }

    /// As [`tables`](Self::tables), from any [`Inputs`].
    ///
    /// # Errors
    /// As [`flatten`](Self::flatten).
    pub fn tables_to(&self, inputs: Inputs, folder: impl AsRef<Path>) -> Result<Summary> {
        self.context().tables(inputs, folder.as_ref())
    }

    /// The linked tables in memory, `main` first.
    ///
    /// ```
    /// use flatrow_io::{Inputs, Job};
    ///
    /// let (tables, summary) = Job::default().linked_tables(Inputs::bytes(r#"{"tags": ["a", "b"]}"#))?;
    /// assert_eq!((tables[1].name.as_str(), tables[1].batches[0].num_rows()), ("tags", 2));
    /// assert_eq!(summary.tables, 2);
    /// # Ok::<(), flatrow_io::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`flatten`](Self::flatten).
    pub fn linked_tables(&self, inputs: Inputs) -> Result<(Vec<LinkedTable>, Summary)> {
        with_stack(|| {
            let typed = Typed::new(&self.context(), inputs, Goal::Tables)?;
            let plan =
                TablePlan::new(&typed.source.schema(), &typed.source.options(&typed.context))?;
            let empty = |table: &flatrow::Table| LinkedTable {
                name: table.name().to_owned(),
                schema: table.schema(),
                batches: Vec::new(),
            };
            let mut tables: Vec<_> = plan.tables.iter().map(empty).collect();
            let sinks = tables
                .iter()
                .map(|table| BatchSink::without_files(table.schema.clone(), true))
                .collect();
            let conversion = Conversion::new(
                &typed.context,
                &typed.source,
                Shaper::Linked(Box::new(plan)),
                sinks,
            );
            let summary = conversion.deliver_to_caller(&typed.inputs, |table, batch| {
                tables[table].batches.push(batch);
                Ok(())
            })?;
            Ok((tables, summary))
        })
    }
}

impl Context {
    fn tables(&self, mut inputs: Inputs, folder: &Path) -> Result<Summary> {
        with_stack(|| {
            self.write.check_single()?;
            if let Some(together) = self.together_at(folder)? {
                return self.tables_together(inputs, folder, together);
            }
            let format = self.folder_format()?;
            if is_stream(folder) || folder.is_file() {
                return Err(Error::usage(format!(
                    "tables need a folder, and {} is not one",
                    folder.display()
                )));
            }
            let is_delta = format.format == Format::Delta;
            if let Some(paths) = inputs.paths_mut().filter(|_| is_delta) {
                crate::folder::keep_apart(paths, folder)?;
            }
            let inputs = if is_delta { inputs.find_as_files(self) } else { inputs.find(self) }?;
            let mut made = MadeFolders::default();
            made.create(folder)?;
            let result = self.settled(&inputs, Goal::Tables).and_then(|context| {
                context.with_source(&inputs, &[], |source| {
                    context.link(source, &inputs, folder, format, &mut made)
                })
            });
            if result.is_err() {
                made.remove();
            }
            result
        })
    }

    fn tables_together(
        &self,
        inputs: Inputs,
        address: &Path,
        together: Together,
    ) -> Result<Summary> {
        let inputs = inputs.find(self)?;
        let context = self.settled(&inputs, Goal::Tables)?;
        context.with_source(&inputs, &[], |source| {
            let plan = TablePlan::new(&source.schema(), &source.options(&context))?;
            context.check_appendable(&plan.notices)?;
            let rejects = context.open_rejects(&[address.to_owned()], &inputs)?;
            let tables: Vec<_> =
                plan.tables.iter().map(|table| Table::linked(table, &context.write)).collect();
            let (sinks, writer) = together(&context, &tables, address)?;
            Conversion::new(&context, source, Shaper::Linked(Box::new(plan)), sinks)
                .deliver(&inputs, Delivery::to_writer(writer, rejects))
        })
    }

    fn link(
        &self,
        source: &Source,
        inputs: &[Input],
        folder: &Path,
        format: &OutputFormat,
        made: &mut MadeFolders,
    ) -> Result<Summary> {
        let mut plan = TablePlan::new(&source.schema(), &source.options(self))?;
        let safe: Vec<_> = plan.tables.iter().map(|table| file_name(table.name())).collect();
        // A name that was safe already keeps it.
        let claims = safe
            .iter()
            .zip(&plan.tables)
            .map(|(safe, table)| (safe.as_str(), safe != table.name()));
        let names = unique_names(&claims.collect::<Vec<_>>());
        let changed = plan.tables.iter().zip(&names).filter(|(table, name)| table.name() != *name);
        let changed = listing(changed.map(|(table, name)| format!("`{}` is {name}", table.name())));
        if !changed.is_empty() {
            plan.notices
                .push(notice(format!("some table names are not safe as file names, so {changed}")));
        }
        let is_delta = format.format == Format::Delta;
        let ending =
            if is_delta { String::new() } else { format!(".{}", format.ending(&self.write)) };
        let names: Vec<_> = names.iter().map(|name| format!("{name}{ending}")).collect();
        let paths: Vec<PathBuf> = names.iter().map(|name| join(folder, name)).collect();
        if let Some(link) = paths.iter().find(|path| path.is_symlink()) {
            return Err(Error::usage(format!(
                "{} is a link, which could lead out of the folder; remove it",
                link.display()
            )));
        }
        let rejects = self.open_rejects(&paths, inputs)?;

        let sinks = plan
            .tables
            .iter()
            .map(|table| {
                let mut write = self.write.clone();
                write.table = Some(Table::linked(table, &self.write).name);
                (format.sink)(table.schema(), &write)
            })
            .collect::<Result<Vec<_>>>()?;
        let fields = plan.tables.iter().map(|table| table.schema().fields().clone());
        let tables: Vec<_> = paths.iter().cloned().zip(fields).collect();
        let conversion = Conversion::new(self, source, Shaper::Linked(Box::new(plan)), sinks);
        let mut summary = if is_delta {
            let up_to_date = || Summary { up_to_date: inputs.len(), ..Summary::default() };
            delta_tables::write(&conversion, inputs, folder, &tables, rejects, made)?
                .unwrap_or_else(up_to_date)
        } else {
            let outputs =
                paths.iter().map(|path| Output::open(self, path)).collect::<Result<_>>()?;
            conversion.deliver(inputs, Delivery::to_files(&conversion.sinks, outputs, rejects)?)?
        };
        for (table, name) in summary.written.iter_mut().zip(names) {
            table.name = name;
        }
        Ok(summary)
    }
}

/// A name that is one plain file on Linux, macOS and Windows, and that no shell or reader takes
/// for an option or a hidden file.
fn file_name(table: &str) -> String {
    let is_safe =
        |character: char| character.is_alphanumeric() || matches!(character, '_' | '-' | '.');
    let mut name: String =
        table.chars().map(|character| if is_safe(character) { character } else { '_' }).collect();
    name.truncate(name.floor_char_boundary(LONGEST_NAME));
    let stem = name.split('.').next().unwrap_or("").to_ascii_uppercase();
    let is_device = matches!(
        stem.as_bytes(),
        b"CON"
            | b"PRN"
            | b"AUX"
            | b"NUL"
            | [b'C', b'O', b'M', b'0'..=b'9']
            | [b'L', b'P', b'T', b'0'..=b'9']
    );
    if is_device || name.starts_with(['.', '-', '_']) {
        name.insert_str(0, "table_");
    }
    name
}
