//! `flatrow INPUT...`, which is `flatrow flatten --auto`.

use std::ffi::OsString;
use std::path::Path;

use clap::CommandFactory;
use flatrow::internal::distance;

use crate::Command;

/// The arguments with the verb put in, if there is none. Fails with the verb that a first word
/// comes near, if that word is no input.
pub(crate) fn with_verb(mut arguments: Vec<OsString>) -> Result<Vec<OsString>, String> {
    let Some(first) = arguments.get(1).map(|first| first.to_string_lossy().into_owned()) else {
        return Ok(arguments);
    };
    let command = Command::command();
    let verbs: Vec<_> =
        command.get_subcommands().map(clap::Command::get_name).chain(["help"]).collect();
    if verbs.contains(&first.as_str())
        || ["-h", "--help", "-V", "--version"].contains(&first.as_str())
    {
        return Ok(arguments);
    }
    let is_word = first.chars().all(char::is_alphabetic) && !Path::new(&first).exists();
    let letters = |word: &str| word.to_lowercase().chars().collect::<Vec<_>>();
    let is_near = |verb: &&&str| {
        distance(&letters(&first), &letters(verb)) <= (verb.len() / 3).max(1)
            || (first.len() > 2 && verb.starts_with(&first))
    };
    if let Some(verb) = verbs.iter().find(is_near).filter(|_| is_word) {
        return Err(format!(
            "`{first}` is neither a verb nor an input; did you mean `flatrow {verb}`?"
        ));
    }
    let has_auto =
        arguments.iter().take_while(|argument| *argument != "--").any(|it| it == "--auto");
    let verb = ["flatten", "--auto"];
    arguments.splice(1..1, verb[..2 - usize::from(has_auto)].iter().map(OsString::from));
    Ok(arguments)
}
