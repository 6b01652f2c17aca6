//! `flatrow flatten`.

use std::path::PathBuf;

use clap::Args;
use flatrow_io::WriteOptions;

use crate::flags::{Common, Rows, Writing};
use crate::report::{self, Reporter};

pub(super) const EXAMPLE: &str = r#"Structs become columns, and lists become rows.

  $ echo '{"user":{"id":7},"tags":["a","b"]}' | flatrow flatten - --format csv
  user_id,tags
  7,a
  7,b"#;

#[derive(Debug, Args)]
pub(crate) struct Flatten {
    /// A file, DIR/ for one file for each input, or a postgres:// URL [default: a preview on a terminal, else CSV]
    #[arg(long, short, value_name = "FILE|DIR/")]
    output: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    rows: Rows,
    #[command(flatten)]
    writing: Writing,
    /// With -o DIR/, replace files, or rows of a Delta table, that flatrow did not write
    #[arg(long)]
    overwrite: bool,
    /// With -o DIR/, convert the good files, list the bad ones and exit with 1
    #[arg(long)]
    keep_going: bool,
    /// With -o DIR/, remove the outputs or Delta rows whose input, under the named folders, is gone
    #[arg(long)]
    prune: bool,
}

impl Flatten {
    pub(crate) fn run(self) -> u8 {
        let mut job = self.common.job();
        self.rows.apply(&mut job.options);
        job.write = self.writing.options();
        (job.write.overwrite, job.write.keep_going) = (self.overwrite, self.keep_going);
        job.write.prune = self.prune;
        let (inputs, reporter) =
            (&self.common.inputs, Reporter::new(&job.monitor, self.common.running.quiet));
        let previews = self.output.is_none() && job.write == WriteOptions::default();
        let Some(screen) = report::screen().filter(|_| previews) else {
            let output = self.output.unwrap_or_else(|| "-".into());
            return reporter
                .run(|| job.flatten(inputs, output), |summary| reporter.summary(&summary));
        };
        reporter.run(
            || job.preview(inputs),
            |(preview, summary)| reporter.preview(&preview, Some(&summary), screen),
        )
    }
}
