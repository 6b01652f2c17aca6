//! `flatrow tables`.

use std::path::PathBuf;

use clap::Args;

use crate::flags::{Common, Writing};
use crate::report::Reporter;

pub(super) const EXAMPLE: &str = r#"Each list becomes a table of its own, linked to its parent, so nothing is repeated.

  $ echo '{"id":7,"tags":["a","b"]}' | flatrow tables - -o out --format csv
  $ cat out/main.csv out/tags.csv
  _row,id
  0,7
  _row,_parent_row,_index,value
  0,0,0,a
  1,0,1,b"#;

#[derive(Debug, Args)]
pub(crate) struct Tables {
    /// The folder for the tables, or one .xlsx, .sqlite or postgres:// URL for all of them
    #[arg(long, short, value_name = "DIR|FILE|URL")]
    output: PathBuf,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    writing: Writing,
}

impl Tables {
    pub(crate) fn run(self) -> u8 {
        let mut job = self.common.job();
        job.write = self.writing.options();
        let reporter = Reporter::new(&job.monitor, self.common.running.quiet);
        reporter.run(
            || job.tables(&self.common.inputs, &self.output),
            |summary| reporter.summary(&summary),
        )
    }
}
