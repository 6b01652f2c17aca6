//! One version of a table: its log, replayed from the newest checkpoint on.

use std::collections::BTreeMap;

use super::actions::{Action, Add, DeletionVector, Metadata, Protocol, Remove, Transaction};
use super::log::{Log, read_commit};
use super::paths::Place;
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::storage::Storage;
use crate::storage::input::{Input, Lookahead};

/// A data file, and the id of its deletion vector.
pub(super) type FileKey = (Place, Option<String>);

#[derive(Debug)]
pub(super) struct Snapshot {
    pub version: u64,
    pub(super) protocol: Protocol,
    pub(super) metadata: Metadata,
    pub(super) files: BTreeMap<FileKey, Add>,
    /// The files that were removed, which VACUUM must leave for a while. Only for writing.
    pub(super) tombstones: BTreeMap<FileKey, Remove>,
    pub(super) transactions: BTreeMap<String, Transaction>,
    /// The version of the checkpoint that it starts from.
    pub(super) checkpoint: Option<u64>,
    pub(super) log: Log,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Reading,
    /// Keeps all that the next checkpoint must hold.
    Writing,
}

#[derive(Default)]
struct Replay {
    protocol: Option<Protocol>,
    metadata: Option<Metadata>,
    files: BTreeMap<FileKey, Add>,
    tombstones: BTreeMap<FileKey, Remove>,
    transactions: BTreeMap<String, Transaction>,
}

fn key(path: &str, deleted: Option<&DeletionVector>) -> FileKey {
    (Place::of(path), deleted.map(DeletionVector::id))
}

impl Replay {
    fn take(&mut self, action: Action, purpose: Purpose) {
        self.protocol = action.protocol.or(self.protocol.take());
        self.metadata = action.meta_data.or(self.metadata.take());
        self.transactions.extend(action.txn.map(|txn| (txn.app_id.clone(), txn)));
        if let Some(remove) = action.remove {
            let key = key(&remove.path, remove.deletion_vector.as_ref());
            self.files.remove(&key);
            self.tombstones.extend((purpose == Purpose::Writing).then_some((key, remove)));
        }
        if let Some(mut add) = action.add {
            let key = key(&add.path, add.deletion_vector.as_ref());
            if purpose == Purpose::Reading {
                (add.stats, add.tags) = (None, None);
            }
            self.tombstones.remove(&key);
            self.files.insert(key, add);
        }
    }

    /// The lines of a commit have no order, so a file that it removes and adds is there after it.
    fn commit(&mut self, file: &Input, purpose: Purpose) -> Result<()> {
        let mut adds = Vec::new();
        read_commit(file, &mut |mut action| {
            adds.extend(action.add.take());
            self.take(action, purpose);
        })?;
        for add in adds {
            self.take(Action { add: Some(add), ..Action::default() }, purpose);
        }
        Ok(())
    }
}

impl Snapshot {
    /// A version of the table with this `name`, or else its latest. `None` if there is no log.
    pub(super) fn read(
        context: &Context,
        storage: &dyn Storage,
        name: &str,
        version: Option<u64>,
        purpose: Purpose,
    ) -> Result<Option<Self>> {
        if !cfg!(feature = "delta") {
            return Err(Error::usage(format!(
                "{name} is a Delta table, and this build has no `delta` feature; build with it"
            )));
        }
        let log = Log::list(storage)?;
        let Some(latest) = log.latest() else { return Ok(None) };
        let version = version.unwrap_or(latest);
        if version > latest {
            return Err(Error::usage(format!(
                "--table-version {version}: the latest version of {name} is {latest}"
            )));
        }
        let (checkpoint, mut replay) = start(&log, name, version, purpose)?;
        let first = checkpoint.map_or(0, |checkpoint| checkpoint + 1);
        let later = log.commits.range(first..).take_while(|(number, _)| **number <= version);
        let commits: Vec<_> = later.map(|(_, file)| file).collect();
        let mut lookahead = Lookahead::default();
        for (position, file) in commits.iter().enumerate() {
            context.monitor.check()?;
            lookahead.reach(position, |position| commits.get(position).copied());
            replay.commit(file, purpose)?;
        }
        let Replay { protocol, metadata, files, tombstones, transactions } = replay;
        let (protocol, metadata) = protocol.zip(metadata).ok_or_else(|| {
            Error::input(name, "its Delta log has no protocol or no schema; restore the whole log")
        })?;
        protocol.check_readable().map_err(|cause| Error::input(name, cause))?;
        Ok(Some(Self {
            version,
            protocol,
            metadata,
            files,
            tombstones,
            transactions,
            checkpoint,
            log,
        }))
    }
}

/// The newest checkpoint that can be read and that commits lead on from to `version`, or else the
/// table before its first commit.
fn start(log: &Log, name: &str, version: u64, purpose: Purpose) -> Result<(Option<u64>, Replay)> {
    let (gap, mut failure) = (log.gap(0, version), None);
    let usable = log.checkpoints.iter().rev().filter(|(at, _)| *at <= version && gap <= Some(*at));
    for (at, files) in usable {
        let mut replay = Replay::default();
        let mut take = |action| replay.take(action, purpose);
        match log.read_checkpoint(files, purpose == Purpose::Writing, &mut take) {
            Err(error) if error.kind() == ErrorKind::Data => failure = failure.or(Some(error)),
            read => return read.map(|()| (Some(*at), replay)),
        }
    }
    let Some(gap) = gap else { return Ok((None, Replay::default())) };
    let remedy = match log.checkpoints.iter().find(|(at, _)| *at > version) {
        Some((later, _)) => format!("the next that can be read is {later}"),
        None => "restore the whole log".to_owned(),
    };
    Err(failure.unwrap_or_else(|| {
        Error::input(
            name,
            format!("version {version} needs commit {gap}, which its Delta log lacks; {remedy}"),
        )
    }))
}
