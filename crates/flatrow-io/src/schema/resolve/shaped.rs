//! The fields of the lists that were rewritten as objects, for `--pivot` and `--spread`.

use arrow_schema::Field;
use flatrow::Path;
use flatrow::internal::{Role, no_value};

use super::{Decision, Findings};
use crate::schema::hint::{Hint, ListRule, Shaping};
use crate::schema::shape::{Member, Object, Shape};

impl Findings {
    /// The name of the one field that a pivot's entries have besides their key.
    pub(super) fn sole_field(&mut self, pivot: &Object, path: &Path) -> Option<String> {
        let shapes =
            pivot.members.iter().flat_map(|key| [Some(&key.shape), key.shape.list.as_deref()]);
        let entries = shapes.flatten().filter_map(|shape| shape.object.as_ref());
        let mut names = entries.flat_map(|entry| &entry.members).map(|field| &field.name);
        let first = names.next();
        if first.is_none() && !pivot.members.is_empty() {
            self.refusal = Some(format!("--pivot: {}", no_value(path)));
        }
        first.filter(|first| names.all(|name| name == *first)).cloned()
    }

    /// The field for one key of a pivot. It is a list if the key ever came twice.
    pub(super) fn pivoted(
        &mut self,
        key: Member,
        sole: Option<&str>,
        path: &Path,
        hint: Option<&Hint>,
    ) -> Field {
        let mut entry = key.shape;
        let repeats = entry.list.take().map(|again| entry.merge(*again)).is_some();
        let name = if repeats { "item" } else { &key.name };
        // The path of a key that repeats names the list of its values, not each of them.
        let of_each = hint.filter(|_| repeats).map(Hint::of_elements);
        let hint = of_each.as_ref().or(hint);
        let field = if let Some(sole) = sole {
            let value = entry.object.and_then(|entry| entry.members.into_iter().next());
            let value = self.field(sole, value.map(|it| it.shape).unwrap_or_default(), path, hint);
            if repeats && Role::Shaped.of(&value) {
                self.refusal = Some(format!(
                    "the key of {path} comes twice in one list, so that is a list of its values; \
                     name each value as {}",
                    path.elements()
                ));
            }
            Field::new_struct(name, vec![Role::Sole.mark(value)], true)
        } else {
            // The entries stay structs, which no rule for a list can be about.
            let unreached = hint.filter(|hint| hint.list.is_some()).map(Hint::without_list_rules);
            self.field(name, entry, path, unreached.as_ref().or(hint))
        };
        if !repeats {
            return field;
        }
        Role::Wraps.mark(self.decide(
            Decision::RepeatedKey,
            path,
            Field::new_list(key.name, field, true),
        ))
    }
}

/// Whether the rewriter made these values of lists, or for a pivot met only nulls.
pub(super) fn was_rewritten(shape: &Shape, rule: &ListRule) -> bool {
    match (&shape.object, &rule.shaping) {
        _ if shape.list.is_some() => false,
        (Some(object), Shaping::Names(names)) => {
            object.members.len() == names.len()
                && object.members.iter().all(|it| names.contains(&it.name))
        }
        (Some(_), Shaping::Pivot(_)) => true,
        (None, Shaping::Pivot(_)) => shape.scalars == 0,
        (None, Shaping::Names(_)) => false,
    }
}
