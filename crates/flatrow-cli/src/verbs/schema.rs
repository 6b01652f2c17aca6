//! `flatrow schema`.

use clap::{Args, ValueEnum};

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
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    rows: Rows,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum Form {
    Tree,
    Json,
}

impl Schema {
    pub(crate) fn run(self) -> u8 {
        let mut job = self.common.job();
        self.rows.apply(&mut job.options);
        let reporter = Reporter::new(&job.monitor, self.common.running.quiet);
        reporter.run(
            || job.schema(&self.common.inputs),
            |description| match self.format {
                Form::Tree => report::print(&description.to_string()),
                Form::Json => report::print(&format!("{}\n", description.json())),
            },
        )
    }
}
