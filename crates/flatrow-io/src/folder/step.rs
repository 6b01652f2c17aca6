//! The work of a folder job, in a form that can travel to another process.

use std::any::Any;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::manifest::{Groups, Receipt, Stamp, to_json};
use super::retype::Retyping;
use crate::auto::choices::Choices;
use crate::auto::profile::Profiled;
use crate::base::error::{Cause, Error, Result};
use crate::base::monitor::Phase;
use crate::base::parallel::with_stack;
use crate::base::report::Tally;
use crate::schema::saved::SavedSchema;
use crate::schema::saved_measure::SavedMeasure;
use crate::schema::shape::Shape;
use crate::schema::survey::Survey;
use crate::storage::Finder;
use crate::storage::entry::Entry;
use crate::storage::input::Input;
use crate::table::delta::data_file::DataFile;

/// Independent tasks of a [`Folder`](super::Folder): inferring from some inputs, or converting them.
///
/// Running a step, or a part of one, more than once is harmless.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Step {
    pub(super) work: Work,
    pub(super) tasks: Vec<Task>,
    /// What `auto` chose, to be added to the job that runs the step.
    pub(super) choices: Option<Choices>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Work {
    /// Take the profile that `auto` chooses from.
    Profile,
    Survey,
    /// Infer the next `--parse-json` path that the types lack, or else take the next measure.
    Parse(SavedSchema),
    Convert(Box<Target>),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Target {
    pub types: SavedSchema,
    /// The names that columns have: path, whether it is an index, name.
    pub columns: Vec<(String, bool, String)>,
    /// The output folder. As a URL it may hold a secret.
    pub folder: PathBuf,
    pub generation: u64,
    /// The `key=value` folders that become columns.
    pub folder_keys: Vec<String>,
    /// What the names of receipts start with.
    pub receipt_prefix: String,
}

impl std::fmt::Debug for Target {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&crate::base::address::display(&self.folder))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Task {
    /// The input's position in the job, and its number among all that the folder has seen.
    pub position: usize,
    pub number: u64,
    pub stem: String,
    pub output: String,
    pub groups: Option<Groups>,
    pub input: Handle,
    /// The link that led to the input.
    pub link: Option<String>,
    /// Outputs to remove once this one is in place.
    pub replaces: Vec<String>,
    /// Whether the job goes on if the input is at fault, as the user did not name it.
    pub is_optional: bool,
    /// If the input is itself an output of an earlier table: its receipt, and how it changes.
    pub retyping: Option<Box<(Receipt, Retyping)>>,
}

/// An input, which another process finds again by its address.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Handle {
    /// The input's path or URL, which may hold a secret.
    address: Option<PathBuf>,
    /// That of the archive that it is a member of.
    archive: Option<PathBuf>,
    name: String,
    stamp: Stamp,
    entry: Option<DataFile>,
    #[serde(skip)]
    pub here: Option<Input>,
}

impl std::fmt::Debug for Handle {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

impl Handle {
    pub(super) fn new(input: &Input) -> Self {
        Self {
            address: input.address(),
            archive: input.location.archive().and_then(Input::address),
            name: input.name.clone(),
            stamp: Stamp::of(input),
            entry: input
                .entry
                .as_deref()
                .and_then(|entry| (entry as &dyn Any).downcast_ref())
                .cloned(),
            here: Some(input.clone()),
        }
    }

    pub(super) fn open(&self, finder: &Finder<'_>) -> Result<Input> {
        let input = match (&self.here, &self.address) {
            (Some(input), _) => return Ok(input.clone()),
            (None, Some(address)) if let Some(archive) = &self.archive => {
                finder.find_member(archive, address)?
            }
            (None, Some(address)) => finder.find(address)?,
            (None, None)
                if let Some(entry) = self.entry.clone().filter(DataFile::is_placeholder) =>
            {
                entry.into_input(&self.name)
            }
            (None, None) => {
                return Err(Error::usage(format!(
                    "{} can be read only by the process that listed it; save it to files first",
                    self.name
                )));
            }
        };
        let entry = self.entry.clone().map(|entry| Arc::new(entry) as Arc<dyn Entry>);
        let input = Input { name: self.name.clone(), entry, ..input };
        if Stamp::of(&input) != self.stamp {
            return Err(Cause::Changed(self.name.clone()).into());
        }
        Ok(input)
    }
}

/// What a [`Step`] found or wrote, for [`Folder::merge`](super::Folder::merge).
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    /// The position and output of each task that is covered.
    pub(super) tasks: Vec<(usize, String)>,
    pub(super) profiled: Profiled,
    /// The survey of the JSON inputs.
    pub(super) json: Survey,
    /// Each distinct survey of other inputs, and the positions that have it.
    pub(super) columnar: Vec<(Survey, Vec<usize>)>,
    pub(super) text: Shape,
    pub(super) measure: SavedMeasure,
    pub(super) receipts: Vec<Receipt>,
    pub(super) tally: Tally,
    pub(super) failures: Vec<(usize, String)>,
}

impl Outcome {
    pub(super) fn add(&mut self, mut other: Self) -> Result<()> {
        self.tasks.append(&mut other.tasks);
        self.profiled.merge(other.profiled)?;
        self.json.merge(other.json)?;
        for (survey, mut positions) in other.columnar {
            let fields =
                |survey: &Survey| survey.columnar.first().map(|(_, fields)| fields.clone());
            match self.columnar.iter_mut().find(|(known, _)| fields(known) == fields(&survey)) {
                Some((_, known)) => known.append(&mut positions),
                None => self.columnar.push((survey, positions)),
            }
        }
        self.text.merge(other.text);
        self.measure.merge(&other.measure);
        self.receipts.append(&mut other.receipts);
        self.tally.add(other.tally);
        self.failures.append(&mut other.failures);
        Ok(())
    }
}

/// Both ends must run the same release, so these forms are no stored format.
macro_rules! travels {
    ($name:ident) => {
        impl $name {
            /// Bytes for another process that runs the same release. They may hold a SAS token,
            /// so do not store them.
            ///
            /// # Errors
            /// If a path is not Unicode.
            pub fn to_bytes(&self) -> Result<Vec<u8>> {
                with_stack(|| send(self))
            }

            /// The reverse of [`to_bytes`](Self::to_bytes).
            ///
            /// # Errors
            /// If the bytes come from another release.
            pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
                with_stack(|| receive(bytes))
            }
        }
    };
}

travels!(Step);
travels!(Outcome);

fn send(body: &impl Serialize) -> Result<Vec<u8>> {
    let body = serde_json::to_value(body).map_err(|error| Error::usage(error.to_string()))?;
    let release = env!("CARGO_PKG_VERSION");
    to_json(&serde_json::json!({"flatrow_message": 1, "release": release, "body": body}))
}

fn receive<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    #[derive(Deserialize)]
    struct Message<T> {
        release: String,
        body: T,
    }
    let message = crate::schema::saved::versioned::<Message<T>>(bytes, "flatrow_message", 1).ok();
    let message = message.filter(|message| message.release == env!("CARGO_PKG_VERSION"));
    message.map(|message| message.body).ok_or_else(|| {
        Error::usage("a step came from another release; install the same flatrow everywhere")
    })
}

impl Step {
    /// Whether it infers or converts.
    #[must_use]
    pub fn phase(&self) -> Phase {
        if matches!(self.work, Work::Convert(_)) { Phase::Converting } else { Phase::Inferring }
    }

    /// The size of its inputs.
    #[must_use]
    pub fn bytes(&self) -> u64 {
        self.tasks.iter().map(Task::size).sum()
    }

    /// Divides the tasks among at most `parts` steps of about equal size.
    #[must_use]
    pub fn split(mut self, parts: usize) -> Vec<Self> {
        let empty = (0, Self { work: self.work, tasks: Vec::new(), choices: self.choices });
        let mut steps = vec![empty; parts.max(1).min(self.tasks.len())];
        self.tasks.sort_by_key(|task| std::cmp::Reverse(task.size()));
        for task in self.tasks {
            if let Some((load, step)) = steps.iter_mut().min_by_key(|(load, _)| *load) {
                *load += task.size() + 1;
                step.tasks.push(task);
            }
        }
        steps.into_iter().map(|(_, step)| step).collect()
    }
}

impl Task {
    pub(super) fn size(&self) -> u64 {
        let (start, end, all) = self.groups.unwrap_or((0, 1, 1));
        crate::base::arithmetic::scale(self.input.stamp.size, (end - start) as u64, all as u64)
    }
}
