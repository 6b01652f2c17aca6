//! The rules that say what one list or object is.

use std::collections::HashMap;

use flatrow::internal::KEY_FIELDS;

use crate::auto::profile::{Lists, MOST_DISTINCT, MOST_POSITIONS, Objects, Position, Profile};
use crate::base::settings::Unwrap;
use crate::schema::resolve::is_read_as_map;

/// Whether `part` is at least so many percent of `whole`.
pub(super) fn reaches(part: u64, percent: u64, whole: u64) -> bool {
    u128::from(part) * 100 >= u128::from(whole) * u128::from(percent)
}

/// The type wrappers that the data has most of. Tags of one letter could be real keys, so those
/// count only if they hold half of all values, and every value of some object.
pub(super) fn wrappers(root: &Profile) -> Option<Unwrap> {
    let counted = Unwrap::ALL.into_iter().rev().map(|kind| (root.wrappers(kind), kind));
    let is_enough = |&(count, kind): &(u64, Unwrap)| match kind {
        Unwrap::Dynamodb => {
            reaches(count, 50, root.all_scalars()) && root.has_object_of_wrappers(kind)
        }
        _ => count > 0,
    };
    counted.filter(is_enough).max_by_key(|(count, _)| *count).map(|(_, kind)| kind)
}

/// The key field of a list of pairs that is better as columns: each entry has a text key and a
/// value, and the keys are a modest set. A key that is not called so needs a smaller set, and may
/// not come twice in a list, whose order would be lost. Dates are a series, not keys.
pub(super) fn pivot_key(lists: &Lists) -> Option<&str> {
    const FEW: usize = 20;
    let entries = lists.elements.objects.as_ref().filter(|it| it.count == lists.total)?;
    let (name, key) = &entries.members[entries.key_of_pairs()?];
    let is_called_key = KEY_FIELDS.iter().any(|usual| name.to_lowercase().ends_with(usual));
    let recur = key.texts >= 2 * key.distinct.len() as u64;
    let most = if is_called_key && recur { MOST_DISTINCT } else { FEW };
    (entries.members.len() > 1
        && key.texts == lists.total
        && !(key.has_date || lists.has_singles)
        && (is_called_key || lists.longest <= key.distinct.len() as u64)
        && (1..=most).contains(&key.distinct.len()))
    .then_some(name)
}

/// A short run of numbers, as a point or a box is. Its length is fixed, or for measurements it may
/// vary by one. Integers whose number varies are more likely ids.
pub(super) fn is_tuple(lists: &Lists) -> bool {
    let numbers = &lists.elements;
    let spread = lists.longest - lists.shortest;
    numbers.count() > 0
        && numbers.count() == numbers.integers + numbers.fractions
        && lists.shortest >= 2
        && lists.longest <= 4
        && spread <= u64::from(numbers.fractions > 0)
}

/// A short list of fixed length with both numbers and texts, as a time with its reading is.
pub(super) fn is_mixed_tuple(lists: &Lists) -> bool {
    let values = &lists.elements;
    values.count() == values.scalars()
        && (values.texts > 0 && values.texts < values.scalars())
        && lists.shortest == lists.longest
        && (2..=4).contains(&lists.longest)
}

/// A row of cells: many lists of one length, whose elements each hold a single scalar.
pub(super) fn are_cells(lists: &Lists) -> bool {
    let cells = lists.elements.objects.as_ref().filter(|cells| cells.count == lists.total);
    cells.is_some_and(
        |cells| matches!(&cells.members[..], [(_, only)] if only.count() == only.scalars()),
    ) && lists.filled > 2
        && lists.shortest == lists.longest
        && (2..=MOST_POSITIONS as u64).contains(&lists.longest)
}

/// Lists in a list are rows of a table if their positions differ in kind. If all are alike, they
/// are rather the points of one shape.
pub(super) fn are_rows(rows: &Lists) -> bool {
    rows.positions.windows(2).any(|pair| pair[0].kinds != pair[1].kinds)
        || (rows.elements.texts > 0 && rows.longest > 1)
}

/// The first row is a header if it is texts that mostly differ, no row is longer, and in some
/// column of figures only the first row of each table has a word, or a text.
pub(super) fn starts_with_header(rows: &Lists, tables: u64) -> bool {
    let Some(names) = rows.first.as_ref().and_then(|first| first.names.as_ref()) else {
        return false;
    };
    let stands_out = |(is_word, column): (&bool, &Position)| {
        let others = column.words + column.figures - tables.min(column.words + column.figures);
        others > 0 && ((*is_word && column.words == tables) || column.texts == tables)
    };
    names.len() as u64 == rows.longest && names.iter().zip(&rows.positions).any(stands_out)
}

/// A list beside the rows names them if it has a name for each position.
pub(super) fn is_header_of(header: &Lists, rows: &Lists) -> bool {
    let fields = header.elements.objects.iter().flat_map(|objects| &objects.members);
    let mut fields = fields.filter(|(name, _)| name.eq_ignore_ascii_case("name"));
    let names = header.elements.texts + fields.next().map_or(0, |(_, name)| name.texts);
    names == header.total
        && !(header.has_singles || rows.has_singles)
        && header.filled == header.count
        && header.longest == rows.longest
        && header.shortest >= rows.shortest
}

/// The lists of a struct that are columns of one table: all plain values or all tuples, in
/// lengths that always agree. Beside other fields, two pairs may agree by chance. Tuples in many
/// records always do.
pub(super) fn parallel(objects: &Objects) -> Vec<(&str, &Lists)> {
    let mut groups: HashMap<_, Vec<_>> = HashMap::new();
    for (name, member) in &objects.members {
        let Some(lists) = member.lists.as_deref() else { continue };
        let inner = lists.elements.lists.as_deref();
        let is_plain = lists.elements.objects.is_none()
            && inner.is_none_or(|it| is_tuple(it) || is_mixed_tuple(it));
        if is_plain && lists.longest > 1 && (lists.count == 1 || !is_tuple(lists)) {
            groups
                .entry((lists.total, lists.signature, inner.is_some()))
                .or_default()
                .push((name.as_str(), lists));
        }
    }
    let is_evident = |group: &Vec<(&str, &Lists)>| {
        group.len() > 1
            && (group[0].1.longest > 2
                || group[0].1.count > 2
                || group.len() == objects.members.len())
    };
    let groups = groups.into_values().filter(is_evident);
    groups
        .max_by_key(|group| (group.len() as u64 * group[0].1.total, group[0].0))
        .unwrap_or_default()
}

/// Whether the JSON reader takes these objects for maps without being told.
pub(super) fn is_map_anyway(objects: &Objects, is_record: bool) -> bool {
    let members = || objects.members.iter().map(|(_, member)| member);
    let only_objects = members().all(|member| member.scalars() == 0 && member.lists.is_none());
    let holding = only_objects.then(|| members().filter(|member| member.objects.is_some()).count());
    objects.values.is_some()
        || is_read_as_map(holding, objects.members.len(), (objects.size, objects.count), is_record)
}

/// The members of one struct are columns too if each is one map of scalars, all with the same ids
/// in the same order. Gives the number of those.
pub(super) fn parallel_maps(objects: &Objects) -> Option<u64> {
    let first = objects.members.first()?.1.objects.as_deref()?;
    let is_column = |(_, member): &(String, Profile)| {
        let is_alike = |map: &Objects| map.order == first.order && map.size == first.size;
        member.count() == 1
            && member.objects.as_deref().is_some_and(is_alike)
            && member.below().all(|value| value.count() == value.scalars())
    };
    // If the outer keys are ids as well, it is rather they that are the rows.
    (objects.members.len() > 1 && first.members.len() > 2 && are_ids(first) && !are_ids(objects))
        .then_some(first.size)
        .filter(|_| objects.members.iter().all(is_column))
}

/// Whether nearly all keys have a digit, or are paths or addresses.
fn are_ids(objects: &Objects) -> bool {
    let is_mark = |it: char| it.is_ascii_digit() || it == '/' || it == '@';
    let ids = objects.members.iter().filter(|(name, _)| name.contains(is_mark));
    reaches(ids.count() as u64, 80, objects.members.len() as u64)
}

/// An object may be a map if its keys look like data and its values share a shape. Keys that most
/// of several objects have are a schema, unless they are a long run of numbers or dates.
pub(super) fn may_be_map(objects: &Objects, is_record: bool) -> bool {
    let values: Vec<_> =
        objects.members.iter().map(|(_, member)| member).filter(|it| it.count() > 0).collect();
    let (keys, is_alone) = (values.len() as u64, objects.count == 1);
    let is_figure = |(name, _): &(String, _)| {
        !name.contains(|it: char| it.is_alphabetic() && !"TZ".contains(it))
    };
    let are_a_series = keys > 20 && objects.members.iter().all(is_figure);
    if keys < 2 || (!is_alone && has_percent_of_keys(objects, 51) && !are_a_series) {
        return false;
    }
    let are_many = are_ids(objects) || keys > 20;
    let most = |is_kind: &dyn Fn(&Profile) -> bool| {
        reaches(values.iter().filter(|it| is_kind(it)).count() as u64, 85, keys)
    };
    if most(&|value| value.objects.is_some()) {
        // Words are ids too if three of one object hold the same fields, or if they hold maps.
        let holds_maps = || objects.all_values().objects.is_some_and(|it| may_be_map(&it, false));
        return ((are_many || (is_alone && keys > 2)) && share_fields(&values, are_many))
            || ((are_many || is_alone) && values.iter().all(|it| only_nested(it)) && holds_maps());
    }
    let elements = values.iter().filter_map(|it| Some(&it.lists.as_ref()?.elements));
    let elements: Vec<_> = elements.filter(|it| it.objects.is_some()).collect();
    if most(&|value| value.lists.is_some()) && elements.len() > 1 {
        return share_fields(&elements, are_many);
    }
    if most(&|value| value.lists.is_some()) {
        let are_columns = reaches(parallel(objects).len() as u64, 50, keys);
        return are_ids(objects) && elements.is_empty() && !are_columns;
    }
    let is_text = |value: &Profile| value.texts == value.all_scalars() && value.objects.is_none();
    (most(&is_text) || most(&|value| value.integers + value.fractions == value.count()))
        && are_keys_of_scalars(objects, is_record)
}

/// Whether an object has, on average, so many percent of all keys.
fn has_percent_of_keys(objects: &Objects, percent: u64) -> bool {
    reaches(objects.size, percent, objects.count.saturating_mul(objects.members.len() as u64))
}

/// Scalars say little of their shape, so their keys must say more: they are ids, or codes of one
/// length, or names that no programmer gives a field and none of which is always there, or a
/// great many.
fn are_keys_of_scalars(objects: &Objects, is_record: bool) -> bool {
    let (keys, is_alone) = (objects.members.len() as u64, objects.count == 1);
    let names = || objects.members.iter().map(|(name, _)| name);
    let are_codes = is_alone && names().all(|name| name.len() == objects.members[0].0.len());
    let odd = names().filter(|name| name.contains(['-', '.', '/', ':', '@'])).count() as u64;
    let has_regular = objects.members.iter().any(|(_, it)| reaches(it.count(), 90, objects.count));
    let are_odd = !is_record && reaches(odd, 50, keys) && (is_alone || !has_regular);
    (keys >= 8 && are_ids(objects))
        || (keys > 20 && (are_codes || are_odd))
        || (keys > 100 && (is_alone || !(is_record || has_percent_of_keys(objects, 10))))
}

fn only_nested(value: &Profile) -> bool {
    value.below().all(|below| below.scalars() == 0)
}

/// Whether objects have mostly the fields that nearly all of them have. A few need to agree more.
fn share_fields(values: &[&Profile], are_many: bool) -> bool {
    let objects: Vec<_> = values.iter().filter_map(|value| value.objects.as_deref()).collect();
    let mut uses = HashMap::<&str, u64>::new();
    for (name, _) in objects.iter().flat_map(|it| &it.members) {
        *uses.entry(name).or_default() += 1;
    }
    let common = uses.values().filter(|uses| reaches(**uses, 80, objects.len() as u64));
    let (common, all) = (common.sum::<u64>(), uses.values().sum());
    common > 0 && reaches(common, if are_many { 40 } else { 75 }, all)
}

/// A map that gives no rows is worth a cell only if its keys would flood the table.
pub(super) fn floods(objects: &Objects) -> bool {
    let columns = objects.members.iter().map(|(_, member)| member.paths()).sum::<usize>();
    objects.members.len() > 20 || (objects.members.len() > 10 && columns > 100)
}
