//! The bytes of one member.

use std::fs::File;
use std::io::{self, Read, Write};

use std::sync::Arc;

use super::zip::Zipped;
use crate::base::address::join;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::monitor::Monitor;
use crate::storage::input::{Blob, Input, Location, Slice};
use crate::storage::local::scratch::Scratch;
use crate::storage::local::spool::{Spool, spool};
use crate::storage::unpacked::{Stream, Unpacked};
use crate::storage::{expansion, local, unreadable};

/// An archive whose bytes can be read at any offset.
#[derive(Debug)]
pub(super) struct Whole {
    pub archive: Input,
    identity: String,
    /// A decompressed copy, if the archive is compressed as a whole.
    copy: Option<(Input, Scratch)>,
}

/// What an archive's directory says of a file.
#[derive(Debug)]
pub(super) struct Entry {
    pub path: String,
    pub size: u64,
    pub content: Content,
}

#[derive(Debug)]
pub(super) enum Content {
    /// As it is, from this offset on.
    Plain(u64),
    Zipped(Zipped),
    /// With the cause and the remedy.
    Unreadable(String),
}

#[derive(Debug)]
pub(super) struct Member {
    whole: Arc<Whole>,
    content: Content,
    path: String,
    address: Option<String>,
}

impl Whole {
    pub(super) fn of(context: &Context, archive: &Input) -> Result<Self> {
        let mut whole = Self { archive: archive.clone(), identity: archive.identity(), copy: None };
        let unpacked = Unpacked::open(context, archive)?;
        if unpacked.stored_blob().is_none() {
            let scratch = Scratch::new()?;
            let mut file = File::create(scratch.path()).map_err(Spool::fault)?;
            let (mut stream, mut buffer, mut size) =
                (unpacked.into_stream(), vec![0; 256 << 10], 0);
            while let read @ 1.. = stream
                .read(&mut buffer)
                .map_err(|source| Error::io("read", &archive.name, source))?
            {
                size += read as u64;
                expansion::check(&archive.name, archive.size, size)?;
                file.write_all(&buffer[..read]).map_err(Spool::fault)?;
            }
            let metadata = file.metadata().map_err(Spool::fault)?;
            whole.copy =
                Some((local::file(scratch.path().to_owned(), Vec::new(), &metadata), scratch));
        }
        Ok(whole)
    }

    pub(super) fn open(&self) -> Result<Arc<dyn Blob>> {
        let file = self.copy.as_ref().map_or(&self.archive, |(copy, _)| copy);
        file.location.open(file)
    }
}

impl Member {
    /// The member at this `path` in its archive.
    pub(super) fn input(
        whole: &Arc<Whole>,
        entry: Entry,
        path: &str,
        relative: Vec<String>,
    ) -> Input {
        let name = format!("{}/{path}", whole.archive.name);
        if let Content::Unreadable(cause) = entry.content {
            return unreadable::input(
                name,
                relative,
                format!("{}/{path}", whole.identity),
                io::Error::other(cause),
            );
        }
        let address = whole
            .archive
            .address()
            .map(|archive| join(&archive, path).to_string_lossy().into_owned());
        let member =
            Self { whole: whole.clone(), content: entry.content, path: path.to_owned(), address };
        Input::new(name, relative, entry.size, whole.archive.version.clone(), member)
    }
}

impl Location for Member {
    fn open(&self, input: &Input) -> Result<Arc<dyn Blob>> {
        if let Content::Plain(start) = self.content {
            return Ok(Arc::new(Slice { blob: self.whole.open()?, start, size: input.size }));
        }
        let stream = self.stream(input)?.unwrap_or_else(|| Box::new(io::empty()));
        Ok(spool(&input.name, stream, &Monitor::default())?.finish())
    }

    fn stream(&self, input: &Input) -> Result<Option<Stream>> {
        let Content::Zipped(zipped) = &self.content else { return Ok(None) };
        let stream = zipped.open(self.whole.open()?, input);
        stream.map(Some).map_err(|source| Error::io("read", &input.name, source))
    }

    fn identity(&self) -> String {
        format!("{}/{}", self.whole.identity, self.path)
    }

    fn verify(&self, _: &Input) -> Result<()> {
        self.whole.archive.location.verify(&self.whole.archive)
    }

    fn address(&self) -> Option<&str> {
        self.address.as_deref()
    }

    fn archive(&self) -> Option<&Input> {
        Some(&self.whole.archive)
    }
}
