//! The schema of some inputs, for people and for `--schema`.

pub(crate) mod stats;
pub(crate) mod tree;

use std::fmt::{self, Display};
use std::path::Path as FilePath;

use arrow_schema::SchemaRef;
use flatrow::internal::{layout_of, listing, notice};
use flatrow::{Notice, Plan};

use self::stats::Stats;
use super::Job;
use super::flat_table::FlatTable;
use super::typed::Typed;
use crate::base::error::{Cause, Result};
use crate::base::report::Tally;
use crate::base::terminal::{printable, wrapped};
use crate::pipeline::inputs::Inputs;
use crate::pipeline::summary::Summary;
use crate::schema::saved::SavedSchema;
use crate::table;

/// What some inputs hold, and what [`Job::flatten`] would make of it. It displays as a tree.
#[derive(Debug, Clone)]
pub struct Description {
    plan: Plan,
    notices: Vec<Notice>,
    json: String,
    flags: Vec<String>,
    pub(super) stats: Option<Stats>,
}

impl Job {
    /// Describes the inputs. JSON is read whole; of Parquet, only the footers.
    ///
    /// # Errors
    /// If a setting is wrong, or an input is bad or cannot be read.
    pub fn schema(&self, inputs: &[impl AsRef<FilePath>]) -> Result<Description> {
        self.describe(inputs, FlatTable::describe)
    }

    /// As [`schema`](Self::schema), and the tree also shows how often each path is filled, how long
    /// its lists are, and an example. All inputs are read whole.
    ///
    /// # Errors
    /// As [`schema`](Self::schema).
    pub fn schema_with_stats(&self, inputs: &[impl AsRef<FilePath>]) -> Result<Description> {
        self.describe(inputs, FlatTable::describe_with_stats)
    }

    fn describe(
        &self,
        inputs: &[impl AsRef<FilePath>],
        how: fn(&FlatTable) -> Result<Description>,
    ) -> Result<Description> {
        if self.read.rejects.is_some() {
            return Err(crate::base::error::Error::usage(
                "--rejects applies where records are converted; drop it",
            ));
        }
        how(&self.open(Inputs::paths(inputs))?)
    }
}

impl Description {
    pub(super) fn new(Typed { context, inputs, source }: &Typed, plan: Plan) -> Result<Self> {
        let mut notices =
            source.notices(context, layout_of(&plan).selected.fields(), &Tally::default());
        notices.extend(table::notices(inputs));
        let units = Summary::new(inputs, &Tally::default(), Vec::new()).request_units;
        notices.extend(units.map(|units| notice(format!("{units:.1} request units spent"))));
        notices.extend_from_slice(plan.notices());
        let json = serde_json::to_string_pretty(&SavedSchema::new(&source.types));
        let json = json.map_err(|error| Cause::Internal(error.to_string()))?;
        let (json, flags) = (printable(&json, &['\n']).into_owned(), context.chosen.flags.clone());
        Ok(Self { plan, notices, json, flags, stats: None })
    }

    /// The tree and the notices, in lines of at most `width` places if that is given.
    #[must_use]
    pub fn fitted(&self, width: Option<usize>) -> String {
        let layout = layout_of(&self.plan);
        let lists = listing(layout.levels[1..].iter().map(|level| &level.path));
        let columns = layout.columns.len();
        let remarks = [
            format!("flatten gives {columns} column{}", if columns == 1 { "" } else { "s" }),
            format!("exploded lists: {}", if lists.is_empty() { "none" } else { &lists }),
        ];
        let mut text = tree::draw(layout, self.stats.as_ref(), width) + "\n";
        for remark in remarks.into_iter().chain(self.notices.iter().map(ToString::to_string)) {
            text += &(wrapped(&printable(&remark, &[]), width.unwrap_or(usize::MAX), 2) + "\n");
        }
        text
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
        f.write_str(&self.fitted(None))
    }
}
