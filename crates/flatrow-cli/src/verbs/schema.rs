//! `flatrow schema`.

use clap::{Args, ValueEnum};
use flatrow_io::internal::CHOSEN;

use crate::flags::{Common, Rows};
use crate::report::{self, Reporter};

pub(super) const EXAMPLE: &str = r#"Shows what the inputs hold, and what `flatten` would make of it.

  $ echo '{"user":{"id":7},"tags":["a","b"]}' | flatrow schema -
  record
  ├─ user   struct
  │  └─ id  int64           -> user_id
  └─ tags   list of string  -> tags

  flatten gives 2 columns
  exploded lists: tags"#;

#[derive(Debug, Args)]
pub(crate) struct Schema {
    /// A tree for people, or JSON for --schema
    #[arg(long, value_enum, default_value_t = Form::Tree)]
    format: Form,
    /// Add how often each path is filled, its lists' lengths and an example [default on a terminal]
    #[arg(long, conflicts_with = "no_stats")]
    stats: bool,
    /// Leave those out on a terminal too, so that of Parquet only the footers are read
    #[arg(long)]
    no_stats: bool,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    rows: Rows,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Form {
    Tree,
    Json,
}

impl Schema {
    pub(crate) fn run(self) -> u8 {
        let mut job = self.common.job();
        self.rows.apply(&mut job.options);
        let reporter = Reporter::new(&job.monitor, self.common.running.quiet);
        let (inputs, width) = (&self.common.inputs, report::screen().map(|screen| screen.width));
        if self.stats && self.format == Form::Json {
            report::say(
                "error",
                "--stats is shown in the tree, not in a saved schema; drop one of the flags",
            );
            return 2;
        }
        let has_stats =
            self.stats || (width.is_some() && !self.no_stats && self.format == Form::Tree);
        reporter.run(
            || if has_stats { job.schema_with_stats(inputs) } else { job.schema(inputs) },
            |description| match self.format {
                Form::Tree => report::print(&description.fitted(width)),
                Form::Json => {
                    // A schema saved with --auto is for the flags that it chose.
                    let flags = description.notices().iter().map(ToString::to_string);
                    flags
                        .filter(|it| it.starts_with(CHOSEN))
                        .for_each(|flags| reporter.line("note", &flags));
                    report::print(&format!("{}\n", description.json()))
                }
            },
        )
    }
}
