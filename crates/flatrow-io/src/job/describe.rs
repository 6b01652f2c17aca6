//! The schema of some inputs, for people and for `--schema`.

use std::collections::{HashMap, VecDeque};
use std::fmt::{self, Display};
use std::path::Path as FilePath;

use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
use flatrow::internal::{
    Column, Role, children, element, layout_of, listing, normalize, notice, path_of,
};
use flatrow::{Notice, Options, Path, Plan};
use unicode_width::UnicodeWidthStr;

use super::lazy::{Flattening, Inputs};
use super::{Job, owned};
use crate::auto::choices::Goal;
use crate::error::{Cause, Result};
use crate::input::{Input, table_format};
use crate::parallel::with_stack;
use crate::source::report::Tally;
use crate::source::saved::SavedSchema;
use crate::source::types::spell;
use crate::source::{Source, Types};
use crate::terminal::printable;

/// What some inputs hold, and what [`Job::flatten`] would make of it. It displays as a tree.
#[derive(Debug, Clone)]
pub struct Description {
    plan: Plan,
    notices: Vec<Notice>,
    json: String,
    flags: Vec<String>,
}

impl Job {
    /// Describes the inputs. JSON is read whole; of Parquet, only the footers.
    ///
    /// # Errors
    /// If a setting is wrong, or an input is bad or cannot be read.
    pub fn schema(&self, inputs: &[impl AsRef<FilePath>]) -> Result<Description> {
        if self.read.rejects.is_some() {
            return Err(crate::Error::usage(
                "--rejects applies where records are converted; drop it",
            ));
        }
        let opened = Flattening::open(self, Inputs::Named(owned(inputs)), Goal::Flat)?;
        with_stack(|| opened.describe())
    }
}

impl Description {
    pub(super) fn of_source(
        job: &Job,
        inputs: &[Input],
        source: &Source,
        plan: Plan,
    ) -> Result<Self> {
        let mut notices =
            source.notices(job, layout_of(&plan).selected.fields(), &Tally::default());
        notices.extend(table_format::notices(inputs));
        let units = super::Summary::new(inputs, &Tally::default(), Vec::new()).request_units;
        notices.extend(units.map(|units| notice(format!("{units:.1} request units spent"))));
        Ok(Self { flags: job.flags(), ..Self::new(plan, notices, &source.types)? })
    }

    /// Of data in memory.
    #[doc(hidden)]
    pub fn of_arrow(schema: &Schema, options: &Options) -> Result<Self> {
        let types = Types { fields: normalize(schema.fields())?, ..Types::default() };
        Self::new(Plan::new(schema, options)?, Vec::new(), &types)
    }

    fn new(plan: Plan, mut notices: Vec<Notice>, types: &Types) -> Result<Self> {
        notices.extend_from_slice(plan.notices());
        let json = serde_json::to_string_pretty(&SavedSchema::new(types));
        let json = json.map_err(|error| Cause::Internal(error.to_string()))?;
        Ok(Self { plan, notices, json: printable(&json, &['\n']).into_owned(), flags: Vec::new() })
    }

    /// The schema of the flat table.
    #[must_use]
    pub fn schema(&self) -> SchemaRef {
        self.plan.schema()
    }

    /// What the user should know: type conflicts, sibling lists and name clashes.
    #[must_use]
    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    /// What [`Job::auto`] chose, as arguments of the command.
    #[must_use]
    pub fn flags(&self) -> &[String] {
        &self.flags
    }

    /// The inputs' nested types as versioned JSON, for
    /// [`ReadOptions::schema`](crate::ReadOptions::schema).
    #[must_use]
    pub fn json(&self) -> &str {
        &self.json
    }
}

impl Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let layout = layout_of(&self.plan);
        let mut tree = Tree { columns: HashMap::new(), lines: Vec::new() };
        for column in &layout.columns {
            tree.columns.entry(&column.path).or_default().push_back(column);
        }
        tree.lines.push([
            "record".to_owned(),
            String::new(),
            column_names(tree.columns.get(&Path::default()).into_iter().flatten().copied()),
        ]);
        tree.fields(&layout.shaped, &Path::default(), "");
        let width =
            |column: usize| tree.lines.iter().map(|line| line[column].width()).max().unwrap_or(0);
        let widths = [width(0).min(60), width(1)];
        for [label, data_type, names] in &tree.lines {
            let pad =
                |text: &str, column: usize| " ".repeat(widths[column].saturating_sub(text.width()));
            writeln!(
                f,
                "{}",
                format!("{label}{}  {data_type}{}  {names}", pad(label, 0), pad(data_type, 1))
                    .trim_end()
            )?;
        }
        let columns = layout.columns.len();
        let lists = listing(layout.levels[1..].iter().map(|level| &level.path));
        writeln!(f, "\nflatten gives {columns} column{}", if columns == 1 { "" } else { "s" })?;
        writeln!(
            f,
            "exploded lists: {}",
            if lists.is_empty() { "none".into() } else { printable(&lists, &[]) }
        )?;
        self.notices
            .iter()
            .try_for_each(|notice| writeln!(f, "{}", printable(&notice.to_string(), &[])))
    }
}

struct Tree<'a> {
    /// The columns at each path that are not yet on a line.
    columns: HashMap<&'a Path, VecDeque<&'a Column>>,
    /// A label, a type and column names.
    lines: Vec<[String; 3]>,
}

impl Tree<'_> {
    fn fields(&mut self, fields: &[FieldRef], parent: &Path, indent: &str) {
        for (position, field) in fields.iter().enumerate() {
            let (branch, stem) = if position + 1 == fields.len() {
                ("└─ ", "   ")
            } else {
                ("├─ ", "│  ")
            };
            let path = path_of(parent, field);
            let key = if Role::Inline.of(field) {
                "(itself)".to_owned()
            } else {
                Path::new([field.name()]).to_string()
            };
            let (kind, inner) = in_words(field);
            let below = children(&inner);
            // A struct's own path may also be that of an inline leaf, which gets its own line.
            let has_inline = below.iter().any(|field| Role::Inline.of(field));
            let columns = self.columns.get_mut(&path).map(|columns| {
                let own = columns
                    .iter()
                    .take_while(|column| {
                        !has_inline || column.is_index || column.field.data_type().is_nested()
                    })
                    .count();
                columns.drain(..own).collect::<Vec<_>>()
            });
            let names = column_names(columns.into_iter().flatten());
            let plain = |text: String| printable(&text, &[]).into_owned();
            self.lines.push([plain(format!("{indent}{branch}{key}")), plain(kind), names]);
            self.fields(below, &path, &format!("{indent}{stem}"));
        }
    }
}

fn column_names<'a>(columns: impl Iterator<Item = &'a Column>) -> String {
    let names = listing(columns.map(|column| {
        if column.converted {
            format!("{} ({})", column.field.name(), spell(column.field.data_type()))
        } else {
            column.field.name().clone()
        }
    }));
    if names.is_empty() { names } else { format!("-> {}", printable(&names, &[])) }
}

/// A type in words, such as `list of list of int64`, and what lies inside all its lists.
fn in_words(field: &Field) -> (String, DataType) {
    match (field.data_type(), element(field.data_type())) {
        (DataType::Map(..), Some(entry)) => ("map".to_owned(), entry.data_type().clone()),
        (_, Some(item)) => {
            let (kind, inner) = in_words(&item);
            (format!("list of {kind}"), inner)
        }
        (other, None) if Role::Json.of(field) => ("json".to_owned(), other.clone()),
        (other, None) => {
            (field.extension_type_name().map_or_else(|| spell(other), str::to_owned), other.clone())
        }
    }
}
