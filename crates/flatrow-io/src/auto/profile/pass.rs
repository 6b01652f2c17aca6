//! The pass that profiles some inputs, on every thread.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, RecordBatch, StructArray};
use arrow_schema::{Field, Fields};
use serde::{Deserialize, Serialize};

use super::text::{self, Edges};
use super::{Profile, arrow};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::parallel::{Outbox, ordered};

use crate::format::input::Stored;
use crate::format::json::passes;
use crate::format::json::split::{JsonChunk, TextOrigin};
use crate::format::variant;
use crate::scan::morsels::{Morsel, Pass};
use crate::scan::variants::for_each_opened;
use crate::schema::batch::normalized;
use crate::schema::shape::{MAX_PATHS, TOO_MANY_PATHS};
use crate::storage::input::Input;

/// The weight of one task.
const TASK: u64 = 1 << 20;
/// Nothing is built, so a chunk may be small enough to stay in the cache between reading and
/// parsing.
const CHUNK_BYTES: usize = 256 << 10;

/// What some inputs hold.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Profiled {
    /// The top-level values of JSON, and the records of Parquet and Arrow.
    pub root: Profile,
    pub inputs: u64,
    pub has_json: bool,
    pub has_columnar: bool,
    /// The columns of CSV in which some cells are JSON objects or lists. `root` has what those hold.
    pub json_columns: BTreeSet<String>,
    pub has_csv: bool,
    /// At least the number of distinct paths.
    paths: usize,
    #[serde(skip)]
    edges: Vec<Edges>,
}

impl Profiled {
    /// Reads all of the inputs. `first` numbers the first one.
    pub(crate) fn of(
        context: &Context,
        threads: usize,
        inputs: &[Input],
        first: u64,
    ) -> Result<Self> {
        let chunk_bytes = context.chunk_bytes.or(Some(CHUNK_BYTES));
        let mut context = Context { cuts_anywhere: true, chunk_bytes, ..context.clone() };
        context.read = context.read.without_shaping();
        // What a format notes of an input depends on these options, so the later passes do not get it.
        let inputs = &inputs.iter().map(Input::without_notes).collect::<Vec<_>>();
        let (context, wanted) = (&context, &Fields::clone);
        let pass = Pass::new(context, inputs, Some(wanted));
        let mut morsels = pass.morsels(TASK);
        let work = |morsel: Morsel, outbox: &Outbox<'_, '_, Self>| {
            // Tells this task's batches from those of any other task, here or on another machine.
            let mut batch = (outbox.task() as u64) << 32 ^ first.rotate_right(16);
            let mut found = Self::default();
            pass.for_each_chunk(morsel, |position, chunk| {
                let input = &inputs[position];
                chunk.load(context, input, &mut |stored| {
                    outbox.check()?;
                    match stored {
                        Stored::Json(chunk) => {
                            found.add_text(context, (input, first + position as u64), chunk)
                        }
                        Stored::Batch(records) => {
                            // A damaged value is for the later passes to report, or to skip.
                            let open = |route: &_, records: &_| {
                                Ok((variant::as_typed(context, route, records)?.0, Vec::new()))
                            };
                            for_each_opened(records, input, open, |records| {
                                found.add_batch(records, &mut batch)
                            })
                        }
                    }
                })
            })?;
            let bytes = found.paths * 512;
            outbox.send(found, bytes)
        };
        let (mut all, mut open) =
            (Self { inputs: inputs.len() as u64, ..Self::default() }, Vec::new());
        let commit = |mut found: Self| {
            found.edges.drain(..).for_each(|edges| edges.stitch(&mut found.root, &mut open));
            all.merge(found)
        };
        ordered(threads, &context.monitor, || morsels.next(), work, commit)?;
        Ok(all)
    }

    /// `mark` tells these records from all others, and is advanced past them.
    fn add_batch(&mut self, records: RecordBatch, mark: &mut u64) -> Result<()> {
        let records: ArrayRef = Arc::new(StructArray::from(normalized(records)?));
        let field = Field::new("", records.data_type().clone(), false);
        arrow::observe(&mut self.root, (&field, &records), None, *mark, false)?;
        (self.has_columnar, *mark) = (true, mark.wrapping_add(records.len() as u64));
        Ok(())
    }

    fn add_text(
        &mut self,
        context: &Context,
        (input, number): (&Input, u64),
        mut chunk: JsonChunk,
    ) -> Result<()> {
        let attempt = |chunk: &JsonChunk| text::profile(chunk, number);
        // Bad records are found only among whole ones, which a cut between top-level values promises.
        let (root, edges, paths) = if chunk.start.is_empty() && chunk.end.is_empty() {
            passes::checked(context, input, &mut chunk, |_, _| Ok(()), attempt)?
        } else {
            attempt(&chunk).map_err(|fault| passes::located(input, &chunk, *fault))?
        };
        self.edges.push(edges);
        let has_csv = chunk.position.origin == TextOrigin::Csv;
        let columns = root.objects.iter().filter(|_| has_csv).flat_map(|objects| &objects.members);
        let nested = columns.filter(|(_, cells)| cells.count() > cells.scalars());
        let json_columns = nested.map(|(name, _)| name.clone()).collect();
        self.merge(Self { root, paths, has_json: true, json_columns, has_csv, ..Self::default() })
    }

    /// Whether it says anything of inputs to come. An empty page does not: it has no value at all,
    /// or only empty lists.
    pub(crate) fn is_telling(&self) -> bool {
        fn has_list(profile: &Profile, least: u64) -> bool {
            profile.lists.as_ref().is_some_and(|lists| lists.total >= least)
                || profile.below().any(|below| has_list(below, least))
        }
        let root = &self.root;
        root.all_scalars() > 0
            && (root.count() > self.inputs || has_list(root, 1) || !has_list(root, 0))
    }

    pub(crate) fn merge(&mut self, other: Self) -> Result<()> {
        self.root.merge(other.root);
        self.inputs += other.inputs;
        self.has_json |= other.has_json;
        self.has_csv |= other.has_csv;
        self.json_columns.extend(other.json_columns);
        self.has_columnar |= other.has_columnar;
        self.paths += other.paths;
        if self.paths > 2 * MAX_PATHS {
            self.paths = self.root.paths();
            if self.paths > MAX_PATHS {
                return Err(Error::data(TOO_MANY_PATHS));
            }
        }
        Ok(())
    }
}
