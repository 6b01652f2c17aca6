//! Draws the nested fields of a layout, each with its type and its flat columns.

use std::collections::{HashMap, VecDeque};

use arrow_schema::{DataType, Field, FieldRef};
use flatrow::Path;
use flatrow::internal::{Column, Layout, Role, children, element, listing, path_of};
use unicode_width::UnicodeWidthStr;

use super::stats::Stats;
use crate::base::terminal::{printable, shorten, shorten_start};
use crate::schema::type_names::spell;

/// A label, a type, how often it is filled, its lengths and an example, and its columns.
type Line = [String; 5];

/// With a `width`, the parts of each line are cut to fit it. If few fit, column names are left out.
pub(super) fn draw(layout: &Layout, stats: Option<&Stats>, width: Option<usize>) -> String {
    let mut tree = Tree { columns: HashMap::new(), lines: Vec::new() };
    for column in &layout.columns {
        tree.columns.entry(&column.path).or_default().push_back(column);
    }
    let names = column_names(tree.columns.get(&Path::default()).into_iter().flatten().copied());
    tree.lines.push(["record".to_owned(), String::new(), String::new(), String::new(), names]);
    tree.fields(&layout.shaped, &Path::default(), "", stats);
    let widest = |part: usize| tree.lines.iter().map(|line| line[part].width()).max().unwrap_or(0);
    let mut widths = [widest(0).min(60), widest(1), widest(2), widest(3).min(40), widest(4)];
    let width = width.filter(|_| stats.is_some());
    if let Some(width) = width {
        widths = narrowed(widths, width);
    }
    let mut text = String::new();
    for line in &tree.lines {
        let mut drawn = String::new();
        for (part, (words, room)) in
            line.iter().zip(widths).enumerate().filter(|(_, (_, room))| *room > 0)
        {
            let words = match (part, words.strip_prefix("-> ")) {
                (4, Some(names)) => format!("-> {}", shorten_start(names, room - 3)),
                _ if part == 3 || width.is_some() => shorten(words, room),
                _ => words.clone(),
            };
            let padding = " ".repeat(room.saturating_sub(words.width()));
            drawn += &if part == 2 { padding + &words + "  " } else { words + &padding + "  " };
        }
        text += drawn.trim_end();
        text.push('\n');
    }
    text
}

/// The widths of the parts of a line that may be `width` places long.
fn narrowed([label, kind, share, details, names]: [usize; 5], width: usize) -> [usize; 5] {
    const LEAST_DETAILS: usize = 22;
    const LEAST_NAMES: usize = 18;
    let (label, kind) = (label.min(width * 2 / 5), kind.min(width / 5));
    let room = width.saturating_sub(label + kind + share + 6);
    let for_names = room.saturating_sub(details.min(LEAST_DETAILS) + 2);
    if for_names < LEAST_NAMES.min(names) {
        return [label, kind, share, room, 0];
    }
    let names =
        names.min(for_names).min((room / 2).max(room.saturating_sub(details + 2)).max(LEAST_NAMES));
    [label, kind, share, details.min(room.saturating_sub(names + 2)), names]
}

struct Tree<'a> {
    /// The columns at each path that are not yet on a line.
    columns: HashMap<&'a Path, VecDeque<&'a Column>>,
    lines: Vec<Line>,
}

impl Tree<'_> {
    /// `stats` are those of the struct that has these fields.
    fn fields(&mut self, fields: &[FieldRef], parent: &Path, indent: &str, stats: Option<&Stats>) {
        for (position, field) in fields.iter().enumerate() {
            let (branch, stem) = if position + 1 == fields.len() {
                ("└─ ", "   ")
            } else {
                ("├─ ", "│  ")
            };
            let path = path_of(parent, field);
            let key = if Role::Meta.of(field) {
                "(wrapper)".to_owned()
            } else if Role::Inline.of(field) {
                "(itself)".to_owned()
            } else {
                Path::new([field.name()]).to_string()
            };
            let (kind, inner, lists) = in_words(field);
            let below = children(&inner);
            // A struct's own path may also be that of an inline leaf, which gets its own line.
            let has_inline = below.iter().any(|field| Role::Inline.of(field));
            let columns = self.columns.get_mut(&path).map(|columns| {
                let own = columns
                    .iter()
                    .take_while(|column| {
                        !has_inline || column.is_index || column.field.data_type().is_nested()
                    })
                    .count();
                columns.drain(..own).collect::<Vec<_>>()
            });
            let names = column_names(columns.into_iter().flatten());
            let stats = stats.and_then(|stats| stats.below.get(position));
            let (share, details) = stats.map(|it| (it.share(), it.details())).unwrap_or_default();
            let line = [format!("{indent}{branch}{key}"), kind, share, details, names];
            self.lines.push(line.map(|text| printable(&text, &[]).into_owned()));
            let inner = (0..lists).fold(stats, |stats, _| stats?.below.first());
            self.fields(below, &path, &format!("{indent}{stem}"), inner);
        }
    }
}

fn column_names<'a>(columns: impl Iterator<Item = &'a Column>) -> String {
    let names = listing(columns.map(|column| {
        if column.converted {
            format!("{} ({})", column.field.name(), spell(column.field.data_type()))
        } else {
            column.field.name().clone()
        }
    }));
    if names.is_empty() { names } else { format!("-> {names}") }
}

/// A type in words, such as `list of list of int64`, what lies inside all its lists, and
/// their number.
fn in_words(field: &Field) -> (String, DataType, usize) {
    match (field.data_type(), element(field.data_type())) {
        (DataType::Map(..), Some(entry)) => ("map".to_owned(), entry.data_type().clone(), 1),
        (_, Some(item)) => {
            let (kind, inner, lists) = in_words(&item);
            (format!("list of {kind}"), inner, lists + 1)
        }
        (other, None) if Role::Json.of(field) => ("json".to_owned(), other.clone(), 0),
        (other, None) => (
            field.extension_type_name().map_or_else(|| spell(other), str::to_owned),
            other.clone(),
            0,
        ),
    }
}
