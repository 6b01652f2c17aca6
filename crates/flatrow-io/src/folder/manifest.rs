//! What a folder remembers: `_flatrow/manifest.json`, and the receipts written since.
//!
//! A receipt is written just before its output becomes visible, and holds the output's checksum.
//! So whenever a job is killed, each visible file is either known as ours or is not ours.
//!
//! Fields with a default may be missing: release 0.1.0 wrote none of them.

use std::collections::{BTreeMap, BTreeSet};

use arrow_schema::Fields;
use flatrow::Path;
use flatrow::internal::{Role, children};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::contents::Contents;
use super::delta::Standing;
use super::sources::Origin;
use crate::auto::choices::Choices;
use crate::base::error::{Cause, Error, Result};
use crate::schema::marks::JSON_KEY;
use crate::schema::saved::{SavedField, versioned};
use crate::schema::saved_measure::SavedMeasure;
use crate::schema::shape::Shape;
use crate::schema::survey::Survey;
use crate::storage::input::{Input, Lookahead, read_through, read_whole};
use crate::storage::{OWN, Storage};
use crate::table::delta::target::WrittenFile;

const VERSION: u64 = 1;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Manifest {
    #[serde(rename = "flatrow_manifest")]
    version: u64,
    /// The options that affect the outputs, where they differ from the defaults.
    pub options: BTreeMap<String, Value>,
    /// Counts the changes of options or schema. An output of an earlier one no longer matches.
    pub generation: u64,
    pub table: Table,
    pub inferred: Inferred,
    pub outputs: Vec<Receipt>,
    /// What `--auto` chose, which is among the options.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub choices: Option<Choices>,
    /// The folder's own identity, which tells when it has moved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub folder: Option<String>,
    /// The generations before this one that outputs are still of.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub earlier: BTreeMap<u64, Generation>,
    /// The columns that each Delta table among the inputs had, by its folder's identity.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub sources: BTreeMap<String, BTreeSet<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delta: Option<Standing>,
    /// The versions of the receipts that are accounted for but could not be removed, by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    left_receipts: BTreeMap<String, String>,
}

/// What the outputs of one generation have in common.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Generation {
    pub options: BTreeMap<String, Value>,
    pub table: Table,
}

/// The flat table that every output has.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Table {
    pub fields: Vec<SavedField>,
    /// For each field: its path, whether it is an index, and its name.
    pub columns: Vec<(String, bool, String)>,
    pub exploded: Vec<String>,
}

/// What the inputs were seen to hold, so that only new ones need be read for it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Inferred {
    /// The inputs that it covers, by the stem of their output.
    pub inputs: BTreeMap<String, Stamp>,
    /// How many inputs were ever numbered. Later ones add their columns after the others.
    pub count: u64,
    pub survey: Survey,
    /// Unless this is set, the survey has only the types that the inputs' schemas declare.
    #[serde(default)]
    pub is_thorough: bool,
    /// The JSON at each `--parse-json` path.
    pub parsed: BTreeMap<String, Shape>,
    /// The keys or the length at each path that needs them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub measures: BTreeMap<String, SavedMeasure>,
}

/// One state of one input: its size, and its time or `ETag`, or what a log says of it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Stamp {
    pub size: u64,
    pub version: String,
}

impl Stamp {
    pub(super) fn of(file: &Input) -> Self {
        let (size, version) = match &file.entry {
            Some(entry) => entry.revision(),
            None => (file.size, file.version.clone()),
        };
        Self { size, version }
    }
}

/// Some row groups of a Parquet input, or bytes of an NDJSON one: the first, the one after the last,
/// and the number of all.
pub(super) type Groups = (usize, usize, usize);

/// One output that we wrote.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Receipt {
    pub output: String,
    /// The output's name without part number or extension. It stands for the input.
    pub stem: String,
    /// The input as it was named, and its identity.
    pub input: String,
    pub real_input: String,
    /// Unless this is set, `real_input` of a URL is as it was typed, and lacks the query.
    #[serde(default)]
    pub identified: bool,
    /// The link that led to the input, in the same form as an identity.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link: Option<String>,
    /// A local input's checksum, and the mark that tells when it is worth taking again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fingerprint: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change_mark: Option<i64>,
    /// The Delta table that the input was read as a file of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<Origin>,
    pub read: Stamp,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub groups: Option<Groups>,
    pub generation: u64,
    pub rejected: u64,
    /// The output. Its version is empty until it is known.
    pub written: Stamp,
    pub crc32: u32,
    /// In a Delta table: the file that holds the rows. `output` is then only a key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<WrittenFile>,
}

pub(super) fn to_json(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|error| Cause::Internal(error.to_string()).into())
}

/// The receipts in these files. They are not synced, so a power cut can leave a broken one.
pub(super) fn read_receipts(files: &[Input]) -> Result<Vec<(&Input, Receipt)>> {
    let (mut receipts, mut lookahead) = (Vec::new(), Lookahead::default());
    for (position, file) in files.iter().enumerate() {
        lookahead.reach(position, |position| files.get(position));
        receipts.extend(serde_json::from_slice(&read_whole(file)?).ok().map(|it| (file, it)));
    }
    Ok(receipts)
}

impl Manifest {
    pub(super) fn parse(file: &Input, text: &[u8]) -> Result<Self> {
        versioned(text, "flatrow_manifest", VERSION).map_err(|cause| {
            let remedy = format!("to start again, remove {OWN} and use --overwrite");
            Error::input(&file.name, format!("the manifest cannot be read: {cause}; {remedy}"))
        })
    }

    /// Its stored form, without what no output needs any more.
    pub(super) fn stored(&mut self) -> Result<Vec<u8>> {
        self.version = VERSION;
        self.outputs.sort_by(|a, b| a.output.cmp(&b.output));
        self.earlier
            .retain(|number, _| self.outputs.iter().any(|receipt| receipt.generation == *number));
        to_json(self)
    }

    /// The manifest, with only those outputs that are there and as we wrote them.
    pub(super) fn load(storage: &dyn Storage, contents: &Contents) -> Result<Self> {
        let mut manifest = match &contents.get(&format!("{OWN}/manifest.json"))? {
            None => Self::default(),
            Some(file) => Self::parse(file, &read_whole(file)?)?,
        };
        let mut receipts = storage.files(&format!("{OWN}/receipts"))?;
        receipts.retain(|file| {
            manifest.left_receipts.get(&file.relative.join("/")) != Some(&file.version)
        });
        manifest.outputs.extend(read_receipts(&receipts)?.into_iter().map(|(_, receipt)| receipt));
        manifest.outputs.sort_by_key(|receipt| receipt.generation);
        let mut ours = BTreeMap::new();
        for mut receipt in manifest.outputs.drain(..).rev() {
            if !ours.contains_key(&receipt.output)
                && is_inside(&receipt.output)
                && let Some(file) = contents.get(&receipt.output)?
                && receipt.describes(&file)?
            {
                receipt.written = Stamp::of(&file);
                ours.insert(receipt.output.clone(), receipt);
            }
        }
        manifest.outputs = ours.into_values().collect();
        Ok(manifest)
    }

    /// Starts a generation. The outputs of an earlier one that was just the same belong to it.
    pub(super) fn advance(&mut self, next: Generation) {
        let number = self.generation + 1;
        for receipt in &mut self.outputs {
            if self.earlier.get(&receipt.generation) == Some(&next) {
                receipt.generation = number;
            }
        }
        let options = std::mem::replace(&mut self.options, next.options);
        let table = std::mem::replace(&mut self.table, next.table);
        self.earlier
            .insert(std::mem::replace(&mut self.generation, number), Generation { options, table });
    }

    /// As [`advance`](Self::advance), to a table that the last generation's outputs fit as they are. A
    /// record that was skipped may fit it too, so its output is not among them.
    pub(super) fn extend(&mut self, next: Generation) {
        let fits =
            |receipt: &&mut Receipt| receipt.generation == self.generation && receipt.rejected == 0;
        self.outputs.iter_mut().filter(fits).for_each(|receipt| receipt.generation += 1);
        self.advance(next);
    }

    /// A `--meta` field gets another path once some record has a field of its name. The columns
    /// that it had stay its own, under their names.
    pub(super) fn follow_numbered_meta(&mut self, fields: &Fields) {
        let meta = fields
            .iter()
            .filter(|field| Role::Meta.of(field))
            .flat_map(|it| children(it.data_type()));
        for (key, name) in
            meta.filter_map(|field| Some((field.metadata().get(JSON_KEY)?, field.name())))
        {
            let earlier = self.earlier.values_mut().map(|it| (&it.options, &mut it.table));
            for (options, table) in earlier.chain([(&self.options, &mut self.table)]) {
                let keys = |path: &str| {
                    path.parse::<Path>().map(|path| path.keys().to_vec()).unwrap_or_default()
                };
                let has = |first| {
                    table.columns.iter().any(|(path, ..)| keys(path).first() == Some(first))
                };
                let metas = options.get("meta").and_then(Value::as_array).into_iter().flatten();
                let was_meta =
                    metas.filter_map(Value::as_str).any(|path| keys(path).first() == Some(key));
                if has(name) || !was_meta {
                    continue;
                }
                for path in
                    table.columns.iter_mut().map(|(path, ..)| path).chain(&mut table.exploded)
                {
                    if let Some((_, rest)) =
                        keys(path).split_first().filter(|(first, _)| *first == key)
                    {
                        *path = Path::new([name].into_iter().chain(rest)).to_string();
                    }
                }
            }
        }
    }

    /// The options that an output was written with, if they are still known.
    pub(super) fn options_behind(&self, receipt: &Receipt) -> Option<&BTreeMap<String, Value>> {
        let earlier = self.earlier.get(&receipt.generation).map(|generation| &generation.options);
        earlier.or((receipt.generation == self.generation).then_some(&self.options))
    }

    /// Writes the manifest, which makes the receipts so far needless.
    pub(super) fn save(&mut self, storage: &dyn Storage) -> Result<()> {
        let receipts = storage.files(&format!("{OWN}/receipts"))?;
        let receipts: BTreeMap<_, _> =
            receipts.into_iter().map(|file| (file.relative.join("/"), file.version)).collect();
        self.left_receipts.retain(|name, version| receipts.get(name) == Some(version));
        self.write(storage)?;
        let names: Vec<_> = receipts.keys().map(|name| format!("{OWN}/receipts/{name}")).collect();
        // Credentials may allow writing but not deleting.
        if storage.remove(&names).is_err() && self.left_receipts != receipts {
            self.left_receipts = receipts;
            self.write(storage)?;
        }
        Ok(())
    }

    fn write(&mut self, storage: &dyn Storage) -> Result<()> {
        let name = format!("{OWN}/manifest.json");
        let mut output = storage.create(&name)?;
        output.put(&self.stored()?)?;
        output.sync()?;
        output.commit()?;
        storage.sync(&[name.as_str()])
    }
}

/// Whether a name from a manifest stays inside the folder.
fn is_inside(output: &str) -> bool {
    output.split('/').all(|name| !matches!(name, "" | "." | ".."))
}

impl Receipt {
    /// A copied folder has new times, so a file of the right size is given a closer look.
    fn describes(&self, file: &Input) -> Result<bool> {
        if file.size != self.written.size || file.version == self.written.version {
            return Ok(file.size == self.written.size);
        }
        let mut checksum = crc32fast::Hasher::new();
        let read = read_through(file, |bytes| {
            checksum.update(bytes);
            Ok(())
        });
        read.map(|()| checksum.finalize() == self.crc32)
    }

    /// The output's file, below the folder.
    pub(super) fn path(&self) -> &String {
        self.file.as_ref().map_or(&self.output, |file| &file.path)
    }

    /// How messages name the output. The name of a table's file would tell nothing.
    pub(super) fn shown(&self) -> &String {
        if self.file.is_some() { &self.input } else { &self.output }
    }

    /// Makes the output out of date, whatever its input is like.
    pub(super) fn expire(&mut self) {
        "expired".clone_into(&mut self.read.version);
    }

    /// Where the output's skipped records are kept.
    pub(super) fn rejects_of(output: &str) -> String {
        format!("{OWN}/rejects/{output}.ndjson")
    }
}
