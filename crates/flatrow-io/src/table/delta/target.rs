//! A table that is written to. A version is committed by putting its log entry where none is.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use arrow_schema::Fields;
use flatrow::Notice;
use flatrow::internal::notice;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::actions::{Action, Add, Metadata, Protocol, Remove, Transaction};
use super::log::stem;
use super::snapshot::{Purpose, Snapshot};
use super::{LOG, checkpoint, schema};
use crate::base::address::display;
use crate::base::context::Context;
use crate::base::error::{Cause, Error, Result};
use crate::base::monitor::Monitor;
use crate::format::sink::writing;
use crate::storage::{self, Existing, Storage};

/// How often a commit follows other writers' appends before it gives up.
const ATTEMPTS: usize = 20;
/// Delta's defaults: the versions between checkpoints, and how long those keep a removed file's name.
const CHECKPOINT_INTERVAL: u64 = 10;
const TOMBSTONE_MILLISECONDS: i64 = 7 * 86_400_000;

#[derive(Debug)]
pub(crate) struct Target {
    /// Its folder, as messages name it.
    pub name: String,
    pub(super) storage: Arc<dyn Storage>,
    /// `None` until the first commit.
    pub(super) snapshot: Option<Snapshot>,
}

/// A data file that we wrote.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct WrittenFile {
    pub path: String,
    pub size: u64,
    /// Only kept until the log has them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub statistics: Option<String>,
}

/// The next version of a table.
pub(crate) struct Change<'a> {
    /// The columns, in the types that Delta stores. `None` leaves them as they are.
    pub fields: Option<&'a Fields>,
    pub added: Vec<WrittenFile>,
    /// The [paths](Target::files) of the files that go.
    pub removed: BTreeSet<String>,
    /// A name, and the number that the table then [has under it](Target::mark).
    pub mark: (&'a str, i64),
}

/// A name that no other file has, or will have. So no writer replaces a file that a log lists.
pub(crate) fn new_file_name() -> String {
    format!("part-{}.parquet", Uuid::new_v4())
}

fn now() -> i64 {
    let since = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    since.as_millis().try_into().unwrap_or(i64::MAX)
}

impl Target {
    pub(crate) fn open(context: &Context, folder: &Path) -> Result<Self> {
        let mut target = Self {
            name: display(folder),
            storage: storage::open(context, folder)?,
            snapshot: None,
        };
        target.snapshot = target.latest(context)?;
        if let Some(Snapshot { protocol, metadata, .. }) = &target.snapshot {
            protocol.check_writable(metadata).map_err(|cause| Error::input(&target.name, cause))?;
        }
        Ok(target)
    }

    fn latest(&self, context: &Context) -> Result<Option<Snapshot>> {
        Snapshot::read(context, &*self.storage, &self.name, None, Purpose::Writing)
    }

    pub(crate) fn version(&self) -> Option<u64> {
        self.snapshot.as_ref().map(|snapshot| snapshot.version)
    }

    /// The number that the last commit with a mark of this name left.
    pub(crate) fn mark(&self, name: &str) -> Option<i64> {
        Some(self.snapshot.as_ref()?.transactions.get(name)?.version)
    }

    /// The paths of its data files.
    pub(crate) fn files(&self) -> BTreeSet<String> {
        let keys = self.snapshot.iter().flat_map(|snapshot| snapshot.files.keys());
        keys.map(|(place, _)| place.clone().into_text()).collect()
    }

    /// The metadata that a change gives the table, unless it has that already.
    fn metadata(&self, change: &Change<'_>) -> Result<Option<Metadata>> {
        let Some(fields) = change.fields else { return Ok(None) };
        let Some(Snapshot { metadata, .. }) = &self.snapshot else {
            let (id, schema_string) = (Uuid::new_v4().to_string(), schema::of(fields).to_string());
            return Ok(Some(Metadata {
                id,
                schema_string,
                created_time: Some(now()),
                ..Metadata::default()
            }));
        };
        let current = schema::parse(&metadata.schema_string)
            .map_err(|cause| Error::input(&self.name, cause))?;
        let keeps_files = !self.files().is_subset(&change.removed);
        let next = schema::updated(&current, fields, keeps_files).map_err(|column| {
            Error::usage(format!(
                "{} has rows from another program, in which {column} has another type or spelling; \
                 write to a new folder, or replace those rows with --overwrite",
                self.name
            ))
        })?;
        Ok((next != current)
            .then(|| Metadata { schema_string: next.to_string(), ..metadata.clone() }))
    }

    /// Whether the change would leave the table's rows and columns as they are.
    pub(crate) fn is_unchanged_by(&self, change: &Change<'_>) -> Result<bool> {
        Ok(change.added.is_empty() && change.removed.is_empty() && self.metadata(change)?.is_none())
    }

    /// The lines of a change's log entry.
    fn entry(&self, change: &Change<'_>) -> Result<Vec<u8>> {
        let (time, none) = (now(), Action::default);
        let is_append_only = |snapshot: &Snapshot| {
            snapshot
                .metadata
                .setting("delta.appendOnly")
                .is_some_and(|it| it.eq_ignore_ascii_case("true"))
        };
        if !change.removed.is_empty() && self.snapshot.as_ref().is_some_and(is_append_only) {
            let cause = "some of its rows must go, and it is append-only; unset delta.appendOnly";
            return Err(Error::input(&self.name, cause));
        }
        let commit_info = json!({
            "timestamp": time,
            "operation": "WRITE",
            "operationParameters": {"mode": if change.removed.is_empty() { "Append" } else { "Overwrite" }},
            "isBlindAppend": change.removed.is_empty(),
            "engineInfo": concat!("flatrow/", env!("CARGO_PKG_VERSION")),
            "txnId": Uuid::new_v4().to_string(),
        });
        let mut actions = vec![Action { commit_info: Some(commit_info), ..none() }];
        actions.extend(
            self.snapshot.is_none().then(|| Action { protocol: Some(Protocol::OLDEST), ..none() }),
        );
        actions.extend(self.metadata(change)?.map(|it| Action { meta_data: Some(it), ..none() }));
        // Without a time, no table setting lets the mark expire.
        let txn = Transaction {
            app_id: change.mark.0.to_owned(),
            version: change.mark.1,
            last_updated: None,
        };
        actions.push(Action { txn: Some(txn), ..none() });
        for ((place, _), add) in self.snapshot.iter().flat_map(|snapshot| &snapshot.files) {
            let remove = change.removed.contains(&place.clone().into_text()).then(|| Remove {
                path: add.path.clone(),
                deletion_timestamp: Some(time),
                data_change: true,
                extended_file_metadata: Some(true),
                partition_values: Some(add.partition_values.clone()),
                size: Some(add.size),
                deletion_vector: add.deletion_vector.clone(),
            });
            actions.extend(remove.map(|remove| Action { remove: Some(remove), ..none() }));
        }
        for WrittenFile { path, size, statistics: stats } in change.added.iter().cloned() {
            let add = Add {
                path,
                size,
                modification_time: time,
                data_change: true,
                stats,
                ..Add::default()
            };
            actions.push(Action { add: Some(add), ..none() });
        }
        let mut lines = Vec::new();
        for action in actions {
            serde_json::to_writer(&mut lines, &action)
                .map_err(|it| Cause::Internal(it.to_string()))?;
            lines.push(b'\n');
        }
        Ok(lines)
    }

    /// Makes a change the table's next version, with a checkpoint if one is due. Where another writer
    /// was first and only added rows, it follows that one. Gives the version, and what went wrong after it.
    pub(crate) fn commit(
        &mut self,
        context: &Context,
        change: &Change<'_>,
    ) -> Result<(u64, Option<Notice>)> {
        context.monitor.check()?;
        // From here on the table may have changed, so the job ends as one that was not stopped.
        let context = &Context { monitor: Monitor::default(), ..context.clone() };
        let is_altered = self.metadata(change)?.is_some();
        for _ in 0..ATTEMPTS {
            let version = self.version().map_or(0, |version| version + 1);
            if self.storage.put(
                &format!("{}.json", stem(version)),
                self.entry(change)?,
                Existing::Keep,
            )? {
                let told = self.checkpoint_if_due(context, version).err().map(|error| {
                    notice(format!("the rows are committed, but the next run must write the checkpoint: {error}"))
                });
                return Ok((version, told));
            }
            let latest = self.latest(context)?;
            let before = std::mem::replace(&mut self.snapshot, latest);
            // A store may have taken the entry, and lost its answer.
            if self.mark(change.mark.0) == Some(change.mark.1) {
                return Ok((version, None));
            }
            let states = before.as_ref().zip(self.snapshot.as_ref());
            if is_altered
                || !states.is_some_and(|(before, now)| now.only_adds_to(before, change.mark.0))
            {
                break;
            }
        }
        let cause = "another writer changed this Delta table meanwhile, so nothing was committed; run again";
        Err(Error::io("write", &self.name, std::io::Error::other(cause)))
    }

    fn checkpoint_if_due(&self, context: &Context, version: u64) -> Result<()> {
        let Some(Snapshot { metadata, checkpoint, .. }) = &self.snapshot else { return Ok(()) };
        let interval = metadata.setting("delta.checkpointInterval").and_then(|it| it.parse().ok());
        if version - checkpoint.unwrap_or(0) < interval.unwrap_or(CHECKPOINT_INTERVAL) {
            return Ok(());
        }
        let whole =
            Snapshot::read(context, &*self.storage, &self.name, Some(version), Purpose::Writing)?;
        let (bytes, size) = checkpoint::encoded(whole.into_iter().flat_map(Snapshot::into_actions))
            .map_err(|error| writing(&self.name, error))?;
        if self.storage.put(
            &format!("{}.checkpoint.parquet", stem(version)),
            bytes,
            Existing::Keep,
        )? {
            let last: Value = json!({"version": version, "size": size});
            self.storage.put(
                &format!("{LOG}/_last_checkpoint"),
                last.to_string().into(),
                Existing::Replace,
            )?;
        }
        Ok(())
    }
}

impl Snapshot {
    /// Whether nothing but more files tells it from an `earlier` one, to a writer with this `mark`.
    fn only_adds_to(&self, earlier: &Self, mark: &str) -> bool {
        (&self.protocol, &self.metadata) == (&earlier.protocol, &earlier.metadata)
            && self.transactions.get(mark) == earlier.transactions.get(mark)
            && earlier.files.keys().all(|key| self.files.contains_key(key))
    }

    /// What its checkpoint holds. A table that sets its own time for removed files keeps them all.
    fn into_actions(self) -> impl Iterator<Item = Action> {
        let keeps_all = self.metadata.setting("delta.deletedFileRetentionDuration").is_some();
        let (oldest, none) = (now() - TOMBSTONE_MILLISECONDS, Action::default);
        let removes = self
            .tombstones
            .into_values()
            .filter(move |it| keeps_all || it.deletion_timestamp >= Some(oldest));
        let adds = self.files.into_values().map(|add| Add { data_change: false, ..add });
        [
            Action { protocol: Some(self.protocol), ..none() },
            Action { meta_data: Some(self.metadata), ..none() },
        ]
        .into_iter()
        .chain(self.transactions.into_values().map(move |txn| Action { txn: Some(txn), ..none() }))
        .chain(adds.map(move |add| Action { add: Some(add), ..none() }))
        .chain(
            removes.map(move |it| Action {
                remove: Some(Remove { data_change: false, ..it }),
                ..none()
            }),
        )
    }
}
