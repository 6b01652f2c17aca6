//! Walks a schema once, and decides which level and column each leaf belongs to.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields};

use super::layout::{Column, Convert, Goal, Level, Node};
use super::names::Claim;
use crate::schema::select::path_of;
use crate::schema::{MAX_COLUMNS, Role, children, element, published};
use crate::{CastType, Error, Names, Options, Path};

/// The walk's position.
#[derive(Clone, Default)]
struct Place {
    path: Path,
    level: usize,
    depth: usize,
    nullable: bool,
    /// The column name so far; it may start again below a list.
    name: Option<String>,
    /// The name as it would be if it never started again below a list.
    prefix: Option<String>,
    /// Whether `name` is exactly what `rename` gave.
    renamed: bool,
    /// Whether rules for this path were applied further up, at a list or struct that shares it.
    entered: bool,
}

pub(super) struct Walk<'a> {
    options: &'a Options,
    goal: Goal,
    pub levels: Vec<Level>,
    pub columns: Vec<Column>,
    applied: HashSet<(&'static str, Path)>,
}

impl<'a> Walk<'a> {
    /// Walks the selected fields, and gives what to do with their arrays.
    pub(super) fn over(
        selected: &Fields,
        options: &'a Options,
        goal: Goal,
    ) -> Result<(Self, Node), Error> {
        let records = Level {
            path: Path::default(),
            parent: 0,
            children: Vec::new(),
            prefix: "main".to_owned(),
            is_unasked_scalars: false,
            claim: Claim::Fixed,
        };
        let (levels, columns, applied) = (vec![records], Vec::new(), HashSet::new());
        let mut walk = Walk { options, goal, levels, columns, applied };
        let mut place = Place::default();
        walk.rename(&mut place);
        let root = if options.json.contains(&place.path) {
            walk.field(&Arc::new(Field::new_struct("", selected.clone(), false)), place)?
        } else {
            walk.fields(selected, &place, true)?
        };
        walk.check_applied()?;
        Ok((walk, root))
    }

    fn fields(
        &mut self,
        fields: &[FieldRef],
        parent: &Place,
        may_zip: bool,
    ) -> Result<Node, Error> {
        let zips = may_zip && self.options.zip.contains(&parent.path);
        let (mut nodes, mut zipped) = (Vec::with_capacity(fields.len()), None);
        for field in fields {
            let mut place = parent.clone();
            place.nullable |= field.is_nullable();
            // The wrapper's fields stand beside the record's, at no depth of their own.
            if Role::Meta.of(field) && Role::Inline.of(field) {
                nodes.push((false, self.fields(children(field.data_type()), &place, false)?));
                continue;
            }
            if !Role::Inline.of(field) {
                self.extend(&mut place, field.name());
                place.path = path_of(&parent.path, field);
                place.entered = false;
            }
            let Some(item) = self.rows_of(field, &place).filter(|_| zips) else {
                nodes.push((false, self.field(field, place)?));
                continue;
            };
            let level = match zipped {
                Some(level) => level,
                None => *zipped.insert(self.add_level(parent, false)?),
            };
            self.applied.insert(("zip", parent.path.clone()));
            self.applied.insert(("explode", place.path.clone()));
            if self.goal == Goal::Tables && !Role::Inline.of(field) {
                place.name = Some(field.name().clone());
            }
            self.rename(&mut place);
            nodes.push((true, self.field(&item, Place { level, ..inside(field, &place) })?));
        }
        Ok(match zipped {
            Some(level) => Node::Zip { level, fields: nodes },
            None => Node::Struct(nodes.into_iter().map(|(_, node)| node).collect()),
        })
    }

    /// The element of a list that no option keeps in its row.
    fn rows_of(&self, field: &Field, place: &Place) -> Option<FieldRef> {
        let options = self.options;
        let stays = options.json.contains(&place.path)
            || options.spread.iter().any(|(path, _)| *path == place.path)
            || options.max_depth.is_some_and(|most| place.depth >= most);
        element(field.data_type()).filter(|_| !stays)
    }

    fn field(&mut self, field: &FieldRef, mut place: Place) -> Result<Node, Error> {
        let options = self.options;
        let first = !place.entered;
        self.rename(&mut place);
        if options.json.contains(&place.path) {
            self.applied.insert(("json", place.path.clone()));
            let convert =
                if Role::Json.of(field) { Convert::Keep } else { Convert::Json(field.clone()) };
            return self.leaf(Field::new("", DataType::Utf8, false), place, convert);
        }
        let may_open = options.max_depth.is_none_or(|most| place.depth < most);
        if let Some(item) = element(field.data_type()).filter(|_| may_open) {
            let spread = options.spread.iter().find(|(path, _)| first && *path == place.path);
            if let Some((_, columns)) = spread {
                return self.spread(field, &item, *columns, place);
            }
            let named =
                options.explode.iter().chain(&options.zip).any(|path| place.path.holds(path));
            if named || (options.explode.is_empty() && !options.no_explode) {
                return self.explode(field, &item, named, &place);
            }
        }
        match children(field.data_type()) {
            fields @ [_, ..] if may_open => {
                place.depth += 1;
                self.fields(fields, &place, true)
            }
            _ => self.value(field, place),
        }
    }

    fn rename(&mut self, place: &mut Place) {
        let rule = self.options.rename.iter().find(|(path, _)| *path == place.path);
        if let Some((path, name)) = rule.filter(|_| !place.entered) {
            self.applied.insert(("rename", path.clone()));
            place.name = Some(name.clone()).filter(|name| !name.is_empty());
            place.prefix.clone_from(&place.name);
            place.renamed = true;
        }
        place.entered = true;
    }

    fn extend(&self, place: &mut Place, key: &str) {
        for name in [&mut place.name, &mut place.prefix] {
            *name = Some(match name {
                Some(name) => format!("{name}{}{key}", self.options.separator),
                None => key.to_owned(),
            });
        }
        place.renamed = false;
    }

    fn spread(
        &mut self,
        list: &Field,
        item: &FieldRef,
        columns: usize,
        place: Place,
    ) -> Result<Node, Error> {
        self.applied.insert(("spread", place.path.clone()));
        let elements = (0..columns).map(|position| {
            let mut place = inside(list, &place);
            self.extend(&mut place, &position.to_string());
            self.field(item, place)
        });
        Ok(Node::Spread { elements: elements.collect::<Result<_, _>>()?, path: place.path })
    }

    /// Adds the level of a list at this place, with its index column.
    fn add_level(&mut self, outer: &Place, is_unasked_scalars: bool) -> Result<usize, Error> {
        let level = self.levels.len();
        self.levels[outer.level].children.push(level);
        self.levels.push(Level {
            claim: claim(outer),
            prefix: outer.prefix.clone().unwrap_or_else(|| "value".to_owned()),
            path: outer.path.clone(),
            parent: outer.level,
            children: Vec::new(),
            is_unasked_scalars,
        });
        if self.options.index {
            let mut index = Place { level, nullable: true, ..outer.clone() };
            self.extend(&mut index, "index");
            self.leaf(
                Role::Generated.mark(Field::new("", DataType::Int64, true)),
                index,
                Convert::Keep,
            )?;
            if let Some(column) = self.columns.last_mut() {
                column.is_index = true;
            }
        }
        Ok(level)
    }

    fn explode(
        &mut self,
        list: &Field,
        item: &FieldRef,
        is_named: bool,
        outer: &Place,
    ) -> Result<Node, Error> {
        self.applied.insert(("explode", outer.path.clone()));
        let level = self.add_level(outer, !is_named && !item.data_type().is_nested())?;
        let mut place = Place { level, ..inside(list, outer) };
        let opens = self.options.max_depth.is_none_or(|most| place.depth < most)
            && !children(item.data_type()).is_empty();
        if self.goal == Goal::Tables {
            (place.name, place.renamed, place.nullable) = (None, false, item.is_nullable());
        } else if self.options.names == Names::Short && opens && !place.renamed {
            // The scalar that some elements are, beside objects, has no name but the list's.
            let inline = children(item.data_type()).iter().any(|field| Role::Inline.of(field));
            place.name = place.name.filter(|_| inline);
        }
        Ok(Node::Explode { level, element: Box::new(self.field(item, place)?) })
    }

    /// A leaf, or a subtree that stays nested.
    fn value(&mut self, field: &FieldRef, mut place: Place) -> Result<Node, Error> {
        let options = self.options;
        let strict = options.cast.iter().map(|rule| ("cast", rule));
        let mut rules = strict.chain(options.try_cast.iter().map(|rule| ("try-cast", rule)));
        let rule = rules.find(|(_, (path, _))| *path == place.path);
        if rule.is_none() && Role::Float.of(field) {
            let convert =
                Convert::Cast { from: field.clone(), to: CastType::Float64, lenient: false };
            return self.leaf(Field::new("", DataType::Float64, false), place, convert);
        }
        let data_type = published(field.data_type());
        let Some((option, (path, to))) = rule.filter(|_| !data_type.is_nested()) else {
            place.nullable |= data_type.is_null();
            return self.leaf(Field::clone(field).with_data_type(data_type), place, Convert::Keep);
        };
        self.applied.insert((option, path.clone()));
        let lenient = option == "try-cast";
        place.nullable |= lenient || data_type.is_null();
        let convert = Convert::Cast { from: field.clone(), to: to.clone(), lenient };
        self.leaf(Field::new("", to.data_type(), false), place, convert)
    }

    fn leaf(&mut self, field: Field, place: Place, convert: Convert) -> Result<Node, Error> {
        if self.columns.len() >= MAX_COLUMNS {
            return Err(Error::TooManyColumns);
        }
        if place.renamed && place.name.is_none() {
            let reason = format!("{} is a column, and needs a name that is not empty", place.path);
            return Err(Error::invalid("rename", reason));
        }
        let generated = Role::Generated.of(&field) && !place.renamed;
        let name = match place.name.as_deref() {
            None => "value",
            Some("") => "_",
            Some(name) => name,
        };
        // Nulls among a dictionary's values show only when it is read.
        let nullable = place.nullable || matches!(field.data_type(), DataType::Dictionary(..));
        let metadata = Role::unmarked(&field);
        self.columns.push(Column {
            field: field.with_name(name).with_nullable(nullable).with_metadata(metadata),
            claim: if generated { Claim::Generated } else { claim(&place) },
            path: place.path,
            level: place.level,
            is_index: false,
            converted: !matches!(convert, Convert::Keep),
        });
        Ok(Node::Leaf { column: self.columns.len() - 1, convert })
    }

    /// A rule that had no effect is a mistake that the user would otherwise not see.
    fn check_applied(&self) -> Result<(), Error> {
        for (option, path) in self.options.rules() {
            if self.applied.contains(&(option, path.clone())) {
                continue;
            }
            let whole = self.columns.iter().find(|column| column.path.holds(path));
            let has_parts = self.columns.iter().any(|column| path.holds(&column.path));
            let reason = match (whole, option) {
                (Some(column), _)
                    if column.path != *path || column.field.data_type().is_nested() =>
                {
                    format!(
                        "{path} is not opened, because {} stays one column; change --explode, \
                         --no-explode, --max-depth or --json",
                        column.path
                    )
                }
                _ if !has_parts => format!("{path} is left out by --select or --exclude; keep it"),
                _ if self.options.json.contains(path) => format!("{path} has --json too; drop one"),
                (_, "explode") if self.applied.contains(&("spread", path.clone())) => {
                    format!("{path} has --spread too; drop one")
                }
                (_, "zip") => format!("{path} has no list directly in it; name a struct of lists"),
                (_, "explode" | "spread") => format!("{path} is not a list; name a list"),
                _ => format!("{path} is not a leaf; name a leaf below it, or use --json"),
            };
            return Err(Error::invalid(option, reason));
        }
        Ok(())
    }
}

/// The place of a list's elements. A map's entry is no level of its own.
fn inside(list: &Field, place: &Place) -> Place {
    let depth = place.depth + usize::from(!matches!(list.data_type(), DataType::Map(..)));
    Place { depth, nullable: true, ..place.clone() }
}

fn claim(place: &Place) -> Claim {
    if place.renamed { Claim::Fixed } else { Claim::Path(place.path.keys().len()) }
}
