//! Applies a layout to one batch: finds each leaf array, and the extent of each list.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, BooleanArray, NullArray, OffsetSizeTrait, RecordBatch, StructArray,
    UInt64Array,
};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::{ArrowError, DataType, Schema};
use arrow_select::{nullif::nullif, take::take};

use crate::cast::{cast, far_off};
use crate::counts::{Counts, count};
use crate::plan::layout::{Convert, Layout, Node};
use crate::reshape::{Faults, conform_records};
use crate::schema::conform::{carried, conform, without_inline};
use crate::text::{Speller, to_json};
use crate::{Error, Path, RecordFault};

/// For each element of a list's parent level, the positions of that list's elements. The extent of
/// a null list, or of one under a null struct, is empty.
pub(crate) type Extents = Vec<Range<usize>>;

/// One batch, taken apart.
pub(crate) struct Bound {
    /// For each column, one value for each element of its level, with the nulls of the structs
    /// above it.
    pub leaves: Vec<ArrayRef>,
    /// The extents of each level's lists. The records count as one list.
    pub extents: Vec<Extents>,
    pub counts: Counts,
}

/// Conforming by name would hide a batch that is not what the plan was made for.
pub(crate) fn check_schema(schema: &Schema, batch: &RecordBatch) -> Result<(), Error> {
    let (planned, found) = (schema.fields(), batch.schema_ref().fields());
    let differs = |position: &usize| match (planned.get(*position), found.get(*position)) {
        (Some(a), Some(b)) => a.name() != b.name() || a.data_type() != b.data_type(),
        _ => true,
    };
    match (0..planned.len().max(found.len())).find(differs) {
        Some(position) => {
            let field = planned.get(position).unwrap_or_else(|| &found[position]);
            Err(Error::SchemaMismatch { field: field.name().clone() })
        }
        None => Ok(()),
    }
}

/// The batch's records as the layout's shaped fields.
///
/// # Errors
/// If the batch does not fit the layout.
pub fn reshaped(
    layout: &Layout,
    batch: &RecordBatch,
    counts: &mut Counts,
    faults: &mut Faults,
) -> Result<ArrayRef, ArrowError> {
    let records: ArrayRef = Arc::new(StructArray::from(batch.clone()));
    let records = conform_records(&records, layout.selected.fields())?;
    if layout.reshaping.is_empty() {
        return Ok(records);
    }
    conform_records(&layout.reshaping.apply(records, counts, faults)?, &layout.shaped)
}

/// The records of a batch that a pivot or a list of names cannot take, which a job may skip.
///
/// # Errors
/// If the batch does not fit the layout.
pub fn bad_records(layout: &Layout, batch: &RecordBatch) -> Result<Faults, ArrowError> {
    let mut faults = Faults::new();
    reshaped(layout, batch, &mut Counts::default(), &mut faults)?;
    faults.retain(|(_, fault)| !matches!(fault, RecordFault::Spread { .. }));
    faults.sort_by_key(|(record, _)| *record);
    Ok(faults)
}

impl Bound {
    pub(crate) fn new(layout: &Layout, batch: &RecordBatch) -> Result<Self, Error> {
        let (mut counts, mut faults) = (Counts::default(), Faults::new());
        let records = reshaped(layout, batch, &mut counts, &mut faults)?;
        let none: ArrayRef = Arc::new(NullArray::new(0));
        let mut extents = vec![Extents::new(); layout.levels.len()];
        extents[0].push(0..batch.num_rows());
        let leaves = vec![none; layout.columns.len()];
        let bound = Self { leaves, extents, counts };
        let fault = faults.into_iter().min_by_key(|(record, _)| *record);
        let mut binder = Binder { layout, bound, fault };
        binder.bind(&layout.root, &records, None, 0)?;
        match binder.fault {
            Some((record, fault)) => Err(Error::Record { record: record as u64, fault }),
            None => Ok(binder.bound),
        }
    }
}

struct Binder<'a> {
    layout: &'a Layout,
    bound: Bound,
    /// The fault of the earliest record, so that it does not depend on the batch size.
    fault: Option<(usize, RecordFault)>,
}

impl Binder<'_> {
    fn bind(
        &mut self,
        node: &Node,
        array: &ArrayRef,
        above: Option<&NullBuffer>,
        level: usize,
    ) -> Result<(), ArrowError> {
        match node {
            Node::Leaf { column, convert } => {
                self.bound.leaves[*column] = self.leaf(*column, convert, &masked(array, above)?)?;
            }
            Node::Struct(nodes) => {
                let nulls = NullBuffer::union(above, array.nulls());
                for (node, child) in nodes.iter().zip(array.as_struct().columns()) {
                    self.bind(node, child, nulls.as_ref(), level)?;
                }
            }
            Node::Explode { level, element } => {
                let (values, extents) = open(array, above);
                if self.layout.levels[*level].is_unasked_scalars
                    && extents.iter().any(|list| list.len() > 1)
                {
                    self.bound.counts.multiplying.insert(*level);
                }
                self.bound.extents[*level] = extents;
                self.bind(element, &values, None, *level)?;
            }
            Node::Spread { path, elements } => {
                let (values, extents) = open(array, above);
                self.check_spread(path, &extents, elements.len(), level);
                for (position, node) in elements.iter().enumerate() {
                    let indices = nth_indices(&extents, position);
                    self.bind(node, &take(&values, &indices, None)?, indices.nulls(), level)?;
                }
            }
            Node::Zip { level: zipped, fields } => {
                self.zip(fields, array, above, (level, *zipped))?;
            }
        }
        Ok(())
    }

    /// Binds a struct of `level`, whose lists give the elements of `zipped`.
    fn zip(
        &mut self,
        fields: &[(bool, Node)],
        array: &ArrayRef,
        above: Option<&NullBuffer>,
        (level, zipped): (usize, usize),
    ) -> Result<(), ArrowError> {
        let nulls = NullBuffer::union(above, array.nulls());
        let mut lists = Vec::new();
        for ((is_list, node), child) in fields.iter().zip(array.as_struct().columns()) {
            if *is_list {
                lists.push((node, open(child, nulls.as_ref())));
            } else {
                self.bind(node, child, nulls.as_ref(), level)?;
            }
        }
        let (mut slots, mut unequal, mut end) = (Extents::new(), Vec::new(), 0);
        for row in 0..array.len() {
            let lengths = || lists.iter().map(|(_, (_, extents))| extents[row].len());
            let longest = lengths().max().unwrap_or(0);
            unequal.extend(lengths().any(|length| length < longest).then_some(row));
            slots.push(end..end + longest);
            end += longest;
        }
        let unequal = self.visible(level, array.len(), unequal).len() as u64;
        count(
            &mut self.bound.counts.unequal,
            || self.layout.levels[zipped].path.to_string(),
            unequal,
        );
        self.bound.extents[zipped].clone_from(&slots);
        for (node, (values, extents)) in lists {
            if extents == slots {
                self.bind(node, &values.slice(0, end), None, zipped)?;
                continue;
            }
            let padded = extents.into_iter().zip(&slots).flat_map(|(list, slot)| {
                list.map(|element| Some(element as u64))
                    .chain(std::iter::repeat(None))
                    .take(slot.len())
            });
            let indices: UInt64Array = padded.collect();
            self.bind(node, &take(&values, &indices, None)?, indices.nulls(), zipped)?;
        }
        Ok(())
    }

    fn leaf(
        &mut self,
        position: usize,
        convert: &Convert,
        array: &ArrayRef,
    ) -> Result<ArrayRef, ArrowError> {
        let column = &self.layout.columns[position];
        let (from, to, lenient) = match convert {
            Convert::Keep => {
                let array = &without_inline(array)?;
                return conform(array, &carried(array.data_type(), column.field.data_type()));
            }
            Convert::Json(field) => return to_json(field, array),
            Convert::Cast { from, to, lenient } => (from, to, *lenient),
        };
        // A cast looks at the numbers themselves, not at keys into them.
        let array = &if from.data_type().is_primitive() {
            conform(array, from.data_type())?
        } else {
            array.clone()
        };
        let (converted, failed) = cast(from, array, to)?;
        let failed = self.visible(column.level, array.len(), failed);
        if let Some(&(record, element)) = failed.iter().min() {
            if lenient {
                self.bound.counts.nulled.insert(position, failed.len() as u64);
            } else {
                let value = Speller::new(from, array)?.excerpt(element);
                let (path, to) = (column.path.clone(), to.clone());
                self.blame(record, RecordFault::Cast { path, value, to });
            }
        }
        let far_off = self.visible(column.level, array.len(), far_off(&converted, to));
        if !far_off.is_empty() {
            self.bound.counts.far_off.insert(position, far_off.len() as u64);
        }
        Ok(converted)
    }

    fn check_spread(&mut self, path: &Path, extents: &Extents, columns: usize, level: usize) {
        let long = (0..extents.len()).filter(|&list| extents[list].len() > columns).collect();
        if let Some(&(record, list)) = self.visible(level, extents.len(), long).iter().min() {
            let (path, len) = (path.clone(), extents[list].len());
            self.blame(record, RecordFault::Spread { path, len, columns });
        }
    }

    fn blame(&mut self, record: usize, fault: RecordFault) {
        if self.fault.as_ref().is_none_or(|(earlier, _)| record < *earlier) {
            self.fault = Some((record, fault));
        }
    }

    /// Those of a level's `elements` that no null list hides, each after its record.
    fn visible(&self, level: usize, len: usize, elements: Vec<usize>) -> Vec<(usize, usize)> {
        if elements.is_empty() {
            return Vec::new();
        }
        let owners = self.owners(level, len);
        elements.into_iter().filter_map(|element| Some((owners[element]?, element))).collect()
    }

    /// For each element of a level, the first record that shows it.
    fn owners(&self, level: usize, len: usize) -> Vec<Option<usize>> {
        if level == 0 {
            return (0..len).map(Some).collect();
        }
        let extents = &self.bound.extents[level];
        let parents = self.owners(self.layout.levels[level].parent, extents.len());
        let mut owners = vec![None; len];
        for (extent, record) in extents.iter().zip(parents).rev() {
            if record.is_some() {
                owners[extent.clone()].fill(record);
            }
        }
        owners
    }
}

/// Which of `len` elements lie in one of the lists.
#[must_use]
pub fn covered(lists: &Extents, len: usize) -> NullBuffer {
    let mut is_covered = vec![false; len];
    for list in lists {
        is_covered[list.clone()].fill(true);
    }
    is_covered.into()
}

fn nth_indices(lists: &Extents, position: usize) -> UInt64Array {
    lists.iter().map(|list| list.clone().nth(position).map(|element| element as u64)).collect()
}

/// Each list's element at a position, or null if it is shorter.
pub(crate) fn nth(
    values: &ArrayRef,
    lists: &Extents,
    position: usize,
) -> Result<ArrayRef, ArrowError> {
    let indices = nth_indices(lists, position);
    masked(&take(values, &indices, None)?, indices.nulls())
}

/// The array, null also where a struct above it is. Values are shared.
///
/// # Errors
/// If the lengths differ.
pub fn masked(array: &ArrayRef, above: Option<&NullBuffer>) -> Result<ArrayRef, ArrowError> {
    match above {
        Some(above) if !array.nulls().is_some_and(|own| own.contains(above)) => {
            let hidden: BooleanBuffer = !above.inner();
            nullif(array, &BooleanArray::new(hidden, None))
        }
        _ => Ok(array.clone()),
    }
}

/// The elements that a list or map array reaches, and each list's extent among them.
#[must_use]
pub fn open(list: &ArrayRef, above: Option<&NullBuffer>) -> (ArrayRef, Extents) {
    let (values, mut extents) = extents(list);
    if let Some(nulls) = NullBuffer::union(above, list.nulls()) {
        for row in (!nulls.inner()).set_indices() {
            extents[row].end = extents[row].start;
        }
    }
    (values, extents)
}

/// As `open`, but null lists keep what they hide. Elements outside a slice are cut off, so that
/// later work is in proportion to the slice.
#[must_use]
pub fn extents(list: &dyn Array) -> (ArrayRef, Extents) {
    fn plain<O: OffsetSizeTrait>(values: &dyn Array, offsets: &[O]) -> (ArrayRef, Extents) {
        let first = offsets[0].as_usize();
        let extent = |pair: &[O]| pair[0].as_usize() - first..pair[1].as_usize() - first;
        let len = offsets[offsets.len() - 1].as_usize() - first;
        (values.slice(first, len), offsets.windows(2).map(extent).collect())
    }
    fn view<O: OffsetSizeTrait>(list: &dyn Array) -> (ArrayRef, Extents) {
        let list = list.as_list_view::<O>();
        let views = || list.offsets().iter().zip(list.sizes());
        let used = || views().filter(|(_, size)| size.as_usize() > 0);
        let first = used().map(|(offset, _)| offset.as_usize()).min().unwrap_or(0);
        let end = used().map(|(offset, size)| offset.as_usize() + size.as_usize()).max();
        let extent = |(offset, size): (&O, &O)| match size.as_usize() {
            0 => 0..0,
            size => offset.as_usize() - first..offset.as_usize() - first + size,
        };
        (list.values().slice(first, end.unwrap_or(0) - first), views().map(extent).collect())
    }
    match list.data_type() {
        DataType::List(_) => plain(list.as_list::<i32>().values(), list.as_list::<i32>().offsets()),
        DataType::LargeList(_) => {
            plain(list.as_list::<i64>().values(), list.as_list::<i64>().offsets())
        }
        DataType::Map(..) => plain(list.as_map().entries(), list.as_map().offsets()),
        DataType::ListView(_) => view::<i32>(list),
        DataType::LargeListView(_) => view::<i64>(list),
        _ => {
            let list = list.as_fixed_size_list();
            let size = list.value_length().unsigned_abs() as usize;
            (
                list.values().clone(),
                (0..list.len()).map(|row| row * size..(row + 1) * size).collect(),
            )
        }
    }
}
