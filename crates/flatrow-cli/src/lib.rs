//! The `flatrow` command: flags in, messages out.
//!
//! This is a library only so that the Python package can install the same command. It has no
//! stable API; use the `flatrow` and `flatrow-io` crates.

mod flags;
mod report;
mod signals;
mod verbless;
mod verbs;

use std::ffi::OsString;

use clap::Parser;

/// Turns nested JSON, Parquet and Arrow into flat tables: structs become columns, lists become rows.
///
/// Without a verb it is `flatten --auto`, which chooses the flags and prints them.
#[derive(Debug, Parser)]
#[command(
    name = "flatrow",
    bin_name = "flatrow",
    version,
    override_usage = "flatrow <INPUT>... [-o <OUTPUT>] [OPTIONS]\n       flatrow <COMMAND>",
    max_term_width = 100,
    arg_required_else_help = true
)]
struct Command {
    #[command(subcommand)]
    verb: verbs::Verb,
}

/// Runs the command as the process's main job, and gives its exit status.
#[doc(hidden)]
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    // A panic is caught where it happens and becomes one message, like any other error.
    std::panic::set_hook(Box::new(|_| {}));
    let arguments = match verbless::with_verb(arguments.into_iter().collect()) {
        Ok(arguments) => arguments,
        Err(mistake) => {
            report::say("error", &mistake);
            return 2;
        }
    };
    match Command::try_parse_from(arguments) {
        Ok(command) => command.verb.run(),
        Err(error) => report::usage(&error),
    }
}
