//! The fields that `--meta` adds after those of the records.

use arrow_schema::{Field, Fields};
use flatrow::Path;
use flatrow::internal::{Role, unique_names};

use super::{Decision, Findings};
use crate::schema::hint::Hint;
use crate::schema::marks::JSON_KEY;
use crate::schema::shape::Shape;

impl Findings {
    /// The fields of the wrapper, as one field to follow those of the `records`.
    pub(crate) fn meta(
        &mut self,
        mut shape: Shape,
        paths: &[Path],
        records: &Fields,
        hint: &Hint,
    ) -> Field {
        in_order_of(&mut shape, &paths.iter().map(Path::keys).collect::<Vec<_>>());
        let members = shape.object.map(|object| object.members).unwrap_or_default();
        let names =
            records.iter().map(|field| field.name()).chain(members.iter().map(|it| &it.name));
        let names = unique_names(&names.map(|name| (name.as_str(), ())).collect::<Vec<_>>());
        let mut fields = Vec::new();
        for (member, name) in members.into_iter().zip(&names[records.len()..]) {
            let is_taken = records.iter().any(|field| *field.name() == member.name);
            let name = if is_taken { name } else { &member.name };
            let (path, hint) =
                (Path::new([name]), hint.below(name).map(|it| it.without_list_rules()));
            let mut field = self.field(name, member.shape, &path, hint.as_ref());
            if is_taken {
                field.metadata_mut().insert(JSON_KEY, member.name.clone());
                self.decide(Decision::MetaClash, &path, ());
            }
            fields.push(field);
        }
        let is_free = |name: &String| records.iter().all(|field| field.name() != name);
        let mut names =
            std::iter::successors(Some("wrapper".to_owned()), |name| Some(format!("{name}_")));
        let name = names.find(is_free).unwrap_or_default();
        Role::Meta.mark(Role::Inline.mark(Field::new_struct(name, fields, true)))
    }
}

/// Sorts the members, at every depth, as the paths name them.
fn in_order_of(shape: &mut Shape, paths: &[&[String]]) {
    if let Some(elements) = &mut shape.list {
        in_order_of(elements, paths);
    }
    let Some(object) = &mut shape.object else { return };
    for member in &mut object.members {
        let leads_here = |keys: &&[String]| keys.first() == Some(&member.name);
        if let Some(position) = paths.iter().position(leads_here) {
            let below: Vec<_> =
                paths.iter().copied().filter(leads_here).map(|keys| &keys[1..]).collect();
            member.seen = (0, position as u64);
            if below.iter().all(|keys| !keys.is_empty()) {
                in_order_of(&mut member.shape, &below);
            }
        }
    }
    object.members.sort_by_key(|member| member.seen);
}
