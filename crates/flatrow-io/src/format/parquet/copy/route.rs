//! Finds the leaf of the input that each leaf of the output is.

use std::collections::HashMap;

use DataType::{LargeList, List, Map, Struct};
use arrow_schema::{DataType, Field};
use flatrow::Path;
use flatrow::internal::{children, element};
use parquet::schema::types::ColumnDescPtr;

use super::nesting::Nesting;
use super::plain::Plain;
use crate::format::parquet::read::direct::leaf::LeafReader;
use crate::format::parquet::read::footer::Footer;
use crate::format::parquet::write::ParquetSink;
use crate::format::parquet::write::column::ColumnEncoder;
use crate::format::parquet::write::page_levels::highest;

/// How a leaf gets from the input to the output.
pub(super) struct Route {
    /// Its number in the input.
    pub column: usize,
    pub data_type: DataType,
    pub output: ColumnDescPtr,
    /// The highest repetition and definition level, in the input and in the output.
    pub from: (u8, u8),
    pub to: (u8, u8),
    pub nesting: Nesting,
    /// What its plain values are, if input and output store them alike.
    pub plain: Option<Plain>,
    /// Whether our decoder and our encoder both know its type.
    pub recodes: bool,
}

impl Route {
    /// Changes definition levels to the output's. A null struct above becomes a null of the column.
    pub(super) fn shift(&self, definitions: &mut [u8]) {
        let (less, more) =
            (self.from.1.saturating_sub(self.to.1), self.to.1.saturating_sub(self.from.1));
        for level in definitions {
            *level = level.saturating_sub(less).saturating_add(more);
        }
    }
}

/// A route for each leaf of the sink, whose columns are at these paths. `None` if any value would
/// have to be changed or made.
pub(super) fn routes(footer: &Footer, sink: &ParquetSink, paths: &[&Path]) -> Option<Vec<Route>> {
    let (mut found, root) =
        (Vec::new(), Stored::new(&Field::new_struct("", footer.stored.clone(), false), &mut 0));
    for (field, path) in sink.fields.iter().zip(paths) {
        let (mut stored, mut may_be_null) = (&root, false);
        for key in path.keys() {
            stored = stored.member(key)?;
            may_be_null |= stored.is_nullable;
        }
        (field.is_nullable() || !may_be_null).then_some(())?;
        pair(field, stored, (Vec::new(), 0), &mut found)?;
    }
    let inputs = footer.metadata.file_metadata().schema_descr().columns();
    let route = |((column, data_type, nesting), output): (Found, &ColumnDescPtr)| {
        let input = inputs.get(column).filter(|_| !footer.intervals.contains(&column))?;
        let is_alike = (input.physical_type(), input.type_length().max(0))
            == (output.physical_type(), output.type_length().max(0));
        Some(Route {
            column,
            output: output.clone(),
            nesting,
            from: highest(input)?,
            to: highest(output).filter(|to| i16::from(to.0) == input.max_rep_level())?,
            plain: Plain::of(&data_type, output.physical_type()).filter(|_| is_alike),
            recodes: LeafReader::knows(&data_type, input)
                && ColumnEncoder::new(&data_type, output).is_some(),
            data_type,
        })
    };
    found.into_iter().zip(sink.descriptor.columns()).map(route).collect()
}

/// A field of the input.
struct Stored {
    data_type: DataType,
    is_nullable: bool,
    /// The number of its first leaf.
    first: usize,
    /// A struct's fields, but `None` for a name that comes twice.
    members: HashMap<String, Option<Self>>,
    element: Option<Box<Self>>,
}

impl Stored {
    /// Counts the field's leaves on, in `leaves`.
    fn new(field: &Field, leaves: &mut usize) -> Self {
        let (data_type, first, mut members) = (field.data_type().clone(), *leaves, HashMap::new());
        for child in children(&data_type) {
            let member = Self::new(child, leaves);
            members
                .entry(child.name().clone())
                .and_modify(|twin| *twin = None)
                .or_insert(Some(member));
        }
        let element = element(&data_type).map(|item| Box::new(Self::new(&item, leaves)));
        *leaves += usize::from(!data_type.is_nested());
        Self { data_type, is_nullable: field.is_nullable(), first, members, element }
    }

    fn member(&self, name: &str) -> Option<&Self> {
        self.members.get(name)?.as_ref()
    }
}

/// A leaf's number in the input, its type, and its place in the output.
type Found = (usize, DataType, Nesting);

/// Finds each leaf of `wanted` in `stored`. Above them are some lists, and a definition level.
fn pair(
    wanted: &Field,
    stored: &Stored,
    (mut lists, above): (Vec<u8>, u8),
    found: &mut Vec<Found>,
) -> Option<()> {
    let defined = above.checked_add(wanted.is_nullable().into())?;
    let below = |wanted: &Field, stored: &Stored, above, found: &mut _| {
        (wanted.is_nullable() == stored.is_nullable).then_some(())?;
        pair(wanted, stored, above, found)
    };
    match (wanted.data_type(), &stored.data_type) {
        (Struct(own), Struct(_)) => {
            let (start, shared) = (found.len(), Some((lists.len().try_into().ok()?, defined)));
            for field in own {
                let next = found.len();
                below(field, stored.member(field.name())?, (lists.clone(), defined), found)?;
                if next > start {
                    found[next - 1].2.shared[1] = shared;
                    found.get_mut(next)?.2.shared[0] = shared;
                }
            }
            Some(())
        }
        (own @ (List(_) | LargeList(_) | Map(..)), List(_) | LargeList(_) | Map(..)) => {
            let filled = defined.checked_add(1)?;
            lists.push(filled);
            below(&*element(own)?, stored.element.as_ref()?, (lists, filled), found)
        }
        (own, theirs) => (own == theirs && !own.is_nested()).then(|| {
            found.push((stored.first, own.clone(), Nesting { lists, ..Nesting::default() }));
        }),
    }
}
