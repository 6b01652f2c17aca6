//! What the command says on standard error: progress, notices, the summary and errors.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use flatrow::internal::counted;
use flatrow_io::internal::{CHOSEN, Preview, printable, redact, wrapped};
use flatrow_io::{Error, ErrorKind, Monitor, Phase, Summary, WrittenTable};
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use unicode_width::UnicodeWidthStr;

use crate::signals;

const MORE_ROWS: &str = "these are the first rows; write them all with -o FILE, or to a pipe";

/// Notices leave a preview at least this many lines.
const LEAST_PREVIEW: usize = 10;

/// Prints one message. There is nowhere to report a failure to do so.
pub(crate) fn say(label: &str, message: &str) {
    drop(writeln!(io::stderr(), "{}", labelled(label, message)));
}

/// On a terminal, a note is wrapped at its words.
fn labelled(label: &str, message: &str) -> String {
    let line = format!("{label}: {}", printable(message, &[]));
    match terminal_size::terminal_size_of(io::stderr()) {
        Some((width, _)) if matches!(label, "note" | "done") => {
            wrapped(&line, width.0.into(), label.len() + 2)
        }
        _ => line,
    }
}

/// Prints help or a mistake in the flags, and gives the exit status.
pub(crate) fn usage(error: &clap::Error) -> u8 {
    // A stray argument may be part of a query, with its key.
    let stray = error
        .get(clap::error::ContextKind::InvalidArg)
        .or_else(|| error.get(clap::error::ContextKind::InvalidSubcommand));
    let is_secret = |text: String| {
        ["key=", "secret", "password"].iter().any(|word| text.to_lowercase().contains(word))
    };
    if stray.is_some_and(|stray| is_secret(stray.to_string())) {
        say(
            "error",
            "an argument is out of place, and is not shown as it may hold a secret; see --help",
        );
        return 2;
    }
    if error.use_stderr() {
        drop(write!(io::stderr(), "{}", printable(&redact(&error.to_string()), &['\n'])));
        return 2;
    }
    drop(error.print());
    0
}

/// Writes to standard output; a closed pipe is no failure.
pub(crate) fn print(text: &str) -> u8 {
    match io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            say("error", &format!("cannot write standard output: {error}"));
            1
        }
        _ => 0,
    }
}

/// The places and lines of a terminal.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Screen {
    pub width: usize,
    height: usize,
}

/// The screen, if standard output is a terminal.
pub(crate) fn screen() -> Option<Screen> {
    let size =
        terminal_size::terminal_size().map_or((80, 24), |(width, height)| (width.0, height.0));
    io::stdout().is_terminal().then(|| Screen { width: size.0.into(), height: size.1.into() })
}

/// Runs one job, and reports on it.
pub(crate) struct Reporter {
    monitor: Monitor,
    quiet: bool,
    start: Instant,
}

impl Reporter {
    pub(crate) fn new(monitor: &Monitor, quiet: bool) -> Self {
        signals::watch(monitor.clone());
        Self { monitor: monitor.clone(), quiet, start: Instant::now() }
    }

    /// Runs `job` under a progress bar, and gives the exit status: that of `done`, or of the error.
    pub(crate) fn run<T>(
        &self,
        job: impl FnOnce() -> Result<T, Error>,
        done: impl FnOnce(T) -> u8,
    ) -> u8 {
        let (finished, running) = mpsc::channel::<()>();
        let result = std::thread::scope(|scope| {
            if !self.quiet && io::stderr().is_terminal() {
                scope.spawn(move || self.show_progress(&running));
            }
            let _finished = finished;
            job()
        });
        let error = match result {
            Ok(value) => return done(value),
            Err(error) if error.kind() == ErrorKind::ClosedPipe => return 0,
            Err(error) => error,
        };
        say("error", &error.to_string());
        match error.kind() {
            ErrorKind::Usage => 2,
            ErrorKind::Cancelled => signals::status(),
            _ => 1,
        }
    }

    /// A job that ends within the first tick shows no bar.
    fn show_progress(&self, running: &mpsc::Receiver<()>) {
        let style =
            ProgressStyle::with_template("{msg:10} {wide_bar} {bytes}/{total_bytes} {eta:>4}");
        let bar = ProgressBar::no_length()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        while running.recv_timeout(Duration::from_millis(150)) == Err(RecvTimeoutError::Timeout) {
            let progress = self.monitor.progress();
            if progress.total > 0 {
                bar.set_message(if progress.phase == Phase::Inferring {
                    "inferring"
                } else {
                    "converting"
                });
                bar.set_length(progress.total);
                bar.set_position(progress.done);
            }
        }
        bar.finish_and_clear();
    }

    pub(crate) fn line(&self, label: &str, message: &str) {
        if !self.quiet {
            say(label, message);
        }
    }

    /// Prints the notices and then the preview, so that both fit the screen with the next prompt.
    pub(crate) fn preview(
        &self,
        preview: &Preview,
        summary: Option<&Summary>,
        screen: Screen,
    ) -> u8 {
        // The command and the prompt take a line each.
        let room =
            screen.height.saturating_sub(2 + height(&labelled("done", MORE_ROWS), screen.width));
        let notices = summary.iter().filter(|_| !self.quiet).flat_map(|summary| &summary.notices);
        let notes = fitting(
            notices.map(ToString::to_string).collect(),
            screen.width,
            room.saturating_sub(LEAST_PREVIEW),
        );
        drop(write!(io::stderr(), "{notes}"));
        let (table, has_more) =
            preview.draw(screen.width, room.saturating_sub(height(&notes, screen.width)));
        let status = print(&table);
        match summary {
            _ if has_more => self.line("done", MORE_ROWS),
            Some(summary) => {
                let (records, rows) =
                    (counted(summary.records, "record"), counted(summary.rows, "row"));
                self.line(
                    "done",
                    &format!(
                        "{records} read; {rows} and {}",
                        counted(summary.columns as u64, "column")
                    ),
                );
            }
            None => {}
        }
        status
    }

    fn notices(&self, summary: &Summary) {
        summary.notices.iter().for_each(|notice| self.line("note", &notice.to_string()));
    }

    fn tables(&self, tables: &[WrittenTable]) {
        let rows: Vec<_> = tables.iter().map(|table| counted(table.rows, "row")).collect();
        let widest = rows.iter().map(String::len).max().unwrap_or(0);
        for (table, rows) in tables.iter().zip(&rows) {
            // The numbers line up whether or not their noun is plural.
            let rows = format!("{rows}{}", if table.rows == 1 { " " } else { "" });
            let columns = format!(
                "{:>4} column{}",
                table.columns,
                if table.columns == 1 { " " } else { "s" }
            );
            self.line(
                "wrote",
                &format!("{rows:>widest$} {columns}  {}", table.name, widest = widest + 1),
            );
        }
    }

    /// Prints the notices and the one-line summary, and gives the exit status.
    pub(crate) fn summary(&self, summary: &Summary) -> u8 {
        self.notices(summary);
        self.tables(&summary.written);
        let mut parts = vec![format!(
            "{} read from {}",
            counted(summary.records, "record"),
            counted(summary.inputs as u64, "file")
        )];
        // A query has a result, but no count of what it read.
        parts.retain(|_| summary.inputs > 0 || summary.tables > 0);
        if summary.rejected > 0 {
            let (converted, rejected) =
                (HumanCount(summary.records - summary.rejected), HumanCount(summary.rejected));
            parts.push(format!("{converted} converted + {rejected} rejected"));
        }
        let tables = if summary.tables > 1 {
            format!(" in {} tables", summary.tables)
        } else {
            String::new()
        };
        parts.push(format!(
            "{} and {}{tables} written",
            counted(summary.rows, "row"),
            counted(summary.columns as u64, "column")
        ));
        parts.extend(
            (summary.up_to_date > 0)
                .then(|| format!("{} up to date", counted(summary.up_to_date as u64, "file"))),
        );
        parts.extend(
            (!summary.failed.is_empty())
                .then(|| format!("{} failed", counted(summary.failed.len() as u64, "file"))),
        );
        parts.extend(summary.committed.map(|version| format!("version {version} committed")));
        parts.extend(summary.request_units.map(|units| format!("{units:.1} request units")));
        parts.push(format!("{:.2} s", self.start.elapsed().as_secs_f64()));
        summary.failed.iter().for_each(|failure| say("error", failure));
        self.line("done", &parts.join("; "));
        u8::from(!summary.failed.is_empty())
    }
}

/// The notices that fit into so many lines, and a count of the others. Those about skipped records
/// and the chosen flags get their place first.
fn fitting(notices: Vec<String>, width: usize, lines: usize) -> String {
    let mut notes: Vec<_> = notices
        .into_iter()
        .map(|notice| {
            let rank = ["skipped", CHOSEN].iter().position(|start| notice.starts_with(start));
            (rank.unwrap_or(usize::MAX), labelled("note", &notice) + "\n")
        })
        .collect();
    let all = notes.len();
    if notes.iter().map(|(_, note)| height(note, width)).sum::<usize>() > lines {
        let (mut order, mut left): (Vec<_>, _) = ((0..all).collect(), lines.saturating_sub(1));
        order.sort_by_key(|&position| notes[position].0);
        for position in order {
            match left.checked_sub(height(&notes[position].1, width)) {
                Some(rest) => left = rest,
                None => notes[position].1.clear(),
            }
        }
    }
    let missing = notes.iter().filter(|(_, note)| note.is_empty()).count() as u64;
    let more = (missing > 0)
        .then(|| format!("note: {}; -o FILE prints all\n", counted(missing, "more note")));
    notes.into_iter().map(|(_, note)| note).chain(more).collect()
}

/// How many lines of a screen of this `width` the text fills.
fn height(text: &str, width: usize) -> usize {
    text.lines().map(|line| line.width().div_ceil(width.max(1)).max(1)).sum()
}
