//! One module for each verb.

mod flatten;
mod schema;
mod sql;
mod tables;

use clap::{CommandFactory, Subcommand};

use crate::report;

#[derive(Debug, Subcommand)]
pub(crate) enum Verb {
    /// Make one flat table, or one flat file for each input
    #[command(long_about = flatten::EXAMPLE)]
    Flatten(flatten::Flatten),
    /// Make linked tables: one for the records, and one for each list
    #[command(long_about = tables::EXAMPLE)]
    Tables(tables::Tables),
    /// Show the nested tree, with each leaf's type and flat column name
    #[command(long_about = schema::EXAMPLE)]
    Schema(schema::Schema),
    /// Run T-SQL with OPENROWSET and OPENJSON
    #[command(long_about = sql::EXAMPLE)]
    Sql(sql::Sql),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

impl Verb {
    /// Gives the exit status.
    pub(crate) fn run(self) -> u8 {
        match self {
            Self::Flatten(verb) => verb.run(),
            Self::Tables(verb) => verb.run(),
            Self::Schema(verb) => verb.run(),
            Self::Sql(verb) => verb.run(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(
                    shell,
                    &mut crate::Command::command(),
                    "flatrow",
                    &mut script,
                );
                report::print(&String::from_utf8_lossy(&script))
            }
        }
    }
}
