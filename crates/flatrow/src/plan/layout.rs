//! The levels and columns of a table, and their names.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{Field, FieldRef, Fields, Schema, SchemaRef};

use super::ids::drop_shared_ids;
use super::names::{Claim, unique_names};
use super::safe::{safe_name, unique_safe_names};
use super::walk::Walk;
use crate::notice::{CLASH, listing, notice};
use crate::reshape::Reshaping;
use crate::reshape::measure::Gauge;
use crate::reshape::rules::Reshaper;
use crate::schema::select::{normalize, select};
use crate::{CastType, Error, Notice, Options, Path};

/// Where every selected leaf goes. Flat tables and linked tables share it.
#[derive(Debug)]
pub struct Layout {
    /// The part of the input that is needed; a source may leave out the rest.
    pub selected: SchemaRef,
    /// What becomes of that part before it is laid out.
    pub reshaping: Reshaping,
    /// The fields that the columns come from.
    pub shaped: Fields,
    /// The records, then each exploded list, parents first.
    pub levels: Vec<Level>,
    /// The columns, in source order.
    pub columns: Vec<Column>,
    /// The options that it was made with.
    pub options: Options,
    pub(crate) input: SchemaRef,
    pub(crate) root: Node,
}

/// The records, or the elements of one exploded list.
#[derive(Debug)]
pub struct Level {
    /// Where the list is.
    pub path: Path,
    /// The level that holds the list; the records are their own parent.
    pub parent: usize,
    /// The lists directly below.
    pub children: Vec<usize>,
    /// Whether its elements are scalars, and no option asked for their rows.
    pub(crate) is_unasked_scalars: bool,
    /// The prefix that the list gives to full column names.
    pub(crate) prefix: String,
    pub(crate) claim: Claim,
}

/// One output column.
#[derive(Debug)]
pub struct Column {
    /// The column's name, type and metadata.
    pub field: Field,
    /// Where its values are.
    pub path: Path,
    /// The level that has one value for each element.
    pub level: usize,
    /// Whether it holds positions in the level's list, rather than a leaf.
    pub is_index: bool,
    /// Whether its type comes from an option rather than from the leaf.
    pub converted: bool,
    pub(crate) claim: Claim,
}

/// What to do with an array; it mirrors the selected schema.
#[derive(Debug)]
pub(crate) enum Node {
    Leaf {
        column: usize,
        convert: Convert,
    },
    Struct(Vec<Node>),
    Explode {
        level: usize,
        element: Box<Node>,
    },
    Spread {
        path: Path,
        elements: Vec<Node>,
    },
    /// A struct whose lists share a level. For each field: whether it is one of those, and its
    /// elements' node, or else its own.
    Zip {
        level: usize,
        fields: Vec<(bool, Node)>,
    },
}

#[derive(Debug)]
pub(crate) enum Convert {
    Keep,
    Json(FieldRef),
    Cast { from: FieldRef, to: CastType, lenient: bool },
}

/// What lists become.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Goal {
    Rows,
    Tables,
}

impl Layout {
    pub(crate) fn new(schema: &Schema, options: &Options, goal: Goal) -> Result<Self, Error> {
        let mut reshaper = Reshaper::new(normalize(schema.fields())?, options)?;
        if let Some(Gauge { path, .. }) = reshaper.run()? {
            let option =
                if options.pivot.iter().any(|rule| rule.0 == path) { "pivot" } else { "spread" };
            let reason = format!(
                "{path} needs a look at the data first; set `measures`, as with `Measures::of`"
            );
            return Err(Error::invalid(option, reason));
        }
        let options = &reshaper.options.clone();
        let shaped = select(&reshaper.fields, options)?;
        reshaper.check_selected(&shaped)?;
        let (mut walk, root) = Walk::over(&shaped, options, goal).map_err(|error| match error {
            Error::TooManyColumns => reshaper.too_wide(),
            other => other,
        })?;
        if options.safe_names {
            for Column { field, path, .. } in &mut walk.columns {
                field.set_name(safe_name(field.name(), path));
            }
            for Level { prefix, path, .. } in &mut walk.levels {
                *prefix = safe_name(prefix, path);
            }
        }
        keep_names(&mut walk.columns, options);
        drop_shared_ids(&mut walk.columns);
        Ok(Self {
            selected: Arc::new(Schema::new(reshaper.reshaping.narrow(shaped.clone()))),
            shaped,
            reshaping: reshaper.reshaping,
            levels: walk.levels,
            columns: walk.columns,
            options: options.clone(),
            input: Arc::new(schema.clone()),
            root,
        })
    }

    /// The columns in output order: by the first `select` path that holds them, then as in the
    /// source. An index column stays in front of its list's columns.
    pub(crate) fn order(&self) -> Vec<usize> {
        let select = &self.options.select;
        let rank = |column: &Column| {
            let related = |path: &Path| path.holds(&column.path) || column.path.holds(path);
            select.iter().position(related).unwrap_or(select.len())
        };
        let mut order: Vec<usize> = (0..self.columns.len()).collect();
        order.sort_by_cached_key(|&column| rank(&self.columns[column]));
        order
    }

    pub(crate) fn unique_names(&self, claims: &[(&str, Claim)]) -> Vec<String> {
        if self.options.safe_names { unique_safe_names(claims) } else { unique_names(claims) }
    }

    /// Makes the names of one table's columns unique, after the `reserved` ones.
    pub(crate) fn settle_names(
        &mut self,
        table: &[usize],
        reserved: &[&str],
    ) -> Result<Option<Notice>, Error> {
        let columns = table.iter().map(|&column| &self.columns[column]);
        let claims: Vec<_> = (reserved.iter().map(|name| (*name, Claim::Fixed)))
            .chain(columns.map(|column| (column.field.name().as_str(), column.claim)))
            .collect();
        let names = self.unique_names(&claims).split_off(reserved.len());
        let mut changed = Vec::new();
        for (&column, name) in table.iter().zip(names) {
            let Column { field, path, claim, .. } = &mut self.columns[column];
            if *field.name() == name {
                continue;
            }
            if *claim == Claim::Fixed {
                let name = field.name();
                let reason = format!("two columns are named {name}; give {path} another name");
                return Err(Error::invalid("rename", reason));
            }
            changed.push(format!("{path} is {name}"));
            field.set_name(name);
        }
        Ok((!changed.is_empty()).then(|| {
            notice(format!("{CLASH}, so {}; choose names with --rename", listing(changed)))
        }))
    }
}

fn keep_names(columns: &mut [Column], options: &Options) {
    let mut kept: HashMap<_, Vec<&String>> = HashMap::new();
    for (path, is_index, name) in options.kept_names.iter().rev() {
        kept.entry((path.clone(), *is_index)).or_default().push(name);
    }
    for column in columns.iter_mut().filter(|column| column.claim != Claim::Fixed) {
        if let Some(name) = kept.get_mut(&(column.path.clone(), column.is_index)).and_then(Vec::pop)
        {
            column.field.set_name(name);
            column.claim = Claim::Kept;
        }
    }
}
