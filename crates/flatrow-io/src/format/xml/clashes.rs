//! The pass that notes, for each path of a file, what its elements have. So a field has the same name
//! in all of them, even in those that lack the one that it clashes with.

use foldhash::HashMap;

use super::events::{Event, Events, Stop};
use crate::base::error::Result;
use crate::base::monitor::Monitor;
use crate::schema::shape::TEXT;

/// The most distinct paths of elements.
const MOST_PATHS: usize = 200_000;

/// The paths of a file. The first is that of the document, which holds the root element.
pub(super) struct Clashes(Vec<Node>);

#[derive(Default)]
struct Node {
    children: HashMap<String, usize>,
    has_text: bool,
}

impl Clashes {
    pub(super) fn find(mut events: Events, monitor: &Monitor) -> Result<Self> {
        let (mut nodes, mut open) = (vec![Node::default()], vec![0]);
        while events.next(|event, _| {
            let (here, count) = (open.last().copied().unwrap_or(0), nodes.len());
            match event {
                Event::Start(name, _) if let Some(&known) = nodes[here].children.get(name) => {
                    open.push(known);
                }
                Event::Start(..) if count > MOST_PATHS => {
                    return Err(Stop::Fault(
                        "the elements have over 200,000 distinct paths, the limit; split the file"
                            .to_owned(),
                    ));
                }
                Event::Start(name, _) => {
                    nodes[here].children.insert(name.to_owned(), count);
                    nodes.push(Node::default());
                    open.push(count);
                }
                Event::Text(text) => nodes[here].has_text |= !text.trim_ascii().is_empty(),
                Event::Literal(_) => nodes[here].has_text = true,
                Event::End => drop(open.pop()),
            }
            Ok(())
        })? {
            monitor.check()?;
        }
        Ok(Self(nodes))
    }

    pub(super) fn paths(&self) -> usize {
        self.0.len()
    }

    /// The path of a child, if the file had one there.
    pub(super) fn child(&self, path: usize, name: &str) -> Option<usize> {
        self.0[path].children.get(name).copied()
    }

    /// Whether an attribute takes `@` before its name.
    pub(super) fn is_taken(&self, path: usize, attribute: &str) -> bool {
        self.child(path, attribute).is_some() || (attribute == TEXT && self.0[path].has_text)
    }

    /// The key for an element's own text.
    pub(super) fn text_key(&self, path: usize) -> &'static str {
        if self.child(path, TEXT).is_some() { "#text" } else { TEXT }
    }
}
