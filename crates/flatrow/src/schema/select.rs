//! Checks the options' paths against a schema, and drops what is not selected.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields};

use super::{MAX_DEPTH, Role, children, element, with_element};
use crate::path::nearest;
use crate::{Error, Options, Path};

/// The normalized fields that the options keep.
pub(crate) fn select(fields: &Fields, options: &Options) -> Result<Fields, Error> {
    let selected = options.select.iter().map(|path| ("select", path));
    let excluded = options.exclude.iter().map(|path| ("exclude", path));
    for (option, path) in selected.chain(excluded).chain(options.rules()) {
        check_path(fields, option, path)?;
    }
    if options.select.is_empty() && options.exclude.is_empty() {
        return Ok(fields.clone());
    }
    let hidden = |path: &&Path| options.exclude.iter().any(|excluded| excluded.holds(path));
    if let Some(path) = options.select.iter().find(hidden) {
        return Err(Error::invalid("select", format!("{path} is also excluded; drop one")));
    }
    // A field of the wrapper was asked for by name already, so it stays unless a path narrows it.
    let meta =
        fields.iter().filter(|field| Role::Meta.of(field)).flat_map(|it| children(it.data_type()));
    let meta = meta.map(|field| Path::new([field.name()]));
    let unnamed = meta.filter(|meta| {
        !options.select.is_empty() && !options.select.iter().any(|path| meta.holds(path))
    });
    let select = options.select.iter().cloned().chain(unnamed).collect();
    let kept = prune_fields(fields, &Path::default(), &Options { select, ..options.clone() });
    if kept.iter().all(|field| Role::Generated.of(field)) {
        return Err(Error::invalid("exclude", "it leaves no column; exclude less"));
    }
    Ok(kept)
}

/// Rewrites encodings that hide structure: a union becomes a struct with a field for each variant,
/// and run-end arrays and dictionaries of nested values become their values.
///
/// # Errors
/// If the nesting is deeper than the limit.
pub fn normalize(fields: &Fields) -> Result<Fields, Error> {
    let normal = |field: &FieldRef| {
        normalize_field(field, 0).ok_or_else(|| Error::TooDeep { field: field.name().clone() })
    };
    fields.iter().map(normal).collect()
}

fn normalize_field(field: &Field, depth: usize) -> Option<FieldRef> {
    if depth > MAX_DEPTH {
        return None;
    }
    let below = |child: &Field| normalize_field(child, depth + 1);
    let decoded = |values: &DataType| {
        below(&field.clone().with_data_type(values.clone()).with_nullable(true))
    };
    let data_type = match (field.data_type(), element(field.data_type())) {
        (DataType::Struct(fields), _) => {
            DataType::Struct(fields.iter().map(|child| below(child)).collect::<Option<_>>()?)
        }
        (DataType::Union(variants, _), _) => {
            let optional = |(_, variant): (i8, &FieldRef)| {
                below(&variant.as_ref().clone().with_nullable(true))
            };
            DataType::Struct(variants.iter().map(optional).collect::<Option<_>>()?)
        }
        (DataType::RunEndEncoded(_, values), _) => return decoded(values.data_type()),
        (DataType::Dictionary(_, values), _) if hides_structure(values) => return decoded(values),
        // The entry of a map is no level of its own.
        (map @ DataType::Map(..), Some(entry)) => {
            with_element(map, normalize_field(&entry, depth)?)
        }
        (list, Some(item)) => with_element(list, below(&item)?),
        (leaf, None) => leaf.clone(),
    };
    Some(Arc::new(field.clone().with_data_type(data_type)))
}

fn hides_structure(values: &DataType) -> bool {
    values.is_nested()
        || matches!(values, DataType::RunEndEncoded(..) | DataType::Dictionary(..) | DataType::Null)
}

/// The path of a struct's field.
#[must_use]
pub fn path_of(parent: &Path, field: &Field) -> Path {
    if Role::Inline.of(field) { parent.clone() } else { parent.child(field.name()) }
}

/// Fails, with a suggestion, unless the path exists in normalized fields.
///
/// # Errors
/// If the path matches nothing.
pub fn check_path(fields: &Fields, option: &'static str, path: &Path) -> Result<(), Error> {
    if has_path(fields, path) { Ok(()) } else { Err(unknown_path(fields, option, path)) }
}

pub(crate) fn unknown_path(fields: &Fields, option: &'static str, path: &Path) -> Error {
    let mut all = Vec::new();
    collect_paths(&DataType::Struct(fields.clone()), &Path::default(), &mut all);
    Error::UnknownPath { option, path: path.clone(), nearest: nearest(path, all) }
}

/// Whether the path exists in normalized fields.
#[must_use]
pub fn has_path(fields: &Fields, path: &Path) -> bool {
    exists(&DataType::Struct(fields.clone()), path.keys())
}

fn exists(data_type: &DataType, keys: &[String]) -> bool {
    let Some((key, rest)) = keys.split_first() else { return true };
    if let Some(item) = element(data_type) {
        return exists(item.data_type(), keys);
    }
    children(data_type).iter().any(|field| {
        if Role::Inline.of(field) {
            exists(field.data_type(), keys)
        } else {
            field.name() == key && exists(field.data_type(), rest)
        }
    })
}

fn collect_paths(data_type: &DataType, path: &Path, all: &mut Vec<Path>) {
    if let Some(item) = element(data_type) {
        collect_paths(item.data_type(), path, all);
    }
    for field in children(data_type) {
        let path = path_of(path, field);
        all.push(path.clone());
        collect_paths(field.data_type(), &path, all);
    }
}

fn prune_fields(fields: &Fields, parent: &Path, options: &Options) -> Fields {
    let prune = |field| prune(field, &path_of(parent, field), options);
    fields.iter().filter_map(|field: &FieldRef| prune(field)).collect()
}

fn prune(field: &FieldRef, path: &Path, options: &Options) -> Option<FieldRef> {
    if options.exclude.iter().any(|excluded| excluded.holds(path)) {
        return None;
    }
    let whole = options.select.is_empty()
        || Role::Generated.of(field)
        || options.select.iter().any(|selected| selected.holds(path));
    let leads_to = |paths: &[Path]| paths.iter().any(|below| path.holds(below));
    if whole && !leads_to(&options.exclude) {
        return Some(field.clone());
    }
    if !whole && !leads_to(&options.select) {
        return None;
    }
    let data_type = match (field.data_type(), element(field.data_type())) {
        (DataType::Struct(fields), _) => {
            let kept = prune_fields(fields, path, options);
            (!kept.is_empty()).then_some(DataType::Struct(kept))?
        }
        (list, Some(item)) => with_element(list, prune(&item, path, options)?),
        (leaf, None) => whole.then(|| leaf.clone())?,
    };
    Some(Arc::new(field.as_ref().clone().with_data_type(data_type)))
}
