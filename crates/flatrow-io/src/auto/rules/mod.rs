//! The rules of `--auto`: a profile in, flags out. Nothing here reads data.
//!
//! | question | module |
//! |---|---|
//! | what is this list or object? | `shapes` |
//! | which collection holds the substance? | `substance` |
//! | where are the records? | `records` |
//! | which of their lists give rows? | `rows` |
//! | what becomes of the other lists? | `cells` |
//! | what has the user settled? | `typed` |

mod cells;
mod records;
mod rows;
mod shapes;
mod substance;
mod typed;

use flatrow::Path;

use self::rows::record_of;
use self::shapes::starts_with_header;
use self::typed::Typed;
use super::choices::{Choices, Flag, Goal};
use super::profile::{Profile, Profiled};
use crate::base::context::Context;

/// The state of choosing.
#[derive(Clone)]
struct Chooser<'a> {
    typed: Typed<'a>,
    inputs: u64,
    /// Whether all inputs are JSON, or some are and some are not.
    is_json: bool,
    is_mixed: bool,
    /// Whether the records may lie below the top-level values, as those of CSV never do.
    may_have_wrapper: bool,
    goal: Goal,
    flags: Vec<Flag>,
    /// The paths of the lists and maps that give rows, and of the maps among them.
    way: Vec<Path>,
    maps: Vec<Path>,
    /// The struct whose lists are zipped, and their names.
    zipped: Option<(Path, Vec<String>)>,
    /// The path of the record, if it is itself a row without names.
    row_list: Option<Path>,
    left_out: Vec<Path>,
}

pub(crate) fn choose(context: &Context, mut profiled: Profiled, goal: Goal) -> Choices {
    let mut chooser = Chooser {
        typed: Typed::new(&context.options, &context.read),
        inputs: profiled.inputs,
        is_json: !profiled.has_columnar,
        is_mixed: profiled.has_columnar && profiled.has_json,
        may_have_wrapper: !profiled.has_columnar && !profiled.has_csv,
        goal,
        flags: Vec::new(),
        way: Vec::new(),
        maps: Vec::new(),
        zipped: None,
        row_list: None,
        left_out: Vec::new(),
    };
    chooser.parse_columns(&mut profiled);
    let row = chooser.choose(profiled.root);
    Choices::new(chooser.flags, row, &chooser.left_out)
}

impl Chooser<'_> {
    /// Whether every list will be a table.
    fn is_linked(&self) -> bool {
        self.goal == Goal::Tables
    }

    /// Has each column of CSV parsed whose cells are all JSON objects or lists. Any other stays text.
    fn parse_columns(&mut self, Profiled { root, json_columns, .. }: &mut Profiled) {
        let columns = root.objects.iter_mut().flat_map(|objects| &mut objects.members);
        for (name, cells) in columns.filter(|(name, _)| json_columns.contains(name)) {
            let path = Path::new([&*name]);
            if self.typed.read.parse_json.contains(&path) {
                continue;
            }
            if cells.scalars() == 0 && !self.typed.keeps_text(&path) {
                self.flags.push(Flag::ParseJson(path));
            } else {
                *cells = Profile { texts: cells.count(), ..Profile::default() };
            }
        }
    }

    /// Chooses all flags, and says what one row is.
    fn choose(&mut self, mut root: Profile) -> String {
        let read = self.typed.read;
        let found = shapes::wrappers(&root).filter(|_| self.is_json && read.unwrap.is_none());
        self.flags.extend(found.map(Flag::Unwrap));
        // A top-level array is opened, and each of its elements is a top-level value.
        let mut arrays = root.lists.take();
        root.merge(arrays.as_mut().map(|it| std::mem::take(&mut it.elements)).unwrap_or_default());
        if let Some(kind) = found.or(read.unwrap) {
            root.unwrap_below(kind);
        }
        let has_dates = root.has_dates();
        let lines =
            arrays.filter(|arrays| arrays.count > self.inputs && root.count() == root.scalars());
        let (mut records, opened) =
            if lines.is_some_and(|lines| starts_with_header(&lines, self.inputs)) {
                self.flags.extend((!read.header_row).then_some(Flag::HeaderRow));
                (Profile::default(), Path::default())
            } else {
                self.open(&root)
            };
        // What a header or a parsed text holds is not known here, and --dates does no harm.
        let is_unknown = records.count() == 0 && has_dates;
        if !read.dates && (records.has_dates() || is_unknown || !read.parse_json.is_empty()) {
            self.flags.push(Flag::Dates);
        }
        self.typed.prune(&mut records, &Path::default());
        let row = self.choose_rows(&records, &opened);
        let row = if self.is_linked() {
            format!("of main is {}", record_of(&opened))
        } else {
            format!("is {row}")
        };
        if self.typed.options.max_depth.is_none() {
            self.shape(&records, &Path::default(), true);
        }
        row
    }
}
