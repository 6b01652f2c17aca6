//! Spells elements as JSON.
//!
//! Children of one name become one list, wherever they stand, so an element is held until it ends. Only
//! those on the way to the records are written as they come. Each record starts on the line of its tag.

use std::io::{self, Read};
use std::sync::Arc;

use flatrow::internal::write_json_string;

use super::clashes::Clashes;
use super::events::{Event, Events, LONGEST, Stop, too_long};
use super::spill::{Held, Spill};
use crate::base::error::Result;
use crate::format::untyped::is_bare;

/// When this much has been written since the last time, all that is held goes to a temporary file.
const MOST_HELD: usize = 16 << 20;

/// A text shows about this much of the children between two of its parts.
const MOST_BETWEEN: usize = 64 << 10;

/// This much is made ready at once.
const BLOCK: usize = 64 << 10;

pub(super) struct Translator {
    events: Option<Events>,
    tree: Tree,
}

struct Tree {
    clashes: Arc<Clashes>,
    /// The keys that lead to the records.
    way: Vec<String>,
    open: Vec<Element>,
    out: Held,
    /// The line that `out` has reached.
    line: u64,
    spill: Spill,
    /// For each path, the position that its group last had in its parent.
    positions: Vec<usize>,
    /// About how much has been written since all was last spilled.
    held: usize,
}

/// An element that has not ended.
#[derive(Default)]
struct Element {
    name: String,
    path: usize,
    place: Place,
    /// Its attributes, as the members of an object.
    attributes: Vec<u8>,
    groups: Vec<Group>,

    text: String,
    /// Where in `text` the first literal starts, and the last one ends.
    literal: Option<(usize, usize)>,
    /// The children since its last text, as markup, to stand in it if more text follows.
    between: String,
    /// On the way: whether the list of its children on the way has been opened.
    has_list: bool,
}

#[derive(Default, Clone, Copy, PartialEq, Eq)]
enum Place {
    OnTheWay,
    Record,
    #[default]
    Elsewhere,
}

/// The children of one name, as values with commas between them.
struct Group {
    path: usize,
    name: String,
    is_list: bool,
    values: Held,
}

impl Translator {
    pub(super) fn new(events: Events, clashes: Arc<Clashes>, way: &[String]) -> Self {
        let (way, open, out, spill) = (way.to_vec(), Vec::new(), Held::default(), Spill::default());
        let positions = vec![0; clashes.paths()];
        Self {
            events: Some(events),
            tree: Tree { positions, clashes, way, open, out, line: 1, spill, held: 0 },
        }
    }
}

impl Read for Translator {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let tree = &mut self.tree;
        loop {
            let read = tree.spill.read(&mut tree.out, buffer)?;
            let Some(events) = self.events.as_mut().filter(|_| read == 0 && !buffer.is_empty())
            else {
                return Ok(read);
            };
            while tree.out.tail.len() < BLOCK {
                if !events.next(|event, line| tree.take(&event, line))? {
                    self.events = None;
                    break;
                }
            }
        }
    }
}

impl Tree {
    fn take(&mut self, event: &Event<'_>, line: u64) -> Result<(), Stop> {
        match (event, self.open.last_mut()) {
            (Event::Start(name, attributes), _) => self.start(name, attributes, line),
            (Event::Text(text) | Event::Literal(text), Some(element)) => {
                element.add_text(text, matches!(event, Event::Literal(_)));
                if element.text.len() > LONGEST { Err(too_long()) } else { Ok(()) }
            }
            _ => self.end().map_err(Stop::Failed),
        }
    }

    fn start(
        &mut self,
        name: &str,
        attributes: &[(String, String)],
        line: u64,
    ) -> Result<(), Stop> {
        let (depth, out) = (self.open.len(), &mut self.out.tail);
        let parent = self.open.last_mut();
        let path = self.clashes.child(parent.as_ref().map_or(0, |parent| parent.path), name);
        let path = path.ok_or_else(|| {
            Stop::Fault("it changed while it was being read; run again".to_owned())
        })?;
        let is_on_the_way = self.way.get(depth).is_some_and(|key| key == name)
            && parent.as_ref().is_none_or(|parent| parent.place == Place::OnTheWay);
        if is_on_the_way || depth == 0 {
            match parent {
                Some(parent) if parent.has_list => out.push(b','),
                Some(parent) => {
                    out.extend_from_slice(&parent.attributes);
                    write_key(name, out);
                    out.push(b'[');
                    parent.has_list = true;
                }
                None => {}
            }
            out.extend((self.line..line).map(|_| b'\n'));
            self.line = line;
            if depth == 0 {
                out.push(b'{');
                write_key(name, out);
            }
        }
        let place = match (is_on_the_way, depth + 1 == self.way.len()) {
            (true, true) => Place::Record,
            (true, false) => Place::OnTheWay,
            (false, _) => Place::Elsewhere,
        };
        let mut element = Element { name: name.to_owned(), path, place, ..Element::default() };
        for (name, value) in attributes {
            let mark = if self.clashes.is_taken(path, name) { "@" } else { "" };
            write_key(&[mark, name].concat(), &mut element.attributes);
            write_text(value, &mut element.attributes);
            element.attributes.push(b',');
        }
        out.extend((place == Place::OnTheWay).then_some(b'{'));
        self.open.push(element);
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        let Some(mut element) = self.open.pop() else { return Ok(()) };
        let is_root = self.open.is_empty();
        self.held += element.name.len() + element.text.len() + element.attributes.len() + 8;
        if let Some(parent) = self.open.last_mut() {
            parent.note_between(&element);
        }
        let out = match self.open.last_mut() {
            Some(parent) if element.place == Place::Elsewhere => {
                parent.next_value(&mut self.positions[element.path], &mut element)
            }
            _ => &mut self.out,
        };
        let text_key = self.clashes.text_key(element.path);
        element.write(text_key, out, &mut self.spill)?;
        out.tail.extend(is_root.then_some(b'}'));
        if self.held > MOST_HELD {
            self.held = 0;
            let mut groups = self.open.iter_mut().flat_map(|element| &mut element.groups);
            groups.try_for_each(|group| self.spill.take(&mut group.values))?;
        }
        Ok(())
    }
}

impl Element {
    fn add_text(&mut self, text: &str, is_literal: bool) {
        let has_children = self.has_list || !self.groups.is_empty();
        if !is_literal && has_children && text.trim_ascii().is_empty() {
            if !self.between.is_empty() && !self.between.ends_with(' ') {
                self.between.push(' ');
            }
            return;
        }
        self.text.push_str(&std::mem::take(&mut self.between));
        if is_literal {
            let start = self.literal.map_or(self.text.len(), |(start, _)| start);
            self.literal = Some((start, self.text.len() + text.len()));
        }
        self.text.push_str(text);
    }

    /// Keeps the place of a child in the text, so that `10<sup>3</sup>5` is not 105.
    fn note_between(&mut self, child: &Self) {
        if self.between.len() < MOST_BETWEEN
            && (self.literal.is_some() || !self.text.trim_ascii().is_empty())
        {
            let name = &child.name;
            self.between += &child
                .own_text()
                .map_or_else(|| format!("<{name}/>"), |text| format!("<{name}>{text}</{name}>"));
        }
    }

    /// The text without the white space at its ends that is layout: beside children all of it, and
    /// else what holds a line break.
    fn own_text(&self) -> Option<&str> {
        let (text, has_children) = (self.text.as_str(), self.has_list || !self.groups.is_empty());
        let (first, last) = self.literal.unwrap_or((text.len(), 0));
        let start = (text.len() - text.trim_ascii_start().len()).min(first);
        let end = text.trim_ascii_end().len().max(last);
        let is_layout = |space: &str| has_children || space.contains('\n');
        let start = if is_layout(&text[..start]) { start } else { 0 };
        let end = if is_layout(&text[end..]) { end } else { text.len() };
        text.get(start..end).filter(|text| !text.is_empty() || self.literal.is_some())
    }

    /// Where the value of a child that has ended belongs.
    fn next_value(&mut self, position: &mut usize, child: &mut Self) -> &mut Held {
        let is_repeat = self.groups.get(*position).is_some_and(|group| group.path == child.path);
        if !is_repeat {
            let name = std::mem::take(&mut child.name);
            *position = self.groups.len();
            self.groups.push(Group {
                path: child.path,
                name,
                is_list: false,
                values: Held::default(),
            });
        }
        let group = &mut self.groups[*position];
        group.is_list = is_repeat;
        group.values.tail.extend(is_repeat.then_some(b','));
        &mut group.values
    }

    /// Appends its value or, on the way, the rest of it.
    fn write(mut self, text_key: &str, out: &mut Held, spill: &mut Spill) -> Result<()> {
        let text = self.own_text().map(|text| {
            let mut value = Vec::new();
            write_text(text, &mut value);
            value
        });
        if self.place == Place::Elsewhere && self.attributes.is_empty() && self.groups.is_empty() {
            out.tail.extend_from_slice(text.as_deref().unwrap_or(b"null"));
            return Ok(());
        }
        out.tail.extend((self.place != Place::OnTheWay).then_some(b'{'));
        out.tail.extend_from_slice(if self.has_list { b"]," } else { &self.attributes });
        for Group { name, is_list, values, .. } in self.groups.drain(..) {
            write_key(&name, &mut out.tail);
            out.tail.extend(is_list.then_some(b'['));
            spill.append(out, values)?;
            out.tail.extend_from_slice(if is_list { b"]," } else { b"," });
        }
        if let Some(text) = text {
            write_key(text_key, &mut out.tail);
            out.tail.extend_from_slice(&text);
        } else {
            out.tail.pop_if(|last| *last == b',');
        }
        out.tail.push(b'}');
        Ok(())
    }
}

fn write_key(key: &str, out: &mut Vec<u8>) {
    write_json_string(key, out);
    out.push(b':');
}

fn write_text(text: &str, out: &mut Vec<u8>) {
    if is_bare(text.as_bytes()) {
        out.extend_from_slice(text.as_bytes());
    } else {
        write_json_string(text, out);
    }
}
