//! Where one table is written: a file, a URL, or the caller's own writer.

use std::fmt;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender, channel};

use arrow_schema::SchemaRef;

use crate::base::address::{display, is_folder, is_postgres};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::parallel::{with_stack, with_stack_while};
use crate::format::sink::{OutputFormat, Sink, Table};
use crate::pipeline::delivery::Delivery;
use crate::storage::output::Output;
use crate::storage::paths::is_stream;

/// Where a table is written. Any path or URL converts into one; `-` is standard output.
///
/// ```
/// use flatrow_io::{Destination, Inputs, Job};
///
/// let mut csv = Vec::new();
/// let inputs = Inputs::bytes(r#"{"id": 7, "tags": ["a", "b"]}"#);
/// Job::default().flatten_to(inputs, Destination::writer(&mut csv))?;
/// assert_eq!(csv, b"id,tags\n7,a\n7,b\n");
/// # Ok::<(), flatrow_io::Error>(())
/// ```
pub struct Destination<'a> {
    address: PathBuf,
    writer: Option<Box<dyn Write + 'a>>,
}

impl<'a> Destination<'a> {
    /// The caller's own writer. It is used on the calling thread, and flushed at the end.
    ///
    /// The format is [`WriteOptions::format`](crate::WriteOptions::format), or else CSV. As with a
    /// pipe, what was written before an error cannot be taken back.
    pub fn writer(writer: impl Write + 'a) -> Self {
        Self { address: "-".into(), writer: Some(Box::new(writer)) }
    }

    /// Runs a job on a thread with a deep stack, while this thread serves the writer.
    pub(super) fn serve<T: Send>(self, job: impl FnOnce(Outlet) -> Result<T> + Send) -> Result<T> {
        let Self { address, writer } = self;
        let Some(mut writer) = writer else {
            return with_stack(|| job(Outlet { address, relayed: None }));
        };
        let ((calls, asked), (answer, answers)) = (channel(), channel());
        let relayed = Some(Output::stream("the writer", false, Relay { calls, answers }));
        let serve = move || {
            for call in asked {
                drop(answer.send(match call {
                    Call::Write(bytes) => writer.write_all(&bytes),
                    Call::Flush => writer.flush(),
                }));
            }
        };
        with_stack_while(move || job(Outlet { address, relayed }), serve)
    }
}

impl<P: AsRef<Path>> From<P> for Destination<'_> {
    fn from(address: P) -> Self {
        Self { address: address.as_ref().to_owned(), writer: None }
    }
}

impl fmt::Debug for Destination<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&if self.writer.is_some() {
            "a writer".to_owned()
        } else {
            display(&self.address)
        })
    }
}

/// A destination as the job's own threads see it.
pub(super) struct Outlet {
    /// The path or URL. For a writer it is `-`, as a writer is treated like a pipe.
    pub address: PathBuf,
    relayed: Option<Output>,
}

impl Outlet {
    pub(super) fn is_folder(&self) -> bool {
        self.relayed.is_none() && is_folder(&self.address)
    }

    pub(super) fn may_be_folder(&self) -> bool {
        !is_stream(&self.address) && !self.address.is_file() && !is_postgres(&self.address)
    }

    /// Opens the file or stream, unless the format has its own way to its address.
    pub(super) fn open(&self, context: &Context, format: &OutputFormat) -> Result<Option<Output>> {
        if format.together.is_some() && !is_stream(&self.address) {
            return Ok(None);
        }
        self.relayed.clone().map_or_else(|| Output::open(context, &self.address), Ok).map(Some)
    }

    /// The sink and the delivery for one table, given what [`open`](Self::open) gave.
    pub(super) fn start(
        &self,
        (context, format): (&Context, &OutputFormat),
        schema: SchemaRef,
        (rejects, output): (Option<Output>, Option<Output>),
    ) -> Result<(Vec<Box<dyn Sink>>, Delivery<'static>)> {
        if let Some(together) = format.together.filter(|_| output.is_none()) {
            let (sinks, writer) =
                together(context, &[Table::flat(schema, &context.write)], &self.address)?;
            return Ok((sinks, Delivery::to_writer(writer, rejects)));
        }
        let sinks = vec![(format.sink)(schema, &context.write)?];
        Delivery::to_files(&sinks, Vec::from_iter(output), rejects)
            .map(|delivery| (sinks, delivery))
    }
}

enum Call {
    Write(Vec<u8>),
    Flush,
}

/// Passes each call on to the thread that has the writer, and waits for its answer.
struct Relay {
    calls: Sender<Call>,
    answers: Receiver<io::Result<()>>,
}

impl Relay {
    fn ask(&self, call: Call) -> io::Result<()> {
        let answer = self.calls.send(call).ok().and_then(|()| self.answers.recv().ok());
        answer.unwrap_or_else(|| Err(io::Error::other("it panicked")))
    }
}

impl Write for Relay {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.ask(Call::Write(bytes.to_vec())).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.ask(Call::Flush)
    }
}
